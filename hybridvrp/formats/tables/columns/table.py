"""A sheet's columns by meaning, and its rows as typed values with every fault collected."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

from hybridvrp.formats.files import Problems
from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.cells.calendar import Calendar
from hybridvrp.formats.tables.cells.windows import zone_or_range
from hybridvrp.formats.tables.columns import headings
from hybridvrp.formats.tables.columns.headings import COLUMNS, LOADS, TIMES
from hybridvrp.formats.tables.columns.mappings import ColumnMap
from hybridvrp.formats.tables.columns.meanings import GUESSED, PLACE_KEYS, Meanings
from hybridvrp.formats.tables.columns.stop_types import is_pickup
from hybridvrp.formats.tables.columns.vocabulary import words_of
from hybridvrp.formats.tables.files.sheets import Sheet, heading, require_value, text
from hybridvrp.formats.tables.files.worksheets import Uncomputed
from hybridvrp.model.entities import ColumnNote
from hybridvrp.model.errors import LocatedError
from hybridvrp.model.moments import as_date, moment_of
from hybridvrp.model.numbers import LARGEST_INPUT

_RANGES = {"lat": 90, "lon": 180}
_TEXTS = {"text": text, "words": parsing.to_words, "skills": parsing.to_skills, "flag": parsing.to_flag}
_TOTALS = ("total", "totals", "grand_total", "sum", "summe", "totaal")


class Record(dict[str, Any]):
    """The filled cells of a row by column. `labels` has those of columns that do not steer the plan.

    A cell with ranges of time is a list of (earliest, latest)."""

    def __init__(self, table: Table, row: int) -> None:
        self.table, self.row = table, row
        self.labels: dict[str, str] = {}
        self.sound = True
        self.headings: dict[str, str] = {}
        """The table's keys, where they are not the record's own."""

    def with_values(self, **values: Any) -> Record:
        record = Record(self.table, self.row)
        record.update(self, **values)
        record.labels, record.sound = self.labels, self.sound
        return record

    def column(self, key: str | None) -> int | None:
        columns, own = self.table.columns, self.headings.get(key or "", key or "")
        return columns.get(own, columns.get("coordinates") if own in ("lat", "lon") else None)

    @property
    def origin(self) -> str:
        return self.table.sheet.place(self.row)

    def fault(self, key: str | None, cause: object) -> None:
        self.sound = False
        self.table.problems.add(self.table.sheet.place(self.row, self.column(key)), cause)

    @property
    def without_it(self) -> str:
        """The end of a message on its place."""
        return ". To plan without this order, give --skip-unplaced" * (self.table.role == "orders")

    def warn(self, key: str, cause: str) -> None:
        self.table.warn(self.row, self.column(key), cause)

    def skills(self) -> list[str]:
        """Those listed, and those with a yes in a column of their own."""
        flagged = [key.removeprefix("skill_") for key in self.table.dimensions("skill") if self.get(key)]
        return [*self.get("skills", ()), *flagged]

    def load(self, name: str) -> dict[str, float] | float | None:
        named = {
            key.removeprefix(name + "_"): value for key, value in self.items() if key in self.table.dimensions(name)
        }
        if named and self.get(name):
            raise LocatedError(
                f"{self.table.sheet.place(self.row, self.table.columns[name])}: has no unit, but "
                f"'{name}_{next(iter(named))}' has one: name every load, as in {name}_kg"
            )
        return named or self.get(name)


class Table:
    def __init__(self, sheet: Sheet, role: str, mapping: ColumnMap, problems: Problems) -> None:
        self.sheet, self.role, self.known, self.problems = sheet, role, COLUMNS[role], problems
        self._warned: set[int | None] = set()
        totals = sheet.rows.pop() if len(sheet.rows) > 1 and heading(sheet.rows[-1][1][0]) in _TOTALS else None
        found = Meanings(sheet, role, mapping, problems)
        self.columns = {key: column.at for key, column in found.columns.items()}
        self.units = {key: column.unit for key, column in found.columns.items() if column.unit}
        self.how = {key: column.how for key, column in found.columns.items()}
        self.factors: dict[str, float] = {}
        """What brings a column into the model's unit."""
        self.filled, self.remarks, self.addends = found.filled, found.remarks, found.addends
        named = self.columns.get("id", 0)
        if totals is None and len(sheet.rows) > 1 and heading(sheet.rows[-1][1][named]) in _TOTALS:
            totals = sheet.rows.pop()
        if totals is not None:
            self.warn(totals[0], named, "is taken for a row of totals, and left out")
        if "id" in self.known and not {"id", "pair"} & self.columns.keys() and len(sheet.rows) > 1:
            self.warn(
                sheet.header_row, None, 'no column tells the rows apart, so they are numbered: see --column "...=id"'
            )

    @property
    def on_earth(self) -> bool:
        return not self.columns.keys().isdisjoint(("lat", "lon", "coordinates"))

    @property
    def steering(self) -> list[tuple[str, int]]:
        """Each column that steers the plan, with its key. Those of one load are added up."""
        return [(key, at) for key, first in self.columns.items() for at in (first, *self.addends.get(first, ()))]

    @property
    def free_columns(self) -> list[int]:
        """Those that nothing has explained so far."""
        return sorted(set(range(len(self.sheet.header))) - {at for _, at in self.steering} - self.remarks)

    @property
    def label_columns(self) -> list[int]:
        used = {at for key, at in self.steering if key not in headings.ALSO_REMARKS}
        return [at for at, cell in enumerate(self.sheet.header) if at not in used and heading(cell)]

    def notes(self) -> list[ColumnNote]:
        keys, notes = {at: key for key, at in self.steering}, []
        for at, cell in enumerate(() if self.sheet.is_given else self.sheet.header):
            unit = self.units.get(key := keys.get(at, ""))
            if unit and key.partition("_")[0] in LOADS and key not in self.known:
                key = f"{key.partition('_')[0]}_{unit.name}"
            stated = unit.name if unit and unit.size and not key.endswith(f"_{unit.name}") else None
            notes += [ColumnNote(self.role, self.sheet.name, text(cell), key or None, stated)] * bool(heading(cell))
        return notes

    def rename(self, key: str, to: str, factor: float) -> None:
        tables: list[dict[str, Any]] = [self.columns, self.units, self.how]
        for values in (values for values in tables if key in values):
            values[to] = values.pop(key)
        self.factors[to] = factor

    def adopt(self, key: str, columns: list[int]) -> None:
        """These free columns add up to a load."""
        self.columns[key], self.addends[columns[0]], self.how[key] = columns[0], columns[1:], GUESSED

    def disown(self, key: str) -> None:
        """The column is not what it seemed."""
        del self.columns[key]
        self.units.pop(key, None)

    def texts(self, key: str) -> set[str]:
        """Those in the column, if there is one."""
        return set(map(text, self.filled(self.columns[key]))) if key in self.columns else set()

    def says_demand(self, key: str) -> bool:
        return not {"demand", "load"}.isdisjoint(words_of(text(self.sheet.header[self.columns[key]])))

    def warn(self, row: int, column: int | None, cause: str) -> None:
        """Once for each column."""
        if column not in self._warned:
            self._warned.add(column)
            logging.getLogger("hybridvrp").warning(f"{self.sheet.place(row, column)}: {cause}")

    def kind(self, key: str) -> str:
        window = headings.NUMBERED_WINDOW.fullmatch(key)
        if key == "window" or key.startswith("skill_"):
            return "ranges" if key == "window" else "flag"
        return self.known.get(window[1] if window else key, "amount")

    def dimensions(self, name: str) -> list[str]:
        return [key for key in self.columns if key.startswith(name + "_") and key not in self.known]

    def window_keys(self) -> list[tuple[str, str]]:
        """The opening and the closing column of each window."""
        numbers = {window[2] for key in self.columns if (window := headings.NUMBERED_WINDOW.fullmatch(key))}
        return [(f"earliest{number}", f"latest{number}") for number in ["", *sorted(numbers)]]

    def cells(self, *kinds: str) -> Iterator[Any]:
        """Row by row."""
        columns = [column for key, column in self.columns.items() if self.kind(key) in kinds]
        found = (row[column] for _, row in self.sheet.rows for column in columns)
        return (cell for cell in found if cell != "" and not parsing.is_placeholder(cell))

    def find(self, cell: Any, *kinds: str) -> tuple[int, int] | None:
        """The row and column in which the cell first stands."""
        columns = [column for key, column in self.columns.items() if self.kind(key) in kinds]
        return next(((number, at) for number, row in self.sheet.rows for at in columns if row[at] == cell), None)

    def shows_time_zones(self) -> bool:
        """Whether both ends of some window have the same offset, as 08:00-05:00 and 17:00-05:00 do."""
        ends = [(self.columns[a], self.columns[b]) for a, b in self.window_keys() if {a, b} <= self.columns.keys()]
        pairs = {(row[a], row[b]) for _, row in self.sheet.rows for a, b in ends if row[a] != row[b]}
        return any(zone_or_range(first) == zone_or_range(last) is not None for first, last in pairs)

    def _mark(self, column: int, proved: set[str]) -> str | None:
        """The decimal mark as the column proves it, or else as the sheet does, or as commas between cells imply."""
        own = list(self.filled(column))
        if found := parsing.decimal_marks(own):
            return found.pop() if len(found) == 1 else None
        commas = any("," in str(cell) for cell in own)
        if not proved and self.sheet.delimiter in ",\t" and not commas:
            return "."
        # Semicolons are for decimal commas. Points in other columns may have been pasted in, as coordinates are.
        if proved == {"."} and (self.sheet.delimiter == ";" or (commas and self.sheet.delimiter != ",")):
            if commas and self.sheet.delimiter == ";":
                return None
            for number, row in self.sheet.rows:
                if parsing.is_ambiguous(row[column]):
                    value = parsing.to_number(row[column], ".")
                    self.warn(number, column, f"'{row[column]}' is taken as {value:g}: --decimal comma says otherwise")
        return next(iter(proved)) if len(proved) == 1 else None

    def _marks(self, stated: str | None) -> dict[int, str | None]:
        """By column."""
        proved = parsing.decimal_marks(self.cells("amount", "signed", "duration", "time", "closing", "lat", "lon"))
        proved |= {mark for cell in self.cells("lat", "lon") if isinstance(cell, str) for mark in ".," if mark in cell}
        return {
            at: None if self.kind(key) in (*_TEXTS, *_RANGES, "stop_type", "date") else stated or self._mark(at, proved)
            for key, at in self.steering
        }

    def mark_of(self, key: str, stated: str | None) -> str | None:
        return self._marks(stated)[self.columns[key]]

    def records(self, calendar: Calendar, decimal: str | None, names: set[str]) -> list[Record]:
        """`names` holds the ids of both tables, which are never placeholders."""
        marks, records = self._marks(decimal), []
        clocks = {
            key
            for key, at in self.columns.items()
            if self.kind(key) in TIMES and any(map(moment_of, set(self.filled(at))))
        }
        label_columns, steering = self.label_columns, self.steering
        for number, row in self.sheet.rows:
            records.append(record := Record(self, number))
            remarks = (at for at in label_columns if row[at] != "" and not isinstance(row[at], Uncomputed))
            record.labels = {text(self.sheet.header[at]): text(row[at]) for at in remarks}
            for key, column in steering:
                if (cell := row[column]) == "":
                    continue
                if parsing.is_placeholder(cell) and not (self.kind(key) in ("text", "words") and cell in names):
                    record.warn(key, f"'{cell}' is read as an empty cell, here and below")
                    continue
                try:
                    require_value(cell)
                    if key in clocks and parsing.is_numeral(cell) and not parsing.is_padded_time(cell):
                        raise ValueError(f"'{text(cell)}' is not a clock time like the rest of its column: write 08:30")
                    value = self._value(cell, key, marks[column], calendar)
                    record[key] = round(record[key] + value, 9) if key in record else value
                except LocatedError:
                    raise
                except ValueError as cause:
                    record.sound = False
                    is_lost = key in PLACE_KEYS and not parsing.is_numeral(cell) and not parsing.to_point(cell)
                    self.problems.add(self.sheet.place(number, column), f"{cause}{record.without_it * is_lost}")
            record.update(zip(("lat", "lon"), record.pop("coordinates", ())))
        if "id" in self.known:
            self._check_ids(records) if "id" in self.columns else self._give_ids(records)
        return records

    def _value(self, cell: Any, key: str, mark: str | None, calendar: Calendar) -> Any:
        if key == "stop_type":
            return is_pickup(self.sheet.header[self.columns[key]], cell)
        if key.startswith("demand") and "stop_type" in self.columns:  # The type gives the direction, not the sign.
            return abs(_convert(cell, key, "signed", mark, calendar, self.factors.get(key)))
        return _convert(cell, key, self.kind(key), mark, calendar, self.factors.get(key))

    def _check_ids(self, records: list[Record]) -> None:
        first_rows: dict[str, int] = {}
        for record, (number, row) in zip(records, self.sheet.rows):
            if "id" not in record:
                if row[self.columns["id"]] == "":
                    record.fault("id", "is empty: give the row a name, or delete it")
                record.sound = False
            elif (first := first_rows.setdefault(record["id"], number)) != number:
                record.fault("id", f"'{record['id']}' is already the id of row {first}: make it unique")

    def _give_ids(self, records: list[Record]) -> None:
        """After the number of the order, if rows share one. Otherwise the rows are numbered."""
        prefix = {"orders": "", "vehicles": "vehicle "}.get(self.role, f"{self.role[:-1]} ")
        seen: Counter[str] = Counter()
        for rank, record in enumerate(records, 1):
            name = f"row {record.row}" if "pair" in self.columns else f"{prefix}{rank}"
            name = record["pair"] + " pickup" * bool(record.get("stop_type")) if "pair" in record else name
            seen[name] += 1
            record["id"] = name + f" ({seen[name]})" * (seen[name] > 1)


