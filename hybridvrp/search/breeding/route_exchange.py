"""New plans from the routes of old ones."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hybridvrp.model.routes import Route, Routes
from hybridvrp.search.local_search import LocalSearch


def seat(search: LocalSearch, routes: list[tuple[int, Route]]) -> Routes:
    """Give each (vehicle, route) its own vehicle if that is free, or else another of its kind, or else none."""
    scope, kinds = search.scope, search.inst.fleet["kind"].tolist()
    seated = dict(reversed(routes))
    free: dict[int, list[int]] = {kind: [] for kind in kinds}
    for vehicle, kind in zip(scope.vehicles, kinds):
        if vehicle not in seated:
            free[kind].append(vehicle)
    for vehicle, route in routes:
        if seated[vehicle] is not route and (twins := free[kinds[scope.local_vehicle[vehicle]]]):
            seated[twins.pop(0)] = route
    return seated


def cross(
    search: LocalSearch, base: Mapping[int, Route], donor: Mapping[int, Route], random: np.random.Generator
) -> Routes:
    """Route exchange, after Nagata and Kobayashi: some neighbouring routes of the donor replace the routes of the
    base that they overlap most. The visits that this leaves out are for the local search to insert."""
    scope, problem = search.scope, search.scope.problem
    known = {frozenset(route) for route in base.values()}
    fresh = {vehicle: route for vehicle, route in donor.items() if frozenset(route) not in known} or donor
    if not fresh:
        return dict(base)

    def jobs_of(route: Route) -> set[int]:
        return set(problem.job_of[[stop for stop in route if stop < problem.size]].tolist())

    local = {vehicle: [scope.local_stop[s] for s in route if s < problem.size] for vehicle, route in fresh.items()}
    distances = search.inst.arcs[0, random.choice(local[list(fresh)[random.integers(len(fresh))]])]
    nearest = sorted(fresh, key=lambda vehicle: distances[local[vehicle]].min())
    chosen = nearest[: random.integers(1, max(1, min(len(nearest) - 1, 15)) + 1)]
    taken = set().union(*(jobs_of(donor[vehicle]) for vehicle in chosen))
    jobs = {vehicle: jobs_of(route) for vehicle, route in base.items()}
    routes = [(vehicle, donor[vehicle]) for vehicle in chosen]
    for vehicle in sorted(base, key=lambda k: -len(jobs[k] & taken) / len(jobs[k]))[len(chosen) :]:
        visits = {visit for job in jobs[vehicle] - taken for visit in problem.jobs[job].visits}
        if route := problem.only(base[vehicle], visits):
            routes.append((vehicle, route))
    return seat(search, routes)
