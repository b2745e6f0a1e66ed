"""Lists the times to try later, for the rules that no terms describe."""

from __future__ import annotations

import math
from collections import defaultdict

from hybridvrp.engine.rules.rulebook import ARRIVAL, NO_TIME, OWN_TIME, PROBE, Probe
from hybridvrp.engine.store import ONE
from hybridvrp.jit.struct import Table, ragged, rows
from hybridvrp.lowering.emit.assembler import Assembler
from hybridvrp.lowering.normalise.nodes import Clash
from hybridvrp.lowering.recognise.forms import Owners, Program
from hybridvrp.model.language.expr import TIME_KINDS, Var, extent
from hybridvrp.model.numbers import UNLIMITED

_FEW_TIMES = 6
"""A change to any time of a rule that reads so few is a reason to try all. Otherwise each is tried on its own."""


class Probes:
    def __init__(self, assembler: Assembler) -> None:
        self.assembler, self.slots = assembler, assembler.slots
        self.by_node: dict[int, list[Probe]] = defaultdict(list)

    def _nodes(self, var: Var, owners: Owners) -> list[int]:
        kinds = ("departure", "arrival") if var.kind == "duration" else (var.kind,)
        return [self.slots.node(kind, owners.get(var.owner, var.owner)) for kind in kinds]

    def add(self, program: Program, owners: Owners, first_operand: int) -> None:
        """Just after the program was assembled, with its operands from there on."""
        guards = defaultdict(set)
        for slot, guard, key in self.assembler.operands[first_operand:]:
            guards[slot - self.slots.actual].add((guard, key))
        later = [
            (self._nodes(var, owners)[0], ARRIVAL if var.kind == "reached" else OWN_TIME) for var in program.probed
        ]
        times = (var for var in program.expr.variables if var.kind in TIME_KINDS)
        nodes = list(dict.fromkeys(node for var in times for node in self._nodes(var, owners)))
        few, wanted = len(nodes) <= _FEW_TIMES, {node for node, _ in later}
        least = 0 if program.hard else max(-UNLIMITED, extent(program.expr)[0] * self.assembler.sizes.cost_scale)
        for node, what in dict.fromkeys([*later, *((node, NO_TIME) for node in nodes if few and node not in wanted)]):
            guard, key = next(iter(guards[node])) if len(guards[node]) == 1 else (ONE, 1)
            probe = Probe(
                len(self.assembler.programs) - 1,
                math.floor(least),
                node,
                what,
                guard,
                key,
                isinstance(program.expr, Clash),
            )
            for trigger in nodes if few else [node]:
                self.by_node[trigger].append(probe)

    def tables(self, nodes: int) -> dict[str, Table]:
        first, flat = ragged([self.by_node.get(node, []) for node in range(nodes + 1)])
        return {"first_probe": first, "probes": rows(PROBE, map(tuple, flat.tolist()))}
