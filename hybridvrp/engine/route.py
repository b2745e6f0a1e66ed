"""Exact evaluation of one route against the core constraints. It leaves the slack that in situ checks read."""

from hybridvrp.engine.schedule.clock import time_route
from hybridvrp.engine.state import DELIVERY, PICKUP, VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, unit, unit_if
from hybridvrp.model.travel import FORBIDDEN, FORBIDDEN_BIT


@inlined
def _time_single_windows(inst: Instance, plan: Plan, r: int) -> int:
    """Returns the warp: how far the clock must be turned back, in all, to keep every window."""
    spec, last = inst.fleet[r], plan.routes[r].last
    stops, cells, nodes, times = plan.stops[r], plan.cells[r], inst.nodes, inst.arcs[spec.time]
    time, warp = spec.open, 0
    cells[0].ready = time
    for p in range(last):
        node = nodes[stops[p + 1]]
        cells[p].drive = times[stops[p], stops[p + 1]]
        time = max(time + cells[p].drive, node.open)
        warp += max(0, time - node.close)
        time = cells[p + 1].ready = min(time, node.close) + node.service
    time = cells[last].latest = spec.close
    for p in range(last - 1, -1, -1):
        node = nodes[stops[p]]
        time = cells[p].latest = max(node.open, min(node.close, time - cells[p].drive - node.service))
    return warp + max(0, cells[last].ready - spec.close) if last > 1 else 0


@unit_if(lambda model: not model.inst.plain_load)
def profile_loads(inst: Instance, plan: Plan, r: int) -> float:
    """Fill in the loads of route r and return its weighted excess over all trips and dimensions."""
    stops, last = plan.stops[r], plan.routes[r].last
    excess = 0.0
    for d in range(inst.capacity.shape[1]):
        loads = plan.loads[r, d]
        carried = first = 0
        while first < last:
            end, aboard = first + 1, carried
            while stops[end] < inst.first_depot:
                aboard += inst.delivery[stops[end], d]
                end += 1
            peak = loads[first].aboard = loads[first].before = aboard
            for p in range(first + 1, end):
                carried += inst.carried[stops[p], d]
                aboard += inst.carried[stops[p], d] + inst.pickup[stops[p], d] - inst.delivery[stops[p], d]
                peak = max(peak, aboard)
                loads[p].aboard, loads[p].before = aboard, peak
            excess += max(0, peak - inst.capacity[r, d]) * inst.load_weight[d]
            for p in range(end - 1, first - 1, -1):
                aboard = loads[p].after = max(aboard, loads[p].aboard)
            first = end
    return excess


@inlined
def digested(digest: int, stop: int) -> int:
    """A hash with one more stop in it. It stays clear of overflow, so plain Python gets the same."""
    return (digest + stop) * 1_000_003 & (1 << 42) - 1


@unit_if(lambda model: model.inst.checks_limits)
def within_limits(inst: Instance, plan: Plan, r: int) -> bool:
    """Check access, pairs and the limits on distance, stops and reloads."""
    spec, route, stops = inst.fleet[r], plan.routes[r], plan.stops[r]
    lengths, times, last = inst.arcs[spec.length], inst.arcs[spec.plain], route.last
    digest = digested(1, spec.kind)
    fine, open_pairs, visits, reloads, distance, driving = True, 0, 0, 0, 0, route.congestion
    for p in range(1, last + 1 if last > 1 else 1):
        stop = stops[p]
        distance += lengths[stops[p - 1], stop] & (FORBIDDEN - 1)
        driving += times[stops[p - 1], stop]
        if p < last:
            node, digest = inst.nodes[stop], digested(digest, stop)
            fine &= inst.allowed[stop, spec.kind] != 0
            visits += stop < inst.size
            reloads += stop >= inst.first_depot
            open_pairs += int(node.role == PICKUP) - int(node.role == DELIVERY)
            if node.role == DELIVERY:
                at = plan.position[node.partner]
                fine &= at < p and stops[at] == node.partner
    route.visits, route.reloads, route.distance, route.driving = visits, reloads, distance, driving
    route.digest = digest
    fine &= visits <= spec.max_stops and reloads <= spec.max_reloads
    return fine and open_pairs == 0 and distance <= spec.max_distance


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


