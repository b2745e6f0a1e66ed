"""Inserts the request of a stock or a split order: its visits and their amounts are chosen together."""

from hybridvrp.engine.flow.filling import FAILED, OPEN, SERVED, Filling, choose
from hybridvrp.engine.flow.levels import forget_marks, has_flow, review, review_marked, room_for, survey
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import mark
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.edits import restart, restore_amounts, roll_back
from hybridvrp.search.lns.amounts import change_amount, drop, give_amount, make_room
from hybridvrp.search.lns.annealing_state import Annealing, happens, uses
from hybridvrp.search.lns.gathering import EVERYWHERE, FIRST_ROUTE, IDLE
from hybridvrp.search.lns.options import CHEAPEST, NO_NEW_VISITS, POLICIES, list_options
from hybridvrp.search.lns.placing import place
from hybridvrp.search.lns.tactics import NOISY_OPTIONS, OTHER_POLICY, SHIFTING, TUNING
from hybridvrp.search.lns.tuning import tune
from hybridvrp.search.penalties import absence_penalty, score
from hybridvrp.search.requests import coverage, queue

_MOST_CHOICES = 6
"""For one list of options. A choice fails at one that has less room than was hoped, or no valid place."""
_MOST_ECHELONS, _BROKEN_THINGS = 3, 100
_UNUSUAL_WHEN_STUCK = 0.3
_MEDIAN_CALL_SHARE = 0.4


@inlined
def _any_price(state: Annealing) -> float:
    """More than a broken rule costs, as other amounts may mend it, but less than overload where that is not allowed."""
    return _BROKEN_THINGS * state.penalties.refusal.price


@inlined
def _next_part(plan: Plan, state: Annealing, index: int, visit: int) -> int:
    """The activity of a visit, or with -1 the first that is unserved."""
    at = state.requests.table[index].first
    while (
        state.requests.activities[at].visit != visit
        if visit >= 0
        else plan.route_of[state.requests.activities[at].visit] >= 0
    ):
        at += 1
    return at


@inlined
def _last_part(state: Annealing, index: int) -> int:
    """It stands for any part of an order that is not served yet."""
    return state.requests.activities[state.requests.table[index].end - 1].visit


@inlined
def _hope_for_room(inst: Instance, plan: Plan, state: Annealing, visit: int) -> None:
    for at in range(state.filling.count):
        option = state.filling.options[at]
        if plan.routes[option.route].last > 1 and not option.fresh:
            option.room = inst.flow.amounts[option.visit if option.visit >= 0 else visit].most


@kernel
def _secure_room(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int) -> bool:
    """Shift other amounts away from the chosen options that need it. False if one then lacks room."""
    filling, secured, shifted = state.filling, True, False
    part = _last_part(state, index)
    for at in range(filling.count):
        option = filling.options[at]
        if option.chosen and option.amount > option.sure:
            visit = option.visit if option.visit >= 0 else part
            load = (option.amount - option.sure) * inst.flow.amounts[visit].bulk
            shifted |= make_room(inst, plan, rules, state, option.route, option.cell, load, filling.stock) != 0
            option.room = option.sure = max(
                option.least * (option.state == SERVED), room_for(inst, plan, visit, option.route, option.cell)
            )
            secured &= option.room >= option.amount
    for at in range(filling.count if shifted else 0):  # The shifts have taken room elsewhere.
        option = filling.options[at]
        if not option.fresh:
            sure = room_for(inst, plan, option.visit if option.visit >= 0 else part, option.route, option.cell)
            option.room, option.sure = sure if option.room == option.sure else option.room, sure
            secured &= not option.chosen or sure >= option.amount
    return secured


@kernel
def _take_chosen(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int) -> bool:
    """False if a new visit has no valid place on its route. Those that were placed before it stay."""
    filling, blink, placed = state.filling, state.insertions.blink, True
    state.insertions.blink, cutoff = 0.0, _any_price(state)
    for at in range(filling.count):
        option = filling.options[at]
        if option.state == SERVED:
            change_amount(inst, plan, rules, state, option.visit, option.amount)
    for at in range(filling.count):
        option = filling.options[at]
        if placed and option.chosen and option.state == OPEN:
            activity = _next_part(plan, state, index, option.visit)
            visit = state.requests.activities[activity].visit
            give_amount(inst, plan, state, visit, option.amount)
            placed = place(inst, plan, rules, state, activity, activity + 1, cutoff, FIRST_ROUTE + option.route) != 0
            option.state, option.price = SERVED if placed else FAILED, 0.0
            if placed:
                option.visit, option.cell = visit, plan.position[visit] - 1
                _bar_twins(filling, at)
    for at in range(0 if placed else filling.count):
        option = filling.options[at]
        option.held = plan.amounts[option.visit] if option.state == SERVED else 0
        if option.source >= 0:
            survey(inst, plan, inst.flow.periods[option.source].stock)
    state.insertions.blink = blink
    return placed


