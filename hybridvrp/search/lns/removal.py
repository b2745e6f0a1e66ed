"""Removes strings of visits near a seed (Christiaens and Vanden Berghe), and the visits that rules tie to them."""

from hybridvrp.engine.flow.levels import has_flow, mark_stock
from hybridvrp.engine.rules.rulebook import Rulebook, has_rules
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.edits import is_touched, touch
from hybridvrp.search.lns.annealing_state import Annealing, happens, uses
from hybridvrp.search.lns.options import is_near_centre
from hybridvrp.search.lns.tactics import (
    COMPATIBLE_ROUTES,
    FARTHER_ROUTES,
    FEW_REMOVED,
    SAME_ROUTE_AGAIN,
    SHORT_STRINGS,
    TIES_OF_MISSED,
    WHOLE_STOCKS,
    WITH_SAME_VEHICLE,
    WITH_TIES,
)
from hybridvrp.search.requests import queue

_FEW_REMOVED, _MANY_REMOVED = 5, 10
"""Visits, on average."""
_SHORT_STRING, _LONG_STRING, _LONGEST_WHOLE = 4, 10, 30
_SPLIT, _SPARE_ONE_MORE = 0.5, 0.95
"""The chances that a string spares some visits in its middle, and one more."""
_WHOLE_ROUTE = 0.01
"""The chance that the first string is all of its route."""
_MOST_RETURNING, _FAR_RETURNING = 16, 4
"""Absent requests that are tried again: near the seed, and from anywhere if some are missed."""
_MOST_TIED = 30
"""Requests that leave for the sake of missed ones."""
_NEAR_LAST_SEED, _SEED_NEIGHBOURS, _FOCUS_NEIGHBOURS = 0.9, 20, 10
"""Near the last seed, the rows of the matrices are still in the processor's cache."""


@kernel
def remove(inst: Instance, plan: Plan, state: Annealing, stop: int) -> None:
    """Mark the activity of a visit as removed, and make its request pending. Its route is compacted later."""
    if stop < inst.size and plan.route_of[stop] >= 0:
        node = inst.nodes[stop]
        touch(plan, state.undo, plan.route_of[stop])
        plan.route_of[stop] = -1
        if node.role:
            plan.route_of[node.partner] = -1
        queue(state.requests, node.request)
        if inst.has_flow and inst.flow.amounts[stop].stock >= 0:
            mark_stock(inst.flow, inst.flow.amounts[stop].stock)
            inst.flow.stocks[inst.flow.amounts[stop].stock].centre = inst.flow.amounts[stop].period


@kernel
def _remove_string(inst: Instance, plan: Plan, state: Annealing, visit: int, length: int) -> None:
    r, p = plan.route_of[visit], plan.position[visit]
    size, kept = plan.routes[r].last - 1, 0
    if 1 < length < size and happens(state, _SPLIT):
        kept = 1
        while length + kept < size and happens(state, _SPARE_ONE_MORE):
            kept += 1
    low, high = max(1, p - length - kept + 1), min(p, size - length - kept + 1)
    first = low + below(state.random, high - low + 1)
    gap = first + 1 + below(state.random, length - 1) if kept else 0
    anchor = first - 1
    while inst.size <= plan.stops[r, anchor] < inst.first_depot:
        anchor -= 1
    state.anchors[state.anchor_count, 0], state.anchors[state.anchor_count, 1] = r, plan.stops[r, anchor]
    state.anchor_count += 1
    touch(plan, state.undo, r)
    for q in range(first, first + length + kept):
        if not gap <= q < gap + kept:
            remove(inst, plan, state, plan.stops[r, q])
    if first + length + kept > size and plan.stops[r, size] >= inst.first_depot:  # The string takes the last call too.
        plan.routes[r].last = size


@unit_if(has_flow)
def _visit_of_violated_stock(inst: Instance, state: Annealing) -> int:
    """Its request becomes pending. If no such stock has visits, any visit will do."""
    flow, offset = inst.flow, below(state.random, len(inst.flow.stocks))
    for step in range(len(flow.stocks)):
        stock = flow.stocks[(offset + step) % len(flow.stocks)]
        if stock.violation and stock.request >= 0:
            queue(state.requests, stock.request)
            stock.centre = -1
            return flow.visits[stock.first + below(state.random, stock.end - stock.first)]
    return below(state.random, inst.size)


@kernel
def choose_seed(inst: Instance, state: Annealing) -> int:
    """Half of the time it is a missed visit, if there is one."""
    requests, random, ranks = state.requests, state.random, state.neighbours.shape[1]
    if requests.missing and below(random, 2):
        request = requests.table[requests.absent[below(random, requests.absent_count)]]
        return requests.activities[request.first + below(random, request.end - request.first)].visit
    if inst.has_flow and inst.flow.violation and below(random, 2):
        return _visit_of_violated_stock(inst, state)
    if state.focus_count:
        centre = state.focus[below(random, state.focus_count)]
        return state.neighbours[centre, int(uniform(random) ** 2 * min(_FOCUS_NEIGHBOURS, ranks))]
    if happens(state, _NEAR_LAST_SEED):
        return state.neighbours[state.seed, below(random, min(_SEED_NEIGHBOURS, ranks))]
    return below(random, inst.size)


