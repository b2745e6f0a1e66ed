"""Exact evaluation of one route against the core constraints. It leaves the slack that in situ checks read."""

from hybridvrp.engine.features.hooks import refresh_features, write_repair
from hybridvrp.engine.features.windows import retime_around, time_single_windows
from hybridvrp.engine.schedule.clock import time_route
from hybridvrp.engine.state import VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.travel import FORBIDDEN, FORBIDDEN_BIT

_MOST_REPAIRS = 3


@inlined
def _update_roster(inst: Instance, plan: Plan, r: int) -> None:
    route, kind = plan.routes[r], inst.fleet[r].kind
    border = inst.kinds[kind] + plan.in_use[kind]
    if (route.last > 1) != (route.slot < border):
        change = 1 if route.last > 1 else -1
        slot = border if route.last > 1 else border - 1
        other = plan.roster[slot]
        plan.roster[slot], plan.roster[route.slot] = r, other
        plan.routes[other].slot, route.slot = route.slot, slot
        plan.in_use[kind] += change
        plan.used += change


@unit
def refresh(inst: Instance, plan: Plan, r: int) -> bool:
    """Evaluate route r after its stops changed. Excess load and forbidden arcs are counted, not refused."""
    spec, route = inst.fleet[r], plan.routes[r]
    stops, cells, nodes, prices = plan.stops[r], plan.cells[r], inst.nodes, inst.arcs[spec.price]
    route_of, position = plan.route_of, plan.position
    total = load = prizes = visits = 0
    for p in range(route.last):
        stop = stops[p + 1]
        leg = cells[p].leg = prices[stops[p], stop]
        total += leg
        load += nodes[stop].amount
        prizes += nodes[stop].prize
        visits += stop < inst.size
        route_of[stop], position[stop] = r, p + 1
    if route.last == 1:
        total = cells[0].leg = 0
    route.load, route.visits, route.surcharge = load, visits, 0

    ok = True
    if inst.keeps_timing:
        ok = time_route(inst, plan, r)
    elif inst.timed:
        warp = time_single_windows(inst, plan, r)
        plan.warp += warp - route.warp
        route.warp, ok = warp, warp == 0 or plan.warping
    ok &= refresh_features(inst, plan, r)

    plan.length, route.length = plan.length + (total & (FORBIDDEN - 1)) - route.length, total & (FORBIDDEN - 1)
    cost = spec.rate * route.length + route.surcharge - prizes + (spec.fixed if route.last > 1 else 0)
    violation = (total >> FORBIDDEN_BIT) * VIOLATION_UNIT
    plan.cost += cost - route.cost
    plan.violation += violation - route.violation
    route.cost, route.violation, route.ok = cost, violation, ok
    _update_roster(inst, plan, r)
    return ok


@unit
def refresh_around(inst: Instance, plan: Plan, r: int, cell: int) -> bool:
    """As `refresh`, when the only change is a new visit in this cell. Mostly it can spare the rest of the route."""
    spec, route, stops, cells = inst.fleet[r], plan.routes[r], plan.stops[r], plan.cells[r]
    if inst.keeps_timing or inst.forbidden or route.warp or route.last == 2:
        return refresh(inst, plan, r)
    for p in range(route.last, cell, -1):
        cells[p] = cells[p - 1]
        plan.position[stops[p]] = p
    if inst.timed and not retime_around(inst, plan, r, cell):
        return refresh(inst, plan, r)
    visit, replaced = stops[cell], cells[cell - 1].leg
    cells[cell - 1].leg = inst.arcs[spec.price_in, visit, stops[cell - 1]]
    cells[cell].leg = inst.arcs[spec.price, visit, stops[cell + 1]]
    plan.route_of[visit], plan.position[visit] = r, cell
    detour = cells[cell - 1].leg + cells[cell].leg - replaced
    plan.length, route.length = plan.length + detour, route.length + detour
    added = spec.rate * detour - inst.nodes[visit].prize - route.surcharge
    route.load, route.visits, route.surcharge = route.load + inst.nodes[visit].amount, route.visits + 1, 0
    ok = route.ok = refresh_features(inst, plan, r)
    route.cost += added + route.surcharge
    plan.cost += added + route.surcharge
    return ok


@kernel
def undo_repair(plan: Plan, r: int) -> None:
    """The stops as they were before the last `repair`."""
    plan.routes[r].last = plan.repair.saved_last
    for p in range(plan.repair.saved_last + 1):
        plan.stops[r, p] = plan.repair.saved[p]


@unit_if(lambda model: model.inst.repairs)
def repair(inst: Instance, plan: Plan, r: int, slack: int) -> bool:
    """Let the features give route r the best valid stops for its visits, with arcs that cost less than its own plus
    `slack`, and refresh it. If there are none, it stays as it is."""
    plan.repair.saved_last, attempts = plan.routes[r].last, 0
    for p in range(plan.routes[r].last + 1):
        plan.repair.saved[p] = plan.stops[r, p]
    while plan.repair.saved_last > 1 and attempts < _MOST_REPAIRS and write_repair(inst, plan, r, slack, attempts):
        if refresh(inst, plan, r):
            return True
        attempts += 1
    if attempts:
        undo_repair(plan, r)
        refresh(inst, plan, r)
    return False


@inlined
def settle(inst: Instance, plan: Plan, r: int) -> bool:
    """Refresh a route that has lost or swapped visits, with a repair if it needs one or may gain by it."""
    if not inst.repairs:
        return refresh(inst, plan, r) != 0
    if plan.repair.renewing and repair(inst, plan, r, UNLIMITED if plan.repair.time_price else 0):
        return True
    return refresh(inst, plan, r) != 0 or repair(inst, plan, r, UNLIMITED) != 0
