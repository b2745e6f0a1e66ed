"""A scope's compiled state, with the means to put routes on it and read them back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybridvrp.model.problem import Route, Routes
from hybridvrp.model.scope import Scope
from hybridvrp.native.arrays import build_instance, build_plan, route_width
from hybridvrp.native.building import Runner
from hybridvrp.native.jit import unit
from hybridvrp.native.route import profile_loads, refresh, within_limits
from hybridvrp.native.rules.lowering import Lowering
from hybridvrp.native.rules.programs import review, review_watchers, run, tags_hold, update
from hybridvrp.native.state import Instance, Plan, Rulebook
from hybridvrp.native.timing import links
from hybridvrp.native.timing.clock import time_route

PATIENT_BUDGET = 20_000
_FIRST_TIME = -1


@unit
def _assign(inst: Instance, plan: Plan, rules: Rulebook, first: int, end: int, count: int, budget: int) -> int:
    """Give the routes from `first` to `end` `count` stops of `plan.given`, which no other has, and judge them."""
    verdict = links.SCHEDULED
    for r in range(first, end):
        route = plan.routes[r]
        for p in range(1, route.last):
            plan.route_of[plan.stops[r, p]] = -1
            if rules.active:
                if plan.stops[r, p] < inst.size:
                    review_watchers(inst, plan, rules, plan.stops[r, p])
        for p in range(count):
            plan.stops[r, p + 1] = plan.given[p]
        route.last = count + 1
        plan.stops[r, route.last] = inst.fleet[r].end
        if not refresh(inst, plan, r) or route.excess > 0 or route.broken:
            verdict = links.REFUSED
        if rules.active:
            review(inst, plan, rules, r)
            if not tags_hold(inst, plan, rules, r):
                verdict = links.REFUSED
            if rules.linked and budget > 0 and verdict == links.SCHEDULED:
                links.begin(rules.links)
                links.include(rules.links, r)
                verdict = links.schedule(inst, plan, rules, budget)
    if rules.active:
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
        self.rules = self.lowering.rulebook(self.width)
        self.lasts, self._costs = np.asarray(self.plan.routes.last), np.asarray(self.plan.routes.cost)
        self.call = Runner(self.units(), scope.problem.size)
        self.call(_assign, self.inst, self.plan, self.rules, 0, len(scope.vehicles), 0, _FIRST_TIME)

    def units(self) -> list[Any]:
        """Those that this model will call, so that they can be built side by side."""
        inst, rules = self.inst, self.rules
        needs: dict[Any, bool] = {
            time_route: inst.keeps_timing,
            profile_loads: not inst.plain_load,
            within_limits: inst.checks_limits,
        }
        needs |= dict.fromkeys([review, run, tags_hold], rules.active) | {links.schedule: rules.linked}
        return [_assign, refresh, *(unit for unit, needed in needs.items() if needed)]

    def assign(self, vehicle: int, route: Route, budget: int = PATIENT_BUDGET) -> int:
        """Returns links.REFUSED, SCHEDULED or UNDECIDED. With a budget of zero, links are not looked at."""
        if len(route) + 2 > self.width:
            return links.REFUSED
        r, local = self.scope.local_vehicle[vehicle], self.scope.local_stop
        self.plan.given[: len(route)] = [local[stop] for stop in route]
        return self.call(_assign, self.inst, self.plan, self.rules, r, r + 1, len(route), budget)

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
