"""Where a vehicle may go, how many visits it may serve, and over what distance."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation, over_limit


def _violations(trace: Trace) -> Iterator[Violation]:
    problem, spec, name = trace.problem, trace.spec, trace.name
    for p in trace.closed:
        tail, head = (problem.stop_name(stop) for stop in trace.stops[p : p + 2])
        backhaul = problem.travel.backhaul[trace.stops[p : p + 2]].any()
        advice = " (backhauls come after other visits)" * bool(backhaul)
        yield Violation("arc", name, f"vehicle '{name}' takes the forbidden arc from '{tail}' to '{head}'{advice}")
    for place in (problem.stop_name(visit) for visit in trace.visits if not problem.allows(trace.vehicle, visit)):
        yield Violation("access", place, f"vehicle '{name}' lacks the skills or the permission for '{place}'")
    if len(trace.visits) > spec.max_stops:
        yield over_limit("stops", name, len(trace.visits), spec.max_stops, 1)
    if sum(trace.lengths) > spec.max_distance:
        yield over_limit("distance", name, sum(trace.lengths), spec.max_distance, problem.distance_scale)


FEATURE = Feature(_violations)
