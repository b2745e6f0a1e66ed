"""The levels of loads and paths along one route, and their excess over their bounds. They are worked out when the route
is scanned, or its stretches are moved.

A bound on the *spread* of a path, from its least to its greatest level, is kept as a band of that width. The band moves
with the levels.
"""

from typing import Any

from hybridvrp.engine.rules.rulebook import Levels, Rulebook
from hybridvrp.engine.state import VIOLATION_UNIT, Instance, Plan
from hybridvrp.engine.store import get
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED


@inlined
def step_of(inst: Instance, rules: Rulebook, index: int, r: int, tail: int, head: int) -> int:
    own = rules.levels.quantities[index]
    if own.path >= 0:
        return rules.path_steps[own.path, inst.fleet[r].mode, tail, head]
    return inst.carried[head, own.dimension] + inst.pickup[head, own.dimension] - inst.delivery[head, own.dimension]


@inlined
def _initial(plan: Plan, rules: Rulebook, index: int, r: int) -> int:
    own = rules.levels.quantities[index]
    return rules.path_initials[own.path] if own.path >= 0 else plan.loads[r, own.dimension, 0].aboard


@inlined
def _follow_gaps(plan: Plan, rules: Rulebook, index: int, visit: int, r: int) -> None:
    """Tighten the bounds of a visit on route r by the levels of the visits on other routes."""
    bound = rules.levels.bounds[index, visit]
    bound.lower, bound.upper = bound.own_lower, bound.own_upper
    for at in range(bound.first_gap, bound.end_gap):
        gap = rules.levels.gaps[at]
        if plan.route_of[gap.other] >= 0 and plan.route_of[gap.other] != r:
            level = get(rules.store, gap.slot)
            bound.lower, bound.upper = max(bound.lower, level - gap.below), min(bound.upper, level + gap.above)


@inlined
def excess_of(inst: Instance, levels: Levels, index: int, r: int, stop: int, value: int) -> float:
    own, bound = levels.quantities[index], levels.bounds[index, stop]
    lower, upper = bound.lower, bound.upper if own.path >= 0 else min(bound.upper, inst.capacity[r, own.dimension])
    if own.spread < UNLIMITED:
        lower, upper = max(lower, own.floor + own.shift), min(upper, own.floor + own.shift + own.spread)
    return (max(0, lower - value) + max(0, value - upper)) * own.weight


@kernel
def update_levels(inst: Instance, plan: Plan, rules: Rulebook, r: int, first: int) -> None:
    """From this cell on."""
    stops, levels = plan.stops[r], rules.levels
    for p in range(first, plan.routes[r].last):
        total = levels.excess[p - 1]
        for index in range(len(levels.quantities)):
            value = levels.values[index, p - 1] + step_of(inst, rules, index, r, stops[p - 1], stops[p])
            levels.values[index, p] = value
            total += excess_of(inst, levels, index, r, stops[p], value)
        levels.excess[p] = total


@kernel
def _best_floor(levels: Levels, index: int, last: int) -> int:
    """The band has the least excess where as many levels are below it as above."""
    values, spread = levels.values[index], levels.quantities[index].spread
    low = high = values[1]
    for p in range(2, last):
        low, high = min(low, values[p]), max(high, values[p])
    low, high = min(low, high - spread), max(low, high - spread)
    while low < high:
        middle, surplus = (low + high) // 2, 0
        for p in range(1, last):
            surplus += int(values[p] > middle + spread) - int(values[p] <= middle)
        if surplus == 0:
            return middle
        low, high = (middle + 1, high) if surplus > 0 else (low, middle)
    return low


