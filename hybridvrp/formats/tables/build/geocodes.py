"""Coordinates that are on the earth but cannot be meant: a failed geocode, or latitude swapped with longitude."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.model.metrics import METRICS
from hybridvrp.model.numbers import show

_SUSPECT_KM, _CERTAIN_KM = 100, 1000
_REMOTE_KM, _REMOTE_FACTOR, _FEWEST_FOR_A_REGION = 500, 20, 5
"""A place is remote if it is this far away, and this many times as far as the orders usually are from their middle."""
_POLAR_LATITUDE = 72
_MOST_LANDMARKS, _MOST_NAMED = 50, 10


class _Point(NamedTuple):
    record: Record
    prefix: str
    lon: float
    lat: float


def _points(records: Sequence[Record], prefixes: Sequence[str]) -> list[_Point]:
    return [
        _Point(record, prefix, record[prefix + "lon"], record[prefix + "lat"])
        for record in records
        for prefix in prefixes
        if prefix + "lon" in record and prefix + "lat" in record
    ]


def _kilometres(points: Sequence[tuple[float, float]], others: Sequence[_Point]) -> list[float]:
    """From each (lon, lat) to the nearest of a sample of the others."""
    sample = list({(other.lon, other.lat) for other in others})
    (x, y), (to_x, to_y) = np.array(points).T, np.array(sorted(sample)[:: len(sample) // _MOST_LANDMARKS + 1]).T
    return METRICS["earth"](x[:, None], y[:, None], to_x, to_y).min(axis=1).tolist()


def _suspects(points: Sequence[_Point], others: Sequence[_Point]) -> list[tuple[_Point, float, str]]:
    """Those that are far from all the others for a likely cause: each with its distance and that cause."""
    others = [other for other in others if other.lon or other.lat] or [p for p in points if p.lon or p.lat] or others
    away = _kilometres([(point.lon, point.lat) for point in points], others)
    swapped = _kilometres([(point.lat, point.lon) for point in points], others)
    found = []
    for point, far, near in zip(points, away, swapped):
        if far > _CERTAIN_KM and not (point.lon and point.lat):
            advice = "" if point.lon or point.lat else point.record.without_it
            found.append((point, far, f"a failed geocode gives 0: look the place up again{advice}"))
        elif far > max(_SUSPECT_KM, 5 * near) and abs(point.lon) <= 90:
            found.append((point, far, "are lat and lon swapped?"))
    return found


def _warn_of_remote(visits: Sequence[_Point], depots: Sequence[_Point]) -> None:
    """A geocoder may have found a town of the same name elsewhere. It may also be right, so this is no fault."""
    middle = sorted(visits, key=lambda point: point.lat)[len(visits) // 2]
    away = _kilometres([(point.lon, point.lat) for point in visits], [middle])
    limit = max(_REMOTE_KM, _REMOTE_FACTOR * median(away))
    for points, others, name in (
        (visits, [*depots, middle], "the depots and most orders"),
        (depots, visits, "every order"),
    ):
        distances = _kilometres([(point.lon, point.lat) for point in points], others)
        if remote := [(point, far) for point, far in zip(points, distances) if far > limit]:
            (point, far), rows = remote[0], [str(own.record.row) for own, _ in remote[1:_MOST_NAMED]]
            cause = f"{show(point.lat)}, {show(point.lon)} is {far:,.0f} km from {name}: is it the right place?"
            point.record.warn(point.prefix + "lat", cause + f" See also row {', row '.join(rows)}." * bool(rows))


def check_geocodes(orders: Sequence[Record], vehicles: Sequence[Record], drawn_only: bool) -> None:
    """Faults where the plan would rest on such a place, and warnings where it is `drawn_only` or may be right."""
    visits, depots = _points(orders, [""]), _points(vehicles, ["", "end_"])
    if not visits or not depots:
        return
    strays = _suspects(visits, depots)
    blamed = [(suspect, "every order") for suspect in _suspects(depots, visits)]
    if len(strays) < len(visits) or not blamed:
        blamed += [(suspect, "every depot") for suspect in strays]
    for (point, far, cause), others in blamed:
        report = point.record.warn if drawn_only or far <= _CERTAIN_KM else point.record.fault
        report(point.prefix + "lat", f"{show(point.lat)}, {show(point.lon)} is {far:,.0f} km from {others}: {cause}")
    if not blamed and len(visits) >= _FEWEST_FOR_A_REGION:
        _warn_of_remote(visits, depots)
    if not blamed and abs((point := depots[0]).lat) > _POLAR_LATITUDE and abs(point.lon) < _POLAR_LATITUDE:
        point.record.warn(point.prefix + "lat", f"{show(point.lat)} is near a pole: are lat and lon swapped?")
