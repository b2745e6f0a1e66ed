"""Times as people type them: numbers, clock times or dates. Clock times and dates become minutes."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from hybridvrp.formats.cells import to_number
from hybridvrp.formats.sheets import text
from hybridvrp.model.numbers import show

DATE_ORDERS = ("dmy", "mdy")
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


def _moment(cell: Any) -> Moment | None:
    """None for what is neither a clock time nor a date."""
    if isinstance(cell, dt.timedelta):
        return Moment({}, cell.total_seconds() / 60, None, "%H:%M")
    if isinstance(cell, (dt.date, dt.time)):
        cell = cell.isoformat().replace("T", " ")
        cell = cell.removesuffix(":00") if len(cell) in (8, 19) else cell
    if not isinstance(cell, str):
        return None
    time = _TIME.search(cell)
    before = cell[: time.start()] if time else cell
    words = _WEEKDAY.sub("", before.rstrip("T ,"))
    days = _days(words) if words else {}
    if words and not days:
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


class Calendar:
    """Reads the times of one problem, which must all be numbers, or all be clock times and dates."""

    def __init__(self, cells: Iterable[Any], date_order: str | None) -> None:
        self._moments = {cell: _moment(cell) for cell in dict.fromkeys(cells)}
        self.has_times = bool(self._moments)
        moments = [moment for moment in self._moments.values() if moment]
        dated = [moment for moment in moments if moment.days]
        proved = {order for moment in dated if len(moment.days) == 1 for order in moment.days}
        self.order = date_order or (proved.pop() if len(proved) == 1 else None)
        self.zone = next((moment.zone for moment in moments if moment.zone is not None), None)
        self.dates = {moment.days[order][0] for moment in dated for order in moment.days if self.order in (None, order)}
        self.origin = min(self.dates, default=dt.date.min) - dt.timedelta(bool(self.dates) and self.zone is not None)
        self.style: dict[str, str] = {}
        """How to write times back: see `write_time`."""
        if dated:
            days = dated[0].days
            pattern = days.get(self.order or "", next(iter(days.values())))[1] + dated[0].pattern
            self.style = {"pattern": pattern, "origin": self.origin.isoformat()}
        elif moments:
            self.style = {"pattern": moments[0].pattern}

    def minutes(self, cell: Any, mark: str | None, closing: bool) -> float:
        """A date without a time means its start, or its end if it is `closing` a window."""
        moment = self._moments[cell]
        if moment is None:
            if self.style or re.search(r"[:/]|\d-\d", text(cell)):
                raise ValueError(f"'{text(cell)[:40]}' is not a clock time or a date: write 08:30 or 2026-03-14 08:30")
            return to_number(cell, mark)
        if moment.minutes is not None and (moment.zone is None) != (self.zone is None):
            raise ValueError(f"'{text(cell)}' has no time zone, but other times have one: give all or none")
        days = (
            {day for order, (day, _) in moment.days.items() if self.order in (None, order)}
            if moment.days
            else self.dates
        )
        if moment.days and len(days) != 1:
            cause = "is ambiguous" if days else "does not fit the order"
            raise ValueError(f"'{cell}' {cause} as to day and month: give --date-order dmy or mdy, or write 2026-03-14")
        if len(days) > 1:
            raise ValueError(f"'{text(cell)}' has no date, and the other times are on several days: add the date")
        minutes = 1440 * closing if moment.minutes is None else moment.minutes + (self.zone or 0) - (moment.zone or 0)
        return minutes + 1440 * (next(iter(days), self.origin) - self.origin).days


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
