"""Gathers the most promising insertions of an activity from the routes that may take it."""

from hybridvrp.engine.features.amounts import source_price
from hybridvrp.engine.features.hooks import propose_with_stops
from hybridvrp.engine.features.limits import may_take
from hybridvrp.engine.features.loads import overload_of
from hybridvrp.engine.insertions import Insertions
from hybridvrp.engine.rules.estimates import FIRST, SECOND, bound_of, narrow, update_profile
from hybridvrp.engine.rules.levels import survey_levels
from hybridvrp.engine.rules.pairwise import tags_allow
from hybridvrp.engine.rules.rulebook import Rulebook, has_rules
from hybridvrp.engine.rules.update import assignment_delta, slopes
from hybridvrp.engine.state import FREE_CELLS, NEVER, PICKUP, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.random import below
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.edits import idle_vehicle, is_touched
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.pairs import scan_pair
from hybridvrp.search.lns.scan import scan

_FEW_ROUTES = 16
"""So few are all tried, those of the very nearest neighbours first."""
_NEAREST_NEIGHBOURS = 4
_TIE_BREAK = 1e-4
_STEPS_PER_LEG = 16
"""The slopes of rules are measured over this part of a typical leg."""
_WORK_OF_ROUTE, _WORK_UNDER_RULES = 8, 20
NEARBY, EVERYWHERE, IDLE, FIRST_ROUTE = range(4)
"""Which routes are tried. `FIRST_ROUTE + r` is route r alone."""


@kernel
def _least_price(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int) -> float:
    """The estimate for another visit than the one being placed, by its own window alone."""
    insertions, breakpoints, node = state.insertions, rules.network.breakpoint_count, inst.nodes[visit]
    cutoff, earliest, latest, probing = insertions.cutoff, insertions.earliest, insertions.latest, insertions.probing
    insertions.probing, rules.network.breakpoint_count = True, 0
    insertions.cutoff, insertions.earliest, insertions.latest = state.penalties.dearest, node.open, node.close
    if inst.allowed[visit, inst.fleet[r].kind] and tags_allow(plan, rules, visit, r):
        scan(inst, plan, rules, insertions, visit, r, 0.0, 0, plan.routes[r].last)
    least, insertions.probing, rules.network.breakpoint_count = insertions.cutoff, probing, breakpoints
    insertions.cutoff, insertions.earliest, insertions.latest = cutoff, earliest, latest
    return least


@inlined
def _is_due(inst: Instance, state: Annealing, visit: int) -> bool:
    """Whether it is required, and waits to be inserted."""
    request = state.requests.table[inst.nodes[visit].request]
    return request.stamp == state.requests.stamp and request.weight > 0


@unit_if(lambda model: (model.rules.owners.end_same > model.rules.owners.first_same).any())
def same_vehicle_price(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int) -> float:
    """What it would cost to bring to route r the pending visits that must share the vehicle."""
    total = 0.0
    for at in range(rules.owners[visit].first_same, rules.owners[visit].end_same):
        if plan.route_of[rules.related[at]] >= 0:
            return 0.0
        if _is_due(inst, state, rules.related[at]):
            total += _least_price(inst, plan, rules, state, rules.related[at], r)
    return total / 2  # The visit itself may lead the route past them.


@kernel
def _likely_route(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, companion: int, r: int) -> int:
    """For the companion of a visit that goes on route r: one that has companions of that route, or else an idle one.
    It is -1 if none may serve it."""
    for p in range(1, plan.routes[r].last):
        owner = rules.owners[min(plan.stops[r, p], inst.size)]
        for at in range(owner.first_companion, owner.end_companion):
            s = plan.route_of[rules.related[at]]
            if s >= 0 and inst.allowed[companion, inst.fleet[s].kind]:
                return s
    for kind in range(len(plan.in_use)):
        if inst.allowed[companion, kind] and inst.kinds[kind] + plan.in_use[kind] < inst.kinds[kind + 1]:
            return plan.roster[inst.kinds[kind] + plan.in_use[kind]]
    return -1


