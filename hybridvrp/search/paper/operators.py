"""The neighbourhood scan: every 2-opt, relocate, exchange and cross is priced in constant time."""

from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.search.edits import Undo, roll_back
from hybridvrp.search.paper.moves import (
    ADDED,
    CROSS,
    EXCHANGE,
    RELOCATE,
    REMOVED,
    TWO_OPT,
    Scan,
    carry_out,
    fits,
    lay_out,
    list_arcs,
)


@inlined
def _is_tabu(inst: Instance, plan: Plan, scan: Scan, operator: int) -> bool:
    list_arcs(inst, plan, scan)
    count, arcs = 0, scan.arcs
    for at in range(scan.arc_count):
        count += int(scan.recent[ADDED, arcs[REMOVED, at, 0], arcs[REMOVED, at, 1]] > 0)
        count += int(scan.recent[REMOVED, arcs[ADDED, at, 0], arcs[ADDED, at, 1]] > 0)
    return count >= scan.thresholds[operator]


@inlined
def _apart_from_arcs(plan: Plan, r: int, s: int) -> int:
    """What the plan costs beyond the arcs and vehicles of routes r and s."""
    rest = plan.cost - plan.routes[r].cost + plan.routes[r].surcharge
    return rest if r == s else rest - plan.routes[s].cost + plan.routes[s].surcharge


@kernel
def _test(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan) -> None:
    """Keep the move under test if it is legal and the best so far."""
    move = scan.moves[0]
    lay_out(plan, scan, 0)
    if scan.in_situ and not fits(inst, plan, scan):
        scan.refused += 1
        return
    tabu = scan.tabu and _is_tabu(inst, plan, scan, move.operator)
    if tabu or (scan.on_trial and scan.in_situ):
        before = _apart_from_arcs(plan, move.r, move.s)
        legal = carry_out(inst, plan, rules, undo, scan) and (not tabu or plan.cost < scan.aspiration)
        move.delta += _apart_from_arcs(plan, move.r, move.s) - before
        roll_back(inst, plan, rules, undo, 0)
        if not legal:
            return
    if not scan.floor <= move.delta < scan.cutoff:
        return
    for at in range(scan.ban_count):
        old = scan.banned[at]
        if (old.operator, old.r, old.p, old.s, old.q) == (move.operator, move.r, move.p, move.s, move.q):
            return
    scan.moves[1] = move
    scan.found, scan.cutoff = True, -NEVER if scan.first_accept else move.delta


@inlined
def _stage(scan: Scan, operator: int, r: int, p: int, s: int, q: int, delta: float) -> None:
    move = scan.moves[0]
    move.operator, move.r, move.p, move.s, move.q, move.delta = operator, r, p, s, q, delta


@inlined
def _too_heavy(inst: Instance, plan: Plan, scan: Scan, r: int, change: int) -> bool:
    return bool(scan.in_situ and inst.plain_load and plan.routes[r].load + change > inst.fleet[r].capacity)


@inlined
def _too_late(inst: Instance, plan: Plan, scan: Scan, visit: int, r: int, before: int, after: int) -> bool:
    """A first look at the slack, before any travel time is read."""
    node, cells = inst.nodes[visit], plan.cells[r]
    return bool(scan.in_situ and inst.timed and (cells[before].ready > node.close or cells[after].latest < node.open))


@inlined
def _idle_saving(inst: Instance, scan: Scan, r: int) -> float:
    """An idle vehicle does not pay for being used, nor for the arc from its start to its end."""
    spec = inst.fleet[r]
    return spec.fixed + spec.rate * scan.weights[0, spec.price, spec.start, spec.end]


