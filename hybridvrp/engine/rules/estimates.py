"""What the schedule would add to the price of an insertion, in constant time. The push then gives the true price.

Before a job is inserted, all that bears on its times is boiled down to a few kinks. One on side 0 is on the start of
its first visit, on side 1 on that of a pair's delivery, and on side 2 on the time between the two. A rising kink costs
`weight` for each tick after `at`, and a falling one for each tick before.
"""

from hybridvrp.engine.rules.programs import share_of
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.schedule.delay import gap_of
from hybridvrp.engine.schedule.network import (
    LINE,
    NO_EDGE,
    RAMP,
    STEP,
    Network,
    cell_of,
    earliest_alone,
    lag_of,
    latest_alone,
    node_at,
    route_with,
)
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import get
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.model.numbers import UNLIMITED

FIRST, SECOND, BETWEEN = range(3)


@kernel
def _slope(rules: Rulebook, node: int, r: int, p: int) -> float:
    """What one tick later costs at this node alone, which is cell p of route r. Its next turn goes in the outlook.
    Durations are priced for the route as a whole."""
    net, slope, outlook = rules.network, 0.0, rules.network.outlooks[r, p]
    for at in range(net.nodes[node].first_hinge, net.nodes[node].end_hinge):
        hinge, gap = net.hinges[net.lists[at]], gap_of(net, rules.store, net.lists[at])
        if gap > -NO_EDGE and hinge.form != STEP and not hinge.whole:
            weight = hinge.weight * get(rules.store, hinge.factor)
            if hinge.form == LINE or gap >= int(hinge.head == node):
                weight *= share_of(rules, hinge.peak, hinge.term) if hinge.peak >= 0 else 1.0
                slope += weight if hinge.tail == node else -weight
            elif hinge.tail == node and hinge.peak == -1 and outlook.time - gap <= outlook.due:
                outlook.due, outlook.rate = outlook.time - gap, weight
    return slope