@inlined
def _bar_twins(filling: Filling, taken: int) -> None:
    for at in range(filling.count):
        if at != taken and filling.options[at].visit == filling.options[taken].visit:
            filling.options[at].state = FAILED


@kernel
def _take_best(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float) -> bool:
    """Of the listed options. They count on room from shifts if this iteration does so, or if there is too little."""
    flow, filling, hoping = inst.flow, state.filling, state.shifting
    part = _last_part(state, index)
    if hoping:
        _hope_for_room(inst, plan, state, part)
    for attempt in range(_MOST_CHOICES):
        for at in range(filling.count):
            option = filling.options[at]
            option.room = option.sure if attempt + 2 == _MOST_CHOICES else option.room
            option.state = FAILED if option.state == OPEN and option.room < option.least else option.state
        found = choose(flow, filling, cutoff)
        short = filling.lack > 0 and not flow.stocks[filling.stock].is_order
        wanting = short if found else cutoff > state.penalties.dearest
        if wanting and not hoping:
            hoping = True
            _hope_for_room(inst, plan, state, part)
        elif not found or state.spoilt:
            return False
        elif _secure_room(inst, plan, rules, state, index) and _take_chosen(inst, plan, rules, state, index):
            return True
    return False


@kernel
def _overload(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, lack: int) -> bool:
    """Put what an order lacks on one of its parts, unless more trips are cheaper."""
    filling, best = state.filling, -1
    for at in range(filling.count):
        if filling.options[at].state == SERVED:
            best = at if best < 0 or below(state.random, 2) else best
    if best < 0 or not state.penalties.overload.relaxed:
        return False
    visit = filling.options[best].visit
    change_amount(inst, plan, rules, state, visit, plan.amounts[visit] + lack)
    return True


@kernel
def _conclude(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, stock: int) -> None:
    review(inst, plan, stock)
    if inst.flow.is_read and (plan.rule_violation or (rules.costs and uses(state, TUNING))):
        tune(inst, plan, rules, state, stock)


@kernel
def _serve_order(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, limit: float, where: int
) -> bool:
    """Give it parts until it lacks nothing, with a score below `limit`. If it takes several new trips, each round lists
    one more."""
    filling, request = state.filling, state.requests.table[index]
    filling.shortage_price = state.penalties.overload.price * inst.flow.amounts[_last_part(state, index)].bulk
    for turn in range(request.end - request.first):
        filling.dearest = min(
            limit - score(plan, state.penalties, state.check) + request.gain * (turn == 0), _any_price(state)
        )
        list_options(inst, plan, rules, state, index, EVERYWHERE if where == IDLE and turn else where)
        if state.spoilt or not _take_best(inst, plan, rules, state, index, filling.dearest):
            return False
        if not filling.takes_more:
            return filling.lack == 0 or _overload(inst, plan, rules, state, filling.lack)
    return False


@kernel
def _supply_order(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float, where: int
) -> bool:
    """All of it, or nothing."""
    flow, number, check = inst.flow, state.requests.table[index].stock, state.check
    for at in range(flow.stocks[number].first, flow.stocks[number].end):
        if plan.route_of[flow.visits[at]] >= 0:
            drop(inst, plan, rules, state, flow.visits[at])
    review(inst, plan, number)
    limit, checked_cost, refused = score(plan, state.penalties, check) + cutoff, check.cost, check.refused
    top = mark(rules.store)
    restart(state.mode_undo)
    if _serve_order(inst, plan, rules, state, index, limit, where):
        _conclude(inst, plan, rules, state, number)
        if score(plan, state.penalties, check) < limit:
            return True
    restore_amounts(inst, plan, state.mode_undo)
    roll_back(inst, plan, rules, state.mode_undo, top)
    review(inst, plan, number)
    check.cost, check.refused = checked_cost, refused
    return False


@inlined
def _is_short_cut(inst: Instance, plan: Plan, visit: int) -> bool:
    r, p = plan.route_of[visit], plan.position[visit]
    direct = inst.arcs[inst.fleet[r].price, plan.stops[r, p - 1], plan.stops[r, p + 1]]
    return plan.routes[r].last > 2 and plan.cells[r, p - 1].leg + plan.cells[r, p].leg < direct


@kernel
def _drop_empty(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int) -> None:
    """The optional visits that bring nothing, unless a rule or a prize may want them."""
    for at in range(state.requests.table[index].first, state.requests.table[index].end):
        visit = state.requests.activities[at].visit
        wanted = state.requests.activities[at].weight or inst.nodes[visit].prize or inst.flow.amounts[visit].is_read
        if plan.route_of[visit] >= 0 and not (plan.amounts[visit] or wanted or _is_short_cut(inst, plan, visit)):
            drop(inst, plan, rules, state, visit)


