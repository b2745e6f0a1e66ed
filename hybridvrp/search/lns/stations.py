"""What stations add to ruin and recreate: an estimate for insertions, and new calls for routes that have changed."""

from hybridvrp.engine.calls import place_calls
from hybridvrp.engine.route import refresh
from hybridvrp.engine.schedule.refills import floor_at, gives
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED

FITS, NEEDS_CALLS, TOO_LATE = range(3)


@kernel
def _runs(inst: Instance, plan: Plan, r: int, index: int, visit: int, after: int, anywhere: bool) -> bool:
    """Whether one resource lasts and the windows hold, at its quickest rate. `anywhere` leaves out the calls, and lets
    every stop refill."""
    spec, resource, stops, last = inst.fleet[r], inst.resources[index], plan.stops[r], plan.routes[r].last
    steps, times, rate = inst.arcs[resource.steps], inst.arcs[spec.time], resource.quickest
    time, level, before = float(spec.open), float(resource.initial), stops[0]
    spare = 0.0
    for p in range(1, last + 2):
        stop = visit if p == after + 1 else stops[p if p <= after else p - 1]
        if anywhere and inst.size <= stop < inst.first_depot:
            continue
        node, level = inst.nodes[stop], level + steps[before, stop]
        need = max(0.0, floor_at(inst, resource, stop, p > last) - level)
        if anywhere:
            spare = need + resource.upper - max(level, level + need)
        time, close = time + times[before, stop] + need * rate, spec.close if p > last else node.close
        if need > spare + 1 or time > close + 1:
            return False
        level, spare = level + need, spare - need
        if time < node.open:
            amount = min(spare, (node.open - time) / rate)
            time, level, spare = float(node.open), level + amount, spare - amount
        spare = resource.upper - level if gives(inst, resource, stop) else min(spare, (close - time) / rate)
        time, before = time + node.service, stop
    return True


@unit_if(lambda model: len(model.inst.resources))
def range_test(inst: Instance, plan: Plan, r: int, visit: int, p: int) -> int:
    """Whether `visit` fits after cell p with the route's calls, perhaps with others, or with none."""
    answer = FITS
    for index in range(inst.fleet[r].first_resource, inst.fleet[r].end_resource):
        if not _runs(inst, plan, r, index, visit, p, False):
            if inst.first_depot == inst.size or not _runs(inst, plan, r, index, visit, p, True):
                return TOO_LATE
            answer = NEEDS_CALLS
    return answer


@inlined
def settle(inst: Instance, plan: Plan, r: int) -> bool:
    """Refresh a route that a ruin has changed, with better calls if it can have them."""
    if inst.first_depot == inst.size:
        return refresh(inst, plan, r) != 0
    if plan.calls.renewing and place_calls(inst, plan, r, UNLIMITED if plan.calls.haste else 0):
        return True
    return refresh(inst, plan, r) != 0 or place_calls(inst, plan, r, UNLIMITED) != 0