@inlined
def _weigh_load(inst: Instance, plan: Plan, r: int) -> None:
    route, capacity = plan.routes[r], inst.fleet[r].capacity
    excess = max(0, route.load - capacity) * inst.load_weight[0] if inst.plain_load else profile_loads(inst, plan, r)
    plan.overloaded += int(excess > 0) - int(route.excess > 0)
    plan.excess = plan.excess + excess - route.excess if plan.overloaded else 0.0
    route.excess = excess


@unit
def refresh(inst: Instance, plan: Plan, r: int) -> bool:
    """Evaluate route r after its stops changed. Excess load and forbidden arcs are counted, not refused."""
    spec, route = inst.fleet[r], plan.routes[r]
    stops, cells, nodes, prices = plan.stops[r], plan.cells[r], inst.nodes, inst.arcs[spec.price]
    route_of, position = plan.route_of, plan.position
    total = load = prizes = 0
    for p in range(route.last):
        stop = stops[p + 1]
        leg = cells[p].leg = prices[stops[p], stop]
        total += leg
        load += nodes[stop].amount
        prizes += nodes[stop].prize
        route_of[stop], position[stop] = r, p + 1
    if route.last == 1:
        total = cells[0].leg = 0
    route.load = load

    ok = True
    if inst.keeps_timing:
        ok = time_route(inst, plan, r)
    elif inst.timed:
        warp = _time_single_windows(inst, plan, r)
        plan.warp += warp - route.warp
        route.warp, ok = warp, warp == 0 or plan.warping
    if inst.checks_limits:
        ok &= within_limits(inst, plan, r)
    _weigh_load(inst, plan, r)

    cost = spec.rate * (total & (FORBIDDEN - 1)) + route.surcharge - prizes + (spec.fixed if route.last > 1 else 0)
    violation = (total >> FORBIDDEN_BIT) * VIOLATION_UNIT
    plan.cost += cost - route.cost
    plan.violation += violation - route.violation
    route.cost, route.violation, route.ok = cost, violation, ok
    _update_roster(inst, plan, r)
    return ok


@inlined
def _retime_around(inst: Instance, plan: Plan, r: int, cell: int) -> bool:
    """Move the times on both sides of a new cell, as far as they change. False if there is warp."""
    stops, cells, nodes, times = plan.stops[r], plan.cells[r], inst.nodes, inst.arcs[inst.fleet[r].time]
    for p in range(cell - 1, cell + 1):
        cells[p].drive = times[stops[p], stops[p + 1]]
    for p in range(cell, -1, -1):
        node = nodes[stops[p]]
        time = max(node.open, min(node.close, cells[p + 1].latest - cells[p].drive - node.service))
        if p < cell and time == cells[p].latest:
            break
        cells[p].latest = time
    for p in range(cell, plan.routes[r].last + 1):
        node = nodes[stops[p]]
        time = max(cells[p - 1].ready + cells[p - 1].drive, node.open)
        if time > cells[p].latest:
            return False
        if p > cell and time + node.service == cells[p].ready:
            break
        cells[p].ready = time + node.service
    return True


@unit
def refresh_around(inst: Instance, plan: Plan, r: int, cell: int) -> bool:
    """As `refresh`, when the only change is a new visit in this cell. Mostly it can spare the rest of the route."""
    spec, route, stops, cells = inst.fleet[r], plan.routes[r], plan.stops[r], plan.cells[r]
    if inst.keeps_timing or inst.checks_limits or inst.forbidden or route.warp or route.last == 2:
        return refresh(inst, plan, r)
    for p in range(route.last, cell, -1):
        cells[p] = cells[p - 1]
        plan.position[stops[p]] = p
    if inst.timed and not _retime_around(inst, plan, r, cell):
        return refresh(inst, plan, r)
    visit, replaced = stops[cell], cells[cell - 1].leg
    cells[cell - 1].leg = inst.arcs[spec.price_in, visit, stops[cell - 1]]
    cells[cell].leg = inst.arcs[spec.price, visit, stops[cell + 1]]
    plan.route_of[visit], plan.position[visit] = r, cell
    added = spec.rate * (cells[cell - 1].leg + cells[cell].leg - replaced) - inst.nodes[visit].prize
    route.cost += added
    plan.cost += added
    route.load += inst.nodes[visit].amount
    _weigh_load(inst, plan, r)
    return True
