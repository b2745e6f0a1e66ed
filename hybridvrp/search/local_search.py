"""A solution with the working memory of a search and the full check that its kernels call."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hybridvrp.checkers.full_check import FullCheck
from hybridvrp.checkers.suite import Checkers
from hybridvrp.model.problem import Route, Routes, only
from hybridvrp.model.scope import Scope
from hybridvrp.native.jit import Callback
from hybridvrp.native.solution import Solution
from hybridvrp.native.state import NEVER
from hybridvrp.native.struct import Table
from hybridvrp.native.timing import links
from hybridvrp.search import work as layout
from hybridvrp.search.annealing.loop import anneal
from hybridvrp.search.observer import Observer, Rank
from hybridvrp.search.workspace import build_work

_NO_PLAN = 2**62
_FIRST_PRICE = 10
"""For a visit's worth of excess, in costs of a visit; and for warp, in costs of driving that long."""


class Prices(NamedTuple):
    excess: float
    warp: float


class LocalSearch(Solution):
    def __init__(self, scope: Scope, checkers: Checkers, observer: Observer) -> None:
        super().__init__(scope)
        self.checkers, self.observer = checkers, observer
        self.full_check = FullCheck(self, checkers)
        self._callback = Callback(self._answer)
        self._failure: BaseException | None = None
        self.prizes = int(self.inst.nodes.prize.sum())
        self.work = build_work(self, self.full_check)
        self.work.full_check = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        self.rate = 2000.0
        """Iterations a second, as last measured."""
        self.prices: Prices | None = None
        """Where the last relaxed run left them."""
        self.forget_best()

    def _answer(self, question: int) -> None:
        try:
            if question == layout.PRICE:
                self.work.outside_cost, self.work.outside_broken = self.full_check.price()
            else:
                self.work.confirmed = self.full_check.confirm(self.work.touched[: self.work.touched_count].tolist())
            self.work.halt = self.checkers.budget.out_of_time()
        except BaseException as failure:  # It cannot pass through the kernel, so it is raised after it.
            self._failure = failure
            self.work.halt, self.work.confirmed, self.work.outside_broken = True, False, 1

    def run(self, count: int, temperature: float = 1) -> int:
        """Iterate at a temperature given in near-neighbour legs."""
        work, stats = self.work, self.checkers.stats
        work.halt = False
        done = anneal(self.inst, self.plan, self.rules, work, count, temperature * work.unit_price)
        if self._failure is not None:
            raise self._failure
        stats.add(iterations=work.iterations, moves_examined=work.examined, moves_performed=work.performed)
        work.iterations = work.examined = work.performed = 0
        return done

    def reseed(self, seed: int) -> None:
        self.work.random[:] = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)

    def relax(self) -> None:
        """Until the next `adopt`, let routes be overloaded at a price, unless a checker must see every plan.

        With no vehicle to spare, they may be late too. Otherwise a new route is the cheaper way round a window."""
        work, inst = self.work, self.inst
        if inst.paired or work.confirming or work.fully_checked:
            return
        per_visit = max(work.unit_price, (self.plan.cost + self.prizes) / inst.size)
        first = Prices(_FIRST_PRICE * per_visit, _FIRST_PRICE * work.tick_price)
        work.excess_price, work.warp_price = self.prices or first
        work.relaxed = True
        crowded = self.plan.used == len(self.scope.vehicles) and not work.missing
        self.plan.warping = crowded and inst.timed and not inst.keeps_timing

    def present_prices(self) -> Prices:
        return Prices(self.work.excess_price, self.work.warp_price)

    def fewest_routes(self) -> int:
        """A lower bound from the required deliveries."""
        inst, jobs = self.inst, self.work.jobs
        required = self.work.job_visits[jobs.first[(jobs.weight > 0) & (jobs.kind == layout.SINGLE)]]
        loads = inst.delivery[required].sum(axis=0) / np.maximum(1, inst.capacity.max(axis=0))
        return 1 if inst.fleet.max_reloads.any() else max(1, int(np.ceil(loads.max() - 1e-9)))

    def restore(self, routes: Mapping[int, Route]) -> None:
        """Go back to a plan that this local search has held."""
        self.load(routes)
        self.work.stale = True
        self.run(0)

    def adopt(self, routes: Mapping[int, Route]) -> None:
        """Start from any routes: keep what is valid of them, and insert the other jobs where they fit."""
        self.work.relaxed, self.work.excess_price, self.plan.warping = False, NEVER, False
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
        if self.work.outside_broken:
            self.load(self.full_check.without_refused())
            self._build(checks_each_insertion=True)

    def _rebuild_broken(self) -> None:
        """Insert anew the visits of routes that break a native rule, and keep the result if less is broken."""
        before, broken = self.routes(), self.plan.broken
        vehicle_of, values = self.scope.problem.vehicle_of(before), self.rules.programs["value"] if self.rules else ()
        rules = [program.rule for program, value in zip(self.lowering.programs, values) if program.hard and value]
        blamed = {vehicle for rule in rules for vehicle in (*rule.vehicles, *map(vehicle_of.get, rule.visits))}
        self.load({vehicle: route for vehicle, route in before.items() if vehicle not in blamed})
        self._build(checks_each_insertion=False)
        if self.plan.broken >= broken:
            self.restore(before)

    def _build(self, checks_each_insertion: bool) -> None:
        work = self.work
        work.stale, work.building, work.checks_each_insertion = True, True, checks_each_insertion
        self.run(1)
        work.building = False

    def forget_best(self) -> None:
        self.work.best_missing = _NO_PLAN

    def best_rank(self) -> Rank | None:
        work = self.work
        if work.best_missing == _NO_PLAN:
            return None
        return Rank(work.best_missing, work.best_used, work.best_cost + self.prizes)

    def best_routes(self) -> Routes:
        lasts: Table = self.work.marks.best_last
        stops, vehicles = self.scope.stops, self.scope.vehicles
        used = np.flatnonzero(lasts > 1).tolist()
        return {vehicles[r]: tuple(stops[self.work.best_stops[r, 1 : lasts[r]]].tolist()) for r in used}
