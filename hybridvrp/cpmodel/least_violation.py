"""Times for a given sequence of steps that miss their windows by as little as can be."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from hybridvrp.model.entities import Window

_SECONDS_FOR_AN_AIM = 5


class Step(NamedTuple):
    """In whole numbers. A break has no `travel`: it interrupts the way to the next step that has."""

    travel: int | None
    stay: int
    windows: Sequence[Window]
    forced: Window
    """Unlike the windows, this must hold."""


def _miss(cp: Any, start: Any, windows: Sequence[Window], horizon: int) -> Any:
    miss, chosen = cp.new_int_var(0, horizon, ""), [cp.new_bool_var("") for _ in windows]
    for is_chosen, (opens, closes) in zip(chosen, windows):
        cp.add(miss >= int(opens) - start).only_enforce_if(is_chosen)
        cp.add(miss >= start - int(min(closes, horizon))).only_enforce_if(is_chosen)
    cp.add_exactly_one(chosen)
    return miss


def _keep_order(cp: Any, steps: Sequence[Step], starts: Sequence[Any]) -> None:
    for at in range(1, len(steps)):
        cp.add(starts[at] >= starts[at - 1] + steps[at - 1].stay)
    for tail, head in pairwise(at for at, step in enumerate(steps) if step.travel is not None):
        cp.add(starts[head] >= starts[tail] + sum(step.stay for step in steps[tail:head]) + steps[head].travel)


def least_violating_starts(steps: Sequence[Step]) -> list[int] | None:
    """Of those, the shortest from the first step to the last, and then the earliest. None if the forced times clash."""
    bounds = [int(time) for step in steps for span in (*step.windows, step.forced) for time in span if time < math.inf]
    horizon = max(bounds) + sum(step.stay + (step.travel or 0) for step in steps)
    cp: Any = cp_model.CpModel()
    starts = [cp.new_int_var(int(step.forced[0]), int(min(step.forced[1], horizon)), "") for step in steps]
    _keep_order(cp, steps, starts)
    misses = [_miss(cp, start, step.windows, horizon) for start, step in zip(starts, steps) if step.windows]
    solver, found = cp_model.CpSolver(), None
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, _SECONDS_FOR_AN_AIM
    solver.parameters.linearization_level, solver.parameters.cp_model_presolve = 2, False
    for aim in (sum(misses), starts[-1] - starts[0], sum(starts)):
        cp.minimize(aim)
        if (status := solver.solve(cp)) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            if found is None and status != cp_model.INFEASIBLE:
                raise TimeoutError("no times were found for the steps")
            break
        found = [solver.value(start) for start in starts]
        cp.add(aim <= solver.value(aim))
    return found
