"""Builds a search's working memory, with every price derived from the instance so that units do not matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hybridvrp.checkers.full_check import FullCheck
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.native.solution import Solution
from hybridvrp.native.state import GRADE, NEVER, Instance
from hybridvrp.native.struct import Table, ints, rows, table
from hybridvrp.search import work as layout
from hybridvrp.search.work import Work

_NEIGHBOURS = 100
_CLOSE_NEIGHBOURS = 40
_OFFERS_WHEN_UNSURE = 6
_PATIENCE_PER_JOB = 30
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
    """The share of iterations without overload, or without warp, that its price aims at."""
    again: float = 0.1
    """A route may lose more than one string."""


def _neighbours(inst: Instance) -> Table:
    lengths = inst.arcs[0, : inst.size, : inst.size]
    near, ranks = np.minimum(lengths, lengths.T), min(inst.size, _NEIGHBOURS)
    np.fill_diagonal(near, -1)
    nearest = np.argpartition(near, ranks - 1, axis=1)[:, :ranks]
    order = np.argsort(np.take_along_axis(near, nearest, axis=1), axis=1, kind="stable")
    return np.take_along_axis(nearest, order, axis=1).astype(np.uint32)


def _jobs(solution: Solution) -> tuple[Table, Table]:
    """The jobs and their visits. Each node learns its job too."""
    scope, inst, problem = solution.scope, solution.inst, solution.scope.problem
    remoteness = (inst.arcs[0, np.unique(inst.fleet.start), : inst.size] % FORBIDDEN).min(axis=0)
    remoteness = (remoteness / max(1, remoteness.max())).tolist()
    bulks = ((inst.delivery + inst.pickup + np.abs(inst.carried)) @ inst.load_weight).tolist()
    indexes, inst.nodes.job[: inst.size] = np.unique(problem.job_of[scope.visits], return_inverse=True)
    jobs, prizes = [], inst.nodes.prize.tolist()
    visits: list[int] = []
    for job in (problem.jobs[index] for index in indexes.tolist()):
        own = [scope.local_visit[visit] for visit in job.visits]
        gain = max(sum(prizes[scope.local_visit[v]] for v in problem.served_with(first)) for first in job.choices)
        span = (len(visits), len(visits) + len(own))
        jobs.append((*span, _JOB_KINDS[job.kind], job.weight, gain, -1, 0, 0, bulks[own[0]], remoteness[own[0]]))
        visits += own
    return rows(layout.JOB, jobs), np.array(visits, dtype=np.int64)


def _offers_are_exact(solution: Solution) -> bool:
    inst, rules = solution.inst, solution.rules
    if len(inst.breaks) or len(inst.reloads) or inst.details.late_rate.any() or inst.details.setup.any():
        return False
    if inst.keeps_timing and (inst.paired or inst.several_windows):
        return False
    return rules is None or not (rules.linked or rules.ordered)


def _near_arcs(inst: Instance, work: Work) -> tuple[Table, Table]:
    """From each visit to about its tenth nearest job."""
    rank = min(10 * inst.size // len(work.jobs), work.neighbours.shape[1] - 1)
    return np.arange(inst.size), work.neighbours[:, rank]


def _typical_leg(solution: Solution, work: Work) -> float:
    """The mean cost of the near arcs, with outliers cut."""
    inst, arcs, means = solution.inst, _near_arcs(solution.inst, work), []
    for spec in inst.fleet[solution.plan.roster[inst.kinds[:-1]]]:
        legs = (
            float(spec.rate) * (inst.arcs[spec.price][arcs] % FORBIDDEN) + spec.time_rate * inst.arcs[spec.time][arcs]
        )
        means.append(np.minimum(legs, 10 * np.median(legs) or np.inf).mean())
    return float(np.mean(means))


def _dearest_visit(solution: Solution) -> float:
    """About the most that serving one more visit can cost."""
    problem, inst = solution.scope.problem, solution.inst
    travel, horizon = problem.travel, problem.horizon
    trip = max(
        2.0 * (spec.distance_rate * travel.longest + spec.driving_rate * travel.slowest)
        + spec.fixed
        + spec.time_rate * horizon
        for spec in solution.lowering.specs
    )
    rules = (
        rule.expr.magnitude(problem) if rule.role == "cost" else float(rule.penalty) for rule in solution.scope.rules
    )
    lateness = float(inst.details.late_rate.max()) * horizon
    return trip + lateness + float(inst.nodes.prize.max()) + sum(rules) * problem.cost_scale


def build_work(solution: Solution, full_check: FullCheck) -> Work:
    inst, problem, count = solution.inst, solution.scope.problem, len(solution.scope.vehicles)
    (jobs, job_visits), neighbours, marks = _jobs(solution), _neighbours(inst), table(layout.MARK, count)
    marks.concerned = full_check.concerned_vehicles
    knobs = Knobs() if len(inst.kinds) > 2 or solution.lowering.programs else Knobs(refit=0)
    ordered = solution.rules is not None and solution.rules.ordered
    work = Work(
        stale=True,
        fewest_vehicles=problem.fewest_vehicles,
        detours_may_gain=problem.travel.has_matrices or inst.forbidden or ordered,
        symmetric=problem.travel.symmetric and not inst.timed and not inst.paired,
        max_routes=count,
        offer_limit=1 if _offers_are_exact(solution) and not full_check.active else _OFFERS_WHEN_UNSURE,
        close_count=min(neighbours.shape[1] - 1, _CLOSE_NEIGHBOURS),
        excess_price=NEVER,
        patience=_PATIENCE_PER_JOB * len(jobs),
        window_size=10 if full_check.active else 100,
        fully_checked=full_check.active,
        confirming=full_check.confirms,
        random=np.ones(1, dtype=np.uint64),
        knobs=rows(layout.KNOBS, [tuple(knobs)]),
        neighbours=neighbours,
        jobs=jobs,
        job_visits=job_visits,
        absent=ints(len(jobs)),
        pending=ints(len(jobs)),
        keys=np.zeros(len(jobs)),
        anchors=ints((32, 2)),
        offers=table(layout.OFFER, _OFFERS_WHEN_UNSURE),
        marks=marks,
        concerned=full_check.concerned_stops,
        touched=ints(count),
        backup=np.zeros_like(solution.plan.stops),
        spare=np.zeros((2, 2 * solution.width), dtype=np.uint32),
        dirty=ints(count),
        best_stops=np.zeros_like(solution.plan.stops),
    )
    dearest = _dearest_visit(solution)
    work.unit_price = _typical_leg(solution, work) or dearest / 100 or 1.0
    work.tick_price = work.unit_price / max(1.0, np.median(inst.arcs[inst.fleet.time[0]][_near_arcs(inst, work)]))
    work.miss_price = 1000 * max(dearest, work.unit_price)
    work.broken_price = work.miss_price / GRADE / 100
    work.refusal_price = 8 * work.miss_price * max(1, int(jobs.weight.max()))
    return work
