"""Families with a fleet of like vehicles."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from scipy.spatial.distance import cdist

from hybridvrp.bench.families.text import (
    ample_fleet,
    document_of,
    lines_of,
    nodes_of,
    number_of,
    require,
    require_count,
    table_of,
    words_of,
)
from hybridvrp.model.language.functions import max_of, min_of, sum_of
from hybridvrp.solve.api import Model

_DECIMALS_AT_A_LIMIT = 6
"""Of distances, where a route may be within a thousandth of its limit."""


def minmax(path: Path) -> Model:
    """Several salesmen, with the shortest longest route."""
    header, depot, *cities = words_of(path)
    require(len(header) < 4 or int(header[-2]) == len(cities) + 1, f"it has {len(cities) + 1} of {header[-2]} cities")
    model = Model(path.stem, rounding="exact")
    model.add_depot(depot[0], float(depot[1]), float(depot[2]))
    for name, x, y in cities:
        model.add_visit(name, float(x), float(y))
    salesmen = [model.add_vehicle(str(number + 1), distance_cost=0) for number in range(int(header[-1]))]
    model.minimize(max_of(salesman.distance for salesman in salesmen))
    return model


def top(path: Path) -> Model:
    """Team orienteering: the most prize, on routes of limited length from the first node to the last."""
    lines = lines_of(path)
    size, fleet, limit = (float(line.text.split()[1]) for line in lines[:3])
    first, *nodes, last = (line.numbers(3, "x, y and prize") for line in lines[3:])
    require_count(lines[3:], size, "nodes")
    model = Model(path.stem)
    start = model.add_depot("first", *first[:2])
    for number, (x, y, prize) in enumerate(nodes, 1):
        model.add_visit(str(number), x, y, prize=prize)
    end = model.add_depot("last", *last[:2])
    for number in range(int(fleet)):
        model.add_vehicle(str(number + 1), start, end, max_distance=limit, distance_cost=0)
    points = [(place.x, place.y) for place in model.places]
    model.set_travel(cdist(points, points).round(_DECIMALS_AT_A_LIMIT))
    model.minimize(-sum(prize for _, _, prize in nodes), name="all prizes")
    return model


def clusters(path: Path) -> Model:
    """Every vehicle is used, and serves the customers of a cluster in a row. Distances are rounded."""
    document = document_of(path, "VEHICLES GVRP_SETS CAPACITY", "NODE_COORD GVRP_SET DEMAND")
    fleet, count = (document.whole(key, 1, document.size) for key in ("VEHICLES", "GVRP_SETS"))
    points, model = table_of(document, "NODE_COORD", document.size, 2), Model(path.stem, rounding="round")
    model.add_depot("1", *points[0])
    capacity = number_of(document, "CAPACITY")
    model.add([model.add_vehicle(str(number + 1), capacity=capacity).used for number in range(fleet)], name="used")
    for (*nodes, _), (demand,) in zip(
        table_of(document, "GVRP_SET", count, None), table_of(document, "DEMAND", count, 1)
    ):
        visits = [model.add_visit(f"{n:g}", *points[int(n) - 1], delivery=demand * (n == nodes[0])) for n in nodes]
        positions = [visit.position for visit in visits]
        model.add([one.vehicle == other.vehicle for one, other in pairwise(visits)], name="one vehicle")
        model.add(max_of(positions) - min_of(positions) < len(visits), name="in a row")
    require_count(model.visits, document.size - 1, "customers in clusters")
    return model


def fuel(path: Path) -> Model:
    """A leg costs its length, and as much again for a full load."""
    document = document_of(path, "VEHICLES CAPACITY", "NODE_COORD DEMAND DEPOT")
    require(document.node_list("DEPOT_SECTION") == [0], "its depot is not its first node")
    depot, nodes = nodes_of(document)
    model, capacity = Model(path.stem, rounding="exact"), number_of(document, "CAPACITY")
    model.add_depot("1", *depot)
    loads = {model.add_visit(name, *point, delivery=demand): demand for name, point, demand in nodes}
    for number in ample_fleet(sum(loads.values()), capacity):
        model.add_vehicle(str(number), capacity=capacity)
    driven = model.add_path("driven", per_distance=1)
    model.minimize(sum_of(load * driven[visit] for visit, load in loads.items()) / capacity, name="carrying")
    return model
