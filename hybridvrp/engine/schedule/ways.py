"""Times a route whose legs depend on traffic or on the driving before them.

A way is one manner of getting to a cell: with so many of the breaks with windows taken, and so much driven since the
last pause, which is the break after driving. A pause is taken where the limit is reached, or on arrival, where it may
fill a wait. Only the ways that no other beats go on.
"""

from typing import Any

from hybridvrp.engine.schedule.openings import first_open, span_end, start_from, start_until, sum_slack
from hybridvrp.engine.schedule.periods import (
    departure_for,
    drive_from,
    period_at,
    reach,
    road_of,
    work_between,
    work_of,
)
from hybridvrp.engine.state import Instance, Journey, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.model.numbers import UNLIMITED

_SCRATCH = 3
"""The first ways are those being built."""
_ROUNDING = 4
"""The ticks by which a leg in traffic may stray from a straight line."""
_MOST_EQUAL_STRIDES = 16
"""A turn that keeps its distance from the departure is none. After so many, the strides double."""


@inlined
def _note_turn(journey: Journey, way: Any, room: int) -> None:
    """The way's time may grow by `room` before something changes."""
    if way.slope > 0 and room < journey.stride * way.slope:
        journey.stride = max(1, int(room / way.slope))


@inlined
def _speed_at(inst: Instance, road: int, time: int) -> int:
    return inst.periods[road, period_at(inst, road, time)].speed if road else 1


@kernel
def _drive(inst: Instance, plan: Plan, r: int, road: int, at: int, until: int) -> None:
    """Until the work is done or it is `until`."""
    spec, way = inst.fleet[r], plan.journey.ways[at]
    while way.work > 0 and way.time < min(until, inst.horizon + 1):
        if way.driven == spec.max_driving:
            way.time, way.driven = way.time + spec.pause, 0
            continue
        arrival = reach(inst, road, way.time, way.work)
        stop = min(until, arrival, way.time + spec.max_driving - way.driven)
        if road and way.slope > 0:
            periods, left, come = inst.periods[road], period_at(inst, road, way.time), period_at(inst, road, stop)
            _note_turn(plan.journey, way, periods[left + 1].begin - way.time)
            if stop == arrival:
                way.slope *= periods[left].speed / periods[come].speed
            _note_turn(plan.journey, way, periods[come + 1].begin - stop)
        way.work = 0 if stop == arrival else way.work - work_between(inst, road, way.time, stop)
        way.driving += stop - way.time
        way.driven += stop - way.time if spec.pause else 0
        way.time = stop


@inlined
def _beats(one: Any, other: Any, pause: int) -> bool:
    """A way that is a pause ahead can take one."""
    time = one.time + (pause if one.driven > other.driven else 0)
    return one.taken == other.taken and (time < other.time or (time == other.time and one.late <= other.late))


@kernel
def _arrive(inst: Instance, plan: Plan, r: int, p: int, source: int, first: int, pause: int) -> None:
    """Serve cell p after this way and a `pause`, and keep that unless a way from `first` on beats it."""
    journey, spec, ways = plan.journey, inst.fleet[r], plan.journey.ways
    ways[2] = ways[source]
    way, detail, floor = ways[2], inst.details[plan.stops[r, p]], journey.floors[p]
    way.arrival, way.driven = way.time + pause, 0 if pause else way.driven
    way.start = start_from(inst, plan, r, p, max(way.arrival, floor))
    if way.start >= UNLIMITED or (journey.pinned and 0 <= floor < way.start):
        return
    if way.start > way.arrival:
        _note_turn(journey, way, way.start - way.arrival)
        way.slope = 0.0
    elif way.slope > 0 and (inst.several_windows or spec.pause or spec.end_break > spec.first_break):
        room = min(plan.timing[r, p].close, span_end(inst, detail.first_span, detail.end_span, way.start)) - way.start
        margin = int(_ROUNDING * p * (1 + way.slope)) if spec.roads >= 0 else 0
        _note_turn(journey, way, room - margin if room > 2 * margin else room + margin)
    if detail.late_rate:
        way.late += detail.late_rate * max(0, way.start - detail.due)
        _note_turn(journey, way, detail.due - way.start if detail.due > way.start else UNLIMITED)
    way.time, free = way.start + plan.timing[r, p].stay, journey.count
    for at in range(first, journey.count):
        if _beats(ways[at], way, spec.pause):
            return
    for at in range(first, journey.count):
        if ways[at].taken < 0 or _beats(way, ways[at], spec.pause):
            ways[at].taken, free = -1, min(free, at)
    if free < len(ways):
        ways[free] = way
        journey.count = max(journey.count, free + 1)


@kernel
def _take_leg(inst: Instance, plan: Plan, r: int, p: int, source: int, first: int) -> None:
    """To cell p, with each number of the breaks that are left."""
    spec, ways, tail, head = inst.fleet[r], plan.journey.ways, plan.stops[r, p - 1], plan.stops[r, p]
    ways[0] = ways[source]
    way, road = ways[0], road_of(inst, r, tail, head)
    way.parent, way.work = source, work_of(inst, r, road, tail, head)
    while True:
        ways[1] = way
        _drive(inst, plan, r, road, 1, UNLIMITED)
        if ways[1].work > 0:
            return
        _arrive(inst, plan, r, p, 1, first, 0)
        if ways[1].driven and p < plan.routes[r].last:
            _arrive(inst, plan, r, p, 1, first, spec.pause)
        if spec.first_break + way.taken == spec.end_break:
            return
        rest = inst.breaks[spec.first_break + way.taken]
        left = way.time
        _drive(inst, plan, r, road, 0, first_open(inst, rest.first_span, rest.end_span, left))
        begin = first_open(inst, rest.first_span, rest.end_span, way.time)
        if begin >= UNLIMITED:
            return
        waits = begin > way.time
        if waits or begin == left:
            edge = begin if waits else span_end(inst, rest.first_span, rest.end_span, begin)
            _note_turn(plan.journey, way, edge - way.time)
        else:  # The break interrupts the leg. It keeps its time, and a later start leaves more to drive after it.
            _note_turn(plan.journey, way, begin - left)
            way.slope *= _speed_at(inst, road, left) / _speed_at(inst, road, begin + rest.duration)
        way.time, way.taken, way.slope = begin + rest.duration, way.taken + 1, 0.0 if waits else way.slope


