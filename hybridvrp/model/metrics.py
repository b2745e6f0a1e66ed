"""Distance between coordinates, and the ways to round it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hybridvrp.model.numbers import Floats

EARTH_RADIUS_KM = 6371.0088


class Rounding(NamedTuple):
    scale: int
    shift: float
    """Added to the scaled value before it is rounded down."""

    def apply(self, values: Floats) -> Floats:
        """The rounded values times `scale`."""
        return np.floor(values * self.scale + self.shift)


ROUNDINGS = {
    "round": Rounding(1, 0.5),
    "dimacs": Rounding(10, 1e-9),
    "exact": Rounding(1000, 0.5),
    "floor": Rounding(1, 1e-9),
    "ceil": Rounding(1, 1 - 1e-9),
}


def _euclidean(x1: Floats, y1: Floats, x2: Floats, y2: Floats) -> Floats:
    return np.sqrt((x1 - x2) ** 2 + (y1 - y2) ** 2)


def _earth(x1: Floats, y1: Floats, x2: Floats, y2: Floats) -> Floats:
    """Kilometres along a great circle; x is the longitude and y the latitude."""
    lon1, lat1, lon2, lat2 = map(np.radians, (x1, y1, x2, y2))
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def tsplib_degrees(coordinate: Any) -> Any:
    """From DDD.MM to decimal degrees."""
    return np.trunc(coordinate) + 5 * (coordinate - np.trunc(coordinate)) / 3


def _tsplib_geo(x1: Floats, y1: Floats, x2: Floats, y2: Floats) -> Floats:
    """TSPLIB's GEO: x is the latitude, coordinates are DDD.MM, and its own pi and radius apply."""
    lat1, lon1, lat2, lon2 = (3.141592 * tsplib_degrees(c) / 180 for c in (x1, y1, x2, y2))
    across = np.cos(lon1 - lon2)
    cosine = ((1 + across) * np.cos(lat1 - lat2) - (1 - across) * np.cos(lat1 + lat2)) / 2
    return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1)


METRICS: dict[str, Callable[[Floats, Floats, Floats, Floats], Floats]] = {
    "euclidean": _euclidean,
    "manhattan": lambda x1, y1, x2, y2: np.abs(x1 - x2) + np.abs(y1 - y2),
    "maximum": lambda x1, y1, x2, y2: np.maximum(np.abs(x1 - x2), np.abs(y1 - y2)),
    "earth": _earth,
    "tsplib-att": lambda x1, y1, x2, y2: np.ceil(np.sqrt(((x1 - x2) ** 2 + (y1 - y2) ** 2) / 10)),
    "tsplib-geo": _tsplib_geo,
}
