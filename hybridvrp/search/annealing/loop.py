"""The loop of ruin and recreate: simulated annealing, with prices that adapt to how often the plan is invalid."""

import math

from hybridvrp.native.jit import entry, inlined, kernel
from hybridvrp.native.state import GRADE, NEVER, Instance, Plan, Rulebook
from hybridvrp.search.annealing.recreate import recreate
from hybridvrp.search.annealing.ruin import queue, ruin
from hybridvrp.search.edits import begin, differs, rules_allow, undo
from hybridvrp.search.work import CONFIRM, PRICE, Work, concerns_full_check, consult, miss_penalty, score, uniform


@kernel
def _update_absent(plan: Plan, work: Work, index: int) -> None:
    job, served = work.jobs[index], False
    for at in range(job.first, job.end):
        served |= plan.route_of[work.job_visits[at]] >= 0
    if served and job.slot >= 0:
        work.absent_count -= 1
        moved = work.absent[job.slot] = work.absent[work.absent_count]
        work.jobs[moved].slot, job.slot = job.slot, -1
        work.missing -= job.weight
    elif not served and job.slot < 0:
        work.absent[work.absent_count], job.slot = index, work.absent_count
        work.absent_count += 1
        work.missing += job.weight


@inlined
def _mark_dirty(work: Work, r: int) -> None:
    if not work.marks[r].dirty:
        work.marks[r].dirty = True
        work.dirty[work.dirty_count] = r
        work.dirty_count += 1


@inlined
def _valid(plan: Plan, work: Work) -> bool:
    return plan.overloaded == 0 and plan.warp == 0 and plan.broken == 0 and work.outside_broken == 0


@kernel
def _keep_if_best(plan: Plan, work: Work) -> None:
    used, cost = plan.used if work.fewest_vehicles else 0, plan.cost + work.outside_cost
    if _valid(plan, work) and (work.missing, used, cost) < (work.best_missing, work.best_used, work.best_cost):
        work.best_missing, work.best_used, work.best_cost = work.missing, used, cost
        work.improvements += 1
        for at in range(work.dirty_count):
            r = work.dirty[at]
            work.marks[r].dirty, work.marks[r].best_last = False, plan.routes[r].last
            for p in range(plan.routes[r].last):
                work.best_stops[r, p] = plan.stops[r, p]
        work.dirty_count = 0


@kernel
def _passes(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, limit: float) -> bool:
    """Whether a recreated plan, which has changed, is within `limit` once every tier has seen it."""
    hope = work.outside_broken * work.refusal_price
    if work.fully_checked and uniform(work) < 0.1:
        hope = max(hope + abs(work.outside_cost), 10 * work.unit_price)
    if score(plan, work) - hope > limit or not rules_allow(inst, plan, rules, work):
        return False
    if work.fully_checked:
        concerned = False
        for at in range(work.touched_count):
            r = work.touched[at]
            if differs(plan, work, r):
                concerned |= concerns_full_check(plan, work, r)
                for p in range(1, work.marks[r].last):
                    concerned |= work.concerned[work.backup[r, p]] != 0
        if concerned or work.checks_each_insertion:
            consult(work, PRICE)
    if score(plan, work) > limit:
        return False
    if work.confirming and _valid(plan, work):
        consult(work, CONFIRM)
        return work.confirmed != 0
    return True


@kernel
def _iterate(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, temperature: float) -> None:
    limit = score(plan, work) - temperature * math.log(1 - uniform(work))
    outside_cost, outside_broken = work.outside_cost, work.outside_broken
    begin(work)
    for at in range(work.absent_count if work.building else 0):
        queue(work, work.absent[at])
    ok = work.building or ruin(inst, plan, rules, work)
    for at in range(work.pending_count):
        if work.jobs[work.pending[at]].slot >= 0:
            limit += miss_penalty(work, work.pending[at])
            work.jobs[work.pending[at]].absences += 1
    if work.fully_checked and not work.building:
        # Asking after every insertion is slow, but it finds a valid place where asking at the end only refuses.
        work.checks_each_insertion = ok and uniform(work) < (0.5 if work.missing or outside_broken else 0.02)
        if work.checks_each_insertion:
            consult(work, PRICE)
    missed = recreate(inst, plan, rules, work, NEVER if work.building else limit) if ok else NEVER
    changed = False
    for at in range(work.touched_count if missed < NEVER else 0):
        changed |= differs(plan, work, work.touched[at])
    if changed and _passes(inst, plan, rules, work, NEVER if work.building else limit - missed):
        work.performed += 1
        for at in range(work.pending_count):
            _update_absent(plan, work, work.pending[at])
        for at in range(work.touched_count):
            _mark_dirty(work, work.touched[at])
        _keep_if_best(plan, work)
    else:
        if changed or missed == NEVER:
            undo(inst, plan, rules, work)
        work.outside_cost, work.outside_broken = outside_cost, outside_broken


@kernel
def _adapt_prices(plan: Plan, work: Work) -> None:
    """Raise the price of what was wrong for most of the last window of iterations, and lower the others."""
    work.window += 1
    work.overloaded_count += plan.overloaded > 0
    work.warped_count += plan.warp > 0
    work.broken_count += plan.broken > 0
    work.refused_count += work.outside_broken > 0
    if work.window < work.window_size:
        return
    often = work.window_size * (1 - work.knobs[0].feasible)
    highest = work.miss_price * 1e9
    # Slowly: a price that swings lets the plan melt into overload, and then freezes it.
    inertia = max(work.patience, 3 * work.window_size)
    if work.relaxed:
        work.excess_price *= math.exp((work.overloaded_count - often) / inertia)
        work.excess_price = max(work.unit_price / 10, min(work.excess_price, highest))
    if plan.warping:
        work.warp_price *= math.exp((work.warped_count - often) / inertia)
        work.warp_price = max(work.tick_price / 10, min(work.warp_price, highest))
    work.broken_price *= math.exp(
        4 * (work.broken_count - work.window_size / 2) / max(work.patience, 10 * work.window_size)
    )
    work.broken_price = max(work.unit_price / GRADE, min(work.broken_price, highest))
    work.refusal_price *= 0.6 if work.missing and not work.refused_count else 1.3
    work.refusal_price = max(
        work.unit_price, min(work.refusal_price, highest if work.refused_count else work.miss_price * 8)
    )
    work.window = work.overloaded_count = work.warped_count = work.broken_count = work.refused_count = 0


@entry
def anneal(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, count: int, temperature: float) -> int:
    """Run up to `count` iterations and return how many ran."""
    if work.stale:
        work.stale = False
        for job in range(len(work.jobs)):
            _update_absent(plan, work, job)
        for r in range(len(plan.routes)):
            _mark_dirty(work, r)
        if work.fully_checked:
            consult(work, PRICE)
        _keep_if_best(plan, work)
    for done in range(count):
        if work.halt:
            return done
        _iterate(inst, plan, rules, work, temperature)
        _adapt_prices(plan, work)
        work.iterations += 1
    return count
