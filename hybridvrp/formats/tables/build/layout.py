"""How the rows of any table give a place and its windows."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.tables.cells.calendar import Calendar
from hybridvrp.formats.tables.cells.windows import DAY, Nights, Span, crosses_midnight
from hybridvrp.formats.tables.columns.table import Record, Table
from hybridvrp.formats.tables.columns.vocabulary import names_axis
from hybridvrp.formats.tables.files.sheets import heading, text
from hybridvrp.model.entities import Window
from hybridvrp.model.errors import InputError, LocatedError

_ADDRESS = re.compile(r"addr|adres|street|stra(ss|ß)e|post_?(al_?)?code|zip|direcci")
_PRECISE = re.compile(r"-?\d{1,3}[.,]\d{3,}")


@contextmanager
def blamed(record: Record, key: str | None = None) -> Iterator[None]:
    try:
        yield
    except LocatedError:
        raise
    except InputError as error:
        record.fault(key, error)


class Layout:
    def __init__(self, options: ReadOptions, calendar: Calendar) -> None:
        self.options, self.calendar, self.earth = options, calendar, calendar.on_earth
        self.axes, self.from_matrix = axes_of(self.earth), options.has_matrix
        self.roads = options.open_roads(self.earth)
        self.has_times = options.durations is not None or bool(self.roads and self.roads.has_times)
        """Whether travel times are given, and do not follow from a speed."""

    def nights(self, shifts: list[Window]) -> Nights:
        return Nights(shifts if self.calendar.by_the_clock else [])

    def point(self, record: Record, prefix: str = "") -> tuple[float | None, float | None]:
        point = record.get(prefix + self.axes[0]), record.get(prefix + self.axes[1])
        for axis, value in zip(self.axes, point):
            optional = (prefix or self.from_matrix) and point == (None, None)
            if value is None and not optional and record.sound:
                addressed = any(_ADDRESS.search(heading(title)) for title in record.labels) and not prefix
                advice = ", as hybridvrp does not look up addresses" * addressed
                record.fault(prefix + axis, f"is empty: give {prefix}{axis}{advice}{record.without_it}")
        return point

    def windows(self, record: Record, first: str, last: str, at_night: bool) -> list[Span]:
        """From two cells, or from the ranges in one of them."""
        earliest, latest, found = record.get(first), record.get(last), []
        spans: Any = [(earliest, latest)] if earliest is not None or latest is not None else []
        if isinstance(earliest, list) or isinstance(latest, list):
            spans, last = (earliest, first) if isinstance(earliest, list) else (latest, last)
            if None not in (earliest, latest) and earliest != latest:
                record.fault(last, "is a range, but the window's other cell is filled too: keep one of them")
        for opens, closes in spans:
            if opens is not None and closes is not None and opens > closes:
                if self.calendar.by_the_clock and crosses_midnight(opens, closes, at_night):
                    closes += DAY
                else:
                    advice = "swap them, or for the next day write a date or a time such as 25:30"
                    record.fault(
                        last, f"{'ends before it starts' if last == first else f'is before {first}'}: {advice}"
                    )
            found.append((opens, closes))
        return [] if (None, None) in found else found

    def all_windows(self, record: Record, at_night: bool) -> list[Span]:
        found = [one for keys in record.table.window_keys() for one in self.windows(record, *keys, at_night)]
        ranges = self.windows(record, "window", "window", at_night)
        if found and ranges and found != ranges:
            record.fault("window", "differs from earliest and latest: keep one of them")
        return found or ranges


def axes_of(earth: bool) -> tuple[str, str]:
    return ("lon", "lat") if earth else ("x", "y")


def _coordinates_advice(table: Table, axes: Sequence[str]) -> str | None:
    """Names free columns that may be those axes: by their headings, or else as numbers with decimals."""
    titles = {at: text(table.sheet.header[at]) for at in table.free_columns}
    named = [next((title for title in titles.values() if names_axis(title, axis)), None) for axis in axes]
    precise = [title for at, title in titles.items() if any(map(_PRECISE.fullmatch, map(text, table.filled(at))))]
    found = named if all(named) else precise[: len(axes)]
    options = " ".join(f'--column "{title}={axis}"' for title, axis in zip(found, axes))
    return f"name {'them' if len(axes) > 1 else 'it'}, as in {options}" if len(found) == len(axes) else None


def _lack_of_places(table: Table, absent: Sequence[str]) -> str:
    if table.columns.keys() & {"lat", "lon", "x", "y"}:
        advice = _coordinates_advice(table, absent[-1:]) if len(absent) == 1 else None
        return f"there is no column '{absent[-1]}': {advice or 'all tables need lat and lon, or x and y'}"
    if advice := _coordinates_advice(table, ("lat", "lon")):
        return f"no column is known to have its coordinates: {advice}"
    others = "--places with a table that has them, or " * (table.role == "orders") + "--distances"
    if titles := [text(cell) for cell in table.sheet.header if _ADDRESS.search(heading(cell))]:
        cause = f"it has addresses ('{titles[0]}') but no coordinates. hybridvrp does not look up addresses: "
        return cause + f"geocode them into the columns lat and lon, or give {others}"
    return f"it has no coordinates: add the columns lat and lon, or give {others}"


def check_places(tables: Mapping[str, Table], from_matrix: bool) -> bool:
    """Whether each table of places has its coordinates. Vehicles may lack both, as their depot can come from
    elsewhere."""
    orders, count = tables["orders"], len(tables["orders"].problems.found)
    axes = axes_of(orders.on_earth)
    for role, table in tables.items():
        absent = [axis for axis in axes if axis not in table.columns and "coordinates" not in table.columns]
        others = table.columns.keys() & {"lat", "lon", "x", "y"}
        excused = role == "traffic" or (len(absent) == 2 and (from_matrix or (role == "vehicles" and not others)))
        if not absent or excused:
            continue
        table.problems.add(table.sheet.place(table.sheet.header_row), _lack_of_places(table, absent))
        if table is orders and not others:
            break
    return len(orders.problems.found) == count
