"""Recreate: put each pending job where it costs least."""

from hybridvrp.native.jit import inlined, kernel
from hybridvrp.native.rules.programs import review_watchers, tags_allow, toll
from hybridvrp.native.state import DELIVERY, NEVER, PICKUP, Instance, Plan, Rulebook
from hybridvrp.native.timing import links
from hybridvrp.search.annealing.offers import scan, scan_pair, scan_trips
from hybridvrp.search.edits import LINK_BUDGET, compact, settle, splice, touch
from hybridvrp.search.work import (
    PRICE,
    Work,
    below,
    concerns_full_check,
    consult,
    idle_vehicle,
    miss_penalty,
    score,
    uniform,
)

_LONG_ROUTE = 40
"""Without windows, a route with more stops is scanned only beside the visit's neighbours and at its ends."""
_FEW_ROUTES = 16


@kernel
def _mates_price(inst: Instance, plan: Plan, rules: Rulebook, work: Work, visit: int, r: int) -> float:
    """What it would cost to bring the pending mates of `visit` to route r too."""
    bar, earliest, latest = work.bar, work.earliest, work.latest
    total = 0.0
    work.probing = True
    for at in range(rules.mate_at[visit], rules.mate_at[visit + 1]):
        mate = rules.mates[at]
        if plan.route_of[mate] >= 0:
            total = 0.0
            break
        job = work.jobs[inst.nodes[mate].job]
        if job.stamp == work.stamp and job.weight:
            work.bar, work.earliest, work.latest = work.miss_price / 1000, inst.nodes[mate].open, inst.nodes[mate].close
            if inst.allowed[mate, inst.fleet[r].kind] and tags_allow(plan, rules, mate, r):
                scan(inst, plan, work, mate, r, 0.0, 0, plan.routes[r].last)
            total += work.bar / 2  # Half, as the visit itself may lead the route past its mate.
    work.probing = False
    work.bar, work.earliest, work.latest = bar, earliest, latest
    return total


@kernel
def _try_route(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, visit: int, r: int, near: bool) -> None:
    """Gather the offers of route r. `near` allows the short cut for long routes."""
    spec, route, node = inst.fleet[r], plan.routes[r], inst.nodes[visit]
    extra = (spec.fixed + work.route_price if route.last == 1 else 0.0) - node.prize
    if inst.plain_load and route.load + node.amount > spec.capacity:
        extra += min(node.amount, route.load + node.amount - spec.capacity) * inst.load_weight[0] * work.excess_price
    if (extra >= work.bar and not work.skips_bounds) or route.last + 4 > plan.stops.shape[1]:
        return
    if inst.checks_limits and (not inst.allowed[visit, spec.kind] or route.visits >= spec.max_stops):
        return
    if rules is not None:
        if rules.tagged:
            if not tags_allow(plan, rules, visit, r):
                return
            if rules.mate_at[visit + 1] > rules.mate_at[visit]:
                extra += _mates_price(inst, plan, rules, work, visit, r)
        if len(rules.watch):
            extra += toll(inst, plan, rules, visit, r, work.broken_price)
    if node.role == PICKUP:
        if inst.allowed[node.partner, spec.kind]:
            scan_pair(inst, plan, work, visit, r, extra - inst.nodes[node.partner].prize)
        return
    spans = work.close_count // 2 + 2 if near and route.last > _LONG_ROUTE and not inst.timed else 1
    for span in range(spans):
        first, end = 0, route.last if spans == 1 else 1
        if span == 1:
            first, end = route.last - 1, route.last
        elif span:
            other = work.neighbours[visit, span - 1]
            if plan.route_of[other] != r:
                continue
            first, end = plan.position[other] - 1, plan.position[other] + 1
        scan(inst, plan, work, visit, r, extra, first, end)
    if spec.max_reloads and 1 < route.last <= route.visits + spec.max_reloads:
        scan_trips(inst, plan, work, visit, r, extra)


