"""Lets the methods of a model take clock times and dates for their numbers."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from hybridvrp.model import arguments
from hybridvrp.model.clock import Clock, as_range, as_time
from hybridvrp.model.entities import Break
from hybridvrp.model.errors import InputError

Method = TypeVar("Method", bound=Callable[..., Any])
_OF_A_BREAK = ("duration", "windows", "after_driving", "after_work", "split")
_POINTS_IN_TIME: dict[str, Callable[[Any, str], Any]] = {
    "windows": arguments.windows,
    "shift": arguments.window,
    "breaks": arguments.breaks,
    **dict.fromkeys(("due", "release"), arguments.limit),
}
"""The arguments that may have dates, each with what makes it the attribute of that name."""
_TIMES = (*_POINTS_IN_TIME, "service", "setup", "reload_time", "max_duration")


def _is_plain(value: Any) -> bool:
    """Whether it has only numbers. Most models are stated so, and need not pay for the rest."""
    return all(map(_is_plain, value)) if type(value) in (list, tuple) else value is None or type(value) in (int, float)


def mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    """With each time changed, however deep it lies in lists and breaks."""
    if value is None or isinstance(value, int | float | Mapping):
        return value
    if isinstance(value, Break):
        return replace(value, **{name: mapped(getattr(value, name), change) for name in _OF_A_BREAK})
    if isinstance(value := as_range(value) or value, Iterable) and not isinstance(value, str):
        return (tuple if isinstance(value, tuple) else list)([mapped(part, change) for part in value])
    return change(value)


def _begin_by(clock: Clock, times: list[dt.datetime]) -> None:
    """Dates may come in any order, so an earlier one moves the first day, and with it all that had a date."""
    model, first = clock.model, clock.first_day
    if first is None:
        clock.begin_on(times[0].date(), times[0])
        model.dated = []
    earliest = min(map(clock.local, times)).date()
    if model.dated is not None and earliest < (first or times[0].date()):
        clock.begin_on(earliest)
        for entity, name, given in model.dated:
            setattr(entity, name, _POINTS_IN_TIME[name](mapped(given, clock.number), name))


def _dated(given: dict[str, Any]) -> dict[str, list[dt.datetime]]:
    """The dates in each argument that has some. An argument that can be read only once is replaced by a list."""
    found: dict[str, list[dt.datetime]] = {}
    for name in given.keys() & _POINTS_IN_TIME:

        def note(value: Any, name: str = name) -> Any:
            if isinstance(time := as_time(value), dt.datetime):
                found.setdefault(name, []).append(time)
            return value

        given[name] = mapped(given[name], note)
    return found


def taking_times(add: Method) -> Method:
    @wraps(add)
    def with_numbers(model: Any, *positional: Any, **given: Any) -> Any:
        if all(map(_is_plain, map(given.get, _TIMES))):
            return add(model, *positional, **given)
        clock = Clock(model)
        try:
            if dated := _dated(given):
                _begin_by(clock, [time for name in sorted(dated) for time in dated[name]])
            numbers = {key: mapped(given[key], clock.number) for key in _TIMES if key in given}
        except InputError as error:
            name = positional[0] if positional else given.get("name")
            raise InputError(f"{add.__name__.removeprefix('add_')} '{name}': {error}") from None
        entity = add(model, *positional, **given | numbers)
        if model.dated is not None:
            model.dated += [(entity, name, given[name]) for name in dated]
        return entity

    return cast(Method, with_numbers)
