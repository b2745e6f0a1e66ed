"""Chooses how much a route takes at each call, which sets how long the calls last.

An offer is what a call could still give. Offers are taken as late as can be, the quickest first, or in time that would
be spent waiting. A window that closes cuts the slowest. For one resource and single windows, that is exact.
"""

from typing import Any

from hybridvrp.engine.schedule.periods import drive_from
from hybridvrp.engine.state import Instance, Plan, Refills
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.model.numbers import UNLIMITED


@inlined
def _time_for(rate: Any, amount: int) -> int:
    return amount * rate.ticks if rate.steps == 1 else (amount * rate.ticks + rate.steps - 1) // rate.steps


@inlined
def gives(inst: Instance, resource: Any, stop: int) -> bool:
    return inst.size <= stop < inst.first_depot and inst.rates[resource.path, stop - inst.size].steps > 0


@inlined
def floor_at(inst: Instance, resource: Any, stop: int, home: bool) -> int:
    return resource.reserve if home else max(resource.lower, inst.reserves[resource.path, stop])


@kernel
def _share(refills: Refills, amount: int, time: int, taking: bool) -> int:
    """Take, or else keep only, as much of the offers as fits both limits. Returns the time that it takes."""
    spent = 0
    for at in range(refills.count):
        offer = refills.offers[at]
        part = max(0, min(offer.left, amount))
        if offer.ticks and _time_for(offer, part) > time - spent:
            part = max(0, time - spent) * offer.steps // offer.ticks
        spent, amount = spent + _time_for(offer, part), amount - part
        offer.left = offer.left - part if taking else part
        if taking:
            refills.cells[offer.cell].amount += part
            refills.taken += part
    return spent


@kernel
def _add_offer(refills: Refills, p: int, ticks: int, steps: int, room: int) -> None:
    at = refills.count
    while at and refills.offers[at - 1].ticks / refills.offers[at - 1].steps >= ticks / steps:
        refills.offers[at] = refills.offers[at - 1]
        at -= 1
    offer = refills.offers[at]
    offer.cell, offer.ticks, offer.steps, offer.left = p, ticks, steps, room
    refills.count += 1
    _share(refills, room, UNLIMITED, False)


@kernel
def _fill_up(inst: Instance, plan: Plan, r: int, index: int) -> bool:
    resource, stops, last = inst.resources[index], plan.stops[r], plan.routes[r].last
    level = resource.initial
    for p in range(1, last + 1):
        level += inst.arcs[resource.steps, stops[p - 1], stops[p]]
        if not floor_at(inst, resource, stops[p], p == last) <= level <= resource.upper:
            return False
        if gives(inst, resource, stops[p]):
            plan.timing[r, p].stay += _time_for(inst.rates[resource.path, stops[p] - inst.size], resource.upper - level)
            level = resource.upper
    return True


@kernel
def _choose_amounts(inst: Instance, plan: Plan, r: int, index: int) -> bool:
    resource, stops, last, refills, timing = (
        inst.resources[index],
        plan.stops[r],
        plan.routes[r].last,
        plan.refills,
        plan.timing[r],
    )
    cells, level, needed, room = refills.cells, resource.initial, 0, UNLIMITED
    for p in range(1, last + 1):
        level += inst.arcs[resource.steps, stops[p - 1], stops[p]]
        cells[p].need, cells[p].room = floor_at(inst, resource, stops[p], p == last) - level, resource.upper - level
        needed, cells[p].amount = max(needed, cells[p].need), 0
    for p in range(last, 0, -1):
        room = cells[p].room = min(room, cells[p].room)
    if room < 0 or needed == 0:
        return room >= 0
    time, refills.count, refills.taken = timing[0].open, 0, 0
    for p in range(1, last + 1):
        time += drive_from(inst, r, stops[p - 1], stops[p], time)
        if cells[p].need > refills.taken:
            time += _share(refills, cells[p].need - refills.taken, UNLIMITED, True)
            if cells[p].need > refills.taken:
                return False
        if time < timing[p].open:
            _share(refills, UNLIMITED, timing[p].open - time, True)
            time = timing[p].open
        _share(refills, UNLIMITED, timing[p].close - time, False)
        if gives(inst, resource, stops[p]):
            rate = inst.rates[resource.path, stops[p] - inst.size]
            _add_offer(refills, p, rate.ticks, rate.steps, cells[p].room - refills.taken)
        time += timing[p].stay
    for p in range(1, last):
        if cells[p].amount:
            timing[p].stay += _time_for(inst.rates[resource.path, stops[p] - inst.size], min(needed, cells[p].amount))
            needed -= min(needed, cells[p].amount)
    return True


@unit_if(lambda model: len(model.inst.resources))
def refill(inst: Instance, plan: Plan, r: int) -> bool:
    """Lengthen the stays of the calls, resource by resource. False if some resource cannot keep its bounds."""
    for index in range(inst.fleet[r].first_resource, inst.fleet[r].end_resource):
        if not (
            _fill_up(inst, plan, r, index) if inst.resources[index].fully else _choose_amounts(inst, plan, r, index)
        ):
            return False
    return True
