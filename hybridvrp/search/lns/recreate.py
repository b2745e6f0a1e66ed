"""Recreate: put each pending job where it costs least."""

from hybridvrp.engine.route import refresh, refresh_around, repair, undo_repair
from hybridvrp.engine.rules.rulebook import Rulebook, has_rules
from hybridvrp.engine.rules.update import go_back, note, review_bundle, update
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.state import NEVER, PICKUP, Instance, Plan
from hybridvrp.engine.store import commit, mark
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.callback import PRICE, audit, concerns_full_check, consult, must_halt
from hybridvrp.search.edits import CHOICE_BUDGET, splice, touch, unsplice
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import EVERYWHERE, IDLE, NEARBY, gather
from hybridvrp.search.lns.modes import choose_pattern
from hybridvrp.search.penalties import absence_penalty, score
from hybridvrp.search.requests import Requests

PLACED, TOO_DEAR, REFUSED = range(3)
_ROUGHNESS = 0.15
"""Where stops are delayed, estimates are low and trials dear. A gain of fewer legs than this is not worth one."""


@kernel
def _take(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float) -> bool:
    """Carry out an insertion. False if the plan turns out invalid, or as soon as the score must pass `cutoff`."""
    insertions, check, insertion = state.insertions, state.check, state.insertions.found[index]
    r = insertion.route
    touch(plan, state.undo, r)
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


@kernel
def _place(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, request: int, ceiling: float, where: int
) -> bool:
    """Serve a job for less than `ceiling`. The insertions are tried for their true price in the order of their
    estimates, until none that is left can be better. Under rules, a first few set the cutoff for gathering many."""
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
    gather(inst, plan, rules, state, request, ceiling if trusting else NEVER, where)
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
            gather(inst, plan, rules, state, request, best, where)
    if not placed and best < ceiling:
        placed = _take(inst, plan, rules, state, chosen, NEVER)
        if not placed:
            _take_back(inst, plan, rules, state, chosen, top)
    if plan.rule_cost != cost:
        state.step += (abs(plan.rule_cost - cost) - state.step) / (64 if state.step else 1)
    return placed


@kernel
def _sort_pending(inst: Instance, state: Annealing) -> None:
    """At random, by size, by distance from the depots, or by window. Weightier jobs come first when building."""
    requests, order = state.requests, uniform(state.random) * (15 if inst.timed else 11)
    urgent = requests.missing > 0 and uniform(state.random) < state.settings[0].urgent
    by_absences = urgent and uniform(state.random) < 0.5
    by_ride = state.settings[0].far > 0 and uniform(state.random) < state.settings[0].far
    for at in range(requests.pending_count):
        index = requests.pending[at]
        request = requests.table[index]
        node = inst.nodes[requests.visits[request.first]]
        if state.building:
            key = -request.weight - (1 / (2 + node.open) if inst.scheduled else request.remoteness / 2)
        elif urgent and request.slot >= 0 and request.weight:
            key = -1e15 - request.absences
        elif by_absences:
            key = -(request.absences + 1) * uniform(state.random)
        elif by_ride:
            key = -request.ride * (0.5 + uniform(state.random))
        elif order < 4:
            key = uniform(state.random)
        elif order < 8:
            key = uniform(state.random) * 1e-3 - request.bulk
        elif order < 11:
            key = -request.remoteness if order < 10 else request.remoteness
        else:
            key = float(node.close - node.open if order < 13 else node.open if order < 14 else -node.close)
        slot = at
        while slot and requests.keys[slot - 1] > key:
            requests.keys[slot], requests.pending[slot] = requests.keys[slot - 1], requests.pending[slot - 1]
            slot -= 1
        requests.keys[slot], requests.pending[slot] = key, index


@inlined
def _call_forward(requests: Requests, request: int, done: int) -> None:
    """If the job is still pending, make it the next."""
    for later in range(done + 2, requests.pending_count):
        if requests.pending[later] == request:
            requests.pending[later], requests.pending[done + 1] = requests.pending[done + 1], request


@unit_if(has_rules)
def call_partners(inst: Instance, rules: Rulebook, requests: Requests, done: int) -> None:
    """The mates of the job just placed, and the visits tied to it, go back next."""
    owner = rules.owners[requests.visits[requests.table[requests.pending[done]].first]]
    for at in range(owner.first_same, owner.end_tie):
        if at < owner.end_same or at >= owner.first_tie:
            _call_forward(requests, inst.nodes[rules.related[at]].request, done)


