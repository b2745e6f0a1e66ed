"""Time along one route, beyond single windows: several windows, set-up, releases, breaks, duration, lateness."""

from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.native.jit import inlined, kernel, unit
from hybridvrp.native.state import Instance, Plan


@inlined
def first_open(inst: Instance, first: int, end: int, time: int) -> int:
    """The earliest moment from `time` on within spans[first:end]; UNLIMITED if there is none."""
    for span in range(first, end):
        if time <= inst.spans[span, 1]:
            return max(time, inst.spans[span, 0])
    return UNLIMITED


@inlined
def last_open(inst: Instance, first: int, end: int, time: int) -> int:
    for span in range(end - 1, first - 1, -1):
        if time >= inst.spans[span, 0]:
            return min(time, inst.spans[span, 1])
    return -UNLIMITED


@kernel
def start_from(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    """The earliest start of cell p for an arrival at `time`."""
    timing = plan.timing[r, p]
    if time > timing.close or timing.open > timing.close:
        return UNLIMITED
    if inst.several_windows:
        detail = inst.details[plan.stops[r, p]]
        return first_open(inst, detail.first_span, detail.end_span, max(time, timing.open))
    return max(time, timing.open)


@kernel
def _start_until(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    timing = plan.timing[r, p]
    if time < timing.open:
        return -UNLIMITED
    if inst.several_windows:
        detail = inst.details[plan.stops[r, p]]
        return last_open(inst, detail.first_span, detail.end_span, min(time, timing.close))
    return min(time, timing.close)


@kernel
def _arrive(inst: Instance, plan: Plan, r: int, departure: int) -> tuple[int, int]:
    """The earliest arrival for a departure, with the cost of lateness on the way. Breaks go in the best legs."""
    spec = inst.fleet[r]
    count = spec.end_break - spec.first_break
    times, late = plan.labels[0], plan.labels[1]
    for taken in range(count + 1):
        times[taken], late[taken] = UNLIMITED if taken else departure, 0
    for p in range(1, plan.routes[r].last + 1):
        detail = inst.details[plan.stops[r, p]]
        for taken in range(count, -1, -1):
            best, best_late = UNLIMITED, 0
            for before in range(taken + 1):
                time, drive = times[before], plan.cells[r, p - 1].drive
                for index in range(spec.first_break + before, spec.first_break + taken):
                    rest = inst.breaks[index]
                    begin = first_open(inst, rest.first_span, rest.end_span, time)
                    drive = max(0, drive - max(0, begin - time))
                    time = begin + rest.duration
                start = start_from(inst, plan, r, p, time + drive)
                if start < best or (start == best and late[before] < best_late):
                    best, best_late = start, late[before]
            if best < UNLIMITED:
                best_late += detail.late_rate * max(0, best - detail.due)
                best += plan.timing[r, p].stay
            times[taken], late[taken] = best, best_late
    return times[count], late[count]


@kernel
def _leave(inst: Instance, plan: Plan, r: int, arrival: int) -> int:
    """The latest departure that arrives by `arrival`: the mirror image of _arrive."""
    spec = inst.fleet[r]
    count = spec.end_break - spec.first_break
    times = plan.labels[0]
    for taken in range(count + 1):
        times[taken] = arrival if taken == count else -UNLIMITED
    for p in range(plan.routes[r].last - 1, -1, -1):
        for taken in range(count + 1):
            best = -UNLIMITED
            for after in range(taken, count + 1):
                time, drive = times[after], plan.cells[r, p].drive
                for index in range(spec.first_break + after - 1, spec.first_break + taken - 1, -1):
                    rest = inst.breaks[index]
                    begin = last_open(inst, rest.first_span, rest.end_span, time - rest.duration)
                    drive = max(0, drive - max(0, time - rest.duration - begin))
                    time = begin
                best = max(best, time - drive)
            times[taken] = _start_until(inst, plan, r, p, best - plan.timing[r, p].stay)
    return times[0]


@unit
def best_departure(inst: Instance, plan: Plan, r: int, work: int) -> bool:
    """Choose the cheapest departure within the duration limit, then the shortest. `work` is the least duration.

    While the vehicle waits somewhere, leaving later does not change its arrival. Each pass takes one such range
    of departures. Within it, the cost of time and lateness is convex.
    """
    spec, route = inst.fleet[r], plan.routes[r]
    route.surcharge = UNLIMITED * 8
    departure = plan.timing[r, 0].open
    while departure <= spec.close:
        arrival, late = _arrive(inst, plan, r, departure)
        if arrival >= UNLIMITED:
            break
        if not spec.clocked:
            route.surcharge, route.duration, route.departure = late, arrival - departure, departure
            break
        latest = _leave(inst, plan, r, arrival)
        low, high = max(departure, arrival - spec.max_duration), latest
        if low <= high:
            late = _arrive(inst, plan, r, high)[1]
            if late > 0:
                while low < high:
                    middle = (low + high) // 2
                    if _arrive(inst, plan, r, middle + 1)[1] - _arrive(inst, plan, r, middle)[1] > spec.time_rate:
                        high = middle
                    else:
                        low = middle + 1
                late = _arrive(inst, plan, r, high)[1]
            cost = late + spec.time_rate * (arrival - high)
            if cost < route.surcharge or (cost == route.surcharge and arrival - high < route.duration):
                route.surcharge, route.duration, route.departure = cost, arrival - high, high
        if arrival - latest <= work:
            break
        departure = latest + 1
    if route.surcharge < UNLIMITED * 8:
        return True
    route.surcharge = 0
    return False


@unit
def time_route(inst: Instance, plan: Plan, r: int) -> bool:
    """Fill in the slack of route r, which ignores breaks, and its exact duration and surcharge. False if late."""
    spec, route = inst.fleet[r], plan.routes[r]
    stops, cells, timing, last = plan.stops[r], plan.cells[r], plan.timing[r], route.last
    times = inst.arcs[spec.time]
    trip, spent, lateness = 0, 0, False
    for p in range(last + 1):
        node, detail, here = inst.nodes[stops[p]], inst.details[stops[p]], timing[p]
        here.stay, here.open, here.close = node.service, node.open, node.close
        if p == 0 or p == last:
            here.stay, here.open, here.close = 0, spec.open, spec.close
        if stops[p] >= inst.size:
            trip = p
        else:
            if detail.setup and detail.site != inst.details[stops[p - 1]].site:
                here.stay += detail.setup
            timing[trip].open = max(timing[trip].open, detail.release - timing[trip].stay)
            lateness |= detail.late_rate > 0
        cells[p].drive = times[stops[p], stops[p + 1]] if p < last and last > 1 else 0
        here.trip, here.spent = trip, spent
        spent += here.stay + cells[p].drive

    time, leave_by = 0, UNLIMITED
    for p in range(last + 1):
        cells[p].ready = start_from(inst, plan, r, p, time) + timing[p].stay
        time = cells[p].ready + cells[p].drive
        leave_by = timing[p].leave_by = min(leave_by, timing[p].close - timing[p].spent)
    arrival = cells[last].ready
    time, back_from = spec.close, 0
    for p in range(last, -1, -1):
        time = cells[p].latest = _start_until(inst, plan, r, p, time - cells[p].drive - timing[p].stay)
        back_from = timing[p].back_from = max(back_from, timing[p].open + spent - timing[p].spent)

    route.surcharge = route.duration = 0
    route.departure = timing[0].open
    if last == 1 or arrival >= UNLIMITED:
        return last == 1
    if inst.scheduled:
        route.duration = max(spent + spec.rest, 0 if inst.several_windows else arrival - cells[0].latest)
        return route.duration <= spec.max_duration
    if lateness or spec.end_break > spec.first_break or (spec.clocked and inst.several_windows):
        return best_departure(inst, plan, r, spent + spec.rest) != 0
    if spec.clocked:
        route.duration = max(spent, arrival - cells[0].latest)
        route.departure = arrival - route.duration
        route.surcharge = spec.time_rate * route.duration
    return route.duration <= spec.max_duration
