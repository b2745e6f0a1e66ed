"""Recreate: put each pending job where it costs least."""

from hybridvrp.engine.rules.rulebook import Rulebook, has_rules
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import commit
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import EVERYWHERE, IDLE, NEARBY
from hybridvrp.search.lns.modes import insert
from hybridvrp.search.penalties import absence_penalty, score
from hybridvrp.search.requests import Requests, coverage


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
        node = inst.nodes[requests.activities[request.first].visit]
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
    owner = rules.owners[requests.activities[requests.table[requests.pending[done]].first].visit]
    for at in range(owner.first_same, owner.end_tie):
        if at < owner.end_same or at >= owner.first_tie:
            _call_forward(requests, inst.nodes[rules.related[at]].request, done)


@kernel
def _reinsert(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
    state: Annealing,
    at: int,
    room: float,
    where: int,
    opening: bool,
    generosity: float,
) -> float:
    """Returns the penalty for what stays missed of a pending request, or NEVER if there is no `room` for that."""
    index = state.requests.pending[at]
    request = state.requests.table[index]
    penalty = absence_penalty(state.penalties, index, request.weight)
    if request.listed >= 0:
        hopeless = not (plan.rule_violation or state.building)
        if not insert(inst, plan, rules, state, index, room, EVERYWHERE) and hopeless:
            return NEVER
        return absence_penalty(state.penalties, index, coverage(plan, state.requests, index)[1])
    cutoff = min(room, penalty + generosity * request.gain)
    placed = at == 0 and opening and insert(inst, plan, rules, state, index, room, IDLE)
    placed = placed or insert(inst, plan, rules, state, index, cutoff, where)
    if not placed and where == NEARBY and 0 < penalty < room:
        placed = insert(inst, plan, rules, state, index, cutoff, EVERYWHERE)
    if not placed and 0 < penalty < room and plan.used < state.max_routes:
        # The few insertions that were tried may all have failed for what no estimate sees.
        placed = insert(inst, plan, rules, state, index, cutoff, IDLE)
    return 0.0 if placed else penalty if penalty <= room else NEVER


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
        missed += _reinsert(
            inst,
            plan,
            rules,
            state,
            at,
            limit + hope - missed - score(plan, penalties, state.check),
            where,
            opening >= 0,
            generosity,
        )
        if missed >= NEVER:
            return NEVER
        if rules.active:
            call_partners(inst, rules, requests, at)
    return missed
