"""The cheapest insertions of a request so far, to which scans and features add."""

from typing import Annotated

from hybridvrp.engine.flow.levels import has_flow
from hybridvrp.engine.state import VIOLATION_UNIT, Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import Random, uniform
from hybridvrp.jit.struct import Struct, Table, record
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.travel import FORBIDDEN, FORBIDDEN_BIT

INSERTION = record("visit route cell second stop", "price")
"""Insert `visit` after `cell`. For a pair, the delivery goes after the cell `second`. `stop` is a reload or a call that
comes with the visit, or -1. It goes after the visit if `second` is 1, and before it if 0."""


class Insertions(Struct):
    limit: int
    count: int
    cutoff: float
    """What an insertion must beat."""
    blink: float
    """The chance that a position is overlooked."""
    probing: bool
    """Only lower the cutoff, and keep no insertion."""
    one_per_route: bool
    """Keep only the cheapest insertion of each route."""
    skips_bounds: bool
    """The short cuts that take a detour to cost something are off."""
    spare_share: float
    """Rules may want a stop that no feature needs. This is the share of its detour that an estimate counts, or -1."""
    call_share: float
    """The share of the price of another visit to a stock that an estimate counts, if the stock would run short."""
    earliest: int
    latest: int
    """The window of the visit being placed."""
    rate: float
    time_rate: float
    """What the route being scanned pays for each unit of detour and of duration, to its vehicle and to the rules."""
    overload_price: float
    warp_price: float
    violation_price: float
    leg_price: float
    """The search's present prices, and what it takes a typical leg to cost."""
    examined: int
    found: Annotated[Table, INSERTION, 1]
    random: Random


@unit_if(has_flow)
def _place_to_take(insertions: Insertions, price: float, r: int, free: int) -> int:
    """That of route r's own insertion if it has one, or -1 if that is no dearer."""
    for at in range(insertions.count):
        if insertions.found[at].route == r:
            return at if price < insertions.found[at].price else -1
    return free


@kernel
def propose(insertions: Insertions, price: float, visit: int, r: int, cell: int, second: int, stop: int) -> None:
    if price >= insertions.cutoff:
        return
    if insertions.probing:
        insertions.cutoff = price
        return
    if insertions.blink and uniform(insertions.random) < insertions.blink:
        return
    at = min(insertions.count, insertions.limit - 1)
    if insertions.one_per_route:
        at = _place_to_take(insertions, price, r, at)
        if at < 0:
            return
    insertions.count = max(insertions.count, at + 1)
    while at and insertions.found[at - 1].price > price:
        insertions.found[at] = insertions.found[at - 1]
        at -= 1
    new = insertions.found[at]
    new.price, new.visit, new.route, new.cell, new.second, new.stop = price, visit, r, cell, second, stop
    if insertions.count == insertions.limit:
        insertions.cutoff = insertions.found[insertions.count - 1].price


@inlined
def detour_limit(inst: Instance, plan: Plan, insertions: Insertions, r: int, extra: float) -> int:
    """A detour of this much or more cannot beat the cutoff."""
    room = insertions.cutoff - extra
    if inst.forbidden and (plan.routes[r].violation or room > insertions.violation_price * VIOLATION_UNIT):
        return UNLIMITED
    if insertions.rate <= 0:
        return UNLIMITED if room > 0 or insertions.rate < 0 else -UNLIMITED
    return int(max(-UNLIMITED, min(room / insertions.rate + 1, UNLIMITED)))


@inlined
def detour_price(insertions: Insertions, detour: int) -> float:
    closed = (detour + FORBIDDEN // 2) >> FORBIDDEN_BIT
    return insertions.rate * (detour - (closed << FORBIDDEN_BIT)) + closed * VIOLATION_UNIT * insertions.violation_price
