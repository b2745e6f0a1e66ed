"""Pickup and delivery pairs: both visits are on one route, and the pickup comes first."""

from hybridvrp.engine.features.feature import FastPath, Feature, Setting
from hybridvrp.engine.state import DELIVERY, PICKUP, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.model.numbers import UNLIMITED


@inlined
def digested(digest: int, stop: int) -> int:
    """A hash with one more stop in it. It stays clear of overflow, so plain Python gets the same."""
    return (digest + stop) * 1_000_003 & (1 << 42) - 1


@unit
def _refresh(inst: Instance, plan: Plan, r: int) -> bool:
    stops, digest, aboard, in_order = plan.stops[r], digested(1, inst.fleet[r].kind), 0, True
    for p in range(1, plan.routes[r].last):
        node, digest = inst.nodes[stops[p]], digested(digest, stops[p])
        aboard += int(node.role == PICKUP) - int(node.role == DELIVERY)
        if node.role == DELIVERY:
            at = plan.position[node.partner]
            in_order &= at < p and stops[at] == node.partner
    plan.routes[r].digest = digest
    return in_order and aboard == 0


@inlined
def room_for(inst: Instance, plan: Plan, pickup: int, r: int, p: int) -> bool:
    fits = True
    for d in range(inst.capacity.shape[1]):
        fits &= plan.loads[r, d, p].aboard + inst.carried[pickup, d] <= inst.capacity[r, d]
    return fits


@inlined
def has_own_load(inst: Instance, visit: int) -> bool:
    """Whether it brings goods from the depot, or takes some back to it."""
    total = 0
    for d in range(inst.capacity.shape[1]):
        total += inst.delivery[visit, d] + inst.pickup[visit, d]
    return total > 0


@kernel
def room_for_own(inst: Instance, plan: Plan, pickup: int, r: int, p: int, q: int) -> bool:
    delivery, one_trip, fits = inst.nodes[pickup].partner, plan.routes[r].reloads == 0, True
    for d in range(inst.capacity.shape[1]):
        first, second, room = plan.loads[r, d, p], plan.loads[r, d, q], inst.capacity[r, d]
        fits &= first.before + inst.delivery[pickup, d] + one_trip * inst.delivery[delivery, d] <= room
        fits &= second.before + inst.delivery[delivery, d] <= room and first.after + inst.pickup[pickup, d] <= room
        fits &= second.after + inst.pickup[delivery, d] + one_trip * inst.pickup[pickup, d] <= room
    return fits


@unit_if(lambda model: model.inst.paired)
def empty_cell(inst: Instance, plan: Plan, r: int, p: int, time: int) -> int:
    """Of the cells that route r leaves with no pair aboard, the nearest to cell p, or if there is a `time` to that."""
    best, nearest, aboard = 0, UNLIMITED, 0
    for q in range(plan.routes[r].last):
        role = inst.nodes[plan.stops[r, q]].role
        aboard += int(role == PICKUP) - int(role == DELIVERY)
        away = abs(q - p if time < 0 else plan.cells[r, q].ready - time)
        if aboard == 0 and away < nearest:
            best, nearest = q, away
    return best


def _is_present(setting: Setting) -> bool:
    return not setting.problem.pair_of.keys().isdisjoint(setting.scope.visits)


def _rules_out(setting: Setting) -> FastPath:
    searches = FastPath.OVERLOADING | FastPath.BREEDING | FastPath.PAPER_MOVES | FastPath.TOURS
    return FastPath.SIMPLE_ROUTES | FastPath.PLAIN_LOAD | searches


FEATURE = Feature("pickup and delivery pairs", _is_present, _rules_out, refresh=_refresh)
