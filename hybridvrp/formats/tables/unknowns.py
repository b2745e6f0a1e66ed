"""Columns that nothing explains. One that may limit the plan is refused, with the option that settles it."""

from __future__ import annotations

from typing import Any

from hybridvrp.formats.moments import moment_of
from hybridvrp.formats.tables import cells, headings
from hybridvrp.formats.tables.columns import Table
from hybridvrp.formats.tables.sheets import heading, text
from hybridvrp.formats.tables.windows import split_ranges

_PARTS_OF_THE_DAY = {"morning", "afternoon", "evening", "night", "noon", "am", "pm"}


def judge_unknown_columns(table: Table, loads_matter: bool) -> None:
    """One that looks misspelt, or as if it limits the plan, is a fault. The others are remarks."""
    for column in table.free_columns:
        title, filled = table.sheet.header[column], set(table.filled(column))
        weighty = headings.is_surely_a_load(title) and any(map(cells.is_quantity, filled))
        ordinary = headings.is_ordinary(title) and not weighty and "skill" not in heading(title)
        if ordinary or headings.is_remark(heading(title)):
            continue
        if cause := _suspicion(table, title, filled, loads_matter):
            advice = f'If it is only a remark, give --column "{title}=remark", or start it with note_'
            table.problems.add(
                table.sheet.place(table.sheet.header_row, column), f"is not a known column{cause} {advice}"
            )
        elif filled or heading(title):
            table.warn(table.sheet.header_row, column, "is not a known column, so the plan takes no account of it")


def _suspicion(table: Table, title: Any, filled: set[Any], loads_matter: bool) -> str | None:
    near, numbers = headings.misspelt_key(heading(title), table.known), any(map(cells.is_quantity, filled))
    times = [cell for cell in filled if moment_of(cell) or (not cells.is_numeral(cell) and split_ranges(cell))]
    clocks = bool(filled) and all(":" in text(cell) and len(text(cell)) < 14 for cell in filled)
    one_day = len(filled) == 1 and (moment := moment_of(*filled)) is not None and moment.minutes is None
    vague = table.role == "orders" and any(text(cell).lower() in _PARTS_OF_THE_DAY for cell in filled)
    load = "demand" if "demand" in table.known else "capacity" if "capacity" in table.known else None
    if near and near not in table.columns:
        return f": did you mean '{near}'?"
    if load and numbers and (headings.names_a_load(title) if loads_matter else headings.is_surely_a_load(title)):
        return f', but looks like a load: give --column "{title}={load}".'
    limit = (numbers or times or vague) and not one_day and headings.names_a_limit(title)
    if limit or (clocks and len(times) == len(filled)):
        return f', but looks like a time or a limit: say which, as in --column "{title}=latest".'
    return ", but looks like a requirement: call it skills." if filled and "skill" in heading(title) else None
