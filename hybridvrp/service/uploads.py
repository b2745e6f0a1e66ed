"""A planner's tables, and the options for reading them, as a form sends them."""

from __future__ import annotations

from functools import partial
from http import HTTPStatus
from pathlib import PurePath
from typing import Annotated, Any

from fastapi import File, Form, UploadFile

from hybridvrp.formats.buffers import as_file
from hybridvrp.formats.files import MemoryFile
from hybridvrp.formats.tables.build.sources import is_table
from hybridvrp.service.refusals import Refusal
from hybridvrp.service.tasks import Reader, read_tables

Text = Annotated[str | None, Form()]


async def _in_memory(upload: UploadFile | None, role: str, encoding: str | None) -> MemoryFile | None:
    if upload is None or not upload.filename:
        return None
    name = PurePath(upload.filename).name
    content = await upload.read()
    return MemoryFile(name, content) if is_table(name) else as_file(content, role, encoding)


def _columns(lines: str) -> dict[str, str]:
    for line in (line for line in lines.splitlines() if line.strip() and "=" not in line):
        raise Refusal(HTTPStatus.BAD_REQUEST, f"columns: '{line}' needs a heading, '=' and what it is, as in Kd-Nr=id")
    return dict(line.rsplit("=", 1) for line in lines.splitlines() if line.strip())


async def uploaded_tables(
    orders: Annotated[UploadFile, File(description="A CSV file, or a workbook that may have the vehicles too.")],
    fleet: Annotated[UploadFile | None, File(description="The table of vehicles.")] = None,
    depot: Annotated[str | None, Form(description="LAT,LON or the id of a row of the orders.")] = None,
    vehicles: Annotated[int | None, Form(ge=1, description="How many, all alike, in place of a fleet.")] = None,
    capacity: Text = None,
    shift: Text = None,
    service: Text = None,
    margin: Annotated[float | None, Form(ge=0, le=10**6, description="Minutes in hand at every stop.")] = None,
    columns: Annotated[str, Form(description="Lines such as Kd-Nr=id, which say what a column is.")] = "",
    sheet: Text = None,
    encoding: Text = None,
    decimal: Text = None,
    date_order: Text = None,
    time_format: Text = None,
    skip_unplaced: Annotated[bool, Form()] = False,
    split: Annotated[bool, Form()] = False,
) -> Reader:
    """The fields mean what the options of the same names do on the command line."""
    options: dict[str, Any] = {name: value for name, value in locals().items() if name != "orders"}
    if is_table(depot):
        raise Refusal(HTTPStatus.BAD_REQUEST, "depot: give two coordinates or an id, as the server opens no files")
    if (table := await _in_memory(orders, "orders", encoding)) is None:
        raise Refusal(HTTPStatus.BAD_REQUEST, "orders: choose a file")
    options |= {"fleet": await _in_memory(fleet, "fleet", encoding), "columns": _columns(columns) or None}
    return partial(read_tables, table, options)