@kernel
def _within_route(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan, r: int) -> None:
    """2-opt, and exchanges of visits that are not adjacent."""
    spec, stops, last = inst.fleet[r], plan.stops[r], plan.routes[r].last
    w, forwards, backwards = scan.weights[0, spec.price], scan.sums[r, 0], scan.sums[r, 1]
    for p in range(1, last):
        a, u, b = stops[p - 1], stops[p], stops[p + 1]
        scan.examined += (last - p - 1) + max(0, last - p - 2)
        for q in range(p + 1, last):
            c, v, d = stops[q - 1], stops[q], stops[q + 1]
            outer = w[a, v] + w[u, d] - w[a, u] - w[v, d]
            for exchange in range(2 if q > p + 1 else 1):
                if exchange:
                    inner = w[v, b] + w[c, u] - w[u, b] - w[c, v]
                else:
                    inner = backwards[q] - backwards[p] - forwards[q] + forwards[p]
                if spec.rate * (outer + inner) - scan.hope < scan.cutoff:
                    if _too_late(inst, plan, scan, u, r, p - 1, q + 1):
                        scan.refused += 1
                    else:
                        _stage(scan, EXCHANGE if exchange else TWO_OPT, r, p, r, q, spec.rate * (outer + inner))
                        _test(inst, plan, rules, undo, scan)


@kernel
def _relocate(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan, r: int, s: int) -> None:
    mine, theirs, last = inst.fleet[r], inst.fleet[s], plan.routes[s].last
    source, target, sums = plan.stops[r], plan.stops[s], scan.sums[s, 0]
    w, rate = scan.weights[0, mine.price], float(theirs.rate)
    for p in range(1, plan.routes[r].last):
        visit = source[p]
        change = mine.rate * (w[source[p - 1], source[p + 1]] - w[source[p - 1], visit] - w[visit, source[p + 1]])
        change += _idle_saving(inst, scan, s) if last == 1 else 0.0
        change -= _idle_saving(inst, scan, r) if plan.routes[r].last == 2 else 0.0
        heavy = r != s and _too_heavy(inst, plan, scan, s, inst.nodes[visit].amount)
        into, out = scan.weights[1, theirs.price_in, visit], scan.weights[0, theirs.price, visit]
        cutoff = scan.cutoff + scan.hope
        scan.examined += last - (2 if r == s else 0)
        for q in range(last):
            delta = change + rate * (into[target[q]] + out[target[q + 1]] - (sums[q + 1] - sums[q]))
            if delta < cutoff and (r != s or not p - 1 <= q <= p):
                if heavy or (r != s and _too_late(inst, plan, scan, visit, s, q, q + 1)):
                    scan.refused += 1
                elif last > 1 or plan.routes[r].last > 2 or mine.kind != theirs.kind or scan.on_trial:
                    _stage(scan, RELOCATE, r, p, s, q, delta)
                    _test(inst, plan, rules, undo, scan)
                    cutoff = scan.cutoff + scan.hope


@kernel
def _exchange(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan, r: int, s: int) -> None:
    mine, theirs, last = inst.fleet[r], inst.fleet[s], plan.routes[s].last
    source, target, sums, weights = plan.stops[r], plan.stops[s], scan.sums[s, 0], scan.weights
    if last == plan.routes[r].last == 2 and mine.kind == theirs.kind and not scan.on_trial:
        return
    for p in range(1, plan.routes[r].last):
        visit, old = source[p], scan.sums[r, 0, p + 1] - scan.sums[r, 0, p - 1]
        here_in, here_out = weights[0, mine.price, source[p - 1]], weights[1, mine.price_in, source[p + 1]]
        into, out, cutoff = weights[1, theirs.price_in, visit], weights[0, theirs.price, visit], scan.cutoff + scan.hope
        scan.examined += last - 1
        for q in range(1, last):
            other = target[q]
            delta = mine.rate * (here_in[other] + here_out[other] - old)
            delta += theirs.rate * (into[target[q - 1]] + out[target[q + 1]] - (sums[q + 1] - sums[q - 1]))
            if delta < cutoff:
                more = inst.nodes[other].amount - inst.nodes[visit].amount
                heavy = _too_heavy(inst, plan, scan, r, more) or _too_heavy(inst, plan, scan, s, -more)
                late = _too_late(inst, plan, scan, visit, s, q - 1, q + 1)
                if heavy or late or _too_late(inst, plan, scan, other, r, p - 1, p + 1):
                    scan.refused += 1
                else:
                    _stage(scan, EXCHANGE, r, p, s, q, delta)
                    _test(inst, plan, rules, undo, scan)
                    cutoff = scan.cutoff + scan.hope


@inlined
def _weigh_tails(inst: Instance, plan: Plan, scan: Scan, side: int, r: int, driver: int) -> None:
    w, after, total = scan.weights[0, inst.fleet[driver].price], inst.fleet[driver].end, 0.0
    for p in range(plan.routes[r].last - 1, -1, -1):
        scan.tails[side, p] = total
        total += w[plan.stops[r, p], after]
        after = plan.stops[r, p]


