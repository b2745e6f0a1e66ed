"""The loop of ruin and recreate, under simulated annealing. `_iterate` has the steps of one move."""

import math

from hybridvrp.engine.flow.levels import review_all, review_marked
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.jit.random import uniform
from hybridvrp.search.best import is_valid, keep_if_best, mark_changed
from hybridvrp.search.callback import CONFIRM, PRICE, audit, concerns_full_check, consult, must_halt
from hybridvrp.search.edits import amounts_differ, begin, differs, restore_amounts, roll_back, update_touched
from hybridvrp.search.lns.annealing_state import Annealing, count_edit, happens, uses
from hybridvrp.search.lns.recreate import recreate
from hybridvrp.search.lns.ruin import ruin
from hybridvrp.search.lns.stretches import has_stretches, move_stretches
from hybridvrp.search.lns.supplying import begin_supplying
from hybridvrp.search.lns.tactics import QUICK_REPAIR, RENEWING_REPAIR, STRETCHES, THOROUGH_REPAIR, draw_by_work, reward
from hybridvrp.search.penalties import absence_penalty, adapt_penalties, count_absence, score
from hybridvrp.search.pool import pool_route
from hybridvrp.search.requests import queue, update_absent

_HOPEFUL, _HOPE_IN_LEGS = 0.1, 10
"""The chance that the full check sees a plan which is too dear without it, and the least that it is hoped to save."""
_ASK_IF_WRONG, _ASK_IF_VALID = 0.5, 0.02
"""The chances that the full check is asked after every insertion. That is slow, but it finds a valid place where
asking at the end only refuses."""
_WORK_OF_ITERATION = 100


