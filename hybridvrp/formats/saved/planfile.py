"""Our own JSON for a plan."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from hybridvrp.formats.documents import Walker, check_version, dump_json, fields
from hybridvrp.formats.files import Source
from hybridvrp.model.entities import Depot, Station, Visit
from hybridvrp.model.numbers import is_number
from hybridvrp.model.statement import Statement
from hybridvrp.solve.plans import SavedPlan
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Route

FORMAT, VERSION = "hybridvrp-plan", 3
_ROUTE = ("departure", "arrival", "load", "distance", "driving", "duration", "cost")
_STOP = ("arrival", "start", "end", "load", "distance", "driving", "lateness")
_RESOURCES = ("refilled", "levels")
_KINDS: dict[str, Any] = {"visit": Visit, "depot": Depot, "station": Station}
_TOP = (
    "format",
    "version",
    "model",
    "status",
    "cost",
    "bound",
    "conflict",
    "routes",
    "unserved",
    "variables",
    "stocks",
)


def _route(route: Route) -> dict[str, Any]:
    stops = [
        {type(stop.place).__name__.lower(): stop.place.name, **{key: getattr(stop, key) for key in _STOP}}
        | {key: {path.name: n for path, n in amounts.items()} for key in _RESOURCES if (amounts := getattr(stop, key))}
        | ({"amount": stop.amount} if stop.place.has_chosen_amount else {})
        for stop in route.stops
    ]
    figures = {key: getattr(route, key) for key in _ROUTE}
    return {"vehicle": route.vehicle.name, **figures, "stops": stops, "breaks": list(map(asdict, route.breaks))}


def _oldest_version(model: Statement) -> int:
    if model.has_chosen_amounts:
        return 3
    return 2 if model.stations or any(path.is_refillable for path in model.paths) else 1


def plan_text(result: Result, reasons: bool = True) -> str:
    why = result.reasons if reasons else result.model.unplaced
    stocks = [{"name": stock.name, "levels": levels} for stock, levels in result.levels.items()]
    return dump_json(
        {
            "format": FORMAT,
            "version": _oldest_version(result.model),
            "model": result.model.name,
            "status": result.status,
            "cost": result.cost if math.isfinite(result.cost) else None,
            "bound": result.bound,
            "conflict": None if result.conflict is None else asdict(result.conflict),
            "routes": list(map(_route, result.routes)),
            "unserved": [{"visit": visit.name, "reason": why.get(visit)} for visit in result.unserved],
            "variables": [{"name": var.name, "value": result.value(var)} for var in result.model.variables],
            **({"stocks": stocks} if stocks else {}),
        }
    )


def read_plan_document(path: Source, document: dict[str, Any], model: Statement, changed: bool) -> SavedPlan:
    check_version(path, document, VERSION)
    walker, plan = Walker(path), SavedPlan(changed=changed)
    plan.document = document
    with walker.at("top level"):
        fields(document, _TOP, ["routes"])
    for place, route in walker.items(document, "routes"):
        with walker.at(place):
            fields(route, ("vehicle", "stops", "breaks", *_ROUTE), ("vehicle", "stops"))
            if vehicle := plan.vehicle(model, route["vehicle"]):
                plan.add(vehicle, [])
                plan.starts |= {vehicle: route["departure"]} if is_number(route.get("departure")) else {}
            for stop in route["stops"]:
                kind = next((kind for kind in reversed(_KINDS) if kind in stop), "visit")
                fields(stop, (kind, "amount", *_STOP, *_RESOURCES), [kind])
                plan.append(model, route["vehicle"], _KINDS[kind], stop[kind], stop.get("start"), stop.get("amount"))
    walker.problems.raise_any()
    return plan
