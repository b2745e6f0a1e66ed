"""Our own JSON for a model with its rules. Its keys are the arguments of the Model's methods."""

from __future__ import annotations

import datetime as dt
import inspect
import json
import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from hybridvrp.formats.documents import Walker, check_version, dump_json, fields
from hybridvrp.formats.files import Source
from hybridvrp.formats.saved.expressions import dump_expr, dump_number, load_expr, load_number, load_period
from hybridvrp.model import arguments
from hybridvrp.model.entities import Break, Depot, Entity, Period, Station, Vehicle, Visit
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.language.element import Element
from hybridvrp.model.language.expr import Expr, condition, numeric
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.limits import MOST_DIMENSIONS, MOST_PLACES, MOST_VEHICLES
from hybridvrp.model.moments import write_time
from hybridvrp.model.statement import Statement
from hybridvrp.solve.api import Model

FORMAT, VERSION = "hybridvrp-model", 6
_LOADS = ("delivery", "pickup", "capacity", "amount")
_PRICES = ("fixed_cost", "distance_cost", "time_cost", "driving_cost", "per_distance", "per_driving", "holding_cost")
_REFERENCES: dict[str, Any] = {"start": Depot, "end": Depot, "reloads": Depot, "vehicles": Vehicle, "visits": Visit}
_SETTINGS = ("name", "rounding", "metric", "objective", "backhauls_alone")
_SETTINGS_OF_VERSION_6 = {"detour": 1, "margin": 0, "soft_margin": 0}
"""With their defaults, which are not written."""
_KINDS_OF_VERSION_4 = {"previous", "leg", "reached", "legs"}
_PLACES = ("depot", "station", "visit")
_LISTS = (
    "stocks",
    "places",
    "vehicles",
    "pairs",
    "groups",
    "paths",
    "variables",
    "travel",
    "traffic",
    "rules",
    "unplaced",
)


def _parameters(method: Callable[..., Any]) -> dict[str, Any]:
    return {name: p.default for name, p in inspect.signature(method).parameters.items() if name != "self"}


def _dump(value: Any) -> Any:
    """Infinity is written as null."""
    if isinstance(value, Period):
        return [value.stock.name, value.number]
    if isinstance(value, Entity):
        return value.name
    if isinstance(value, Expr):
        return dump_expr(value)
    if isinstance(value, Break):
        return {key: _dump(own) for key, own in vars(value).items() if own is not None}
    if isinstance(value, np.ndarray):
        return np.where(np.isinf(value), None, value).tolist()  # type: ignore[call-overload]
    if isinstance(value, dict) and 0 in value:
        return [_dump(value.get(at, 0)) for at in range(max(value) + 1)]
    if isinstance(value, dict):
        return {_dump(key): _dump(item) for key, item in value.items()}
    if isinstance(value, (list, tuple, frozenset)):
        return [_dump(item) for item in (sorted(value) if isinstance(value, frozenset) else value)]
    return dump_number(value) if isinstance(value, Fraction) else None if value == math.inf else value


def _entry(entity: Entity, parameters: dict[str, Any]) -> dict[str, Any]:
    entry = {}
    for name, default in parameters.items():
        value = getattr(entity, name)
        empty = isinstance(value, (dict, tuple, frozenset)) and not value and name != "vehicles"
        empty &= not (name == "refill" and getattr(entity, "refill_fully", False))
        if name == "attrs" and value:
            entry[name] = _attrs(entity.name, value)
        elif not empty and (dumped := _dump(value)) != default and (name, value) != ("prize", 0):
            entry[name] = dumped
    return entry


def _attrs(owner: str, attrs: dict[str, Any]) -> Any:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in attrs.items()}
    try:
        if json.loads(json.dumps(plain, allow_nan=False)) == plain:
            return plain
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"the attrs of '{owner}' cannot be saved whole: use texts, numbers, lists and dicts with text keys"
    )


def _newer_settings(model: Statement) -> dict[str, Any]:
    return {key: value for key, default in _SETTINGS_OF_VERSION_6.items() if (value := getattr(model, key)) != default}


def _needs_version_6(model: Statement) -> bool:
    depots = [place for path in model.paths for place in path.refill if isinstance(place, Depot)]
    for depot in (depot for depot in depots if model.has(Station, depot.name)):
        raise InputError(f"the model cannot be saved, as a station and a depot that refills are called '{depot.name}'")
    breaks = (b.after_work or b.split or b.max_load is not None for v in model.vehicles for b in v.breaks)
    several = (len(vehicle.recurring_breaks) > 1 or vehicle.hours_spent for vehicle in model.vehicles)
    return bool(_newer_settings(model) or depots or "date" in model.source) or any(breaks) or any(several)


