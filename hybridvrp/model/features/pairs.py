"""Pickup and delivery pairs."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation


def _violations(trace: Trace) -> Iterator[Violation]:
    problem = trace.problem
    for p, stop in enumerate(trace.route):
        if stop in problem.pair_of:
            pickup, delivery = problem.pair_of[stop]
            if (delivery not in trace.route[p:]) if stop == pickup else (pickup not in trace.route[:p]):
                place = problem.stop_name(stop)
                ends = f"'{problem.stop_name(pickup)}' and then '{problem.stop_name(delivery)}'"
                yield Violation("pair", place, f"vehicle '{trace.name}' serves '{place}', but not {ends}")


FEATURE = Feature(_violations)
