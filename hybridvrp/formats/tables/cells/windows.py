"""Windows as people write them: several in one cell, and across midnight."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any

from hybridvrp.formats.tables.cells.parsing import is_numeral, items_of
from hybridvrp.model.entities import Window
from hybridvrp.model.moments import moment_of

DAY = 1440
Span = tuple[float | None, float | None]
"""Minutes. None is no limit."""
Range = tuple[str | None, str | None]
"""Its two ends as they are written. None is no limit."""
_DASH = re.compile(r"\s*(?:[-\u2010-\u2015\u2212~/]|\.\.|\s(?:to|until|till|bis|tot)\s)\s*", re.IGNORECASE)
_LIST_MARKS = (r"\s*(?:[;|\n&+]|\sand\s)\s*", r"\s*,\s*", r",\s+", r"\s*/\s*", r"(?<=[\dm])\s+(?=\d)")
_BEFORE = re.compile(r"((before|by|until|till|up to|not after|no later than|bis|vor)\s|<=?|≤)\s*", re.IGNORECASE)
_AFTER = re.compile(r"((after|from|not before|ab|nach|von)\s|>=?|≥)\s*", re.IGNORECASE)
_BETWEEN = re.compile(r"between (.+) (?:and|&) (.+)", re.IGNORECASE)
_ANY_TIME = re.compile(r"any( ?time)?|all[ -]day|flexible", re.IGNORECASE)
_HALF = re.compile(r"\s*[ap]\.?m\.?$", re.IGNORECASE)
_STAMP = re.compile(r"\dT\d|:\d\d:\d\d(\.\d+)?\s*-\d\d(:?\d\d)?$|:\d\d\s*-\d{4}$")


def is_time(written: Any) -> bool:
    return bool(moment_of(written) or is_numeral(written))


def _range(cell: str) -> Range | None:
    if _ANY_TIME.fullmatch(cell):
        return None, None
    if (words := _BEFORE.match(cell)) and is_time(last := cell[words.end() :]):
        return None, last
    if (words := _AFTER.match(cell)) and is_time(first := cell[words.end() :]):
        return first, None
    if words := _BETWEEN.fullmatch(cell):
        return _two_ends(f"{words[1]} to {words[2]}")
    return _two_ends(cell[words.end() :] if (words := _AFTER.match(cell)) else cell)


def _two_ends(cell: str) -> Range | None:
    for dash in _DASH.finditer(cell):
        first, last = cell[: dash.start()], cell[dash.end() :]
        moments = moment_of(first), moment_of(last)
        if not (is_time(first) and is_time(last)):
            continue
        if any(moment and moment.zone is not None for moment in moments) and not all(m and m.days for m in moments):
            continue
        if (half := _HALF.search(last)) and not _HALF.search(first) and (same := moment_of(first + half[0])):
            assert moments[1] is not None  # 1-5 pm starts after noon, and 9-5 pm before it.
            first += half[0] if (same.minutes or 0) < (moments[1].minutes or 0) else " am"
        return first, last
    return None


def _listed_ranges(items: list[Any]) -> list[Range]:
    """From the two ends of one, or from a list of ranges."""
    texts = ["..".join(map(str, item)) if isinstance(item, (list, tuple)) else str(item) for item in items]
    found = [_range(own) for own in texts]
    found = found if all(found) else [_range("..".join(texts))]
    return [pair for pair in found if pair]


def zone_or_range(cell: Any) -> int | None:
    """The offset, if the cell is a time west of Greenwich that could also be a range, as 08:00-10:00 is."""
    zone = moment.zone if isinstance(cell, str) and (moment := moment_of(cell)) else None
    return zone if zone is not None and zone < 0 and not _STAMP.search(cell) else None


def split_ranges(cell: Any, zoned: bool = False) -> list[Range]:
    """The ranges in a cell, if that is what it holds. With `zoned`, what can be a time zone is one."""
    if not isinstance(cell, str) or len(cell) > 2000 or is_numeral(cell):
        return []
    if moment_of(cell) and (zoned or zone_or_range(cell) is None):
        return []
    if items := items_of(cell):
        return _listed_ranges(items)
    for parts in ([cell], *(re.split(marks, cell, flags=re.IGNORECASE) for marks in _LIST_MARKS)):
        if all(found := [_range(part) for part in parts if part]):
            return [pair for pair in found if pair]
    return []


def is_clock_range(cell: Any) -> bool:
    """Of clock times or dates. Bare numbers with a dash may be anything."""
    return any(moment_of(end) for ends in split_ranges(cell) for end in ends)


def crosses_midnight(first: float, last: float, at_night: bool) -> bool:
    """Whether a window that closes before it opens is meant to close on the next day, and is not just swapped."""
    evening = first >= DAY / 2 >= last and last + DAY - first <= 14 * 60
    return last < first < DAY and (last == 0 or (evening and (at_night or last + DAY - first <= 12 * 60)))


class Nights:
    """Where shifts run past midnight, a small hour without a date is one of that night."""

    def __init__(self, shifts: Collection[Window]) -> None:
        self.shifts = set(shifts)
        self.nights = [(first, last) for first, last in self.shifts if 0 < first < DAY < last <= first + DAY]

    def time(self, time: float | None, closing: bool) -> float | None:
        if time is None or not self.nights or any(first <= time for first, _ in self.shifts):
            return time
        return time + DAY * (time + DAY <= max(last for _, last in self.nights) or (closing and time <= DAY / 2))

    def windows(self, window: Span) -> list[Span]:
        """The window as written for the shifts that meet it so, and a day later for the others."""
        opens, closes = window
        if opens is None or closes is None or not self.nights:
            return [(self.time(opens, False), self.time(closes, True))]
        if opens == 0 and DAY - 1 <= closes <= DAY:
            return [(opens, closes + DAY)]
        later = any(closes < first and opens + DAY <= last for first, last in self.nights)
        as_written = any(opens <= last and first <= closes for first, last in self.shifts)
        return [*[window] * (as_written or not later), *[(opens + DAY, closes + DAY)] * later]
