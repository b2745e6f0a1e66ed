"""Whether calls at stations can bring a route within range, whatever time they take."""

from __future__ import annotations

from heapq import heappop, heappush

import numpy as np

from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route
from hybridvrp.model.travel import FORBIDDEN


def shortest_with_calls(problem: Problem, vehicle: int, route: Route) -> Route | None:
    """The route's visits and reloads with the calls that make it shortest, or None if no calls keep its resources from
    running out. Each call fills up, and what would spill over is lost, so no way within range is overlooked."""
    spec, stations = problem.specs[vehicle], list(range(problem.size, problem.first_depot))
    ahead, resources = (
        [*(s for s in route if s not in stations), spec.end],
        [problem.resources[index] for index in spec.resources],
    )
    lower, upper = (
        np.array([getattr(resource, side) for resource in resources], dtype=np.int64) for side in ("lower", "upper")
    )
    gives = np.array([[stop in resource.rates for resource in resources] for stop in (*stations, -1)], dtype=bool)
    waiting: list[tuple[int, int, tuple[int, ...], Route]] = [
        (0, 0, tuple(t.initial for t in resources), (spec.start,))
    ]
    reached: dict[tuple[int, int], list[tuple[int, ...]]] = {}
    while waiting:
        length, done, levels, way = heappop(waiting)
        if done == len(ahead):
            return way[1:-1]
        others = reached.setdefault((done, way[-1]), [])
        if any(all(map(int.__ge__, other, levels)) for other in others):
            continue
        others.append(levels)
        heads = np.array([*stations, ahead[done]])
        lengths = problem.travel.legs(spec.mode, way[-1], heads)[0]
        steps = [problem.path_steps(resource.path, spec.mode, np.array(way[-1:]), heads) for resource in resources]
        arriving = np.array(steps, dtype=np.int64).reshape(len(resources), len(heads)).T + np.array(
            levels, dtype=np.int64
        )
        gives[-1] = [ahead[done] in resource.rates for resource in resources]
        leaving = np.where(gives, upper, np.minimum(arriving, upper)).tolist()
        for at in np.flatnonzero((arriving >= lower).all(axis=1) & (lengths < FORBIDDEN)).tolist():
            onward = done + (at == len(stations)), tuple(leaving[at]), (*way, int(heads[at]))
            heappush(waiting, (length + int(lengths[at]), *onward))
    return None
