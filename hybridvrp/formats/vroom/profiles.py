"""The matrices of a VROOM request's profiles: as given, from a road server, or along straight lines."""

from __future__ import annotations

from typing import Any

import numpy as np

from hybridvrp.formats.options import ReadOptions
from hybridvrp.model import arguments
from hybridvrp.model.errors import InputError
from hybridvrp.model.metrics import METRICS
from hybridvrp.model.numbers import Floats, number
from hybridvrp.model.statement import Statement
from hybridvrp.roads.travel import measure

_STAND_IN_FACTOR, _LARGEST_INT32 = 20, 2**31 - 1
_BEYOND_ANY_ROAD = {"durations": 999_999, "distances": 40_000_000, "costs": 999_999_999}
"""Eleven days, and once round the earth. Costs are in the user's own unit."""


def matrix(table: Any, what: str) -> Floats:
    """`null` is no road."""
    try:
        values = np.array(table, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a square table of numbers") from None
    return arguments.matrix(np.where(np.isnan(values), np.inf, values), what)


def least_stand_in(values: Floats, kind: str) -> float:
    """VROOM has no infinity, so users write a huge number for no road: one that no road can have, and that is far above
    all the real entries. Infinite if there is none."""
    if values[np.isfinite(values)].max(initial=0) < (least := _BEYOND_ANY_ROAD[kind]):
        return np.inf
    levels = np.unique(np.append(values, 0))
    below, above = levels[:-1], levels[1:]
    apart = (above >= least) & (above >= _STAND_IN_FACTOR * below) & ((below > 0) | (above >= _LARGEST_INT32))
    return float(above[apart].min(initial=np.inf))


def metres_and_seconds(model: Statement, profile: str, why: str) -> tuple[Floats, Floats | None]:
    """On the model's roads, or in straight lines, which have no times."""
    for place in model.places:
        if place.x is None or place.y is None or abs(place.x) > 180 or abs(place.y) > 90:
            raise InputError(f"{why}, so '{place.name}' needs a location as [lon, lat]")
    if (roads := model.roads_for(None)) is not None:
        return measure(model, roads, profile if roads.has_profiles else None)
    x, y = np.array([(place.x, place.y) for place in model.places]).T
    return 1000 * model.detour * METRICS["earth"](x[:, None], y[:, None], x, y), None


def from_coordinates(model: Statement, profile: str, what: str, options: ReadOptions) -> dict[str, Floats]:
    lack, roads = f"the profile '{profile}' has no {what}", model.roads_for(None)
    if options.speed is None and not (roads and roads.has_times):
        raise InputError(f"{lack}: give --roads MAP or --osrm URL for roads, or --speed in km/h for straight lines")
    metres, seconds = metres_and_seconds(model, profile, lack)
    if seconds is None:
        if not (speed := number(options.speed, "speed")):
            raise InputError("the speed must be above zero")
        seconds = metres / 1000 / speed * 3600
    return {"distances": np.rint(metres), "durations": np.rint(seconds)}
