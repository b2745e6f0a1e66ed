"""What the schedule would add to the price of an insertion, in constant time. The push then gives the true price.

Before a job is inserted, all that bears on its times is boiled down to a few breakpoints. One on side 0 is on the start
of its first visit, on side 1 on that of a pair's delivery, and on side 2 on the time between the two. A rising
breakpoint costs `weight` for each tick after `at`, and a falling one for each tick before.
"""

from hybridvrp.engine.rules.programs import share_of
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.schedule.delay import gap_of
from hybridvrp.engine.schedule.network import (
    LINE,
    NO_EDGE,
    NO_PEAK,
    RAMP,
    STEP,
    Network,
    cell_of,
    earliest_alone,
    has_network,
    lag_of,
    latest_alone,
    node_at,
    route_with,
    weight_of,
)
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import get
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED

FIRST, SECOND, BETWEEN = range(3)


@kernel
def _slope(rules: Rulebook, node: int, r: int, p: int) -> float:
    """What one tick later costs at this node alone, which is cell p of route r. Its next turn goes in the slack
    profile. Durations are priced for the route as a whole."""
    net, slope, profile = rules.network, 0.0, rules.network.profiles[r, p]
    for at in range(net.nodes[node].first_term, net.nodes[node].end_term):
        term, gap = net.terms[net.lists[at]], gap_of(net, rules.store, net.lists[at])
        if gap > -NO_EDGE and term.form != STEP and not term.whole:
            weight = weight_of(net, rules.store, term)
            if term.form == LINE or gap >= int(term.head == node):
                weight *= share_of(rules, term.peak, term.argument) if term.peak >= 0 else 1.0
                slope += weight if term.tail == node else -weight
            elif term.tail == node and term.peak == NO_PEAK and profile.time - gap <= profile.due:
                profile.due, profile.rate = profile.time - gap, weight
    return slope


