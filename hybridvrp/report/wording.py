"""What all reports say in the same way."""

from __future__ import annotations

import colorsys
import datetime as dt
import re
from operator import itemgetter

from hybridvrp.formats.tables.cells.windows import DAY
from hybridvrp.formats.tables.files.sheets import heading
from hybridvrp.model.clock import Clock
from hybridvrp.model.entities import Place, Vehicle, Visit
from hybridvrp.model.moments import write_time
from hybridvrp.model.statement import Statement
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Stop

_WHO = "(customer|client|recipient|consignee|company|store|shop|patient|kunde|firma|klant|cliente|ship_?to)"
_CUSTOMER = [re.compile(pattern) for pattern in (f"{_WHO}n?_?name", _WHO, "name|naam|nom|nombre", "contact_?name")]
"""Headings, the likeliest first."""


def figure(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")


def unit(result: Result, quantity: str) -> str:
    name = result.model.source.get("units", {}).get(quantity)
    return f" ({name})" if name else ""


def clock(result: Result, time: float) -> str:
    style = result.model.source.get("clock")
    return write_time(time, style) if style else figure(time)


def date_of(result: Result, time: float) -> dt.date | None:
    """None if the input has no dates."""
    first = Clock(result.model).first_day
    return first and first + dt.timedelta(time // DAY if result.model.counts_minutes else 0)


def day_title(date: dt.date) -> str:
    return f"{date:%A} {date.day} {date:%B %Y}"


def time_of_day(result: Result, time: float, since: float) -> str:
    """Without its date, if that is the date of the time `since`."""
    style = result.model.source.get("clock", {})
    hours = re.search("%[HI].*", style.get("pattern", ""))
    if "origin" not in style or not hours or round(time) // DAY != since // DAY:
        return clock(result, time)
    return write_time(time, style | {"pattern": hours[0]})


def headline(result: Result) -> str:
    if result.verdict is None or result.status == "infeasible":
        return f"{result.status}: no plan"
    served = len({result.reading.problem.places[stop] for stop in result.reading.cells})
    if result.model.day is not None:
        served = sum(len(route.visits) for route in result.routes)
    bound = f", bound {figure(result.bound)}" if result.bound is not None and result.status != "optimal" else ""
    routes = f"{result.route_count} route" + "s" * (result.route_count != 1)
    visits = f"{served} of {served + len(left_out(result))} visits"
    return f"{result.status}: cost {figure(result.cost)}{bound}, {routes}, {visits}"


def travel_note(model: Statement) -> str:
    """Where travel comes from, if that is straight lines."""
    if model.metric != "earth" or model.detour != 1 or "travel" not in model.source:
        return model.source.get("travel", "")
    advice = "Real roads are longer, often by half: give --roads with a map, or --detour 1.5"
    return f"{model.source['travel']}. {advice}"


def left_out(result: Result) -> list[Visit]:
    """The unserved visits, without the optional ones to stocks: most of those are not meant to be made."""
    return [visit for visit in result.unserved if visit.required or visit.prize or visit.delivers_to is None]


def with_amount(stop: Stop) -> str:
    """Its name, and its amount if the solver has chosen that."""
    return stop.place.name + f" ({figure(stop.amount)})" * stop.place.has_chosen_amount


def colour(index: int) -> str:
    """Hues a golden angle apart, so that neighbours in a list differ however long it is."""
    red, green, blue = colorsys.hls_to_rgb((0.58 + index * 0.381966) % 1, (0.40, 0.48, 0.33)[index % 3], 0.70)
    return f"#{round(red * 255):02x}{round(green * 255):02x}{round(blue * 255):02x}"


def notes_of(owner: Place | Vehicle) -> dict[str, str]:
    """The remarks of its row."""
    return {str(key).removeprefix("note_"): value for key, value in owner.attrs.items() if isinstance(value, str)}


def customer_of(place: Place) -> tuple[str, str] | None:
    """The remark that names who is there, with its heading."""
    notes = notes_of(place).items()
    ranked = ((rank, note) for note in notes for rank, own in enumerate(_CUSTOMER) if own.fullmatch(heading(note[0])))
    return min(ranked, key=itemgetter(0), default=(0, None))[1]


def refills(stop: Stop) -> str:
    return ", ".join(f"take {figure(round(amount, 1))} of {path.name}" for path, amount in stop.refilled.items())
