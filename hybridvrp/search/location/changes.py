"""Draws a change of the open facilities, and takes out of a plan what that concerns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hybridvrp.jit.struct import Table
from hybridvrp.lowering.recognise.facilities import Facility
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.routes import Routes, derived
from hybridvrp.search.location.choices import Choice

_CLOSING, _OPENING, _SWAPPING = 0.25, 0.2, 0.45
"""The chances of each change. Otherwise the choice stays, and its plan is only educated anew."""
_NEARNESS = 12
"""The first visit of a new facility is mostly among its nearest. Those may have no time for it, so any can be."""


def _single_visits(solution: Solution) -> Table:
    """[visit of the scope]: whether it can be served whatever else is."""
    problem, listed = solution.scope.problem, solution.rules.listed_visits
    kinds = {visit: problem.jobs[problem.job_of[visit]].kind for visit in solution.scope.visits}
    single = np.array([kind != "group" and visit not in problem.flow.amounts for visit, kind in kinds.items()])
    single[listed[listed >= 0]] = False
    return single


class Changes:
    def __init__(self, solution: Solution, facilities: Sequence[Facility], random: np.random.Generator) -> None:
        self.inst, self.scope, self.facilities, self.random = solution.inst, solution.scope, facilities, random
        self.routes_of = [[self.scope.local_vehicle[k] for k in sorted(own.vehicles)] for own in facilities]
        self._single = _single_visits(solution)
        self._starts = self.inst.fleet.start[[own[0] for own in self.routes_of]]

    def _closed(self, choice: Choice) -> list[int]:
        return [at for at in range(len(self.facilities)) if at not in choice]

    def closed_routes(self, choice: Choice) -> list[int]:
        return [r for at in self._closed(choice) for r in self.routes_of[at]]

    def swap(self, choice: Choice) -> Choice:
        """Mostly for a facility near the one that it closes."""
        closed = self._closed(choice)
        if not (choice and closed):
            return choice
        old = int(self.random.choice(sorted(choice)))
        closed.sort(key=lambda at: self.inst.arcs[0, self._starts[old], self._starts[at]])
        return choice - {old} | {closed[int(len(closed) * self.random.random() ** 2)]}

    def any(self, choice: Choice) -> Choice:
        draw, closed = self.random.random(), self._closed(choice)
        if draw < _CLOSING and choice:
            return choice - {int(self.random.choice(sorted(choice)))}
        if draw < _CLOSING + _OPENING and closed:
            return choice | {int(self.random.choice(closed))}
        return self.swap(choice) if draw < _CLOSING + _OPENING + _SWAPPING else choice

    def _reach(self, r: int) -> Table:
        """[visit of the scope]: how far it is from the start of route r. Infinite if that may not serve it."""
        inst, spec = self.inst, self.inst.fleet[r]
        return np.where(inst.allowed[: inst.size, spec.kind], inst.arcs[0, spec.start, : inst.size], np.inf)

    def carry_out(self, routes: Routes, old: Choice, new: Choice) -> tuple[Routes, Table]:
        """The plan loses the visits of a closed facility, and those that are nearer to an opened one than to their own.
        A visit starts a route there. Also returns all those, as a mask over the visits of the scope."""
        scope, problem, size = self.scope, self.scope.problem, self.inst.size
        closed = {vehicle for at in old - new for vehicle in self.facilities[at].vehicles}
        leaving, reach, seeds = np.zeros(size, dtype=bool), np.full(size, -1.0), {}
        for vehicle, route in routes.items():
            own = [scope.local_visit[stop] for stop in route if stop < size]
            reach[own], leaving[own] = self._reach(scope.local_vehicle[vehicle])[own], vehicle in closed
        leaving[[scope.local_visit[visit] for at in old - new for visit in self.facilities[at].visits]] = True
        for r in (int(self.random.choice(self.routes_of[at])) for at in new - old):
            near = np.where((reach >= 0) | self._single, self._reach(r), np.inf)
            leaving |= near < reach
            if count := np.count_nonzero(near < np.inf):
                first = near.argsort(kind="stable")[int(count * self.random.random() ** _NEARNESS)]
                seeds[scope.vehicles[r]], leaving[first] = tuple(problem.served_with(scope.visits[first])), True
        gone = {other for at in np.flatnonzero(leaving) for other in problem.served_with(scope.visits[at])}
        kept = {k: problem.only(route, set(route) - gone) for k, route in routes.items() if k not in closed}
        return derived({k: route for k, route in kept.items() if route} | seeds, routes), leaving
