"""Breaks with windows. A driving break is taken whenever it is due, so it can only make something else late."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation


def _violations(trace: Trace) -> Iterator[Violation]:
    name, rests = trace.name, trace.problem.model.vehicles[trace.vehicle].window_breaks
    for rest, (_, spans), (_, start) in zip(rests, trace.spec.breaks, trace.earliest.schedule.breaks):
        if (late := plain(start - spans[-1][1], trace.problem.time_scale)) > 0:
            yield Violation("break", name, f"vehicle '{name}' takes '{rest.name}' {show(late)} too late", late)


FEATURE = Feature(_violations)