@kernel
def begin_levels(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    levels = rules.levels
    for index in range(len(levels.quantities)):
        own = levels.quantities[index]
        own.shift = 0
        for p in range(1, plan.routes[r].last):
            _follow_gaps(plan, rules, index, plan.stops[r, p], r)
        levels.values[index, 0] = _initial(plan, rules, index, r)
    update_levels(inst, plan, rules, r, 1)
    for index in range(len(levels.quantities)):
        if levels.quantities[index].spread < UNLIMITED:
            levels.quantities[index].floor = _best_floor(levels, index, plan.routes[r].last)
            update_levels(inst, plan, rules, r, 1)


@inlined
def _extend(extremes: Any, cell: int, known: int, bound: Any, value: int) -> None:
    """The extremes in `cell` are those in the cell `known`, with one more level."""
    new, old = extremes[cell], extremes[known]
    new.least, new.greatest = min(old.least, value), max(old.greatest, value)
    new.below, new.above = max(old.below, bound.lower - value), max(old.above, value - bound.upper)


@inlined
def _clear(extremes: Any) -> None:
    extremes.least, extremes.greatest, extremes.below, extremes.above = UNLIMITED, -UNLIMITED, -UNLIMITED, -UNLIMITED


@unit_if(lambda model: model.rules.levels.have_rules)
def survey_levels(inst: Instance, plan: Plan, rules: Rulebook, visit: int, r: int, violation_price: float) -> float:
    """Before route r is scanned for a visit. Returns the most that an insertion there is hoped to save in violation."""
    stops, last, levels = plan.stops[r], plan.routes[r].last, rules.levels
    levels.estimating, levels.worst = last - 1 == plan.routes[r].visits and last > 1, 0.0
    for index in range(len(levels.quantities) if levels.estimating else 0):
        values, before, after = levels.values[index], levels.before[index], levels.after[index]
        values[0] = _initial(plan, rules, index, r)
        _follow_gaps(plan, rules, index, visit, r)
        _clear(before[0])
        _clear(after[last])
        for p in range(1, last):
            values[p] = values[p - 1] + step_of(inst, rules, index, r, stops[p - 1], stops[p])
            _follow_gaps(plan, rules, index, stops[p], r)
            _extend(before, p, p - 1, levels.bounds[index, stops[p]], values[p])
        for p in range(last - 1, 0, -1):
            _extend(after, p, p + 1, levels.bounds[index, stops[p]], values[p])
        whole, own = after[1], levels.quantities[index]
        excess = max(0, whole.below) + max(0, whole.above) + max(0, whole.greatest - whole.least - own.spread)
        levels.worst += excess * own.weight
    levels.stake = plan.rule_violation * violation_price if levels.worst else 0.0
    return levels.stake


@inlined
def _worst_with(inst: Instance, plan: Plan, rules: Rulebook, index: int, visit: int, r: int, p: int) -> float:
    """The greatest excess of one quantity if the visit follows cell p."""
    levels = rules.levels
    own, bound, values = levels.quantities[index], levels.bounds[index, visit], levels.values[index]
    before, after, head = levels.before[index, p], levels.after[index, p + 1], plan.stops[r, p + 1]
    earlier = 0 if own.path >= 0 else inst.delivery[visit, own.dimension]  # It is aboard from the depot.
    value = values[p] + earlier + step_of(inst, rules, index, r, plan.stops[r, p], visit)
    later = value + step_of(inst, rules, index, r, visit, head) - values[p + 1] if head < inst.size else 0
    below = max(0, before.below - earlier, bound.lower - value, after.below - later)
    above = max(0, before.above + earlier, value - bound.upper, after.above + later)
    least = min(before.least + earlier, value, after.least + later)
    greatest = max(before.greatest + earlier, value, after.greatest + later)
    return (below + above + max(0, greatest - least - own.spread)) * own.weight


@unit_if(lambda model: model.rules.levels.have_rules)
def level_price(
    inst: Instance, plan: Plan, rules: Rulebook, visit: int, r: int, p: int, violation_price: float
) -> float:
    """After `survey_levels`: the price of the violation that is left if the visit follows cell p."""
    levels, worst = rules.levels, 0.0
    for index in range(len(levels.quantities)):
        worst += _worst_with(inst, plan, rules, index, visit, r, p)
    if levels.worst:
        return levels.stake * worst / levels.worst
    return violation_price * (VIOLATION_UNIT // 2 + worst) if worst else 0.0