@kernel
def _begin_move(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> None:
    before, requests = state.before, state.requests
    before.rule_cost, before.rule_violation = plan.rule_cost, plan.rule_violation
    before.checked_cost, before.refused, before.examined = (
        state.check.cost,
        state.check.refused,
        state.insertions.examined,
    )
    begin(rules, state.undo)
    requests.stamp += 1
    requests.pending_count = state.anchor_count = 0
    if inst.has_flow:
        begin_supplying(inst, state)
    for index in range(len(requests.table) if state.building else 0):
        if requests.table[index].slot >= 0 or requests.table[index].listed >= 0:
            queue(requests, index)
    if inst.repairs:
        plan.repair.renewing, plan.repair.thorough = uses(state, RENEWING_REPAIR), uses(state, THOROUGH_REPAIR)
        plan.repair.time_price = state.penalties.tick * uniform(state.random) if uses(state, QUICK_REPAIR) else 0.0


@kernel
def _recall_penalties(state: Annealing) -> float:
    """What the pending requests cost while they were absent. Each of those has been so once more."""
    total = 0.0
    for at in range(state.requests.pending_count):
        index = state.requests.pending[at]
        if state.requests.table[index].slot >= 0:
            total += absence_penalty(state.penalties, index, state.requests.table[index].missing)
            count_absence(state.penalties, index)
    return total


@kernel
def _check_ruined(state: Annealing) -> None:
    audit(state.check)
    if state.check.active and not state.building:
        wrong = state.requests.missing or state.before.refused
        state.check.each_insertion = happens(state, _ASK_IF_WRONG if wrong else _ASK_IF_VALID)
        if state.check.each_insertion:
            consult(state.check, PRICE)


@inlined
def _is_repriced(plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    before = state.before
    return plan.rule_cost != before.rule_cost or plan.rule_violation != before.rule_violation or rules.pinned >= 0


@inlined
def _has_changed(plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    changed = _is_repriced(plan, rules, state) or (
        state.undo.amount_count > 0 and amounts_differ(plan, state.undo) != 0
    )
    for at in range(state.undo.count):
        changed |= differs(plan, state.undo, state.undo.routes[at])
    return changed


@kernel
def _concerns_full_check(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    concerned = state.check.each_insertion != 0 or (inst.scheduled != 0 and _is_repriced(plan, rules, state))
    concerned |= state.undo.amount_count > 0 and amounts_differ(plan, state.undo) != 0
    for at in range(state.undo.count):
        r = state.undo.routes[at]
        if differs(plan, state.undo, r):
            concerned |= concerns_full_check(plan, state.check, r)
            for p in range(1, state.undo.lasts[r]):
                concerned |= state.check.stops[state.undo.stops[r, p]] != 0
    return concerned


@kernel
def _passes(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, limit: float) -> bool:
    """Whether a changed plan is within `limit` once every tier has seen it."""
    check, penalties = state.check, state.penalties
    optimistic_gain = check.refused * penalties.refusal.price
    if check.active and happens(state, _HOPEFUL):
        optimistic_gain = max(optimistic_gain + abs(check.cost), _HOPE_IN_LEGS * penalties.leg)
    if rules.store.lost or score(plan, penalties, check) - optimistic_gain > limit:
        return False
    if check.active and _concerns_full_check(inst, plan, rules, state):
        consult(check, PRICE)
    if score(plan, penalties, check) > limit:
        return False
    if check.confirming and is_valid(plan, check):
        consult(check, CONFIRM)
        return check.passed != 0
    return True


@kernel
def _keep(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> None:
    state.performed += 1
    for at in range(state.requests.pending_count):
        update_absent(plan, state.requests, state.requests.pending[at])
    for at in range(state.undo.count):
        mark_changed(state.best, state.undo.routes[at])
        if state.pool.active:
            pool_route(inst, plan, rules, state.pool, state.undo.routes[at], score(plan, state.penalties, state.check))


@kernel
def _undo(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, changed: bool) -> None:
    if inst.has_flow:
        restore_amounts(inst, plan, state.undo)
    if changed or rules.active:
        roll_back(inst, plan, rules, state.undo, 0)
    if inst.has_flow:
        review_marked(inst, plan)
    rules.store.lost |= changed and state.building and rules.active  # Building commits the trail as it goes.
    state.check.cost, state.check.refused = state.before.checked_cost, state.before.refused


@inlined
def _route_for_stretches(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> int:
    """The route of the last seed, if it is the turn of that tactic. Otherwise -1."""
    r = plan.route_of[state.seed]
    able = not (inst.windowed or state.building) and has_stretches(plan, rules, r)
    return r if able and draw_by_work(state.tactics, STRETCHES) else -1


@kernel
def _reorder(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int, temperature: float) -> bool:
    state.check.each_insertion, rules.pinned = False, -1
    state.tactics.reach = min(1.0, plan.routes[r].visits / max(1, state.requests.served))
    valid = move_stretches(inst, plan, rules, state, r, temperature) != 0
    return valid and (not rules.active or update_touched(inst, plan, rules, state.undo))


@kernel
def _iterate(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, temperature: float) -> float:
    """Returns by how much it lowered the score."""
    _begin_move(inst, plan, rules, state)
    before, missed = score(plan, state.penalties, state.check), NEVER
    slack = NEVER if state.building else -temperature * math.log(1 - uniform(state.random))
    r = _route_for_stretches(inst, plan, rules, state)
    if r >= 0:
        missed = 0.0 if _reorder(inst, plan, rules, state, r, temperature) else NEVER
        slack += max(0.0, state.exchange.foreseen)
    else:
        intact = state.building or ruin(inst, plan, rules, state)
        before += _recall_penalties(state)
        if intact:
            _check_ruined(state)
            missed = recreate(inst, plan, rules, state, before + slack)
    changed = missed == NEVER or _has_changed(plan, rules, state)
    if not (missed < NEVER and changed and _passes(inst, plan, rules, state, before + slack - missed)):
        _undo(inst, plan, rules, state, changed)
        return 0.0
    _keep(inst, plan, rules, state)
    keep_if_best(plan, rules, state.check, state.best, state.requests.missing)
    return before - missed - score(plan, state.penalties, state.check)


@kernel
def _learn(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, gain: float) -> None:
    state.tactics.work += _WORK_OF_ITERATION + state.insertions.examined - state.before.examined
    for at in range(2 * state.undo.count):  # Each was ruined, and mostly restored.
        count_edit(inst, plan, rules, state, state.undo.routes[at // 2])
    reward(state.tactics, gain)
    adapt_penalties(plan, state.penalties, state.check, state.best.missing == 0)


@kernel
def _catch_up(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> None:
    """With a plan that was changed from outside."""
    state.stale = False
    if inst.has_flow:
        review_all(inst, plan)
    for index in range(len(state.requests.table)):
        update_absent(plan, state.requests, index)
    for r in range(len(plan.routes)):
        mark_changed(state.best, r)
    if state.check.active:
        consult(state.check, PRICE)
    keep_if_best(plan, rules, state.check, state.best, state.requests.missing)


@unit
def anneal(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, count: int, temperature: float) -> int:
    """Run up to `count` iterations and return how many ran."""
    if state.stale:
        _catch_up(inst, plan, rules, state)
    for done in range(count):
        if must_halt(state.check) or rules.store.lost:
            return done
        gain = _iterate(inst, plan, rules, state, temperature)
        if not rules.store.lost:
            audit(state.check)
        _learn(inst, plan, rules, state, gain / temperature if temperature else 0.0)
        state.iterations += 1
    return count
