"""Times a route whose legs depend on traffic or on the driving before them.

A label is one manner of getting to a cell: with so many of the breaks with windows taken, and so much counted towards
each limit on hours. A recurring break is taken where a limit is reached, or on arrival, where it may fill a wait or
make room for the work there. Only the labels that no other beats go on.
"""

from typing import Any

from hybridvrp.engine.features.breaks import break_of, first_chance, is_too_laden, last_chance
from hybridvrp.engine.features.traffic import last_departure, period_at, reach, road_of, speed_at, work_between, work_of
from hybridvrp.engine.features.windows import span_end, start_from, sum_slack
from hybridvrp.engine.schedule.hours import (
    catching_up,
    copy_label,
    count_work,
    due_break,
    has_worked,
    room_of,
    start_counts,
    take_break,
)
from hybridvrp.engine.state import BEYOND_ALL, LABEL, Instance, Labelling, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.struct import ints, table
from hybridvrp.model.numbers import UNLIMITED

_SCRATCH = 3
"""The first labels are those being built."""
_ROUNDING = 4
"""The ticks by which a leg in traffic may stray from a straight line."""
_LABELS_PER_CELL, _SPARE_LABELS = 16, 4096
_MOST_EQUAL_STRIDES = 16
"""A turn that keeps its distance from the departure is none. After so many, the strides double."""


def build_labelling(inst: Instance) -> Labelling:
    limits = inst.fleet.limits.max(initial=0)
    count = _SPARE_LABELS + _LABELS_PER_CELL * inst.width * (1 + inst.fleet.breaks.max(initial=0)) * max(1, limits)
    count *= bool(limits or (inst.fleet.roads >= 0).any())
    return Labelling(floors=ints(inst.width), labels=table(LABEL, count), spent=ints((count, limits)))


@inlined
def _note_turn(labelling: Labelling, label: Any, room: int) -> None:
    """The label's time may grow by `room` before something changes."""
    if label.slope > 0 and room < labelling.stride * label.slope:
        labelling.stride = max(1, int(room / label.slope))


@kernel
def _drive(inst: Instance, plan: Plan, r: int, road: int, at: int, until: int, early: bool) -> None:
    """Until the work is done or it is `until`. `early` is as for `due_break`."""
    labelling, label = plan.labelling, plan.labelling.labels[at]
    while label.work > 0 and label.time < min(until, inst.horizon + 1):
        room = room_of(inst, labelling, r, at)
        if room <= 0:
            take_break(inst, labelling, r, at, due_break(inst, labelling, r, at, early))
            continue
        arrival = reach(inst, road, label.time, label.work)
        stop = min(until, arrival, label.time + room)
        if road and label.slope > 0:
            periods, left, come = (
                inst.traffic.periods[road],
                period_at(inst, road, label.time),
                period_at(inst, road, stop),
            )
            _note_turn(plan.labelling, label, periods[left + 1].begin - label.time)
            if stop == arrival:
                label.slope *= periods[left].speed / periods[come].speed
            _note_turn(plan.labelling, label, periods[come + 1].begin - stop)
        label.work = 0 if stop == arrival else label.work - work_between(inst, road, label.time, stop)
        label.driving += stop - label.time
        count_work(inst, labelling, r, at, stop - label.time, 0)
        label.time = stop


@inlined
def _beats(inst: Instance, labelling: Labelling, r: int, first: int, second: int) -> bool:
    """A label that is ahead can spend its lead on a break."""
    one, other = labelling.labels[first], labelling.labels[second]
    time = one.time + catching_up(inst, labelling, r, first, second)
    return one.taken == other.taken and (time < other.time or (time == other.time and one.late <= other.late))


