"""Ruin: remove strings of visits near a seed (Christiaens and Vanden Berghe), then perhaps rewire what is left."""

from hybridvrp.engine.features.pairs import empty_cell
from hybridvrp.engine.route import settle
from hybridvrp.engine.rules.rulebook import DECISION, Rulebook, has_rules
from hybridvrp.engine.rules.update import leave
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import get, put
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.edits import Undo, compact, idle_vehicle, is_touched, reverse, swap_tails, touch, update_touched
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.requests import Requests, queue

_MOST_RETURNING = 8
_WITH_MATES = 0.7


@kernel
def _remove(inst: Instance, plan: Plan, requests: Requests, undo: Undo, stop: int) -> None:
    """Mark the job of a visit as removed. Its route is compacted later."""
    if stop < inst.size and plan.route_of[stop] >= 0:
        node = inst.nodes[stop]
        touch(plan, undo, plan.route_of[stop])
        plan.route_of[stop] = -1
        if node.role:
            plan.route_of[node.partner] = -1
        queue(requests, node.request)


@kernel
def _release(inst: Instance, plan: Plan, requests: Requests, undo: Undo, index: int) -> None:
    """Make a request pending, whichever of its activities are served, if any."""
    for at in range(requests.table[index].first, requests.table[index].end):
        _remove(inst, plan, requests, undo, requests.activities[at].visit)
    queue(requests, index)


@kernel
def _remove_string(inst: Instance, plan: Plan, state: Annealing, visit: int, length: int) -> None:
    r, p, settings = plan.route_of[visit], plan.position[visit], state.settings[0]
    size, kept = plan.routes[r].last - 1, 0
    if 1 < length < size and uniform(state.random) < settings.split:
        kept = 1
        while length + kept < size and uniform(state.random) < settings.keep:
            kept += 1
    low, high = max(1, p - length - kept + 1), min(p, size - length - kept + 1)
    first = low + below(state.random, high - low + 1)
    gap = first + 1 + below(state.random, length - 1) if kept else 0
    anchor = first - 1
    while inst.size <= plan.stops[r, anchor] < inst.first_depot:
        anchor -= 1
    state.anchors[state.anchor_count, 0], state.anchors[state.anchor_count, 1] = r, plan.stops[r, anchor]
    state.anchor_count += 1
    touch(plan, state.undo, r)
    for q in range(first, first + length + kept):
        if not gap <= q < gap + kept:
            _remove(inst, plan, state.requests, state.undo, plan.stops[r, q])
    if first + length + kept > size and plan.stops[r, size] >= inst.first_depot:  # The string takes the last call too.
        plan.routes[r].last = size


@kernel
def _choose_seed(inst: Instance, plan: Plan, state: Annealing) -> int:
    if state.requests.missing and uniform(state.random) < 0.5:
        request = state.requests.table[state.requests.absent[below(state.random, state.requests.absent_count)]]
        return state.requests.activities[request.first + below(state.random, request.end - request.first)].visit
    if state.focus_count:
        centre = state.focus[below(state.random, state.focus_count)]
        return state.neighbours[centre, int(uniform(state.random) ** 2 * min(10, state.neighbours.shape[1]))]
    if uniform(state.random) < state.settings[0].stay:  # Near the last seed, the matrix rows are still in the cache.
        return state.neighbours[state.seed, below(state.random, min(20, state.neighbours.shape[1]))]
    return below(state.random, inst.size)


