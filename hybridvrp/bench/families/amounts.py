"""Families in which the solver chooses how much a stop delivers."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hybridvrp.bench.families.text import (
    ample_fleet,
    lines_of,
    numbers_of,
    require,
    require_count,
)
from hybridvrp.model.language.functions import sum_of
from hybridvrp.solve.api import Model


def split(path: Path) -> Model:
    """An order may be shared among any vehicles. Distances are rounded."""
    count, capacity, *rest = (value for row in numbers_of(path) for value in row)
    require_count(rest, 3 * count + 2, "demands and coordinates")
    demands, (depot, *points) = rest[: int(count)], np.reshape(rest[int(count) :], (-1, 2))
    model = Model(path.stem, rounding="round")
    model.add_depot("depot", *depot)
    for number, (point, demand) in enumerate(zip(points, demands), 1):
        model.add_visit(str(number), *point, delivery=demand, split=True)
    for number in ample_fleet(sum(demands), capacity):
        model.add_vehicle(str(number), capacity=capacity)
    return model


def inventory(path: Path) -> Model:
    """A supplier keeps shops in stock for some days, with at most one call a day. Distances are rounded."""
    (size, days, capacity, fleet), (_, x, y, initial, made, holding), *shops = numbers_of(path)
    require_count(shops, size - 1, "shops")
    model = Model(path.stem, rounding="round")
    model.add_depot("supplier", x, y)
    supply = model.add_stock("supplier", initial=initial, use=[-made] * int(days), holding_cost=holding)
    vans = [
        [model.add_vehicle(f"{day.number}.{van}", capacity=capacity, loads_from=day) for van in range(int(fleet))]
        for day in supply
    ]
    for name, x, y, initial, upper, lower, use, holding in shops:
        shop = model.add_stock(
            f"{name:g}", initial=initial, lower=lower, upper=upper, use=[use] * int(days), holding_cost=holding
        )
        for day, own in zip(shop, vans):
            model.add_visit(day.name, x, y, delivers_to=day, vehicles=own, required=False)
    return model


def echelon(path: Path) -> Model:
    """Trucks supply satellites, from which a limited number of vans serve the customers."""
    lines = (line for line in lines_of(path) if not line.text.startswith("!"))
    (trucks,), (vans,), (centre, *satellites), customers = (
        [line._replace(text=entry.replace(",", " ")).numbers() for entry in line.text.split()] for line in lines
    )
    (truck_count, truck_capacity, *truck_costs), (vans_each, van_count, van_capacity, *van_costs) = trucks, vans
    plain = truck_costs == van_costs == [1, 0] and not any(any(satellite[2:]) for satellite in satellites)
    require(plain, "it has costs other than distance")
    model = Model(path.stem, rounding="exact")
    model.add_depot("centre", *centre[:2])
    upper = [model.add_vehicle(f"truck {number}", capacity=truck_capacity) for number in range(int(truck_count))]
    lower = []
    for number, (x, y, *_) in enumerate(satellites, 1):
        depot, goods = model.add_depot(f"satellite {number}", x, y), model.add_stock(f"satellite {number}")
        for truck in upper:
            model.add_visit(f"{truck.name} at {number}", x, y, delivers_to=goods, vehicles=[truck], required=False)
        for van in range(int(min(vans_each, van_count))):
            name = f"van {number}.{van}"
            lower.append(model.add_vehicle(name, depot, capacity=van_capacity, skills=["van"], loads_from=goods))
    for number, (x, y, demand) in enumerate(customers, 1):
        model.add_visit(str(number), x, y, delivery=demand, skills=["van"])
    model.add(sum_of(van.used for van in lower) <= van_count, name="number of vans")
    return model
