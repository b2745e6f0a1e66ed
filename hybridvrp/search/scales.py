"""The sizes of an instance in which prices and temperatures count, so that units do not matter."""

from collections import Counter

import numpy as np

from hybridvrp.jit.struct import Table
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.travel import FORBIDDEN

_NEAR_RANK = 10
"""A typical leg leads from a visit to the job that is this near to it."""
_OUTLIER = 10
"""As a multiple of the median."""


def typical_arcs(solution: Solution, neighbours: Table) -> tuple[Table, Table]:
    inst, size = solution.inst, solution.inst.size
    if inst.timed and not inst.scheduled:  # The ranks count time too, which must not make the search hotter.
        lengths = np.take_along_axis(inst.arcs[0, :size], neighbours, axis=1)
        neighbours = np.take_along_axis(neighbours, lengths.argsort(axis=1, kind="stable"), axis=1)
    return np.arange(size), neighbours[:, min(int(_NEAR_RANK * solution.visits_per_job()), neighbours.shape[1] - 1)]


def typical_cost(solution: Solution, arcs: tuple[Table, Table]) -> float:
    """The mean cost of the near arcs, with outliers cut."""
    inst, means = solution.inst, []
    for spec in inst.fleet[solution.plan.roster[inst.kinds[:-1]]]:
        legs = (
            float(spec.rate) * (inst.arcs[spec.price][arcs] % FORBIDDEN) + spec.time_rate * inst.arcs[spec.time][arcs]
        )
        means.append(np.minimum(legs, _OUTLIER * np.median(legs) or np.inf).mean())
    return float(np.mean(means))


def dearest_visit(solution: Solution) -> float:
    """About the most that serving one more visit can cost."""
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
