"""Tells a file's format from its name and content, and reads it."""

from __future__ import annotations

import datetime as dt
import re
from pathlib import Path
from typing import Any

from hybridvrp.formats.advice import advising_arguments
from hybridvrp.formats.benchmarks import sol, solomon, vrplib
from hybridvrp.formats.benchmarks.lines import split_lines
from hybridvrp.formats.buffers import as_document, as_file
from hybridvrp.formats.documents import parse_json
from hybridvrp.formats.files import Source, read_text
from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.saved import modelfile, planfile
from hybridvrp.formats.tables.build.orders import read_orders
from hybridvrp.formats.tables.files.frames import is_frame
from hybridvrp.formats.tables.files.loading import SUFFIXES
from hybridvrp.formats.tables.routesheet.reading import read_route_sheet
from hybridvrp.formats.vroom import answer, request
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.metrics import ROUNDINGS
from hybridvrp.model.numbers import number
from hybridvrp.solve.api import Model
from hybridvrp.solve.plans import SavedPlan

_TABLES = ("fleet", "distances", "durations", "stations", "traffic", "classes", "depot", "places")


def _json_object(path: Source, text: str) -> dict[str, Any] | None:
    if Path(path).suffix.lower() != ".json" and not text[:1000].lstrip().startswith(("{", "[")):
        return None
    if not isinstance(document := parse_json(path, text), dict):
        raise InputError(f"{path}, line 1: the JSON must be an object")
    return document


def looks_like_request(path: Source) -> bool:
    """Whether a file that could not be read was meant as a VROOM request."""
    try:
        text = read_text(path)
    except InputError:
        return False
    return (
        text.lstrip().startswith("{") and modelfile.FORMAT not in text and bool(re.search(r'"(vehicles|jobs)"', text))
    )


