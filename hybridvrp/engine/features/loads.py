"""Loads and capacities. An overloaded route is counted in `Plan.excess`, and not refused."""

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.insertions import Insertions
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, unit_if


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
def _refresh(inst: Instance, plan: Plan, r: int) -> bool:
    route, capacity = plan.routes[r], inst.fleet[r].capacity
    excess = max(0, route.load - capacity) * inst.load_weight[0] if inst.plain_load else profile_loads(inst, plan, r)
    plan.overloaded += int(excess > 0) - int(route.excess > 0)
    plan.excess = plan.excess + excess - route.excess if plan.overloaded else 0.0
    route.excess = excess
    return True


@inlined
def _estimate(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, p: int) -> float:
    """A plain load is priced once for all positions of a route, by `overload_of`."""
    added = 0.0
    for d in range(0 if inst.plain_load else inst.capacity.shape[1]):
        load = plan.loads[r, d, p]
        peak = max(load.before + inst.delivery[visit, d], load.after + inst.pickup[visit, d])
        added += max(0, peak - max(load.before, load.after, inst.capacity[r, d])) * inst.load_weight[d]
    return added * insertions.overload_price


@inlined
def overload_of(inst: Instance, plan: Plan, visit: int, r: int) -> float:
    """What a visit adds to the excess of a plain load."""
    amount = inst.nodes[visit].amount
    over = plan.routes[r].load + amount - inst.fleet[r].capacity
    return min(amount, over) * inst.load_weight[0] if over > 0 and inst.plain_load else 0.0


def _rules_out(setting: Setting) -> FastPath:
    if setting.problem.whole_loads[1][setting.scope.visits].any():
        return FastPath.PLAIN_LOAD | FastPath.IN_SITU | FastPath.COARSENING | FastPath.TOURS
    several = len(setting.problem.dimensions) > 1
    return FastPath.PLAIN_LOAD | FastPath.IN_SITU if several or "load" in setting.reads else FastPath.NONE


FEATURE = Feature("loads", lambda setting: True, _rules_out, refresh=_refresh, estimate=_estimate)
