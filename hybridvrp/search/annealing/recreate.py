"""Recreate: put each pending job where it costs least."""

from hybridvrp.native.jit import inlined, kernel, unit
from hybridvrp.native.rules.programs import review_watchers, tags_allow, toll
from hybridvrp.native.state import DELIVERY, NEVER, PICKUP, Instance, Plan, Rulebook
from hybridvrp.native.timing import links
from hybridvrp.search.annealing.annealing_state import Annealing
from hybridvrp.search.annealing.insertions import Insertions, scan, scan_pair, scan_trips
from hybridvrp.search.callback import PRICE, Check, concerns_full_check, consult
from hybridvrp.search.chance import below, idle_vehicle, uniform
from hybridvrp.search.edits import LINK_BUDGET, Undo, compact, settle, splice, touch
from hybridvrp.search.jobs import Jobs
from hybridvrp.search.prices import Prices, miss_penalty, score

_LONG_ROUTE = 40
"""Without windows, a route with more stops is scanned only beside the visit's neighbours and at its ends."""
_FEW_ROUTES = 16


@unit
def mates_price(
    inst: Instance, plan: Plan, rules: Rulebook, jobs: Jobs, prices: Prices, insertions: Insertions, visit: int, r: int
) -> float:
    """What it would cost to bring the pending mates of `visit` to route r too."""
    bar, earliest, latest = insertions.bar, insertions.earliest, insertions.latest
    total = 0.0
    insertions.probing = True
    for at in range(rules.mate_at[visit], rules.mate_at[visit + 1]):
        mate = rules.mates[at]
        if plan.route_of[mate] >= 0:
            total = 0.0
            break
        job = jobs.table[inst.nodes[mate].job]
        if job.stamp == jobs.stamp and job.weight:
            insertions.bar, insertions.earliest, insertions.latest = (
                prices.miss / 1000,
                inst.nodes[mate].open,
                inst.nodes[mate].close,
            )
            if inst.allowed[mate, inst.fleet[r].kind] and tags_allow(plan, rules, mate, r):
                scan(inst, plan, prices, insertions, mate, r, 0.0, 0, plan.routes[r].last)
            total += insertions.bar / 2  # Half, as the visit itself may lead the route past its mate.
    insertions.probing = False
    insertions.bar, insertions.earliest, insertions.latest = bar, earliest, latest
    return total


@kernel
def _try_route(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, r: int, near: bool) -> None:
    """Gather the insertions of route r. `near` allows the short cut for long routes."""
    spec, route, node = inst.fleet[r], plan.routes[r], inst.nodes[visit]
    extra = (spec.fixed + state.prices.route if route.last == 1 else 0.0) - node.prize
    if inst.plain_load and route.load + node.amount > spec.capacity:
        extra += min(node.amount, route.load + node.amount - spec.capacity) * inst.load_weight[0] * state.prices.excess
    if (extra >= state.insertions.bar and not state.insertions.skips_bounds) or route.last + 4 > plan.stops.shape[1]:
        return
    if inst.checks_limits and (not inst.allowed[visit, spec.kind] or route.visits >= spec.max_stops):
        return
    if rules.active:
        if rules.tagged:
            if not tags_allow(plan, rules, visit, r):
                return
            if rules.mate_at[visit + 1] > rules.mate_at[visit]:
                extra += mates_price(inst, plan, rules, state.jobs, state.prices, state.insertions, visit, r)
        if len(rules.watch):
            extra += toll(inst, plan, rules, visit, r, state.prices.broken)
    if node.role == PICKUP:
        if inst.allowed[node.partner, spec.kind]:
            scan_pair(inst, plan, state.prices, state.insertions, visit, r, extra - inst.nodes[node.partner].prize)
        return
    spans = state.close_count // 2 + 2 if near and route.last > _LONG_ROUTE and not inst.timed else 1
    for span in range(spans):
        first, end = 0, route.last if spans == 1 else 1
        if span == 1:
            first, end = route.last - 1, route.last
        elif span:
            other = state.neighbours[visit, span - 1]
            if plan.route_of[other] != r:
                continue
            first, end = plan.position[other] - 1, plan.position[other] + 1
        scan(inst, plan, state.prices, state.insertions, visit, r, extra, first, end)
    if spec.max_reloads and 1 < route.last <= route.visits + spec.max_reloads:
        scan_trips(inst, plan, state.prices, state.insertions, visit, r, extra)


