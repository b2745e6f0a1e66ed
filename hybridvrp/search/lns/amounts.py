"""Changes the amounts of served visits within a move, so that the change can be undone."""

from hybridvrp.engine.flow.levels import has_flow, mark_stock, room_left, set_amount
from hybridvrp.engine.flow.shifting import find_shifts, in_lots, shiftable
from hybridvrp.engine.route import refresh, settle
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import leave, note, update
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.search.edits import CHOICE_BUDGET, compact, touch, touch_amount
from hybridvrp.search.lns.annealing_state import Annealing, count_edit

_MOST_PATHS = 6


@inlined
def _touch(plan: Plan, state: Annealing, r: int) -> None:
    touch(plan, state.undo, r)
    touch(plan, state.mode_undo, r)


@kernel
def give_amount(inst: Instance, plan: Plan, state: Annealing, visit: int, value: int) -> None:
    """To a visit that is not served, or whose route is refreshed next."""
    touch_amount(plan, state.undo, visit)
    touch_amount(plan, state.mode_undo, visit)
    set_amount(inst, plan, visit, value)


@inlined
def _tell_rules(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int) -> None:
    note(rules, r, False)
    state.spoilt |= update(inst, plan, rules, CHOICE_BUDGET) != SCHEDULED


@unit_if(has_flow)
def change_amount(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, value: int) -> None:
    if value != plan.amounts[visit]:
        r = plan.route_of[visit]
        _touch(plan, state, r)
        count_edit(inst, plan, rules, state, r)
        give_amount(inst, plan, state, visit, value)
        refresh(inst, plan, r)
        if inst.flow.is_read:
            _tell_rules(inst, plan, rules, state, r)


@unit_if(has_flow)
def drop(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int) -> None:
    """Take a visit out of its route."""
    r = plan.route_of[visit]
    _touch(plan, state, r)
    mark_stock(inst.flow, inst.flow.amounts[visit].stock)
    plan.route_of[visit] = -1
    compact(inst, plan, r)
    state.spoilt |= not settle(inst, plan, r)
    if rules.active and not state.spoilt:
        leave(inst, plan, rules, visit)
        _tell_rules(inst, plan, rules, state, r)


@kernel
def _shift_along(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, at: int) -> float:
    """From the far end of a path, so that no trip is ever overloaded. Returns the weighted load that its first trip has
    lost."""
    flow, freed = inst.flow, 0.0
    while at > 0:
        shift = flow.shifts[at]
        steps = min(shift.wanted, shiftable(inst, plan, shift.giver, shift.taker))
        steps = in_lots(
            flow, shift.giver, min(steps, room_left(inst, plan, shift.taker)) if shift.taker >= 0 else steps
        )
        if shift.taker >= 0:
            change_amount(inst, plan, rules, state, shift.taker, plan.amounts[shift.taker] + steps)
        change_amount(inst, plan, rules, state, shift.giver, plan.amounts[shift.giver] - steps)
        at, freed = shift.before, steps * flow.amounts[shift.giver].bulk
    return freed


@unit_if(has_flow)
def make_room(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int, p: int, load: float, spared: int
) -> bool:
    """Shift up to this weighted load from the trip with cell p of route r to others. False if none could go."""
    left = load
    for _ in range(_MOST_PATHS):
        freed = _shift_along(inst, plan, rules, state, find_shifts(inst, plan, r, p, left, spared))
        left -= freed
        if not freed or left <= 1e-9 * load:
            break
    return left < load
