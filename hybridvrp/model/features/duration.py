"""Limits on the duration of a route, and wages."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.schedule import Schedule, Trace
from hybridvrp.model.violations import Violation, over_limit


def _violations(trace: Trace) -> Iterator[Violation]:
    table, limit = trace.earliest, trace.spec.max_duration
    if not table.overrun and table.ready - table.schedule.starts[0] > limit:
        departure = trace.best_departure()
        if (duration := int(trace.arrival_for(departure)) - departure) > limit:
            yield over_limit("duration", trace.name, duration, limit, trace.problem.time_scale)


def _cost(trace: Trace, schedule: Schedule) -> int:
    return trace.spec.time_rate * (schedule.starts[-1] - schedule.starts[0])


FEATURE = Feature(_violations, _cost)