@kernel
def _remove_near(inst: Instance, plan: Plan, state: Annealing, seed: int) -> None:
    settings = state.settings[0]
    longest = min(settings.longest, max(1.0, state.requests.served / max(1, plan.used)))
    strings = min(len(state.anchors), 1 + int(uniform(state.random) * (4 * settings.removed / (1 + longest) - 1)))
    again = plan.used == 1 or uniform(state.random) < settings.again
    whole = uniform(state.random) < settings.open / 2
    rivals = settings.rivals > 0 and uniform(state.random) < settings.rivals
    returning = below(state.random, 2 * _MOST_RETURNING) + 1
    for rank in range(state.neighbours.shape[1]):
        visit = state.neighbours[seed, rank]
        r = plan.route_of[visit]
        if r < 0:
            if returning and state.requests.table[inst.nodes[visit].request].slot >= 0:
                queue(state.requests, inst.nodes[visit].request)
                returning -= 1
        elif rivals and not inst.allowed[seed, inst.fleet[r].kind]:
            continue
        elif state.anchor_count < strings and (again or not is_touched(state.undo, r)):
            if rank and settings.skip and uniform(state.random) < settings.skip:
                continue
            size = plan.routes[r].last - 1
            length = (
                size if whole and size <= 3 * settings.longest else 1 + int(uniform(state.random) * min(size, longest))
            )
            whole = False
            _remove_string(inst, plan, state, visit, length)
        if state.anchor_count == strings and not (returning and state.requests.absent_count):
            break
    for _ in range(min(state.requests.absent_count, _MOST_RETURNING // 2) if state.requests.missing else 0):
        queue(state.requests, state.requests.absent[below(state.random, state.requests.absent_count)])


@kernel
def _release_related(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, same_vehicle: bool, tied: bool
) -> None:
    owner = rules.owners[visit]
    for at in range(owner.first_same, owner.end_tie):
        if (same_vehicle and at < owner.end_same) or (tied and at >= owner.first_tie):
            _release(inst, plan, state.requests, state.undo, inst.nodes[rules.related[at]].request)


@unit_if(has_rules)
def remove_partners(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> None:
    """Visits that rules tie together mostly leave together. The unserved ones among them come along."""
    requests, done, removed = state.requests, 0, state.requests.pending_count
    with_mates, with_ties = uniform(state.random) < _WITH_MATES, uniform(state.random) < state.settings[0].tied
    while done < requests.pending_count:
        request = requests.table[requests.pending[done]]
        tied = with_ties and done < removed and request.served > 0
        for at in range(request.first, request.end):
            visit = requests.activities[at].visit
            _release_related(inst, plan, rules, state, visit, with_mates, tied)
            if inst.nodes[visit].role:
                _release_related(inst, plan, rules, state, inst.nodes[visit].partner, with_mates, tied)
            if tied:
                _remove(inst, plan, requests, state.undo, visit)
        done += 1


@unit_if(lambda model: len(model.rules.decisions))
def change_decision(inst: Instance, rules: Rulebook, state: Annealing) -> None:
    """Give a variable of the user's another value, mostly one that a ruined route or a removed visit bears on."""
    random, owner = state.random, rules.owners[state.seed]
    if state.undo.count and uniform(random) < 0.5:
        owner = rules.owners[inst.size + state.undo.routes[below(random, state.undo.count)]]
    index = below(random, len(rules.decisions))
    if owner.end_decision > owner.first_decision and uniform(random) < 0.9:
        index = rules.related[owner.first_decision + below(random, owner.end_decision - owner.first_decision)]
    decision, slot = rules.decisions[index], rules.bases[DECISION] + index
    rank = (get(rules.store, slot) - decision.lowest) // decision.step
    stride = 1 + int((decision.count - 1) * uniform(random) ** 3)
    rank = (rank + (stride if uniform(random) < 0.5 else -stride)) % decision.count
    put(rules.store, slot, decision.lowest + rank * decision.step)
    rules.pinned = index


@inlined
def _gap(plan: Plan, state: Annealing, string: int, size: int) -> int:
    """The cell after which a string was removed."""
    stop = state.anchors[string, 1]
    return plan.position[stop] if stop < size and plan.route_of[stop] == state.anchors[string, 0] else 0


@kernel
def _rewire(inst: Instance, plan: Plan, state: Annealing) -> bool:
    """Join the loose ends of two strings the other way: swap two tails, split a route, or reverse part of one."""
    second = 1 + below(state.random, state.anchor_count - 1)
    r, s = state.anchors[0, 0], state.anchors[second, 0]
    p, q = _gap(plan, state, 0, inst.size), _gap(plan, state, second, inst.size)
    if r == s:
        reverse(plan, r, min(p, q) + 1, max(p, q))
        compact(inst, plan, r)
        return settle(inst, plan, r)
    fresh = idle_vehicle(inst, plan, state.random, inst.fleet[r].kind)
    if fresh >= 0 and uniform(state.random) < 0.1:
        s, q = fresh, 0
        touch(plan, state.undo, s)
    elif state.symmetric and uniform(state.random) < 0.5:
        reverse(plan, s, 1, plan.routes[s].last - 1)
        q = plan.routes[s].last - 1 - q
    if inst.paired:
        p = empty_cell(inst, plan, r, p, -1)
        q = empty_cell(inst, plan, s, q, plan.cells[r, p].ready)
    swap_tails(inst, plan, state.undo, r, p, s, q)
    return settle(inst, plan, r) & settle(inst, plan, s)


@kernel
def _refit(inst: Instance, plan: Plan, state: Annealing) -> bool:
    """Swap the first ruined route with that of another kind of vehicle, shedding what does not fit."""
    r, kind = state.anchors[0, 0], below(state.random, len(plan.in_use))
    s = idle_vehicle(inst, plan, state.random, kind)
    if plan.in_use[kind] and (s < 0 or uniform(state.random) < 0.5):
        s = plan.roster[inst.kinds[kind] + below(state.random, plan.in_use[kind])]
    if state.anchor_count > 1 and uniform(state.random) < 0.3:
        s = state.anchors[1, 0]
    if s == r:
        return True
    touch(plan, state.undo, s)
    swap_tails(inst, plan, state.undo, r, 0, s, 0)
    ok = True
    for side in range(2):
        t = s if side else r
        spec, size = inst.fleet[t], plan.routes[t].last - 1
        load, offset = 0, below(state.random, size)
        for step in range(size):
            stop = plan.stops[t, 1 + (offset + step) % size]
            load += inst.nodes[stop].amount
            if not inst.allowed[stop, spec.kind] or (load > spec.capacity and not spec.max_reloads):
                load -= inst.nodes[stop].amount
                _remove(inst, plan, state.requests, state.undo, stop)
        compact(inst, plan, t)
        ok &= settle(inst, plan, t)
    return ok


@unit_if(lambda model: model.inst.repairs or not model.inst.plain_load)
def vary_calls(inst: Instance, plan: Plan, state: Annealing) -> None:
    """How this iteration chooses its calls at stations."""
    calls, settings, random = plan.repair, state.settings[0], state.random
    calls.renewing = uniform(random) < settings.renew
    calls.thorough = uniform(random) < settings.wide * (10 if state.requests.missing else 1)
    calls.time_price = state.penalties.tick * uniform(random) if uniform(random) < settings.haste else 0.0
    state.insertions.spare_share = -1.0 if settings.renew == 1 else 0.0 if uniform(random) < 0.1 else 1.0


@unit
def ruin(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    """Fill `state.requests.pending`. False if what remains is invalid, which a matrix with short cuts can cause."""
    state.seed = _choose_seed(inst, plan, state)
    _remove_near(inst, plan, state, state.seed)
    if rules.active:
        remove_partners(inst, plan, rules, state)
    ok = True
    for at in range(state.undo.count):
        compact(inst, plan, state.undo.routes[at])
        ok &= settle(inst, plan, state.undo.routes[at])
    if ok and state.anchor_count > 1 and uniform(state.random) < state.settings[0].cross:
        ok = _rewire(inst, plan, state)
    elif ok and state.anchor_count and uniform(state.random) < state.settings[0].refit:
        ok = _refit(inst, plan, state)
    if not ok or plan.used > state.max_routes or not rules.active:
        return ok and plan.used <= state.max_routes
    for at in range(state.requests.pending_count):
        request = state.requests.table[state.requests.pending[at]]
        for index in range(request.first, request.end):
            visit = state.requests.activities[index].visit
            if plan.route_of[visit] < 0:
                leave(inst, plan, rules, visit)
                if inst.nodes[visit].role:
                    leave(inst, plan, rules, inst.nodes[visit].partner)
    rules.pinned = -1
    if len(rules.decisions) and uniform(state.random) < state.settings[0].decide:
        change_decision(inst, rules, state)
    return update_touched(inst, plan, rules, state.undo)
