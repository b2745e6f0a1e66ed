"""A local search that ruins and recreates, and keeps the best plan that it has held."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hybridvrp.checkers.suite import Checkers
from hybridvrp.model.problem import Route, Routes, only
from hybridvrp.model.scope import Scope
from hybridvrp.native.rules.programs import toll
from hybridvrp.native.state import NEVER
from hybridvrp.native.timing import links
from hybridvrp.search.annealing.annealing_state import build_annealing
from hybridvrp.search.annealing.insertions import scan_pair, scan_trips, time_price
from hybridvrp.search.annealing.loop import anneal
from hybridvrp.search.annealing.recreate import mates_price, recreate
from hybridvrp.search.annealing.ruin import remove_partners, ruin
from hybridvrp.search.best import NO_PLAN
from hybridvrp.search.jobs import SINGLE
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.observer import Observer, Rank

_FIRST_PRICE = 10
"""For a visit's worth of excess, in costs of a visit; and for warp, in costs of driving that long."""
_MOST_REPAIR_ROUNDS = 300
PRESSURE = 0.01


class Annealer(LocalSearch):
    def __init__(self, scope: Scope, checkers: Checkers, observer: Observer) -> None:
        super().__init__(scope, checkers, observer)
        self.state = build_annealing(self)
        self.best = self.state.best
        self.rate = 2000.0
        """Iterations a second, as last measured."""
        self.learnt: tuple[float, float] | None = None
        """The prices of excess and warp, where the last relaxed run left them."""

    def units(self) -> list[Any]:
        inst, rules = self.inst, self.rules
        needs: dict[Any, bool] = {
            scan_pair: inst.paired,
            scan_trips: len(inst.reloads) > 0,
            time_price: inst.keeps_timing,
        }
        needs |= dict.fromkeys([toll, remove_partners], rules.active) | {mates_price: len(rules.mates) > 0}
        return [*super().units(), anneal, ruin, recreate, *(unit for unit, needed in needs.items() if needed)]

    def run(self, count: int, temperature: float = 1) -> int:
        """Iterate at a temperature given in near-neighbour legs."""
        state = self.state
        self.check.halt = False
        if self.checkers.budget.seconds == math.inf:
            self.call.reconsider()
        done = self.call(anneal, self.inst, self.plan, self.rules, state, count, temperature * self.prices.leg)
        self.raise_failure()
        examined = state.insertions.examined
        self.checkers.stats.add(iterations=state.iterations, moves_examined=examined, moves_performed=state.performed)
        state.iterations = state.insertions.examined = state.performed = 0
        return done

    def relax(self) -> None:
        """Until the next `adopt`, let routes be overloaded at a price, unless a checker must see every plan.

        With no vehicle to spare, they may be late too. Otherwise a new route is the cheaper way round a window."""
        prices, inst = self.prices, self.inst
        if inst.paired or self.check.confirming or self.check.active:
            return
        per_visit = max(prices.leg, (self.plan.cost + self.prizes) / inst.size)
        prices.excess, prices.warp = self.learnt or (_FIRST_PRICE * per_visit, _FIRST_PRICE * prices.tick)
        prices.relaxed = True
        crowded = self.plan.used == len(self.scope.vehicles) and not self.jobs.missing
        self.plan.warping = crowded and inst.timed and not inst.keeps_timing

    def repair(self, routes: Mapping[int, Route]) -> Rank | None:
        """Bring routes within the fleet and the rules, in up to half of the time. None if no plan is valid."""
        budget = self.checkers.budget
        self.adopt(routes)
        self.prices.pressure = PRESSURE
        for _ in range(_MOST_REPAIR_ROUNDS):
            if self.best.missing == 0 or budget.remaining() < budget.seconds / 2:
                break
            self.run(100, 0.3)
        if (rank := self.best_rank()) is not None:
            self.restore(self.best_routes())
        return rank

    def fewest_routes(self) -> int:
        """A lower bound from the required deliveries."""
        inst, jobs = self.inst, self.jobs.table
        required = self.jobs.visits[jobs.first[(jobs.weight > 0) & (jobs.kind == SINGLE)]]
        loads = inst.delivery[required].sum(axis=0) / np.maximum(1, inst.capacity.max(axis=0))
        return 1 if inst.fleet.max_reloads.any() else max(1, int(np.ceil(loads.max() - 1e-9)))

    def restore(self, routes: Mapping[int, Route]) -> None:
        """Go back to a plan that this local search has held."""
        self.load(routes)
        self.state.stale = True
        self.run(0)

    def adopt(self, routes: Mapping[int, Route]) -> None:
        """Start from any routes: keep what is valid of them, and insert the other jobs where they fit."""
        self.prices.relaxed, self.prices.excess, self.plan.warping = False, NEVER, False
        self.load({})
        problem = self.scope.problem
        for vehicle, route in routes.items():
            if self.assign(vehicle, route) != links.SCHEDULED:
                kept: set[int] = set()
                for job in dict.fromkeys(problem.job_of[[stop for stop in route if stop < problem.size]].tolist()):
                    more = kept | set(problem.jobs[job].visits)
                    if self.assign(vehicle, only(route, more, problem.size), 100) == links.SCHEDULED:
                        kept = more
                self.assign(vehicle, only(route, kept, problem.size), 0)
        self._build(checks_each_insertion=False)
        if self.plan.broken and routes:
            self._rebuild_broken()
        if self.check.refused:
            self.load(self.full_check.without_refused())
            self._build(checks_each_insertion=True)

    def _rebuild_broken(self) -> None:
        """Insert anew the visits of routes that break a native rule, and keep the result if less is broken."""
        before, broken = self.routes(), self.plan.broken
        vehicle_of, values = self.scope.problem.vehicle_of(before), self.rules.programs["value"]
        rules = [program.rule for program, value in zip(self.lowering.programs, values) if program.hard and value]
        blamed = {vehicle for rule in rules for vehicle in (*rule.vehicles, *map(vehicle_of.get, rule.visits))}
        self.load({vehicle: route for vehicle, route in before.items() if vehicle not in blamed})
        self._build(checks_each_insertion=False)
        if self.plan.broken >= broken:
            self.restore(before)

    def _build(self, checks_each_insertion: bool) -> None:
        state = self.state
        state.stale, state.building, self.check.each_insertion = True, True, checks_each_insertion
        self.run(1)
        state.building = False

    def forget_best(self) -> None:
        self.best.missing = NO_PLAN

    def best_rank(self) -> Rank | None:
        best = self.best
        return None if best.missing == NO_PLAN else Rank(best.missing, best.used, best.cost + self.prizes)

    def best_routes(self) -> Routes:
        best, stops, vehicles = self.best, self.scope.stops, self.scope.vehicles
        used = np.flatnonzero(best.lasts > 1).tolist()
        return {vehicles[r]: tuple(stops[best.stops[r, 1 : best.lasts[r]]].tolist()) for r in used}