@unit_if(lambda model: (model.rules.owners.end_companion > model.rules.owners.first_companion).any())
def companion_price(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int) -> float:
    """What its pending companions would cost, if the visit is the first of them and goes on route r."""
    total, owner = 0.0, rules.owners[visit]
    for at in range(owner.first_companion, owner.end_companion):
        if plan.route_of[rules.related[at]] >= 0:
            return 0.0
    for at in range(owner.first_companion, owner.end_companion):
        other = rules.related[at]
        s = _likely_route(inst, plan, rules, state, other, r) if _is_due(inst, state, other) else -1
        if s >= 0:
            overload = overload_of(inst, plan, other, s) * state.insertions.overload_price
            total += min(_least_price(inst, plan, rules, state, other, s) + overload, state.penalties.dearest)
    return total


@unit_if(lambda model: model.rules.sloped)
def set_rates(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int) -> None:
    """Add what the rules charge to the rates of a route."""
    typical, insertions = state.typical_legs[inst.fleet[r].kind], state.insertions
    slopes(inst, plan, rules, r, 1 + int(typical.length / _STEPS_PER_LEG), 1 + int(typical.time / _STEPS_PER_LEG))
    insertions.rate += (rules.distance_slope * typical.length + rules.driving_slope * typical.time) / typical.price
    insertions.time_rate += rules.duration_slope


@kernel
def _scan_stretch(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int, extra: float
) -> None:
    """Along the visit's neighbours, then on the first and the last leg."""
    insertions, stretch, last = state.insertions, state.stretches[r], plan.routes[r].last
    first, end = (stretch.first - 1, stretch.last + 1) if stretch.stamp == state.stamp else (1, 1)
    for part in range(3):
        low = first if part == 0 else 0 if part == 1 else max(end, last - 1)
        high = end if part == 0 else min(first, 1) if part == 1 else last
        scan(inst, plan, rules, insertions, visit, r, extra, low, high)


@inlined
def _rules_price(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int) -> float:
    """What the rules add to any insertion of the visit on route r, or NEVER. They also change the rates for its
    scan."""
    if rules.tagged and not tags_allow(plan, rules, visit, r):
        return NEVER
    price, penalties, rules.levels.estimating = 0.0, state.penalties, False
    state.tactics.work += _WORK_UNDER_RULES
    if rules.reads_assignment:
        price += assignment_delta(inst, plan, rules, visit, r, penalties.violation.price)
    if rules.costs:  # Where the estimates tell nothing, the shortest detours are tried first.
        state.insertions.rate += _TIE_BREAK * penalties.leg / state.typical_legs[inst.fleet[r].kind].price
    if rules.sloped:
        set_rates(inst, plan, rules, state, r)
    if inst.scheduled:
        update_profile(inst, plan, rules, r)
    if rules.owners[visit].end_same > rules.owners[visit].first_same:
        price += same_vehicle_price(inst, plan, rules, state, visit, r)
    if rules.owners[visit].end_companion > rules.owners[visit].first_companion and state.looks_ahead:
        price += companion_price(inst, plan, rules, state, visit, r)
    if rules.levels.have_rules and not inst.nodes[visit].role:
        price -= survey_levels(inst, plan, rules, visit, r, penalties.violation.price)
    return price


@unit_if(lambda model: has_rules(model) or model.inst.flow.has_sources)
def _route_price(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int) -> float:
    """With what the stock that the route loads from adds."""
    price = _rules_price(inst, plan, rules, state, visit, r) if rules.active else 0.0
    return price + source_price(inst, plan, state.insertions, visit, r) if inst.flow.has_sources else price


@kernel
def _try_route(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int, near: bool) -> None:
    """Gather the insertions of route r. `near` allows the short cut for long routes."""
    spec, route, node, insertions = inst.fleet[r], plan.routes[r], inst.nodes[visit], state.insertions
    extra = (spec.fixed + state.penalties.route if route.last == 1 else 0.0) - node.prize
    extra += overload_of(inst, plan, visit, r) * insertions.overload_price
    state.tactics.work += _WORK_OF_ROUTE
    hopeless = extra >= insertions.cutoff and not (
        insertions.skips_bounds or plan.rule_violation or state.price_may_fall
    )
    if hopeless or state.barred[r] or route.last + FREE_CELLS > inst.width or not may_take(inst, plan, visit, r):
        return
    insertions.rate, insertions.time_rate = spec.rate + state.penalties.shadow, spec.time_rate
    if state.prices_routes:
        price = _route_price(inst, plan, rules, state, visit, r)
        if price == NEVER:
            return
        extra += price
    if node.role == PICKUP:
        if inst.allowed[node.partner, spec.kind]:
            extra -= inst.nodes[node.partner].prize
            scan_pair(inst, plan, rules, insertions, visit, r, extra, state.least_detours, is_touched(state.undo, r))
        return
    if near and route.last > state.long_route and not rules.owners[visit].ordered:
        _scan_stretch(inst, plan, rules, state, visit, r, extra)
    else:
        scan(inst, plan, rules, insertions, visit, r, extra, 0, route.last)
    propose_with_stops(inst, plan, insertions, visit, r, extra)


