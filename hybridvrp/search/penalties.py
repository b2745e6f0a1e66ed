"""What a search pays for all that is wrong with a plan. Prices derive from the instance, so units do not matter."""

import math
from collections import Counter

import numpy as np

from hybridvrp.engine.state import NEVER, VIOLATION_UNIT, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Struct, Table
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.search.callback import Check
from hybridvrp.search.jobs import Jobs

_PATIENCE_PER_JOB = 30
_VALID_SHARE = 0.5
"""The share of iterations without overload, or without warp, that its price aims at."""
_HASTE = 2 * math.log(2)
"""At this pace, one window of iterations can double or halve a price."""


class Prices(Struct):
    excess: float
    warp: float
    violation: float
    refusal: float
    dearest: float
    """About the most that serving one more visit can cost."""
    miss: float
    """Far more than that."""
    absence: float
    """What a missed job costs at first. That is `miss`, unless jobs may be ejected for a while."""
    route: float
    leg: float
    """What a leg between near neighbours costs."""
    travel: float
    """The part of that which the rules do not add."""
    tick: float
    """A leg's price for each unit of the time that it takes."""
    pressure: float
    """How fast the price of a missed job grows while it is missed."""
    relaxed: bool
    """Overload, and warp where the plan counts it, have prices that adapt."""
    window: int
    window_size: int
    patience: int
    """The iterations over which the prices of overload and warp can change by a factor of about e."""
    overloaded_count: int
    warped_count: int
    violation_count: int
    refused_count: int


@inlined
def score(plan: Plan, prices: Prices, check: Check) -> float:
    """The cost of the routes, with the price of all that is wrong with them."""
    wrong = plan.excess * prices.excess + plan.warp * prices.warp
    wrong += plan.violation * prices.violation + check.refused * prices.refusal
    return plan.cost + plan.steering + check.cost + plan.used * prices.route + wrong


@inlined
def miss_penalty(prices: Prices, jobs: Jobs, job: int) -> float:
    return prices.absence * jobs.table[job].weight * (1 + prices.pressure * jobs.table[job].absences)


@kernel
def adapt_prices(plan: Plan, prices: Prices, check: Check, missing: int, complete: bool) -> None:
    """Raise the price of what was wrong for most of the last window of iterations, and lower the others.

    Until the search has held a `complete` plan, the fleet may be too small for one. The price of a violation must then
    find that of a missed job, far from where it starts, so it moves fast."""
    prices.window += 1
    prices.overloaded_count += plan.overloaded > 0
    prices.warped_count += plan.warp > 0
    prices.violation_count += plan.violation > 0
    prices.refused_count += check.refused > 0
    if prices.window < prices.window_size:
        return
    often = prices.window_size * (1 - _VALID_SHARE)
    highest = prices.miss * 1e9
    # Slowly: a price that swings lets the plan melt into overload, and then freezes it.
    inertia = max(prices.patience, 3 * prices.window_size)
    if prices.relaxed:
        prices.excess *= math.exp((prices.overloaded_count - often) / inertia)
        prices.excess = max(prices.leg / 10, min(prices.excess, highest))
    if plan.warping:
        prices.warp *= math.exp((prices.warped_count - often) / inertia)
        prices.warp = max(prices.tick / 10, min(prices.warp, highest))
    stiffness = max(prices.patience, 10 * prices.window_size) / 4 if complete else prices.window_size / _HASTE
    prices.violation *= math.exp((prices.violation_count - often) / stiffness)
    prices.violation = max(prices.leg / VIOLATION_UNIT, min(prices.violation, highest))
    prices.refusal *= 0.6 if missing and not prices.refused_count else 1.3
    prices.refusal = max(prices.leg, min(prices.refusal, highest if prices.refused_count else prices.miss * 8))
    prices.window = prices.overloaded_count = prices.warped_count = prices.violation_count = prices.refused_count = 0


def _typical_leg(solution: Solution, arcs: tuple[Table, Table]) -> float:
    """The mean cost of the near arcs, with outliers cut."""
    inst, means = solution.inst, []
    for spec in inst.fleet[solution.plan.roster[inst.kinds[:-1]]]:
        legs = (
            float(spec.rate) * (inst.arcs[spec.price][arcs] % FORBIDDEN) + spec.time_rate * inst.arcs[spec.time][arcs]
        )
        means.append(np.minimum(legs, 10 * np.median(legs) or np.inf).mean())
    return float(np.mean(means))


def _dearest_visit(solution: Solution) -> float:
    problem, inst = solution.scope.problem, solution.inst
    travel, horizon = problem.travel, problem.horizon
    trip = max(
        2.0 * (spec.distance_rate * travel.longest + spec.driving_rate * travel.slowest)
        + spec.fixed
        + spec.time_rate * horizon
        for spec in solution.lowering.specs
    )
    costs = Counter(rule.shape for rule in solution.scope.rules if rule.role != "hard")
    firsts = {rule.shape: rule for rule in solution.scope.rules if rule.role != "hard"}.items()
    rules = (
        costs[shape] * (r.expr.magnitude(problem) if r.role == "cost" else float(r.penalty)) for shape, r in firsts
    )
    lateness = float(problem.late_rate.max()) * horizon
    return trip + lateness + float(inst.nodes.prize.max()) + sum(rules) * problem.cost_scale


def tenth_arcs(solution: Solution, neighbours: Table) -> tuple[Table, Table]:
    """From each visit to about its tenth nearest job."""
    inst, size = solution.inst, solution.inst.size
    if inst.timed and not inst.scheduled:  # The ranks count time too, which must not make the search hotter.
        lengths = np.take_along_axis(inst.arcs[0, :size], neighbours, axis=1)
        neighbours = np.take_along_axis(neighbours, lengths.argsort(axis=1, kind="stable"), axis=1)
    return np.arange(size), neighbours[:, min(int(10 * solution.visits_per_job()), neighbours.shape[1] - 1)]


def build_prices(solution: Solution, jobs: Jobs, neighbours: Table, check: Check) -> Prices:
    inst, dearest = solution.inst, _dearest_visit(solution)
    near_arcs = tenth_arcs(solution, neighbours)
    prices = Prices(excess=NEVER, patience=_PATIENCE_PER_JOB * len(jobs.table), window_size=10 if check.active else 100)
    prices.travel = _typical_leg(solution, near_arcs)
    prices.leg = prices.travel or dearest / 100 or 1.0
    prices.tick = prices.leg / max(1.0, np.median(inst.arcs[inst.fleet.time[0]][near_arcs]))
    prices.dearest = max(dearest, prices.leg)
    prices.miss = prices.absence = 1000 * prices.dearest
    prices.violation = prices.miss / VIOLATION_UNIT / 100
    prices.refusal = VIOLATION_UNIT * strict_price(prices, jobs)
    return prices


def strict_price(prices: Prices, jobs: Jobs) -> float:
    """Of a violation, at which the least one costs more than any missed job."""
    return 8 * prices.miss * max(1, int(jobs.table.weight.max())) / VIOLATION_UNIT
