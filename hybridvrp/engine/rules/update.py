"""Brings the rules up to date with changed routes, and answers what they would add to an insertion.

A caller refreshes its routes, calls `leave` for each visit that is now unserved and `note` for each route, and then
`update`. To take that back, it restores the routes and calls `go_back`.
"""

from hybridvrp.engine.flow.levels import has_flow
from hybridvrp.engine.rules import rulebook as kind
from hybridvrp.engine.rules.decisions import repair_decisions
from hybridvrp.engine.rules.pairwise import review_orders, tags_hold
from hybridvrp.engine.rules.paths import review_paths
from hybridvrp.engine.rules.programs import propagate
from hybridvrp.engine.rules.rulebook import Rulebook, has_rules, set_slot
from hybridvrp.engine.rules.timed import price_times
from hybridvrp.engine.schedule.network import REFUSED, SCHEDULED
from hybridvrp.engine.schedule.retime import begin_change, note_node, note_route, retime
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import (
    BY_ASSIGNMENT,
    BY_ORDER,
    BY_TIME,
    COST,
    STEERING,
    VIOLATION,
    add,
    get,
    mark,
    put,
    rewind,
)
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.model.travel import FORBIDDEN


@kernel
def _assign(inst: Instance, rules: Rulebook, visit: int, r: int) -> None:
    """Move a visit to route r, or to none, in all that depends on who serves whom except the counts."""
    store, owner, old = rules.store, rules.owners[visit], get(rules.store, rules.bases[kind.ROUTE] + visit)
    set_slot(rules, kind.ROUTE, visit, r)
    set_slot(rules, kind.SERVED, visit, int(r >= 0))
    set_slot(rules, kind.VEHICLE, visit, inst.fleet[r].number if r >= 0 else -1)
    if inst.has_flow and r < 0:
        set_slot(rules, kind.AMOUNT, visit, 0)
    for at in range(owner.first_share, owner.end_share, 2):
        totals = rules.bases[kind.TOTAL] + rules.related[at] * len(inst.fleet)
        if old >= 0:
            add(store, totals + old, -rules.related[at + 1])
        if r >= 0:
            add(store, totals + r, rules.related[at + 1])
    for table in range(len(rules.weights) if r >= 0 else 0):
        slot = rules.bases[kind.GREATEST] + table * len(inst.fleet) + r
        put(store, slot, max(get(store, slot), rules.weights[table, visit]))


