"""Quantities that accumulate along routes: `next[i] = j` implies `Q[j] = Q[i] + q[i, j]`. Made on demand."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from hybridvrp.cpmodel.builder import TRUE
from hybridvrp.cpmodel.graph import END, RELOAD, START, VISIT, Graph, Leg
from hybridvrp.model.entities import Path
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.numbers import Ints


class Paths:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.cp, self.problem = graph, graph.cp, graph.problem
        self._loads: dict[int, list[Lin]] = {}
        self._declared: dict[int, list[int]] = {}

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
    def distance(self) -> list[int]:
        return self._path(0, self.problem.travel.longest * (2 * self.problem.size + 2), lambda leg: leg.distance)

    @cached_property
    def driving(self) -> list[int]:
        return self._path(0, self.problem.travel.slowest * (2 * self.problem.size + 2), lambda leg: leg.duration)

    def declared(self, path: Path) -> list[int]:
        if path.index not in self._declared:
            problem, nodes = self.problem, self.graph.nodes
            most = int(problem.path_magnitudes[path.index] * problem.path_scales[path.index]) + 2

            def step(leg: Leg) -> int:
                return int(problem.path_steps(path, leg.mode, [nodes[leg.tail].stop], [nodes[leg.head].stop])[0])

            self._declared[path.index] = self._path(-most, most, step, problem.path_initial(path))
        return self._declared[path.index]

    def load(self, d: int) -> list[Lin]:
        """What is aboard on leaving each node: still to deliver, picked up on this trip, and carried for pairs."""
        if d not in self._loads:
            problem, nodes, most = self.problem, self.graph.nodes, self.problem.total_load[d]
            stops = [node.stop for node in nodes]
            parts = []
            if (deliveries := problem.delivery[stops, d]).any() or self.graph.relaxed:
                parts.append(self._per_trip(deliveries, most, delivering=True))
            if (pickups := problem.pickup[stops, d]).any():
                parts.append(self._per_trip(pickups, most, delivering=False))
            if any(carried := problem.carried[stops, d].tolist()):
                parts.append(self._path(0, most, lambda leg: carried[leg.head]))
            self._loads[d] = [Lin({part[at]: 1 for part in parts}) for at in range(len(nodes))]
        return self._loads[d]

    def _per_trip(self, amounts: Ints, most: int, delivering: bool) -> list[int]:
        """Deliveries run out by each depot; pickups start from nothing there."""
        cp, nodes, changes = self.cp, self.graph.nodes, (-amounts if delivering else amounts).tolist()
        empty = (END,) if delivering else (START, RELOAD, END)
        values = [cp.new(0, 0 if node.kind in empty else most) for node in nodes]
        for leg in reversed(self.graph.legs) if delivering else self.graph.legs:  # The order in which it propagates.
            if nodes[leg.head].kind == VISIT:
                cp.step(values[leg.tail], values[leg.head], changes[leg.head], True, leg.literal)
            elif delivering:
                cp.require(Lin.of(values[leg.tail]), 0, 0, [leg.literal])
        return values

    def post_capacities(self) -> None:
        cp, specs = self.cp, self.problem.specs
        for d, most in enumerate(self.problem.total_load):
            limits = {vehicle: specs[vehicle].capacity[d] for vehicle in self.graph.ends}
            if min(limits.values(), default=most) >= most:
                continue
            largest = max(limits.values())
            for node, load in zip(self.graph.nodes, self.load(d)):
                if node.kind != END:
                    cp.require(load, None, largest, [node.present])
                    for vehicle, literal in node.on.items():
                        if limits[vehicle] < largest and (literal == TRUE or not self.graph.fixed):
                            cp.require(load, None, limits[vehicle], [literal])
