"""Families that span several days."""

from __future__ import annotations

import math
from pathlib import Path

from hybridvrp.bench.families.text import numbers_of, require
from hybridvrp.model.language.functions import all_of, any_of
from hybridvrp.solve.api import Model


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
