"""Breaks with windows, which are placed here, and driving breaks, which `schedule.labels` takes along with traffic."""

from typing import Annotated, Any

import numpy as np

from hybridvrp.engine.features.feature import FastPath, Feature, Setting, examples
from hybridvrp.engine.features.windows import first_open, last_open, span_end, start_from, start_until
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Matrix, Struct, Table, ints, record, table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.scaled import VehicleSpec

BREAK = record("duration first_span end_span")
"""It may start within `Breaks.spans[first_span:end_span]`."""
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

    def __init__(self, setting: Setting, inst: Instance) -> None:
        most, spans = int(inst.fleet.breaks.max(initial=0)), [(0, 0)]
        breaks = table(BREAK, (len(inst.kinds) - 1, most))
        for kind, r in enumerate(examples(inst)):
            for index, (duration, windows) in enumerate(setting.specs[r].breaks):
                breaks[kind, index] = duration, len(spans), len(spans) + len(windows)
                spans += windows
        best = table(_BEST, (inst.width, most + 1))
        super().__init__(table=breaks, spans=np.array(spans, dtype=np.int64), best=best, departures=ints(most + 1))


@inlined
def break_of(inst: Instance, r: int, index: int) -> Any:
    return inst.breaks.table[inst.fleet[r].kind, index]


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
    """For the driving breaks of a route."""
    spec, driving = inst.fleet[r], 0
    for p in range(plan.routes[r].last if spec.driving_break else 0):
        driving += inst.arcs[spec.time, plan.stops[r, p], plan.stops[r, p + 1]]
    return max(0, driving - 1) // spec.max_driving * spec.driving_break


def _clashes(setting: Setting, spec: VehicleSpec) -> dict[str, object]:
    others = {"rules on time": setting.scheduled, "breaks": spec.breaks, "soft windows": setting.has_soft_windows}
    return {f"a break after driving together with {name}": spec.driving_break and has for name, has in others.items()}


FEATURE = Feature(
    "breaks",
    lambda setting: any(spec.breaks or spec.driving_break for spec in setting.specs),
    lambda setting: FastPath.SIMPLE_TIMES | FastPath.EXACT_SCAN | FastPath.NO_JUMPS | FastPath.FIRM_TIMES,
    state=Breaks,
    clashes=_clashes,
)
