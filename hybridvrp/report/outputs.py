"""Writes a model or a plan in the format that a file name asks for."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from hybridvrp.formats import geojson
from hybridvrp.formats.benchmarks import sol
from hybridvrp.formats.files import Source, check_writable, write_atomically
from hybridvrp.formats.saved import modelfile, planfile
from hybridvrp.formats.tables import routesheet
from hybridvrp.formats.vroom import answer
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.statement import Statement
from hybridvrp.report.page import page_text
from hybridvrp.report.pictures import draw_plan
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


def write_result(result: Result, path: Source, reasons: bool = True) -> None:
    """Without `reasons`, the time that explaining unserved visits takes is saved where the format allows."""
    check_output(result.model, path)
    extension = Path(path).suffix.lower()
    if extension == ".png":
        draw_plan(result, path)
    elif extension == ".csv":
        write_atomically(path, routesheet.csv_text(routesheet.sheet_rows(result, reasons)))
    elif extension == ".xlsx":
        routesheet.write_xlsx(path, {"routes": routesheet.sheet_rows(result, reasons)})
    elif extension == ".json":
        answered = answer.is_answerable(result.model) and not str(path).lower().endswith(".plan.json")
        write_atomically(path, answer.answer_text(result) if answered else planfile.plan_text(result, reasons))
    else:
        write_atomically(
            path, {".sol": sol.sol_text, ".geojson": geojson.geojson_text, ".html": page_text}[extension](result)
        )


def write(thing: Result | Statement, path: Source) -> None:
    """Save a model as .json, or a plan as .sol, .json, .csv, .xlsx, .geojson, .png or .html."""
    if isinstance(thing, Result):
        write_result(thing, path)
    elif isinstance(thing, Statement) and Path(path).suffix.lower() == ".json":
        write_atomically(path, modelfile.model_text(thing))
    else:
        raise InputError(f"{path}: write takes a Result, or a Model with a name that ends in .json")
