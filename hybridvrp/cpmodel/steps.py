"""Paths with a step of the user's, and sums over legs: `next[i] = j` implies `Q[j] = step(Q[i], leg)`."""

from __future__ import annotations

import math

from hybridvrp.cpmodel.graph import START, Leg
from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.entities import Path
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import Encoder, Expr, Sizes, Var
from hybridvrp.model.language.legs import LegSum
from hybridvrp.model.numbers import exact


class _OnLeg(Expr):
    """A variable of the step, on one leg."""

    def __init__(self, var: Var, term: Lin) -> None:
        self.var, self.term, self.sort = var, term, var.sort

    def encode(self, cp: Encoder) -> Lin:
        return self.term

    def unit(self, sizes: Sizes) -> int:
        return self.var.unit(sizes)


class Steps:
    def __init__(self, cp: Quantities, path: Path | LegSum) -> None:
        self.cp, self.graph, (self.step, self.unit, magnitude) = cp, cp.graph, cp.problem.recurrence(path)
        self.initial, self.most = Lin(constant=int(exact(path.initial) * self.unit)), math.ceil(magnitude * self.unit)
        self.values: dict[int, Lin] = {}

    def at(self, node: int) -> Lin:
        """On leaving a node. Of fixed routes, only the node's own is encoded."""
        graph = self.graph
        if node not in self.values:
            vehicle = next(iter(graph.nodes[node].on), -1)
            first, last = graph.ends[vehicle] if graph.fixed else (0, len(graph.nodes) - 1)
            for at in range(first, last + 1):
                started = graph.nodes[at].kind == START
                self.values[at] = self.initial if started else Lin.of(self.cp.new(-self.most, self.most))
            for leg in graph.legs_of(vehicle) if graph.fixed else graph.legs:
                self._post(leg)
        return self.values[node]

    def _post(self, leg: Leg) -> None:
        after = self.initial
        if not leg.idle:
            after = self.cp.value(self.step.replace(lambda var: _OnLeg(var, self._term(var, leg))), self.unit)
        self.cp.require(self.values[leg.head] - after, 0, 0, [leg.literal])
        if self.graph.fixed and not after.terms:
            self.values[leg.head] = after

    def _term(self, var: Var, leg: Leg) -> Lin:
        cp = self.cp
        if var.kind == "before":
            return self.values[leg.tail]
        if var.kind == "leg.load":
            return cp.paths.load(cp.problem.dimension_of(var))[leg.tail]
        if var.kind == "leg.driving":
            in_traffic = cp.problem.travel.has_traffic
            return cp.times.timed_legs.drive(leg.tail) if in_traffic else Lin(constant=leg.duration)
        if var.kind == "leg.distance":
            return Lin(constant=leg.distance)
        return Lin(constant=self.graph.row(leg.tail if var.kind == "leg.origin" else leg.head))