@kernel
def _gather(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, wide: bool, fresh: bool) -> None:
    """Gather insertions from the neighbours' routes, from idle vehicles, and if `wide` from all other routes."""
    state.insertions.earliest, state.insertions.latest = inst.nodes[visit].open, inst.nodes[visit].close
    if rules.active:
        if rules.linked:
            state.insertions.earliest, state.insertions.latest = links.window(inst, plan, rules, visit)
            if state.insertions.earliest > state.insertions.latest:
                return
    state.insertions.stamp += 1
    stamp, seen, route_of, neighbours = (
        state.insertions.stamp,
        state.insertions.seen,
        plan.route_of,
        state.neighbours[visit],
    )
    few = plan.used <= _FEW_ROUTES
    for rank in range(1, 1 if fresh else min(4, state.close_count) + 1 if few else state.close_count + 1):
        r = route_of[neighbours[rank]]
        if r >= 0 and seen[r] != stamp:
            seen[r] = stamp
            _try_route(inst, plan, rules, state, visit, r, not wide)
    for kind in range(len(plan.in_use)):
        for slot in range(inst.kinds[kind], inst.kinds[kind] + plan.in_use[kind] if (wide or few) and not fresh else 0):
            if seen[plan.roster[slot]] != stamp:
                _try_route(inst, plan, rules, state, visit, plan.roster[slot], not wide)
        r = idle_vehicle(inst, plan, state.random, kind) if plan.used < state.max_routes else -1
        if r >= 0 and not (fresh and state.insertions.count and uniform(state.random) < 0.5):
            _try_route(inst, plan, rules, state, visit, r, False)


@kernel
def _take(
    inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, check: Check, insertions: Insertions, index: int
) -> bool:
    """Carry out an insertion. False if the route turns out invalid."""
    insertion = insertions.found[index]
    r, partner = insertion.route, inst.nodes[insertion.visit].partner
    touch(plan, undo, r)
    if inst.nodes[insertion.visit].role == PICKUP:
        splice(plan, r, insertion.second, partner)
    splice(plan, r, insertion.cell, insertion.visit)
    if insertion.depot >= 0:
        splice(plan, r, insertion.cell + insertion.second, insertion.depot)
    if not settle(inst, plan, rules, r):
        return False
    if rules.active:
        if rules.tagged and inst.nodes[insertion.visit].role == PICKUP and not tags_allow(plan, rules, partner, r):
            return False
        if rules.linked:
            links.begin(rules.links)
            links.include(rules.links, r)
            if links.schedule(inst, plan, rules, LINK_BUDGET) != links.SCHEDULED:
                return False
    if check.each_insertion and concerns_full_check(plan, check, r):
        consult(check, PRICE)
    return True


@kernel
def _take_back(inst: Instance, plan: Plan, rules: Rulebook, insertions: Insertions, index: int) -> None:
    insertion = insertions.found[index]
    node, r = inst.nodes[insertion.visit], insertion.route
    other = node.partner if node.role == PICKUP else insertion.visit
    plan.route_of[insertion.visit] = plan.route_of[other] = -1
    if insertion.depot >= 0:
        plan.stops[r, insertion.cell + insertion.second + 1] = insertion.visit
    compact(inst, plan, r)
    settle(inst, plan, rules, r)
    if rules.active:
        review_watchers(inst, plan, rules, insertion.visit)
        review_watchers(inst, plan, rules, other)


@kernel
def _place(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, job: int, ceiling: float, how: int) -> bool:
    """Serve a job for less than `ceiling`. `how` is 0 for nearby routes, 1 for all, 2 for an idle vehicle."""
    state.insertions.bar, state.insertions.count = ceiling, 0
    for at in range(state.jobs.table[job].first, state.jobs.table[job].end):
        if inst.nodes[state.jobs.visits[at]].role != DELIVERY:
            _gather(inst, plan, rules, state, state.jobs.visits[at], how == 1, how == 2)
    before, outside_cost, outside_broken = score(plan, state.prices, state.check), state.check.cost, state.check.refused
    best, chosen = ceiling, -1
    for index in range(state.insertions.count):
        if state.insertions.found[index].price >= best or state.check.halt:
            break
        if _take(inst, plan, rules, state.undo, state.check, state.insertions, index):
            price = score(plan, state.prices, state.check) - before
            if price < best:
                rounding = 1e-12 * abs(before) + 1e-6
                if index + 1 == state.insertions.count or price <= state.insertions.found[index + 1].price + rounding:
                    return True
                best, chosen = price, index
        _take_back(inst, plan, rules, state.insertions, index)
        state.check.cost, state.check.refused = outside_cost, outside_broken
    if chosen >= 0 and not _take(inst, plan, rules, state.undo, state.check, state.insertions, chosen):
        _take_back(inst, plan, rules, state.insertions, chosen)
        return False
    return chosen >= 0


