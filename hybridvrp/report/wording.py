"""What all reports say in the same way."""

from __future__ import annotations

import colorsys

from hybridvrp.formats.moments import write_time
from hybridvrp.model.entities import Place, Vehicle, Visit
from hybridvrp.model.statement import Statement
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Stop


def figure(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".")


def unit(result: Result, quantity: str) -> str:
    name = result.model.source.get("units", {}).get(quantity)
    return f" ({name})" if name else ""


def clock(result: Result, time: float) -> str:
    style = result.model.source.get("clock")
    return write_time(time, style) if style else figure(time)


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


def refills(stop: Stop) -> str:
    return ", ".join(f"take {figure(round(amount, 1))} of {path.name}" for path, amount in stop.refilled.items())