@kernel
def _gather(
    inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, visit: int, wide: bool, fresh: bool
) -> None:
    """Gather offers from the neighbours' routes, from idle vehicles, and if `wide` from all other routes."""
    work.earliest, work.latest = inst.nodes[visit].open, inst.nodes[visit].close
    if rules is not None:
        if rules.linked:
            work.earliest, work.latest = links.window(inst, plan, rules, visit)
            if work.earliest > work.latest:
                return
    work.seen_stamp += 1
    stamp, marks, route_of, neighbours = work.seen_stamp, work.marks, plan.route_of, work.neighbours[visit]
    few = plan.used <= _FEW_ROUTES
    for rank in range(1, 1 if fresh else min(4, work.close_count) + 1 if few else work.close_count + 1):
        r = route_of[neighbours[rank]]
        if r >= 0 and marks[r].seen != stamp:
            marks[r].seen = stamp
            _try_route(inst, plan, rules, work, visit, r, not wide)
    for kind in range(len(plan.in_use)):
        for slot in range(inst.kinds[kind], inst.kinds[kind] + plan.in_use[kind] if (wide or few) and not fresh else 0):
            if marks[plan.roster[slot]].seen != stamp:
                _try_route(inst, plan, rules, work, visit, plan.roster[slot], not wide)
        r = idle_vehicle(inst, plan, work, kind) if plan.used < work.max_routes else -1
        if r >= 0 and not (fresh and work.offer_count and uniform(work) < 0.5):
            _try_route(inst, plan, rules, work, visit, r, False)


@kernel
def _take(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, index: int) -> bool:
    """Carry out an offer. False if the route turns out invalid."""
    offer = work.offers[index]
    r, partner = offer.route, inst.nodes[offer.visit].partner
    touch(plan, work, r)
    if inst.nodes[offer.visit].role == PICKUP:
        splice(plan, r, offer.second, partner)
    splice(plan, r, offer.cell, offer.visit)
    if offer.depot >= 0:
        splice(plan, r, offer.cell + offer.second, offer.depot)
    if not settle(inst, plan, rules, r):
        return False
    if rules is not None:
        if rules.tagged and inst.nodes[offer.visit].role == PICKUP and not tags_allow(plan, rules, partner, r):
            return False
        if rules.linked:
            links.begin(rules.links)
            links.include(rules.links, r)
            if links.schedule(inst, plan, rules, LINK_BUDGET) != links.SCHEDULED:
                return False
    if work.checks_each_insertion and concerns_full_check(plan, work, r):
        consult(work, PRICE)
    return True


@kernel
def _take_back(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, index: int) -> None:
    offer = work.offers[index]
    node, r = inst.nodes[offer.visit], offer.route
    other = node.partner if node.role == PICKUP else offer.visit
    plan.route_of[offer.visit] = plan.route_of[other] = -1
    if offer.depot >= 0:
        plan.stops[r, offer.cell + offer.second + 1] = offer.visit
    compact(inst, plan, r)
    settle(inst, plan, rules, r)
    if rules is not None:
        review_watchers(inst, plan, rules, offer.visit)
        review_watchers(inst, plan, rules, other)


@kernel
def _place(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, job: int, ceiling: float, how: int) -> bool:
    """Serve a job for less than `ceiling`. `how` is 0 for nearby routes, 1 for all, 2 for an idle vehicle."""
    work.bar, work.offer_count = ceiling, 0
    for at in range(work.jobs[job].first, work.jobs[job].end):
        if inst.nodes[work.job_visits[at]].role != DELIVERY:
            _gather(inst, plan, rules, work, work.job_visits[at], how == 1, how == 2)
    before, outside_cost, outside_broken = score(plan, work), work.outside_cost, work.outside_broken
    best, chosen = ceiling, -1
    for index in range(work.offer_count):
        if work.offers[index].price >= best or work.halt:
            break
        if _take(inst, plan, rules, work, index):
            price = score(plan, work) - before
            if price < best:
                rounding = 1e-12 * abs(before) + 1e-6
                if index + 1 == work.offer_count or price <= work.offers[index + 1].price + rounding:
                    return True
                best, chosen = price, index
        _take_back(inst, plan, rules, work, index)
        work.outside_cost, work.outside_broken = outside_cost, outside_broken
    if chosen >= 0 and not _take(inst, plan, rules, work, chosen):
        _take_back(inst, plan, rules, work, chosen)
        return False
    return chosen >= 0


