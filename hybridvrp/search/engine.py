"""A board with the working memory of a search and the referee that its kernels call."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hybridvrp.checkers.native import links
from hybridvrp.checkers.native.board import Board
from hybridvrp.checkers.native.jit import Callback
from hybridvrp.checkers.native.state import GRADE, NEVER
from hybridvrp.checkers.native.struct import Table, ints, rows, table
from hybridvrp.checkers.referee import Referee
from hybridvrp.checkers.scope import Scope
from hybridvrp.model.problem import Route, Routes, only
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.search import work as layout
from hybridvrp.search.anneal import anneal
from hybridvrp.search.context import Context, Rank
from hybridvrp.search.work import Work

_NEIGHBOURS = 100
_NO_PLAN = 2**62
_JOB_KINDS = {"visit": layout.SINGLE, "pair": layout.PAIR, "group": layout.GROUP}


class Knobs(NamedTuple):
    """The settings of ruin and recreate. All but the first two are chances."""

    removed: float = 10
    """Visits removed in an iteration, on average."""
    longest: float = 10
    """The longest string."""
    split: float = 0.5
    """A string spares some visits in its middle..."""
    keep: float = 0.95
    """...and spares one more."""
    blink: float = 0.01
    """A position is overlooked."""
    cross: float = 0.15
    """Two ruined routes swap tails."""
    refit: float = 0.1
    """A ruined route changes to another kind of vehicle."""
    open: float = 0.02
    """A removed visit must start a new route."""
    everywhere: float = 0.25
    """All routes are tried, not only those nearby."""
    stay: float = 0.9
    """The seed is near the last one."""
    feasible: float = 0.5
    """The share of iterations without overload that its price aims at."""
    again: float = 0.1
    """A route may lose more than one string."""


import json  # TUNE
import os

TUNE = json.loads(os.environ.get("TUNE", "{}"))  # TUNE


class Engine(Board):
    def __init__(self, scope: Scope, context: Context) -> None:
        super().__init__(scope)
        self.context = context
        self.referee = Referee(self, context.panel)
        self._callback = Callback(self._answer)
        self._failure: BaseException | None = None
        self.prizes = int(self.inst.nodes.prize.sum())
        self.work = self._build_work()
        self.rate = 2000.0
        """Iterations a second, as last measured."""
        self._overload_price = 0.0
        self._set_prices()
        self.forget_best()

    def _build_work(self) -> Work:
        scope, inst, rules = self.scope, self.inst, self.rules
        problem, size, count = scope.problem, inst.size, len(scope.vehicles)
        lengths = inst.arcs[0]
        near = np.minimum(lengths[:size, :size], lengths[:size, :size].T)
        np.fill_diagonal(near, -1)
        ranks = min(size, _NEIGHBOURS)
        neighbours = np.argpartition(near, ranks - 1, axis=1)[:, :ranks]
        order = np.argsort(np.take_along_axis(near, neighbours, axis=1), axis=1, kind="stable")
        remoteness = (lengths[np.unique(inst.fleet.start), :size] % FORBIDDEN).min(axis=0)
        remoteness = (remoteness / max(1, remoteness.max())).tolist()
        sizes = ((inst.delivery + inst.pickup + np.abs(inst.carried)) @ inst.load_weight).tolist()

        indexes, inst.nodes.job[:size] = np.unique(problem.job_of[scope.visits], return_inverse=True)
        jobs, prizes = [], inst.nodes.prize.tolist()
        visits: list[int] = []
        for job in (problem.jobs[index] for index in indexes.tolist()):
            own = [scope.local_visit[visit] for visit in job.visits]
            gain = (max if job.kind == "group" else sum)(prizes[visit] for visit in own)
            span = (len(visits), len(visits) + len(own))
            jobs.append((*span, _JOB_KINDS[job.kind], job.weight, gain, -1, 0, 0, sizes[own[0]], remoteness[own[0]]))
            visits += own

        marks = table(layout.MARK, count)
        marks.concerned = self.referee.concerned_vehicles
        details = inst.details
        surprises = len(inst.breaks) or len(inst.reloads) or details.late_rate.any() or details.setup.any()
        surprises = surprises or (inst.intricate and (inst.paired or inst.several_windows)) or self.referee.active
        surprises = surprises or (rules is not None and (rules.linked or rules.ordered))
        knobs = Knobs(refit=0.1 if len(inst.kinds) > 2 or self.lowering.programs else 0)
        knobs = knobs._replace(**{k: v for k, v in TUNE.items() if k in Knobs._fields})  # TUNE
        return Work(
            stale=True,
            fewest_vehicles=problem.fewest_vehicles,
            uneven=problem.travel.has_matrices
            or inst.forbidden
            or bool(self.lowering.programs and rules and rules.ordered),
            symmetric=problem.travel.symmetric and not inst.timed and not inst.paired,
            max_routes=count,
            offer_limit=6 if surprises else 1,
            close_count=min(ranks - 1, TUNE.get("close", 40)),
            patience=TUNE.get("tau", 30) * len(jobs),
            window_size=10 if self.referee.active else 100,
            referee=ctypes.cast(self._callback, ctypes.c_void_p).value,
            refereed=self.referee.active,
            confirming=self.referee.confirms,
            random=np.ones(1, dtype=np.uint64),
            knobs=rows(layout.KNOBS, [tuple(knobs)]),
            neighbours=np.take_along_axis(neighbours, order, axis=1).astype(np.uint32),
            jobs=rows(layout.JOB, jobs),
            job_visits=np.array(visits, dtype=np.int64),
            absent=ints(len(jobs)),
            pending=ints(len(jobs)),
            keys=np.zeros(len(jobs)),
            anchors=ints((32, 2)),
            offers=table(layout.OFFER, 6),
            marks=marks,
            concerned=self.referee.concerned_stops,
            touched=ints(count),
            backup=np.zeros_like(self.plan.stops),
            spare=np.zeros((2, 2 * self.width), dtype=np.uint32),
            dirty=ints(count),
            best_stops=np.zeros_like(self.plan.stops),
        )

    def _set_prices(self) -> None:
        """Derive every price from the instance, so that no setting depends on its units."""
        inst, work, fleet = self.inst, self.work, self.inst.fleet
        visits, tenth = np.arange(inst.size), work.neighbours[:, min(10, work.neighbours.shape[1] - 1)]
        leg = longest = 0.0
        examples = self.plan.roster[inst.kinds[:-1]]
        for car in fleet[examples]:
            prices, times = inst.arcs[car.price], inst.arcs[car.time]
            legs = car.rate * (prices[visits, tenth] % FORBIDDEN).astype(float) + car.time_rate * times[visits, tenth]
            leg += float(np.minimum(legs, 10 * np.median(legs) or np.inf).mean()) / len(examples)
        travel, horizon = self.scope.problem.travel, self.scope.problem.horizon
        for car in self.lowering.cars:
            arc = car.distance_rate * travel.longest + car.driving_rate * travel.slowest
            longest = max(longest, 2.0 * arc + car.fixed + car.time_rate * horizon)
        longest += float(inst.details.late_rate.max()) * horizon + float(inst.nodes.prize.max())
        sizes = self.scope.problem
        longest += (
            sum(r.expr.magnitude(sizes) if r.role == "cost" else float(r.penalty) for r in self.scope.rules)
            * sizes.cost_scale
        )
        work.unit_price = leg or longest / 100 or 1.0
        work.miss_price = 1000 * max(longest, work.unit_price)
        work.broken_price = work.miss_price / GRADE / 100
        work.refusal_price = 8 * work.miss_price * max(1, int(work.jobs.weight.max()))
        work.excess_price = NEVER

    def _answer(self, question: int) -> None:
        try:
            if question == layout.PRICE:
                self.work.outside_cost, self.work.outside_broken = self.referee.price()
            else:
                self.work.confirmed = self.referee.confirm(self.work.touched[: self.work.touched_count].tolist())
            self.work.halt = self.context.budget.out_of_time()
        except BaseException as failure:  # It cannot pass through the kernel, so it is raised after it.
            self._failure = failure
            self.work.halt, self.work.confirmed, self.work.outside_broken = True, False, 1

    def raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure

    def run(self, count: int, temperature: float = 1) -> int:
        """Iterate at a temperature given in near-neighbour legs."""
        work, stats = self.work, self.context.stats
        done = anneal(self.inst, self.plan, self.rules, work, count, temperature * work.unit_price)
        self.raise_failure()
        stats.add(iterations=work.iterations, moves_examined=work.examined, moves_performed=work.performed)
        work.iterations = work.examined = work.performed = 0
        return done

    def reseed(self, seed: int) -> None:
        self.work.random[:] = np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)

    def allow_overload(self, wanted: bool) -> None:
        """Let routes be overloaded at a price, unless a checker must see every plan. The price is remembered."""
        work = self.work
        if work.soft_loads:
            self._overload_price = work.excess_price
        work.soft_loads = wanted and not (self.inst.paired or work.confirming or work.refereed or TUNE.get("hard"))
        per_visit = (self.plan.cost + self.prizes) / self.inst.size
        work.excess_price = (
            (self._overload_price or TUNE.get("p0", 10) * max(work.unit_price, per_visit)) if work.soft_loads else NEVER
        )

    def fewest_routes(self) -> int:
        """A lower bound from the required deliveries."""
        inst, jobs = self.inst, self.work.jobs
        required = self.work.job_visits[jobs.first[(jobs.weight > 0) & (jobs.kind == layout.SINGLE)]]
        loads = inst.delivery[required].sum(axis=0) / np.maximum(1, inst.capacity.max(axis=0))
        return 1 if inst.fleet.max_reloads.any() else max(1, int(np.ceil(loads.max() - 1e-9)))

    def restore(self, routes: Mapping[int, Route]) -> None:
        """Go back to a plan that this engine has held."""
        self.load(routes)
        self.work.stale = True
        self.run(0)

    def adopt(self, routes: Mapping[int, Route]) -> None:
        """Start from any routes: keep what is valid of them, and insert the other jobs where they fit."""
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
        self._build(inquiring=False)
        if self.work.outside_broken:
            self.load(self.referee.without_refused())
            self._build(inquiring=True)

    def _build(self, inquiring: bool) -> None:
        work = self.work
        work.stale, work.building, work.inquiring = True, True, inquiring
        price, work.excess_price = work.excess_price, NEVER
        self.run(1)
        work.building, work.excess_price = False, price

    def forget_best(self) -> None:
        self.work.best_missing = _NO_PLAN

    def best_rank(self) -> Rank | None:
        work = self.work
        return (
            None
            if work.best_missing == _NO_PLAN
            else Rank(work.best_missing, work.best_used, work.best_cost + self.prizes)
        )

    def best_routes(self) -> Routes:
        lasts: Table = self.work.marks.best_last
        stops, vehicles = self.scope.stops, self.scope.vehicles
        used = np.flatnonzero(lasts > 1).tolist()
        return {vehicles[r]: tuple(stops[self.work.best_stops[r, 1 : lasts[r]]].tolist()) for r in used}
