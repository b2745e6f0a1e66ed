"""Families with one tour."""

from __future__ import annotations

import math
from itertools import permutations
from pathlib import Path

import numpy as np

from hybridvrp.bench.families.text import (
    document_of,
    lines_of,
    nodes_of,
    number_of,
    require,
    require_count,
)
from hybridvrp.solve.api import Model


def ordering(path: Path) -> Model:
    """A path from the first node to the last. A -1 in the matrix puts its column's node before its row's."""
    document = document_of(path, "", "EDGE_WEIGHT")
    size, entries = document.size, [v for row in document.sections["EDGE_WEIGHT_SECTION"].rows for v in row.numbers()]
    require_count(entries[1:], size * size, "entries in its matrix")
    matrix, model = np.reshape(entries[1:], (size, size)), Model(path.stem)
    first = model.add_depot("first")
    visits = [model.add_visit(str(node)) for node in range(2, size)]
    model.add_vehicle("1", first, model.add_depot("last"))
    model.set_travel(np.where(matrix < 0, math.inf, matrix))
    precedences = np.argwhere(matrix[1:-1, 1:-1] < 0)
    model.add([visits[before].position < visits[after].position for after, before in precedences], name="precedence")
    return model


def rebalancing(path: Path) -> Model:
    """One van loads or unloads at each station, and may leave with any load. Distances are rounded."""
    document = document_of(path, "CAPACITY", "NODE_COORD DEMAND")
    depot, nodes = nodes_of(document)
    model, capacity = Model(path.stem, rounding="round"), number_of(document, "CAPACITY")
    model.add_vehicle("1", model.add_depot("1", *depot))
    changes = {model.add_visit(name, *point): demand for name, point, demand in nodes}
    taken, first = model.add_path("taken", per_visit=changes), model.add_variable("first load", 0, capacity)
    model.add([first + taken[visit] >= 0 for visit in changes], name="not below empty")
    model.add([first + taken[visit] <= capacity for visit in changes], name="not above full")
    return model


def drone(path: Path) -> Model:
    """A drone leaves the truck at a stop, serves one customer, and rejoins it. The file gives times per distance."""
    rows = [line.text.split() for line in lines_of(path) if not line.text.startswith("/*")]
    (truck_pace,), (drone_pace,), (size,), depot, *customers = ([float(word) for word in row[:2]] for row in rows)
    require_count(customers, size - 1, "customers")
    require(min(truck_pace, drone_pace) > 0, "a vehicle takes no time")
    model = Model(path.stem, rounding="exact")
    model.add_depot("depot", *depot)
    truck = model.add_vehicle("truck", distance_cost=0, speed=1 / truck_pace)
    flyer = model.add_vehicle("drone", distance_cost=0, speed=1 / drone_pace)
    calls = [
        [model.add_visit(f"{at} by {by.name}", x, y, vehicles=[by], required=False) for by in (truck, flyer)]
        for at, (x, y) in enumerate(customers, 1)
    ]
    model.add([road.served | air.served for road, air in calls], name="every customer")
    model.add([road.start == air.start for road, air in calls], name="meeting")
    for (road, air), (next_road, next_air) in permutations(calls, 2):
        model.add((air.next == next_air).implies(road.served | next_road.served), name="one parcel a flight")
    model.add(flyer.arrival <= truck.arrival, name="the drone is back")
    model.minimize(truck.arrival)
    return model
