"""Sets amounts, and follows what they do to the loads of routes and the levels of stocks."""

from typing import Any

from hybridvrp.engine.flow.state import COLLECTED, DELIVERED, Flow
from hybridvrp.engine.state import VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED

_MOST_VIOLATION = 1e9


def has_flow(model: Any) -> bool:
    return model.inst.has_flow


@inlined
def mark_stock(flow: Flow, index: int) -> None:
    stock = flow.stocks[index]
    stock.stale = True
    if not stock.marked:
        stock.marked, flow.marked[flow.marked_count] = True, index
        flow.marked_count += 1


@inlined
def forget_marks(flow: Flow) -> None:
    for at in range(flow.marked_count):
        flow.stocks[flow.marked[at]].marked = flow.stocks[flow.marked[at]].redrawn = False
    flow.marked_count = 0


@inlined
def _rounded_up(load: int, steps: int) -> int:
    return load if steps == 1 else (load + steps - 1) // steps


@unit_if(has_flow)
def set_amount(inst: Instance, plan: Plan, visit: int, value: int) -> None:
    """Its route needs a refresh, if it has one."""
    flow, amount = inst.flow, inst.flow.amounts[visit]
    plan.amounts[visit], shares, fixed = value, flow.shares[visit], flow.fixed[visit]
    for d in range(inst.capacity.shape[1]):
        inst.delivery[visit, d] = fixed[DELIVERED, d] + _rounded_up(value * shares[DELIVERED, d], amount.steps)
        inst.pickup[visit, d] = fixed[COLLECTED, d] + _rounded_up(value * shares[COLLECTED, d], amount.steps)
    inst.nodes[visit].amount = inst.delivery[visit, 0]
    mark_stock(flow, amount.stock)


@inlined
def steps_within(flow: Flow, visit: int, side: int, d: int, free: int) -> int:
    """How many steps of a visit's amount fit in so much free space."""
    share, steps = flow.shares[visit, side, d], flow.amounts[visit].steps
    if share == 0 or free >= _rounded_up(flow.amounts[visit].most * share, steps):
        return flow.amounts[visit].most if free >= 0 else 0
    return max(0, free if share == steps else free * steps // share)


@kernel
def room_for(inst: Instance, plan: Plan, visit: int, r: int, p: int) -> int:
    """The largest amount that a visit can have after cell p of route r. If it is served, it is in the next cell."""
    flow, served, room = inst.flow, plan.route_of[visit] >= 0, UNLIMITED
    for d in range(inst.capacity.shape[1]):
        before = plan.routes[r].load if inst.plain_load else plan.loads[r, d, p].before
        after = 0 if inst.plain_load else plan.loads[r, d, p + served].after
        before += flow.fixed[visit, DELIVERED, d] - served * inst.delivery[visit, d]
        after += flow.fixed[visit, COLLECTED, d] - served * inst.pickup[visit, d]
        room = min(room, steps_within(flow, visit, DELIVERED, d, inst.capacity[r, d] - before))
        room = min(room, steps_within(flow, visit, COLLECTED, d, inst.capacity[r, d] - after))
    return room


@inlined
def room_left(inst: Instance, plan: Plan, visit: int) -> int:
    """By how much the amount of a served visit can rise."""
    room = room_for(inst, plan, visit, plan.route_of[visit], plan.position[visit] - 1)
    return max(0, room - plan.amounts[visit])


@kernel
def _survey(inst: Instance, plan: Plan, index: int) -> None:
    flow, stock = inst.flow, inst.flow.stocks[index]
    at, arrived, drawn, room = stock.first, 0, 0, 0
    for t in range(stock.first_period, stock.end_period):
        period = flow.periods[t]
        while at < stock.end and flow.amounts[flow.visits[at]].period == t:
            if plan.route_of[flow.visits[at]] >= 0:
                arrived += plan.amounts[flow.visits[at]]
                room += room_left(inst, plan, flow.visits[at]) if stock.is_source else 0
            at += 1
        period.ceiling = min(period.fullest + drawn, period.most + drawn + period.drawn)
        drawn += period.drawn
        period.arrived, period.floor, period.supply = (
            arrived,
            period.least + drawn,
            arrived + room - period.least - drawn,
        )
    for t in range(stock.end_period - 2, stock.first_period - 1, -1):
        flow.periods[t].supply = min(flow.periods[t].supply, flow.periods[t + 1].supply)
    stock.stale = False


@inlined
def survey(inst: Instance, plan: Plan, index: int) -> None:
    """Bring the periods of a stock up to date."""
    if inst.flow.stocks[index].stale:
        _survey(inst, plan, index)


@inlined
def violation_of(flow: Flow, index: int, beyond: int) -> int:
    """For a stock that is so far beyond its bounds, summed over its periods."""
    return 1 + int(min(beyond * (VIOLATION_UNIT / flow.stocks[index].unit), _MOST_VIOLATION)) if beyond > 0 else 0


@kernel
def review(inst: Instance, plan: Plan, index: int) -> None:
    """Count the violation of a stock. A move does this when it is done with the stock, and not while visits are out."""
    flow, stock, beyond = inst.flow, inst.flow.stocks[index], 0
    survey(inst, plan, index)
    for t in range(stock.first_period, stock.end_period):
        period = flow.periods[t]
        beyond = min(
            beyond + max(0, period.floor - period.arrived) + max(0, period.arrived - period.ceiling), UNLIMITED
        )
    if stock.is_order and plan.route_of[flow.visits[stock.first]] < 0:  # Only its first part makes it served.
        beyond = max(flow.periods[stock.first_period].arrived, beyond if stock.must_serve else 0)
    change = violation_of(flow, index, beyond) - stock.violation
    stock.violation, flow.violation, plan.violation = (
        stock.violation + change,
        flow.violation + change,
        plan.violation + change,
    )


@unit_if(has_flow)
def review_marked(inst: Instance, plan: Plan) -> None:
    """After routes were restored."""
    for at in range(inst.flow.marked_count):
        inst.flow.stocks[inst.flow.marked[at]].stale = True
        review(inst, plan, inst.flow.marked[at])


@unit_if(has_flow)
def review_all(inst: Instance, plan: Plan) -> None:
    for index in range(len(inst.flow.stocks)):
        mark_stock(inst.flow, index)
    review_marked(inst, plan)
    forget_marks(inst.flow)