@kernel
def _sort_pending(inst: Instance, state: Annealing) -> None:
    """At random, by size, by distance from the depots, or by window. Weightier jobs come first when building."""
    order = uniform(state.random) * (15 if inst.timed else 11)
    for at in range(state.jobs.pending_count):
        index = state.jobs.pending[at]
        job = state.jobs.table[index]
        node = inst.nodes[state.jobs.visits[job.first]]
        if state.building:
            key = -job.weight - job.remoteness / 2
        elif order < 4:
            key = uniform(state.random)
        elif order < 8:
            key = uniform(state.random) * 1e-3 - job.bulk
        elif order < 11:
            key = -job.remoteness if order < 10 else job.remoteness
        else:
            key = float(node.close - node.open if order < 13 else node.open if order < 14 else -node.close)
        slot = at
        while slot and state.jobs.keys[slot - 1] > key:
            state.jobs.keys[slot], state.jobs.pending[slot] = state.jobs.keys[slot - 1], state.jobs.pending[slot - 1]
            slot -= 1
        state.jobs.keys[slot], state.jobs.pending[slot] = key, index


@inlined
def _call_mates(inst: Instance, rules: Rulebook, jobs: Jobs, done: int) -> None:
    """Move the mates of the job just placed to the front of those still pending."""
    visit = jobs.visits[jobs.table[jobs.pending[done]].first]
    for at in range(rules.mate_at[visit], rules.mate_at[visit + 1]):
        for later in range(done + 2, jobs.pending_count):
            if jobs.pending[later] == inst.nodes[rules.mates[at]].job:
                jobs.pending[later], jobs.pending[done + 1] = jobs.pending[done + 1], jobs.pending[later]


@unit
def recreate(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, limit: float) -> float:
    """Returns the penalty of the jobs left out, or NEVER as soon as the score must pass `limit`."""
    _sort_pending(inst, state)
    settings = state.settings[0]
    state.insertions.blink = 0.0 if state.building else settings.blink
    wide = uniform(state.random) < settings.everywhere
    opening = (
        below(state.random, state.jobs.pending_count)
        if uniform(state.random) < settings.open and not state.building
        else -1
    )
    if opening > 0:
        state.jobs.pending[0], state.jobs.pending[opening] = state.jobs.pending[opening], state.jobs.pending[0]
    generosity = uniform(state.random) if opening >= 0 or uniform(state.random) < 0.3 else 0.0
    state.insertions.skips_bounds = state.detours_may_gain and (
        state.building or uniform(state.random) < (0.5 if state.jobs.missing or plan.broken else 0.05)
    )
    if state.insertions.skips_bounds:
        limit = NEVER
    if rules.active:
        if rules.unbounded:
            limit = NEVER
    missed = gains = 0.0
    for at in range(state.jobs.pending_count):
        gains += state.jobs.table[state.jobs.pending[at]].gain
    for at in range(state.jobs.pending_count):
        job = state.jobs.pending[at]
        gains -= state.jobs.table[job].gain
        # Later insertions can still win prizes and mend what is broken.
        hope = gains + plan.broken * state.prices.broken + state.check.refused * state.prices.refusal
        room = limit + hope - missed - score(plan, state.prices, state.check)
        penalty = miss_penalty(state.prices, state.jobs, job)
        ceiling = min(room, penalty + generosity * state.jobs.table[job].gain)
        placed = at == 0 and opening >= 0 and _place(inst, plan, rules, state, job, room, 2)
        placed = placed or _place(inst, plan, rules, state, job, ceiling, int(wide))
        if not placed and not wide and 0 < penalty < room:
            placed = _place(inst, plan, rules, state, job, ceiling, 1)
        if not placed:
            missed += penalty
            if penalty > room:
                return NEVER
        if rules.active:
            _call_mates(inst, rules, state.jobs, at)
    return missed
