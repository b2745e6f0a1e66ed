"""Places one activity: its most promising insertions are carried out for their true price, and the best stays."""

from hybridvrp.engine.route import refresh, refresh_around, repair, undo_repair
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import go_back, note, update
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.state import NEVER, PICKUP, Instance, Plan
from hybridvrp.engine.store import mark
from hybridvrp.jit.kernels import kernel, unit
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.callback import PRICE, audit, concerns_full_check, consult, must_halt
from hybridvrp.search.edits import CHOICE_BUDGET, splice, touch, unsplice
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import gather
from hybridvrp.search.penalties import score

_ROUGHNESS = 0.15
"""Where stops are delayed, estimates are low and trials dear. A gain of fewer legs than this is not worth one."""


@kernel
def _take(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float) -> bool:
    """Carry out an insertion. False if the plan turns out invalid, or as soon as the score must pass `cutoff`."""
    insertions, check, insertion = state.insertions, state.check, state.insertions.found[index]
    r = insertion.route
    touch(plan, state.undo, r)
    if len(rules.listed_visits):
        touch(plan, state.mode_undo, r)
    if inst.nodes[insertion.visit].role == PICKUP:
        splice(plan, r, insertion.second, inst.nodes[insertion.visit].partner)
    splice(plan, r, insertion.cell, insertion.visit)
    if insertion.stop >= 0:
        splice(plan, r, insertion.cell + insertion.second, insertion.stop)
    alone, state.repaired = insertion.stop < 0 and not inst.nodes[insertion.visit].role, False
    valid = (refresh_around(inst, plan, r, insertion.cell + 1) if alone else refresh(inst, plan, r)) != 0
    if inst.repairs and (not valid or plan.routes[r].violation or plan.repair.thorough):
        slack = (cutoff - score(plan, state.penalties, check)) / max(inst.fleet[r].rate, 1e-9)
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


@unit
def place(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, first: int, end: int, ceiling: float, where: int
) -> bool:
    """Serve one of activities[first:end] for less than `ceiling`. The insertions are tried for their true price in the
    order of their estimates, until none that is left can be better. Under rules, a first few set the cutoff for
    gathering many."""
    insertions, check, cost, chosen = state.insertions, state.check, plan.rule_cost, len(state.insertions.found) - 1
    if must_halt(check):
        return False
    before, checked_cost, refused, top = (
        score(plan, state.penalties, check),
        check.cost,
        check.refused,
        mark(rules.store),
    )
    trusting = not (insertions.skips_bounds and rules.blind)
    insertions.limit = state.trials if trusting else chosen // 2
    gather(inst, plan, rules, state, first, end, ceiling if trusting else NEVER, where)
    tolerance = 1e-12 * abs(before) + 1e-6 + (_ROUGHNESS * state.penalties.leg if rules.network.delays else 0.0)
    best, index, placed = ceiling, 0, False
    while index < insertions.count and (insertions.found[index].price < best or not trusting) and not check.halt:
        taken = _take(inst, plan, rules, state, index, before + best)
        price = score(plan, state.penalties, check) - before
        full = index + 1 == insertions.limit and insertions.limit < chosen and rules.active and not check.active
        more = full and (state.thorough or (not taken and best == ceiling))
        if taken and price < best:
            following = insertions.found[min(index + 1, insertions.count - 1)].price + tolerance
            placed = (trusting and price <= following) or (index + 1 == insertions.count and not more)
            if placed:
                break
            best, insertions.found[chosen] = price, insertions.found[index]
        _take_back(inst, plan, rules, state, index, top)
        audit(check)
        check.cost, check.refused, index = checked_cost, refused, index + 1
        if more and insertions.found[index - 1].price < best:
            insertions.limit = chosen
            gather(inst, plan, rules, state, first, end, best, where)
    if not placed and best < ceiling:
        placed = _take(inst, plan, rules, state, chosen, NEVER)
        if not placed:
            _take_back(inst, plan, rules, state, chosen, top)
    if plan.rule_cost != cost:
        state.step += (abs(plan.rule_cost - cost) - state.step) / (64 if state.step else 1)
    return placed
