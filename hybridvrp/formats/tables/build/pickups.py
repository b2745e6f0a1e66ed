"""Orders that are collected on the way: at a place in their own row, or at another row, which several may share."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from hybridvrp.formats.tables.build.layout import Layout
from hybridvrp.formats.tables.columns.table import Record

_SHARED = ("service", "optional", "skills", "vehicles", "date")
"""What a pickup takes over from its row."""


def _own_pickup(record: Record) -> Record:
    own = {
        key.removeprefix("pickup_"): key
        for key in record.table.columns
        if key in record.table.known and key.startswith("pickup_")
    }
    pickup = record.with_values()
    pickup.clear()
    pickup |= {key: record[key] for key in _SHARED if key in record} | {
        to: record[key] for to, key in own.items() if key in record
    }
    pickup.headings, pickup["id"] = own, f"{record['id']} pickup"
    if "prize" in record:
        pickup.setdefault("optional", True)
    return pickup


def _amounts(record: Record) -> dict[str, float]:
    return {key: value for key, value in record.items() if key.startswith("demand") and value}


def _join(source: Record, takers: Sequence[Record]) -> None:
    """The amount may stand in the rows of the deliveries, in that of the pickup, or in both."""
    total: Counter[str] = Counter()
    for taker in takers:
        total.update(_amounts(taker))
        taker["pickup_from"] = source["id"]
    for key, amount in _amounts(source).items():
        if key not in total and len(takers) == 1:
            takers[0][key] = amount
        elif not math.isclose(total[key], amount) and all(row.sound for row in (source, *takers)):
            source.fault(key, f"is not the {total[key]:g} that its order delivers: make them equal, or empty it")
        del source[key]


def _pair_rows(records: Sequence[Record], layout: Layout) -> None:
    """Rows with one order number: a pickup, and the deliveries that it is for. At one place, they are an exchange."""
    orders: dict[str, list[Record]] = defaultdict(list)
    for record in (record for record in records if "pair" in record and "id" in record and "pickup_from" not in record):
        orders[record["pair"]].append(record)
    for rows in orders.values():
        sources, takers = ([row for row in rows if bool(row.get("stop_type")) == pickup] for pickup in (True, False))
        places = {tuple(row.get(axis) for axis in layout.axes) for row in rows}
        if not (sources and takers) or (len(places) == 1 and (None, None) not in places):
            continue
        if len(sources) > 1:
            sources[1].fault("pair", f"has its pickup in row {sources[0].row} already: give each a number of its own")
        else:
            _join(sources[0], takers)


def loads_of(record: Record) -> dict[str, Any]:
    """The delivery and the pickup of a visit. The load of a pair is given with the pair."""
    demand, pickup = None if "pickup_from" in record else record.load("demand"), record.load("pickup")
    if record.get("stop_type") and not pickup:
        return {"pickup": demand}
    if demand and "stop_type" in record and record["stop_type"] is None:
        record.warn("stop_type", "is neither a pickup nor a delivery, so the row's load is taken as delivered")
    return {"delivery": demand, "pickup": pickup}


def with_pickups(records: Sequence[Record], layout: Layout) -> list[Record]:
    """A record for each visit. Each order that is collected then has a `pickup_from` of its own.

    A shared source becomes a visit for each order. Its service becomes their set-up, so a vehicle that collects
    several in a row spends it once. `origin` is the id of the row that such a visit is from."""
    _pair_rows(records, layout)
    takers: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        takers[record.get("pickup_from", "")].append(record)
    visits = []
    for record in records:
        if any(f"pickup_{axis}" in record for axis in layout.axes) and "id" in record:
            if "pickup_from" in record:
                record.fault("pickup_from", "names a source, but the row has the place of a pickup too: keep one")
            visits.append(pickup := _own_pickup(record))
            record["pickup_from"] = pickup["id"]
        if "id" not in record or len(sharing := takers.get(record["id"], [])) < 2:
            visits.append(record)
            continue
        if record.load("pickup") or "prize" in record:
            record.fault("id", "is the source of several orders, so it can have no pickup or prize of its own")
        stay = {"setup": record.get("setup", 0) + record.get("service", 0), "service": 0, "origin": record["id"]}
        for taker in sharing:
            taker["pickup_from"] = f"{record['id']} for {taker.get('id')}"
            visits.append(record.with_values(id=taker["pickup_from"], site=record.get("site", record["id"]), **stay))
    return visits
