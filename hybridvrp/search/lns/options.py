"""Lists the ways to supply a stock: its served visits, and the cheapest insertions of the others on several routes."""

from hybridvrp.engine.flow.filling import ANY_PART, OPEN, SERVED
from hybridvrp.engine.flow.levels import room_for, steps_within, survey
from hybridvrp.engine.flow.shifting import in_lots, unit_cost
from hybridvrp.engine.flow.state import COLLECTED, DELIVERED, Flow
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.lns.amounts import give_amount
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import EVERYWHERE, IDLE, gather
from hybridvrp.search.penalties import absence_penalty

_ROUTES_PER_PART, _ROUTES_PER_VISIT = 16, 4
CHEAPEST, EARLY_AND_FULL, LATE_AND_LEAN = range(3)
POLICIES = 3
NO_NEW_VISITS = -1
"""In the place of the routes to try."""
_NOISE = 4
"""In typical legs."""
_PERIODS_AROUND = 4
"""In a long horizon, visits come and go only so many periods before and after one that was removed."""


@inlined
def is_near_centre(inst: Instance, visit: int) -> bool:
    amount = inst.flow.amounts[visit]
    stock = inst.flow.stocks[amount.stock]
    short = stock.end_period - stock.first_period <= 2 * _PERIODS_AROUND
    return short or stock.centre < 0 or abs(amount.period - stock.centre) <= _PERIODS_AROUND


@inlined
def _scarce_source(inst: Instance, plan: Plan, visit: int, r: int, draw: float) -> int:
    """The period that route r loads from, if the visit's stock could exhaust it and no visit refills it. Else -1."""
    flow, period = inst.flow, inst.flow.sources[r].period
    if period < 0 or not draw:
        return -1
    survey(inst, plan, flow.periods[period].stock)
    source, own = flow.stocks[flow.periods[period].stock], flow.stocks[flow.amounts[visit].stock]
    plenty = flow.periods[period].supply >= draw * flow.amounts[visit].most * (own.end - own.first)
    return -1 if plenty or source.end > source.first else period


@inlined
def _key(inst: Instance, state: Annealing, cost: float, period: int) -> float:
    """Any part of an order may be the one that fills its trip."""
    if inst.flow.stocks[state.filling.stock].is_order:
        return cost + uniform(state.random) / 2
    if state.policy == CHEAPEST:
        return cost
    return float(period - len(inst.flow.periods) if state.policy == EARLY_AND_FULL else len(inst.flow.periods) - period)


@kernel
def _relief(inst: Instance, state: Annealing, r: int) -> float:
    """What each step that route r loads is worth to a source that overflows."""
    flow, period = inst.flow, inst.flow.sources[r].period
    stock = flow.stocks[flow.periods[period].stock]
    for t in range(period, stock.end_period):
        if flow.periods[t].arrived > flow.periods[t].ceiling:
            return state.filling.violation_price * VIOLATION_UNIT / stock.unit
    return 0.0


@kernel
def _add_option(inst: Instance, plan: Plan, state: Annealing, visit: int, r: int, cell: int, price: float) -> None:
    flow, filling, amount = inst.flow, state.filling, inst.flow.amounts[visit]
    option, served = filling.options[filling.count], plan.route_of[visit] >= 0
    option.visit = visit if served or not flow.stocks[amount.stock].is_order else ANY_PART
    option.route, option.cell, option.period, option.lot = r, cell, amount.period, amount.lot
    option.state, option.fresh = SERVED if served else OPEN, plan.routes[r].last == 1
    option.least, option.held = in_lots(flow, visit, amount.least + amount.lot - 1), plan.amounts[visit] * served
    option.room = option.sure = max(room_for(inst, plan, visit, r, cell), option.least * served)
    option.draw = flow.shares[visit, DELIVERED, flow.sources[r].dimension] / amount.steps
    option.source = _scarce_source(inst, plan, visit, r, option.draw)
    option.price, option.cost = price, unit_cost(flow, visit, r)
    if flow.sources[r].period >= 0 and not state.noisy:
        option.cost -= _relief(inst, state, r)
    if state.noisy and not served:
        option.price += state.penalties.leg * _NOISE * (uniform(state.random) - 0.5)
    option.key = _key(inst, state, option.cost, amount.period)
    filling.count += 1


