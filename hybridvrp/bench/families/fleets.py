"""Families with one depot and a fleet of like vehicles."""

from __future__ import annotations

from pathlib import Path

from hybridvrp.bench.families.text import require, words_of
from hybridvrp.model.language.functions import max_of
from hybridvrp.solve.api import Model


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
