"""Rules between two jobs that only the vehicle and the order of their visits decide. They are tables, not programs,
and only jobs that share a route are looked up."""

from hybridvrp.engine.rules.rulebook import ORDER_COST, ORDER_VIOLATION, Rulebook
from hybridvrp.engine.state import DELIVERY, NEVER, Instance, Plan
from hybridvrp.engine.store import COST, VIOLATION, add, get, put
from hybridvrp.jit.kernels import inlined, unit_if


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
def review_orders(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    stops, store, cost, violation = plan.stops[r], rules.store, 0, 0
    for p in range(1, plan.routes[r].last):
        if stops[p] < inst.size and rules.owners[stops[p]].ordered and inst.nodes[stops[p]].role != DELIVERY:
            rows, node = rules.order_of[stops[p]], inst.nodes[stops[p]]
            q = plan.position[node.partner] if node.role else p
            for cell in range(p + 1, plan.routes[r].last):
                if stops[cell] < inst.size and rows[stops[cell]]:
                    entry = rules.orders[rows[stops[cell]], _case(inst, plan, stops[cell], p, q)]
                    cost, violation = cost + entry.cost, violation + entry.violation
    rules.order_work += plan.routes[r].last * plan.routes[r].last // 2
    add(store, COST, cost - get(store, rules.bases[ORDER_COST] + r))
    add(store, VIOLATION, violation - get(store, rules.bases[ORDER_VIOLATION] + r))
    put(store, rules.bases[ORDER_COST] + r, cost)
    put(store, rules.bases[ORDER_VIOLATION] + r, violation)
