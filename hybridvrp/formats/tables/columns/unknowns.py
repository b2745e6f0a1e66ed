"""Columns that nothing explains. One that may limit the plan is refused, with the option that settles it."""

from __future__ import annotations

from typing import Any

from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.cells.windows import is_clock_range, split_ranges
from hybridvrp.formats.tables.columns import headings
from hybridvrp.formats.tables.columns.headings import LOADS, TIMES
from hybridvrp.formats.tables.columns.meanings import fits
from hybridvrp.formats.tables.columns.table import Table
from hybridvrp.formats.tables.columns.units import UNITS
from hybridvrp.formats.tables.columns.vocabulary import load_unit, words_of
from hybridvrp.formats.tables.files.sheets import heading, text
from hybridvrp.model.moments import moment_of

_PARTS_OF_THE_DAY = {"morning", "afternoon", "evening", "night", "noon", "am", "pm"}
_OPENS = {
    "start",
    "open",
    "opens",
    "opening",
    "from",
    "begin",
    "min",
    "early",
    "earliest",
    "ready",
    "after",
    "von",
    "ab",
}
_DURATION_WORDS = {"duration", "service", "unloading", "loading"}
_PICKUP_WORDS = {"pickup", "pick", "collection", "loading"}
_WINDOW_WORDS = {"window", "windows", "tw", "slot", "timeslot", "deadline", "zeitfenster"}


def judge_unknown_columns(table: Table, loads_matter: bool) -> None:
    """One that looks misspelt, or as if it limits the plan, is a fault. The others are remarks."""
    taken = set(table.columns)
    for column in table.free_columns:
        title, filled = text(table.sheet.header[column]), set(table.filled(column))
        if _is_ordinary(title, filled):
            continue
        if found := _suspicion(table, title, filled, loads_matter, taken):
            cause, key = found
            taken.add((key or "").partition(" ")[0])
            advice = f'If so, give --column "{title}={key}". ' * bool(key) + "If it is only a remark, "
            advice += f'give --column "{title}=remark", or start it with note_'
            table.problems.add(
                table.sheet.place(table.sheet.header_row, column), f"is not a known column{cause} {advice}"
            )
        elif filled or heading(title):
            table.warn(table.sheet.header_row, column, "is not a known column, so the plan takes no account of it")


def _is_time_of_day(cell: Any) -> bool:
    return is_clock_range(cell) or ((moment := moment_of(cell)) is not None and moment.minutes is not None)


def _is_ordinary(title: str, filled: set[Any]) -> bool:
    weighty = headings.is_surely_a_load(title) and any(map(parsing.is_quantity, filled))
    plain = weighty or "skill" in heading(title) or (bool(filled) and all(map(is_clock_range, filled)))
    return headings.is_remark(heading(title)) or (headings.is_ordinary(title) and not plain)


def _suspicion(
    table: Table, title: str, filled: set[Any], loads_matter: bool, taken: set[str]
) -> tuple[str, str | None] | None:
    """What the column looks like, and a key that it could be given."""
    load, numbers = next((key for key in LOADS if key in table.known), None), any(map(parsing.is_quantity, filled))
    if (near := _slip(table, title, filled)) and near not in taken:
        return f": did you mean '{near}'?", near
    if load and numbers and (headings.names_a_load(title) if loads_matter else headings.is_surely_a_load(title)):
        return ", but looks like a load.", _load_key(load, title, taken)
    if _limits_the_plan(table, title, filled):
        return ", but looks like a time or a limit.", _time_key(table, title, filled, taken)
    if filled and "skill" in heading(title):
        return ", but looks like a requirement.", "skills" if "skills" in table.known.keys() - taken else None
    return None


def _slip(table: Table, title: str, filled: set[Any]) -> str | None:
    """The key that the heading resembles, if the cells suit it too."""
    near = headings.misspelt_key(heading(title), table.known)
    if (
        near is None
        or near not in table.known
        or near in headings.ALSO_REMARKS
        or not fits(table.known[near], list(filled))
    ):
        return None
    return None if table.known[near] not in (*TIMES, "duration") and any(map(_is_time_of_day, filled)) else near


def _limits_the_plan(table: Table, title: str, filled: set[Any]) -> bool:
    if filled and 2 * sum(map(_is_time_of_day, filled)) > len(filled):
        return not headings.is_history(title)
    if (
        table.role == "orders"
        and not _WINDOW_WORDS.isdisjoint(words_of(title))
        and not all(map(parsing.is_flag, filled))
    ):
        return not _is_one_day(filled)
    vague = table.role == "orders" and any(text(cell).lower() in _PARTS_OF_THE_DAY for cell in filled)
    timed = any(moment_of(cell) or parsing.is_quantity(cell) or split_ranges(cell) for cell in filled)
    return (timed or vague) and not _is_one_day(filled) and headings.names_a_limit(title)


def _is_one_day(filled: set[Any]) -> bool:
    return len(filled) == 1 and (moment := moment_of(*filled)) is not None and moment.minutes is None


def _load_key(load: str, title: str, taken: set[str]) -> str | None:
    unit = load_unit(title)
    keys = [f"{load}_{unit.name}" if unit else load, f"{load}_{'_'.join(words_of(title))}"]
    return next((key for key in keys if key not in taken and headings.key_of(key, {load: "amount"})), None)


def _likely_keys(words: set[str], filled: set[Any], taken: set[str]) -> list[str]:
    """Of a column of times or durations."""
    if all(map(split_ranges, filled)):
        return ["window"] if taken.isdisjoint(("earliest", "latest")) else ["earliest2"]
    if words & _DURATION_WORDS:
        return ["service", "max_duration"] if all(map(_is_duration, filled)) else []
    if any(map(moment_of, filled)) or (words & _WINDOW_WORDS and all(map(parsing.is_numeral, filled))):
        return [] if "window" in taken else ["earliest" if words & _OPENS else "latest"]
    return []


def _is_duration(cell: Any) -> bool:
    return parsing.is_quantity(cell) or ((moment := moment_of(cell)) is not None and not moment.days)


def _time_key(table: Table, title: str, filled: set[Any], taken: set[str]) -> str | None:
    """None where the heading and the cells do not tell, or the likely key has a column already."""
    words = words_of(title)
    unit = UNITS.get(words.pop()) if words and words[-1] in UNITS else None
    keys = _likely_keys(set(words), filled, taken)
    if _PICKUP_WORDS & set(words) and not taken.isdisjoint(("pickup_lat", "pickup_x")):
        keys = [f"pickup_{key}" for key in _likely_keys(set(words), filled, set())]
    usable = (key for key in keys if key == "window" or headings.key_of(key, table.known))
    key = next((key for key in usable if key not in taken), None)
    return f"{key} ({unit.name})" if key and unit and unit.quantity == "time" else key
