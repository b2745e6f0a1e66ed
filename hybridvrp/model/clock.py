"""Clock times, dates and lengths of time, as a model's minutes and back."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from hybridvrp.model.errors import InputError
from hybridvrp.model.moments import moment_of

Time = float | str | dt.time | dt.date | dt.timedelta
"""A number in the model's unit, or what stands for one: "08:30", a time, a datetime or a timedelta."""
ClockTime = dt.datetime | dt.time | dt.timedelta
_MINUTE, _DAY = dt.timedelta(minutes=1), dt.timedelta(days=1)
_RANGE = re.compile(r"\s*(\d\d?:\d\d)\s*[-\u2013]\s*(\d\d?:\d\d)\s*")
_ZONE = re.compile(r"(z|utc|gmt|[-+]\d\d(:?\d\d)?)$", re.IGNORECASE)


def _offset(minutes: int | None) -> dt.timezone | None:
    return None if minutes is None else dt.timezone(minutes * _MINUTE)


def as_range(value: object) -> tuple[str, str] | None:
    """The two ends of a text such as 08:00-12:00."""
    return (found[1], found[2]) if isinstance(value, str) and (found := _RANGE.fullmatch(value)) else None


def _from_text(text: str) -> ClockTime | None:
    if as_range(text) or (moment := moment_of(text.strip())) is None:
        return None
    since_midnight, days = (moment.minutes or 0) * _MINUTE, {day for day, _ in moment.days.values()}
    if len(days) > 1:
        raise InputError(f"'{text}' is ambiguous as to day and month: write it as 2026-03-14")
    if days:
        return dt.datetime.combine(days.pop(), dt.time(), _offset(moment.zone)) + since_midnight
    if since_midnight >= _DAY:
        return since_midnight
    return (dt.datetime.min + since_midnight).time().replace(tzinfo=_offset(moment.zone))


def as_time(value: object) -> ClockTime | None:
    """None for a number, and for anything else that is no time."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{type(value).__name__}[us]").item()  # type: ignore[call-overload]
    if isinstance(value, ClockTime):
        return value if value == value else None  # pandas' NaT is a datetime.
    if isinstance(value, dt.date):
        return dt.datetime.combine(value, dt.time())
    return _from_text(value) if isinstance(value, str) else None


class Clock:
    """A model's minutes count from the midnight that begins its first day. It keeps that in the model's `source`."""

    def __init__(self, model: Any) -> None:
        self.model, self.source = model, model.source

    @property
    def first_day(self) -> dt.date | None:
        first = self.source.get("clock", {}).get("origin") or self.source.get("date")
        return dt.date.fromisoformat(first) if first else None

    @property
    def zone(self) -> dt.timezone | None:
        found = _ZONE.search(self.source.get("clock", {}).get("pattern", ""))
        return _offset(moment.zone) if found and (moment := moment_of(f"00:00{found[0]}")) else None

    def begin_on(self, day: dt.date, like: dt.datetime | None = None) -> None:
        """Times are shown in the zone of `like`, the first one with a date."""
        pattern = "%Y-%m-%d %H:%M" + (f"{like:%z}" if like else "")
        kept = self.source["clock"] if "origin" in self.source.get("clock", {}) else {"pattern": pattern}
        self.source["clock"] = kept | {"origin": day.isoformat()}

    def local(self, time: dt.datetime) -> dt.datetime:
        """As the model's clock shows it."""
        if time.tzinfo is not None and self.zone is None and self.first_day is not None:
            raise InputError(f"{time} has a time zone, but the model's other times have none: give all or none one")
        return (time.astimezone(self.zone) if time.tzinfo and self.zone else time).replace(tzinfo=None)

    def minutes(self, time: ClockTime) -> float:
        if "vroom" in self.source:
            if isinstance(time, dt.timedelta):
                return time.total_seconds()
            raise InputError(f"a VROOM request counts seconds from no stated time, so give {time} as such a number")
        if isinstance(time, dt.time):
            if time.tzinfo is not None:
                raise InputError(f"{time} has a time zone but no date: give a datetime, or leave the zone out")
            time = dt.datetime.combine(dt.date.min, time) - dt.datetime.min
        if isinstance(time, dt.datetime):
            if self.first_day is None:
                self.begin_on(time.date(), time)
            first = dt.datetime.combine(self.first_day or time.date(), dt.time())
            if (local := self.local(time)) < first:
                advice = "give hv.Model(first_day=...) an earlier one"
                raise InputError(f"{time} is before {first.date()}, the model's first day: {advice}")
            time = local - first
        if not self.source.get("clock"):
            self.source["clock"] = {"pattern": "%H:%M"}
        return round(time / _MINUTE, 6)

    def number(self, value: Any) -> Any:
        """Anything that is no time stays as it is."""
        return value if (time := as_time(value)) is None else self.minutes(time)

    def time_at(self, minutes: float) -> ClockTime:
        if not self.model.counts_minutes:
            raise InputError("the model's times are plain numbers, so they have no time of the clock")
        elapsed = dt.timedelta(seconds=round(minutes * 60, 3))
        if self.first_day is not None:
            return dt.datetime.combine(self.first_day, dt.time(), self.zone) + elapsed
        return (dt.datetime.min + elapsed).time() if elapsed < _DAY else elapsed


def with_times(values: Iterable[Any]) -> list[Any]:
    """The parts of one expression, with times as the numbers of the model that the others read."""
    given = list(values)
    if all(isinstance(value, int | float) or hasattr(value, "args") or as_time(value) is None for value in given):
        return given
    owners = (var.owner for value in given for var in getattr(value, "variables", ()))
    if (model := next((getattr(owner, "model", None) for owner in owners), None)) is None:
        return [value / _MINUTE if isinstance(value, dt.timedelta) else value for value in given]
    numbers = list(map(Clock(model).number, given))
    if any(isinstance(as_time(value), dt.datetime) for value in given):
        model.dated = None
    return numbers
