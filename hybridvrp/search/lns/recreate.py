"""Recreate: put each pending request where it costs least."""

from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import commit
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.lns.annealing_state import Annealing, happens, uses
from hybridvrp.search.lns.gathering import EVERYWHERE, FIRST_ROUTE, IDLE, NEARBY
from hybridvrp.search.lns.modes import insert
from hybridvrp.search.lns.ordering import call_partners, sort_pending
from hybridvrp.search.lns.supplying import balance, draw_tactics, resupply
from hybridvrp.search.lns.tactics import (
    ALL_ROUTES,
    ANY_ROUTE,
    COMPARE_MODES,
    LAST_ACTIVITY_FIRST,
    LOOK_AHEAD,
    MANY_TRIALS,
    WITHOUT_BOUNDS,
)
from hybridvrp.search.penalties import absence_penalty, repairable, score
from hybridvrp.search.requests import Requests, coverage

_NEW_ROUTE = 0.02
"""The chance that one request must start a route."""
_GENEROUS = 0.3
"""The chance that optional requests may cost more than their prizes, as several together may pay."""
_UNCOUNTED_SPARE_STOP = 0.1
"""The chance that the estimate of an insertion leaves out the detour to a stop that only a rule may want."""


@inlined
def _prepare_insertions(inst: Instance, rules: Rulebook, state: Annealing) -> None:
    insertions, penalties = state.insertions, state.penalties
    insertions.overload_price, insertions.warp_price = penalties.overload.price, penalties.warp.price
    insertions.violation_price, insertions.leg_price = penalties.violation.price, penalties.leg
    rules.network.violation_price = penalties.violation.price
    insertions.blink = 0.0 if state.building else state.blink
    insertions.skips_bounds = state.detours_may_gain and (state.building or uses(state, WITHOUT_BOUNDS))
    state.many_trials = rules.active and (state.building or uses(state, MANY_TRIALS))
    state.looks_ahead = state.has_companions and uses(state, LOOK_AHEAD)
    if len(rules.listed_visits) and (rules.reads_order or inst.scheduled):
        state.compares_modes = state.building or uses(state, COMPARE_MODES)
        state.last_activity_first = uses(state, LAST_ACTIVITY_FIRST)
    if rules.reads_order or state.check.active:
        insertions.spare_share = 0.0 if happens(state, _UNCOUNTED_SPARE_STOP) else 1.0


@kernel
def _reinsert(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, room: float, extra: float, where: int
) -> float:
    """Returns the penalty for what stays missed of a request, or NEVER if there is no `room` for that. It may cost this
    share of its prizes `extra`."""
    request = state.requests.table[index]
    if request.listed >= 0:
        hopeless = not (plan.rule_violation or state.building)
        if not insert(inst, plan, rules, state, index, room, EVERYWHERE) and hopeless:
            return NEVER
        return absence_penalty(state.penalties, index, coverage(plan, state.requests, index)[1])
    penalty = absence_penalty(state.penalties, index, request.weight)
    cutoff = min(room, penalty + extra * request.gain)
    placed = insert(inst, plan, rules, state, index, cutoff, where)
    if not placed and 0 < penalty < room:
        placed = where == NEARBY and insert(inst, plan, rules, state, index, cutoff, EVERYWHERE)
        # The few insertions that were tried may all have failed for what no estimate sees.
        placed = placed or (plan.used < state.max_routes and insert(inst, plan, rules, state, index, cutoff, IDLE))
    return 0.0 if placed else penalty if penalty <= room else NEVER


@inlined
def _route_for_ties(plan: Plan, rules: Rulebook, state: Annealing, index: int, where: int) -> int:
    """Where to put the first request. A missed one may get any route, as its cheapest may leave its ties no place."""
    request = state.requests.table[index]
    owner = rules.owners[state.requests.activities[request.first].visit]
    stuck = request.missing > 0 and request.listed < 0 and owner.end_tie > owner.first_tie and not state.building
    return FIRST_ROUTE + below(state.random, len(plan.routes)) if stuck and uses(state, ANY_ROUTE) else where


@inlined
def _most_gain(requests: Requests, index: int) -> int:
    return requests.table[index].gain - requests.table[index].least_cost


@unit
def recreate(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, limit: float) -> float:
    """Returns the penalty of the requests left out, or NEVER as soon as the score must pass `limit`."""
    requests, penalties, missed, prizes = state.requests, state.penalties, 0.0, 0.0
    sort_pending(inst, state)
    _prepare_insertions(inst, rules, state)
    if inst.has_flow:
        draw_tactics(inst, plan, state)
    where = EVERYWHERE if uses(state, ALL_ROUTES) else NEARBY
    opening = requests.pending_count > 0 and not state.building and happens(state, _NEW_ROUTE)
    if opening:
        at = below(state.random, requests.pending_count)
        requests.pending[0], requests.pending[at] = requests.pending[at], requests.pending[0]
    extra = uniform(state.random) if opening or happens(state, _GENEROUS) else 0.0
    limit = NEVER if state.insertions.skips_bounds or rules.may_fall else limit
    for at in range(requests.pending_count):
        prizes += _most_gain(requests, requests.pending[at])
    for at in range(requests.pending_count):
        index = requests.pending[at]
        prizes -= _most_gain(requests, index)
        if state.building:  # The trail has no room for a whole plan.
            commit(rules.store)
        optimistic_gain = prizes + repairable(plan, penalties, state.check)
        room = limit + optimistic_gain - missed - score(plan, penalties, state.check)
        opens = opening and at == 0 and requests.table[index].listed < 0
        forced = IDLE if opens else where
        if at == 0 and not opens:
            forced = _route_for_ties(plan, rules, state, index, where)
        if requests.table[index].stock >= 0:
            missed += resupply(inst, plan, rules, state, index, room, extra, IDLE if opens else where)
        elif not (forced != where and insert(inst, plan, rules, state, index, room, forced)):
            missed += _reinsert(inst, plan, rules, state, index, room, extra, where)
        if missed >= NEVER:
            return NEVER
        if rules.active:
            call_partners(inst, rules, requests, at)
    return missed if not inst.has_flow or balance(inst, plan, rules, state) else NEVER
