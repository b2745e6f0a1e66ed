"""Builds the Instance and an empty Plan for a scope."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hybridvrp.engine import state
from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.features.hooks import equip
from hybridvrp.engine.schedule.labels import build_labelling
from hybridvrp.engine.state import FREE_CELLS, Instance, Plan, Repair
from hybridvrp.jit.struct import Table, ints, rows, table
from hybridvrp.lowering.emit.flow import build_flow
from hybridvrp.lowering.passes import Lowering
from hybridvrp.lowering.recognise.forms import Access
from hybridvrp.model.numbers import Floats, Ints
from hybridvrp.model.scaled import Spans, VehicleSpec
from hybridvrp.model.scope import Scope
from hybridvrp.model.travel import FORBIDDEN

_ROOM_FOR_OVERLOAD = 1.25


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


def _kind_fields(lowering: Lowering, matrices: _Matrices, spec: VehicleSpec) -> dict[str, int]:
    """The fields of `state.SPEC` that the vehicles of a kind share. The numbers of the spec keep their names."""
    scope = lowering.scope
    if lowering.scheduled and scope.problem.travel.in_traffic(spec.mode):
        spec = spec._replace(driving_rate=0)
    return {name: value for name, value in spec._asdict().items() if isinstance(value, int)} | {
        **matrices.fields(spec),
        "start": scope.local_stop[spec.start],
        "end": scope.local_stop[spec.end],
        "capacity": spec.capacity[0],
        "mode": scope.modes.index(spec.mode),
        "breaks": len(spec.breaks),
        "rest": sum(duration for duration, _ in spec.breaks),
        "limits": len(spec.hours),
        "resources": len(spec.resources),
        "time_rate": spec.time_rate * (not lowering.scheduled),
        "wage": spec.time_rate,
        "clocked": lowering.setting.minds_duration(spec),
    }


def _fleet(lowering: Lowering, matrices: _Matrices, access: Table) -> Table:
    kinds: dict[object, tuple[int, ...]] = {}
    fleet = []
    for vehicle, spec, allowed in zip(lowering.scope.vehicles, lowering.specs, access):
        reserves = (lowering.setting.reserves.get(("path_end", vehicle, index)) for index in spec.resources)
        if (key := (spec, allowed.tobytes(), *reserves)) not in kinds:
            fields = _kind_fields(lowering, matrices, spec) | {"kind": len(kinds)}
            kinds[key] = tuple(fields[name] for name in (state.SPEC.names or ())[:-1])
        fleet.append((*kinds[key], vehicle))
    return rows(state.SPEC, fleet)


def _width(deliveries: Ints, fleet: Table) -> int:
    """Cells for the longest route that the capacities allow, with room for an overloaded one."""
    fitting = np.searchsorted(np.cumsum(np.sort(deliveries)), fleet.capacity.max(initial=0), "right")
    return min(len(deliveries), int(fitting * _ROOM_FOR_OVERLOAD) + FREE_CELLS) + FREE_CELLS + 2


def _load_weights(scope: Scope) -> Floats:
    """One over the mean demand. The visits to a stock count as one, with a share of what the stock needs."""
    problem, flow = scope.problem, scope.problem.flow
    loads = (sum(problem.whole_loads) + np.abs(problem.carried))[scope.visits].sum(axis=0).astype(float)
    count = len(scope.visits) - sum(visit in flow.amounts for visit in scope.visits)
    count += len({flow.amounts[visit].stock for visit in scope.visits if visit in flow.amounts})
    for stock in (stock for stock in flow.stocks if not stock.is_order):
        loads[stock.dimension] += max(0, *(bounds.least for bounds in stock.periods)) / math.sqrt(len(stock.periods))
    return max(1, count) / np.maximum(1, loads)


def build_instance(lowering: Lowering) -> Instance:
    scope, problem, fast = lowering.scope, lowering.problem, lowering.fast_paths
    stops, size, spans = scope.stops, len(scope.visits), list[tuple[int, int]]()
    nodes, details, timeless = _stops(scope, lowering, spans)
    access, matrices = _access(scope, lowering), _Matrices(scope)
    access[:, timeless] = 0
    fleet = _fleet(lowering, matrices, access)
    delivery, pickup, carried = problem.delivery[stops], problem.pickup[stops], problem.carried[stops]
    inst = Instance(
        size=size,
        first_depot=size + len(problem.model.stations),
        width=_width(problem.loads_of(scope.visits, {})[0][:, 0], fleet),
        horizon=problem.horizon,
        timed=problem.timed,
        keeps_timing=FastPath.SINGLE_WINDOWS not in fast,
        scheduled=lowering.scheduled,
        windowed=problem.timed and any(problem.visits[v].windows or v in lowering.windows for v in scope.visits),
        plain_load=FastPath.PLAIN_LOAD in fast,
        short_cuts=problem.travel.has_matrices,
        forbidden=problem.travel.has_forbidden,
        paired=bool(nodes.role.any()),
        several_windows=len(spans) > len(stops),
        arcs=np.array(matrices.distinct),
        nodes=nodes,
        details=details,
        spans=np.array(spans, dtype=np.int64),
        delivery=delivery,
        pickup=pickup,
        carried=carried,
        capacity=np.array([spec.capacity for spec in lowering.specs], dtype=np.int64).reshape(-1, delivery.shape[1]),
        load_weight=_load_weights(scope),
        fleet=fleet,
        allowed=access[np.unique(fleet.kind, return_index=True)[1]].T,
        kinds=np.concatenate([[0], np.cumsum(np.bincount(fleet.kind))]).astype(np.int64),
    )
    inst.attach("flow", build_flow(lowering, inst))
    inst.has_flow = len(inst.flow.stocks) > 0
    equip(inst, lowering.setting)
    return inst


def build_plan(inst: Instance) -> Plan:
    """A plan of idle vehicles. Each route still needs its first refresh."""
    count, stop_count, width = len(inst.fleet), len(inst.nodes), inst.width
    stops = np.zeros((count, width), dtype=np.uint32)
    stops[:, 0], stops[:, 1] = inst.fleet.start, inst.fleet.end
    routes = table(state.ROUTE, count)
    roster = np.argsort(inst.fleet.kind, kind="stable").astype(np.int64)
    routes.last, routes.slot[roster] = 1, np.arange(count)
    return Plan(
        stops=stops,
        cells=table(state.CELL, (count, width)),
        timing=table(state.TIMING, (count, width if inst.keeps_timing or inst.fleet.clocked.any() else 0)),
        loads=table(state.LOAD, (count, inst.capacity.shape[1], 0 if inst.plain_load else width)),
        routes=routes,
        route_of=ints(stop_count, -1),
        position=ints(stop_count),
        amounts=ints(len(inst.flow.amounts)),
        roster=roster,
        in_use=ints(len(inst.kinds) - 1),
        given=ints(width),
        labelling=build_labelling(inst),
        repair=Repair(saved=ints(width)),
    )
