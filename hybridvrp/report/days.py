"""The routes of a plan by their days, and the controls that choose a day and find an order."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping

from hybridvrp.model.entities import Place
from hybridvrp.model.errors import printable
from hybridvrp.report.markup import escape
from hybridvrp.report.wording import clock, date_of, day_title, left_out, notes_of
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Route

Days = dict[str, dict[int, Route]]
"""By the title of a day: its routes by their numbers. A plan for one day has the empty title."""


def days_of(result: Result) -> Days:
    dates = [date_of(result, route.departure) for route in result.routes]
    if len(known := sorted(set(filter(None, dates)))) < 2:
        return {"": dict(enumerate(result.routes))}
    return {day_title(day): {at: result.routes[at] for at, own in enumerate(dates) if own == day} for day in known}


def for_each_day(days: Days, most: int, draw: Callable[[Mapping[int, Route], str], str]) -> str:
    """A drawing of the first so many routes of each."""
    parts = []
    for at, (title, routes) in enumerate(days.items()):
        drawing = draw(dict(list(routes.items())[:most]), f"-day-{at}" * bool(at))
        parts.append(f'<div data-day="{at}"><h3>{escape(title)}</h3>{drawing}</div>' if title else drawing)
    return "".join(parts)


def _findable(place: Place, route: int | None, where: str) -> list[object]:
    words = " ".join([place.name, *notes_of(place).values()])
    return [printable(words).lower(), route, printable(f"{place.name}: {where}")]


def controls(result: Result, days: Days) -> str:
    orders = [
        _findable(stop.place, at, f"{route.vehicle.name}, stop {number}, {clock(result, stop.start)}")
        for at, route in enumerate(result.routes)
        for number, stop in enumerate(route.stops, 1)
        if stop.place.role == "visit"
    ]
    orders += [_findable(visit, None, "unserved") for visit in left_out(result)]
    day_of = {index: at for at, routes in enumerate(days.values()) for index in routes}
    data = json.dumps({"orders": orders, "days": day_of}, separators=(",", ":")).replace("<", "\\u003c")
    options = "".join(f'<option value="{at}">{escape(title)}</option>' for at, title in enumerate(days))
    options = f'<option value="">All days</option>{options}'
    choice = f'<select id="day" aria-label="Day" autocomplete="off">{options}</select>'
    return (
        f'<div class="controls">{choice * (len(days) > 1)}'
        '<input id="search" type="search" placeholder="Find an order" aria-label="Find an order" autocomplete="off">'
        f'</div><ul id="found"></ul><script type="application/json" id="index">{data}</script>'
    )
