"""The windows of stops and shifts, and the cost of lateness."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.schedule import Schedule, Trace
from hybridvrp.model.violations import Violation


def _violations(trace: Trace) -> Iterator[Violation]:
    problem = trace.problem
    for p, start in enumerate(trace.earliest.schedule.starts):
        if (late := plain(start - trace.windows[p][-1][1], problem.time_scale)) > 0:
            if trace.stops[p] < problem.first_depot:
                name = problem.stop_name(trace.stops[p])
                text = f"vehicle '{trace.name}' reaches '{name}' {show(late)} after its window closes"
                if problem.model.margin and trace.stops[p] < problem.size:
                    text = f"vehicle '{trace.name}' reaches '{name}' {show(late)} too late to keep the margin"
                yield Violation("window", name, text, late)
            elif p == len(trace.stops) - 1:
                yield Violation("shift", trace.name, f"vehicle '{trace.name}' ends {show(late)} after its shift", late)


def _cost(trace: Trace, schedule: Schedule) -> int:
    if not trace.problem.late_rate[trace.stops].any():
        return 0
    return sum(trace.lateness_cost(p, start) for p, start in enumerate(schedule.starts))


FEATURE = Feature(_violations, _cost)
