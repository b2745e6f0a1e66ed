"""Reverses, moves and exchanges whole stretches of one route.

Ruin and recreate can turn a stretch only by inserting its visits one by one, and rules on order or on a path forbid the
steps in between. Here a route gets thousands of such moves under the same temperature. They are priced from its legs,
the tables on order and the bounds on levels alone. The loop then prices the outcome in full, and judges it by what the
moves did not foresee.

A *cut* is the leg after a cell. Three cuts enclose two stretches, which change places, and either may be reversed. A
plain reversal has an empty second stretch.
"""

import math

from hybridvrp.engine.insertions import detour_price
from hybridvrp.engine.route import settle
from hybridvrp.engine.rules.levels import begin_levels, excess_of, step_of, update_levels
from hybridvrp.engine.rules.pairwise import OTHER_FIRST, VISIT_FIRST
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, PICKUP, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.callback import must_halt
from hybridvrp.search.edits import touch
from hybridvrp.search.lns.annealing_state import Annealing, Exchange, happens
from hybridvrp.search.lns.gathering import set_rates
from hybridvrp.search.penalties import adapt_excess

FEWEST_VISITS, _FEWEST_WITHOUT_RULES = 8, 40
"""Unless rules on order or levels are in its way, ruin and recreate orders a shorter route well enough."""
_ROUNDS, _LAST_ROUNDS = 100, 100
"""A round has a move for each visit. So many more may follow while the levels are not within their bounds."""
_TIGHTENING = 1.05
_NEIGHBOURS, _BY_NEIGHBOUR, _FARTHEST_STEP = 20, 0.7, 30
"""With this chance a further cut is beside one of so many neighbours. Otherwise it is up to so many cells away."""
_WORK_OF_MOVE, _MOVES_PER_STEP = 12, 10
"""So many moves count as one step towards the next look at the clock."""


@inlined
def _cut_near(inst: Instance, plan: Plan, state: Annealing, r: int, cut: int) -> int:
    random, last = state.random, plan.routes[r].last
    sides, reach = below(random, 4), uniform(random)
    stop = plan.stops[r, cut + (sides & 1)]
    if stop < inst.size and happens(state, _BY_NEIGHBOUR):
        other = state.neighbours[stop, 1 + int(reach * reach * min(_NEIGHBOURS, state.neighbours.shape[1] - 1))]
        if plan.route_of[other] == r:
            return plan.position[other] - (sides >> 1)
    step = 1 + int(reach * reach * reach * min(_FARTHEST_STEP, last - 1))
    return (cut + step if sides >> 1 else cut + last - step) % last


@inlined
def _source(move: Exchange, p: int) -> int:
    """The cell whose stop comes to cell p."""
    if p <= move.first or p > move.last:
        return p
    rank, second = p - move.first, move.last - move.middle
    if rank <= second:
        return move.last + 1 - rank if move.turns_second else move.middle + rank
    return move.middle + 1 - (rank - second) if move.turns_first else move.first + rank - second


@inlined
def _detour(inst: Instance, plan: Plan, move: Exchange, r: int) -> int:
    stops, legs = plan.stops[r], inst.arcs[inst.fleet[r].price]
    before, after = stops[move.first], stops[move.last + 1]
    one, two = stops[move.first + 1], stops[move.middle]
    if move.middle == move.last:
        return legs[before, two] + legs[one, after] - legs[before, one] - legs[two, after]
    three, four = stops[move.middle + 1], stops[move.last]
    old = legs[before, one] + legs[two, three] + legs[four, after]
    one, two = (two, one) if move.turns_first else (one, two)
    three, four = (four, three) if move.turns_second else (three, four)
    return legs[before, three] + legs[four, one] + legs[two, after] - old


@kernel
def _order_price(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int) -> float:
    """For the visits that would pass each other. NEVER if that breaks a pair or a rule."""
    move, stops, price = state.exchange, plan.stops[r], 0.0
    for p in range(move.last if move.turns_second else move.middle, move.first, -1):
        visit, end = stops[p], move.last + 1
        first = move.middle + 1 if p <= move.middle and not move.turns_first else p + 1
        if inst.nodes[visit].role == PICKUP and first <= plan.position[inst.nodes[visit].partner] < end:
            return NEVER
        if rules.owners[visit].ordered and not inst.paired:
            state.tactics.work += 1 + (end - first) // 8
            for q in range(first, end):
                row = rules.order_of[visit, stops[q]]
                if row:
                    old, new = rules.orders[row, VISIT_FIRST], rules.orders[row, OTHER_FIRST]
                    if new.violation > old.violation:
                        return NEVER
                    price += new.cost - old.cost
    return price


@kernel
def _added_excess(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int, most: float) -> float:
    """What the move adds to the excess of the levels. NEVER as soon as that must be more than `most`."""
    move, levels, stops, last = state.exchange, rules.levels, plan.stops[r], plan.routes[r].last
    first, end = (1, last) if move.shifts else (move.first + 1, last if levels.follow_legs else move.last + 1)
    added = levels.excess[first - 1] - levels.excess[end - 1]
    for index in range(len(levels.quantities) if added <= most else 0):
        value, tail = levels.values[index, first - 1], stops[first - 1]
        for p in range(first, end):
            head = stops[_source(move, p)]
            value += step_of(inst, rules, index, r, tail, head)
            added += excess_of(inst, levels, index, r, head, value)
            if added > most:
                state.tactics.work += p - first
                return NEVER
            tail = head
        state.tactics.work += end - first
    return added if added <= most else NEVER