@unit_if(has_network)
def survey(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    """Fill in the slack profile of each cell of route r."""
    net, store, last = rules.network, rules.store, plan.routes[r].last
    net.spots[r].surveyed, profiles, timing, delay_slope = (
        get(store, net.versions + r),
        net.profiles[r],
        plan.timing[r],
        0.0,
    )
    for p in range(last + 1):
        profiles[p].forward_slack = UNLIMITED
    profiles[last + 1].uneven, profiles[last + 1].delay_slope = False, 0.0
    for p in range(last, -1, -1):
        node, profile = node_at(inst, plan, r, p) if last > 1 else -1, profiles[p]
        profile.ready = get(store, net.early + node) + timing[p].stay if node >= 0 else plan.cells[r, p].ready
        profile.time = get(store, net.actual + node) if node >= 0 else profile.ready - timing[p].stay
        profile.wait = profiles[p + 1].time - profile.time - timing[p].stay - plan.cells[r, p].drive if p < last else 0
        profile.due = profile.tied_due = UNLIMITED
        delay_slope = (0.0 if profile.wait > 0 else delay_slope) + (_slope(rules, node, r, p) if node >= 0 else 0.0)
        profile.delay_slope = max(0.0, delay_slope)
        for at in range(net.nodes[max(0, node)].first_out, net.nodes[node].end_out if node >= 0 else 0):
            edge = net.edges[net.lists[at]]
            if edge.head != net.origin and get(store, edge.guard) and route_with(inst, plan, edge.head) == r:
                first = cell_of(inst, plan, edge.head)
                forward_slack = timing[first].spent - timing[p].spent - lag_of(net, store, net.lists[at])
                for q in range(first, p):
                    profiles[q].forward_slack = min(profiles[q].forward_slack, forward_slack)
            elif net.nodes[edge.head].rate and get(store, edge.guard) and get(store, net.early + edge.head) >= 0:
                due = max(net.nodes[edge.head].due, get(store, net.early + edge.head))
                profile.tied_due, profile.tied_rate = due - lag_of(net, store, net.lists[at]), net.nodes[edge.head].rate
        profile.uneven = min(profile.due, profile.tied_due) < UNLIMITED
        if p < last and (profiles[p + 1].uneven or (profile.wait > 0 and profiles[p + 1].delay_slope > 0)):
            profile.uneven = True


@kernel
def delay_price(net: Network, r: int, first: int, time: int, cutoff: float) -> float:
    """What it costs to start cell `first` at `time`, as far as the route itself tells. It stops at `cutoff`."""
    profile, p = net.profiles[r, first], first
    delay = time - profile.time
    price = profile.delay_slope * max(0, delay)
    while delay > 0 and profile.uneven and price < cutoff:
        price += profile.rate * max(0, profile.time + delay - profile.due)
        price += profile.tied_rate * max(0, profile.time + delay - profile.tied_due)
        p, wait = p + 1, max(0, profile.wait)
        profile, delay = net.profiles[r, p], delay - wait
        price += profile.delay_slope * max(0, delay) if wait else 0.0
    return price


@inlined
def update_profile(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    if rules.network.spots[r].surveyed != get(rules.store, rules.network.versions + r):
        survey(inst, plan, rules, r)


@kernel
def _add_breakpoint(net: Network, side: int, rising: bool, form: int, at: float, weight: float) -> None:
    if weight > 0 and net.breakpoint_count < len(net.breakpoints):
        point = net.breakpoints[net.breakpoint_count]
        point.side, point.rising, point.form, point.at, point.weight = side, rising, form, at, weight
        net.breakpoint_count += 1


@unit_if(has_network)
def narrow(inst: Instance, plan: Plan, rules: Rulebook, visit: int, side: int) -> None:
    """Add the breakpoints of an unserved visit. Its edges to served nodes and to its partner become breakpoints of no
    return."""
    net, store, node = rules.network, rules.store, rules.network.nodes[visit]
    partner = inst.nodes[visit].partner if inst.nodes[visit].role else -1
    for at in range(node.first_out, node.end_in):
        edge, outward = net.edges[net.lists[at]], at < node.end_out
        other, lag = edge.head if outward else edge.tail, lag_of(net, store, net.lists[at])
        if not get(store, edge.guard) or edge.tail_stay + edge.head_stay:
            continue
        if other == partner and outward and side == SECOND:
            _add_breakpoint(net, BETWEEN, True, STEP, -lag, NEVER)
        elif get(store, net.early + other) >= 0 and outward:
            _add_breakpoint(net, side, True, STEP, latest_alone(inst, plan, net, other) - lag, NEVER)
            if other != net.origin:
                update_profile(inst, plan, rules, route_with(inst, plan, other))
                profile = net.profiles[route_with(inst, plan, other), cell_of(inst, plan, other)]
                _add_breakpoint(net, side, True, RAMP, profile.time - lag, profile.delay_slope)
        elif get(store, net.early + other) >= 0:
            earliest = get(store, net.early + other) if net.firm else earliest_alone(inst, plan, net, other)
            _add_breakpoint(net, side, False, STEP, earliest + lag, NEVER)
    for at in range(node.first_term, node.end_term):
        term = net.terms[net.lists[at]]
        other, weight = term.tail + term.head - visit, weight_of(net, store, term)
        if term.peak >= 0 and other == net.origin and term.tail == visit and weight > 0:
            peak = rules.aggregates[term.peak]
            largest = max(0, get(store, peak.slot)) * peak.weight
            _add_breakpoint(net, side, True, RAMP, largest / weight - term.lag, weight)
        weight *= term.peak == NO_PEAK
        if other == partner and term.tail == visit and side == SECOND:
            _add_breakpoint(net, BETWEEN, True, term.form, -term.lag, weight)
        elif get(store, net.early + other) >= 0 and term.tail == visit:
            _add_breakpoint(net, side, True, term.form, latest_alone(inst, plan, net, other) - term.lag, weight)
        elif get(store, net.early + other) >= 0:
            _add_breakpoint(net, side, False, term.form, get(store, net.early + other) + term.lag, weight)


@inlined
def bound_of(net: Network, side: int, rising: bool, bound: int) -> int:
    """`bound`, tightened by the breakpoints of no return."""
    for at in range(net.breakpoint_count):
        point = net.breakpoints[at]
        if point.side == side and point.rising == rising and point.weight >= NEVER:
            bound = min(bound, int(point.at)) if rising else max(bound, int(point.at))
    return bound


@inlined
def breakpoint_price(net: Network, side: int, earliest: int, latest: int) -> float:
    """The least that the breakpoints of a side cost, for a time between these two."""
    price = 0.0
    for at in range(net.breakpoint_count):
        point = net.breakpoints[at]
        gap = earliest - point.at if point.rising else point.at - latest
        if point.side == side and (gap > 0 or point.form == LINE):
            price += point.weight if point.form == STEP else point.weight * gap
    return price
