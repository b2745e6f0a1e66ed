"""Families that span several days."""

from __future__ import annotations

import math
from itertools import combinations, product
from pathlib import Path

import numpy as np

from hybridvrp.bench.families.text import (
    ample_fleet,
    document_of,
    number_of,
    numbers_of,
    require,
    table_of,
)
from hybridvrp.bench.listing import listed
from hybridvrp.model.language.functions import all_of, any_of
from hybridvrp.solve.api import Model

_NO_LIMIT = 1_000_000
"""Files of consistent routing give a limit above this where they have none."""


def periodic(path: Path) -> Model:
    """Each customer is served on the days of one of its patterns. A day of a customer is an optional visit."""
    (_, vans, count, days), *rows = numbers_of(path)
    limits, (depot, *customers) = rows[: int(days)], rows[int(days) :]
    require(len(customers) >= count, f"it has {len(customers)} of {count:g} customers")
    model = Model(path.stem, rounding="exact")
    model.add_depot("depot", *depot[1:3])
    for day, (longest, capacity) in enumerate(limits):
        for van in range(int(vans)):
            model.add_vehicle(f"{day}.{van}", capacity=capacity, max_duration=longest or math.inf, skills=[str(day)])
    for name, x, y, service, demand, _, choices, *masks in customers[: int(count)]:
        require(len(masks) == choices, f"customer {name:g} has {len(masks)} of {choices:g} patterns")
        patterns = [{day for day in range(int(days)) if int(mask) >> (int(days) - 1 - day) & 1} for mask in masks]
        calls = {
            day: model.add_visit(
                f"{name:g}.{day}", x, y, delivery=demand, service=service, skills=[str(day)], required=False
            )
            for day in sorted(set().union(*patterns))
        }
        options = (all_of(call.served if day in on else ~call.served for day, call in calls.items()) for on in patterns)
        model.add(any_of(options), name=f"days of {name:g}")
    return model


def consistent(path: Path) -> Model:
    """A customer keeps one driver, and arrival times within the `spread` that the folder lists. Nobody waits.

    The cost is the time of all routes."""
    document = document_of(path, "NUM_DAYS CAPACITY DISTANCE", "NODE_COORD DEMAND SVC_TIME DEPOT")
    days, capacity, longest = (number_of(document, key) for key in ("NUM_DAYS", "CAPACITY", "DISTANCE"))
    require("spread" in (given := listed(path)), "its folder lists no `spread` for it")
    points = table_of(document, "NODE_COORD", document.size - 1, 2)
    demands, services = (np.array(table_of(document, n, len(points), int(days))) for n in ("DEMAND", "SVC_TIME"))
    model, ordered = Model(path.stem, rounding="exact"), demands > 0
    model.add_depot("depot", *document.sections["DEPOT_SECTION"].rows[0].numbers(2, "x and y"))
    fullest = ((demands / capacity + services / longest) * ordered).sum(axis=0).max()
    for driver, day in product(ample_fleet(fullest, 1), range(int(days))):
        shift = 0, longest if longest < _NO_LIMIT else None
        model.add_vehicle(
            f"{driver}.{day}", capacity=capacity, shift=shift, skills=[str(day)], attrs={"driver": driver}
        )
    for at, point in enumerate(points):
        calls = [
            model.add_visit(
                f"{at + 1}.{day}", *point, delivery=demands[at, day], service=services[at, day], skills=[str(day)]
            )
            for day in np.flatnonzero(ordered[at])
        ]
        for one, other in combinations(calls, 2):
            model.add(one.vehicle.attr("driver") == other.vehicle.attr("driver"), name="same driver")
            model.add(abs(one.start - other.start) <= float(given["spread"]), name="same time")
    service = {visit: visit.service for visit in model.visits}
    model.add([van.arrival == van.driving + van.total(service) for van in model.vehicles], name="no waiting")
    model.minimize(sum(service.values()), name="service")
    return model
