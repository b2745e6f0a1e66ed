"""Times of day that are written as bare numbers: 0830, 8.30, 8.5, or a spreadsheet's 0.354167."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from hybridvrp.formats.tables.cells.parsing import own_mark, to_number
from hybridvrp.formats.tables.files.sheets import text

TIME_FORMATS = ("number", "hhmm", "h.mm", "hours", "days")
FIRST_DATE_SERIAL, _LAST_DATE_SERIAL = 36_526, 73_051
"""The days that a spreadsheet counts up to 2000 and to 2100."""
_LAST_HOUR = 48


class Doubt(NamedTuple):
    """The cell may mean something else. If the doubt is not `serious`, the numbers are taken as they are."""

    cell: Any
    cause: str
    serious: bool


def clock_readings(cell: Any) -> dict[str, float]:
    """The minutes that a number stands for in each notation that it fits."""
    try:
        value = to_number(cell, own_mark(cell))
    except ValueError:
        return {}
    found: dict[str, float] = {}
    for notation, digits in (("hhmm", value), ("h.mm", value * 100)):
        hours, minutes = divmod(round(digits), 100)
        if abs(digits - round(digits)) < 1e-6 and 0 <= hours < _LAST_HOUR and minutes < 60:
            found[notation] = hours * 60 + minutes
    if 0 <= value < _LAST_HOUR:
        found["hours"] = round(value * 60)
    is_time = 0 <= value < _LAST_HOUR / 24 or FIRST_DATE_SERIAL <= value < _LAST_DATE_SERIAL
    if is_time and abs(value * 1440 - round(value * 1440)) < 0.08:  # Four decimals are close enough.
        found["days"] = round(value * 1440)
    return found


def _doubt(cell: Any, notations: Sequence[str], serious: bool) -> tuple[None, Doubt]:
    minutes = clock_readings(cell)
    meanings = [
        f"a {'date' if minutes[one] > 1440 * 2 else 'time of {:02}:{:02}'.format(*divmod(int(minutes[one]), 60))}"
        f" (--time-format {one})"
        for one in notations
    ]
    plain = f"{'or' if serious else 'but is taken as'} a plain number (--time-format number)"
    return None, Doubt(cell, f"'{text(cell)}' may be {' or '.join(meanings)}, {plain}", serious)


def find_notation(cells: Sequence[Any], on_earth: bool, beside_clocks: bool) -> tuple[str | None, Doubt | None]:
    """The one notation that all these numbers show. None means that they are plain numbers.

    With latitudes, plain numbers are minutes, so a day that ends at 17 or at 1700 is suspect. On a plane they are in
    the user's own unit, and only a leading zero says otherwise."""
    readings = [clock_readings(cell) for cell in cells]
    fits = {
        one: [own[one] for own in readings] for one in TIME_FORMATS if cells and all(one in own for own in readings)
    }
    if not fits:
        return None, None
    if "hhmm" in fits and any(re.fullmatch(r"0\d{3}", text(cell)) for cell in cells):
        return "hhmm", None
    clocked, broken = on_earth or beside_clocks, [cell for cell in cells if re.search(r"[.,]\d*[1-9]", text(cell))]
    if broken and "days" in fits:
        return ("days", None) if clocked else (None, None)
    if broken:
        for step in (15, 5):
            if likely := [one for one in fits if not any(minute % step for minute in fits[one])]:
                break
        padded = all(re.fullmatch(r"\d+[.,]\d\d", text(cell)) for cell in cells)
        if padded and "h.mm" in fits and (likely != ["h.mm"] or not clocked):
            return _doubt(broken[0], list(fits), clocked) if likely or clocked else (None, None)
        if clocked and len(likely) == 1:
            return likely[0], None
        return _doubt(broken[0], list(fits), bool(likely) or beside_clocks) if clocked else (None, None)
    notation = next(one for one in ("hours", "hhmm", "days") if one in fits)
    minutes = fits[notation]
    if not clocked or not any(minutes) or any(minute % 15 and minute != 1439 for minute in minutes):
        return None, None
    daytime = min(filter(None, minutes)) >= 4 * 60
    latest = cells[minutes.index(max(minutes))]
    # As minutes, a time past 1440 would be on the next day, and one below 48 in the day's first hour.
    odd = notation == "hours" or (notation == "hhmm" and max(minutes) > 14 * 60 + 40)
    if beside_clocks and (odd or any(to_number(cell, ".") % 15 for cell in cells)):
        return notation, None
    return _doubt(latest, [notation], beside_clocks or (odd and daytime and min(minutes) > 0 and len(cells) > 1))
