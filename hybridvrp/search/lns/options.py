"""Lists the ways to supply a stock: its served visits, and the cheapest insertions of the others on several routes."""

from hybridvrp.engine.flow.filling import OPEN, SERVED
from hybridvrp.engine.flow.levels import room_for, set_amount, steps_within, survey
from hybridvrp.engine.flow.shifting import in_lots, unit_cost
from hybridvrp.engine.flow.state import DELIVERED
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.random import below, uniform
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import IDLE, gather
from hybridvrp.search.penalties import absence_penalty

_ROUTES_PER_PART, _ROUTES_PER_VISIT = 10, 4
CHEAPEST, EARLY_AND_FULL, LATE_AND_LEAN = range(3)
POLICIES = 3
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
def _add_option(
    inst: Instance, plan: Plan, state: Annealing, visit: int, r: int, cell: int, room: int, price: float
) -> None:
    flow, filling, amount = inst.flow, state.filling, inst.flow.amounts[visit]
    if filling.count + 1 < len(filling.options):
        option, served = filling.options[filling.count], plan.route_of[visit] >= 0
        option.visit = visit if served or not flow.stocks[amount.stock].is_order else -1
        option.route, option.cell, option.state, option.price = r, cell, SERVED if served else OPEN, price
        least = in_lots(flow, visit, amount.least + amount.lot - 1)
        option.period, option.least, option.room, option.sure = amount.period, least, room, room
        option.cost, option.fresh = unit_cost(flow, visit, r), plan.routes[r].last == 1
        option.lot = amount.lot
        option.draw, option.held = (
            flow.shares[visit, DELIVERED, flow.sources[r].dimension] / amount.steps,
            plan.amounts[visit] * served,
        )
        option.source = _scarce_source(inst, plan, visit, r, option.draw)
        if flow.sources[r].period >= 0 and not state.noisy:
            option.cost -= _relief(inst, state, r)
        if state.noisy and not served:
            option.price += state.penalties.leg * _NOISE * (uniform(state.random) - 0.5)
        option.key = _key(inst, state, option.cost, amount.period)
        filling.count += 1


@kernel
def _add_insertions(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, at: int, amount: int, wanted: int, where: int
) -> None:
    """Of activities[at] with this amount: the cheapest routes, up to one that has room for all that is wanted."""
    insertions, filling, visit = state.insertions, state.filling, state.requests.activities[at].visit
    is_order = inst.flow.stocks[filling.stock].is_order
    insertions.limit = _ROUTES_PER_PART if is_order else _ROUTES_PER_VISIT
    spared = (
        0.0
        if is_order
        else absence_penalty(state.penalties, inst.nodes[visit].request, state.requests.activities[at].weight)
    )
    spared -= inst.nodes[visit].prize if is_order else 0.0
    set_amount(inst, plan, visit, amount)
    gather(
        inst, plan, rules, state, at, at + 1, state.penalties.miss * (1 + state.requests.activities[at].weight), where
    )
    for index in range(insertions.count):
        found = insertions.found[index]
        reloads = found.stop >= inst.first_depot
        room = amount if reloads else room_for(inst, plan, visit, found.route, found.cell)
        _add_option(inst, plan, state, visit, found.route, found.cell, room, found.price - spared)
        filling.options[filling.count - 1].fresh |= reloads
        if room >= wanted and filling.options[filling.count - 1].source < 0 and not (state.noisy or found.price < 0):
            return


@kernel
def _add_visit(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, at: int, wanted: int, where: int) -> None:
    """Where positions differ in their room, the cheapest of a route may have none. So a large amount is tried too."""
    filling, visit, first = state.filling, state.requests.activities[at].visit, state.filling.count
    least, overload_price = inst.flow.amounts[visit].least, state.insertions.overload_price
    state.insertions.overload_price = 0.0
    _add_insertions(inst, plan, rules, state, at, 0 if inst.plain_load else least, wanted, where)
    if where != IDLE and filling.count > first and not filling.options[filling.count - 1].room >= wanted:
        fresh = False
        for index in range(first, filling.count):
            fresh |= filling.options[index].fresh != 0
        if not fresh:
            _add_insertions(inst, plan, rules, state, at, 0 if inst.plain_load else least, wanted, IDLE)
    if not inst.plain_load:
        r, large = below(state.random, len(plan.routes)), wanted
        for d in range(inst.capacity.shape[1]):
            large = min(large, steps_within(inst.flow, visit, DELIVERED, d, inst.capacity[r, d]))
        state.insertions.overload_price = NEVER
        _add_insertions(inst, plan, rules, state, at, max(large, least), wanted, where)
    state.insertions.overload_price = overload_price


@kernel
def list_options(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, where: int) -> None:
    """For the request with this index. The parts of an order are alike, so only the next one is scanned."""
    flow, filling, request = inst.flow, state.filling, state.requests.table[index]
    stock, scanned = flow.stocks[request.stock], False
    survey(inst, plan, request.stock)
    last = flow.periods[stock.end_period - 1]
    lacking = last.floor - last.arrived if stock.is_order else UNLIMITED
    filling.stock, filling.count, filling.most_chosen = request.stock, 0, request.end - request.first
    state.insertions.one_per_route = True
    for at in range(request.first, request.end):
        visit = state.requests.activities[at].visit
        amount, r, cell = flow.amounts[visit], plan.route_of[visit], plan.position[visit] - 1
        if r >= 0:
            _add_option(inst, plan, state, visit, r, cell, max(amount.least, room_for(inst, plan, visit, r, cell)), 0.0)
        elif where >= 0 and is_near_centre(inst, visit) and not (scanned and stock.is_order):
            floor = max(0, flow.periods[amount.period - 1].floor) if amount.period > stock.first_period else 0
            wanted, scanned = min(amount.most, lacking, flow.periods[amount.period].ceiling - floor), True
            _add_visit(inst, plan, rules, state, at, wanted, where)
    state.insertions.one_per_route = False
