"""Reloads, which divide a route into trips."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation, over_limit


def _violations(trace: Trace) -> Iterator[Violation]:
    problem, spec, name = trace.problem, trace.spec, trace.name
    for stop in trace.route:
        if stop >= problem.first_depot and stop not in spec.reloads:
            yield Violation("reload", name, f"vehicle '{name}' may not reload at '{problem.stop_name(stop)}'")
    if any(min(trace.stops[trip.start : trip.stop]) >= problem.size for trip in trace.trips[:-1] or trace.trips):
        yield Violation("reload", name, f"vehicle '{name}' makes a trip without a visit")
    if spec.reloads and len(trace.trips) - 1 > spec.max_reloads:
        yield over_limit("reloads", name, len(trace.trips) - 1, spec.max_reloads, 1)


FEATURE = Feature(_violations)
