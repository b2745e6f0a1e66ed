"""Which visits a vehicle may serve, how many, and over what distance. It also sums the distance and the driving that
rules read."""

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.insertions import Insertions
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, unit
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.travel import FORBIDDEN


@unit
def _refresh(inst: Instance, plan: Plan, r: int) -> bool:
    spec, route, stops = inst.fleet[r], plan.routes[r], plan.stops[r]
    lengths, times = inst.arcs[spec.length], inst.arcs[spec.plain]
    allowed, distance, driving = True, 0, route.congestion
    for p in range(1, route.last + 1 if route.last > 1 else 1):
        distance += lengths[stops[p - 1], stops[p]] & (FORBIDDEN - 1)
        driving += times[stops[p - 1], stops[p]]
        allowed &= stops[p] >= inst.size or inst.allowed[stops[p], spec.kind] != 0
    route.distance, route.driving = distance, driving
    return allowed and route.visits <= spec.max_stops and distance <= spec.max_distance


@inlined
def _estimate(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, p: int) -> float:
    spec, route = inst.fleet[r], plan.routes[r]
    if spec.max_distance >= UNLIMITED:
        return 0.0
    lengths, before, after = inst.arcs[spec.length], plan.stops[r, p], plan.stops[r, p + 1]
    longer = lengths[before, visit] % FORBIDDEN + lengths[visit, after] % FORBIDDEN
    longer -= lengths[before, after] % FORBIDDEN if route.last > 1 else 0
    return NEVER if route.distance + longer > spec.max_distance else 0.0


@inlined
def may_take(inst: Instance, plan: Plan, visit: int, r: int) -> bool:
    """Whether route r is worth a scan for the visit."""
    return inst.allowed[visit, inst.fleet[r].kind] != 0 and plan.routes[r].visits < inst.fleet[r].max_stops


def _is_present(setting: Setting) -> object:
    capped = any(min(spec.max_distance, spec.max_stops) < UNLIMITED for spec in setting.specs)
    return capped or setting.restricts or setting.problem.access or setting.reads & {"distance", "driving"}


FEATURE = Feature(
    "limits", _is_present, lambda setting: FastPath.IN_SITU | FastPath.COARSENING, refresh=_refresh, estimate=_estimate
)
