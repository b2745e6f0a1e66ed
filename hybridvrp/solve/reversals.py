"""Of the two directions of a route that cost the same, takes the one with more time in hand."""

from __future__ import annotations

from hybridvrp.checkers.soft_margin import lacking
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Routes


def roomier_directions(checked: Reading) -> Routes:
    """Only the routes that are better reversed. Rules are left to the checker."""
    problem, found = checked.problem, Routes()
    for vehicle, route in checked.routes.items() if problem.model.soft_margin and problem.timed else ():
        trace = checked.trace(vehicle)
        if not (short := sum(lacking(trace, trace.earliest.schedule))) or checked.amounts:
            continue
        turned = Reading(problem, {vehicle: route[::-1]})
        other = turned.trace(vehicle)
        if turned.route_violations(vehicle) or sum(lacking(other, other.earliest.schedule)) >= short:
            continue
        if other.travel_cost <= trace.travel_cost:
            found[vehicle] = route[::-1]
    return found
