"""A result as a data frame, and as plain data."""

from __future__ import annotations

import datetime as dt
import json
from typing import Any

import narwhals.stable.v2 as nw

from hybridvrp.formats.saved.planfile import plan_text
from hybridvrp.formats.tables.routesheet.writing import load_titles, text_attrs
from hybridvrp.formats.vroom.answer import answer_text, is_answerable
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.solve.result import Result

_TIMES = ("arrival", "start", "end")


def _time_columns(result: Result) -> dict[str, list[Any]]:
    minutes = {key: [getattr(stop, key) for route in result.routes for stop in route.stops] for key in _TIMES}
    if not result.model.source.get("clock"):
        return minutes
    times = {key: list(map(result.model.time_at, own)) for key, own in minutes.items()}
    if any(isinstance(time, dt.timedelta) for time in times["end"]):  # A column has one type.
        return {key: [dt.timedelta(minutes=time) for time in own] for key, own in minutes.items()}
    return times


def to_frame(result: Result, library: str) -> Any:
    model = result.model
    rows = [(route.vehicle, n, stop) for route in result.routes for n, stop in enumerate(route.stops, 1)]
    stops = [stop for *_, stop in rows]
    x, y = ("lon", "lat") if model.metric == "earth" else ("x", "y")
    columns: dict[str, list[Any]] = {
        "vehicle": [vehicle.name for vehicle, *_ in rows],
        "stop": [number for _, number, _ in rows],
        "kind": [stop.place.role for stop in stops],
        "id": [stop.place.name for stop in stops],
        **_time_columns(result),
        **{title: [float(stop.load[d]) for stop in stops] for d, title in enumerate(load_titles(model))},
        **{key: [float(getattr(stop, key)) for stop in stops] for key in ("distance", "amount")},
        "margin": [None if stop.margin is None else float(stop.margin) for stop in stops],
        x: [stop.place.x for stop in stops],
        y: [stop.place.y for stop in stops],
    }
    for key in text_attrs(model.visits):
        notes = (stop.place.attrs.get(key) for stop in stops)
        columns[f"note_{key}" if key in columns else str(key)] = [None if own is None else str(own) for own in notes]
    backend: Any = one_of(library, ("pandas", "polars", "pyarrow"), "library")
    try:
        return nw.from_dict(columns, backend=backend).to_native()
    except ImportError:
        raise InputError(f"a frame of {library} needs that library: pip install {library}") from None


def to_dict(result: Result, format: str | None) -> dict[str, Any]:
    is_request = is_answerable(result.model)
    if one_of(format or ("vroom" if is_request else "plan"), ("plan", "vroom"), "format") == "plan":
        return json.loads(plan_text(result))
    if not is_request:
        raise InputError("only a model that was read from a VROOM request has an answer in VROOM's format")
    return json.loads(answer_text(result))
