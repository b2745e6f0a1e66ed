"""In situ checks for an insertion: each position is tested and priced in constant time, from the route's slack.

For single windows and loads the test is exact. Otherwise it lets through what may fit, at a price that is not
too high, and the best few insertions are then tried for real.
"""

from typing import Annotated

from hybridvrp.engine.rules.estimates import FIRST, breakpoint_price, delay_price
from hybridvrp.engine.rules.pairwise import order_price
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.schedule.network import Network
from hybridvrp.engine.schedule.openings import first_open
from hybridvrp.engine.schedule.periods import arrival_at, departure_for, drive_from
from hybridvrp.engine.state import NEVER, VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import Random, uniform
from hybridvrp.jit.struct import Struct, Table, record
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.travel import FORBIDDEN, FORBIDDEN_BIT
from hybridvrp.search.lns.stations import FITS, NEEDS_CALLS, range_test
from hybridvrp.search.prices import Prices

_CALL_PRICE = 0.2
"""In legs: a low guess at what other calls at stations would add."""
_NEAR_STATIONS = 8

INSERTION = record("visit route cell second depot", "price")
"""Insert `visit` after `cell`. For a pair, the delivery goes after the cell `second`. For a new trip, `depot`
is not -1, and comes after the visit if `second` is 1 and before it if 0. It may also be a station."""
STRETCH = record("stamp first last")
"""The cells of a route between which it has neighbours of the visit. It has some if `stamp` is current."""
LEAST_DETOUR = record("digest detour")
"""Of all places for a pair on a route. `digest` is that of the route with the pickup."""


class Insertions(Struct):
    """The cheapest insertions of one job so far."""

    limit: int
    count: int
    cutoff: float
    """What an insertion must beat."""
    blink: float
    """The chance that a position is overlooked."""
    probing: bool
    """Only lower the cutoff, and keep no insertion."""
    skips_bounds: bool
    """The short cuts that take a detour to cost something are off."""
    last_calls: bool
    """A call at a reload depot on the way home may pay: for a rule, or as a way round."""
    calling: float
    """Rules may want a call that no resource needs. This is the share of its detour that an estimate counts, or -1."""
    recalled: bool
    """The insertion under test has changed the calls of its route."""
    earliest: int
    latest: int
    """The window of the visit being placed."""
    rate: float
    time_rate: float
    """What the route being scanned pays for each unit of detour and of duration, to its vehicle and to the rules."""
    examined: int
    stamp: int
    stretches: Annotated[Table, STRETCH, 1]
    least_detours: Annotated[Table, LEAST_DETOUR, 1]
    """A hash table of what earlier scans found, with a power of two of rows. It has none where rules read times."""
    nearby: Table
    """The routes of the visit's neighbours, the nearest first."""
    found: Annotated[Table, INSERTION, 1]
    random: Random


@kernel
def propose(insertions: Insertions, price: float, visit: int, r: int, cell: int, second: int, depot: int) -> None:
    if price >= insertions.cutoff:
        return
    if insertions.probing:
        insertions.cutoff = price
        return
    if insertions.blink and uniform(insertions.random) < insertions.blink:
        return
    at = min(insertions.count, insertions.limit - 1)
    insertions.count = at + 1
    while at and insertions.found[at - 1].price > price:
        insertions.found[at] = insertions.found[at - 1]
        at -= 1
    insertion = insertions.found[at]
    insertion.price, insertion.visit, insertion.route, insertion.cell, insertion.second, insertion.depot = (
        price,
        visit,
        r,
        cell,
        second,
        depot,
    )
    if insertions.count == insertions.limit:
        insertions.cutoff = insertions.found[insertions.count - 1].price


@inlined
def detour_limit(inst: Instance, plan: Plan, prices: Prices, insertions: Insertions, r: int, extra: float) -> int:
    """A detour of this much or more cannot beat the cutoff."""
    room = insertions.cutoff - extra
    if inst.forbidden and (plan.routes[r].violation or room > prices.violation * VIOLATION_UNIT):
        return UNLIMITED
    if insertions.rate <= 0:
        return UNLIMITED if room > 0 or insertions.rate < 0 else -UNLIMITED
    return int(max(-UNLIMITED, min(room / insertions.rate + 1, UNLIMITED)))