@kernel
def _cross(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan, r: int, s: int) -> None:
    mine, theirs, my_last, last = inst.fleet[r], inst.fleet[s], plan.routes[r].last, plan.routes[s].last
    source, target, my_sums, sums = plan.stops[r], plan.stops[s], scan.sums[r, 0], scan.sums[s, 0]
    _weigh_tails(inst, plan, scan, 0, r, s)
    _weigh_tails(inst, plan, scan, 1, s, r)
    old = mine.rate * my_sums[my_last] + theirs.rate * sums[last]
    old -= (_idle_saving(inst, scan, s) if last == 1 else 0.0) + (_idle_saving(inst, scan, r) if my_last == 1 else 0.0)
    twins, timed = mine.kind == theirs.kind, inst.timed and scan.in_situ
    my_head = 0
    for p in range(my_last):
        my_head += inst.nodes[source[p]].amount
        out = scan.weights[0, mine.price, source[p]]
        into = scan.weights[1, theirs.price_in, source[p + 1] if p + 1 < my_last else theirs.end]
        base, head = mine.rate * my_sums[p] + theirs.rate * scan.tails[0, p] - old, 0
        scan.examined += last
        for q in range(last):
            head += inst.nodes[target[q]].amount
            delta = base + mine.rate * (out[target[q + 1] if q + 1 < last else mine.end] + scan.tails[1, q])
            delta += theirs.rate * (sums[q] + into[target[q]])
            delta -= _idle_saving(inst, scan, r) if p == 0 and q + 1 == last else 0.0
            delta -= _idle_saving(inst, scan, s) if q == 0 and p + 1 == my_last else 0.0
            if delta - scan.hope < scan.cutoff:
                if (p + 1 == my_last and q + 1 == last) or (p + q == 0 and twins and not scan.on_trial):
                    continue
                more = plan.routes[s].load - head - plan.routes[r].load + my_head
                late = timed and twins and plan.cells[r, p].ready > plan.cells[s, q + 1].latest
                if late or _too_heavy(inst, plan, scan, r, more) or _too_heavy(inst, plan, scan, s, -more):
                    scan.refused += 1
                else:
                    _stage(scan, CROSS, r, p, s, q, delta)
                    _test(inst, plan, rules, undo, scan)


@kernel
def _prepare(inst: Instance, plan: Plan, scan: Scan, every_vehicle: bool) -> None:
    """List the routes in use and an idle vehicle of each kind, and add up their weights."""
    scan.active_count = 0
    for r in range(len(plan.routes)):
        spec, stops = inst.fleet[r], plan.stops[r]
        if every_vehicle or plan.routes[r].slot <= inst.kinds[spec.kind] + plan.in_use[spec.kind]:
            scan.active[scan.active_count] = r
            scan.active_count += 1
            for p in range(plan.routes[r].last):
                scan.sums[r, 0, p + 1] = scan.sums[r, 0, p] + scan.weights[0, spec.price, stops[p], stops[p + 1]]
                scan.sums[r, 1, p + 1] = scan.sums[r, 1, p] + scan.weights[0, spec.price, stops[p + 1], stops[p]]


@unit
def find_move(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan) -> bool:
    """Look for the best move, or the first, whose delta is below the cutoff. It is left in scan.moves[1]."""
    _prepare(inst, plan, scan, rules.tells_vehicles_apart)
    rule_costs = NEVER if rules.costs else 0.0
    scan.found = False
    for first in range(scan.active_count):
        r = scan.active[first]
        if scan.found and scan.first_accept:
            break
        for second in range(scan.active_count):
            s = scan.active[second]
            scan.hope = rule_costs + plan.routes[r].surcharge + plan.routes[s].surcharge
            _relocate(inst, plan, rules, undo, scan, r, s)
            if r == s:
                _within_route(inst, plan, rules, undo, scan, r)
            elif r < s and plan.routes[r].last + plan.routes[s].last > 2:
                _exchange(inst, plan, rules, undo, scan, r, s)
                _cross(inst, plan, rules, undo, scan, r, s)
    return scan.found != 0
