"""A local search that ruins and recreates, and keeps the best plan that it has held."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hybridvrp.checkers.suite import Checkers
from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.rules.rulebook import ORDER_VIOLATION
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.jit.kernels import now
from hybridvrp.model.routes import Route, Routes, derived
from hybridvrp.model.scope import Scope
from hybridvrp.search.best import NO_PLAN
from hybridvrp.search.lns.annealing_state import build_annealing
from hybridvrp.search.lns.loop import anneal
from hybridvrp.search.lns.stretches import FEWEST_VISITS
from hybridvrp.search.lns.temperature import has_prizes, leg_price, prize_at_stake, sample
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.observer import Observer, Rank
from hybridvrp.search.pool import Pooled, drain, pool_route

_MOST_REPAIR_ROUNDS = 300
_ADOPTING_BUDGET = 100
_BUILDING_SECONDS, _BUILDING_PER_VISIT = 0.5, 0.003
"""The seconds that building a plan may always take, and more for each visit."""
_MANY_MISSED, _NEARLY_ALL_MISSED = 0.1, 0.95
"""Shares of the jobs. Nearly all are missed if a rule breaks on every half-built route, as a least load does."""
_REORDERINGS = 5
_FIRST_SAMPLES, _LEG_INERTIA = 2, 0.2
_REPAIR_ITERATIONS, _REPAIR_TEMPERATURE = 100, 0.3


class Annealer(LocalSearch):
    def __init__(self, scope: Scope, checkers: Checkers, observer: Observer) -> None:
        super().__init__(scope, checkers, observer)
        self.state = build_annealing(self)
        self.best, self.pool = self.state.best, self.state.pool
        self._samples, self._built_by, self._seconds = 0, 0.0, 0.0
        self._has_prizes = has_prizes(self)
        self.rate = 2000.0
        """Iterations a second, as last measured."""

    def units(self) -> list[Any]:
        return [*super().units(), anneal, sample, prize_at_stake]

    def _follow_objective(self, temperature: float) -> None:
        """The price of a leg moves slowly, as it depends on the plan."""
        self.call(sample, self.inst, self.plan, self.rules, self.state, temperature)
        if leg := leg_price(self.state, self.penalties.travel):
            self.penalties.rescale(
                (leg / self.penalties.leg) ** (1 if self._samples < _FIRST_SAMPLES else _LEG_INERTIA)
            )
            self._samples += 1

    def _follow_prizes(self, temperature: float) -> None:
        stake = self.call(prize_at_stake, self.inst, self.plan, self.rules, self.state)
        self.penalties.follow_prizes(stake, temperature, float(self.state.typical_legs.price.mean()))

    def run(self, count: int, temperature: float = 1) -> int:
        """Iterate at a temperature given in near-neighbour legs."""
        self.go_on()
        if self.checkers.budget.seconds == math.inf:
            self.call.reconsider()
        if self.rules.costs:
            self._follow_objective(temperature)
        if self._has_prizes:
            self._follow_prizes(temperature)
        began, scale = now(), self.penalties.scale(temperature)
        done = self.call(anneal, self.inst, self.plan, self.rules, self.state, count, temperature * scale)
        self._seconds += now() - began
        self.raise_failure()
        if self.rules.store.lost:
            self.restore(self.decided_routes())
        self.count_work()
        return done

    def is_late(self) -> bool:
        """A plan is built however short the time is, unless that takes far longer than usual."""
        return super().is_late() and not (self.state.building and now() < self._built_by)

    def count_work(self) -> None:
        """Move the kernels' counts to the statistics."""
        state, examined = self.state, self.state.insertions.examined
        self.checkers.stats.add(iterations=state.iterations, moves_examined=examined, moves_performed=state.performed)
        state.iterations = state.insertions.examined = state.performed = 0

    def charge_rules(self) -> None:
        """Share out the time of the kernels by the work that they have counted, and note the rules' parts."""
        work, tactics = self.take_work(), self.state.tactics
        rate = max(0, self._seconds - self.full_check.take_seconds()) / max(1, tactics.all_work + sum(work.values()))
        seconds: Counter[str] = Counter()
        for rule in work.keys() - self.lowering.timed.core:
            seconds[self.scope.problem.family_name(rule)] += rate * work[rule]  # type: ignore[assignment]
        self.checkers.stats.charge_native(seconds)
        self.checkers.stats.add(iteration_seconds=self._seconds)
        tactics.all_work, self._seconds = 0, 0.0

    @property
    def cost_per_visit(self) -> float:
        return (self.plan.cost + self.base_cost) / max(1, self.plan.routes.visits.sum())

    def relax(self) -> None:
        """Until the next `adopt`, let routes be overloaded at a price, where that fast path is open. With no vehicle to
        spare, they may be late too. Otherwise a new route is the cheaper way round a window."""
        if FastPath.OVERLOADING in self.fast_paths:
            crowded = self.plan.used == self.state.max_routes and not self.requests.missing
            self.penalties.relax(self.cost_per_visit, crowded and self.inst.timed and not self.inst.keeps_timing)

    def repair(self, routes: Mapping[int, Route]) -> Rank | None:
        """Bring routes within the fleet and the rules, in up to half of the time. None if no plan is valid."""
        budget = self.checkers.budget
        self.penalties.begin(pressing=True)
        self.adopt(routes)
        for _ in range(_MOST_REPAIR_ROUNDS):
            if self.best.missing == 0 or budget.remaining() < budget.seconds / 2:
                break
            self.run(_REPAIR_ITERATIONS, _REPAIR_TEMPERATURE)
        if (rank := self.best_rank()) is not None:
            self.restore(self.best_routes())
        return rank

    def fewest_routes(self) -> int:
        """A lower bound from the required deliveries."""
        inst, requests = self.inst, self.requests.table
        single = (requests.end == requests.first + 1) | (requests.stock >= 0)
        required = self.scope.stops[self.requests.activities.visit[requests.first[(requests.weight > 0) & single]]]
        loads = self.scope.problem.whole_loads[0][required].sum(axis=0) / np.maximum(1, inst.capacity.max(axis=0))
        return 1 if inst.fleet.max_reloads.any() else max(1, int(np.ceil(loads.max() - 1e-9)))

    def restore(self, routes: Mapping[int, Route]) -> None:
        """Go back to a plan that this local search has held."""
        self.load(routes)
        self.state.stale = True
        self.run(0)

    def adopt(self, routes: Mapping[int, Route]) -> None:
        """Start from any routes: keep what is valid of them, and insert the other jobs where they fit."""
        self.penalties.hold_valid()
        routes = self._without_odd_modes(routes)
        if not self.rules.active or self.load(routes) != SCHEDULED:
            self.load({})
            self.set_amounts(routes)
            for vehicle, route in routes.items():
                self._assign_what_fits(vehicle, route)
        self.build()
        if self.plan.violation and self.rules.levels.have_rules:
            self._reorder_broken()
        if self.plan.violation and routes:
            self._rebuild_broken()
        if self.plan.violation:
            self._hold_valid_plan()
        if self.check.refused:
            self.load(self.full_check.without_refused())
            self.build(checks_each_insertion=True)

    def _assign_what_fits(self, vehicle: int, route: Route) -> None:
        problem = self.scope.problem
        kept: set[int] = set()
        if not self.assign(vehicle, route, _ADOPTING_BUDGET):
            for job in dict.fromkeys(problem.job_of[[stop for stop in route if stop < problem.size]].tolist()):
                more = kept | set(problem.jobs[job].visits)
                kept = more if self.assign(vehicle, problem.only(route, more), _ADOPTING_BUDGET) else kept

    def _without_odd_modes(self, routes: Mapping[int, Route]) -> Mapping[int, Route]:
        """Without the requests that no more visits can bring into one of their modes."""
        problem, odd = self.scope.problem, set[int]()
        served = problem.vehicle_of(routes) if self.lowering.requests else {}
        for visits, modes, _ in self.lowering.requests:
            mask = sum((visit in served) << at for at, visit in enumerate(visits))
            if not any(mode & mask == mask for mode in modes):
                odd.update(other for visit in visits for other in problem.served_with(visit))
        return (
            derived({k: problem.only(route, set(route) - odd) for k, route in routes.items()}, routes)
            if odd
            else routes
        )

    def _reorder_broken(self) -> None:
        """A level that leaves its bounds needs another order more often than other visits."""
        for _ in range(_REORDERINGS):
            before = self.plan.violation
            for r in np.flatnonzero(self.plan.routes.visits >= FEWEST_VISITS):
                if self.plan.violation:
                    self.state.seed, self.state.tactics.credit = self.plan.stops[r, 1] % self.inst.size, 1
                    self.run(1, _REPAIR_TEMPERATURE)
            if not 0 < self.plan.violation < before:
                break
        self.state.tactics.credit = 0

    def _rebuild_broken(self) -> None:
        """Insert anew the visits of routes that break a native rule, and keep the result if less is broken."""
        before, violation = self.decided_routes(), self.plan.violation
        vehicle_of = self.scope.problem.vehicle_of(before)
        blamed = {k for rule in self.broken_rules() for k in rule.vehicles_read(vehicle_of)}
        blamed |= {self.scope.vehicles[r] for r in np.flatnonzero(self.by_route(ORDER_VIOLATION))}
        self.load(derived({vehicle: route for vehicle, route in before.items() if vehicle not in blamed}, before))
        self.build()
        if self.plan.violation >= violation:
            self.restore(before)

    def _hold_valid_plan(self) -> None:
        """Build a plan that misses jobs rather than break a rule. If it misses many, the fleet seems too small, and the
        search goes on from it. Otherwise the broken plan, which has them all, is the nearer to a complete one."""
        before = self.decided_routes()
        with self.penalties.strictly() as stay_strict:
            self._rebuild_broken()
            if (
                too_small := _MANY_MISSED
                < self.best.missing / max(1, self.requests.table.weight.sum())
                < _NEARLY_ALL_MISSED
            ):
                stay_strict()
        self.restore(self.best_routes() if too_small else before)

    def build(self, checks_each_insertion: bool = False) -> None:
        """Insert the absent requests."""
        state = self.state
        state.stale, state.building, self.check.each_insertion = True, True, checks_each_insertion
        self._built_by = now() + max(
            self.checkers.budget.with_grace(), _BUILDING_SECONDS + _BUILDING_PER_VISIT * self.inst.size
        )
        self.run(1)
        state.building = False

    def pooled(self, routes: Mapping[int, Route]) -> Pooled:
        """The routes of a plan that this local search has held, with their costs."""
        self.load(routes)
        found: Pooled = {}
        for vehicle in routes:  # One at a time, as two may meet in a row of the pool.
            self.call(pool_route, self.inst, self.plan, self.rules, self.pool, self.scope.local_vehicle[vehicle], 0.0)
            found |= drain(self, self.pool, 1)
        return found

    def bar(self, routes: Sequence[int]) -> None:
        """These routes get no insertions, and all others do."""
        self.state.barred[:] = False
        self.state.barred[list(routes)] = True

    def forget_best(self) -> None:
        self.best.missing = NO_PLAN

    def best_rank(self) -> Rank | None:
        best = self.best
        return None if best.missing == NO_PLAN else Rank(best.missing, best.used, best.cost + self.base_cost)

    def best_routes(self) -> Routes:
        best, stops, vehicles = self.best, self.scope.stops, self.scope.vehicles
        used = np.flatnonzero(best.lasts > 1).tolist()
        routes = {vehicles[r]: tuple(stops[best.stops[r, 1 : best.lasts[r]]].tolist()) for r in used}
        timed = self.inst.scheduled or self.inst.fleet.clocked.any() or not self.scope.problem.is_steady
        starts = {vehicles[r]: self._best_starts(r) for r in used if timed}
        return self.with_amounts(routes, best.amounts, starts, self.decided(enumerate(best.decisions.tolist())))

    def _best_starts(self, r: int) -> list[int]:
        best = self.best
        if not self.inst.scheduled:
            return [int(best.departures[r]), *[-1] * best.lasts[r]]
        nodes = np.array(self.nodes(r, best.stops[r, 1 : best.lasts[r]].tolist()))
        return np.where(nodes >= 0, best.times[nodes], -1).tolist()
