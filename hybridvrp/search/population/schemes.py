"""Whether there is time for a population, and how it should spend that time on this kind of plan."""

from __future__ import annotations

import math
from typing import NamedTuple

from hybridvrp.engine.features.feature import FastPath
from hybridvrp.search.coordinator import Coordinator
from hybridvrp.search.decomposition.rounds import has_regions
from hybridvrp.search.pool import MOST_POOLED

_LEAST_ASSEMBLED, _EFFORT_PER_SQUARED_RUN = 7, 30
"""Edge assembly wants many short runs: their number is the root of the iterations for each job over this effort. With
fewer than the least, one cooling does as well."""
_LONGEST_POOLED = 20
"""Routes with more stops, on average, seldom fit together anew."""
_POOLED_PER_SECOND = 1000
"""Of the time limit. The linear relaxation of more routes would not be solved in time."""


class Scheme(NamedTuple):
    """How a population spends its time."""

    founding: float
    """The share of the time for the first runs."""
    renewing: float
    """The share of the rest for renewing regions, if the plan has them."""
    radius: float
    """At first, as a share of the distance between founders: see `Members`. It falls to zero."""
    dying: float
    """The share by which the population shrinks."""


WARM_RUNS, EXCHANGE, ASSEMBLY = Scheme(0.5, 0.5, 0, 0.5), Scheme(0.3, 0, 0.4, 0.5), Scheme(0.3, 0.15, 0.7, 0.8)
"""A child gets a warm run on the whole plan, or it is one of very many in `generations`."""


def affordable_runs(coordinator: Coordinator) -> int:
    """How many runs should found a population. Mostly, those that fit in half of the time that is left.

    Renewing regions does much of what more runs would do, so a plan that has them gets fewer and longer runs."""
    if choose_scheme(coordinator) is ASSEMBLY:
        effort = coordinator.workers.size * coordinator.effort / len(coordinator.problem.jobs)
        if (runs := int(math.sqrt(effort / _EFFORT_PER_SQUARED_RUN))) >= _LEAST_ASSEMBLED:
            return runs
    jobs = len(coordinator.problem.jobs) / coordinator.workers.search().visits_per_companionship()
    runs = int(coordinator.workers.size * (1 - coordinator.pace.progress()) / 2 / coordinator.run_share(jobs))
    return max(2, math.isqrt(runs)) if runs > 2 and has_regions(coordinator) else runs


def _has_long_routes(coordinator: Coordinator) -> bool:
    return coordinator.stops_per_route > _LONGEST_POOLED


def pooling_pays(coordinator: Coordinator) -> bool:
    """Set partitioning runs by the clock, and knows neither amounts nor companions."""
    if coordinator.workers.search().state.has_companions:
        return False
    timed = coordinator.pace.iterations is None and not coordinator.problem.flow.stocks
    return timed and not _has_long_routes(coordinator) and coordinator.checkers.custom is None


def pooled_in(coordinator: Coordinator, share: float) -> int:
    """The routes that a run of this share of the time may add to the pool."""
    most = min(MOST_POOLED, _POOLED_PER_SECOND * coordinator.pace.budget.seconds)
    return int(most * share / coordinator.workers.size) if pooling_pays(coordinator) else 0


def fresh_starts_pay(coordinator: Coordinator) -> bool:
    """Long routes keep their shape through a cooling, so runs from one plan end alike. Under rules or with the
    fewest vehicles, a complete plan is too hard to find again."""
    problem = coordinator.problem
    free = not (problem.rules or problem.fewest_vehicles) and coordinator.checkers.custom is None
    return free and coordinator.complete and _has_long_routes(coordinator)


def choose_scheme(coordinator: Coordinator) -> Scheme:
    """Short routes are better served by set partitioning, and regions gain more than route exchange."""
    if not (fresh_starts_pay(coordinator) and FastPath.BREEDING in (search := coordinator.workers.search()).fast_paths):
        return WARM_RUNS
    return ASSEMBLY if search.inst.windowed else WARM_RUNS if has_regions(coordinator) else EXCHANGE