def _oldest_version(model: Statement) -> int:
    if _needs_version_6(model):
        return 6
    shapes = {rule.shape: rule for rule in model.rules}.values()
    splits = any(visit.split for visit in model.visits)
    if splits or model.stocks or any("amount" in rule.kinds for rule in shapes):
        return 5
    elements = any(isinstance(node, Element) for rule in shapes for node in rule.expr.walk())
    if (
        elements
        or any(rule.kinds & _KINDS_OF_VERSION_4 for rule in shapes)
        or any(p.step is not None for p in model.paths)
    ):
        return 4
    if model.unplaced:
        return 3
    refills = model.stations or any(path.is_refillable or path.refill_fully for path in model.paths)
    return 2 if refills or model.traffic or any(vehicle.driving_break for vehicle in model.vehicles) else 1


def model_text(model: Statement) -> str:
    """In the oldest version that can hold the model, so that older releases read what they can."""
    kinds = {kind: _parameters(getattr(Model, f"add_{kind}")) for kind in _PLACES}
    document: dict[str, Any] = {"format": FORMAT, "version": _oldest_version(model)}
    document |= {key: getattr(model, key) for key in (*_SETTINGS, "dimensions", "source")} | _newer_settings(model)
    if model.stocks:
        document["stocks"] = [_entry(stock, _parameters(Model.add_stock)) for stock in model.stocks]
    document["places"] = [{"kind": (kind := type(p).__name__.lower()), **_entry(p, kinds[kind])} for p in model.places]
    for key in ("vehicles", "pairs", "groups", "paths"):
        parameters = _parameters(getattr(Model, f"add_{key[:-1]}"))
        document[key] = [_entry(entity, parameters) for entity in getattr(model, key)]
    document["variables"] = [
        {
            "name": v.name,
            "lower": _dump(v.lower),
            "upper": _dump(v.upper),
            "step": _dump(v.step),
            "bool": v.sort == "bool",
        }
        for v in model.variables
    ]
    document["travel"] = [
        {"profile": name, "distance": _dump(d), "duration": _dump(t)} for name, (d, t) in model.travel.items()
    ]
    if model.traffic:
        document["traffic"] = [{"profile": name, **_dump(traffic._asdict())} for name, traffic in model.traffic.items()]
    if model.unplaced:
        document["unplaced"] = [
            {"name": visit.name, "reason": reason, "attrs": _attrs(visit.name, visit.attrs)}
            for visit, reason in model.unplaced.items()
        ]
    document["rules"] = [
        {"name": rule.label, "role": rule.role, "penalty": dump_number(rule.penalty), "expr": dump_expr(rule.expr)}
        for rule in model.rules
    ]
    return dump_json(document)


def _unlimited(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _unlimited(item) for key, item in value.items()}
    return [_unlimited(item) for item in value] if isinstance(value, list) else math.inf if value is None else value


def _refilling(model: Model, name: str) -> Station | Depot:
    is_depot = model.has(Depot, name) and not model.has(Station, name)
    return model.named(Depot, name) if is_depot else model.named(Station, name)