@unit_if(lambda model: len(model.rules.bundles))
def place_in_bundle(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, request: int, room: float) -> int:
    """TOO_DEAR if the job is not in the chosen pattern, and REFUSED if it is but finds no place."""
    record = state.requests.table[request]
    if record.decided != state.requests.stamp:
        choose_pattern(inst, plan, rules, state, rules.owners[state.requests.visits[record.first]].bundle)
    if not record.wanted:
        return TOO_DEAR
    return PLACED if _place(inst, plan, rules, state, request, min(room, state.penalties.miss), EVERYWHERE) else REFUSED


@unit_if(lambda model: len(model.rules.bundles))
def review_bundles(inst: Instance, plan: Plan, rules: Rulebook, requests: Requests) -> bool:
    for at in range(requests.pending_count):
        bundle = rules.owners[requests.visits[requests.table[requests.pending[at]].first]].bundle
        if bundle >= 0:
            review_bundle(plan, rules, bundle)
    return update(inst, plan, rules, CHOICE_BUDGET) == SCHEDULED


@unit
def recreate(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, limit: float) -> float:
    """Returns the penalty of the jobs left out, or NEVER as soon as the score must pass `limit`."""
    _sort_pending(inst, state)
    settings, requests, penalties, random, insertions = (
        state.settings[0],
        state.requests,
        state.penalties,
        state.random,
        state.insertions,
    )
    insertions.overload_price, insertions.warp_price = penalties.overload.price, penalties.warp.price
    insertions.violation_price, insertions.leg_price = penalties.violation.price, penalties.leg
    insertions.blink = 0.0 if state.building else settings.blink
    where = EVERYWHERE if uniform(random) < settings.everywhere else NEARBY
    opening = below(random, requests.pending_count) if uniform(random) < settings.open and not state.building else -1
    if opening > 0:
        requests.pending[0], requests.pending[opening] = requests.pending[opening], requests.pending[0]
    generosity = uniform(random) if opening >= 0 or uniform(random) < 0.3 else 0.0
    doubt = settings.doubt if requests.missing or plan.violation else 0.05
    insertions.skips_bounds = state.detours_may_gain and (state.building or uniform(random) < doubt)
    limit = NEVER if insertions.skips_bounds or rules.may_fall else limit
    state.thorough = rules.active and (state.building or uniform(random) < settings.thorough)
    missed = gains = 0.0
    for at in range(requests.pending_count):
        gains += requests.table[requests.pending[at]].gain
    for at in range(requests.pending_count):
        request = requests.pending[at]
        gains -= requests.table[request].gain
        if state.building:  # The trail has no room for a whole plan.
            commit(rules.store)
        # Later insertions can still win prizes and repair what is broken.
        hope = gains + plan.violation * penalties.violation.price + state.check.refused * penalties.refusal.price
        room, penalty = (
            limit + hope - missed - score(plan, penalties, state.check),
            absence_penalty(penalties, request, requests.table[request].weight),
        )
        if len(rules.bundles) and rules.owners[requests.visits[requests.table[request].first]].bundle >= 0:
            outcome = place_in_bundle(inst, plan, rules, state, request, room)
            if outcome == REFUSED and not plan.rule_violation and not state.building:
                return NEVER
            placed = outcome == PLACED
        else:
            ceiling = min(room, penalty + generosity * requests.table[request].gain)
            placed = at == 0 and opening >= 0 and _place(inst, plan, rules, state, request, room, IDLE)
            placed = placed or _place(inst, plan, rules, state, request, ceiling, where)
            if not placed and where == NEARBY and 0 < penalty < room:
                placed = _place(inst, plan, rules, state, request, ceiling, EVERYWHERE)
            if not placed and 0 < penalty < room and plan.used < state.max_routes:
                # The few insertions that were tried may all have failed for what no estimate sees.
                placed = _place(inst, plan, rules, state, request, ceiling, IDLE)
        if not placed:
            missed += penalty
            if penalty > room:
                return NEVER
        if rules.active:
            call_partners(inst, rules, requests, at)
    return missed if not len(rules.bundles) or review_bundles(inst, plan, rules, requests) else NEVER