@inlined
def _set_window(inst: Instance, plan: Plan, rules: Rulebook, insertions: Insertions, visit: int) -> bool:
    """False if the rules on times leave the visit none."""
    node = inst.nodes[visit]
    insertions.earliest, insertions.latest = node.open, node.close
    if inst.scheduled:
        rules.network.breakpoint_count = 0
        narrow(inst, plan, rules, visit, FIRST)
        if node.role:
            narrow(inst, plan, rules, node.partner, SECOND)
        insertions.earliest = bound_of(rules.network, FIRST, False, node.open)
        insertions.latest = bound_of(rules.network, FIRST, True, node.close)
    return insertions.earliest <= insertions.latest


@inlined
def _list_nearby(plan: Plan, state: Annealing, visit: int, ranks: int, with_stretches: bool) -> int:
    """The routes of so many neighbours go into `state.nearby`. Returns their number."""
    state.stamp += 1
    stamp, stretches, neighbours, count = state.stamp, state.stretches, state.neighbours[visit], 0
    for rank in range(1, ranks + 1):
        r = plan.route_of[neighbours[rank]]
        if r >= 0 and stretches[r].stamp != stamp:
            stretches[r].stamp, stretches[r].first, stretches[r].last = stamp, UNLIMITED, 0
            state.nearby[count] = r
            count += 1
        if with_stretches and r >= 0:
            stretch, p = stretches[r], plan.position[neighbours[rank]]
            stretch.first, stretch.last = min(stretch.first, p), max(stretch.last, p)
    return count


@kernel
def _gather_visit(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, where: int) -> None:
    """From the neighbours' routes, from idle vehicles, and perhaps from all other routes."""
    if where >= FIRST_ROUTE:
        if plan.routes[where - FIRST_ROUTE].last > 1 or plan.used < state.max_routes:
            _try_route(inst, plan, rules, state, visit, where - FIRST_ROUTE, False)
        return
    wide, fresh = where == EVERYWHERE, where == IDLE
    # The neighbours of a pickup say little of where its delivery fits, and remembered scans make all routes cheap.
    paired = inst.nodes[visit].role == PICKUP and (wide or not inst.scheduled)
    few = plan.used <= _FEW_ROUTES or paired
    near = not wide and 2 * inst.size / max(1, plan.used) > state.long_route
    ranks = 0 if fresh else min(_NEAREST_NEIGHBOURS, state.close_count) if few and not near else state.close_count
    for at in range(_list_nearby(plan, state, visit, ranks, near)):
        _try_route(inst, plan, rules, state, visit, state.nearby[at], near)
    for kind in range(len(plan.in_use)):
        if inst.has_flow and not inst.allowed[visit, kind]:
            continue
        for slot in range(inst.kinds[kind], inst.kinds[kind] + plan.in_use[kind] if (wide or few) and not fresh else 0):
            if state.stretches[plan.roster[slot]].stamp != state.stamp:
                _try_route(inst, plan, rules, state, visit, plan.roster[slot], near)
        r = idle_vehicle(inst, plan, state.random, kind) if plan.used < state.max_routes else -1
        if r >= 0 and not (fresh and state.insertions.count and below(state.random, 2)):
            _try_route(inst, plan, rules, state, visit, r, False)


@unit
def gather(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, first: int, end: int, cutoff: float, where: int
) -> None:
    """Fill `state.insertions` with those of activities[first:end] that seem to cost less than `cutoff`, cheapest
    first."""
    state.insertions.cutoff, state.insertions.count = cutoff, 0
    for at in range(first, end):
        visit = state.requests.activities[at].visit
        if _set_window(inst, plan, rules, state.insertions, visit):
            _gather_visit(inst, plan, rules, state, visit, where)