@inlined
def _warp_limit(plan: Plan, prices: Prices, insertions: Insertions, r: int, extra: float) -> int:
    """More warp than this at one place cannot beat the cutoff."""
    return int(max(0, min((insertions.cutoff - extra) / prices.warp, UNLIMITED // 8))) + plan.routes[r].warp


@inlined
def detour_price(prices: Prices, insertions: Insertions, detour: int) -> float:
    closed = (detour + FORBIDDEN // 2) >> FORBIDDEN_BIT
    return insertions.rate * (detour - (closed << FORBIDDEN_BIT)) + closed * VIOLATION_UNIT * prices.violation


@inlined
def _added_excess(inst: Instance, plan: Plan, visit: int, r: int, p: int) -> float:
    added = 0.0
    for d in range(inst.capacity.shape[1]):
        load = plan.loads[r, d, p]
        peak = max(load.before + inst.delivery[visit, d], load.after + inst.pickup[visit, d])
        added += max(0, peak - max(load.before, load.after, inst.capacity[r, d])) * inst.load_weight[d]
    return added


@unit_if(lambda model: model.inst.keeps_timing)
def time_price(
    inst: Instance, plan: Plan, net: Network, insertions: Insertions, visit: int, r: int, p: int, cutoff: float
) -> float:
    """What time adds when `visit` follows cell p, in a model with more than single windows. NEVER if too late."""
    spec, route, detail = inst.fleet[r], plan.routes[r], inst.details[visit]
    before, after, timing = plan.stops[r, p], plan.stops[r, p + 1], plan.timing[r]
    drive_in, drive_out = inst.arcs[spec.time_in, visit, before], inst.arcs[spec.time, visit, after]
    if spec.roads >= 0:
        drive_in = arrival_at(inst, r, before, visit, plan.cells[r, p].ready) - plan.cells[r, p].ready
        drive_out = plan.cells[r, p + 1].latest - departure_for(inst, r, visit, after, plan.cells[r, p + 1].latest)
    spent = timing[p].spent + timing[p].stay + drive_in
    start = max(plan.cells[r, p].ready + drive_in, insertions.earliest)
    if detail.release:
        trip = timing[p].trip
        if detail.release - timing[trip].stay > plan.cells[r, trip].latest:
            return NEVER
        start = max(start, detail.release + spent - timing[trip].spent - timing[trip].stay)
    if inst.several_windows:
        start = first_open(inst, detail.first_span, detail.end_span, start)
    onward = inst.nodes[visit].service + drive_out
    if detail.site != inst.details[before].site:
        onward += detail.setup - (inst.details[after].setup if detail.site == inst.details[after].site else 0)
    latest = min(insertions.latest, plan.cells[r, p + 1].latest - onward)
    if start > latest:
        return NEVER
    price = float(detail.late_rate) * max(0, start - detail.due)
    if spec.roads >= 0:  # From here on, the two legs take as long as they would on the route's present schedule.
        leaving = timing[p].start + timing[p].stay
        likely = max(start, min(arrival_at(inst, r, before, visit, leaving), latest))
        leaving = leaving if p and likely < latest else departure_for(inst, r, before, visit, likely)
        spent, drive_in = spent - drive_in, drive_from(inst, r, before, visit, max(0, leaving))
        spent, onward = spent + drive_in, onward - drive_out
        onward += drive_from(inst, r, visit, after, likely + onward)
    if inst.scheduled:
        here = net.profiles[r, p]
        pushed = max(start, here.ready + drive_in)
        if drive_in + onward - plan.cells[r, p].drive > here.forward_slack or (net.firm and pushed > latest):
            return NEVER
        price += breakpoint_price(net, FIRST, min(pushed, latest), latest)
        price += delay_price(net, r, p + 1, pushed + onward, cutoff - price)
    if spec.clocked:
        tail = onward + timing[route.last].spent - timing[p + 1].spent
        waited = max(start + tail, timing[p + 1].back_from) - min(timing[p].leave_by, latest - spent)
        duration = max(spent + tail + spec.rest + route.break_time, 0 if inst.several_windows else waited)
        if duration > spec.max_duration and spec.roads < 0 and spec.end_resource == spec.first_resource:
            return NEVER
        price += insertions.time_rate * (duration - route.duration)
    return price


@kernel
def _consider(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
    prices: Prices,
    insertions: Insertions,
    visit: int,
    r: int,
    p: int,
    price: float,
) -> None:
    """Finish the tests of a position that is short and on time."""
    spec = inst.fleet[r]
    if not inst.plain_load:
        price += _added_excess(inst, plan, visit, r, p) * prices.excess
    if inst.keeps_timing and price < insertions.cutoff:
        price += time_price(inst, plan, rules.network, insertions, visit, r, p, insertions.cutoff - price)
        if spec.end_resource > spec.first_resource and price < insertions.cutoff:
            answer = range_test(inst, plan, r, visit, p)
            price += 0.0 if answer == FITS else _CALL_PRICE * prices.leg if answer == NEEDS_CALLS else NEVER
    if len(rules.order_of) and price < insertions.cutoff:
        price += order_price(inst, plan, rules, visit, r, p, p)
    if spec.max_distance < UNLIMITED:
        lengths, before, after = inst.arcs[spec.length], plan.stops[r, p], plan.stops[r, p + 1]
        longer = lengths[before, visit] % FORBIDDEN + lengths[visit, after] % FORBIDDEN
        longer -= lengths[before, after] % FORBIDDEN if plan.routes[r].last > 1 else 0
        if plan.routes[r].distance + longer > spec.max_distance:
            return
    propose(insertions, price, visit, r, p, 0, -1)


@inlined
def scan(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
    prices: Prices,
    insertions: Insertions,
    visit: int,
    r: int,
    extra: float,
    first: int,
    end: int,
) -> None:
    """Propose the places after cells `first` to `end` of route r. `extra` is what any of them adds to the detour."""
    spec, stops, cells = inst.fleet[r], plan.stops[r], plan.cells[r]
    into, out = inst.arcs[spec.price_in, visit], inst.arcs[spec.price, visit]
    limit = detour_limit(inst, plan, prices, insertions, r, extra)
    earliest, latest, service, timed = insertions.earliest, insertions.latest, inst.nodes[visit].service, inst.timed
    insertions.examined += end - first
    most_warp = _warp_limit(plan, prices, insertions, r, extra) if plan.warping else 0
    for p in range(max(0, first), end):
        if timed:
            if cells[p].ready > latest + most_warp:
                break
            if cells[p + 1].latest + most_warp < earliest + service:
                continue
        before, after = stops[p], stops[p + 1]
        detour = into[before] + out[after] - cells[p].leg
        if detour < limit:
            warp = 0
            if timed:
                start = max(cells[p].ready + inst.arcs[spec.time_in, visit, before], earliest)
                arrival = min(start, latest) + service + inst.arcs[spec.time, visit, after]
                warp = max(0, start - latest) + max(0, arrival - cells[p + 1].latest)
                if warp > most_warp:
                    continue
                if plan.routes[r].warp:  # What the arc that gives way had of it is counted already.
                    warp -= max(0, cells[p].ready + cells[p].drive - cells[p + 1].latest)
            price = extra + detour_price(prices, insertions, detour) + warp * prices.warp
            _consider(inst, plan, rules, prices, insertions, visit, r, p, price)
            limit = detour_limit(inst, plan, prices, insertions, r, extra)


@unit_if(lambda model: len(model.inst.reloads))
def scan_trips(
    inst: Instance, plan: Plan, prices: Prices, insertions: Insertions, visit: int, r: int, extra: float
) -> None:
    """Propose `visit` together with a new reload, just before or just after it."""
    spec, stops, cells = inst.fleet[r], plan.stops[r], plan.cells[r]
    legs, times, release = inst.arcs[spec.price], inst.arcs[spec.time], inst.details[visit].release
    for index in range(spec.first_reload, spec.end_reload):
        depot = inst.reloads[index]
        for p in range(plan.routes[r].last):
            before, after = stops[p], stops[p + 1]
            for closing in range(2):
                last_call = closing and insertions.last_calls and p + 1 == plan.routes[r].last
                if (after if closing else before) >= inst.first_depot and not last_call:
                    continue
                one, two = (visit, depot) if closing else (depot, visit)
                detour = legs[before, one] + legs[one, two] + legs[two, after] - cells[p].leg
                price = extra + detour_price(prices, insertions, detour)
                if price >= insertions.cutoff:
                    continue
                for d in range(inst.capacity.shape[1]):
                    load = plan.loads[r, d, p]
                    trip = (load.before - load.aboard if closing else load.aboard) + inst.delivery[visit, d]
                    price += max(0, trip - inst.capacity[r, d]) * inst.load_weight[d] * prices.excess
                if inst.timed:
                    time = cells[p].ready
                    if before >= inst.first_depot:  # The trip that left here moves on, and its release time with it.
                        time = cells[p - 1].ready + cells[p - 1].drive + inst.nodes[before].service if p else spec.open
                    if not closing:
                        time += times[before, depot] + inst.nodes[depot].service
                    start = max(max(time, release) + times[before if closing else depot, visit], insertions.earliest)
                    time = start + inst.nodes[visit].service
                    if closing:
                        time += times[visit, depot] + inst.nodes[depot].service
                    if start > insertions.latest or time + times[two, after] > cells[p + 1].latest:
                        continue
                propose(insertions, price, visit, r, p, closing, depot)


@unit_if(lambda model: model.inst.first_depot > model.inst.size and model.rules.active)
def scan_calls(
    inst: Instance, plan: Plan, prices: Prices, insertions: Insertions, visit: int, r: int, extra: float
) -> None:
    """Propose `visit` with a call just before or just after it."""
    stops, cells, legs = plan.stops[r], plan.cells[r], inst.arcs[inst.fleet[r].price]
    for p in range(plan.routes[r].last):
        if cells[p].ready > insertions.latest or cells[p + 1].latest < insertions.earliest:
            continue
        alone = legs[stops[p], visit] + legs[visit, stops[p + 1]] - cells[p].leg
        for rank in range(min(_NEAR_STATIONS, plan.calls.stations.shape[1])):
            station, closing = plan.calls.stations[visit, rank], int(uniform(insertions.random) < 0.5)
            one, two = (visit, station) if closing else (station, visit)
            detour = legs[stops[p], one] + legs[one, two] + legs[two, stops[p + 1]] - cells[p].leg
            price = detour_price(prices, insertions, detour) * insertions.calling
            price += detour_price(prices, insertions, alone) * (1 - insertions.calling)
            propose(
                insertions,
                extra + price - uniform(insertions.random) * (1 - insertions.calling),
                visit,
                r,
                p,
                closing,
                station,
            )
