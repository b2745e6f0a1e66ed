"""When a stop may start and how long it takes: windows, soft ones too, releases and set-up."""

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.scaled import VehicleSpec


@inlined
def first_open(spans: Table, first: int, end: int, time: int) -> int:
    """The earliest moment from `time` on within spans[first:end]; UNLIMITED if there is none."""
    for span in range(first, end):
        if time <= spans[span, 1]:
            return max(time, spans[span, 0])
    return UNLIMITED


@inlined
def last_open(spans: Table, first: int, end: int, time: int) -> int:
    for span in range(end - 1, first - 1, -1):
        if time >= spans[span, 0]:
            return min(time, spans[span, 1])
    return -UNLIMITED


@kernel
def start_from(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    """The earliest start of cell p for an arrival at `time`."""
    timing = plan.timing[r, p]
    if time > timing.close or timing.open > timing.close:
        return UNLIMITED
    if inst.several_windows:
        detail = inst.details[plan.stops[r, p]]
        return first_open(inst.spans, detail.first_span, detail.end_span, max(time, timing.open))
    return max(time, timing.open)


@kernel
def start_until(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    timing = plan.timing[r, p]
    if time < timing.open:
        return -UNLIMITED
    if inst.several_windows:
        detail = inst.details[plan.stops[r, p]]
        return last_open(inst.spans, detail.first_span, detail.end_span, min(time, timing.close))
    return min(time, timing.close)


@inlined
def span_end(spans: Table, first: int, end: int, time: int) -> int:
    """The end of the first of these spans that is not over at `time`."""
    while first + 1 < end and time > spans[first, 1]:
        first += 1
    return spans[first, 1]


@kernel
def sum_slack(plan: Plan, r: int) -> None:
    """Fill in what `state.TIMING` adds up from stays and legs."""
    cells, timing, last = plan.cells[r], plan.timing[r], plan.routes[r].last
    spent, leave_by, back_from = 0, UNLIMITED, 0
    for p in range(last + 1):
        timing[p].spent = spent
        leave_by = timing[p].leave_by = min(leave_by, timing[p].close - spent)
        spent += timing[p].stay + cells[p].drive
    for p in range(last, -1, -1):
        back_from = timing[p].back_from = max(back_from, timing[p].open + spent - timing[p].spent)


@inlined
def lay_cells(inst: Instance, plan: Plan, r: int) -> bool:
    """The stays, windows and plain legs of a route. True if some stop pays for lateness."""
    spec, stops, cells, timing, last = inst.fleet[r], plan.stops[r], plan.cells[r], plan.timing[r], plan.routes[r].last
    times, trip, lateness = inst.arcs[spec.time], 0, False
    for p in range(last + 1):
        node, detail, here = inst.nodes[stops[p]], inst.details[stops[p]], timing[p]
        here.stay, here.open, here.close = node.service, node.open, node.close
        if p == 0 or p == last:
            here.stay, here.open, here.close = 0, spec.open, spec.close
        if stops[p] >= inst.first_depot:
            trip = p
        else:
            if detail.setup and detail.site != inst.details[stops[p - 1]].site:
                here.stay += detail.setup
            timing[trip].open = max(timing[trip].open, detail.release - timing[trip].stay)
            lateness |= detail.late_rate > 0
        here.trip, cells[p].drive = trip, times[stops[p], stops[p + 1]] if p < last and last > 1 else 0
    return lateness


@inlined
def time_single_windows(inst: Instance, plan: Plan, r: int) -> int:
    """Returns the warp: how far the clock must be turned back, in all, to keep every window."""
    spec, last = inst.fleet[r], plan.routes[r].last
    stops, cells, nodes, times = plan.stops[r], plan.cells[r], inst.nodes, inst.arcs[spec.time]
    time, warp, work = spec.open, 0, 0
    cells[0].ready = time
    for p in range(last):
        node = nodes[stops[p + 1]]
        cells[p].drive = times[stops[p], stops[p + 1]] if last > 1 else 0
        work += cells[p].drive + node.service
        time = max(time + cells[p].drive, node.open)
        warp += max(0, time - node.close)
        time = cells[p + 1].ready = min(time, node.close) + node.service
    plan.routes[r].work = work
    time = cells[last].latest = spec.close
    for p in range(last - 1, -1, -1):
        node = nodes[stops[p]]
        time = cells[p].latest = max(node.open, min(node.close, time - cells[p].drive - node.service))
    return warp + max(0, cells[last].ready - spec.close)


@inlined
def retime_around(inst: Instance, plan: Plan, r: int, cell: int) -> bool:
    """Move the times on both sides of a new cell, as far as they change. False if there is warp."""
    stops, cells, nodes, times = plan.stops[r], plan.cells[r], inst.nodes, inst.arcs[inst.fleet[r].time]
    plan.routes[r].work += nodes[stops[cell]].service - cells[cell - 1].drive
    for p in range(cell - 1, cell + 1):
        cells[p].drive = times[stops[p], stops[p + 1]]
        plan.routes[r].work += cells[p].drive
    for p in range(cell, -1, -1):
        node = nodes[stops[p]]
        time = max(node.open, min(node.close, cells[p + 1].latest - cells[p].drive - node.service))
        if p < cell and time == cells[p].latest:
            break
        cells[p].latest = time
    for p in range(cell, plan.routes[r].last + 1):
        node = nodes[stops[p]]
        time = max(cells[p - 1].ready + cells[p - 1].drive, node.open)
        if time > cells[p].latest:
            return False
        if p > cell and time + node.service == cells[p].ready:
            break
        cells[p].ready = time + node.service
    return True


def _rules_out(setting: Setting) -> FastPath:
    problem, stops, found = setting.problem, setting.scope.stops, FastPath.COARSENING
    if problem.travel.has_matrices:  # The shortest order may not be the quickest.
        found |= FastPath.TOURS
    setups, several = problem.setup[stops].any(), setting.has_several_windows
    if setups:
        found |= FastPath.FIXED_STAYS
    if setups or several:
        found |= FastPath.NO_JUMPS
    if setups or several or setting.has_soft_windows or setting.scheduled:
        found |= FastPath.SIMPLE_TIMES | FastPath.EXACT_SCAN
    if problem.release[stops].any() or problem.service[stops[len(setting.scope.visits) :]].any():
        found |= FastPath.SIMPLE_TIMES
    return found


def _clashes(setting: Setting, spec: VehicleSpec) -> dict[str, object]:
    soft = setting.has_soft_windows and not setting.scheduled
    return {
        "soft windows together with breaks": soft and spec.breaks,
        "soft windows together with several windows and a limit or a price on duration": soft
        and setting.minds_duration(spec)
        and setting.has_several_windows,
    }


FEATURE = Feature("windows", lambda setting: setting.problem.timed, _rules_out, clashes=_clashes)
