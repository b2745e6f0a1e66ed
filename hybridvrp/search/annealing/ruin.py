"""Ruin: remove strings of visits near a seed (Christiaens and Vanden Berghe), then perhaps rewire what is left."""

from hybridvrp.native.jit import inlined, kernel, unit
from hybridvrp.native.rules.programs import review_watchers
from hybridvrp.native.state import Instance, Plan, Rulebook
from hybridvrp.search.annealing.annealing_state import Annealing
from hybridvrp.search.chance import Random, below, idle_vehicle, uniform
from hybridvrp.search.edits import Undo, compact, reverse, settle, swap_tails, touch
from hybridvrp.search.jobs import Jobs, queue

_MOST_RETURNING = 8


@kernel
def _remove(inst: Instance, plan: Plan, jobs: Jobs, undo: Undo, stop: int) -> None:
    """Mark the job of a visit as removed. Its route is compacted later."""
    if stop < inst.size and plan.route_of[stop] >= 0:
        node = inst.nodes[stop]
        touch(plan, undo, plan.route_of[stop])
        plan.route_of[stop] = -1
        if node.role:
            plan.route_of[node.partner] = -1
        queue(jobs, node.job)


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
    state.anchors[state.anchor_count, 0], state.anchors[state.anchor_count, 1] = r, plan.stops[r, first - 1]
    state.anchor_count += 1
    touch(plan, state.undo, r)
    for q in range(first, first + length + kept):
        if not gap <= q < gap + kept:
            _remove(inst, plan, state.jobs, state.undo, plan.stops[r, q])


@kernel
def _choose_seed(inst: Instance, plan: Plan, state: Annealing) -> int:
    if state.jobs.missing and uniform(state.random) < 0.5:
        job = state.jobs.absent[below(state.random, state.jobs.absent_count)]
        return state.jobs.visits[state.jobs.table[job].first]
    if uniform(state.random) < state.settings[0].stay:  # Near the last seed, the matrix rows are still in the cache.
        return state.neighbours[state.seed, below(state.random, min(20, state.neighbours.shape[1]))]
    return below(state.random, inst.size)


@kernel
def _remove_near(inst: Instance, plan: Plan, state: Annealing, seed: int) -> None:
    settings = state.settings[0]
    longest = min(settings.longest, max(1.0, (len(state.jobs.table) - state.jobs.absent_count) / max(1, plan.used)))
    strings = min(len(state.anchors), 1 + int(uniform(state.random) * (4 * settings.removed / (1 + longest) - 1)))
    again = plan.used == 1 or uniform(state.random) < settings.again
    whole = uniform(state.random) < settings.open / 2
    returning = below(state.random, 2 * _MOST_RETURNING) + 1
    for rank in range(state.neighbours.shape[1]):
        visit = state.neighbours[seed, rank]
        r = plan.route_of[visit]
        if r < 0:
            if returning and state.jobs.table[inst.nodes[visit].job].slot >= 0:
                queue(state.jobs, inst.nodes[visit].job)
                returning -= 1
        elif state.anchor_count < strings and (again or state.undo.stamps[r] != state.undo.stamp):
            size = plan.routes[r].last - 1
            length = (
                size if whole and size <= 3 * settings.longest else 1 + int(uniform(state.random) * min(size, longest))
            )
            whole = False
            _remove_string(inst, plan, state, visit, length)
        if state.anchor_count == strings and not (returning and state.jobs.absent_count):
            break
    for _ in range(min(state.jobs.absent_count, _MOST_RETURNING // 2) if state.jobs.missing else 0):
        queue(state.jobs, state.jobs.absent[below(state.random, state.jobs.absent_count)])


@unit
def remove_partners(inst: Instance, plan: Plan, rules: Rulebook, random: Random, jobs: Jobs, undo: Undo) -> None:
    """Visits tied to one vehicle leave together, and often so do two that are tied in time."""
    links = rules.links
    with_mates, with_linked = uniform(random) < 0.7, rules.linked and uniform(random) < 0.5
    done, removed = 0, jobs.pending_count
    while done < jobs.pending_count:
        visit = jobs.visits[jobs.table[jobs.pending[done]].first]
        for at in range(rules.mate_at[visit], rules.mate_at[visit + 1] if with_mates else 0):
            _remove(inst, plan, jobs, undo, rules.mates[at])
            queue(jobs, inst.nodes[rules.mates[at]].job)
        for at in range(links.watch_at[visit], links.watch_at[visit + 1] if with_linked and done < removed else 0):
            first, end = links.member_at[links.watch[at]], links.member_at[links.watch[at] + 1]
            for member in range(first, end if end - first == 2 and jobs.pending_count < removed + 6 else 0):
                _remove(inst, plan, jobs, undo, links.members[member])
        done += 1


@inlined
def _gap(plan: Plan, state: Annealing, string: int, size: int) -> int:
    """The cell after which a string was removed."""
    stop = state.anchors[string, 1]
    return plan.position[stop] if stop < size and plan.route_of[stop] == state.anchors[string, 0] else 0


@kernel
def _rewire(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    """Join the loose ends of two strings the other way: swap two tails, split a route, or reverse part of one."""
    second = 1 + below(state.random, state.anchor_count - 1)
    r, s = state.anchors[0, 0], state.anchors[second, 0]
    p, q = _gap(plan, state, 0, inst.size), _gap(plan, state, second, inst.size)
    if r == s:
        reverse(plan, r, min(p, q) + 1, max(p, q))
        compact(inst, plan, r)
        return settle(inst, plan, rules, r)
    fresh = idle_vehicle(inst, plan, state.random, inst.fleet[r].kind)
    if fresh >= 0 and uniform(state.random) < 0.1:
        s, q = fresh, 0
        touch(plan, state.undo, s)
    elif state.symmetric and uniform(state.random) < 0.5:
        reverse(plan, s, 1, plan.routes[s].last - 1)
        q = plan.routes[s].last - 1 - q
    swap_tails(inst, plan, state.undo, r, p, s, q)
    return settle(inst, plan, rules, r) & settle(inst, plan, rules, s)


@kernel
def _refit(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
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
                _remove(inst, plan, state.jobs, state.undo, stop)
        compact(inst, plan, t)
        ok &= settle(inst, plan, rules, t)
    return ok


@kernel
def review_unserved(inst: Instance, plan: Plan, rules: Rulebook, jobs: Jobs) -> None:
    """Bring up to date the programs that read a pending visit which is in no route."""
    if rules.active:
        for at in range(jobs.pending_count if rules.watch_at[inst.size] else 0):
            job = jobs.table[jobs.pending[at]]
            for index in range(job.first, job.end):
                if plan.route_of[jobs.visits[index]] < 0:
                    review_watchers(inst, plan, rules, jobs.visits[index])


@unit
def ruin(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    """Fill `state.jobs.pending`. False if what remains is invalid, which a matrix with short cuts can cause."""
    state.seed = _choose_seed(inst, plan, state)
    _remove_near(inst, plan, state, state.seed)
    if rules.active:
        remove_partners(inst, plan, rules, state.random, state.jobs, state.undo)
    ok = True
    for at in range(state.undo.count):
        compact(inst, plan, state.undo.routes[at])
        ok &= settle(inst, plan, rules, state.undo.routes[at])
    if ok and state.anchor_count > 1 and uniform(state.random) < state.settings[0].cross:
        ok = _rewire(inst, plan, rules, state)
    elif ok and state.anchor_count and uniform(state.random) < state.settings[0].refit:
        ok = _refit(inst, plan, rules, state)
    review_unserved(inst, plan, rules, state.jobs)
    return ok and plan.used <= state.max_routes
