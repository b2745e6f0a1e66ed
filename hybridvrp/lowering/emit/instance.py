"""Builds the Instance and an empty Plan for a scope."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hybridvrp.engine import state
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.struct import Table, ints, rows, table
from hybridvrp.lowering.emit.rare_arrays import (
    build_calls,
    build_labelling,
    build_refills,
    periods_of,
    rates_of,
    reserves_of,
    resource_row,
)
from hybridvrp.lowering.passes import Lowering
from hybridvrp.lowering.recognise.forms import Access
from hybridvrp.model.numbers import UNLIMITED, Ints
from hybridvrp.model.scaled import Spans, VehicleSpec
from hybridvrp.model.scope import Scope
from hybridvrp.model.travel import FORBIDDEN


class _Matrices:
    """The distinct matrices of a scope. Equal ones are stored once, which keeps them in the processor's cache."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.legs = {mode: scope.problem.travel.matrices(mode, scope.stops) for mode in scope.modes}
        self.distinct: list[Ints] = []
        self._known: dict[tuple[object, ...], dict[str, int]] = {}
        self.index(self.legs[scope.modes[0]][0])

    def index(self, matrix: Ints) -> int:
        for index, other in enumerate(self.distinct):
            if matrix is other or (np.array_equal(matrix[0], other[0]) and np.array_equal(matrix, other)):
                return index
        self.distinct.append(matrix)
        return len(self.distinct) - 1

    def fields(self, spec: VehicleSpec) -> dict[str, int]:
        distance, duration = self.legs[spec.mode]
        rate = math.gcd(spec.distance_rate, spec.driving_rate)
        blend = (spec.distance_rate // rate, spec.driving_rate // rate) if spec.driving_rate else None
        if (spec.mode, blend) not in self._known:
            price = distance
            if blend:
                price = np.where(distance < FORBIDDEN, distance % FORBIDDEN * blend[0] + duration * blend[1], FORBIDDEN)
            travel, stops = self.scope.problem.travel, self.scope.stops
            matrices = {"price": price, "time": duration, "length": distance, "plain": duration}
            if travel.in_traffic(spec.mode):
                matrices["time"] = travel.quickest(spec.mode, stops[:, None], stops)
                matrices["roads"] = travel.road_numbers(spec.mode, stops[:, None], stops)
            found = {"roads": -1} | {name: self.index(matrix) for name, matrix in matrices.items()}
            for name in ("price", "time"):
                symmetric = travel.symmetric and found["roads"] < 0
                found[f"{name}_in"] = found[name] if symmetric else self.index(matrices[name].T)
            self._known[spec.mode, blend] = found
        return {"rate": rate, **self._known[spec.mode, blend]}


def _stops(scope: Scope, lowering: Lowering, spans: list[tuple[int, int]]) -> tuple[Table, Table, list[int]]:
    """The nodes and details of the stops, and the visits that rules leave no time for."""
    problem, stops = scope.problem, scope.stops
    nodes, details = table(state.NODE, len(stops)), table(state.DETAIL, len(stops))
    nodes.service, nodes.amount, nodes.prize = problem.service[stops], problem.delivery[stops, 0], problem.prize[stops]
    for field in ("setup", "site", "release", "due", "late_rate"):
        details[field] = getattr(problem, field)[stops]
    details.late_rate *= not lowering.scheduled
    details.row = problem.travel.rows[stops]
    hulls, timeless = [], []
    for at, stop in enumerate(stops.tolist()):
        windows: Spans = problem.windows[stop] if stop < problem.first_depot else ((0, problem.horizon),)
        if stop in lowering.windows:
            narrowed = lowering.narrowed(stop, windows)
            if not narrowed:
                timeless.append(at)
            windows = narrowed or windows
        hulls.append((windows[0][0], windows[-1][1], len(spans), len(spans) + len(windows)))
        spans += windows
    nodes.open, nodes.close, details.first_span, details.end_span = np.array(hulls).T
    for pair in problem.model.pairs:
        if pair.pickup.index in scope.local_visit:
            ends = [scope.local_visit[pair.pickup.index], scope.local_visit[pair.delivery.index]]
            nodes.role[ends], nodes.partner[ends] = (state.PICKUP, state.DELIVERY), ends[::-1]
    return nodes, details, timeless


def _access(scope: Scope, lowering: Lowering) -> Any:
    """[vehicle, stop]: whether it may serve the visit, call at the station, or reload at the depot."""
    problem = scope.problem
    allowed = np.zeros((len(scope.vehicles), len(scope.stops)), dtype=np.uint8)
    allowed[:, : len(scope.visits) + len(problem.model.stations)] = 1
    for at, visit in enumerate(scope.visits):
        if visit in problem.access:
            allowed[:, at] = problem.access[visit][scope.vehicles]
    for visit, flags in lowering.shapes(Access):
        allowed[:, scope.local_visit[visit]] &= np.array(flags, dtype=np.uint8)
    for at, spec in enumerate(lowering.specs):
        for depot in spec.reloads:
            allowed[at, scope.local_stop[depot]] = 1
    return allowed


def build_instance(scope: Scope, lowering: Lowering) -> Instance:
    problem, stops, size = scope.problem, scope.stops, len(scope.visits)
    spans: list[tuple[int, int]] = []
    nodes, details, timeless = _stops(scope, lowering, spans)
    several_windows = len(spans) > len(stops)
    access = _access(scope, lowering)
    access[:, timeless] = 0

    matrices, read = _Matrices(scope), lowering.kinds
    kinds: dict[object, dict[str, int]] = {}
    resources: list[tuple[Any, ...]] = []
    examples, fleet = [], []
    breaks: list[tuple[int, int, int]] = []
    reloads: list[int] = []
    for at, (vehicle, spec) in enumerate(zip(scope.vehicles, lowering.specs)):
        if lowering.scheduled and problem.travel.in_traffic(spec.mode):
            spec = spec._replace(driving_rate=0)
        reserves = tuple(lowering.reserves.get(("path_end", vehicle, index), -UNLIMITED) for index in spec.resources)
        if (key := (spec, reserves, access[at].tobytes())) not in kinds:
            fields = {name: value for name, value in spec._asdict().items() if isinstance(value, int)}
            fields |= matrices.fields(spec)
            fields |= {
                "kind": len(kinds),
                "start": scope.local_stop[spec.start],
                "end": scope.local_stop[spec.end],
                "capacity": spec.capacity[0],
                "mode": scope.modes.index(spec.mode),
                "first_reload": len(reloads),
                "end_reload": len(reloads) + len(spec.reloads),
                "first_break": len(breaks),
                "end_break": len(breaks) + len(spec.breaks),
                "rest": sum(duration for duration, _ in spec.breaks),
                "time_rate": spec.time_rate * (not lowering.scheduled),
                "wage": spec.time_rate,
                "first_resource": len(resources),
                "end_resource": len(resources) + len(spec.resources),
                "clocked": spec.time_rate > 0
                or spec.max_duration < UNLIMITED
                or bool(read & {"duration", "departure"}),
            }
            reloads += [scope.local_stop[depot] for depot in spec.reloads]
            for resource, reserve in zip(map(problem.resources.__getitem__, spec.resources), reserves):
                steps = matrices.index(problem.path_steps(resource.path, spec.mode, stops[:, None], stops))
                resources.append(resource_row(resource, steps, reserve))
            for duration, windows in spec.breaks:
                breaks.append((duration, len(spans), len(spans) + len(windows)))
                spans += windows
            kinds[key] = fields
            examples.append(at)
        fleet.append((*(kinds[key][field] for field in (state.SPEC.names or ())[:-1]), vehicle))
    specs = rows(state.SPEC, fleet)

    delivery, pickup, carried = problem.delivery[stops], problem.pickup[stops], problem.carried[stops]
    paired, reloading = bool(nodes.role.any()), bool(specs.max_reloads.any())
    rare_times = details.setup.any() or details.release.any() or details.late_rate.any() or nodes.service[size:].any()
    rare_times = rare_times or problem.time_dependent or resources or problem.model.stations
    capped = (specs.max_distance < UNLIMITED).any() or (specs.max_stops < UNLIMITED).any()
    return Instance(
        size=size,
        first_depot=size + len(problem.model.stations),
        horizon=problem.horizon,
        timed=problem.timed,
        keeps_timing=problem.timed
        and bool(rare_times or several_windows or breaks or specs.clocked.any() or lowering.scheduled),
        scheduled=lowering.scheduled,
        windowed=problem.timed
        and (bool(lowering.windows) or any(problem.model.visits[v].windows for v in scope.visits)),
        plain_load=delivery.shape[1] == 1 and not (pickup.any() or paired or reloading or "load" in read),
        checks_limits=bool(
            paired or reloading or resources or capped or not access[:, :size].all() or read or lowering.scheduled
        ),
        forbidden=problem.travel.has_forbidden,
        paired=paired,
        several_windows=several_windows,
        arcs=np.array(matrices.distinct),
        nodes=nodes,
        details=details,
        spans=np.array(spans, dtype=np.int64),
        delivery=delivery,
        pickup=pickup,
        carried=carried,
        capacity=np.array([spec.capacity for spec in lowering.specs], dtype=np.int64).reshape(-1, delivery.shape[1]),
        load_weight=max(1, size) / np.maximum(1, (delivery + pickup + np.abs(carried)).sum(axis=0)),
        fleet=specs,
        breaks=rows(state.BREAK, breaks),
        reloads=np.array(reloads, dtype=np.int64),
        periods=periods_of(problem),
        resources=rows(state.RESOURCE, resources),
        rates=rates_of(problem),
        reserves=reserves_of(scope, lowering),
        allowed=access[examples].T,
        kinds=np.concatenate([[0], np.cumsum(np.bincount(specs.kind))]).astype(np.int64),
    )


def route_width(inst: Instance) -> int:
    """Cells for the longest route that the capacities allow, with room for an overloaded one."""
    stations = inst.first_depot - inst.size
    fitting = np.searchsorted(
        np.cumsum(np.sort(inst.delivery[: inst.size, 0])), inst.fleet.capacity.max(initial=0), "right"
    )
    width = 2 * inst.size + 6 if inst.fleet.max_reloads.any() else min(inst.size, int(fitting * 1.25) + 4) + 6
    return width * (1 + min(stations, 2)) + 4 * min(stations, 64)


def build_plan(inst: Instance, width: int) -> Plan:
    """A plan of idle vehicles. Each route still needs its first refresh."""
    count, stop_count = len(inst.fleet), len(inst.nodes)
    stops = np.zeros((count, width), dtype=np.uint32)
    stops[:, 0], stops[:, 1] = inst.fleet.start, inst.fleet.end
    routes = table(state.ROUTE, count)
    roster = np.argsort(inst.fleet.kind, kind="stable").astype(np.int64)
    routes.last, routes.slot[roster] = 1, np.arange(count)
    return Plan(
        stops=stops,
        cells=table(state.CELL, (count, width)),
        timing=table(state.TIMING, (count, width if inst.keeps_timing else 0)),
        loads=table(state.LOAD, (count, inst.capacity.shape[1], 0 if inst.plain_load else width)),
        routes=routes,
        route_of=ints(stop_count, -1),
        position=ints(stop_count),
        roster=roster,
        in_use=ints(len(inst.kinds) - 1),
        given=ints(width),
        break_labels=ints((2, len(inst.breaks) + 1)),
        labelling=build_labelling(inst, width),
        refills=build_refills(inst, width),
        calls=build_calls(inst, width),
    )
