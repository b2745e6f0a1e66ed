"""For the objective `vehicles`: reach the smallest fleet, and a good shape for its routes."""

from __future__ import annotations

import math

from hybridvrp.search.coordinator import COLD, WARM, Coordinator
from hybridvrp.search.population.schemes import pooled_in

_TRIMMING_UNTIL = 0.9
_LEAST_BIDDING_PER_JOB = 500
"""Iterations, in all the time that there is."""
_PATIENCE, _LEAST_PATIENCE_PER_JOB = 0.07, 200
"""Of trimming that bidding follows: a share of the time, and iterations."""
_NEAR_MISS = 2
"""If trimming missed no more jobs than this, bidding may do with the smaller fleet."""
_BIDDING_SHARE, _SETTLING_SHARE = 0.55, 0.1
"""Of the time that is left."""
_POOLED_SHARE = 0.3
_HOT_BIDDING, _COOL_BIDDING = 1.0, 0.4
"""The temperatures between which a tight plan takes shape."""


def _trim(coordinator: Coordinator, patience: float) -> float:
    """Returns how many jobs were missed with a vehicle less than the best plan has."""
    results = coordinator.on_every_worker(_TRIMMING_UNTIL, coordinator.hot, WARM, trim=True, patience=patience)
    return min((done.shortfall for done in results if len(done.routes) == len(coordinator.routes)), default=math.inf)


def _bid(coordinator: Coordinator, fleet: int) -> None:
    """A long run with this many vehicles, and a short one that settles its plan: if need be, with the vehicles that
    the best plan has."""
    pace = coordinator.pace
    longest = dict(sorted(coordinator.routes.items(), key=lambda entry: -len(entry[1]))[:fleet])
    tasks = coordinator.task_for_each_worker(
        longest, pace.after(_BIDDING_SHARE), _HOT_BIDDING, _COOL_BIDDING, bidding=True, lenient=False
    )
    for task in tasks:
        task.most_routes, task.pooling = fleet, pooled_in(coordinator, _POOLED_SHARE)
    if results := [done for done in coordinator.run_whole(tasks) if done.rank is not None]:
        start = min(results, key=lambda done: done.rank or ()).routes
        coordinator.run_whole(coordinator.task_for_each_worker(start, pace.after(_SETTLING_SHARE), _COOL_BIDDING, COLD))


def reduce_fleet(coordinator: Coordinator) -> bool:
    """Trimming is quick to drop the vehicles that are easy to do without. If there is time, bidding then tries to drop
    one more, or else improves the plan. Returns whether there was bidding, which leaves the plan cooled."""
    effort = coordinator.effort / max(1, len(coordinator.problem.jobs))
    if not (coordinator.complete and coordinator.routes) or effort < _LEAST_BIDDING_PER_JOB:
        _trim(coordinator, 1)
        return False
    tried = None
    while _trim(coordinator, max(_PATIENCE, _LEAST_PATIENCE_PER_JOB / effort)) <= _NEAR_MISS:
        _bid(coordinator, tried := len(coordinator.routes) - 1)
        if len(coordinator.routes) > tried:
            break
    if tried is None:
        _bid(coordinator, len(coordinator.routes))
    return True
