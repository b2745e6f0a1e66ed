"""The quantities along the routes of a graph that features and rules read. Each is encoded when it is first asked
for."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from hybridvrp.cpmodel.amounts import Amounts
from hybridvrp.cpmodel.builder import Builder
from hybridvrp.cpmodel.graph import Graph
from hybridvrp.cpmodel.paths import Paths
from hybridvrp.cpmodel.times import Times
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.variables import Weights
from hybridvrp.model.problem import Problem


class Quantities(Builder):
    def __init__(self, problem: Problem, make_graph: Callable[[Builder], Graph], deadline: float) -> None:
        super().__init__(problem, deadline)
        self.problem = problem
        self.graph = make_graph(self)
        self.amounts = Amounts(self.graph)
        self.paths = Paths(self.graph, self.amounts)

    @cached_property
    def times(self) -> Times:
        return Times(self.graph, self.paths)

    def driving(self, end: int) -> Lin:
        driving = Lin.of(self.paths.driving[end])
        return driving + self.times.congestion(end) if self.problem.travel.has_traffic else driving

    def tally(self, vehicle: int, weights: Weights | None) -> Lin:
        graph = self.graph
        if weights is None:
            by_visit = dict.fromkeys(range(self.problem.size) if graph.relaxed else graph.node_of, 1)
        else:
            by_visit = {v: int(w * weights.unit) for v, w in weights.by_index.items()}
        inside = ((graph.nodes[graph.node_of[v]].on.get(vehicle), w) for v, w in by_visit.items() if v in graph.node_of)
        total = Lin.sum(Lin.of(literal) * weight for literal, weight in inside if literal is not None)
        if graph.relaxed:
            others = [weight for visit, weight in by_visit.items() if visit not in graph.node_of]
            total += Lin.of(self.new(sum(w for w in others if w < 0), sum(w for w in others if w > 0)))
        return total