@kernel
def _sort_pending(inst: Instance, work: Work) -> None:
    """At random, by size, by distance from the depots, or by window. Weightier jobs come first when building."""
    order = uniform(work) * (15 if inst.timed else 11)
    for at in range(work.pending_count):
        index = work.pending[at]
        job = work.jobs[index]
        node = inst.nodes[work.job_visits[job.first]]
        if work.building:
            key = -job.weight - job.remoteness / 2
        elif order < 4:
            key = uniform(work)
        elif order < 8:
            key = uniform(work) * 1e-3 - job.bulk
        elif order < 11:
            key = -job.remoteness if order < 10 else job.remoteness
        else:
            key = float(node.close - node.open if order < 13 else node.open if order < 14 else -node.close)
        slot = at
        while slot and work.keys[slot - 1] > key:
            work.keys[slot], work.pending[slot] = work.keys[slot - 1], work.pending[slot - 1]
            slot -= 1
        work.keys[slot], work.pending[slot] = key, index


@inlined
def _call_mates(inst: Instance, rules: Rulebook, work: Work, done: int) -> None:
    """Move the mates of the job just placed to the front of those still pending."""
    visit = work.job_visits[work.jobs[work.pending[done]].first]
    for at in range(rules.mate_at[visit], rules.mate_at[visit + 1]):
        for later in range(done + 2, work.pending_count):
            if work.pending[later] == inst.nodes[rules.mates[at]].job:
                work.pending[later], work.pending[done + 1] = work.pending[done + 1], work.pending[later]


@kernel
def recreate(inst: Instance, plan: Plan, rules: Rulebook | None, work: Work, limit: float) -> float:
    """Returns the penalty of the jobs left out, or NEVER as soon as the score must pass `limit`."""
    _sort_pending(inst, work)
    knobs = work.knobs[0]
    wide = uniform(work) < knobs.everywhere
    opening = below(work, work.pending_count) if uniform(work) < knobs.open and not work.building else -1
    if opening > 0:
        work.pending[0], work.pending[opening] = work.pending[opening], work.pending[0]
    generosity = uniform(work) if opening >= 0 or uniform(work) < 0.3 else 0.0
    work.skips_bounds = work.detours_may_gain and (
        work.building or uniform(work) < (0.5 if work.missing or plan.broken else 0.05)
    )
    if work.skips_bounds:
        limit = NEVER
    if rules is not None:
        if rules.unbounded:
            limit = NEVER
    missed = gains = 0.0
    for at in range(work.pending_count):
        gains += work.jobs[work.pending[at]].gain
    for at in range(work.pending_count):
        job = work.pending[at]
        gains -= work.jobs[job].gain
        # Later insertions can still win prizes and mend what is broken.
        hope = gains + plan.broken * work.broken_price + work.outside_broken * work.refusal_price
        room = limit + hope - missed - score(plan, work)
        penalty = miss_penalty(work, job)
        ceiling = min(room, penalty + generosity * work.jobs[job].gain)
        placed = at == 0 and opening >= 0 and _place(inst, plan, rules, work, job, room, 2)
        placed = placed or _place(inst, plan, rules, work, job, ceiling, int(wide))
        if not placed and not wide and 0 < penalty < room:
            placed = _place(inst, plan, rules, work, job, ceiling, 1)
        if not placed:
            missed += penalty
            if penalty > room:
                return NEVER
        if rules is not None:
            _call_mates(inst, rules, work, at)
    return missed