def _arguments(model: Model, entry: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    needed = [name for name, default in parameters.items() if default is inspect.Parameter.empty]
    given = dict(fields(entry, parameters, needed))
    for key, value in given.items():
        if value is None:
            continue
        if key in _REFERENCES:
            kind = _REFERENCES[key]
            given[key] = (
                [model.named(kind, name) for name in value] if isinstance(value, list) else model.named(kind, value)
            )
        elif key in ("pickup", "delivery") and "amount" in parameters:
            given[key] = model.visit(value)
        elif key in _LOADS:
            if (
                isinstance(value, (list, dict))
                and len({*model.dimensions, *arguments.amounts(_unlimited(value), key, True)}) > MOST_DIMENSIONS
            ):
                raise InputError(f"there are more than the limit of {MOST_DIMENSIONS} load dimensions")
            given[key] = _unlimited(value)
        elif key in _PRICES:
            given[key] = load_number(value)
        elif key in ("delivers_to", "loads_from"):
            given[key] = load_period(model, value)
        elif key == "breaks":
            given[key] = [Break(**fields(rest, _parameters(Break), ["duration"])) for rest in value]
        elif key == "step":
            given[key] = lambda before, leg, value=value: load_expr(model, value)
        elif key == "per_visit":
            given[key] = {model.visit(name): amount for name, amount in value.items()}
        elif key == "refill":
            given[key] = {_refilling(model, name): load_number(time) for name, time in value.items()}
        elif key in ("required", "backhaul", "refill_fully", "split") and not isinstance(value, bool):
            raise InputError(f"'{key}' must be true or false, not {value!r}")
        elif key in ("profile", "site") and not isinstance(value, (str, int)):
            raise InputError(f"'{key}' must be a text, not {value!r}")
    return given


def _source(entry: Any) -> dict[str, Any]:
    """Checked now, so that it cannot fail when the plan is written."""
    source = fields(entry, ("clock", "units", "vroom", "travel", "date"))
    dt.date.fromisoformat(source.get("date", "2000-01-01"))
    write_time(0, fields(source.get("clock", {}), ("pattern", "origin")))
    fields(source.get("units", {}), ("distance", "time"))
    fields(source.get("vroom", {"distances": False}), ["distances"], ["distances"])
    return source


def _read_places(model: Model, walker: Walker, document: dict[str, Any]) -> list[tuple[str, Visit, Any]]:
    """Returns the visits that name vehicles, which do not exist yet."""
    parameters = {kind: _parameters(getattr(Model, f"add_{kind}")) for kind in _PLACES}
    waiting = []
    for place, entry in walker.items(document, "places", MOST_PLACES):
        with walker.at(place):
            rest = dict(entry)
            kind, vehicles = one_of(rest.pop("kind", None), parameters, "kind"), rest.get("vehicles")
            added = getattr(model, f"add_{kind}")(
                **_arguments(model, rest | ({} if vehicles is None else {"vehicles": None}), parameters[kind])
            )
            if vehicles is not None:
                waiting.append((place, added, vehicles))
    return waiting


def read_model(path: Source, document: dict[str, Any]) -> Model:
    check_version(path, document, VERSION)
    walker = Walker(path)
    with walker.at("top level"):
        settings = (*_SETTINGS, *_SETTINGS_OF_VERSION_6)
        fields(document, ("format", "version", "dimensions", "source", *settings, *_LISTS))
        model = Model(**{key: document[key] for key in settings if key in document})
        model.source = _source(document.get("source", {}))
        model.dimensions = list(dict.fromkeys(document.get("dimensions", [])[:MOST_DIMENSIONS]))
    walker.problems.raise_any()
    for place, entry in walker.items(document, "stocks", MOST_PLACES):
        with walker.at(place):
            model.add_stock(**_arguments(model, entry, _parameters(Model.add_stock)))
    waiting = _read_places(model, walker, document)
    for key in ("vehicles", "pairs", "groups", "paths"):
        method = getattr(model, f"add_{key[:-1]}")
        parameters = _parameters(method)
        for place, entry in walker.items(document, key, MOST_VEHICLES):
            with walker.at(place):
                method(**_arguments(model, entry, parameters))
    for place, visit, names in waiting:
        with walker.at(place):
            visit.vehicles = tuple(map(model.vehicle, names))
    for place, entry in walker.items(document, "unplaced", MOST_PLACES):
        with walker.at(place):
            model.add_unplaced(**fields(entry, ("name", "reason", "attrs"), ("name", "reason")))
    for place, entry in walker.items(document, "variables"):
        with walker.at(place):
            fields(entry, ("name", "lower", "upper", "step", "bool"), ("name", "lower", "upper"))
            bounds: list[Any] = [load_number(entry.get(key, 1)) for key in ("lower", "upper", "step")]
            if entry.get("bool"):
                model.add_bool(entry["name"])
            else:
                model.add_variable(entry["name"], *bounds)
    for place, entry in walker.items(document, "travel"):
        with walker.at(place):
            fields(entry, ("profile", "distance", "duration"))
            tables = [None if entry.get(key) is None else _unlimited(entry[key]) for key in ("distance", "duration")]
            model.set_travel(*tables, profile=entry.get("profile"))
    for place, entry in walker.items(document, "traffic"):
        with walker.at(place):
            model.set_traffic(**_arguments(model, entry, _parameters(Model.set_traffic)))
    for place, entry in walker.items(document, "rules"):
        with walker.at(place):
            fields(entry, ("name", "role", "penalty", "expr"), ["expr"])
            role = entry.get("role", "soft" if entry.get("penalty") else "hard")
            one_of(role, ("hard", "soft", "cost"), "role")
            expr = (numeric if role == "cost" else condition)(load_expr(model, entry["expr"]))
            penalty = arguments.price(load_number(entry.get("penalty", 0)), "penalty")
            model.add_rules([Rule(expr, entry.get("name"), role, penalty)])
    walker.problems.raise_any()
    return model