@unit
def travel(inst: Instance, plan: Plan, r: int) -> int:
    """The way that gets home soonest if no cell starts before its floor, or -1."""
    journey, spec, ways = plan.journey, inst.fleet[r], plan.journey.ways
    way = ways[_SCRATCH]
    way.time = way.start = way.arrival = start_from(inst, plan, r, 0, journey.floors[0])
    way.driven = way.driving = way.taken = way.late = 0
    way.slope = 1.0 if journey.stride else 0.0
    first, journey.count = _SCRATCH, _SCRATCH + int(way.start < UNLIMITED)
    for p in range(1, plan.routes[r].last + 1):
        end = journey.count
        for source in range(first, end):
            if ways[source].taken >= 0:
                _take_leg(inst, plan, r, p, source, end)
        first = end
    best = -1
    for at in range(first, journey.count):
        if ways[at].taken == spec.end_break - spec.first_break and (best < 0 or ways[at].time < ways[best].time):
            best = at
    return best


@kernel
def _last_departure(inst: Instance, plan: Plan, r: int, arrival: int, keep: bool) -> int:
    """That is home by `arrival` without breaks. With `keep`, the latest start of each cell is written down."""
    stops, time, last = plan.stops[r], arrival, plan.routes[r].last
    for p in range(last, -1, -1):
        if p < last and last > 1:
            time = departure_for(inst, r, stops[p], stops[p + 1], time)
        time = start_until(inst, plan, r, p, time - plan.timing[r, p].stay)
        if keep:
            plan.cells[r, p].latest = time
    return time


@unit
def slack_in_traffic(inst: Instance, plan: Plan, r: int) -> None:
    """The earliest and latest times without breaks. Each leg gets the time that it takes at the earliest."""
    stops, cells, timing, last, time = plan.stops[r], plan.cells[r], plan.timing[r], plan.routes[r].last, 0
    for p in range(last + 1):
        timing[p].start = start_from(inst, plan, r, p, time)
        time = cells[p].ready = timing[p].start + timing[p].stay
        cells[p].drive = drive_from(inst, r, stops[p], stops[p + 1], time) if p < last and last > 1 else 0
        time += cells[p].drive
    _last_departure(inst, plan, r, inst.fleet[r].close, True)
    sum_slack(plan, r)


@kernel
def _keep(plan: Plan, r: int, best: int) -> None:
    """Estimates take the legs to be as long as they are on this way."""
    ways, at = plan.journey.ways, best
    for p in range(plan.routes[r].last, 0, -1):
        way = ways[at]
        at = way.parent
        plan.timing[r, p].start, plan.cells[r, p - 1].drive = way.start, way.driving - ways[at].driving
    plan.timing[r, 0].start = ways[at].start


@unit
def choose_departure(inst: Instance, plan: Plan, r: int, lateness: bool) -> bool:
    """The cheapest within the duration limit, then the shortest. Between two turns, where a stop meets the edge of a
    window or a leg that of a period, the cost is a straight line, so only the turns are tried."""
    spec, route, journey, cells = inst.fleet[r], plan.routes[r], plan.journey, plan.cells[r]
    plain, rate = 0, spec.driving_rate if spec.roads >= 0 else 0
    for p in range(route.last):
        plain, journey.floors[p + 1] = plain + inst.arcs[spec.plain, plan.stops[r, p], plan.stops[r, p + 1]], 0
    # While the vehicle waits somewhere, a later departure is home no later.
    leaps = spec.clocked and not (lateness or rate or spec.pause or spec.end_break > spec.first_break)
    departure = _last_departure(inst, plan, r, cells[route.last].ready, False) if leaps else plan.timing[r, 0].open
    least = plan.timing[r, route.last].spent + spec.rest + route.paused if spec.roads < 0 else 0
    route.surcharge, journey.pinned, stride, repeats = UNLIMITED * 8, False, 0, 0
    while True:
        journey.floors[0] = departure
        journey.stride = cells[0].latest - departure if spec.clocked or rate else 0
        best = travel(inst, plan, r)
        if best < 0:
            break
        way = journey.ways[best]
        duration = way.time - departure
        cost = way.late + spec.time_rate * duration + rate * (way.driving - plain)
        if duration <= spec.max_duration and (cost, duration) < (route.surcharge, route.duration):
            route.surcharge, route.duration, route.departure = cost, duration, departure
            route.congestion = way.driving - plain
            _keep(plan, r, best)
        if journey.stride <= 0 or duration <= least:
            break
        waiting = leaps and way.slope == 0
        stride, repeats = journey.stride, repeats + 1 if journey.stride == stride else 0
        later = departure + (stride << max(0, repeats - _MOST_EQUAL_STRIDES))
        departure = max(later, _last_departure(inst, plan, r, way.time, False) if waiting else 0)
    if route.surcharge == UNLIMITED * 8:
        route.surcharge = 0
        return False
    sum_slack(plan, r)
    return True