@kernel
def _arrive(inst: Instance, plan: Plan, r: int, p: int, source: int, first: int, rest: int) -> None:
    """Serve cell p after this label and a break of length `rest`. Keep that unless a label from `first` on beats it."""
    labelling, spec, labels = plan.labelling, inst.fleet[r], plan.labelling.labels
    copy_label(inst, labelling, r, 2, source)
    label, detail, floor = labels[2], inst.details[plan.stops[r, p]], labelling.floors[p]
    if rest:
        take_break(inst, labelling, r, 2, rest)
    count_work(inst, labelling, r, 2, 0, plan.timing[r, p].stay)
    if room_of(inst, labelling, r, 2) < 0:
        return
    label.arrival = label.time
    label.start = start_from(inst, plan, r, p, max(label.arrival, floor))
    if label.start >= UNLIMITED or (labelling.pinned and 0 <= floor < label.start):
        return
    if label.start > label.arrival:
        _note_turn(labelling, label, label.start - label.arrival)
        label.slope = 0.0
    elif label.slope > 0 and (inst.several_windows or spec.limits or spec.breaks):
        room = (
            min(plan.timing[r, p].close, span_end(inst.spans, detail.first_span, detail.end_span, label.start))
            - label.start
        )
        margin = int(_ROUNDING * p * (1 + label.slope)) if spec.roads >= 0 else 0
        _note_turn(labelling, label, room - margin if room > 2 * margin else room + margin)
    if detail.late_rate:
        label.late += detail.late_rate * max(0, label.start - detail.due)
        _note_turn(labelling, label, detail.due - label.start if detail.due > label.start else UNLIMITED)
    label.time, free = label.start + plan.timing[r, p].stay, labelling.count
    for at in range(first, labelling.count):
        if _beats(inst, labelling, r, at, 2):
            return
    for at in range(first, labelling.count):
        if labels[at].taken < 0 or _beats(inst, labelling, r, 2, at):
            labels[at].taken, free = -1, min(free, at)
    if free < len(labels):
        copy_label(inst, labelling, r, free, 2)
        labelling.count = max(labelling.count, free + 1)


@kernel
def _take_leg(inst: Instance, plan: Plan, r: int, p: int, source: int, first: int, early: bool) -> None:
    """To cell p, with each number of the breaks that are left."""
    spec, labels, tail, head = inst.fleet[r], plan.labelling.labels, plan.stops[r, p - 1], plan.stops[r, p]
    copy_label(inst, plan.labelling, r, 0, source)
    label, road = labels[0], road_of(inst, r, tail, head)
    label.parent, label.work = source, work_of(inst, r, road, tail, head)
    while True:
        copy_label(inst, plan.labelling, r, 1, 0)
        _drive(inst, plan, r, road, 1, UNLIMITED, early)
        if labels[1].work > 0:
            return
        _arrive(inst, plan, r, p, 1, first, 0)
        if p < plan.routes[r].last and has_worked(inst, plan.labelling, r, 1):
            for rank in range(inst.breaks.lengths.shape[1]):
                if inst.breaks.lengths[spec.kind, rank]:
                    _arrive(inst, plan, r, p, 1, first, inst.breaks.lengths[spec.kind, rank])
        if label.taken == spec.breaks or is_too_laden(inst, plan, r, p - 1, label.taken, label.taken + 1):
            return
        rest = break_of(inst, r, label.taken)
        left = label.time
        _drive(inst, plan, r, road, 0, first_chance(inst, rest, left), early)
        begin = first_chance(inst, rest, label.time)
        if begin >= UNLIMITED:
            return
        waits = begin > label.time
        if waits or begin == left:
            edge = begin if waits else last_chance(inst, rest, begin)
            _note_turn(plan.labelling, label, edge - label.time)
        else:  # The break interrupts the leg. It keeps its time, and a later start leaves more to drive after it.
            _note_turn(plan.labelling, label, begin - left)
            label.slope *= speed_at(inst, road, left) / speed_at(inst, road, begin + rest.duration)
        label.time, label.taken, label.slope = begin + rest.duration, label.taken + 1, 0.0 if waits else label.slope


