"""The time of one leg under traffic. `model.traffic` explains work, roads and periods."""

from typing import Any

from hybridvrp.engine.state import Instance
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED


@inlined
def period_at(inst: Instance, road: int, time: int) -> int:
    low, high = 0, inst.periods.shape[1] - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if inst.periods[road, middle].begin <= time else (low, middle)
    return low


@inlined
def _progress_in(period: Any, time: int) -> int:
    return period.done + period.speed * (time - period.begin)


@kernel
def work_between(inst: Instance, road: int, first: int, last: int) -> int:
    periods = inst.periods[road]
    later = _progress_in(periods[period_at(inst, road, last)], last)
    return later - _progress_in(periods[period_at(inst, road, first)], first)


@kernel
def reach(inst: Instance, road: int, time: int, work: int) -> int:
    """The first tick by which `work` is done, for a start at `time`."""
    if road == 0 or time > inst.horizon:
        return time + work * (road == 0)
    periods, z = inst.periods[road], period_at(inst, road, time)
    goal = _progress_in(periods[z], time) + work
    while periods[z + 1].done < goal:
        z += 1
    return periods[z].begin + (goal - periods[z].done + periods[z].speed - 1) // periods[z].speed


@inlined
def road_of(inst: Instance, r: int, tail: int, head: int) -> int:
    return inst.arcs[inst.fleet[r].roads, tail, head] if inst.fleet[r].roads >= 0 else 0


@inlined
def work_of(inst: Instance, r: int, road: int, tail: int, head: int) -> int:
    return inst.arcs[inst.fleet[r].plain, tail, head] * inst.periods[road, 0].unit


@unit_if(lambda model: (model.inst.fleet.roads >= 0).any())
def arrival_at(inst: Instance, r: int, tail: int, head: int, time: int) -> int:
    """For a vehicle in traffic that leaves `tail` at `time` and takes no break."""
    road = road_of(inst, r, tail, head)
    return reach(inst, road, time, work_of(inst, r, road, tail, head))


@unit_if(lambda model: (model.inst.fleet.roads >= 0).any())
def departure_for(inst: Instance, r: int, tail: int, head: int, time: int) -> int:
    """The mirror image: the last departure that arrives by `time`."""
    if time < 0:
        return -UNLIMITED
    road = road_of(inst, r, tail, head)
    periods, z = inst.periods[road], period_at(inst, road, time)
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