@inlined
def _shift_bands(plan: Plan, rules: Rulebook, state: Annealing, r: int) -> None:
    """If the stretches are most of the route, the bands may follow the levels of the longer one."""
    move, levels = state.exchange, rules.levels
    most = 2 * (move.last - move.first) > plan.routes[r].last
    move.shifts = levels.have_bands and most and move.middle < move.last and below(state.random, 2) == 0
    for index in range(len(levels.quantities) if levels.have_bands else 0):
        values, shift = levels.values[index], 0
        if move.shifts and 2 * move.middle > move.first + move.last:
            shift = values[move.last] - values[move.middle]
        elif move.shifts:
            shift = values[move.first] - values[move.middle]
        levels.quantities[index].shift = shift


@kernel
def _carry_out(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int) -> None:
    move, stops, spare, levels = state.exchange, plan.stops[r], state.undo.spare[0], rules.levels
    for p in range(move.first + 1, move.last + 1):
        spare[p] = stops[_source(move, p)]
    for p in range(move.first + 1, move.last + 1):
        stops[p], plan.position[spare[p]] = spare[p], p
    state.tactics.work += (move.last - move.first) * (1 + 2 * len(levels.quantities))
    for index in range(len(levels.quantities)):
        own = levels.quantities[index]
        own.floor, own.shift = own.floor + own.shift, 0
    if len(levels.quantities):
        update_levels(inst, plan, rules, r, 1 if move.shifts else move.first + 1)


@inlined
def _try(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int, slack: float, price: float) -> bool:
    """Carry out `state.exchange` if it costs less than `slack`, at this price of excess."""
    move, levels = state.exchange, rules.levels
    detour = _detour(inst, plan, move, r)
    cost = detour_price(state.insertions, detour)
    if cost >= slack + price * levels.excess[plan.routes[r].last - 1] + state.order_gain or detour > move.room:
        return False
    if inst.paired or len(rules.order_of):
        cost += _order_price(inst, plan, rules, state, r)
    if cost >= NEVER or (cost >= slack and not len(levels.quantities)):
        return False
    if len(levels.quantities):
        _shift_bands(plan, rules, state, r)
        if _added_excess(inst, plan, rules, state, r, (slack - cost) / price) == NEVER:
            return False
    _carry_out(inst, plan, rules, state, r)
    move.foreseen, move.room = move.foreseen + cost, move.room - detour
    return True


@kernel
def _one_round(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int, temperature: float, price: float
) -> None:
    move, random, last = state.exchange, state.random, plan.routes[r].last
    ways = 4 if state.reversible else 1
    state.tactics.work += _WORK_OF_MOVE * last
    state.check.countdown -= last // _MOVES_PER_STEP
    for _ in range(0 if must_halt(state.check) else last):
        one = below(random, last)
        two = _cut_near(inst, plan, state, r, one)
        three = _cut_near(inst, plan, state, r, two)
        low, high = min(one, two), max(one, two)
        if (one - two) * (one - three) * (two - three) == 0:
            continue
        slack, turn = -temperature * math.log(1 - uniform(random)), below(random, ways)
        for step in range(ways):
            way = (turn + step) & 3
            move.turns_first, move.turns_second = (way & 1) == 1, way == 2
            if way == 3:
                move.first, move.middle, move.last = low, high, high
            else:
                move.first, move.middle, move.last = min(low, three), max(low, min(three, high)), max(high, three)
            if (way < 3 or high > low + 1) and _try(inst, plan, rules, state, r, slack, price):
                break


@inlined
def _room(inst: Instance, plan: Plan, r: int) -> int:
    """How much longer the route may become. Under a limit on time, it is safe only if it does not."""
    spec = inst.fleet[r]
    if spec.max_distance < UNLIMITED and spec.price == spec.length:
        return spec.max_distance - plan.routes[r].distance
    limited = spec.max_distance < UNLIMITED or spec.max_duration < inst.horizon or spec.close < inst.horizon
    return 0 if limited else UNLIMITED


@inlined
def has_stretches(plan: Plan, rules: Rulebook, r: int) -> bool:
    """Whether route r has enough visits, and no other stops."""
    fewest = FEWEST_VISITS if rules.levels.have_rules or len(rules.order_of) else _FEWEST_WITHOUT_RULES
    return r >= 0 and plan.routes[r].last - 1 == plan.routes[r].visits >= fewest


@unit_if(lambda model: not model.inst.windowed)
def move_stretches(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int, temperature: float) -> bool:
    """False if the route ends invalid. `state.exchange.foreseen` is what the moves were taken to cost."""
    move, levels, penalties, last = state.exchange, rules.levels, state.penalties, plan.routes[r].last
    touch(plan, state.undo, r)
    rate = inst.fleet[r].rate + penalties.shadow
    state.insertions.rate, state.insertions.violation_price = rate, penalties.violation.price
    if rules.sloped:
        set_rates(inst, plan, rules, state, r)
    move.foreseen, move.room = 0.0, _room(inst, plan, r)
    if len(levels.quantities):
        begin_levels(inst, plan, rules, r)
    for _ in range(_ROUNDS):
        _one_round(inst, plan, rules, state, r, temperature, penalties.excess.price)
        adapt_excess(penalties, levels.excess[last - 1] > 0)
    price = penalties.excess.price
    for _ in range(_LAST_ROUNDS):
        if levels.excess[last - 1] > 0:
            price *= _TIGHTENING
            _one_round(inst, plan, rules, state, r, temperature, price)
    return settle(inst, plan, r)
