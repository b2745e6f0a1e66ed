"""The times of one problem. They are all plain numbers, or all clock times and dates, which become minutes."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

from hybridvrp.formats.tables.cells.notations import FIRST_DATE_SERIAL, Doubt, clock_readings, find_notation
from hybridvrp.formats.tables.cells.parsing import is_numeral, to_minutes, to_number
from hybridvrp.formats.tables.cells.windows import DAY, Span, split_ranges
from hybridvrp.formats.tables.files.sheets import text
from hybridvrp.model.moments import DATE_ORDERS, Moment, moment_of

_SPREADSHEET_DAY_ZERO = dt.date(1899, 12, 30)


def _counted_moment(minutes: float) -> Moment:
    if minutes < FIRST_DATE_SERIAL * DAY:
        return Moment({}, minutes, None, "%H:%M")
    day = _SPREADSHEET_DAY_ZERO + dt.timedelta(minutes // DAY)
    return Moment(dict.fromkeys(DATE_ORDERS, (day, "%Y-%m-%d")), minutes % DAY or None, None, " %H:%M")


def _without_day_zero(moment: Moment) -> Moment:
    """A spreadsheet exports 25:30 as 01:30 on the first of January 1900."""
    day = min((day for day, _ in moment.days.values()), default=dt.date.max)
    if moment.minutes is None or day >= dt.date(1900, 1, 8):
        return moment
    return Moment({}, moment.minutes + DAY * max(0, (day - dt.date(1899, 12, 31)).days), moment.zone, "%H:%M")


class Calendar:
    def __init__(
        self, cells: Iterable[Any], date_order: str | None, time_format: str | None, on_earth: bool, zoned: bool
    ) -> None:
        """With `zoned`, a cell such as 08:00-10:00 is a time with its zone, and not a range."""
        self._ranges = {cell: split_ranges(cell, zoned) for cell in dict.fromkeys(cells)}
        times = (time for cell, own in self._ranges.items() for time in [t for pair in own for t in pair] or [cell])
        self._moments: dict[Any, Moment | None] = {time: moment_of(time) for time in times if time is not None}
        if any(moment and not moment.days for moment in self._moments.values()):
            self._moments = {time: moment and _without_day_zero(moment) for time, moment in self._moments.items()}
        self.on_earth, self.has_times = on_earth, bool(self._moments)
        self.doubt: Doubt | None = None
        self._read_numbers(time_format)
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
        self.by_the_clock = bool(moments) and not dated
        """Times say nothing of their day."""

    def _read_numbers(self, notation: str | None) -> None:
        numbers = [time for time, moment in self._moments.items() if moment is None and is_numeral(time)]
        if notation is None:
            notation, self.doubt = find_notation(numbers, self.on_earth, any(self._moments.values()))
        self.notation = notation
        for time in numbers:
            if notation in (readings := clock_readings(time)):
                self._moments[time] = _counted_moment(readings[notation])

    def holder_of(self, time: Any) -> Any:
        """The first cell that has this time in it."""
        return next(cell for cell, own in self._ranges.items() if cell == time or any(time in pair for pair in own))

    def ranges(self, cell: Any, mark: str | None) -> list[Span]:
        """Empty if the cell is no range. An end without a date is the next such time after the start."""
        found: list[Span] = []
        for first, last in self._ranges[cell]:
            opens = None if first is None else self.minutes(first, mark, False)
            start, end = self._moments.get(first), self._moments.get(last)
            if opens is not None and start and start.days and end and not end.days:
                found.append((opens, opens + (((end.minutes or 0) - (start.minutes or 0)) % DAY or DAY)))
            else:
                found.append((opens, None if last is None else self.minutes(last, mark, True)))
        return found

    def minutes(self, cell: Any, mark: str | None, closing: bool) -> float:
        """A date without a time means its start, or its end if it is `closing` a window."""
        if self._ranges.get(cell):
            raise ValueError(f"'{text(cell)[:40]}' is a range, but this column takes one time")
        moment = self._moments[cell]
        if moment is None:
            if self.style or self.notation not in (None, "number") or re.search(r"[:/]|\d-\d", text(cell)):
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
        minutes = DAY * closing if moment.minutes is None else moment.minutes + (self.zone or 0) - (moment.zone or 0)
        return minutes + DAY * (next(iter(days), self.origin) - self.origin).days

    def duration(self, cell: Any, mark: str | None) -> float:
        """In minutes, or in the unit of plain numbers. It may share the notation of the times."""
        value, has_unit = to_minutes(cell, mark)
        if has_unit and not self.style and self.has_times:
            raise ValueError(
                f"'{text(cell)}' has a unit, but the times are plain numbers: write a number in their unit"
            )
        readings = {} if has_unit or not value else clock_readings(cell)
        if "days" in readings and (self.style or self.on_earth):
            # Nobody means six seconds or less by it.
            if value < (1 if self.notation == "days" else 0.1) and readings["days"]:
                return readings["days"]
        if "hhmm" in readings and self.notation == "hhmm" and re.fullmatch(r"0\d{3}", text(cell)):
            return readings["hhmm"]
        if (
            "h.mm" in readings
            and self.notation in ("h.mm", "hours")
            and re.fullmatch(r"0[.,]\d+|\d+[.,]\d\d", text(cell))
        ):
            raise ValueError(f"'{text(cell)}' may be hours or minutes: write it as 0:15, or as 15 min")
        return value
