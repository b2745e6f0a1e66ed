"""Breaks. A recurring one is taken whenever it is due, so mostly it can only make something else late."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation


def _violations(trace: Trace) -> Iterator[Violation]:
    name, rests = trace.name, trace.problem.model.vehicles[trace.vehicle].window_breaks
    scale, schedule = trace.problem.time_scale, trace.earliest.schedule
    for index, (rest, (_, spans), (p, start)) in enumerate(zip(rests, trace.spec.breaks, schedule.breaks)):
        if trace.is_too_laden(index, p):
            yield Violation("break", name, f"vehicle '{name}' has too much aboard wherever it could take '{rest.name}'")
        elif (late := plain(start - spans[-1][1], scale)) > 0:
            yield Violation("break", name, f"vehicle '{name}' takes '{rest.name}' {show(late)} too late", late)
    for limit, count in zip(trace.spec.hours, trace.spec.hours_spent):
        for stop, stay in zip(trace.stops, trace.stays_with(schedule.refills)) if limit.counts_work else ():
            if (over := plain(stay + min(0, count.spent) - limit.allowed, scale)) > 0:
                place = trace.problem.stop_name(stop)
                yield Violation("break", name, f"vehicle '{name}' works {show(over)} too long at '{place}'", over)


FEATURE = Feature(_violations)
