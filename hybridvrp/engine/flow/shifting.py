"""Finds an augmenting path: a way to make room on a trip by shifting amounts to other visits of the same stocks."""

import math

from hybridvrp.engine.flow.levels import room_left, survey
from hybridvrp.engine.flow.state import DELIVERED, Flow
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.model.numbers import UNLIMITED

_MOST_TRIPS = 12
"""That one search looks through."""
_ROUNDING = 1e-6


@kernel
def shiftable(inst: Instance, plan: Plan, giver: int, taker: int) -> int:
    """How much of a visit's amount its stock lets go to another of its visits, or with -1 to none."""
    flow, amount = inst.flow, inst.flow.amounts[giver]
    steps, until = plan.amounts[giver] - amount.least, flow.stocks[amount.stock].end_period
    if taker >= 0:
        steps, until = min(steps, flow.amounts[taker].most - plan.amounts[taker]), flow.amounts[taker].period
    survey(inst, plan, amount.stock)
    for t in range(amount.period, until):
        steps = min(steps, flow.periods[t].arrived - flow.periods[t].floor)
    for t in range(until, amount.period):
        steps = min(steps, flow.periods[t].ceiling - flow.periods[t].arrived)
    return in_lots(flow, giver, steps)


@inlined
def in_lots(flow: Flow, visit: int, steps: int) -> int:
    """Rounded down, and not below zero."""
    lot = flow.amounts[visit].lot
    return max(0, steps) if lot == 1 else max(0, steps) // lot * lot


@inlined
def unit_cost(flow: Flow, visit: int, r: int) -> float:
    """Of one step of a visit's amount on route r."""
    source = flow.sources[r]
    return (
        flow.amounts[visit].cost
        + source.cost * flow.shares[visit, DELIVERED, source.dimension] / flow.amounts[visit].steps
    )


@inlined
def _enqueue(flow: Flow, count: int, plan: Plan, taker: int, giver: int, before: int, steps: int) -> None:
    shift = flow.shifts[count]
    shift.route, shift.cell = (plan.route_of[taker], plan.position[taker]) if taker >= 0 else (-1, 0)
    shift.taker, shift.giver, shift.before, shift.wanted = taker, giver, before, steps


@inlined
def _first_cell(inst: Instance, plan: Plan, r: int, p: int) -> int:
    """Of the trip that has cell p."""
    while plan.routes[r].reloads and plan.stops[r, p] < inst.first_depot:
        p -= 1
    return p + 1 if plan.routes[r].reloads else 1


@kernel
def _stamp_trip(inst: Instance, plan: Plan, r: int, p: int) -> None:
    p = _first_cell(inst, plan, r, p)
    while plan.stops[r, p] < inst.first_depot:
        inst.flow.amounts[plan.stops[r, p]].stamp = inst.flow.stamp
        p += 1


@kernel
def find_shifts(inst: Instance, plan: Plan, r: int, p: int, load: float, spared: int) -> int:
    """Search breadth first from the trip with cell p of route r, which should lose this weighted load. Returns the last
    entry of a path in `flow.shifts`, or -1. The stock `spared` is left alone."""
    flow, count, end = inst.flow, 1, len(inst.flow.shifts) - 1
    flow.stamp += 1
    flow.shifts[0].route, flow.shifts[0].cell, flow.shifts[0].taker = r, p, -1
    _stamp_trip(inst, plan, r, p)
    for done in range(_MOST_TRIPS):
        if done == count:
            break
        trip, cheapest = flow.shifts[done], NEVER
        wanted = trip.wanted * flow.amounts[trip.taker].bulk if done else load
        for q in range(_first_cell(inst, plan, trip.route, trip.cell), plan.routes[trip.route].last):
            giver = plan.stops[trip.route, q]
            amount = flow.amounts[giver]
            if giver >= inst.first_depot:
                break
            if amount.stock < 0 or amount.stock == spared or giver == trip.taker or plan.amounts[giver] <= amount.least:
                continue
            stock, saving = flow.stocks[amount.stock], unit_cost(flow, giver, trip.route)
            needed = int(min(math.ceil(wanted / amount.bulk - _ROUNDING), UNLIMITED))
            needed = in_lots(flow, giver, needed + amount.lot - 1)
            flow.work += stock.end - stock.first
            for at in range(stock.first - 1, stock.end):
                taker = flow.visits[at] if at >= stock.first else -1
                if taker >= 0 and (plan.route_of[taker] < 0 or flow.amounts[taker].stamp == flow.stamp):
                    continue
                cost = (unit_cost(flow, taker, plan.route_of[taker]) if taker >= 0 else 0.0) - saving
                steps = min(needed, shiftable(inst, plan, giver, taker)) if cost < cheapest else 0
                if steps > 0 and (taker < 0 or room_left(inst, plan, taker) >= amount.lot):
                    cheapest = cost
                    _enqueue(flow, end, plan, taker, giver, done, steps)
                elif steps > 0:
                    _enqueue(flow, count, plan, taker, giver, done, steps)
                    _stamp_trip(inst, plan, plan.route_of[taker], plan.position[taker])
                    count += 1
        if cheapest < NEVER:
            return end
    return -1
