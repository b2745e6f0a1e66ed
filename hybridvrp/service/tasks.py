"""What workers do for jobs: read a problem from memory, solve it, and write its plan."""

from __future__ import annotations

import io
import math
import pickle
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from hybridvrp.formats.detection import read_problem
from hybridvrp.formats.files import MemoryFile
from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.saved import modelfile
from hybridvrp.formats.tables.build.orders import read_orders
from hybridvrp.formats.vroom.request import Serving, is_request, read_request
from hybridvrp.model.entities import ColumnNote
from hybridvrp.model.errors import InputError
from hybridvrp.report.outputs import write_result
from hybridvrp.report.wording import headline, travel_note
from hybridvrp.service.refusals import check_size
from hybridvrp.service.travel import roads_of, travel_options
from hybridvrp.service.vroom import NAME, parse
from hybridvrp.service.worker import Context
from hybridvrp.solve.api import Model
from hybridvrp.solve.result import Result

Reader = Callable[[Context], Model]


def read_json(body: bytes, context: Context) -> Model:
    """A saved model, or a VROOM request."""
    settings, document = context.settings, parse(body)
    if "format" not in document and is_request(document):
        return read_request(NAME, document, ReadOptions(**travel_options(settings)), Serving(settings.lenient, False))
    if document.get("format") != modelfile.FORMAT:
        raise InputError(f'{NAME}: is neither a VROOM request nor a model with "format": "{modelfile.FORMAT}"')
    return read_problem(MemoryFile(f"{NAME}.json", body))


def read_tables(orders: MemoryFile, options: dict[str, Any], context: Context) -> Model:
    """No option may be the name of a file."""
    model = read_orders(orders, ReadOptions(**options, **travel_options(context.settings)))
    model.margin = options["margin"] or 0
    return model


def _within_limits(read: Reader, context: Context) -> Model:
    model = read(context)
    check_size(context.settings, len(model.visits), 0 if model.has_open_fleet else len(model.vehicles))
    return model


def admit(read: Reader, context: Context) -> int:
    """Refuse what cannot be read or is too large. Returns the number of its places."""
    return len(_within_limits(read, context).places)


def _columns(notes: list[ColumnNote]) -> list[dict[str, str]]:
    return [{"table": note.role, "heading": note.heading, "meaning": str(note)} for note in notes]


def inspect(read: Reader, context: Context) -> dict[str, Any]:
    """Faults are a part of the findings, as the columns help to understand them."""
    try:
        model = _within_limits(read, context)
        found = model.inspect()
    except InputError as error:
        errors = list(map(context.for_client, error.problems))
        return {"columns": _columns(error.columns), "errors": errors, "warnings": context.warnings}
    warnings = [*context.warnings, *(f"'{visit.name}': {reason}" for visit, reason in found.impossible.items())]
    warnings += ["the orders need more than the fleet holds"] * any(load.too_much for load in found.loads)
    summary = model.summary() + f". Travel: {travel_note(model)}" * bool(travel_note(model))
    return {"columns": _columns(found.columns), "summary": summary, "warnings": warnings}


class Plan(NamedTuple):
    """A checked plan of a job. `packed` is its Result, which only workers open."""

    status: str
    cost: float | None
    headline: str
    warnings: list[str]
    packed: bytes


@dataclass(frozen=True)
class Effort:
    time_limit: float
    iterations: int | None
    seed: int


def _plan(result: Result, context: Context) -> Plan:
    """The server's roads are left out, as every worker has them."""
    buffer, roads = io.BytesIO(), roads_of(context.settings)

    class Packer(pickle.Pickler):
        def persistent_id(self, thing: object) -> str | None:
            return "roads" if thing is roads else None

    (pickle.Pickler if roads is None else Packer)(buffer).dump(result)
    cost = result.cost if math.isfinite(result.cost) else None
    return Plan(result.status, cost, headline(result), context.warnings, zlib.compress(buffer.getvalue(), 1))


def solve(read: Reader, effort: Effort, context: Context) -> Plan:
    """Its news are the better plans on the way."""
    result = read(context).solve(
        effort.time_limit,
        iterations=effort.iterations,
        seed=effort.seed,
        workers=1,
        cancel=context,
        callback=lambda better: context.tell(_plan(better, context)),
    )
    return _plan(result, context)


def write(plan: Plan, name: str, context: Context) -> bytes:
    """In the format that a file of this name would have."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str) -> object:
            return roads_of(context.settings)

    write_result(Unpacker(io.BytesIO(zlib.decompress(plan.packed))).load(), file := MemoryFile(name))
    return file.content
