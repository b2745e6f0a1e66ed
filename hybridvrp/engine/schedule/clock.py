"""Time along one route, beyond single windows: several windows, set-up, releases, breaks, duration, lateness."""

from hybridvrp.engine.schedule.labels import choose_departure, slack_in_traffic
from hybridvrp.engine.schedule.openings import first_open, last_open, start_from, start_until
from hybridvrp.engine.schedule.refills import refill
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED


@kernel
def _arrive(inst: Instance, plan: Plan, r: int, departure: int) -> tuple[int, int]:
    """The earliest arrival for a departure, with the cost of lateness on the way. Breaks go in the best legs."""
    spec = inst.fleet[r]
    count = spec.end_break - spec.first_break
    times, late = plan.break_labels[0], plan.break_labels[1]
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
    times = plan.break_labels[0]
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
            times[taken] = start_until(inst, plan, r, p, best - plan.timing[r, p].stay)
    return times[0]


@unit_if(lambda model: not model.inst.scheduled)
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


@inlined
def _lay_cells(inst: Instance, plan: Plan, r: int) -> bool:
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
def _find_slack(inst: Instance, plan: Plan, r: int) -> None:
    if inst.fleet[r].roads >= 0:
        slack_in_traffic(inst, plan, r)
        return
    cells, timing, last = plan.cells[r], plan.timing[r], plan.routes[r].last
    time, spent, leave_by = 0, 0, UNLIMITED
    for p in range(last + 1):
        cells[p].ready = start_from(inst, plan, r, p, time) + timing[p].stay
        time, timing[p].spent = cells[p].ready + cells[p].drive, spent
        leave_by = timing[p].leave_by = min(leave_by, timing[p].close - spent)
        spent += timing[p].stay + cells[p].drive
    time, back_from = inst.fleet[r].close, 0
    for p in range(last, -1, -1):
        time = cells[p].latest = start_until(inst, plan, r, p, time - cells[p].drive - timing[p].stay)
        back_from = timing[p].back_from = max(back_from, timing[p].open + spent - timing[p].spent)


@inlined
def _price_time(inst: Instance, plan: Plan, r: int, lateness: bool) -> bool:
    spec, route, cells = inst.fleet[r], plan.routes[r], plan.cells[r]
    arrival, spent = cells[route.last].ready, plan.timing[r, route.last].spent
    if arrival >= UNLIMITED:
        return False
    if spec.driving_break:
        driving = 0
        for p in range(route.last):
            driving += inst.arcs[spec.time, plan.stops[r, p], plan.stops[r, p + 1]]
        route.break_time = max(0, driving - 1) // spec.max_driving * spec.driving_break
    if inst.scheduled:
        waited = 0 if inst.several_windows or spec.roads >= 0 else arrival - cells[0].latest
        route.duration = max(spent + spec.rest + route.break_time, waited)
        return route.duration <= spec.max_duration or spec.roads >= 0
    if spec.roads >= 0 or route.break_time:
        return choose_departure(inst, plan, r, lateness) != 0
    if lateness or spec.end_break > spec.first_break or (spec.clocked and inst.several_windows):
        return best_departure(inst, plan, r, spent + spec.rest) != 0
    if spec.clocked:
        route.duration = max(spent, arrival - cells[0].latest)
        route.departure = arrival - route.duration
        route.surcharge = spec.time_rate * route.duration
    return route.duration <= spec.max_duration


@unit_if(lambda model: len(model.inst.resources))
def loosen_slack(inst: Instance, plan: Plan, r: int) -> None:
    """As if refills took no time, since an insertion may move them."""
    spec, stops, cells, timing, last = inst.fleet[r], plan.stops[r], plan.cells[r], plan.timing[r], plan.routes[r].last
    times, time = inst.arcs[spec.time], 0
    for p in range(last + 1):
        stay = inst.nodes[stops[p]].service if inst.size <= stops[p] < inst.first_depot else timing[p].stay
        cells[p].ready = max(time, timing[p].open) + stay
        time = cells[p].ready + (times[stops[p], stops[p + 1]] if p < last else 0)
    for p in range(last - 1, -1, -1):
        stay = inst.nodes[stops[p]].service if inst.size <= stops[p] < inst.first_depot else timing[p].stay
        cells[p].latest = min(timing[p].close, cells[p + 1].latest - times[stops[p], stops[p + 1]] - stay)


@unit_if(lambda model: model.inst.keeps_timing)
def time_route(inst: Instance, plan: Plan, r: int) -> bool:
    """Fill in the slack of route r, which ignores breaks, and its exact duration and surcharge. False if it is late
    or out of range."""
    spec, route, lateness = inst.fleet[r], plan.routes[r], _lay_cells(inst, plan, r)
    refilling = spec.end_resource > spec.first_resource and route.last > 1
    lasts = not refilling or refill(inst, plan, r) != 0
    _find_slack(inst, plan, r)
    route.surcharge = route.duration = route.break_time = route.congestion = 0
    route.departure = plan.timing[r, 0].open
    if route.last == 1 or not (lasts and _price_time(inst, plan, r, lateness)):
        return route.last == 1
    if refilling and not inst.scheduled:
        loosen_slack(inst, plan, r)
    return True
