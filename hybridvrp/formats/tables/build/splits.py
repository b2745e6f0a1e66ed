"""Which orders of a table may be split."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from hybridvrp.formats.tables.build.relations import is_in_group
from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.model.limits import MOST_VEHICLES


def mark_splits(orders: Sequence[Record], split_all: bool) -> None:
    """A row's own cell comes first. Pairs and groups stay whole, and limits on parts count only for a split order."""
    sources = {record["pickup_from"] for record in orders if "pickup_from" in record}
    for record in orders:
        bound = "pickup_from" in record or record.get("id") in sources or is_in_group(record)
        if bound and record.get("split"):
            record.fault("split", "is not supported for an order in a group, or with a pickup of its own: write no")
        for key in ("max_parts", "min_part"):
            if key in record and not split_all and "split" not in record.table.columns:
                record.fault(key, "has no effect unless the order is split: add the column 'split', or give --split")
        if record.get("max_parts") == 0:
            record.fault("max_parts", "must be at least 1: empty it for no limit")
        record["split"] = not bound and record.get("split", split_all)
        for key in () if record["split"] else ("max_parts", "min_part"):
            record.pop(key, None)


def _by_dimension(load: Any) -> dict[Any, float]:
    return load if isinstance(load, dict) else {} if load is None else {0: load}


def further_trips(orders: Sequence[Record], vehicle: Record) -> int:
    """How many the split orders take beyond one each, if all vehicles are like this one."""
    capacity, count = _by_dimension(vehicle.load("capacity")), 0
    for record in (record for record in orders if record["split"]):
        loads = [item for key in ("demand", "pickup") for item in _by_dimension(record.load(key)).items()]
        count += max([1, *(math.ceil(load / capacity[key]) for key, load in loads if capacity.get(key))]) - 1
    return max(0, min(count, MOST_VEHICLES - len(orders)))
