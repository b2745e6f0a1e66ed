"""Writes a model or a plan in the format that a file name asks for."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hybridvrp.checkers.verdict import Verdict
from hybridvrp.formats import geojson
from hybridvrp.formats.benchmarks import sol
from hybridvrp.formats.buffers import as_output
from hybridvrp.formats.files import Source, check_writable, write_atomically
from hybridvrp.formats.saved import modelfile, planfile
from hybridvrp.formats.tables.routesheet.writing import csv_text, sheet_rows, write_xlsx
from hybridvrp.formats.vroom import answer
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.statement import Statement
from hybridvrp.report.drivers import drivers_text
from hybridvrp.report.maps import DEFAULT_TILES
from hybridvrp.report.page import page_text
from hybridvrp.report.pictures import draw_plan
from hybridvrp.solve.day.plans import remaining
from hybridvrp.solve.result import Result

RESUMABLE = (".sol", ".json", ".csv", ".xlsx")
"""Formats that `read_plan` reads back."""
EXTENSIONS = (*RESUMABLE, ".geojson", ".png", ".html")


def check_output(model: Statement, path: Source, inputs: Iterable[Source] = ()) -> None:
    """Raise now what would go wrong in writing a plan of `model` later."""
    extension = Path(path).suffix.lower()
    if extension not in EXTENSIONS:
        raise InputError(f"{path}: the extension names no format: {suggest(extension, EXTENSIONS)}")
    if extension in (".geojson", ".png") and any(place.x is None for place in model.places):
        raise InputError(f"{path}: this format needs coordinates for every place, and the problem lacks them")
    if extension == ".geojson":
        geojson.check_degrees(model, path)
    check_writable(path, inputs)


def write_result(result: Result, path: Source, final: bool = True, tiles: str | None = None) -> None:
    """Unless it is `final`, nothing that takes time is done where the format allows: explaining, or asking for
    roads."""
    check_output(result.model, path)
    extension = Path(path).suffix.lower()
    if extension == ".png":
        draw_plan(result, path)
    elif extension == ".csv":
        write_atomically(path, csv_text(sheet_rows(result, final)))
    elif extension == ".xlsx":
        write_xlsx(path, {"routes": sheet_rows(result, final)})
    elif extension == ".json":
        answered = answer.is_answerable(result.model) and not str(path).lower().endswith(".plan.json")
        write_atomically(path, answer.answer_text(result, final) if answered else planfile.plan_text(result, final))
    elif extension == ".html":
        for_drivers = Path(path).name.lower().split(".")[-2] == "drivers"
        write_atomically(path, drivers_text(result) if for_drivers else page_text(result, tiles or DEFAULT_TILES))
    else:
        write_atomically(path, sol.sol_text(result) if extension == ".sol" else geojson.geojson_text(result))


def write(
    thing: Result | Verdict | Statement, path: Any, *, tiles: str | None = None, format: str | None = None
) -> None:
    """Save a model as .json, or a plan as .sol, .json, .csv, .xlsx, .geojson, .png, .html or .drivers.html.

    Args:
        thing: A model, a result, or the verdict on a plan.
        path: The name of a file, whose ending tells the format, or a buffer.
        tiles: The address from which the report's map gets its streets, once the reader asks for them.
        format: For a buffer: the ending that a file would have, such as "csv".
    """
    with as_output(path, format) as file:
        if isinstance(thing, (Result, Verdict)):
            write_result(Result.of(thing) if isinstance(thing, Verdict) else thing, file, tiles=tiles)
        elif isinstance(thing, Statement) and Path(file).suffix.lower() == ".json":
            write_atomically(file, modelfile.model_text(remaining(thing)[0]))
        else:
            raise InputError(f"{file}: write takes a Result, a Verdict, or a Model with a name that ends in .json")
