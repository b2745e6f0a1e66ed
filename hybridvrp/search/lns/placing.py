"""Places one activity: its most promising insertions are carried out for their true price, and the best stays."""

from hybridvrp.engine.route import refresh, refresh_around, repair, undo_repair
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import go_back, note, update
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.state import NEVER, PICKUP, Instance, Plan
from hybridvrp.engine.store import mark
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.callback import PRICE, audit, concerns_full_check, consult, must_halt
from hybridvrp.search.edits import CHOICE_BUDGET, splice, touch, unsplice
from hybridvrp.search.lns.annealing_state import Annealing, count_edit
from hybridvrp.search.lns.gathering import gather
from hybridvrp.search.penalties import score

_ROUNDING, _TINY = 1e-12, 1e-6
_STEPS_AVERAGED = 64
_ROUGHNESS = 0.15
"""Where stops are delayed, estimates are low and trials dear. A gain of fewer legs than this is not worth one."""


@kernel
def _take(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float) -> bool:
    """Carry out an insertion. False if the plan turns out invalid, or as soon as the score must pass `cutoff`."""
    insertions, check, insertion = state.insertions, state.check, state.insertions.found[index]
    r = insertion.route
    touch(plan, state.undo, r)
    count_edit(inst, plan, rules, state, r)
    if len(rules.listed_visits) or len(plan.amounts):
        touch(plan, state.mode_undo, r)
    if inst.nodes[insertion.visit].role == PICKUP:
        splice(plan, r, insertion.second, inst.nodes[insertion.visit].partner)
    splice(plan, r, insertion.cell, insertion.visit)
    if insertion.stop >= 0:
        splice(plan, r, insertion.cell + insertion.second, insertion.stop)
    alone, state.repaired = insertion.stop < 0 and not inst.nodes[insertion.visit].role, False
    valid = (refresh_around(inst, plan, r, insertion.cell + 1) if alone else refresh(inst, plan, r)) != 0
    if inst.repairs and (not valid or plan.routes[r].violation or plan.repair.thorough):
        slack = (cutoff - score(plan, state.penalties, check)) / max(inst.fleet[r].rate, _TINY)
        slack = min(slack, -1.0) if valid else slack
        state.repaired = repair(inst, plan, r, int(max(-UNLIMITED, min(slack + 1, UNLIMITED))))
    if not (valid or state.repaired):
        return False
    if rules.active:
        note(rules, r, not insertions.skips_bounds and insertion.stop < 0)
        if not (rules.may_fall or plan.rule_violation or check.each_insertion):
            rules.network.allowance = cutoff - score(plan, state.penalties, check)
        if update(inst, plan, rules, CHOICE_BUDGET) != SCHEDULED:
            return False
        audit(check)
    if check.each_insertion and concerns_full_check(plan, check, r):
        consult(check, PRICE)
    return True


@kernel
def _take_back(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, top: int) -> None:
    insertion = state.insertions.found[index]
    r = insertion.route
    if state.repaired:
        undo_repair(plan, r)
    if insertion.stop >= 0:
        unsplice(plan, r, insertion.cell + insertion.second + 1)
    unsplice(plan, r, insertion.cell + 1)
    if inst.nodes[insertion.visit].role == PICKUP:
        unsplice(plan, r, insertion.second + 1)
    refresh(inst, plan, r)
    if rules.active:
        go_back(plan, rules, top)


@inlined
def _may_gather_more(rules: Rulebook, state: Annealing, index: int, any_valid: bool) -> bool:
    """Under rules, a first few insertions set the cutoff for gathering many."""
    insertions = state.insertions
    last_of_few = index + 1 == insertions.limit and insertions.limit < len(insertions.found) - 1
    return last_of_few and rules.active != 0 and not state.check.active and (state.many_trials != 0 or not any_valid)


@inlined
def _place_best(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, first: int, end: int, cutoff: float, where: int
) -> bool:
    """Serve one of activities[first:end] for less than `cutoff`. The insertions are tried for their true price in the
    order of their estimates, until none that is left can be better. The last row of `found` keeps the best."""
    insertions, check, found, kept = (
        state.insertions,
        state.check,
        state.insertions.found,
        len(state.insertions.found) - 1,
    )
    before, checked_cost, refused = score(plan, state.penalties, check), check.cost, check.refused
    trusting, top = not (insertions.skips_bounds and rules.blind), mark(rules.store)
    insertions.limit = state.trials if trusting else kept // 2
    gather(inst, plan, rules, state, first, end, cutoff if trusting else NEVER, where)
    tolerance = _ROUNDING * abs(before) + _TINY + (_ROUGHNESS * state.penalties.leg if rules.network.delays else 0.0)
    best, index = cutoff, 0
    while index < insertions.count and (found[index].price < best or not trusting) and not check.halt:
        taken = _take(inst, plan, rules, state, index, before + best)
        price = score(plan, state.penalties, check) - before
        more = _may_gather_more(rules, state, index, taken or best < cutoff)
        if taken and price < best:
            unbeaten = trusting and price <= found[min(index + 1, insertions.count - 1)].price + tolerance
            if unbeaten or (index + 1 == insertions.count and not more):
                return True
            best, found[kept] = price, found[index]
        _take_back(inst, plan, rules, state, index, top)
        audit(check)
        check.cost, check.refused, index = checked_cost, refused, index + 1
        if more and found[index - 1].price < best:
            insertions.limit = kept
            gather(inst, plan, rules, state, first, end, best, where)
    if best < cutoff and not _take(inst, plan, rules, state, kept, NEVER):
        _take_back(inst, plan, rules, state, kept, top)
        return False
    return best < cutoff


@unit
def place(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, first: int, end: int, cutoff: float, where: int
) -> bool:
    """The same, with a look at the clock, and a note of what it did to the cost of the rules."""
    cost = plan.rule_cost
    placed = not must_halt(state.check) and _place_best(inst, plan, rules, state, first, end, cutoff, where)
    if plan.rule_cost != cost:
        state.step += (abs(plan.rule_cost - cost) - state.step) / (_STEPS_AVERAGED if state.step else 1)
    return placed
