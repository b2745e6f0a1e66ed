"""Limits on the duration of a route, and wages."""

from __future__ import annotations

from hybridvrp.cpmodel.builder import TRUE
from hybridvrp.cpmodel.graph import VISIT
from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.numbers import UNLIMITED


def post(cp: Quantities) -> Lin:
    graph, wages = cp.graph, []
    for vehicle, (first, last) in graph.ends.items():
        spec = cp.problem.specs[vehicle]
        if spec.max_duration < UNLIMITED:
            cp.step(cp.times.start[last], cp.times.start[first], -spec.max_duration, False, TRUE)
        if spec.time_rate:
            wages.append(cp.times.duration(vehicle) * spec.time_rate)
            if not graph.fixed and not graph.relaxed:
                _bound_paid_time(cp, vehicle, last)
    return Lin.sum(wages)


def _bound_paid_time(cp: Quantities, vehicle: int, end: int) -> None:
    """On routes that are not fixed, CP-SAT would find that a day takes as long as its work one time step at a time."""
    problem, graph = cp.problem, cp.graph
    visits = (node for node in graph.nodes if node.kind == VISIT and vehicle in node.on)
    work = Lin.sum(Lin.of(node.on[vehicle]) * int(problem.service[node.stop]) for node in visits)
    work += Lin.of(graph.used[vehicle]) * sum(duration for duration, _ in problem.specs[vehicle].breaks)
    cp.require(cp.times.duration(vehicle) - work - cp.driving(end), 0, None)
