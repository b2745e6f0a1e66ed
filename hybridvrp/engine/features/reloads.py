"""Reloads: a depot within a route, which ends one trip and begins the next."""

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.insertions import Insertions, detour_price, propose
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit

_SPARE_CELLS = 6


@unit
def _refresh(inst: Instance, plan: Plan, r: int) -> bool:
    spec, route, allowed = inst.fleet[r], plan.routes[r], True
    route.reloads = 0
    for p in range(1, route.last):
        if plan.stops[r, p] >= inst.first_depot:
            route.reloads += 1
            allowed &= inst.allowed[plan.stops[r, p], spec.kind] != 0
    return allowed and route.reloads <= spec.max_reloads


@inlined
def _excess(inst: Instance, plan: Plan, visit: int, r: int, p: int, closing: int) -> float:
    """Of the trip that the visit closes or opens after cell p."""
    excess = 0.0
    for d in range(inst.capacity.shape[1]):
        load = plan.loads[r, d, p]
        trip = (load.before - load.aboard if closing else load.aboard) + inst.delivery[visit, d]
        excess += max(0, trip - inst.capacity[r, d]) * inst.load_weight[d]
    return excess


@inlined
def _is_on_time(
    inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, p: int, depot: int, closing: int
) -> bool:
    cells, times, before = plan.cells[r], inst.arcs[inst.fleet[r].time], plan.stops[r, p]
    time = cells[p].ready
    if before >= inst.first_depot:  # The trip that left here moves on, and its release time with it.
        time = cells[p - 1].ready + cells[p - 1].drive + inst.nodes[before].service if p else inst.fleet[r].open
    if not closing:
        time += times[before, depot] + inst.nodes[depot].service
    time = max(time, inst.details[visit].release)
    start = max(time + times[before if closing else depot, visit], insertions.earliest)
    time = start + inst.nodes[visit].service
    if closing:
        time += times[visit, depot] + inst.nodes[depot].service
    arrival = time + times[depot if closing else visit, plan.stops[r, p + 1]]
    return start <= insertions.latest and arrival <= cells[p + 1].latest


@kernel
def _propose_at(
    inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, extra: float, depot: int
) -> None:
    legs, last = inst.arcs[inst.fleet[r].price], plan.routes[r].last
    homeward = inst.short_cuts or insertions.spare_share >= 0  # A reload on the way home may then pay.
    for p in range(last):
        before, after = plan.stops[r, p], plan.stops[r, p + 1]
        for closing in range(2):
            if (after if closing else before) >= inst.first_depot and not (closing and homeward and p + 1 == last):
                continue
            one, two = (visit, depot) if closing else (depot, visit)
            detour = legs[before, one] + legs[one, two] + legs[two, after] - plan.cells[r, p].leg
            price = extra + detour_price(insertions, detour)
            if price >= insertions.cutoff:
                continue
            if not inst.timed or _is_on_time(inst, plan, insertions, visit, r, p, depot, closing):
                price += _excess(inst, plan, visit, r, p, closing) * insertions.overload_price
                propose(insertions, price, visit, r, p, closing, depot)


@unit
def _propose(inst: Instance, plan: Plan, insertions: Insertions, visit: int, r: int, extra: float) -> None:
    """The visit with a new reload, just before or just after it."""
    if plan.routes[r].reloads < inst.fleet[r].max_reloads:
        for depot in range(inst.first_depot, len(inst.nodes)):
            if inst.allowed[depot, inst.fleet[r].kind]:
                _propose_at(inst, plan, insertions, visit, r, extra, depot)


def _rules_out(setting: Setting) -> FastPath:
    searches = FastPath.EXACT_SCAN | FastPath.BREEDING | FastPath.PAPER_MOVES | FastPath.TOURS
    return FastPath.SIMPLE_ROUTES | FastPath.PLAIN_LOAD | FastPath.NO_JUMPS | searches


FEATURE = Feature(
    "reloads",
    lambda setting: any(spec.max_reloads for spec in setting.specs),
    _rules_out,
    refresh=_refresh,
    propose=_propose,
    widen=lambda setting, cells: 2 * len(setting.scope.visits) + _SPARE_CELLS,
)
