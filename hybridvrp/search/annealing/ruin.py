"""Ruin: remove strings of visits near a seed (Christiaens and Vanden Berghe), then perhaps rewire what is left."""

from hybridvrp.native.jit import inlined, kernel
from hybridvrp.native.state import Instance, Plan, Rulebook
from hybridvrp.search.edits import compact, reverse, review_unserved, settle, swap_tails, touch
from hybridvrp.search.work import Work, below, idle_vehicle, uniform

_MOST_RETURNING = 8


@inlined
def queue(work: Work, job: int) -> None:
    if work.jobs[job].stamp != work.stamp:
        work.jobs[job].stamp = work.stamp
        work.pending[work.pending_count] = job
        work.pending_count += 1


@kernel
def _remove(inst: Instance, plan: Plan, work: Work, stop: int) -> None:
    """Mark the job of a visit as removed. Its route is compacted later."""
    if stop < inst.size and plan.route_of[stop] >= 0:
        node = inst.nodes[stop]
        touch(plan, work, plan.route_of[stop])
        plan.route_of[stop] = -1
        if node.role:
            plan.route_of[node.partner] = -1
        queue(work, node.job)


@kernel
def _remove_string(inst: Instance, plan: Plan, work: Work, visit: int, length: int) -> None:
    r, p, knobs = plan.route_of[visit], plan.position[visit], work.knobs[0]
    size, kept = plan.routes[r].last - 1, 0
    if 1 < length < size and uniform(work) < knobs.split:
        kept = 1
        while length + kept < size and uniform(work) < knobs.keep:
            kept += 1
    low, high = max(1, p - length - kept + 1), min(p, size - length - kept + 1)
    first = low + below(work, high - low + 1)
    gap = first + 1 + below(work, length - 1) if kept else 0
    work.anchors[work.anchor_count, 0], work.anchors[work.anchor_count, 1] = r, plan.stops[r, first - 1]
    work.anchor_count += 1
    touch(plan, work, r)
    for q in range(first, first + length + kept):
        if not gap <= q < gap + kept:
            _remove(inst, plan, work, plan.stops[r, q])


@kernel
def _choose_seed(inst: Instance, plan: Plan, work: Work) -> int:
    if work.missing and uniform(work) < 0.5:
        job = work.absent[below(work, work.absent_count)]
        return work.job_visits[work.jobs[job].first]
    if uniform(work) < work.knobs[0].stay:  # Near the last seed, the matrix rows are still in the cache.
        return work.neighbours[work.seed, below(work, min(20, work.neighbours.shape[1]))]
    return below(work, inst.size)


