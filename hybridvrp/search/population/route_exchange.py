"""New plans from the routes of old ones."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hybridvrp.model.routes import DecidedRoutes, Route, Routes, amounts_of, amounts_on, decisions_of, derived
from hybridvrp.search.local_search import LocalSearch

_MOST_ROUTES = 15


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


def exchange_routes(
    search: LocalSearch, base: Mapping[int, Route], donor: Mapping[int, Route], random: np.random.Generator
) -> Routes:
    """Route exchange, after Nagata and Kobayashi: some neighbouring routes of the donor replace the routes of the base
    that they overlap most. They bring the decisions that bear on them. The visits that this leaves out are for the
    local search to insert."""
    scope, problem = search.scope, search.scope.problem
    known = {frozenset(route) for route in base.values()}
    fresh = {vehicle: route for vehicle, route in donor.items() if frozenset(route) not in known} or donor
    if not fresh:
        return derived(base, base)

    stops = [stop for stop in fresh[list(fresh)[random.integers(len(fresh))]] if stop < problem.size]
    distances = np.full(problem.stop_count, np.inf)
    distances[scope.visits] = search.inst.arcs[0, scope.local_stop[stops[random.integers(len(stops))]], : problem.size]
    nearest = sorted(fresh, key=lambda vehicle: distances[list(fresh[vehicle])].min())
    chosen = nearest[: random.integers(1, max(1, min(len(nearest) - 1, _MOST_ROUTES)) + 1)]
    taken = {stop for vehicle in chosen for stop in donor[vehicle] if stop < problem.size}
    if problem.model.groups:
        taken = {visit for job in problem.job_of[list(taken)].tolist() for visit in problem.jobs[job].visits}
    shared = {vehicle: len(taken.intersection(route)) / len(route) for vehicle, route in base.items()}
    routes = [(vehicle, donor[vehicle]) for vehicle in chosen]
    for vehicle in sorted(base, key=lambda k: -shared[k])[len(chosen) :]:
        if route := problem.only(base[vehicle], set(base[vehicle]) - taken) if shared[vehicle] else base[vehicle]:
            routes.append((vehicle, route))
    given = decisions_of(donor)
    brought = {key: given[key] for k in chosen for key in search.decisions_on(k, donor[k]) & given.keys()}
    amounts = {**amounts_of(base), **amounts_on({k: donor[k] for k in chosen}, amounts_of(donor))}
    return DecidedRoutes(seat(search, routes), {}, {**decisions_of(base), **brought}, amounts)