@inlined
def _surcharge(inst: Instance, state: Annealing, at: int) -> float:
    """On the insertions of activities[at]. The prize of an order is left out, as no one part wins it."""
    activity = state.requests.activities[at]
    if inst.flow.stocks[state.filling.stock].is_order:
        return float(inst.nodes[activity.visit].prize)
    return -absence_penalty(state.penalties, inst.nodes[activity.visit].request, activity.weight)


@kernel
def _add_insertions(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, at: int, amount: int, wanted: int, where: int
) -> bool:
    """Of activities[at] with this amount: the cheapest routes, up to one that has room for all that is wanted. False if
    none has, and none is idle."""
    insertions, filling, visit = state.insertions, state.filling, state.requests.activities[at].visit
    insertions.limit = _ROUTES_PER_PART if inst.flow.stocks[filling.stock].is_order else _ROUTES_PER_VISIT
    surcharge, enough = _surcharge(inst, state, at), False
    give_amount(inst, plan, state, visit, amount)
    gather(inst, plan, rules, state, at, at + 1, filling.dearest - surcharge, where)
    for index in range(min(insertions.count, len(filling.ranked) - filling.count - filling.most_chosen)):
        found, option = insertions.found[index], filling.options[filling.count]
        _add_option(inst, plan, state, visit, found.route, found.cell, found.price + surcharge)
        if found.stop >= inst.first_depot:
            option.room, option.sure, option.fresh = amount, amount, True
        if option.room >= wanted and option.source < 0 and not (state.noisy or found.price < 0):
            return True
        enough |= option.fresh != 0
    return enough or insertions.count < insertions.limit


@kernel
def _add_visit(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, at: int, wanted: int, where: int) -> None:
    """Where positions differ in their room, the cheapest of a route may have none. So a large amount is tried too."""
    visit, overload_price = state.requests.activities[at].visit, state.insertions.overload_price
    least, state.insertions.overload_price = inst.flow.amounts[visit].least, 0.0
    if not _add_insertions(inst, plan, rules, state, at, least, wanted, where):
        _add_insertions(inst, plan, rules, state, at, least, wanted, IDLE)
    if not inst.plain_load:
        r, large = below(state.random, len(plan.routes)), wanted
        for d in range(inst.capacity.shape[1]):
            large = min(large, steps_within(inst.flow, visit, DELIVERED, d, inst.capacity[r, d]))
            large = min(large, steps_within(inst.flow, visit, COLLECTED, d, inst.capacity[r, d]))
        state.insertions.overload_price = NEVER
        _add_insertions(inst, plan, rules, state, at, max(large, least), wanted, where)
    state.insertions.overload_price = overload_price


@inlined
def _wanted(flow: Flow, visit: int) -> int:
    """The most that a visit could be asked to bring."""
    amount, period = flow.amounts[visit], flow.periods[flow.amounts[visit].period]
    if flow.stocks[amount.stock].is_order:
        return period.floor - period.arrived
    earlier = flow.periods[amount.period - 1].floor if amount.period > flow.stocks[amount.stock].first_period else 0
    return min(amount.most, period.ceiling - max(0, earlier))


@inlined
def _favour_fresh(state: Annealing) -> None:
    """Let one new route come for nothing, as later requests may share it."""
    filling, offset = state.filling, below(state.random, max(1, state.filling.count))
    for step in range(filling.count):
        option = filling.options[(offset + step) % filling.count]
        if option.fresh:
            option.price = -state.penalties.leg
            return


@kernel
def list_options(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, where: int) -> None:
    """For the request with this index. The parts of an order are alike, so only the next one is scanned."""
    flow, filling, request = inst.flow, state.filling, state.requests.table[index]
    filling.stock, filling.count, filling.most_chosen = request.stock, 0, request.end - request.first
    scanning, state.insertions.one_per_route = where != NO_NEW_VISITS, True
    survey(inst, plan, request.stock)
    for at in range(request.first, request.end):
        visit = state.requests.activities[at].visit
        if plan.route_of[visit] >= 0:
            _add_option(inst, plan, state, visit, plan.route_of[visit], plan.position[visit] - 1, 0.0)
        elif scanning and is_near_centre(inst, visit):
            _add_visit(inst, plan, rules, state, at, _wanted(flow, visit), EVERYWHERE if where == IDLE else where)
            scanning = not flow.stocks[request.stock].is_order
    state.insertions.one_per_route = False
    if where == IDLE:
        _favour_fresh(state)
