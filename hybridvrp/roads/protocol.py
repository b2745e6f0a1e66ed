"""What every source of roads can answer."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hybridvrp.model.entities import Place
from hybridvrp.model.errors import LocatedError
from hybridvrp.model.numbers import Floats

Point = tuple[float, float]
"""Longitude and latitude, or x and y."""
MOST_SNAP_METRES = 35_000
"""A place is moved to the nearest road, but no farther than this. VROOM has the same limit."""


class RoutingError(LocatedError):
    """The roads, and not the input's form, are why there is no table."""


class RoadTable(NamedTuple):
    """[source, target], and infinite where there is no road."""

    distance: Floats
    duration: Floats | None
    snaps: Sequence[float]
    """For each source: the metres to the road on which it is planned."""


class Roads(Protocol):
    title: str
    """For messages, such as "the map's roads"."""
    has_profiles: bool
    """Whether the answers depend on a vehicle's profile."""
    has_times: bool
    in_metres: bool
    in_seconds: bool
    """Where this or the one before is false, the unit is the user's own."""

    def table(self, sources: Sequence[Place], targets: Sequence[Place], profile: str | None) -> RoadTable:
        """Along the quickest ways. It may stop short once it finds a source beyond MOST_SNAP_METRES."""

    def line(self, places: Sequence[Place], profile: str | None) -> list[Point]:
        """Along the roads through these places. A vehicle may turn round at each."""


def point_of(place: Place) -> Point:
    return place.x or 0, place.y or 0
