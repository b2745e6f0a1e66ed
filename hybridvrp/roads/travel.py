"""A model's travel from roads: in the model's units, and with every place named that the roads do not suit."""

from __future__ import annotations

import logging
from collections.abc import Sequence

import numpy as np

from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError
from hybridvrp.model.limits import MOST_MATRIX_ROWS, MOST_PROBLEMS
from hybridvrp.model.numbers import Floats
from hybridvrp.model.statement import Matrices, Statement
from hybridvrp.roads.protocol import MOST_SNAP_METRES, Roads, RoadTable, RoutingError

_FAR_SNAP_METRES = 1000
_DECIMALS = 3
"""Of kilometres and minutes."""


def _about(place: Place, cause: str) -> str:
    model, name = place.model, f"{type(place).__name__.lower()} '{place.name}'"
    if place.x is not None and model.metric == "earth":
        name += f" at latitude {place.y:g} and longitude {place.x:g}"
    return f"{name} {cause}" + (f" ({model.origins[place]})" if place in model.origins else "")


def _warn(messages: Sequence[str]) -> None:
    for message in messages[:MOST_PROBLEMS]:
        logging.getLogger("hybridvrp").warning(message)


def report_snaps(roads: Roads, places: Sequence[Place], snaps: Sequence[float]) -> None:
    if lost := [place for place, metres in zip(places, snaps) if metres > MOST_SNAP_METRES]:
        cause = f"is more than {MOST_SNAP_METRES // 1000} km from {roads.title}: is it misplaced, or off the map?"
        raise RoutingError(*(_about(place, cause) for place in lost[:MOST_PROBLEMS]))
    far = ((place, metres) for place, metres in zip(places, snaps) if metres > _FAR_SNAP_METRES)
    _warn([_about(place, f"is planned on a road {metres / 1000:.1f} km away") for place, metres in far])


def _report_cut_off(model: Statement, distance: Floats, profile: str | None) -> None:
    fleet = [vehicle for vehicle in model.vehicles if profile in (None, vehicle.profile)]
    starts, ends = ([getattr(vehicle, side) for vehicle in fleet] for side in ("start", "end"))
    is_open, stops = np.isfinite(distance), [*model.visits, *model.stations]
    reached = np.asarray(is_open[[depot.row for depot in set(starts) if depot]].any(axis=0)) | (None in starts)
    leads_home = np.asarray(is_open[:, [depot.row for depot in set(ends) if depot]].any(axis=1)) | (None in ends)
    cut_off = [stop for stop in stops if fleet and not (reached[stop.row] and leads_home[stop.row])]
    whose = f" for the profile '{profile}'" * (profile is not None)
    if len(cut_off) == len(stops) > 1:
        _warn([_about(depot, f"is cut off from every stop{whose}") for depot in {*starts, *ends} if depot])
    else:
        cause = f"is cut off from the depot{whose}: no road leads there and back"
        _warn([_about(stop, cause) for stop in cut_off])


def in_units(model: Statement, roads: Roads, table: RoadTable) -> tuple[Floats, Floats | None]:
    """Tables count in kilometres and minutes, and VROOM's format in whole metres and seconds."""
    units, distance, duration = model.source.get("units", {}), table.distance, table.duration
    if "vroom" in model.source:
        return distance.round(), None if duration is None else duration.round()
    if roads.in_metres and units.get("distance") == "km":
        distance = (distance / 1000).round(_DECIMALS)
    if duration is not None and roads.in_seconds and model.counts_minutes:
        duration = (duration / 60).round(_DECIMALS)
    return distance, duration


def measure(model: Statement, roads: Roads, profile: str | None) -> tuple[Floats, Floats | None]:
    """Between all places of the model."""
    if len(places := model.places) > MOST_MATRIX_ROWS:
        raise InputError(f"road travel takes at most {MOST_MATRIX_ROWS:,} places, but there are {len(places):,}")
    table = roads.table(places, places, profile)
    report_snaps(roads, places, table.snaps)
    _report_cut_off(model, table.distance, profile)
    return in_units(model, roads, table)


class RoadTravel:
    """Measures when the matrices are asked for, and again once the model has more places or profiles."""

    def __init__(self, roads: Roads, profile: str | None) -> None:
        self.roads, self.profile = roads, profile
        self._measured: dict[str | None, Matrices] = {}
        self._size = 0

    def __call__(self, model: Statement) -> dict[str | None, Matrices]:
        if self._size != len(model.places):
            self._size, self._measured = len(model.places), {}
        profiles = [self.profile]
        if self.profile is None and self.roads.has_profiles:
            profiles = [own.profile for own in model.vehicles if model.roads_for(own.profile) is self.roads]
        for profile in (profile for profile in profiles if profile not in self._measured and model.places):
            self._measured[profile] = measure(model, self.roads, profile)
        return self._measured
