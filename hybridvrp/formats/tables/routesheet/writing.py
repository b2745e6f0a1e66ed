"""Route sheets for drivers, as CSV and xlsx, in the user's ids and time format."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import product
from typing import Any

from hybridvrp.formats.files import Source, write_atomically
from hybridvrp.formats.tables.files.sheets import heading
from hybridvrp.model.entities import Place, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.moments import write_time
from hybridvrp.model.statement import Statement
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Event, Route, events

FORMULA = re.compile(r"^(?='*\s*[-+=@]|'*[\t\r])")
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def text_attrs(owners: Iterable[Any]) -> list[str]:
    return list(dict.fromkeys(key for own in owners for key, value in own.attrs.items() if isinstance(value, str)))


def own_titles(model: Statement) -> dict[str, str]:
    """Of the later columns that are read back. A remark of the user's must not pass for one."""
    remarks = set(map(heading, text_attrs([*model.visits, *model.unplaced, *model.vehicles])))
    x, y = ("lon", "lat") if model.metric == "earth" else ("x", "y")
    titles = {"amount": "amount", "done": "done", "aboard": "aboard", "x": x, "y": y}
    return {key: f"planned_{title}" if title in remarks else title for key, title in titles.items()}


def load_titles(model: Statement) -> list[str]:
    return ["load" if key == 0 and len(model.dimensions) == 1 else f"load_{key}" for key in model.dimensions]


def change_of(result: Result, place: Place | None) -> str | None:
    """Since the earlier plan, if there is one."""
    if (changes := result.changes) is None or not isinstance(place, Visit):
        return None
    name, style = place.name, result.model.source.get("clock", {})
    found = ["new"] * (name in changes.added) + [f"was on {changes.dropped.get(name)}"] * (name in changes.dropped)
    found += [f"was on {changes.moved[name][0]}"] if name in changes.moved else []
    found += [f"was at {write_time(changes.retimed[name][0], style)}"] if name in changes.retimed else []
    return ", ".join(found) or None


def _later_columns(result: Result, taken: Collection[str]) -> dict[str, Callable[[Route | None, Event], Any]]:
    """Those that only some sheets have. They follow the others, which so keep their places."""
    model, columns = result.model, dict[str, Callable[[Any, Any], Any]]()
    titles, aboard = own_titles(model), result.aboard
    for key in text_attrs(model.vehicles):
        title = f"vehicle_{key}" if heading(key) in taken else key
        columns[title] = lambda route, event, key=key: route and route.vehicle.attrs.get(key)  # type: ignore[misc]
    for path, field in product((path for path in model.paths if path.is_refillable), ("refilled", "levels")):
        title = f"{field.removesuffix('s')}_{path.name}"
        columns[title] = lambda _, event, p=path, f=field: getattr(event.stop, f, {}).get(p)  # type: ignore[misc]
    if model.has_chosen_amounts:
        columns[titles["amount"]] = lambda _, event: event.stop.amount if event.kind == "visit" else None
    if model.earlier is not None:
        locks = model.earlier.locks
        columns["lock"] = lambda route, event: locks.get(event.place) or (route and locks.get(route.vehicle))
        columns["change"] = lambda _, event: change_of(result, event.place)
    if model.day is not None:
        columns[titles["done"]] = lambda _, event: "yes" if event.done else None
        columns[titles["aboard"]] = lambda _, event: aboard[event.place].name if event.place in aboard else None
    if model.plans_have_points:
        for axis in "yx" if model.metric == "earth" else "xy":
            columns[titles[axis]] = lambda _, event, axis=axis: getattr(event.place, axis, None)  # type: ignore[misc]
    return columns


def sheet_rows(result: Result, reasons: bool = True) -> list[list[Any]]:
    """A header, a line for each event of each route, and one for each unserved visit."""
    model, style = result.model, result.model.source.get("clock", {})
    labels = text_attrs([*model.visits, *model.unplaced])
    loads = load_titles(model)
    header = ["vehicle", "stop", "kind", "id", "arrival", "start", "end", *loads, "distance", *labels, "reason"]
    later, faults = _later_columns(result, {*map(heading, header), "lock", "change"}), dict[str, str]()
    for broken in result.violations:
        faults[broken.name] = "; ".join(filter(None, [faults.get(broken.name), broken.message]))
    rows: list[list[Any]] = [header + list(later)]
    for route in result.routes:
        for number, event in enumerate(events(route)):
            clock = [write_time(time, style) if style else time for time in event.times]
            notes = [event.place.attrs.get(key) if event.place else None for key in labels]
            fault = faults.get(event.name) if event.stop else faults.get(route.vehicle.name) if number == 0 else None
            figures = [*clock, *event.load[: len(loads)], event.distance, *notes, fault]
            rows.append([route.vehicle.name, number, *event[:2], *figures, *(f(route, event) for f in later.values())])
    why = result.reasons if reasons else result.model.unplaced
    for visit in result.unserved:
        event, notes = Event("unserved", visit.name, visit, (), (), None), [visit.attrs.get(key) for key in labels]
        figures = [*[None] * (4 + len(loads)), *notes, why.get(visit)]
        rows.append([None, None, *event[:2], *figures, *(fill(None, event) for fill in later.values())])
    return rows


def csv_text(rows: Sequence[Sequence[Any]]) -> str:
    """A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [FORMULA.sub("'", cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    content = buffer.getvalue()
    return content if content.isascii() else "\ufeff" + content  # Without the mark, Excel assumes a code page.


def write_xlsx(path: Source, sheets: dict[str, Sequence[Sequence[Any]]]) -> None:
    """openpyxl builds each sheet in the temporary folder, which may be full."""
    try:
        content = _xlsx_bytes(sheets)
    except OSError as error:
        raise InputError(f"{path}: cannot be written, as the temporary folder fails: {error.strerror}") from None
    write_atomically(path, content)


def _xlsx_bytes(sheets: dict[str, Sequence[Sequence[Any]]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column, cells in enumerate(zip(*rows[:200]), 1):
            sheet.column_dimensions[get_column_letter(column)].width = min(
                60, 3 + max(len(str(cell or "")) for cell in cells)
            )
        for number, row in enumerate(rows):
            line = list(row)
            for column, value in enumerate(row):
                if isinstance(value, str):
                    line[column] = cell = WriteOnlyCell(sheet, _CONTROLS.sub("\ufffd", value))
                    cell.data_type, cell.number_format = "s", "@"
                    if number == 0:
                        cell.font = Font(bold=True)
            sheet.append(line)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
