"""Changing routes so that the change can be undone."""

from hybridvrp.native.jit import inlined, kernel
from hybridvrp.native.route import refresh
from hybridvrp.native.rules.programs import review, review_watchers, tags_hold
from hybridvrp.native.state import Instance, Plan, Rulebook
from hybridvrp.native.timing import links
from hybridvrp.search.work import Work

LINK_BUDGET = 30


@inlined
def begin(work: Work) -> None:
    work.stamp += 1
    work.touched_count = work.pending_count = work.anchor_count = 0


@kernel
def touch(plan: Plan, work: Work, r: int) -> None:
    """Call before changing route r."""
    mark = work.marks[r]
    if mark.touched != work.stamp:
        mark.touched, mark.last = work.stamp, plan.routes[r].last
        work.touched[work.touched_count] = r
        work.touched_count += 1
        for p in range(mark.last + 1):
            work.backup[r, p] = plan.stops[r, p]


@inlined
def settle(inst: Instance, plan: Plan, rules: Rulebook | None, r: int) -> bool:
    """Call after changing route r. False if it breaks a core constraint."""
    ok = refresh(inst, plan, r)
    if rules is not None:
        review(inst, plan, rules, r)
    return ok


@kernel
def rules_allow(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work) -> bool:
    """Whether the touched routes keep their tags and still have a schedule."""
    if rules is not None:
        links.begin(rules.links)
        for at in range(work.touched_count):
            if not tags_hold(inst, plan, rules, work.touched[at]):
                return False
            links.include(rules.links, work.touched[at])
        if rules.linked:
            return links.schedule(inst, plan, rules, 4 * LINK_BUDGET) == links.SCHEDULED
    return True


@inlined
def differs(plan: Plan, work: Work, r: int) -> bool:
    changed = plan.routes[r].last != work.marks[r].last
    for p in range(1, work.marks[r].last):
        changed |= plan.stops[r, p] != work.backup[r, p]
    return changed


@kernel
def undo(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work) -> None:
    for at in range(work.touched_count):
        r = work.touched[at]
        for p in range(1, plan.routes[r].last):
            plan.route_of[plan.stops[r, p]] = -1
    for at in range(work.touched_count):
        r = work.touched[at]
        plan.routes[r].last = work.marks[r].last
        for p in range(work.marks[r].last + 1):
            plan.stops[r, p] = work.backup[r, p]
        settle(inst, plan, rules, r)
    review_unserved(inst, plan, rules, work)


@kernel
def review_unserved(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work) -> None:
    """Bring up to date the programs that read a pending visit which is in no route."""
    if rules is not None:
        for at in range(work.pending_count if rules.watch_at[inst.size] else 0):
            job = work.jobs[work.pending[at]]
            for index in range(job.first, job.end):
                if plan.route_of[work.job_visits[index]] < 0:
                    review_watchers(inst, plan, rules, work.job_visits[index])


@inlined
def splice(plan: Plan, r: int, after: int, stop: int) -> None:
    stops = plan.stops[r]
    for p in range(plan.routes[r].last, after, -1):
        stops[p + 1] = stops[p]
    stops[after + 1] = stop
    plan.routes[r].last += 1


@kernel
def compact(inst: Instance, plan: Plan, r: int) -> None:
    """Drop the visits whose route_of is no longer r, and the reloads that this leaves without a trip."""
    stops, route = plan.stops[r], plan.routes[r]
    kept = 0
    for p in range(1, route.last):
        stop = stops[p]
        if plan.route_of[stop] == r if stop < inst.size else stops[kept] < inst.size:
            kept += 1
            stops[kept] = stop
    route.last = kept if kept and stops[kept] >= inst.size else kept + 1
    stops[route.last] = inst.fleet[r].end


@kernel
def reverse(plan: Plan, r: int, first: int, last: int) -> None:
    stops = plan.stops[r]
    for step in range((last - first + 1) // 2):
        stops[first + step], stops[last - step] = stops[last - step], stops[first + step]


@kernel
def swap_tails(inst: Instance, plan: Plan, work: Work, r: int, p: int, s: int, q: int) -> bool:
    """Exchange what follows cell p of route r with what follows cell q of route s, if there is room."""
    mine, theirs = plan.routes[r].last - 1 - p, plan.routes[s].last - 1 - q
    if max(p + theirs, q + mine) + 2 > plan.stops.shape[1]:
        return False
    for step in range(mine):
        work.spare[0, step] = plan.stops[r, p + 1 + step]
    for step in range(theirs):
        plan.stops[r, p + 1 + step] = plan.stops[s, q + 1 + step]
        plan.route_of[plan.stops[r, p + 1 + step]] = r
    for step in range(mine):
        plan.stops[s, q + 1 + step] = work.spare[0, step]
        plan.route_of[work.spare[0, step]] = s
    plan.routes[r].last, plan.routes[s].last = p + theirs + 1, q + mine + 1
    compact(inst, plan, r)
    compact(inst, plan, s)
    return True
