"""Pickup and delivery pairs."""

from __future__ import annotations

from hybridvrp.cpmodel.builder import FALSE
from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin


def post(cp: Quantities) -> None:
    graph, pair_of = cp.graph, cp.problem.pair_of
    for pair in dict.fromkeys(pair_of[visit] for visit in graph.node_of if visit in pair_of):
        served = [graph.served(visit) for visit in pair]
        cp.require(Lin.of(served[0]) - Lin.of(served[1]), 0, 0)
        if FALSE not in served:
            pickup, delivery = (cp.paths.rank[graph.node_of[visit]] for visit in pair)
            cp.step(pickup, delivery, 1, False, served[0])
            cp.require(graph.tag(pair[0]) - graph.tag(pair[1]), 0, 0, served[:1])
