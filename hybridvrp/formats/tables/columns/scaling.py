"""Brings the columns whose headings state a unit into the units of the model."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection
from typing import NamedTuple

from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.cells.windows import DAY, is_clock_range
from hybridvrp.formats.tables.columns.headings import TIMES
from hybridvrp.formats.tables.columns.table import Table
from hybridvrp.model.moments import moment_of


class Scales(NamedTuple):
    minute: float
    """The model's unit of time, in minutes."""
    plain_times: bool
    """A heading has said that the times are plain numbers."""


def _is_clock(cell: object) -> bool:
    return bool(moment_of(cell) or is_clock_range(cell))


def apply_units(tables: Collection[Table], earth: bool, real_distances: bool, mark: str | None) -> Scales:
    """On the earth and beside clock times, the model counts in minutes. Otherwise it takes the first unit stated."""
    stated = [(table, key, unit) for table in tables for key, unit in table.units.items() if unit.size]
    timed = [(table, key, unit) for table, key, unit in stated if unit.quantity == "time"]
    moments = [entry for entry in timed if entry[0].kind(entry[1]) in TIMES]
    clocked = any(unit.name == "h" for _, _, unit in moments) or (
        bool(timed) and any(_is_clock(cell) for table in tables for cell in set(table.cells(*TIMES)))
    )
    minute = 1 if earth or clocked or not timed else timed[0][2].size or 1
    for table, key, unit in stated:
        size = (unit.size or 1) / minute if unit.quantity == "time" else unit.size or 1
        if (table, key, unit) in moments:
            at, own = table.columns[key], table.mark_of(key, mark)
            for _, row in (entry for entry in table.sheet.rows if parsing.is_numeral(entry[1][at])):
                if not parsing.is_ambiguous(row[at]) or own:
                    value = round(parsing.to_number(row[at], own) * size, 6)
                    row[at] = dt.timedelta(minutes=min(value, 1e8)) if clocked else value
        elif unit.quantity == "time" or (real_distances and unit.quantity in ("distance", "speed")):
            table.factors[key] = 1 / size if key.endswith("_cost") else size
    if minute == 1 and not moments and any(unit.name == "s" for _, _, unit in timed):
        _refuse_seconds(tables)
    return Scales(minute, bool(moments) and not clocked)


def _refuse_seconds(tables: Collection[Table]) -> None:
    """Beside durations in seconds, large times without a unit are hardly minutes."""
    for table in tables:
        large = (
            cell for cell in table.cells(*TIMES) if parsing.is_numeral(cell) and parsing.to_number(cell, ".") > 2 * DAY
        )
        if (cell := next(large, None)) is not None and (found := table.find(cell, *TIMES)):
            key = next(key for key, at in table.columns.items() if at == found[1])
            advice = f'say which, as in --column "{table.sheet.header[found[1]]}={key}_s"'
            table.problems.add(table.sheet.place(*found), f"may be minutes, or seconds like the durations: {advice}")
