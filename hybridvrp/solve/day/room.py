"""Goods stay aboard until the next depot, even if their order is put off or dropped.

A route's load counts only the orders that its trip serves. That is too little only where pickups could fill a vehicle.
A path then has the true load of each first trip less its capacity, and is far below zero on all other trips.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from hybridvrp.model.entities import Amounts, Dimension, Path, Visit
from hybridvrp.model.language.expr import Expr
from hybridvrp.model.language.functions import if_else, lookup, max_of
from hybridvrp.model.language.legs import Leg
from hybridvrp.model.statement import Statement

Held = Mapping[Visit, Mapping[Visit, Amounts]]
"""By the visit for a vehicle's past: the goods that it holds for each order."""


def _path(model: Statement, name: str, changes: Mapping[Visit, float], floor: float, reloads: bool) -> Path:
    """One with a step is much slower, so it is used only if a reload must reset it."""
    if not reloads:
        return model.add_path(name, initial=floor, per_visit=changes)

    def step(before: Expr, leg: Leg) -> Expr:
        onward = max_of(2 * floor, before + lookup(changes, leg.destination))
        return if_else(leg.destination.is_in(model.depots), floor, onward)

    return model.add_path(name, initial=floor, lower=2 * floor, upper=0, step=step)


def keep_room(model: Statement, key: Dimension, held: Held) -> None:
    changes = {visit: visit.pickup.get(key, 0) for visit in model.visits if visit not in held}
    for pair in model.pairs:
        changes[pair.pickup] += pair.amount.get(key, 0)
    pickups, most, excesses = [visit for visit, load in changes.items() if load], sum(changes.values()), {}
    for pair in model.pairs:
        changes[pair.delivery] -= pair.amount.get(key, 0)
    vehicles = {model.visits[visit]: model.vehicles[k] for k, visit in model.begun.items()}
    for visit, orders in held.items():
        loads = {order: goods.get(key, 0) for order, goods in orders.items()}
        excess = sum(loads.values()) + visit.pickup[key] - vehicles[visit].capacity.get(key, math.inf)
        if any(loads.values()) and excess + most > 0:
            excesses[visit] = excess
            changes |= {order: changes[order] - load for order, load in loads.items()}
    if excesses:
        floor = -math.ceil(sum(map(abs, [*changes.values(), min(excesses.values())])))
        changes |= {visit: excess - floor for visit, excess in excesses.items()}
        name, reloads = f"the room for goods aboard ({key})", any(vehicles[visit].reloads for visit in excesses)
        path = _path(model, name, {visit: round(load, 6) for visit, load in changes.items() if load}, floor, reloads)
        model.add([path[visit] <= 0 for visit in pickups if not reloads], name=name)
