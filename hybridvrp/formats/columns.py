"""A sheet's columns by meaning, and its rows as typed values with every fault collected."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from hybridvrp.formats import cells
from hybridvrp.formats.clock import Calendar
from hybridvrp.formats.files import Problems
from hybridvrp.formats.sheets import Sheet, heading, text
from hybridvrp.model.numbers import LARGEST_INPUT

_PLACE = {"id": "text", "lat": "lat", "lon": "lon", "x": "signed", "y": "signed"}
_WINDOW = {"earliest": "time", "latest": "closing"}
ORDER_COLUMNS = {
    **_PLACE,
    **dict.fromkeys(("demand", "pickup", "late_cost", "prize", "length"), "amount"),
    **dict.fromkeys(("service", "setup", "lag"), "duration"),
    **{f"{name}{number}": kind for number in ("", "2", "3", "4") for name, kind in _WINDOW.items()},
    **{"due": "closing", "release": "time", "priority": "count", "optional": "flag", "backhaul": "flag"},
    **dict.fromkeys(("skills", "vehicles", "after", "different_vehicle"), "words"),
    **dict.fromkeys(("same_vehicle", "group", "pickup_from", "site"), "text"),
}
VEHICLE_COLUMNS = {
    **_PLACE,
    **_WINDOW,
    **{"end_lat": "lat", "end_lon": "lon", "end_x": "signed", "end_y": "signed", "depot": "text", "end_depot": "text"},
    **dict.fromkeys(
        ("capacity", "length", "speed", "fixed_cost", "distance_cost", "time_cost", "max_distance"), "amount"
    ),
    **dict.fromkeys(("max_duration", "reload_time", "break"), "duration"),
    **dict.fromkeys(("count", "max_stops", "reloads"), "count"),
    **{"break_earliest": "time", "break_latest": "closing", "skills": "words", "open_route": "flag"},
}
LOADS = ("demand", "pickup", "capacity")
"""These may also name a dimension, as in demand_kg."""
_ALIASES = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon", "service_time": "service"}
_LABELS = {"name", "customer", "address", "street", "city", "postcode", "phone", "note", "notes", "comment", "driver"}
_MINUTES = re.compile(r"_?[(\[]min(utes|s)?[)\]]$")
_RANGES = {"lat": 90, "lon": 180}


def _key(cell: Any, known: Mapping[str, str]) -> str | None:
    name = re.sub(r"_(?=\d$)", "", heading(cell)) if heading(cell).startswith(tuple(_WINDOW)) else heading(cell)
    bare = _MINUTES.sub("", name)
    bare = _ALIASES.get(bare, bare)
    if bare in known and (known[bare] == "duration" or not _MINUTES.search(name)):
        return bare
    load = re.fullmatch(r"([a-z]+)_?[_(\[](\w+)[)\]]?", name)
    if load and load[1] in LOADS and load[1] in known and not get_close_matches(name, ["pickup_from"], cutoff=0.85):
        return f"{load[1]}_{load[2]}"
    return None


def recogniser(known: Mapping[str, str]) -> Any:
    return lambda row: sum(_key(cell, known) is not None for cell in row[:200])


class Record(dict[str, Any]):
    """The filled cells of a row by column. `labels` has those of columns that do not steer the plan."""

    def __init__(self, table: Table, row: int) -> None:
        self.table, self.row = table, row
        self.labels: dict[str, str] = {}
        self.sound = True

    def fault(self, key: str | None, cause: object) -> None:
        self.sound = False
        self.table.problems.add(self.table.sheet.place(self.row, self.table.columns.get(key or "")), cause)

    def load(self, name: str) -> dict[str, float] | float | None:
        named = {
            key.removeprefix(name + "_"): value for key, value in self.items() if key in self.table.dimensions(name)
        }
        return named or self.get(name)


class Table:
    def __init__(self, sheet: Sheet, known: Mapping[str, str], problems: Problems) -> None:
        self.sheet, self.known, self.problems = sheet, known, problems
        self.columns: dict[str, int] = {}
        self.label_columns: list[int] = []
        for column, cell in enumerate(sheet.header):
            key, name, place = _key(cell, known), heading(cell), sheet.place(sheet.header_row, column)
            if key in self.columns:
                problems.add(place, f"is a second column for '{key}': delete or rename one")
            elif key is not None:
                self.columns[key] = column
            elif name in _LABELS or name.startswith("note_"):
                self.label_columns.append(column)
            elif near := self._misspelling(name):
                problems.add(
                    place, f"is not a known column: did you mean '{near}'? If it is only a remark, start it with note_"
                )
            elif name or any(row[column] != "" for _, row in sheet.rows):
                logging.getLogger("hybridvrp").warning(
                    f"{place}: is not a known column, so the plan takes no account of it"
                )
                if name:
                    self.label_columns.append(column)
        if "id" not in self.columns:
            problems.add(sheet.place(sheet.header_row), "there is no column 'id': add one with a name for each row")

    def _misspelling(self, name: str) -> str | None:
        stem = re.sub(r"_?[(\[].*", "", name)
        shuffled = [key for key in self.known if sorted(key) == sorted(stem)]
        near = shuffled or get_close_matches(stem, [*self.known, *_ALIASES], n=1, cutoff=0.75)
        return _ALIASES.get(near[0], near[0]) if near and near[0] not in self.columns else None

    def kind(self, key: str) -> str:
        return self.known.get(key, "amount")

    def dimensions(self, name: str) -> list[str]:
        return [key for key in self.columns if key.startswith(name + "_") and key not in self.known]

    def cells(self, *kinds: str) -> Iterator[Any]:
        columns = [column for key, column in self.columns.items() if self.kind(key) in kinds]
        return (row[column] for _, row in self.sheet.rows for column in columns if row[column] != "")

    def _marks(self, stated: str | None) -> dict[str, str | None]:
        """The decimal mark of each column: as stated, as the column or the sheet proves, or as commas imply."""
        proved = cells.decimal_marks(self.cells("amount", "signed", "duration", "time", "closing", "lat", "lon"))
        degrees = {mark for cell in self.cells("lat", "lon") if isinstance(cell, str) for mark in ".," if mark in cell}
        marks = {}
        for key, column in self.columns.items():
            own = [row[column] for _, row in self.sheet.rows]
            found = cells.decimal_marks(own) or proved | degrees
            if not found and self.sheet.delimiter in ",\t" and not any("," in str(cell) for cell in own):
                found = {"."}
            marks[key] = stated or (next(iter(found)) if len(found) == 1 else None)
        return marks

    def records(self, calendar: Calendar, decimal: str | None) -> list[Record]:
        marks, records = self._marks(decimal), []
        ids: dict[str, int] = {}
        for number, row in self.sheet.rows:
            records.append(record := Record(self, number))
            record.labels = {text(self.sheet.header[at]): text(row[at]) for at in self.label_columns if row[at] != ""}
            for key, column in self.columns.items():
                try:
                    if row[column] != "":
                        record[key] = _convert(row[column], self.kind(key), marks[key], calendar)
                except ValueError as cause:
                    record.fault(key, cause)
            if "id" not in record:
                record.sound = False
                if "id" in self.columns:
                    record.fault("id", "is empty: give the row a name, or delete it")
            elif ids.setdefault(record["id"], number) != number:
                record.fault("id", f"'{record['id']}' is already the id of row {ids[record['id']]}: make it unique")
        return records


def _convert(cell: Any, kind: str, mark: str | None, calendar: Calendar) -> Any:
    if kind in ("text", "words", "flag"):
        return {"text": text, "words": cells.to_words, "flag": cells.to_flag}[kind](cell)
    if kind in ("time", "closing"):
        value = calendar.minutes(cell, mark, kind == "closing")
    elif kind == "duration":
        value, has_unit = cells.to_minutes(cell, mark)
        if has_unit and not calendar.style and calendar.has_times:
            raise ValueError(
                f"'{text(cell)}' has a unit, but the times are plain numbers: write a number in their unit"
            )
    else:
        value = cells.to_number(cell, ("," if "," in str(cell) else ".") if kind in _RANGES else mark)
    if abs(value) > _RANGES.get(kind, LARGEST_INPUT):
        advice = ": are lat and lon swapped, or is the decimal mark missing?" * (kind in _RANGES)
        raise ValueError(f"{text(cell)} is beyond ±{_RANGES.get(kind, LARGEST_INPUT):g}{advice}")
    if value < 0 and kind not in ("signed", *_RANGES):
        raise ValueError(f"{text(cell)} is negative: write zero or more")
    if kind == "count" and not value.is_integer():
        raise ValueError(f"{text(cell)} is not a whole number")
    return int(value) if kind == "count" else value