@inlined
def _trip_is_ruined(inst: Instance, plan: Plan, visit: int) -> bool:
    """For a visit on a ruined route."""
    r, p = plan.route_of[visit], plan.position[visit]
    stops = plan.stops[r]
    if not plan.routes[r].reloads:
        return True
    while stops[p - 1] < inst.first_depot:
        p -= 1
    while stops[p] < inst.first_depot and (stops[p] >= inst.size or plan.route_of[stops[p]] == r):
        p += 1
    return stops[p] < inst.size


@kernel
def remove_strings(inst: Instance, plan: Plan, state: Annealing) -> None:
    """From the routes of the seed's neighbours, the nearest first."""
    removed = _FEW_REMOVED if uses(state, FEW_REMOVED) else _MANY_REMOVED
    per_route = max(1.0, state.requests.served / max(1, plan.used))
    longest = min(_SHORT_STRING if uses(state, SHORT_STRINGS) else _LONG_STRING, per_route)
    longest = max(1.0, longest / 2) if inst.nodes[state.seed].role else longest  # Each takes its partner along.
    strings = min(len(state.anchors), 1 + int(uniform(state.random) * (4 * removed / (1 + longest) - 1)))
    again, farther = plan.used == 1 or uses(state, SAME_ROUTE_AGAIN), uses(state, FARTHER_ROUTES)
    compatible, whole = state.vehicles_differ and uses(state, COMPATIBLE_ROUTES), happens(state, _WHOLE_ROUTE)
    for rank in range(state.neighbours.shape[1]):
        visit = state.neighbours[state.seed, rank]
        r = plan.route_of[visit]
        if r < 0 or (is_touched(state.undo, r) and not again and _trip_is_ruined(inst, plan, visit)):
            continue
        if (compatible and not inst.allowed[state.seed, inst.fleet[r].kind]) or (
            rank and farther and below(state.random, 2)
        ):
            continue
        size = plan.routes[r].last - 1
        length = size if whole and size <= _LONGEST_WHOLE else 1 + int(uniform(state.random) * min(size, longest))
        _remove_string(inst, plan, state, visit, length)
        whole = False
        if state.anchor_count == strings:
            return


@kernel
def recall_absent(inst: Instance, state: Annealing) -> None:
    requests, returning = state.requests, 1 + below(state.random, _MOST_RETURNING)
    for rank in range(state.neighbours.shape[1]):
        index = inst.nodes[state.neighbours[state.seed, rank]].request
        if requests.table[index].slot >= 0:
            queue(requests, index)
            returning -= 1
            if not returning:
                break
    for _ in range(min(requests.absent_count, _FAR_RETURNING) if requests.missing else 0):
        queue(requests, requests.absent[below(state.random, requests.absent_count)])


@kernel
def _release(inst: Instance, plan: Plan, state: Annealing, index: int) -> None:
    """Make a request pending, whichever of its activities are served, if any."""
    for at in range(state.requests.table[index].first, state.requests.table[index].end):
        remove(inst, plan, state, state.requests.activities[at].visit)
    queue(state.requests, index)


@kernel
def _release_related(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, visit: int, same_vehicle: bool, tied: bool
) -> None:
    owner = rules.owners[visit]
    for at in range(owner.first_same, owner.end_tie):
        if (same_vehicle and at < owner.end_same) or (tied and at >= owner.first_tie):
            _release(inst, plan, state, inst.nodes[rules.related[at]].request)


@unit_if(has_rules)
def remove_partners(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> None:
    """Visits that rules tie together mostly leave together. The unserved ones among them come along. A missed visit
    takes out all that is tied to it, also through others, as those may have left it no time."""
    requests, done, removed = state.requests, 0, state.requests.pending_count
    same_vehicle, with_ties = rules.tagged and uses(state, WITH_SAME_VEHICLE), uses(state, WITH_TIES)
    for_missed = with_ties and requests.missing > 0 and uses(state, TIES_OF_MISSED)
    while done < requests.pending_count:
        request = requests.table[requests.pending[done]]
        tied = with_ties and done < removed and request.served > 0
        if for_missed and requests.pending_count < removed + _MOST_TIED:
            tied |= done >= removed or request.missing > 0
        if tied:
            _release(inst, plan, state, requests.pending[done])
        for at in range(request.first, request.end):
            visit = requests.activities[at].visit
            _release_related(inst, plan, rules, state, visit, same_vehicle, tied)
            if inst.nodes[visit].role:
                _release_related(inst, plan, rules, state, inst.nodes[visit].partner, same_vehicle, tied)
        done += 1


@unit_if(has_flow)
def remove_siblings(inst: Instance, plan: Plan, state: Annealing) -> None:
    """The other parts of a removed order leave too, and mostly the other visits to a stock."""
    flow, whole = inst.flow, uses(state, WHOLE_STOCKS)
    for at in range(state.requests.pending_count):
        if state.requests.table[state.requests.pending[at]].stock >= 0:
            stock = flow.stocks[state.requests.table[state.requests.pending[at]].stock]
            centre = stock.centre
            for place in range(stock.first, stock.end if whole or stock.is_order else 0):
                if is_near_centre(inst, flow.visits[place]):
                    remove(inst, plan, state, flow.visits[place])
                stock.centre = centre