@inlined
def _review_greatest(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    for table in range(len(rules.weights)):
        greatest = 0
        for p in range(1, plan.routes[r].last):
            greatest = max(greatest, rules.weights[table, plan.stops[r, p]] if plan.stops[r, p] < inst.size else 0)
        set_slot(rules, kind.GREATEST, table * len(inst.fleet) + r, greatest)


@unit_if(has_flow)
def _review_amounts(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    for d in range(inst.capacity.shape[1]):
        delivered = 0
        for p in range(1, plan.routes[r].last):
            delivered += inst.delivery[plan.stops[r, p], d]
        set_slot(rules, kind.DELIVERED, d * len(inst.fleet) + r, delivered)
    for p in range(1, plan.routes[r].last):
        if plan.stops[r, p] < inst.size:
            set_slot(rules, kind.AMOUNT, plan.stops[r, p], plan.amounts[plan.stops[r, p]])


@unit_if(has_rules)
def leave(inst: Instance, plan: Plan, rules: Rulebook, visit: int) -> None:
    if get(rules.store, rules.bases[kind.ROUTE] + visit) >= 0:
        _assign(inst, rules, visit, -1)
        if rules.network.active:
            note_node(inst, plan, rules.network, rules.store, visit)


@inlined
def note(rules: Rulebook, r: int, gained: bool) -> None:
    rules.changed[rules.changed_count, 0], rules.changed[rules.changed_count, 1] = r, gained
    rules.changed_count += 1


@kernel
def _review(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    """Write the variables that a route determines."""
    stops, route, bases, rank = plan.stops[r], plan.routes[r], rules.bases, 0
    for p in range(1, route.last):
        visit = stops[p]
        if visit < inst.size:
            rank += 1
            if get(rules.store, bases[kind.ROUTE] + visit) != r:
                _assign(inst, rules, visit, r)
            set_slot(rules, kind.POSITION, visit, rank)
            if bases[kind.NEXT] >= 0:
                set_slot(rules, kind.NEXT, visit, inst.details[stops[p + 1]].row)
            if bases[kind.PREVIOUS] >= 0:
                set_slot(rules, kind.PREVIOUS, visit, inst.details[stops[p - 1]].row)
            if bases[kind.LEG] >= 0:
                set_slot(rules, kind.LEG, visit, inst.arcs[inst.fleet[r].length, stops[p - 1], visit] % FORBIDDEN)
            if bases[kind.STAY] >= 0:
                set_slot(rules, kind.STAY, visit, plan.timing[r, p].stay)
    if inst.has_flow and inst.flow.is_read:
        _review_amounts(inst, plan, rules, r)
    set_slot(rules, kind.USED, r, int(rank > 0))
    set_slot(rules, kind.COUNT, r, rank)
    _review_greatest(inst, plan, rules, r)
    set_slot(rules, kind.DISTANCE, r, route.distance)
    set_slot(rules, kind.DRIVING, r, route.driving)
    set_slot(rules, kind.DURATION, r, route.duration)
    if bases[kind.ABOARD] >= 0 or len(rules.path_initials) or len(rules.recurrences):
        review_paths(inst, plan, rules, r, False)


@kernel
def tally(plan: Plan, rules: Rulebook) -> None:
    """Bring the plan's sums in line with the store."""
    cost, violation = get(rules.store, COST), get(rules.store, VIOLATION)
    plan.cost, plan.violation = plan.cost + cost - plan.rule_cost, plan.violation + violation - plan.rule_violation
    plan.rule_cost, plan.rule_violation, plan.steering = cost, violation, get(rules.store, STEERING)


@unit_if(has_rules)
def update(inst: Instance, plan: Plan, rules: Rulebook, budget: int) -> int:
    """REFUSED if the noted routes break their tags or have no schedule. Other rules are priced, kept or not."""
    net, verdict = rules.network, SCHEDULED
    for at in range(rules.changed_count):
        if len(rules.order_of):
            review_orders(inst, plan, rules, rules.changed[at, 0], rules.changed[at, 1])
        _review(inst, plan, rules, rules.changed[at, 0])
        if rules.tagged and not tags_hold(inst, plan, rules, rules.changed[at, 0]):
            verdict = REFUSED
        if net.active:
            note_route(inst, plan, net, rules.store, rules.changed[at, 0], rules.changed[at, 1])
    rules.changed_count = 0
    if net.active:
        propagate(inst, plan, rules, BY_ORDER)
        verdict = retime(inst, plan, net, rules.store, budget) if verdict == SCHEDULED else verdict
        verdict = price_times(inst, plan, rules) if verdict == SCHEDULED else verdict
        begin_change(net)
    if verdict == SCHEDULED:
        propagate(inst, plan, rules, BY_TIME)
        if rules.near_count:
            repair_decisions(inst, plan, rules, BY_TIME)
        tally(plan, rules)
    return verdict


@kernel
def _hush(rules: Rulebook) -> None:
    store = rules.store
    for level in range(len(store.awake_count)):
        for at in range(store.awake_count[level]):
            store.alarms[store.awake[level, at]].rung = False
        store.awake_count[level] = 0
    for at in range(rules.near_count):
        rules.decisions[rules.near[at]].near = False
    rules.near_count = 0


@unit_if(has_rules)
def go_back(plan: Plan, rules: Rulebook, top: int) -> None:
    """To a mark that was made when all was up to date."""
    rewind(rules.store, top)
    _hush(rules)
    rules.changed_count = 0
    begin_change(rules.network)
    tally(plan, rules)


@inlined
def review_mode(plan: Plan, rules: Rulebook, listed: int) -> None:
    """The rules of a request see its mode only now, and not while its visits are being moved."""
    set_slot(rules, kind.MODE, listed, served_members(plan, rules, listed))


@kernel
def served_members(plan: Plan, rules: Rulebook, listed: int) -> int:
    visits, members = rules.listed_visits[listed], 0
    for at in range(len(visits)):
        members |= int(visits[at] >= 0 and plan.route_of[visits[at]] >= 0) << at
    return members


@unit_if(lambda model: model.rules.reads_assignment)
def assignment_delta(inst: Instance, plan: Plan, rules: Rulebook, visit: int, r: int, violation_price: float) -> float:
    """What the programs that depend only on who serves whom would add if route r took the unserved job."""
    store, node = rules.store, inst.nodes[visit]
    top = mark(store)
    _assign(inst, rules, visit, r)
    if node.role:
        _assign(inst, rules, node.partner, r)
    set_slot(rules, kind.USED, r, 1)
    set_slot(rules, kind.COUNT, r, plan.routes[r].visits + 1 + int(node.role != 0))
    propagate(inst, plan, rules, BY_ASSIGNMENT)
    if rules.near_count:
        repair_decisions(inst, plan, rules, BY_ASSIGNMENT)
    change = get(store, COST) - plan.rule_cost + get(store, STEERING) - plan.steering
    price = change + (get(store, VIOLATION) - plan.rule_violation) * violation_price
    rewind(store, top)
    _hush(rules)
    return price


@kernel
def _slope(inst: Instance, plan: Plan, rules: Rulebook, slot: int, step: int) -> float:
    store = rules.store
    if store.slots[slot].first == store.slots[slot].end:
        return 0.0
    top = mark(store)
    add(store, slot, step)
    propagate(inst, plan, rules, BY_TIME)
    change = get(store, COST) - plan.rule_cost + get(store, STEERING) - plan.steering
    rewind(store, top)
    _hush(rules)
    return change / abs(step)


@unit
def slopes(inst: Instance, plan: Plan, rules: Rulebook, r: int, length: int, time: int) -> None:
    """What the rules charge route r for each unit more of distance, of driving and of duration, over such a step."""
    bases, net = rules.bases, rules.network
    rules.distance_slope = rules.driving_slope = rules.duration_slope = 0.0
    if bases[kind.DISTANCE] >= 0:
        rules.distance_slope = _slope(inst, plan, rules, bases[kind.DISTANCE] + r, length)
    if bases[kind.DRIVING] >= 0:
        rules.driving_slope = _slope(inst, plan, rules, bases[kind.DRIVING] + r, time)
    if bases[kind.DURATION] >= 0:
        rules.duration_slope = _slope(inst, plan, rules, bases[kind.DURATION] + r, time)
    elif net.active:
        rules.duration_slope = max(0.0, _slope(inst, plan, rules, net.actual + inst.size + 2 * r, -time))
