"""The loop of ruin and recreate: simulated annealing, with prices that adapt to how often the plan is invalid."""

import math

from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import kernel, unit
from hybridvrp.jit.random import uniform
from hybridvrp.search.best import is_valid, keep_if_best, mark_changed
from hybridvrp.search.callback import CONFIRM, PRICE, audit, concerns_full_check, consult, must_halt
from hybridvrp.search.edits import begin, differs, roll_back
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.recreate import recreate
from hybridvrp.search.lns.ruin import ruin, vary_calls
from hybridvrp.search.penalties import absence_penalty, adapt_penalties, count_absence, score
from hybridvrp.search.pool import pool_route
from hybridvrp.search.requests import queue, update_absent


@kernel
def _passes(plan: Plan, state: Annealing, limit: float, repriced: bool) -> bool:
    """Whether a recreated plan, which has changed, is within `limit` once every tier has seen it."""
    hope = state.check.refused * state.penalties.refusal.price
    if state.check.active and uniform(state.random) < 0.1:
        hope = max(hope + abs(state.check.cost), 10 * state.penalties.leg)
    if score(plan, state.penalties, state.check) - hope > limit:
        return False
    if state.check.active:
        concerned = repriced
        for at in range(state.undo.count):
            r = state.undo.routes[at]
            if differs(plan, state.undo, r):
                concerned |= concerns_full_check(plan, state.check, r)
                for p in range(1, state.undo.lasts[r]):
                    concerned |= state.check.stops[state.undo.stops[r, p]] != 0
        if concerned or state.check.each_insertion:
            consult(state.check, PRICE)
    if score(plan, state.penalties, state.check) > limit:
        return False
    if state.check.confirming and is_valid(plan, state.check):
        consult(state.check, CONFIRM)
        return state.check.passed != 0
    return True


@kernel
def _iterate(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, temperature: float) -> None:
    limit = score(plan, state.penalties, state.check) - temperature * math.log(1 - uniform(state.random))
    outside_cost, outside_refused = state.check.cost, state.check.refused
    cost, violation = plan.rule_cost, plan.rule_violation
    begin(rules, state.undo)
    state.requests.stamp += 1
    state.requests.pending_count = state.anchor_count = 0
    for index in range(len(state.requests.table) if state.building else 0):
        if state.requests.table[index].slot >= 0 or state.requests.table[index].listed >= 0:
            queue(state.requests, index)
    if inst.repairs or not inst.plain_load:
        vary_calls(inst, plan, state)
    ok = state.building or ruin(inst, plan, rules, state)
    if ok:
        audit(state.check)
    for at in range(state.requests.pending_count):
        if state.requests.table[state.requests.pending[at]].slot >= 0:
            request = state.requests.pending[at]
            limit += absence_penalty(state.penalties, request, state.requests.table[request].missing)
            count_absence(state.penalties, request)
    if state.check.active and not state.building:
        # Asking after every insertion is slow, but it finds a valid place where asking at the end only refuses.
        state.check.each_insertion = ok and uniform(state.random) < (
            0.5 if state.requests.missing or outside_refused else 0.02
        )
        if state.check.each_insertion:
            consult(state.check, PRICE)
    missed = recreate(inst, plan, rules, state, NEVER if state.building else limit) if ok else NEVER
    repriced = plan.rule_cost != cost or plan.rule_violation != violation or rules.pinned >= 0
    changed = repriced and missed < NEVER
    for at in range(state.undo.count if missed < NEVER else 0):
        changed |= differs(plan, state.undo, state.undo.routes[at])
    if (
        changed
        and not rules.store.lost
        and _passes(plan, state, NEVER if state.building else limit - missed, repriced and inst.scheduled)
    ):
        state.performed += 1
        for at in range(state.requests.pending_count):
            update_absent(plan, state.requests, state.requests.pending[at])
        for at in range(state.undo.count):
            mark_changed(state.best, state.undo.routes[at])
        for at in range(state.undo.count if state.pool.active else 0):
            pool_route(inst, plan, rules, state.pool, state.undo.routes[at], score(plan, state.penalties, state.check))
        keep_if_best(plan, rules, state.check, state.best, state.requests.missing)
    else:
        if changed or missed == NEVER or rules.active:
            roll_back(inst, plan, rules, state.undo, 0)
            rules.store.lost |= state.building and rules.active and (changed or missed == NEVER)
        state.check.cost, state.check.refused = outside_cost, outside_refused
    if not rules.store.lost:
        audit(state.check)


@unit
def anneal(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, count: int, temperature: float) -> int:
    """Run up to `count` iterations and return how many ran."""
    if state.stale:
        state.stale = False
        for request in range(len(state.requests.table)):
            update_absent(plan, state.requests, request)
        for r in range(len(plan.routes)):
            mark_changed(state.best, r)
        if state.check.active:
            consult(state.check, PRICE)
        keep_if_best(plan, rules, state.check, state.best, state.requests.missing)
    for done in range(count):
        if must_halt(state.check) or rules.store.lost:
            return done
        _iterate(inst, plan, rules, state, temperature)
        adapt_penalties(plan, state.penalties, state.check, state.best.missing == 0)
        state.iterations += 1
    return count
