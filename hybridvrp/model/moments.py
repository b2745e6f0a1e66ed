"""One clock time or date as people type it, and the way to write it back."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from hybridvrp.model.numbers import show

DATE_ORDERS = ("dmy", "mdy")
_DAY_ZERO = dt.date(1899, 12, 31)
_TIME = re.compile(
    r"(?:^|(?<=[\sT,]))(?P<h>\d{1,3})(?:[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+", re.IGNORECASE)
_YEAR_FIRST = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"]
_NAMED = [
    "%d %b %Y",
    "%d %B %Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d.%m.%Y",
    "%d.%m.%y",
]
_ORDERED = {"dmy": ["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"], "mdy": ["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"]}


class Moment(NamedTuple):
    """`days` has the date for each order of day and month that fits, and the pattern that read it."""

    days: dict[str, tuple[dt.date, str]]
    minutes: float | None
    zone: int | None
    pattern: str


def _days(words: str) -> dict[str, tuple[dt.date, str]]:
    found = {}
    for order in DATE_ORDERS:
        for pattern in [*_YEAR_FIRST, *_NAMED, *_ORDERED[order]]:
            try:
                day = dt.datetime.strptime(words, pattern).date()
            except ValueError:
                continue
            found[order] = day, pattern
            break
    return found


def moment_of(cell: Any) -> Moment | None:
    """None for what is neither a clock time nor a date."""
    if isinstance(cell, dt.timedelta):
        return Moment({}, cell.total_seconds() / 60, None, "%H:%M")
    if isinstance(cell, (dt.date, dt.time)):
        cell = cell.isoformat().replace("T", " ")
        cell = cell.removesuffix(":00") if len(cell) in (8, 19) else cell
    return _typed_moment(cell) if isinstance(cell, str) and re.search(r"\d", cell[:40]) else None


def as_date(cell: Any) -> Any:
    """The cell if it is a date without a time of day, or with that of midnight, as a spreadsheet gives it. A number
    such as 46097 or 20260316 becomes the date that it stands for. Anything else gives None."""
    digits = str(cell).removesuffix(".0")
    if re.fullmatch(r"[45]\d{4}", digits):
        return _DAY_ZERO + dt.timedelta(int(digits) - 1)  # Spreadsheets count a 29 February 1900.
    if re.fullmatch(r"20\d{6}", digits):
        cell = f"{digits[:4]}-{digits[4:6]}-{digits[6:]}"
    return cell if (moment := moment_of(cell)) is not None and moment.days and not moment.minutes else None


@lru_cache(100_000)
def _typed_moment(cell: str) -> Moment | None:
    cell = re.sub(r"^(\d\d?)\.(\d\d)(?=\s*([ap]\.?m|uhr|h))", r"\1:\2", cell, flags=re.IGNORECASE)
    cell = re.sub(r"^(\d\d?)(:\d\d)?\s*(uhr|hrs|h)$", lambda it: it[1] + (it[2] or ":00"), cell, flags=re.IGNORECASE)
    time = _TIME.search(cell)
    before = cell[: time.start()] if time else cell
    words = _WEEKDAY.sub("", before.rstrip("T ,"))
    days = _days(words) if words else {}
    if not days and (words or not time):
        return None
    if not time:
        return Moment(days, None, None, " %H:%M")
    hours, half, zone = int(time["h"]), (time["half"] or "").lower()[:1], (time["zone"] or "").replace(":", "")
    if (half and not 1 <= hours <= 12) or (days and hours > 24):
        return None
    minutes = (
        (hours % 12 + 12 * (half == "p") if half else hours) * 60 + int(time["m"] or 0) + float(time["s"] or 0) / 60
    )
    offset = None if not zone else 0 if zone[0].isalpha() else int(zone[:3]) * 60 + int(zone[0] + (zone[3:] or "0"))
    pattern = (
        before[len(before.rstrip("T ,")) :]
        + ("%I:%M" if half else "%H:%M")
        + ":%S" * bool(time["s"])
        + " %p" * bool(half)
    )
    return Moment(days, minutes, offset, pattern + (time["zone"] or ""))


def write_time(minutes: float, style: Mapping[str, str]) -> str:
    """A time in the way that the input had them."""
    if not style:
        return show(round(minutes, 6))
    pattern = style["pattern"]
    seconds = round(minutes * 60) if "%S" in pattern else round(minutes) * 60
    if "origin" not in style:  # A clock runs on past midnight, as in 25:30.
        pattern = pattern.replace("%H", f"{seconds // 3600:02}")
    return (dt.datetime.fromisoformat(style.get("origin", "2000-01-01")) + dt.timedelta(seconds=seconds)).strftime(
        pattern
    )


def read_time(cell: Any, style: Mapping[str, str]) -> float | None:
    """The inverse of `write_time`, also after a spreadsheet has changed the spelling. None if the cell is no time."""
    if not style:
        return float(str(cell).replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", str(cell)) else None
    if (moment := moment_of(cell)) is None or moment.minutes is None:
        return None
    if "origin" not in style:  # A spreadsheet writes 25:30 as a time on its first day.
        day = min((day for day, _ in moment.days.values()), default=_DAY_ZERO)
        return moment.minutes + 1440 * max(0, (day - _DAY_ZERO).days) if day.year <= 1900 else None
    origin = dt.date.fromisoformat(style["origin"])
    days = [(day - origin).days for day, _ in moment.days.values()] or [0]
    return moment.minutes + 1440 * min(days, key=abs)
