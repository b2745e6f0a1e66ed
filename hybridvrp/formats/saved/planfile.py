"""Our own JSON for a plan."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import repeat
from typing import Any

from hybridvrp.formats.documents import Walker, check_version, dump_json, fields
from hybridvrp.formats.files import Source
from hybridvrp.model.entities import Depot, Station, Vehicle, Visit
from hybridvrp.model.numbers import is_number, number
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.log import POSITION, TRANSFER, Entry
from hybridvrp.solve.plans import SavedPlan
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Rest, Route

FORMAT, VERSION = "hybridvrp-plan", 4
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
    "aboard",
)


def _route(route: Route, has_points: bool) -> dict[str, Any]:
    stops = [
        {
            "depot" if stop.place.role == "reload" else stop.place.role: stop.place.name,
            **{key: getattr(stop, key) for key in _STOP},
        }
        | {key: {path.name: n for path, n in amounts.items()} for key in _RESOURCES if (amounts := getattr(stop, key))}
        | ({"amount": stop.amount} if stop.place.has_chosen_amount else {})
        | ({"done": True} if stop.done else {})
        | ({"x": stop.place.x, "y": stop.place.y} if has_points else {})
        for stop in route.stops
    ]
    figures = {key: getattr(route, key) for key in _ROUTE}
    figures |= {"has_left": True, "is_cut_short": route.is_cut_short} if route.has_left else {}
    return {"vehicle": route.vehicle.name, **figures, "stops": stops, "breaks": list(map(_break, route.breaks))}


def _break(rest: Rest) -> dict[str, Any]:
    return {key: value for key, value in asdict(rest).items() if key != "done" or value}


def _oldest_version(model: Statement) -> int:
    if model.day is not None or model.plans_have_points:
        return 4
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
            "routes": list(map(_route, result.routes, repeat(result.model.plans_have_points))),
            "unserved": [{"visit": visit.name, "reason": why.get(visit)} for visit in result.unserved],
            "variables": [{"name": var.name, "value": result.value(var)} for var in result.model.variables],
            **({"stocks": stocks} if stocks else {}),
            **({"aboard": {visit.name: van.name for visit, van in result.aboard.items()}} if result.aboard else {}),
        }
    )


def _figure(entry: dict[str, Any], key: str) -> float | None:
    return None if entry.get(key) is None else number(entry[key], key, signed=True)


def _kind_of(stop: dict[str, Any]) -> str:
    return next((kind for kind in (POSITION, TRANSFER, *reversed(_KINDS)) if kind in stop), "visit")


def _entry(kind: str, name: str, row: dict[str, Any]) -> Entry:
    entry = Entry(kind, str(name), _figure(row, "arrival"), _figure(row, "start"), _figure(row, "end"))
    x, y, entry.distance = _figure(row, "x"), _figure(row, "y"), _figure(row, "distance")
    entry.point, entry.done = None if x is None or y is None else (x, y), bool(row.get("done"))
    entry.load = [number(amount, "load") for amount in row.get("load", ())]
    entry.levels = {path: number(level, "levels", signed=True) for path, level in row.get("levels", {}).items()}
    return entry


def _entries(model: Statement, route: dict[str, Any], vehicle: Vehicle | None) -> Iterator[Entry]:
    """As the rows of its route sheet. The depot of a vehicle that is gone is known only if there is just one."""
    only = model.depots[0] if len(model.depots) == 1 else None
    start, end = (vehicle.start, vehicle.end) if vehicle else (only, only)
    left = {"start": route.get("departure"), "load": route.get("load", ()), "done": route.get("has_left")}
    yield _entry("start", start.name if start else "", left | {"distance": 0})
    for at, stop in enumerate([*route["stops"], None]):
        yield from (_entry("break", rest["name"], rest) for rest in route.get("breaks", ()) if rest["after"] == at)
        if stop is not None:
            yield _entry("reload" if (kind := _kind_of(stop)) == "depot" else kind, stop[kind], stop)
    if end is not None and not route.get("is_cut_short"):
        times = dict.fromkeys(("arrival", "start", "end"), route.get("arrival"))
        yield _entry("end", end.name, times | {"distance": route.get("distance")})


def read_plan_document(path: Source, document: dict[str, Any], model: Statement, changed: bool) -> SavedPlan:
    check_version(path, document, VERSION)
    walker, plan = Walker(path), SavedPlan(changed=changed)
    plan.document = document
    with walker.at("top level"):
        fields(document, _TOP, ["routes"])
    for place, route in walker.items(document, "routes"):
        with walker.at(place):
            fields(route, ("vehicle", "stops", "breaks", "has_left", "is_cut_short", *_ROUTE), ("vehicle", "stops"))
            if vehicle := plan.vehicle(model, route["vehicle"]):
                plan.add(vehicle, [])
                plan.starts |= {vehicle: route["departure"]} if is_number(route.get("departure")) else {}
            for stop in route["stops"]:
                fields(stop, (kind := _kind_of(stop), "amount", "done", "x", "y", *_STOP, *_RESOURCES), [kind])
                if kind in _KINDS:
                    given = stop[kind], stop.get("start"), stop.get("amount")
                    plan.append(model, route["vehicle"], _KINDS[kind], *given)
            if changed:
                plan.log.routes[str(route["vehicle"])] = list(_entries(model, route, vehicle))
    with walker.at("aboard"):
        plan.log.aboard = {str(visit): str(vehicle) for visit, vehicle in dict(document.get("aboard", {})).items()}
    walker.problems.raise_any()
    return plan
