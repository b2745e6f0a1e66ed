"""Times one route in full, where a pass over single windows will not do."""

from hybridvrp.engine.features.breaks import arrive_with_breaks, least_break_time, leave_with_breaks
from hybridvrp.engine.features.duration import price_duration
from hybridvrp.engine.features.hooks import lengthen_stays
from hybridvrp.engine.features.traffic import slack_in_traffic
from hybridvrp.engine.features.windows import lay_cells, start_from, start_until, sum_slack
from hybridvrp.engine.schedule.labels import choose_departure
from hybridvrp.engine.state import BEYOND_ALL, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED


@inlined
def _late_from(inst: Instance, plan: Plan, r: int, departure: int) -> int:
    plan.labelling.floors[0] = departure
    return arrive_with_breaks(inst, plan, r)[1]


@kernel
def _cheapest_between(inst: Instance, plan: Plan, r: int, low: int, high: int) -> tuple[int, int]:
    """The last departure that costs least, with its lateness, of some that all arrive at the same time. The cost of
    time and lateness is convex among them."""
    late = _late_from(inst, plan, r, high)
    if late == 0:
        return high, late
    while low < high:
        middle = (low + high) // 2
        if _late_from(inst, plan, r, middle + 1) - _late_from(inst, plan, r, middle) > inst.fleet[r].time_rate:
            high = middle
        else:
            low = middle + 1
    return high, _late_from(inst, plan, r, high)


@unit_if(lambda model: not model.inst.scheduled)
def _best_departure(inst: Instance, plan: Plan, r: int) -> bool:
    """Choose the cheapest departure within the duration limit, then the shortest. While the vehicle waits somewhere,
    leaving later does not change its arrival. Each pass takes one such range of departures."""
    spec, route, floors, least = inst.fleet[r], plan.routes[r], plan.labelling.floors, BEYOND_ALL
    for p in range(route.last + 1):
        floors[p] = 0
    departure = plan.timing[r, 0].open
    while departure <= spec.close:
        floors[0] = departure
        arrival, late = arrive_with_breaks(inst, plan, r)
        if arrival >= UNLIMITED:
            break
        if not spec.clocked:
            least, route.duration = late, arrival - departure
            break
        latest = leave_with_breaks(inst, plan, r, arrival)
        if arrival - latest <= spec.max_duration:
            best, late = _cheapest_between(inst, plan, r, max(departure, arrival - spec.max_duration), latest)
            cost = late + spec.time_rate * (arrival - best)
            if (cost, arrival - best) < (least, route.duration):
                least, route.duration, route.departure = cost, arrival - best, best
        if arrival - latest <= route.work + spec.rest:
            break
        departure = latest + 1
    route.surcharge = least if least < BEYOND_ALL else 0
    return least < BEYOND_ALL


@inlined
def _find_slack(inst: Instance, plan: Plan, r: int) -> None:
    cells, timing, last, time = plan.cells[r], plan.timing[r], plan.routes[r].last, 0
    for p in range(last + 1):
        cells[p].ready = start_from(inst, plan, r, p, time) + timing[p].stay
        time = cells[p].ready + cells[p].drive
    time = inst.fleet[r].close
    for p in range(last, -1, -1):
        time = cells[p].latest = start_until(inst, plan, r, p, time - cells[p].drive - timing[p].stay)


@inlined
def _price_time(inst: Instance, plan: Plan, r: int, lateness: bool) -> bool:
    spec, route, cells = inst.fleet[r], plan.routes[r], plan.cells[r]
    route.break_time = least_break_time(inst, plan, r)
    if inst.scheduled:
        waited = 0 if inst.several_windows or spec.roads >= 0 else cells[route.last].ready - cells[0].latest
        route.duration = max(route.work + spec.rest + route.break_time, waited)
        return route.duration <= spec.max_duration or spec.roads >= 0
    if spec.roads >= 0 or route.break_time:
        return choose_departure(inst, plan, r, lateness) != 0
    if lateness or spec.breaks or (spec.clocked and inst.several_windows):
        return _best_departure(inst, plan, r) != 0
    return price_duration(inst, plan, r)


@unit_if(lambda model: model.inst.keeps_timing)
def time_route(inst: Instance, plan: Plan, r: int) -> bool:
    """Fill in the slack of route r, which ignores breaks, and its exact duration and surcharge. False if it is late
    or cannot be driven."""
    route, lateness = plan.routes[r], lay_cells(inst, plan, r)
    drivable = route.last == 1 or lengthen_stays(inst, plan, r)
    if inst.fleet[r].roads >= 0:
        slack_in_traffic(inst, plan, r)
    else:
        _find_slack(inst, plan, r)
    sum_slack(plan, r)
    route.duration = route.break_time = route.congestion = 0
    route.departure, route.work = plan.timing[r, 0].open, plan.timing[r, route.last].spent
    if route.last == 1:
        return True
    return drivable and plan.cells[r, route.last].ready < UNLIMITED and _price_time(inst, plan, r, lateness)
