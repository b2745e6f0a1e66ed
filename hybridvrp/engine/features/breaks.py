"""Breaks with windows, which are placed here, and recurring ones, which `schedule.labels` takes with traffic."""

from typing import Annotated, Any

import numpy as np

from hybridvrp.engine.features.feature import FastPath, Feature, Setting, examples
from hybridvrp.engine.features.loads import profile_loads
from hybridvrp.engine.features.windows import first_open, last_open, span_end, start_from, start_until
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Matrix, Struct, Table, ints, record, table
from hybridvrp.model.hours import break_lengths
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.scaled import VehicleSpec

BREAK = record("duration first_span end_span")
"""It may start within `Breaks.spans[first_span:end_span]`."""
LIMIT = record("duration allowed counts_work first_part spent begun")
"""As in `model.hours`, with its count at the departure."""
_BEST = record("start late before")
"""For a cell and a number of breaks taken: its earliest start, the cost of lateness up to it, and how many of the
breaks come before the leg to it."""


class Breaks(Struct):
    table: Annotated[Table, BREAK, 2]
    """[kind of vehicle, break]"""
    spans: Matrix
    best: Annotated[Table, _BEST, 2]
    """[cell, breaks taken], as `arrive_with_breaks` left it."""
    departures: Table
    """Scratch for `leave_with_breaks`."""
    limits: Annotated[Table, LIMIT, 2]
    lengths: Matrix
    """[kind of vehicle, rank], like the one before: those that a recurring break may have, and then zeros."""
    minds_load: bool
    most_aboard: Annotated[Table, np.int64, 3]
    """[kind of vehicle, break, dimension]"""

    def __init__(self, setting: Setting, inst: Instance) -> None:
        most, spans = int(inst.fleet.breaks.max(initial=0)), [(0, 0)]
        breaks = table(BREAK, (len(inst.kinds) - 1, most))
        specs = [setting.specs[r] for r in examples(inst)]
        limits = table(LIMIT, (len(specs), inst.fleet.limits.max(initial=0)))
        lengths = ints((len(specs), max((len(break_lengths(spec.hours)) for spec in specs), default=0)))
        most_aboard = ints((len(specs), most, inst.capacity.shape[1]), UNLIMITED)
        for kind, spec in enumerate(specs):
            for index, (duration, windows) in enumerate(spec.breaks):
                breaks[kind, index] = duration, len(spans), len(spans) + len(windows)
                spans += windows
            for index, loads in enumerate(spec.break_loads):
                most_aboard[kind, index, : len(loads)] = loads
            for index, (limit, count) in enumerate(zip(spec.hours, spec.hours_spent)):
                limits[kind, index] = *limit, *count
            lengths[kind, : len(break_lengths(spec.hours))] = break_lengths(spec.hours)
        super().__init__(
            table=breaks,
            spans=np.array(spans, dtype=np.int64),
            best=table(_BEST, (inst.width, most + 1)),
            departures=ints(most + 1),
            limits=limits,
            lengths=lengths,
            minds_load=any(spec.break_loads for spec in specs),
            most_aboard=most_aboard,
        )


@inlined
def break_of(inst: Instance, r: int, index: int) -> Any:
    return inst.breaks.table[inst.fleet[r].kind, index]


@inlined
def _find_loads(inst: Instance, plan: Plan, r: int) -> bool:
    """Before the route is timed, as they tell where a break may fall."""
    if inst.breaks.minds_load:
        profile_loads(inst, plan, r)
    return True


@inlined
def is_too_laden(inst: Instance, plan: Plan, r: int, p: int, first: int, end: int) -> bool:
    """For one of these breaks, on the leg after cell p."""
    for index in range(first, end if inst.breaks.minds_load else first):
        for d in range(inst.capacity.shape[1]):
            if plan.loads[r, d, p].aboard > inst.breaks.most_aboard[inst.fleet[r].kind, index, d]:
                return True
    return False


@inlined
def first_chance(inst: Instance, rest: Any, time: int) -> int:
    return first_open(inst.breaks.spans, rest.first_span, rest.end_span, time)


@inlined
def last_chance(inst: Instance, rest: Any, time: int) -> int:
    """The end of the window of a break that is not over at `time`."""
    return span_end(inst.breaks.spans, rest.first_span, rest.end_span, time)


