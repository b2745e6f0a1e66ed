"""For the objective `vehicles`: reach the smallest fleet, and a good shape for its routes."""

from __future__ import annotations

import math

from hybridvrp.model.routes import derived
from hybridvrp.search.coordinator import COLD, WARM, Coordinator
from hybridvrp.search.population.schemes import pooled_in

_ELIMINATION_UNTIL = 0.9
_LEAST_EJECTING_PER_JOB = 500
"""Iterations, in all the time that there is."""
_PATIENCE, _LEAST_PATIENCE_PER_JOB = 0.07, 200
"""Of route elimination that a run with cheap ejections follows: a share of the time, and iterations."""
_NEAR_MISS = 2
"""If route elimination missed no more jobs than this, cheap ejections may do with the smaller fleet."""
_EJECTING_SHARE, _SETTLING_SHARE = 0.55, 0.1
"""Of the time that is left."""
_POOLED_SHARE = 0.3
_HOT_EJECTING, _COOL_EJECTING = 1.0, 0.4
"""The temperatures between which a tight plan takes shape."""


def _eliminate_routes(coordinator: Coordinator, patience: float) -> float:
    """Returns how many jobs were missed with a vehicle less than the best plan has."""
    results = coordinator.on_every_worker(
        _ELIMINATION_UNTIL, coordinator.hot, WARM, eliminate_routes=True, patience=patience
    )
    return min((done.shortfall for done in results if len(done.routes) == len(coordinator.routes)), default=math.inf)


def _run_with_cheap_ejections(coordinator: Coordinator, fleet: int) -> None:
    """A long run with this many vehicles, and a short one that settles its plan: if need be, with the vehicles that
    the best plan has."""
    pace = coordinator.pace
    by_length = sorted(coordinator.routes.items(), key=lambda entry: -len(entry[1]))
    longest = derived(dict(by_length[:fleet]), coordinator.routes)
    tasks = coordinator.task_for_each_worker(
        longest, pace.after(_EJECTING_SHARE), _HOT_EJECTING, _COOL_EJECTING, cheap_ejections=True, lenient=False
    )
    for task in tasks:
        task.most_routes, task.pooling = fleet, pooled_in(coordinator, _POOLED_SHARE)
    if results := [done for done in coordinator.run_whole(tasks) if done.rank is not None]:
        start = min(results, key=lambda done: done.rank or ()).routes
        coordinator.run_whole(
            coordinator.task_for_each_worker(start, pace.after(_SETTLING_SHARE), _COOL_EJECTING, COLD)
        )


def reduce_fleet(coordinator: Coordinator) -> bool:
    """Route elimination is quick to drop the vehicles that are easy to do without. If there is time, a run with cheap
    ejections then tries to drop one more, or else improves the plan. Returns whether there was such a run, which
    leaves the plan cooled."""
    effort = coordinator.effort / max(1, len(coordinator.problem.jobs))
    if not (coordinator.complete and coordinator.routes) or effort < _LEAST_EJECTING_PER_JOB:
        _eliminate_routes(coordinator, 1)
        return False
    tried = None
    while _eliminate_routes(coordinator, max(_PATIENCE, _LEAST_PATIENCE_PER_JOB / effort)) <= _NEAR_MISS:
        _run_with_cheap_ejections(coordinator, tried := len(coordinator.routes) - 1)
        if len(coordinator.routes) > tried:
            break
    if tried is None:
        _run_with_cheap_ejections(coordinator, len(coordinator.routes))
    return True