def read(
    path: Any,
    rounding: str | None = None,
    *,
    fleet: Any = None,
    speed: float | None = None,
    distances: Any = None,
    durations: Any = None,
    osrm: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    stations: Any = None,
    traffic: Any = None,
    classes: Any = None,
    columns: Any = None,
    depot: Any = None,
    vehicles: int | None = None,
    capacity: Any = None,
    shift: Any = None,
    service: Any = None,
    sheet: Any = None,
    places: Any = None,
    skip_unplaced: bool = False,
    split: bool = False,
    roads: Any = None,
    profile: str | None = None,
    detour: float | None = None,
    margin: float | dt.timedelta | None = None,
) -> Model:
    """Read a problem in any supported format. Each table may be the name of a file, a buffer or a data frame.

    Args:
        path: The name of a file, a buffer, a data frame of orders, or a VROOM request or saved model as a dict.
        rounding: How distances are rounded: round, dimacs, exact, floor or ceil. The default is the format's own.
        fleet: The table of vehicles that goes with a table of orders.
        speed: Along straight lines: km/h with lat and lon, and otherwise distance per unit of time.
        distances: A table of distances between ids.
        durations: A table of travel times between ids.
        osrm: The address of an OSRM server that gives road travel.
        encoding: That of text files, where it is ambiguous.
        decimal: "point" or "comma", where the decimal mark is ambiguous.
        date_order: "dmy" or "mdy", where dates are ambiguous.
        time_format: "number", "hhmm", "h.mm", "hours" or "days", where times are ambiguous.
        stations: A table of places where vehicles charge or refuel.
        traffic: A table of factors on speed, by time of day.
        classes: A table between ids with the class of each arc, for `traffic`.
        columns: What columns are: a dict from headings to meanings, or a file of such lines.
        depot: Two coordinates, the id of a row among the orders, or a table of depots.
        vehicles: In place of a fleet: how many there are, all alike. The default is enough.
        capacity: Of each of those: a number, or a dict by load.
        shift: Of each of those, as in "08:00-17:00".
        service: The time at each order, if the table has none.
        sheet: The sheet of a workbook that has the orders, or a dict of sheets by table.
        places: A table with the coordinates, if the orders only name their places.
        skip_unplaced: Plan without the orders that have no place, and list them as unserved.
        split: Let vehicles share an order, unless its row says no.
        roads: A graph of networkx, or the name of a file that ends in `.osm.pbf` or `.graphml`.
        profile: "car", "truck" or "bicycle", for the vehicles whose row has none.
        detour: How many times longer roads are than straight lines.
        margin: Every stop must be reached so many minutes before its window closes.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    with advising_arguments():
        given |= {name: as_file(given[name], name, encoding) for name in _TABLES}
        return read_problem(as_document(path, "problem", encoding), **given)


def read_problem(path: Any, **given: Any) -> Model:
    """As `read`, for the command line and the server."""
    options = ReadOptions(**given)
    if options.rounding is not None:
        one_of(options.rounding, ROUNDINGS, "rounding")
    model = _read(path, options)
    if (margin := options.margin) is not None:
        minutes = margin / dt.timedelta(minutes=1) if isinstance(margin, dt.timedelta) else number(margin, "margin")
        model.margin = minutes * (60 if "vroom" in model.source else 1)
    return model


def _read(path: Any, options: ReadOptions) -> Model:
    rounding = options.rounding
    if not is_frame(path) and not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"read needs a file name, a buffer, a dict or a data frame, not {type(path).__name__}")
    if is_frame(path) or options.fleet is not None or Path(path).suffix.lower() in SUFFIXES:
        return read_orders(path, options)
    if Path(path).suffix.lower() == ".numbers":
        raise InputError(f"{path}: this kind of workbook is not read: save it as xlsx or CSV")
    text = read_text(path, options.encoding)
    if (document := _json_object(path, text)) is not None:
        if "format" not in document and request.is_request(document):
            options.allow_only(path, "speed", "osrm", "roads", "detour")
            return request.read_request(path, document, options)
        if document.get("format") != modelfile.FORMAT:
            raise InputError(f'{path}: is neither a VROOM request nor a file with "format": "{modelfile.FORMAT}"')
        options.allow_only(path, "rounding")
        model = modelfile.read_model(path, document | ({"rounding": rounding} if rounding else {}))
        model.initial = answer.routes_of_steps(model) if answer.is_answerable(model) else None
        return model
    options.allow_only(path, "rounding")
    lines = [line for line in split_lines(path, text) if not line.text.startswith("#")] or split_lines(path, text)
    if solomon.is_solomon(lines):
        return solomon.read_solomon(lines, rounding)
    if lines[0].text[0].isdigit():
        return solomon.read_li_lim(lines, Path(path).stem, rounding)
    return vrplib.read_vrplib(lines, rounding)


def read_plan(path: Any, model: Model, *, encoding: str | None = None, changed: bool = False) -> SavedPlan:
    """Read a plan: a .sol file, our JSON, a VROOM answer or a route sheet.

    Args:
        path: The name of a file, a buffer, or JSON as a dict.
        model: The model that the plan is for.
        encoding: That of the text, where it is ambiguous.
        changed: Lets a sheet or our JSON name visits and vehicles that the model no longer has.
    """
    with advising_arguments():
        return read_saved_plan(as_document(path, "plan", encoding), model, encoding, changed)


def read_saved_plan(path: Source, model: Model, encoding: str | None = None, changed: bool = False) -> SavedPlan:
    if Path(path).suffix.lower() in SUFFIXES:
        return read_route_sheet(path, model, encoding, changed)
    text = read_text(path, encoding)
    if (document := _json_object(path, text)) is None:
        if changed:
            raise InputError(
                f"{path}: knows visits only by their places in a file, which may have changed: give a sheet"
            )
        return SavedPlan(sol.read_sol(path, text, model))
    if document.get("format") == planfile.FORMAT:
        return planfile.read_plan_document(path, document, model, changed)
    if "format" in document or "routes" not in document:
        raise InputError(f'{path}: is neither a VROOM answer nor a file with "format": "{planfile.FORMAT}"')
    return answer.read_answer(path, document, model)
