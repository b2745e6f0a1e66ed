"""What may follow the removal of strings: two routes swap their tails, or their vehicles."""

from hybridvrp.engine.features.pairs import empty_cell
from hybridvrp.engine.route import settle
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import below
from hybridvrp.search.edits import compact, idle_vehicle, reverse, swap_tails, touch
from hybridvrp.search.lns.annealing_state import Annealing, happens, uses
from hybridvrp.search.lns.removal import remove
from hybridvrp.search.lns.tactics import TRIP_TAILS

_SPLIT_ROUTE = 0.1
"""The chance that a tail goes to an idle vehicle."""
_BOTH_RUINED = 0.3
"""The chance that the vehicles of two ruined routes are swapped."""


@inlined
def _gap(plan: Plan, state: Annealing, string: int, size: int) -> int:
    """The cell after which a string was removed."""
    stop = state.anchors[string, 1]
    return plan.position[stop] if stop < size and plan.route_of[stop] == state.anchors[string, 0] else 0


@kernel
def swap_two_tails(inst: Instance, plan: Plan, state: Annealing) -> bool:
    """Join the loose ends of two strings the other way. That may also split a route, or reverse part of one."""
    second = 1 + below(state.random, state.anchor_count - 1)
    r, s = state.anchors[0, 0], state.anchors[second, 0]
    p, q = _gap(plan, state, 0, inst.size), _gap(plan, state, second, inst.size)
    if r == s:
        reverse(plan, r, min(p, q) + 1, max(p, q))
        compact(inst, plan, r)
        return settle(inst, plan, r)
    fresh = idle_vehicle(inst, plan, state.random, inst.fleet[r].kind)
    if fresh >= 0 and happens(state, _SPLIT_ROUTE):
        s, q = fresh, 0
        touch(plan, state.undo, s)
    elif state.symmetric and below(state.random, 2):
        reverse(plan, s, 1, plan.routes[s].last - 1)
        q = plan.routes[s].last - 1 - q
    of_trips = plan.routes[r].reloads + plan.routes[s].reloads > 0 and not inst.paired and uses(state, TRIP_TAILS)
    if inst.paired:
        p = empty_cell(inst, plan, r, p, -1)
        q = empty_cell(inst, plan, s, q, plan.cells[r, p].ready)
    swap_tails(inst, plan, state.undo, r, p, s, q, of_trips)
    return settle(inst, plan, r) & settle(inst, plan, s)


@kernel
def _shed(inst: Instance, plan: Plan, state: Annealing, r: int) -> bool:
    """Remove the visits that the route's new vehicle may not serve or has no room for."""
    spec, size = inst.fleet[r], plan.routes[r].last - 1
    load, offset = 0, below(state.random, size)
    for step in range(size):
        stop = plan.stops[r, 1 + (offset + step) % size]
        if inst.allowed[stop, spec.kind] and (load + inst.nodes[stop].amount <= spec.capacity or spec.max_reloads):
            load += inst.nodes[stop].amount
        else:
            remove(inst, plan, state, stop)
    compact(inst, plan, r)
    return settle(inst, plan, r)


@unit_if(lambda model: len(model.plan.in_use) > 1 or model.rules.tells_vehicles_apart)
def swap_vehicles(inst: Instance, plan: Plan, state: Annealing) -> bool:
    """The first ruined route changes places with that of another vehicle, of any kind."""
    r, kind = state.anchors[0, 0], below(state.random, len(plan.in_use))
    s = idle_vehicle(inst, plan, state.random, kind)
    if plan.in_use[kind] and (s < 0 or below(state.random, 2)):
        s = plan.roster[inst.kinds[kind] + below(state.random, plan.in_use[kind])]
    if state.anchor_count > 1 and happens(state, _BOTH_RUINED):
        s = state.anchors[1, 0]
    if s == r:
        return True
    touch(plan, state.undo, s)
    swap_tails(inst, plan, state.undo, r, 0, s, 0, False)
    return _shed(inst, plan, state, r) & _shed(inst, plan, state, s)
