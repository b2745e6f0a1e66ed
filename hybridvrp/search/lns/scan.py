"""In situ checks for an insertion: each position is tested and priced in constant time, from the route's slack.

For single windows and loads the test is exact. Otherwise it lets through what may fit, at a price that is not
too high, and the best few insertions are then tried for real.
"""

from typing import Any

from hybridvrp.engine.features.duration import duration_with
from hybridvrp.engine.features.hooks import add_estimates
from hybridvrp.engine.features.traffic import arrival_at, departure_for, drive_from
from hybridvrp.engine.features.windows import first_open
from hybridvrp.engine.insertions import Insertions, detour_limit, detour_price, propose
from hybridvrp.engine.rules.estimates import FIRST, breakpoint_price, delay_price
from hybridvrp.engine.rules.levels import level_price
from hybridvrp.engine.rules.pairwise import bound_order, order_price
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.schedule.network import Network
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED


@inlined
def _warp_limit(plan: Plan, insertions: Insertions, r: int, extra: float) -> int:
    """More warp than this at one place cannot beat the cutoff."""
    return int(max(0, min((insertions.cutoff - extra) / insertions.warp_price, UNLIMITED // 8))) + plan.routes[r].warp


@inlined
def _earliest_start(inst: Instance, plan: Plan, visit: int, r: int, p: int, arrival: int, spent: int) -> int:
    """By its release and its windows, `spent` after the departure. UNLIMITED if its trip must leave before the
    release."""
    detail, timing = inst.details[visit], plan.timing[r]
    if detail.release:
        trip = timing[p].trip
        if detail.release - timing[trip].stay > plan.cells[r, trip].latest:
            return UNLIMITED
        arrival = max(arrival, detail.release + spent - timing[trip].spent - timing[trip].stay)
    return first_open(inst.spans, detail.first_span, detail.end_span, arrival) if inst.several_windows else arrival


@inlined
def _added_stay(inst: Instance, visit: int, before: int, after: int) -> int:
    """Its service and set-up, less the set-up that it spares the next stop."""
    site, stay = inst.details[visit].site, inst.nodes[visit].service
    if site != inst.details[before].site:
        stay += inst.details[visit].setup - (inst.details[after].setup if site == inst.details[after].site else 0)
    return stay


@inlined
def _likely_legs(inst: Instance, plan: Plan, visit: int, r: int, p: int, start: int, latest: int, stay: int) -> Any:
    """How long the legs to and from the visit take in traffic, on the route's present schedule."""
    before, leaving = plan.stops[r, p], plan.timing[r, p].start + plan.timing[r, p].stay
    likely = max(start, min(arrival_at(inst, r, before, visit, leaving), latest))
    leaving = leaving if p and likely < latest else departure_for(inst, r, before, visit, likely)
    inward = drive_from(inst, r, before, visit, max(0, leaving))
    return inward, drive_from(inst, r, visit, plan.stops[r, p + 1], likely + stay)


@unit_if(lambda model: model.inst.keeps_timing)
def _time_price(
    inst: Instance, plan: Plan, net: Network, insertions: Insertions, visit: int, r: int, p: int, cutoff: float
) -> float:
    """What time adds when `visit` follows cell p of a route that is timed in full. NEVER if it is too late."""
    spec, before, after = inst.fleet[r], plan.stops[r, p], plan.stops[r, p + 1]
    ready, next_latest, stay = (
        plan.cells[r, p].ready,
        plan.cells[r, p + 1].latest,
        _added_stay(inst, visit, before, after),
    )
    inward, outward = inst.arcs[spec.time_in, visit, before], inst.arcs[spec.time, visit, after]
    if spec.roads >= 0:
        inward = arrival_at(inst, r, before, visit, ready) - ready
        outward = next_latest - departure_for(inst, r, visit, after, next_latest)
    spent = plan.timing[r, p].spent + plan.timing[r, p].stay
    start = _earliest_start(inst, plan, visit, r, p, max(ready + inward, insertions.earliest), spent + inward)
    latest = min(insertions.latest, next_latest - stay - outward)
    if start > latest:
        return NEVER
    price = float(inst.details[visit].late_rate) * max(0, start - inst.details[visit].due)
    if spec.roads >= 0:
        inward, outward = _likely_legs(inst, plan, visit, r, p, start, latest, stay)
    if inst.scheduled:
        pushed, longer = max(start, net.profiles[r, p].ready + inward), inward + stay + outward - plan.cells[r, p].drive
        if longer > net.profiles[r, p].forward_slack or (net.firm and pushed > latest):
            return NEVER
        price += breakpoint_price(net, FIRST, min(pushed, latest), latest)
        price += delay_price(net, r, p + 1, pushed + stay + outward, cutoff - price)
    if spec.clocked:
        duration = duration_with(inst, plan, r, p, spent + inward, stay + outward, start, latest)
        if duration > spec.max_duration and spec.roads < 0 and not spec.resources:
            return NEVER
        price += insertions.time_rate * (duration - plan.routes[r].duration)
    return price


@kernel
def _consider(
    inst: Instance, plan: Plan, rules: Rulebook, insertions: Insertions, visit: int, r: int, p: int, price: float
) -> None:
    """Finish the tests of a position that is short and on time."""
    if inst.keeps_timing and price < insertions.cutoff:
        price += _time_price(inst, plan, rules.network, insertions, visit, r, p, insertions.cutoff - price)
    price = add_estimates(inst, plan, insertions, visit, r, p, price)
    if not rules.bounds_tell_order and len(rules.order_of) and price < insertions.cutoff:
        price += order_price(inst, plan, rules, visit, r, p, p)
    if rules.levels.estimating and price < insertions.cutoff:
        price += level_price(inst, plan, rules, visit, r, p, insertions.violation_price)
    propose(insertions, price, visit, r, p, 0, -1)


@inlined
def scan(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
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
    limit = detour_limit(inst, plan, insertions, r, extra)
    earliest, latest, service, timed = insertions.earliest, insertions.latest, inst.nodes[visit].service, inst.timed
    if len(rules.order_of) and end > first:
        bound_order(inst, plan, rules, visit, r)
        first, end = max(first, rules.first_in_order), min(end, rules.end_in_order)
    insertions.examined += max(0, end - first)
    most_warp = _warp_limit(plan, insertions, r, extra) if plan.warping else 0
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
            price = extra + detour_price(insertions, detour) + warp * insertions.warp_price
            _consider(inst, plan, rules, insertions, visit, r, p, price)
            limit = detour_limit(inst, plan, insertions, r, extra)