@unit
def travel(inst: Instance, plan: Plan, r: int) -> int:
    """The label that gets home soonest if no cell starts before its floor, or -1."""
    labelling, spec, labels = plan.labelling, inst.fleet[r], plan.labelling.labels
    label = labels[_SCRATCH]
    label.time = label.start = label.arrival = start_from(inst, plan, r, 0, labelling.floors[0])
    label.driving = label.taken = label.late = 0
    start_counts(inst, labelling, r, _SCRATCH)
    label.slope = 1.0 if labelling.stride else 0.0
    first, labelling.count = _SCRATCH, _SCRATCH + int(label.start < UNLIMITED)
    for p in range(1, plan.routes[r].last + 1):
        end = labelling.count
        for source in range(first, end):
            if labels[source].taken >= 0:
                _take_leg(inst, plan, r, p, source, end, False)
                if spec.limits > 1:
                    _take_leg(inst, plan, r, p, source, end, True)
        first = end
    best = -1
    for at in range(first, labelling.count):
        if labels[at].taken == spec.breaks and (best < 0 or labels[at].time < labels[best].time):
            best = at
    return best


@kernel
def _keep(plan: Plan, r: int, best: int) -> None:
    """Estimates take the legs to be as long as they are on this label."""
    labels, at = plan.labelling.labels, best
    for p in range(plan.routes[r].last, 0, -1):
        label = labels[at]
        at = label.parent
        plan.timing[r, p].start, plan.cells[r, p - 1].drive = label.start, label.driving - labels[at].driving
    plan.timing[r, 0].start = labels[at].start


@unit_if(lambda model: model.rules.network.time_dependent and not model.inst.scheduled)
def choose_departure(inst: Instance, plan: Plan, r: int, lateness: bool) -> bool:
    """The cheapest within the duration limit, then the shortest. Between two turns, where a stop meets the edge of a
    window or a leg that of a period, the cost is a straight line, so only the turns are tried."""
    spec, route, labelling, cells = inst.fleet[r], plan.routes[r], plan.labelling, plan.cells[r]
    plain, rate = 0, spec.driving_rate if spec.roads >= 0 else 0
    for p in range(route.last):
        plain, labelling.floors[p + 1] = plain + inst.arcs[spec.plain, plan.stops[r, p], plan.stops[r, p + 1]], 0
    # While the vehicle waits somewhere, a later departure is home no later.
    leaps = spec.clocked and not (lateness or rate or spec.limits or spec.breaks)
    departure = last_departure(inst, plan, r, cells[route.last].ready, False) if leaps else plan.timing[r, 0].open
    least = plan.timing[r, route.last].spent + spec.rest + route.break_time if spec.roads < 0 else 0
    route.surcharge, labelling.pinned, stride, repeats = BEYOND_ALL, False, 0, 0
    while True:
        labelling.floors[0] = departure
        labelling.stride = cells[0].latest - departure if spec.clocked or rate else 0
        best = travel(inst, plan, r)
        if best < 0:
            break
        label = labelling.labels[best]
        duration = label.time - departure
        cost = label.late + spec.time_rate * duration + rate * (label.driving - plain)
        if duration <= spec.max_duration and (cost, duration) < (route.surcharge, route.duration):
            route.surcharge, route.duration, route.departure = cost, duration, departure
            route.congestion = label.driving - plain
            _keep(plan, r, best)
        if labelling.stride <= 0 or duration <= least:
            break
        waiting = leaps and label.slope == 0
        stride, repeats = labelling.stride, repeats + 1 if labelling.stride == stride else 0
        later = departure + (stride << max(0, repeats - _MOST_EQUAL_STRIDES))
        departure = max(later, last_departure(inst, plan, r, label.time, False) if waiting else 0)
    if route.surcharge == BEYOND_ALL:
        route.surcharge = 0
        return False
    sum_slack(plan, r)
    return True
