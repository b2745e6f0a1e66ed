"""Families in which the solver chooses the depots to use."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from hybridvrp.bench.families.text import (
    ample_fleet,
    numbers_of,
    require,
    require_count,
)
from hybridvrp.model.language.functions import any_of, sum_of
from hybridvrp.solve.api import Model


def location(path: Path) -> Model:
    """Depots have a capacity and an opening cost. If the file ends with 0, distances are in hundredths, rounded up."""
    count, sites, *rest = (value for row in numbers_of(path) for value in row)
    require_count(rest, 3 * count + 4 * sites + 3, "further numbers")
    sizes = np.array([2 * (sites + count), 1, sites, count, sites], dtype=int)
    points, (capacity,), rooms, demands, rents, (route_cost, unrounded) = np.split(np.array(rest), sizes.cumsum())
    model, points = Model(path.stem, rounding="exact"), points.reshape(-1, 2)
    depots = [model.add_depot(f"depot {number}", *point) for number, point in enumerate(points[: len(rooms)], 1)]
    loads = {
        model.add_visit(str(number), *point, delivery=demand): demand
        for number, (point, demand) in enumerate(zip(points[len(rooms) :], demands), 1)
    }
    if not unrounded:
        model.set_travel(np.ceil((100 * cdist(points, points)).round(6)))
    for depot, room, rent in zip(depots, rooms, rents):
        vans = [
            model.add_vehicle(f"{depot.name}.{number}", depot, capacity=capacity, fixed_cost=route_cost)
            for number in ample_fleet(min(room, sum(demands)), capacity)
        ]
        model.add(sum_of(van.total(loads) for van in vans) <= room, name=f"capacity of {depot.name}")
        model.minimize(rent * any_of(van.used for van in vans), name=f"opening of {depot.name}")
    return model


def trailer(path: Path) -> Model:
    """A truck tows its trailer round some parking places, and serves the customers in loops from those."""
    (count, sites), (in_truck, in_trailer), depot, *rows = numbers_of(path)
    require_count(rows, count + sites - 1, "parking places and customers")
    parkings, customers = rows[: int(sites) - 1], rows[int(sites) - 1 :]
    require(sum(row[2] for row in customers) <= in_truck + in_trailer, "the truck and its trailer cannot hold it all")
    model = Model(path.stem, rounding="exact")
    towing = model.add_vehicle("with the trailer", model.add_depot("depot", *depot))
    for number, (x, y) in enumerate(parkings, 1):
        name = f"parking {number}"
        stop, base = model.add_visit(name, x, y, vehicles=[towing], required=False), model.add_depot(name, x, y)
        truck = model.add_vehicle(f"from {name}", base, capacity=in_truck, reloads=[base], skills=["alone"])
        model.add(truck.used.implies(stop.served), name=f"trailer at {name}")
    for number, (x, y, demand) in enumerate(customers, 1):
        model.add_visit(str(number), x, y, delivery=demand, skills=["alone"])
    return model