@inlined
def _drive_on(inst: Instance, r: int, time: int, drive: int, first: int, end: int) -> int:
    """The end of a leg that begins at `time` and has these breaks. The vehicle drives while it waits for one."""
    for index in range(first, end):
        rest = break_of(inst, r, index)
        begin = first_chance(inst, rest, time)
        drive, time = max(0, drive - max(0, begin - time)), begin + rest.duration
    return time + drive


@kernel
def arrive_with_breaks(inst: Instance, plan: Plan, r: int) -> tuple[int, int]:
    """The earliest arrival if no cell starts before its floor, with the cost of lateness on the way. Of equal choices,
    the later legs for the breaks keep the visits early."""
    best, floors, count, last = inst.breaks.best, plan.labelling.floors, inst.fleet[r].breaks, plan.routes[r].last
    for taken in range(count + 1):
        best[0, taken].start, best[0, taken].late = UNLIMITED if taken else start_from(inst, plan, r, 0, floors[0]), 0
    for p in range(1, last + 1):
        detail, stay, drive = inst.details[plan.stops[r, p]], plan.timing[r, p - 1].stay, plan.cells[r, p - 1].drive
        for taken in range(count + 1):
            here = best[p, taken]
            here.start, here.late = UNLIMITED, 0
            for before in range(taken + 1):
                if is_too_laden(inst, plan, r, p - 1, before, taken):
                    continue
                source = best[p - 1, before]
                arrival = _drive_on(inst, r, source.start + stay, drive, before, taken)
                start = start_from(inst, plan, r, p, max(arrival, floors[p]))
                if start < here.start or (start == here.start and source.late < here.late):
                    here.start, here.late, here.before = start, source.late, before
            if here.start < UNLIMITED:
                here.late += detail.late_rate * max(0, here.start - detail.due)
    return best[last, count].start, best[last, count].late


@kernel
def leave_with_breaks(inst: Instance, plan: Plan, r: int, arrival: int) -> int:
    """The latest departure that arrives by `arrival`: the mirror image."""
    times, count = inst.breaks.departures, inst.fleet[r].breaks
    for taken in range(count + 1):
        times[taken] = arrival if taken == count else -UNLIMITED
    for p in range(plan.routes[r].last - 1, -1, -1):
        for taken in range(count + 1):
            latest = -UNLIMITED
            for after in range(taken, count + 1):
                if is_too_laden(inst, plan, r, p, taken, after):
                    break
                time, drive = times[after], plan.cells[r, p].drive
                for index in range(after - 1, taken - 1, -1):
                    rest = break_of(inst, r, index)
                    begin = last_open(inst.breaks.spans, rest.first_span, rest.end_span, time - rest.duration)
                    drive, time = max(0, drive - max(0, time - rest.duration - begin)), begin
                latest = max(latest, time - drive)
            times[taken] = start_until(inst, plan, r, p, latest - plan.timing[r, p].stay)
    return times[0]


@inlined
def least_break_time(inst: Instance, plan: Plan, r: int) -> int:
    """For the recurring breaks of a route. It is zero only if none is due."""
    spec, driving, at_stops, least = inst.fleet[r], 0, 0, 0
    for p in range(plan.routes[r].last if spec.limits else 0):
        driving += inst.arcs[spec.time, plan.stops[r, p], plan.stops[r, p + 1]]
        at_stops += plan.timing[r, p].stay
    for index in range(spec.limits):
        limit = inst.breaks.limits[spec.kind, index]
        count = max(0, limit.spent + driving + at_stops * limit.counts_work - 1) // limit.allowed
        least = max(least, count * limit.duration - limit.first_part * limit.begun)
    return least


def _rules_out(setting: Setting) -> FastPath:
    loads = FastPath.PLAIN_LOAD if any(spec.break_loads for spec in setting.specs) else FastPath.NONE
    return FastPath.SIMPLE_TIMES | FastPath.EXACT_SCAN | FastPath.NO_JUMPS | FastPath.FIRM_TIMES | loads


def _clashes(setting: Setting, spec: VehicleSpec) -> dict[str, object]:
    others = {"rules on time": setting.scheduled, "breaks": spec.breaks, "soft windows": setting.has_soft_windows}
    found = {f"a break after driving together with {name}": spec.hours and has for name, has in others.items()}
    varied = len(spec.hours) > 1 or any(limit.counts_work or limit.first_part for limit in spec.hours)
    return found | {"several recurring breaks, a split one or one after work": varied}


FEATURE = Feature(
    "breaks",
    lambda setting: any(spec.breaks or spec.hours for spec in setting.specs),
    _rules_out,
    stay=_find_loads,
    state=Breaks,
    clashes=_clashes,
)
