"""Capacities."""

from __future__ import annotations

from hybridvrp.cpmodel.builder import TRUE
from hybridvrp.cpmodel.graph import END
from hybridvrp.cpmodel.quantities import Quantities


def post(cp: Quantities) -> None:
    graph, specs = cp.graph, cp.problem.specs
    for d, most in enumerate(cp.problem.total_load):
        limits = {vehicle: specs[vehicle].capacity[d] for vehicle in graph.ends}
        if min(limits.values(), default=most) >= most:
            continue
        largest = max(limits.values())
        for node, load in zip(graph.nodes, cp.paths.load(d)):
            if node.kind != END:
                cp.require(load, None, largest, [node.present])
                for vehicle, literal in node.on.items():
                    if limits[vehicle] < largest and (literal == TRUE or not graph.fixed):
                        cp.require(load, None, limits[vehicle], [literal])
