"""Loads and capacities."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation, over_limit


def _violations(trace: Trace) -> Iterator[Violation]:
    problem, name = trace.problem, trace.name
    for d, (key, capacity) in enumerate(zip(problem.dimensions, trace.spec.capacity)):
        if (peak := max(load[d] for load in trace.loads)) > capacity:
            label = "capacity" if problem.dimensions == [0] else f"capacity for {key!r}"
            yield over_limit("capacity", name, peak, capacity, problem.load_scales[d], label)


FEATURE = Feature(_violations)