@kernel
def _remove_near(inst: Instance, plan: Plan, work: Work, seed: int) -> None:
    knobs = work.knobs[0]
    longest = min(knobs.longest, max(1.0, (len(work.jobs) - work.absent_count) / max(1, plan.used)))
    strings = min(len(work.anchors), 1 + int(uniform(work) * (4 * knobs.removed / (1 + longest) - 1)))
    again = plan.used == 1 or uniform(work) < knobs.again
    whole = uniform(work) < knobs.open / 2
    returning = below(work, 2 * _MOST_RETURNING) + 1
    for rank in range(work.neighbours.shape[1]):
        visit = work.neighbours[seed, rank]
        r = plan.route_of[visit]
        if r < 0:
            if returning and work.jobs[inst.nodes[visit].job].slot >= 0:
                queue(work, inst.nodes[visit].job)
                returning -= 1
        elif work.anchor_count < strings and (again or work.marks[r].touched != work.stamp):
            size = plan.routes[r].last - 1
            length = size if whole and size <= 3 * knobs.longest else 1 + int(uniform(work) * min(size, longest))
            whole = False
            _remove_string(inst, plan, work, visit, length)
        if work.anchor_count == strings and not (returning and work.absent_count):
            break
    for _ in range(min(work.absent_count, _MOST_RETURNING // 2) if work.missing else 0):
        queue(work, work.absent[below(work, work.absent_count)])


@kernel
def _remove_partners(inst: Instance, plan: Plan, rules: Rulebook, work: Work) -> None:
    """Visits tied to one vehicle leave together, and often so do two that are tied in time."""
    links = rules.links
    with_mates, with_linked = uniform(work) < 0.7, rules.linked and uniform(work) < 0.5
    done, removed = 0, work.pending_count
    while done < work.pending_count:
        visit = work.job_visits[work.jobs[work.pending[done]].first]
        for at in range(rules.mate_at[visit], rules.mate_at[visit + 1] if with_mates else 0):
            _remove(inst, plan, work, rules.mates[at])
            queue(work, inst.nodes[rules.mates[at]].job)
        for at in range(links.watch_at[visit], links.watch_at[visit + 1] if with_linked and done < removed else 0):
            first, end = links.member_at[links.watch[at]], links.member_at[links.watch[at] + 1]
            for member in range(first, end if end - first == 2 and work.pending_count < removed + 6 else 0):
                _remove(inst, plan, work, links.members[member])
        done += 1


@inlined
def _gap(plan: Plan, work: Work, string: int, size: int) -> int:
    """The cell after which a string was removed."""
    stop = work.anchors[string, 1]
    return plan.position[stop] if stop < size and plan.route_of[stop] == work.anchors[string, 0] else 0


@kernel
def _rewire(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work) -> bool:
    """Join the loose ends of two strings the other way: swap two tails, split a route, or reverse part of one."""
    second = 1 + below(work, work.anchor_count - 1)
    r, s = work.anchors[0, 0], work.anchors[second, 0]
    p, q = _gap(plan, work, 0, inst.size), _gap(plan, work, second, inst.size)
    if r == s:
        reverse(plan, r, min(p, q) + 1, max(p, q))
        compact(inst, plan, r)
        return settle(inst, plan, rules, r)
    fresh = idle_vehicle(inst, plan, work, inst.fleet[r].kind)
    if fresh >= 0 and uniform(work) < 0.1:
        s, q = fresh, 0
        touch(plan, work, s)
    elif work.symmetric and uniform(work) < 0.5:
        reverse(plan, s, 1, plan.routes[s].last - 1)
        q = plan.routes[s].last - 1 - q
    swap_tails(inst, plan, work, r, p, s, q)
    return settle(inst, plan, rules, r) & settle(inst, plan, rules, s)


@kernel
def _refit(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work) -> bool:
    """Swap the first ruined route with that of another kind of vehicle, shedding what does not fit."""
    r, kind = work.anchors[0, 0], below(work, len(plan.in_use))
    s = idle_vehicle(inst, plan, work, kind)
    if plan.in_use[kind] and (s < 0 or uniform(work) < 0.5):
        s = plan.roster[inst.kinds[kind] + below(work, plan.in_use[kind])]
    if work.anchor_count > 1 and uniform(work) < 0.3:
        s = work.anchors[1, 0]
    if s == r:
        return True
    touch(plan, work, s)
    swap_tails(inst, plan, work, r, 0, s, 0)
    ok = True
    for side in range(2):
        t = s if side else r
        spec, size = inst.fleet[t], plan.routes[t].last - 1
        load, offset = 0, below(work, size)
        for step in range(size):
            stop = plan.stops[t, 1 + (offset + step) % size]
            load += inst.nodes[stop].amount
            if not inst.allowed[stop, spec.kind] or (load > spec.capacity and not spec.max_reloads):
                load -= inst.nodes[stop].amount
                _remove(inst, plan, work, stop)
        compact(inst, plan, t)
        ok &= settle(inst, plan, rules, t)
    return ok


@kernel
def ruin(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work) -> bool:
    """Fill `work.pending`. False if what remains is invalid, which a matrix with short cuts can cause."""
    work.seed = _choose_seed(inst, plan, work)
    _remove_near(inst, plan, work, work.seed)
    if rules is not None:
        _remove_partners(inst, plan, rules, work)
    ok = True
    for at in range(work.touched_count):
        compact(inst, plan, work.touched[at])
        ok &= settle(inst, plan, rules, work.touched[at])
    if ok and work.anchor_count > 1 and uniform(work) < work.knobs[0].cross:
        ok = _rewire(inst, plan, rules, work)
    elif ok and work.anchor_count and uniform(work) < work.knobs[0].refit:
        ok = _refit(inst, plan, rules, work)
    review_unserved(inst, plan, rules, work)
    return ok and plan.used <= work.max_routes
