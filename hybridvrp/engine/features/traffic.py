"""Traffic: the time of a leg depends on when it is driven. `model.traffic` explains work, roads and periods."""

from typing import Annotated, Any

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.features.windows import start_from, start_until
from hybridvrp.engine.state import BEYOND_ALL, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.struct import Struct, Table, record, table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.scaled import VehicleSpec

PERIOD = record("begin speed done unit")
"""As in `model.traffic.Road`. The last of each road begins never."""


class Traffic(Struct):
    periods: Annotated[Table, PERIOD, 2]
    """[road, period]. Road 0 has no traffic."""

    def __init__(self, setting: Setting, inst: Instance) -> None:
        roads = setting.problem.travel.roads
        periods = table(PERIOD, (len(roads), 1 + max(len(road.begins) for road in roads)))
        periods.begin = periods.done = BEYOND_ALL
        for own, road in zip(periods, roads):
            count = len(road.begins)
            own.begin[:count], own.speed[:count], own.done[:count], own.unit = road
        super().__init__(periods=periods)


def _has_traffic(model: Any) -> bool:
    return bool((model.inst.fleet.roads >= 0).any())


@inlined
def period_at(inst: Instance, road: int, time: int) -> int:
    low, high = 0, inst.traffic.periods.shape[1] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if inst.traffic.periods[road, middle].begin <= time else (low, middle)
    return low


@inlined
def _progress_in(period: Any, time: int) -> int:
    return period.done + period.speed * (time - period.begin)


@kernel
def work_between(inst: Instance, road: int, first: int, last: int) -> int:
    periods = inst.traffic.periods[road]
    later = _progress_in(periods[period_at(inst, road, last)], last)
    return later - _progress_in(periods[period_at(inst, road, first)], first)


@kernel
def reach(inst: Instance, road: int, time: int, work: int) -> int:
    """The first tick by which `work` is done, for a start at `time`."""
    if road == 0 or time > inst.horizon:
        return time + work * (road == 0)
    periods, z = inst.traffic.periods[road], period_at(inst, road, time)
    goal = _progress_in(periods[z], time) + work
    while periods[z + 1].done < goal:
        z += 1
    return periods[z].begin + (goal - periods[z].done + periods[z].speed - 1) // periods[z].speed


@inlined
def road_of(inst: Instance, r: int, tail: int, head: int) -> int:
    return inst.arcs[inst.fleet[r].roads, tail, head] if inst.fleet[r].roads >= 0 else 0


@inlined
def work_of(inst: Instance, r: int, road: int, tail: int, head: int) -> int:
    return inst.arcs[inst.fleet[r].plain, tail, head] * inst.traffic.periods[road, 0].unit


@unit_if(_has_traffic)
def arrival_at(inst: Instance, r: int, tail: int, head: int, time: int) -> int:
    """For a vehicle in traffic that leaves `tail` at `time` and takes no break."""
    road = road_of(inst, r, tail, head)
    return reach(inst, road, time, work_of(inst, r, road, tail, head))


@unit_if(_has_traffic)
def departure_for(inst: Instance, r: int, tail: int, head: int, time: int) -> int:
    """The mirror image: the last departure that arrives by `time`."""
    if time < 0:
        return -UNLIMITED
    road = road_of(inst, r, tail, head)
    periods, z = inst.traffic.periods[road], period_at(inst, road, time)
    goal = _progress_in(periods[z], time) - work_of(inst, r, road, tail, head)
    while z and periods[z].done > goal:
        z -= 1
    return periods[z].begin + (goal - periods[z].done) // periods[z].speed


@inlined
def drive_from(inst: Instance, r: int, tail: int, head: int, time: int) -> int:
    """How long a leg takes from `time` on, with or without traffic."""
    if inst.fleet[r].roads < 0:
        return inst.arcs[inst.fleet[r].time, tail, head]
    return arrival_at(inst, r, tail, head, time) - time


@inlined
def speed_at(inst: Instance, road: int, time: int) -> int:
    return inst.traffic.periods[road, period_at(inst, road, time)].speed if road else 1


@kernel
def last_departure(inst: Instance, plan: Plan, r: int, arrival: int, keep: bool) -> int:
    """That is home by `arrival` without breaks. With `keep`, the latest start of each cell is written down."""
    stops, time, last = plan.stops[r], arrival, plan.routes[r].last
    for p in range(last, -1, -1):
        if p < last and last > 1:
            time = departure_for(inst, r, stops[p], stops[p + 1], time)
        time = start_until(inst, plan, r, p, time - plan.timing[r, p].stay)
        if keep:
            plan.cells[r, p].latest = time
    return time


@unit_if(_has_traffic)
def slack_in_traffic(inst: Instance, plan: Plan, r: int) -> None:
    """The earliest and latest times without breaks. Each leg gets the time that it takes at the earliest."""
    stops, cells, timing, last, time = plan.stops[r], plan.cells[r], plan.timing[r], plan.routes[r].last, 0
    for p in range(last + 1):
        timing[p].start = start_from(inst, plan, r, p, time)
        time = cells[p].ready = timing[p].start + timing[p].stay
        cells[p].drive = drive_from(inst, r, stops[p], stops[p + 1], time) if p < last and last > 1 else 0
        time += cells[p].drive
    last_departure(inst, plan, r, inst.fleet[r].close, True)


def _clashes(setting: Setting, spec: VehicleSpec) -> dict[str, object]:
    if not setting.problem.travel.in_traffic(spec.mode):
        return {}
    others = {
        "rules on time": setting.scheduled,
        "breaks": spec.breaks or spec.hours,
        "a limit or a price on driving": spec.driving_rate or "driving" in setting.reads,
        "a limit or a price on duration": setting.minds_duration(spec)
        and (setting.has_soft_windows or setting.has_several_windows),
    }
    return {f"traffic together with {other}": present for other, present in others.items()}


FEATURE = Feature(
    "traffic",
    lambda setting: any(map(setting.problem.travel.in_traffic, setting.scope.modes)),
    lambda setting: FastPath.SIMPLE_TIMES | FastPath.EXACT_SCAN | FastPath.NO_JUMPS | FastPath.FIRM_TIMES,
    state=Traffic,
    clashes=_clashes,
)
