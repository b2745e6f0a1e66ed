"""Limits on the visits and the distance of a route. The graph has no arc for a vehicle that may not serve a visit."""

from __future__ import annotations

from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.numbers import UNLIMITED


def post(cp: Quantities) -> None:
    for vehicle, (_, end) in cp.graph.ends.items():
        spec = cp.problem.specs[vehicle]
        if spec.max_stops < UNLIMITED:
            cp.require(cp.tally(vehicle, None), None, spec.max_stops)
        if spec.max_distance < UNLIMITED:
            cp.require(Lin.of(cp.paths.distance[end]), None, spec.max_distance)
