"""Rules between two jobs that only the vehicle and the order of their visits decide. They are tables, not programs,
and only jobs that share a route are looked up."""

from hybridvrp.engine.rules.rulebook import ORDER_COST, ORDER_VIOLATION, ROUTE, Rulebook
from hybridvrp.engine.state import DELIVERY, NEVER, Instance, Plan
from hybridvrp.engine.store import COST, VIOLATION, add, get, put
from hybridvrp.jit.kernels import inlined, unit_if

VISIT_FIRST, OTHER_FIRST = 0, 4
"""The columns in `Rulebook.orders` for two single visits."""


@inlined
def tags_allow(plan: Plan, rules: Rulebook, visit: int, r: int) -> bool:
    """Whether `visit` on route r is with all served visits that must share its vehicle, and none that must not."""
    owner = rules.owners[visit]
    for at in range(owner.first_same, owner.end_different):
        other = plan.route_of[rules.related[at]]
        if other >= 0 and (other == r) != (at < owner.end_same):
            return False
    return True


@unit_if(lambda model: model.rules.tagged)
def tags_hold(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> bool:
    for p in range(1, plan.routes[r].last):
        if plan.stops[r, p] < inst.size and not tags_allow(plan, rules, plan.stops[r, p], r):
            return False
    return True


@inlined
def _case(inst: Instance, plan: Plan, other: int, p: int, q: int) -> int:
    """The column in `orders` for a job whose first visit follows cell p and whose last follows cell q."""
    first, node = plan.position[other], inst.nodes[other]
    second = plan.position[node.partner] if node.role else plan.stops.shape[1]
    return 3 * (int(first <= p) + int(second <= p)) + int(first <= q) + int(second <= q)


@unit_if(lambda model: len(model.rules.order_of))
def order_price(inst: Instance, plan: Plan, rules: Rulebook, visit: int, r: int, p: int, q: int) -> float:
    """What inserting a job there would cost. NEVER if it breaks a rule."""
    rows, price = rules.order_of[visit], 0
    rules.order_work += plan.routes[r].last
    for cell in range(1, plan.routes[r].last):
        other = plan.stops[r, cell]
        if other < inst.size and rows[other]:
            entry = rules.orders[rows[other], _case(inst, plan, other, p, q)]
            if entry.violation:
                return NEVER
            price += entry.cost
    return price


@unit_if(lambda model: len(model.rules.order_of))
def bound_order(inst: Instance, plan: Plan, rules: Rulebook, visit: int, r: int) -> None:
    """Find the cells of route r that a single visit may follow: those between the visits that must precede it and
    those that must follow it."""
    rows, rules.first_in_order, rules.end_in_order = rules.order_of[visit], 0, plan.routes[r].last
    rules.order_work += plan.routes[r].last
    for cell in range(1, plan.routes[r].last if rules.owners[visit].ordered else 1):
        other = plan.stops[r, cell]
        if other < inst.size and rows[other] and not inst.nodes[other].role:
            if rules.orders[rows[other], VISIT_FIRST].violation:
                rules.first_in_order = cell
            if rules.orders[rows[other], OTHER_FIRST].violation:
                rules.end_in_order = min(rules.end_in_order, cell)


@inlined
def _is_new(rules: Rulebook, visit: int) -> bool:
    return get(rules.store, rules.bases[ROUTE] + visit) < 0


@unit_if(lambda model: len(model.rules.order_of))
def review_orders(inst: Instance, plan: Plan, rules: Rulebook, r: int, gained: bool) -> None:
    """Before the store learns who is on the route. If that has only `gained` jobs, just these are looked up."""
    stops, store, last = plan.stops[r], rules.store, plan.routes[r].last
    old_cost, old_violation = get(store, rules.bases[ORDER_COST] + r), get(store, rules.bases[ORDER_VIOLATION] + r)
    cost, violation = old_cost * gained, old_violation * gained
    for p in range(1, last):
        leads = stops[p] < inst.size and rules.owners[stops[p]].ordered and inst.nodes[stops[p]].role != DELIVERY
        if not leads or (gained and not _is_new(rules, stops[p])):
            continue
        rows, node = rules.order_of[stops[p]], inst.nodes[stops[p]]
        q, first = plan.position[node.partner] if node.role else p, 1 if gained else p + 1
        rules.order_work += last - first
        for cell in range(first, last):
            if stops[cell] < inst.size and rows[stops[cell]] and (cell > p or not _is_new(rules, stops[cell])):
                entry = rules.orders[rows[stops[cell]], _case(inst, plan, stops[cell], p, q)]
                cost, violation = cost + entry.cost, violation + entry.violation
    add(store, COST, cost - old_cost)
    add(store, VIOLATION, violation - old_violation)
    put(store, rules.bases[ORDER_COST] + r, cost)
    put(store, rules.bases[ORDER_VIOLATION] + r, violation)