def _convert(cell: Any, key: str, kind: str, mark: str | None, calendar: Calendar, factor: float | None) -> Any:
    if kind == "date":
        if (date := as_date(cell)) is None:
            raise ValueError(f"'{text(cell)[:40]}' is not a date: write 2026-03-14")
        return date
    if kind == "point":
        if not (point := parsing.to_point(cell)) or abs(point[0]) > 90 or abs(point[1]) > 180:
            raise ValueError(f"'{text(cell)[:40]}' is not a latitude and a longitude: write 52.1, 5.1")
        return point
    if kind == "priority":
        return _convert(parsing.PRIORITIES.get(text(cell).lower(), cell), key, "count", mark, calendar, None)
    if kind in _TEXTS and key != "id" and parsing.is_undecided(cell):
        raise ValueError(f"'{cell}' says that this is not known yet: fill it in, or empty it")
    if kind in _TEXTS:
        return _TEXTS[kind](cell)
    if parsing.is_percentage(cell) and (key in headings.CHARGES or key.startswith("factor")):
        return parsing.Share(_convert(cell[:-1].strip(), key, kind, mark, calendar, None) / 100)
    if kind in TIMES and key not in ("due", "release") and (ranges := calendar.ranges(cell, mark)):
        return ranges
    if kind == "ranges":
        raise ValueError(f"'{text(cell)[:40]}' is not a range: write 08:00-12:00")
    if kind in TIMES:
        value = calendar.minutes(cell, mark, kind == "closing")
    elif kind == "duration" and (factor is None or not parsing.is_numeral(cell)):
        value = calendar.duration(cell, mark)
    else:
        value = parsing.to_number(cell, parsing.own_mark(cell) if kind in _RANGES else mark)
    if factor not in (None, 1) and parsing.is_numeral(cell):
        value = value * (factor or 1) if key.endswith("_cost") else round(value * (factor or 1), 6)
    if abs(value) > _RANGES.get(kind, LARGEST_INPUT):
        advice = ": are lat and lon swapped, or is the decimal mark missing?" * (kind in _RANGES)
        raise ValueError(f"{text(cell)} is beyond ±{_RANGES.get(kind, LARGEST_INPUT):g}{advice}")
    if value < 0 and kind not in ("signed", *_RANGES):
        raise ValueError(f"{text(cell)} is negative: write zero or more")
    if kind == "count" and not value.is_integer():
        raise ValueError(f"{text(cell)} is not a whole number")
    return int(value) if kind == "count" else value
