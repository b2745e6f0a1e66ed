"""The limit on the reloads of a route."""

from __future__ import annotations

from hybridvrp.cpmodel.graph import RELOAD
from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin


def post(cp: Quantities) -> None:
    for vehicle in cp.graph.ends:
        if (spec := cp.problem.specs[vehicle]).reloads:
            reloads = (node.on[vehicle] for node in cp.graph.nodes if node.kind == RELOAD and vehicle in node.on)
            cp.require(Lin.sum(map(Lin.of, reloads)), None, spec.max_reloads)
