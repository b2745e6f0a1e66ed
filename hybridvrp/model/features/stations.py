"""The bounds of refillable resources. `model.stations` chooses the amounts."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation


def _violations(trace: Trace) -> Iterator[Violation]:
    problem, name = trace.problem, trace.name
    for resource, p, level in trace.shortages(trace.earliest.schedule.refills) if trace.resources else ():
        bound, scale = max(resource.lower, min(level, resource.upper)), problem.path_scales[resource.path.index]
        by, place = plain(abs(level - bound), scale), problem.stop_name(trace.stops[p])
        fault = "is out of range: it lacks" if level < bound else "has too much: it is over by"
        yield Violation(
            "range", name, f"vehicle '{name}' {fault} {show(by)} of '{resource.path.name}' at '{place}'", by
        )


FEATURE = Feature(_violations)