@kernel
def _supply_stock(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float, where: int
) -> bool:
    """As well as it can be, and what it then lacks is a violation. False if that cannot cost less than `cutoff`."""
    request = state.requests.table[index]
    for at in range(request.first, request.end):
        if plan.route_of[state.requests.activities[at].visit] >= 0 or inst.flow.stocks[request.stock].is_source:
            cutoff = (
                NEVER  # Its visits have their amounts in the score already, or later requests may change its needs.
            )
    state.filling.dearest = min(cutoff + request.gain - request.least_cost, _any_price(state))
    list_options(inst, plan, rules, state, index, where)
    if not _take_best(inst, plan, rules, state, index, cutoff) and cutoff < state.penalties.miss:
        return False
    _drop_empty(inst, plan, rules, state, index)
    inst.flow.stocks[request.stock].redrawn = False
    _conclude(inst, plan, rules, state, request.stock)
    return True


@unit_if(has_flow)
def begin_supplying(inst: Instance, state: Annealing) -> None:
    """At the start of a move. One that builds a plan sees to every stock that is beyond its bounds."""
    forget_marks(inst.flow)
    state.spoilt = False
    for number in range(len(inst.flow.stocks) if state.building else 0):
        stock = inst.flow.stocks[number]
        stock.centre = -1
        if stock.violation and stock.request >= 0:
            queue(state.requests, stock.request)


@unit_if(has_flow)
def draw_tactics(inst: Instance, plan: Plan, state: Annealing) -> None:
    """While a stock is beyond its bounds, the usual choices have failed, so others are made more often."""
    stuck = (plan.violation if inst.flow.is_read else inst.flow.violation) > 0 and happens(state, _UNUSUAL_WHEN_STUCK)
    state.shifting = uses(state, SHIFTING)
    state.noisy = below(state.random, 2) != 0 if stuck else not state.building and uses(state, NOISY_OPTIONS)
    other_policy = stuck or (not state.building and uses(state, OTHER_POLICY))
    state.policy = below(state.random, POLICIES) if other_policy else CHEAPEST
    chance = uniform(state.random)
    state.insertions.call_share = _MEDIAN_CALL_SHARE * chance / (1 - chance)


@unit_if(has_flow)
def _supply(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float, where: int
) -> bool:
    flow = inst.flow
    state.filling.violation_price = state.penalties.violation.price
    if flow.stocks[state.requests.table[index].stock].is_order:
        placed = _supply_order(inst, plan, rules, state, index, cutoff, where)
    else:
        placed = _supply_stock(inst, plan, rules, state, index, cutoff, where)
    state.tactics.work, flow.work = state.tactics.work + flow.work, 0
    return placed


@unit_if(has_flow)
def resupply(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, room: float, extra: float, where: int
) -> float:
    """Returns the penalty for what stays missed of the request, or NEVER if there is no `room` for that. An order may
    cost this share of its prize `extra`."""
    request, stock = state.requests.table[index], inst.flow.stocks[state.requests.table[index].stock]
    if room < request.least_cost - request.gain:
        return NEVER
    penalty = absence_penalty(state.penalties, index, request.weight)
    optional = stock.is_order and not stock.must_serve
    cutoff = min(room, penalty + extra * request.gain) if optional and where != IDLE else room
    placed = _supply(inst, plan, rules, state, index, cutoff, where if stock.is_order or where == IDLE else EVERYWHERE)
    if not placed and optional and where != EVERYWHERE and 0 < penalty < room:
        placed = _supply(inst, plan, rules, state, index, min(cutoff, penalty), EVERYWHERE)
    missed = absence_penalty(state.penalties, index, coverage(plan, state.requests, index)[1])
    return NEVER if state.spoilt or not (placed or (stock.is_order and missed <= room)) else missed


@kernel
def _refill(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, number: int) -> None:
    """With the visits that it has, if those will do."""
    stock = inst.flow.stocks[number]
    queue(state.requests, stock.request)
    stock.centre = -1
    _supply(inst, plan, rules, state, stock.request, NEVER, NO_NEW_VISITS)
    if stock.violation:
        _supply(inst, plan, rules, state, stock.request, NEVER, EVERYWHERE)


@unit_if(has_flow)
def balance(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    """End a move: relieve overloaded routes by shifts, and refill the stocks from which other amounts are loaded. False
    if the move is spoilt."""
    flow = inst.flow
    for at in range(state.undo.count if plan.overloaded else 0):
        r = state.undo.routes[at]
        if plan.routes[r].excess and not plan.routes[r].reloads:
            make_room(inst, plan, rules, state, r, 0, plan.routes[r].excess, -1)
    for _ in range(_MOST_ECHELONS if flow.has_sources else 0):
        for at in range(flow.marked_count):
            if flow.stocks[flow.marked[at]].redrawn and flow.stocks[flow.marked[at]].request >= 0 and not state.spoilt:
                _refill(inst, plan, rules, state, flow.marked[at])
    review_marked(inst, plan)
    return not state.spoilt
