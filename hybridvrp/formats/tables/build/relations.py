"""The columns that tie orders to each other or to vehicles, as rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from hybridvrp.formats.tables.build.layout import blamed
from hybridvrp.formats.tables.build.week import FLEET_NUMBER
from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.model.entities import Visit
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.language.expr import Expr
from hybridvrp.model.language.functions import sum_of
from hybridvrp.model.statement import Statement

_MOST_TIED_IN_PAIRS = 60
_NO = ("no", "false")
"""As a label, these tie nothing together."""


def _visits_by_id(records: Sequence[Record]) -> dict[str, list[Record]]:
    """A shared source stands for all its visits."""
    found: dict[str, list[Record]] = {}
    for record in records:
        for name in {record[key] for key in ("id", "origin") if key in record}:
            found.setdefault(name, []).append(record)
    return found


def check_references(model: Statement, records: Sequence[Record]) -> None:
    ids, labels = _visits_by_id(records), Counter(record.get("same_vehicle") for record in records)
    for record in records:
        for key in ("after", "different_vehicle", "pickup_from", "same_vehicle"):
            for name in [record[key]] if isinstance(record.get(key), str) else record.get(key, ()):
                if key == "same_vehicle" and (labels[name] > 1 or name.casefold() in _NO):
                    continue
                if name not in ids and key == "same_vehicle":
                    record.warn(key, f"'{name}' is in no other row, so it ties nothing together")
                elif name not in ids:
                    record.fault(key, f"there is no order '{name}': {suggest(name, ids)}")
                elif name == record.get("id"):
                    record.fault(key, "names the order itself: name another")
        if "lag" in record and "after" not in record and record["lag"]:
            record.fault("lag", "has no effect without 'after': name the order that comes first")
        if record.get("length") and not any("length" in vehicle.attrs for vehicle in model.vehicles):
            record.fault("length", "no vehicle has a length: fill the column 'length' of the vehicles")


def is_in_group(record: Record) -> bool:
    return record.get("group", "no").casefold() not in _NO


def _driver_of(visit: Visit) -> Expr:
    """Over several days, those of one vehicle count as the same."""
    return visit.vehicle.attr(FLEET_NUMBER) if FLEET_NUMBER in visit.model.vehicles[0].attrs else visit.vehicle


def add_relations(model: Statement, records: Sequence[Record]) -> None:
    ids = _visits_by_id(records)
    together: dict[str, list[Visit]] = {}
    groups: dict[str, list[Record]] = {}

    def named(*names: str) -> list[Visit]:
        return [model.visit(record["id"]) for name in names for record in ids.get(name, ())]

    for record in records:
        visit, name = model.visit(record["id"]), record["id"]
        if record.get("length"):
            model.add(visit.vehicle.attr("length", 0) >= record["length"], name=f"length of {name}")
        for other in named(*record.get("after", ())):
            model.add(other.end + record.get("lag", 0) <= visit.start, name=f"{name} after {other.name}")
        for other in named(*record.get("different_vehicle", ())):
            model.add(_driver_of(visit) != _driver_of(other), name=f"{name} apart from {other.name}")
        if (label := record.get("same_vehicle")) is not None and (label in ids or label.casefold() not in _NO):
            together.setdefault(label, named(label)).append(visit)
        if is_in_group(record):
            groups.setdefault(record["group"], []).append(record)
        if "pickup_from" in record:
            with blamed(record, "pickup_from"):
                source = ids[record["pickup_from"]][0]
                if any(source.get(key) for key in ("demand", *source.table.dimensions("demand"))):
                    raise InputError(
                        f"'{source.get('origin', source['id'])}' has a demand too: the amount goes in this row alone"
                    )
                model.add_pair(model.visit(source["id"]), visit, record.load("demand"))
    for label, visits in together.items():
        visits = list(dict.fromkeys(visits))
        # Every pair, as a chain would come apart at an unserved order.
        if len(visits) <= _MOST_TIED_IN_PAIRS or FLEET_NUMBER in model.vehicles[0].attrs:
            model.add(
                [_driver_of(a) == _driver_of(b) for a, b in combinations(visits, 2)], name=f"same vehicle {label}"
            )
        else:
            model.add(
                sum_of(vehicle.count(visits) >= 1 for vehicle in model.vehicles) <= 1, name=f"same vehicle {label}"
            )
    for label, members in groups.items():
        with blamed(members[-1], "group"):
            visits = [model.visit(record["id"]) for record in members]
            model.add_group(visits, required=any(visit.required for visit in visits), name=label)
