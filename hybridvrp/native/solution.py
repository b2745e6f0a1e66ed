"""A scope's compiled state, with the means to put routes on it and read them back."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hybridvrp.model.problem import Route, Routes
from hybridvrp.model.scope import Scope
from hybridvrp.native.arrays import build_instance, build_plan, route_width
from hybridvrp.native.jit import entry
from hybridvrp.native.route import refresh
from hybridvrp.native.rules.lowering import Lowering
from hybridvrp.native.rules.programs import review, review_watchers, tags_hold, update
from hybridvrp.native.state import Instance, Plan, Rulebook
from hybridvrp.native.struct import Table
from hybridvrp.native.timing import links

PATIENT_BUDGET = 20_000
_FIRST_TIME = -1


@entry
def _assign(inst: Instance, plan: Plan, rules: Rulebook | None, first: int, end: int, stops: Table, budget: int) -> int:
    """Give the routes from `first` to `end` these stops, which no other route has, and judge them natively."""
    verdict = links.SCHEDULED
    for r in range(first, end):
        route = plan.routes[r]
        for p in range(1, route.last):
            plan.route_of[plan.stops[r, p]] = -1
            if rules is not None:
                if plan.stops[r, p] < inst.size:
                    review_watchers(inst, plan, rules, plan.stops[r, p])
        for p in range(len(stops)):
            plan.stops[r, p + 1] = stops[p]
        route.last = len(stops) + 1
        plan.stops[r, route.last] = inst.fleet[r].end
        if not refresh(inst, plan, r) or route.excess > 0 or route.broken:
            verdict = links.REFUSED
        if rules is not None:
            review(inst, plan, rules, r)
            if not tags_hold(inst, plan, rules, r):
                verdict = links.REFUSED
            if rules.linked and budget > 0 and verdict == links.SCHEDULED:
                links.begin(rules.links)
                links.include(rules.links, r)
                verdict = links.schedule(inst, plan, rules, budget)
    if rules is not None:
        if budget == _FIRST_TIME:
            for index in range(len(rules.programs)):
                if rules.programs[index].grain:
                    update(inst, plan, rules, index)
    return verdict


class Solution:
    """Routes go in and come out in the problem's numbering."""

    def __init__(self, scope: Scope, *, exact: bool = False) -> None:
        self.scope = scope
        self.lowering = Lowering(scope, exact)
        self.inst = build_instance(scope, self.lowering)
        self.width = route_width(self.inst)
        self.plan = build_plan(self.inst, self.width)
        self.rules = self.lowering.rulebook(self.width) if self.lowering.needs_rulebook() else None
        self.lasts, self._costs = np.asarray(self.plan.routes.last), np.asarray(self.plan.routes.cost)
        _assign(self.inst, self.plan, self.rules, 0, len(scope.vehicles), np.zeros(0, dtype=np.int64), _FIRST_TIME)

    def assign(self, vehicle: int, route: Route, budget: int = PATIENT_BUDGET) -> int:
        """Returns links.REFUSED, SCHEDULED or UNDECIDED. With a budget of zero, links are not looked at."""
        if len(route) + 2 > self.width:
            return links.REFUSED
        r, local = self.scope.local_vehicle[vehicle], self.scope.local_stop
        stops = np.array([local[stop] for stop in route], dtype=np.int64)
        return _assign(self.inst, self.plan, self.rules, r, r + 1, stops, budget)

    def load(self, routes: Mapping[int, Route]) -> None:
        """Make this the plan, without judging it."""
        before = self.routes()
        for vehicle, route in before.items():
            if routes.get(vehicle) != route:
                self.assign(vehicle, (), 0)
        for vehicle, route in routes.items():
            if before.get(vehicle) != route:
                self.assign(vehicle, route, 0)

    def route(self, r: int) -> Route:
        return tuple(self.scope.stops[self.plan.stops[r, 1 : self.lasts[r]]].tolist())

    def routes(self) -> Routes:
        return {self.scope.vehicles[r]: self.route(r) for r in np.flatnonzero(self.lasts > 1).tolist()}

    def route_cost(self, routes: Mapping[int, Route]) -> int:
        """What these routes, which are in the solution, cost before prizes and rules."""
        costs = self._costs[[self.scope.local_vehicle[vehicle] for vehicle in routes]]
        return int(costs.sum() + self.scope.problem.prize[[stop for route in routes.values() for stop in route]].sum())
