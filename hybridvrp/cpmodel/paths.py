"""Quantities that accumulate along routes: `next[i] = j` implies `Q[j] = Q[i] + q[i, j]`. Made on demand."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from hybridvrp.cpmodel.amounts import Amounts
from hybridvrp.cpmodel.graph import CALL, END, RELOAD, START, VISIT, Graph, Leg
from hybridvrp.model.entities import Path
from hybridvrp.model.language.encoding import Lin


class Paths:
    def __init__(self, graph: Graph, amounts: Amounts) -> None:
        self.graph, self.cp, self.problem, self._amounts = graph, graph.cp, graph.problem, amounts
        self._loads: dict[int, list[Lin]] = {}
        self._declared: dict[int, list[Lin]] = {}
        self.most_legs = max(self.problem.most_legs, len(graph.legs) * graph.fixed)
        self.amounts: dict[int, dict[int, int]] = {index: {} for index in self.problem.resources}
        """For each refillable resource, by node: the variable for what is taken there."""

    def _path(self, low: int, high: int, step: Callable[[Leg], int], initial: int = 0) -> list[int]:
        """A variable for each node, with the fixed point `initial` at each start."""
        cp = self.cp
        values = [cp.new(initial, initial) if node.kind == START else cp.new(low, high) for node in self.graph.nodes]
        for leg in self.graph.legs:
            cp.step(values[leg.tail], values[leg.head], step(leg), True, leg.literal)
        return values

    @cached_property
    def rank(self) -> list[int]:
        return self._path(0, self.problem.size, lambda leg: int(self.graph.nodes[leg.head].kind == VISIT))

    @cached_property
    def trip(self) -> list[int]:
        """How many reloads lie behind."""
        return self._path(0, self.problem.size, lambda leg: int(self.graph.nodes[leg.head].kind == RELOAD))

    @cached_property
    def distance(self) -> list[int]:
        return self._path(0, self.problem.travel.longest * self.most_legs, lambda leg: leg.distance)

    @cached_property
    def driving(self) -> list[int]:
        """As it is without traffic."""
        return self._path(0, self.problem.travel.slowest * self.most_legs, lambda leg: leg.duration)

    def declared(self, path: Path) -> list[Lin]:
        """On leaving each node, as it is without traffic."""
        if path.index not in self._declared:
            problem, nodes, cp = self.problem, self.graph.nodes, self.cp
            most = int(problem.path_magnitudes[path.index] * problem.path_scales[path.index]) + 2

            initial, amounts = problem.path_initial(path), self.amounts.get(path.index, {})
            arriving = [cp.new(initial, initial) if node.kind == START else cp.new(-most, most) for node in nodes]
            values = [
                Lin({value: 1} | ({amounts[at]: 1} if at in amounts else {})) for at, value in enumerate(arriving)
            ]
            for mode in dict.fromkeys(leg.mode for leg in self.graph.legs):
                legs = [leg for leg in self.graph.legs if leg.mode == mode]
                ends = [nodes[leg.tail].stop for leg in legs], [nodes[leg.head].stop for leg in legs]
                for leg, step in zip(legs, problem.path_steps(path, mode, *ends).tolist()):
                    cp.require(Lin.of(arriving[leg.head]) - values[leg.tail], step, step, [leg.literal])
            self._declared[path.index] = values
        return self._declared[path.index]

    def filling(self, node: int) -> Lin:
        """The time that the refills at a node take."""
        time = Lin()
        for index, amounts in self.amounts.items():
            if node in amounts:
                resource, stop = self.problem.resources[index], self.graph.nodes[node].stop
                ticks, steps = resource.rates[stop].as_integer_ratio()
                own = Lin({amounts[node]: ticks})
                own = self.cp.steps_to_reach(own, 0, steps) if steps > 1 else own
                time += self.cp.maximum([own - resource.overlaps[stop], Lin()]) if stop in resource.overlaps else own
        return time

    def load(self, d: int) -> list[Lin]:
        """What is aboard on leaving each node: still to deliver, picked up on this trip, and carried for pairs."""
        if d not in self._loads:
            problem, nodes, most = self.problem, self.graph.nodes, self.problem.total_load[d]
            stops = [node.stop for node in nodes]
            parts = []
            deliveries, pickups = problem.loads_of(stops, dict.fromkeys(self._amounts.chosen, 1))
            if deliveries[:, d].any() or self.graph.relaxed:
                parts.append(self._per_trip(d, most, delivering=True))
            if pickups[:, d].any():
                parts.append(self._per_trip(d, most, delivering=False))
            if any(carried := problem.carried[stops, d].tolist()):
                parts.append(self._path(0, most, lambda leg: carried[leg.head]))
            self._loads[d] = [Lin({part[at]: 1 for part in parts}) for at in range(len(nodes))]
        return self._loads[d]

    def _per_trip(self, d: int, most: int, delivering: bool) -> list[int]:
        """Deliveries run out by each depot; pickups start from nothing there."""
        cp, nodes, stops = self.cp, self.graph.nodes, [node.stop for node in self.graph.nodes]
        changes = (-self.problem.delivery[stops, d] if delivering else self.problem.pickup[stops, d]).tolist()
        empty = (END,) if delivering else (START, RELOAD, END)
        values = [cp.new(0, 0 if node.kind in empty else most) for node in nodes]
        for leg in reversed(self.graph.legs) if delivering else self.graph.legs:  # The order in which it propagates.
            if stops[leg.head] in self._amounts.chosen:
                change = self._amounts.load(stops[leg.head], d, delivering) * (-1 if delivering else 1)
                cp.require(Lin.of(values[leg.head]) - Lin.of(values[leg.tail]) - change, 0, 0, [leg.literal])
            elif nodes[leg.head].kind in (VISIT, CALL):
                cp.step(values[leg.tail], values[leg.head], changes[leg.head], True, leg.literal)
            elif delivering:
                cp.require(Lin.of(values[leg.tail]), 0, 0, [leg.literal])
        return values