@unit
def survey(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    """Fill in the outlook of each cell of route r."""
    net, store, last = rules.network, rules.store, plan.routes[r].last
    net.spots[r].surveyed, outlooks, timing, drag = get(store, net.versions + r), net.outlooks[r], plan.timing[r], 0.0
    for p in range(last + 1):
        outlooks[p].give = UNLIMITED
    outlooks[last + 1].uneven, outlooks[last + 1].drag = False, 0.0
    for p in range(last, -1, -1):
        node, outlook = node_at(inst, plan, r, p) if last > 1 else -1, outlooks[p]
        outlook.ready = get(store, net.early + node) + timing[p].stay if node >= 0 else plan.cells[r, p].ready
        outlook.time = get(store, net.actual + node) if node >= 0 else outlook.ready - timing[p].stay
        outlook.wait = outlooks[p + 1].time - outlook.time - timing[p].stay - plan.cells[r, p].drive if p < last else 0
        outlook.due = outlook.tied_due = UNLIMITED
        drag = (0.0 if outlook.wait > 0 else drag) + (_slope(rules, node, r, p) if node >= 0 else 0.0)
        outlook.drag = max(0.0, drag)
        for at in range(net.nodes[max(0, node)].first_out, net.nodes[node].end_out if node >= 0 else 0):
            edge = net.edges[net.lists[at]]
            if edge.head != net.origin and get(store, edge.guard) and route_with(inst, plan, edge.head) == r:
                first = cell_of(inst, plan, edge.head)
                give = timing[first].spent - timing[p].spent - lag_of(net, store, net.lists[at])
                for q in range(first, p):
                    outlooks[q].give = min(outlooks[q].give, give)
            elif net.nodes[edge.head].rate and get(store, edge.guard) and get(store, net.early + edge.head) >= 0:
                due = max(net.nodes[edge.head].due, get(store, net.early + edge.head))
                outlook.tied_due, outlook.tied_rate = due - lag_of(net, store, net.lists[at]), net.nodes[edge.head].rate
        outlook.uneven = min(outlook.due, outlook.tied_due) < UNLIMITED
        if p < last and (outlooks[p + 1].uneven or (outlook.wait > 0 and outlooks[p + 1].drag > 0)):
            outlook.uneven = True


@kernel
def delay_price(net: Network, r: int, first: int, time: int, bar: float) -> float:
    """What it costs to start cell `first` at `time`, as far as the route itself tells. It stops at `bar`."""
    outlook, p = net.outlooks[r, first], first
    delay = time - outlook.time
    price = outlook.drag * max(0, delay)
    while delay > 0 and outlook.uneven and price < bar:
        price += outlook.rate * max(0, outlook.time + delay - outlook.due)
        price += outlook.tied_rate * max(0, outlook.time + delay - outlook.tied_due)
        p, wait = p + 1, max(0, outlook.wait)
        outlook, delay = net.outlooks[r, p], delay - wait
        price += outlook.drag * max(0, delay) if wait else 0.0
    return price


@inlined
def look_at(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    if rules.network.spots[r].surveyed != get(rules.store, rules.network.versions + r):
        survey(inst, plan, rules, r)


@kernel
def _add_kink(net: Network, side: int, rising: bool, form: int, at: float, weight: float) -> None:
    if weight > 0 and net.kink_count < len(net.kinks):
        kink = net.kinks[net.kink_count]
        kink.side, kink.rising, kink.form, kink.at, kink.weight = side, rising, form, at, weight
        net.kink_count += 1


@unit
def narrow(inst: Instance, plan: Plan, rules: Rulebook, visit: int, side: int) -> None:
    """Add the kinks of an unserved visit. Its edges to served nodes and to its partner become kinks of no return."""
    net, store, node = rules.network, rules.store, rules.network.nodes[visit]
    partner = inst.nodes[visit].partner if inst.nodes[visit].role else -1
    for at in range(node.first_out, node.end_in):
        edge, outward = net.edges[net.lists[at]], at < node.end_out
        other, lag = edge.head if outward else edge.tail, lag_of(net, store, net.lists[at])
        if not get(store, edge.guard) or edge.tail_stay + edge.head_stay:
            continue
        if other == partner and outward and side == SECOND:
            _add_kink(net, BETWEEN, True, STEP, -lag, NEVER)
        elif get(store, net.early + other) >= 0 and outward:
            _add_kink(net, side, True, STEP, latest_alone(inst, plan, net, other) - lag, NEVER)
            if other != net.origin:
                look_at(inst, plan, rules, route_with(inst, plan, other))
                outlook = net.outlooks[route_with(inst, plan, other), cell_of(inst, plan, other)]
                _add_kink(net, side, True, RAMP, outlook.time - lag, outlook.drag)
        elif get(store, net.early + other) >= 0:
            earliest = get(store, net.early + other) if net.firm else earliest_alone(inst, plan, net, other)
            _add_kink(net, side, False, STEP, earliest + lag, NEVER)
    for at in range(node.first_hinge, node.end_hinge):
        hinge = net.hinges[net.lists[at]]
        other, weight = hinge.tail + hinge.head - visit, hinge.weight * get(store, hinge.factor)
        if hinge.peak >= 0 and other == net.origin and hinge.tail == visit and weight > 0:
            peak = rules.aggregates[hinge.peak]
            largest = max(0, get(store, peak.slot)) * peak.weight
            _add_kink(net, side, True, RAMP, largest / weight - hinge.lag, weight)
        weight *= hinge.peak == -1
        if other == partner and hinge.tail == visit and side == SECOND:
            _add_kink(net, BETWEEN, True, hinge.form, -hinge.lag, weight)
        elif get(store, net.early + other) >= 0 and hinge.tail == visit:
            _add_kink(net, side, True, hinge.form, latest_alone(inst, plan, net, other) - hinge.lag, weight)
        elif get(store, net.early + other) >= 0:
            _add_kink(net, side, False, hinge.form, get(store, net.early + other) + hinge.lag, weight)


@inlined
def bound_of(net: Network, side: int, rising: bool, bound: int) -> int:
    """`bound`, tightened by the kinks of no return."""
    for at in range(net.kink_count):
        kink = net.kinks[at]
        if kink.side == side and kink.rising == rising and kink.weight >= NEVER:
            bound = min(bound, int(kink.at)) if rising else max(bound, int(kink.at))
    return bound


@inlined
def kink_price(net: Network, side: int, earliest: int, latest: int) -> float:
    """The least that the kinks of a side cost, for a time between these two."""
    price = 0.0
    for at in range(net.kink_count):
        kink = net.kinks[at]
        gap = earliest - kink.at if kink.rising else kink.at - latest
        if kink.side == side and (gap > 0 or kink.form == LINE):
            price += kink.weight if kink.form == STEP else kink.weight * gap
    return price
