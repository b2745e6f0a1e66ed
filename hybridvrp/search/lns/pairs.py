"""In situ checks for the insertion of a pickup with its delivery."""

from typing import Annotated

from hybridvrp.engine.features.pairs import digested, has_own_load, room_for, room_for_own
from hybridvrp.engine.insertions import Insertions, detour_limit, detour_price, propose
from hybridvrp.engine.rules.estimates import BETWEEN, FIRST, SECOND, bound_of, breakpoint_price, delay_price
from hybridvrp.engine.rules.pairwise import order_price
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.schedule.network import Network, has_network
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import kernel, unit_if
from hybridvrp.jit.struct import Struct, Table, record
from hybridvrp.model.numbers import UNLIMITED

_SEEN_ONCE = -UNLIMITED
_LOW_BITS = 20
"""Of a digest. They are poorly mixed."""
LEAST_DETOUR = record("digest detour")
"""Of all places for a pair on a route. `digest` is that of the route with the pickup."""


class LeastDetours(Struct):
    """A hash table of what earlier scans found, with a power of two of rows. It has none where rules read times."""

    table: Annotated[Table, LEAST_DETOUR, 1]


@unit_if(has_network)
def pair_time_price(
    inst: Instance, plan: Plan, net: Network, insertions: Insertions, pickup: int, r: int, p: int, q: int, start: int
) -> float:
    """What the schedule adds, at the least, if the pickup follows cell p and the delivery follows cell q and starts
    no sooner than `start`. NEVER if a limit on the time between two stops must break."""
    stops, cells, timing, profiles = plan.stops[r], plan.cells[r], plan.timing[r], net.profiles[r]
    times, delivery = inst.arcs[inst.fleet[r].time], inst.nodes[pickup].partner
    lift, drop = inst.nodes[pickup], inst.nodes[delivery]
    reach, onward = times[stops[p], pickup], drop.service + times[delivery, stops[q + 1]]
    ride = lift.service + times[pickup, delivery if p == q else stops[p + 1]]
    longer = reach + ride - cells[p].drive + (onward if p == q else 0)
    latest = min(insertions.latest, cells[p + 1].latest - ride - (onward if p == q else 0))
    if longer > profiles[p].forward_slack:
        return NEVER
    if p < q:
        second = times[stops[q], delivery] + onward - cells[q].drive
        ride += timing[q].spent - timing[p + 1].spent + timing[q].stay + times[stops[q], delivery]
        longer += second
        if second > profiles[q].forward_slack:
            return NEVER
    first = min(latest, max(insertions.earliest, profiles[p].ready + reach))
    last, ride = min(drop.close, cells[q + 1].latest - onward), max(ride, start - latest)
    price = breakpoint_price(net, FIRST, first, latest) + breakpoint_price(net, SECOND, start, last)
    price += breakpoint_price(net, BETWEEN, ride, ride) + delay_price(net, r, q + 1, start + onward, insertions.cutoff)
    busy = timing[plan.routes[r].last].spent + inst.fleet[r].rest + longer
    return price + insertions.time_rate * max(0, busy - plan.routes[r].duration)


@kernel
def _scan_places(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
    insertions: Insertions,
    pickup: int,
    r: int,
    extra: float,
    exhaustive: bool,
) -> int:
    """Propose each place for a pickup with each later place for its delivery. If `exhaustive`, returns the least
    detour of those with time and room for them, even if that is too long to propose."""
    spec, stops, cells, last = inst.fleet[r], plan.stops[r], plan.cells[r], plan.routes[r].last
    delivery, timed, net = inst.nodes[pickup].partner, inst.timed, rules.network
    legs, times, drop = inst.arcs[spec.price], inst.arcs[spec.time], inst.nodes[delivery]
    into, out = inst.arcs[spec.price_in, delivery], legs[delivery]
    limit, pushed = detour_limit(inst, plan, insertions, r, extra), inst.scheduled and net.firm
    opens, closes = bound_of(net, SECOND, False, drop.open), bound_of(net, SECOND, True, drop.close)
    longest, earliest_end = bound_of(net, BETWEEN, True, UNLIMITED), insertions.earliest + inst.nodes[pickup].service
    laden = has_own_load(inst, pickup) or has_own_load(inst, delivery)
    least, limit = UNLIMITED, UNLIMITED if exhaustive else limit
    for p in range(last):
        time = 0
        if timed:
            if cells[p + 1].latest < earliest_end:
                continue
            ready = net.profiles[r, p].ready if pushed else cells[p].ready
            if ready > insertions.latest:
                break
            time = max(ready + inst.arcs[spec.time_in, pickup, stops[p]], insertions.earliest)
            if time > insertions.latest or time > cells[p + 1].latest:
                continue
            time += inst.nodes[pickup].service
        reach = inst.arcs[spec.price_in, pickup, stops[p]] - cells[p].leg
        first_detour = reach + legs[pickup, stops[p + 1]]
        if first_detour >= limit and not insertions.skips_bounds:
            continue
        before, end = pickup, min(closes, min(insertions.latest, cells[p + 1].latest) + longest)
        for q in range(p, last):
            if not room_for(inst, plan, pickup, r, q):
                break
            insertions.examined += 1
            after = stops[q + 1]
            detour = into[before] + out[after] + (reach if q == p else first_detour - cells[q].leg)
            if detour < limit and (not laden or room_for_own(inst, plan, pickup, r, p, q)):
                start = max(time + times[before, delivery], opens)
                if not timed or start <= min(end, cells[q + 1].latest - times[delivery, after] - drop.service):
                    price, least = extra + detour_price(insertions, detour), min(least, detour)
                    if inst.scheduled and price < insertions.cutoff:
                        price += pair_time_price(inst, plan, net, insertions, pickup, r, p, q, start)
                    if len(rules.order_of) and price < insertions.cutoff:
                        price += order_price(inst, plan, rules, pickup, r, p, q)
                    propose(insertions, price, pickup, r, p, q, -1)
                    limit = detour_limit(inst, plan, insertions, r, extra)
                    limit = max(least, limit) if exhaustive else limit
            if timed:
                time = max(
                    time + (cells[q].drive if q > p and spec.roads < 0 else times[before, after]),
                    inst.nodes[after].open,
                )
                if time > cells[q + 1].latest or time > end:
                    break
                time += inst.nodes[after].service
                time = max(time, net.profiles[r, q + 1].ready) if pushed else time
            before = after
    return least


@unit_if(lambda model: model.inst.paired)
def scan_pair(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
    insertions: Insertions,
    pickup: int,
    r: int,
    extra: float,
    known_scans: LeastDetours,
    touched: bool,
) -> None:
    """A route that this iteration has not touched is mostly as it was when the pair last tried it. Its least detour
    is then known, and often too long. To find it takes a longer scan, which only a route that recurs is worth."""
    if len(known_scans.table) and not (touched or insertions.skips_bounds):
        digest = digested(plan.routes[r].digest, pickup)
        known = known_scans.table[(digest >> _LOW_BITS) & (len(known_scans.table) - 1)]
        if known.digest != digest:
            known.digest, known.detour = digest, _SEEN_ONCE
        elif known.detour == _SEEN_ONCE:
            known.detour = _scan_places(inst, plan, rules, insertions, pickup, r, extra, True)
            return
        elif known.detour >= detour_limit(inst, plan, insertions, r, extra):
            return
    _scan_places(inst, plan, rules, insertions, pickup, r, extra, False)
