"""Scaled distances and travel times between stops, computed on demand."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hybridvrp.model.entities import Place, Visit
from hybridvrp.model.errors import InputError, TooLarge, suggest
from hybridvrp.model.metrics import METRICS, ROUNDINGS
from hybridvrp.model.numbers import LARGEST_SCALED, Floats, Ints, scale_for, scaled
from hybridvrp.model.statement import Statement
from hybridvrp.model.traffic import STEADY, roads_of

FORBIDDEN_BIT = 50
FORBIDDEN = 1 << FORBIDDEN_BIT
"""The distance of a forbidden arc. A route's true length stays below it, so a sum keeps both count and length."""
_CELLS_AT_A_TIME = 2**15
_MOST_TABULATED = 300
"""With up to so many places, all legs are computed at once and kept."""


class Mode(NamedTuple):
    """How a vehicle travels."""

    profile: str | None
    speed: float


class Travel:
    """Stops are numbered: the visits, the stations, the depots, then `nowhere`, the free end of an open route."""

    def __init__(self, model: Statement, places: list[Place], times: list[float], decimals: int) -> None:
        """`times` holds the model's other times, which share the time scale. `decimals` is as for `scale_for`."""
        visits = [place for place in places if isinstance(place, Visit)]
        self.visit_count, self.nowhere = len(visits), len(places)
        self.rows = np.array([place.row for place in places] + [-1], dtype=np.int64)
        self.x = np.array([place.x for place in places] + [0], dtype=float)
        self.y = np.array([place.y for place in places] + [0], dtype=float)
        self.located = not np.isnan(self.x).any()
        self.backhaul = np.zeros(len(places) + 1, dtype=bool)
        self.backhaul[: self.visit_count] = [visit.backhaul for visit in visits]
        self.has_backhauls, self._backhauls_alone = bool(self.backhaul.any()), model.backhauls_alone
        self.metric, self.rounding = model.metric, ROUNDINGS[model.rounding or "exact"]
        self.detour = model.detour
        self.modes = list(dict.fromkeys(Mode(v.profile, v.speed) for v in model.vehicles)) or [Mode(None, 1)]
        self._matrices = {mode.profile: self._given(model, mode.profile) for mode in self.modes}

        from_coordinates = any(lengths is None for lengths, _ in self._matrices.values())
        if from_coordinates and not self.located:
            place = places[int(np.argmax(np.isnan(self.x)))]
            raise InputError(f"'{place.name}' has no coordinates: give x and y, or matrices with set_travel")
        all_lengths = [lengths for lengths, _ in self._matrices.values() if lengths is not None]
        all_times = [given for _, given in self._matrices.values() if given is not None]
        coarsest = self.rounding.scale if from_coordinates else 1
        self.distance_scale = scale_for(*all_lengths, at_least=coarsest, decimals=decimals)
        timing = model.traffic or any(path.refill for path in model.paths)
        finest = 1000 if timing or any(mode.speed != 1 for mode in self.modes) else coarsest
        self.time_scale = scale_for(times, *all_times, at_least=finest, decimals=decimals)
        self.has_forbidden = self.has_backhauls or any(np.isinf(m).any() for m in all_lengths + all_times)
        self.symmetric = not self.has_backhauls and all(np.array_equal(m, m.T) for m in all_lengths + all_times)
        self.has_matrices = bool(all_lengths)
        self._tables: dict[Mode, tuple[Ints, Ints]] = {}
        self._freeze_traffic(model, decimals)

        span = self._span() if from_coordinates else 0.0
        longest = max([span] + [float(m[np.isfinite(m)].max(initial=0)) for m in all_lengths])
        slowest = max([span] + [float(m[np.isfinite(m)].max(initial=0)) for m in all_times])
        self.longest = int(longest * self.distance_scale) + 1
        plain = int(slowest * self.time_scale / min(mode.speed for mode in self.modes)) + 2
        self.slowest = max(road.at_speed(plain, min(road.speeds)) for road in self.roads)
        if max(self.longest, self.slowest) > LARGEST_SCALED or self.longest * (len(places) + 1) >= FORBIDDEN // 2:
            raise TooLarge(f"an arc of {max(longest, slowest):g} is too long to add up: use inf to forbid an arc")

    def _given(self, model: Statement, profile: str | None) -> tuple[Floats | None, Floats | None]:
        if profile is not None and profile not in model.travel and profile not in model.traffic:
            named = [name for name in model.travel if name is not None]
            raise InputError(f"no travel matrices are set for profile '{profile}': {suggest(profile, named)}")
        lengths, times = model.travel.get(profile, model.travel.get(None, (None, None)))
        for given in (lengths, times):
            if given is not None and len(given) != len(model.places):
                raise InputError(f"a travel matrix has {len(given)} rows for {len(model.places)} depots and visits")
        if model.streets and any(vehicle.start is None for vehicle in model.vehicles):
            raise InputError("a model with streets needs a start for every vehicle")
        if model.rounding is not None:
            rule = self.rounding
            lengths, times = (None if m is None else rule.apply(m) / rule.scale for m in (lengths, times))
        return times if lengths is None else lengths, lengths if times is None else times

    def _freeze_traffic(self, model: Statement, decimals: int) -> None:
        self.roads = [STEADY]
        self._classes: dict[str | None, tuple[int, Ints | None]] = {}
        """By profile: its first road, and the class of each arc."""
        for profile, traffic in model.traffic.items():
            if traffic.classes is not None and len(traffic.classes) != len(model.places):
                raise InputError(f"traffic: classes has {len(traffic.classes)} rows for {len(model.places)} places")
            if profile in self._matrices:
                self._classes[profile] = len(self.roads), traffic.classes
                self.roads += roads_of(traffic, self.time_scale, decimals)
            elif model.vehicles and (profile not in model.travel or model.traffic.keys().isdisjoint(self._matrices)):
                whose = "vehicles without a profile" if profile is None else f"the profile '{profile}'"
                raise InputError(f"traffic is set for {whose}, but it applies to no vehicle: check its profile")
        self.has_traffic = bool(self._classes)

    def in_traffic(self, mode: Mode) -> bool:
        return mode.profile in self._classes

    def road_numbers(self, mode: Mode, tails: Any, heads: Any) -> Ints:
        """For each arc, as in `legs`: its place in `roads`."""
        first, classes = self._classes.get(mode.profile, (0, None))
        if classes is None:
            return np.full(np.broadcast(tails, heads).shape, first, dtype=np.int64)
        return first + classes[self.rows[tails], self.rows[heads]]

    def quickest(self, mode: Mode, tails: Any, heads: Any) -> Ints:
        """No departure makes an arc take less time."""
        plain = self.legs(mode, tails, heads)[1]
        if not self.in_traffic(mode):
            return plain
        shares = np.array([road.unit / max(road.speeds) for road in self.roads])
        return scaled(plain * shares[self.road_numbers(mode, tails, heads)], 1, np.floor)

    def _span(self) -> float:
        if self.metric in ("earth", "tsplib-geo"):
            return 20_100 * self.detour
        x, y = self.x[:-1], self.y[:-1]
        return float(np.ptp(x) + np.ptp(y)) * self.detour + 1 if len(x) else 0

    def legs(self, mode: Mode, tails: Any, heads: Any) -> tuple[Ints, Ints]:
        """Distances, and times without traffic, from `tails` to `heads`, two arrays of stops that broadcast."""
        if self.nowhere > _MOST_TABULATED:
            return self._compute_legs(mode, np.asarray(tails), np.asarray(heads))
        if mode not in self._tables:
            stops = np.arange(self.nowhere + 1)
            self._tables[mode] = self._compute_legs(mode, stops[:, None], stops)
        distance, duration = self._tables[mode]
        at = np.asarray(tails), np.asarray(heads)
        return distance[at], duration[at]

    def matrices(self, mode: Mode, stops: Ints) -> tuple[Ints, Ints]:
        """The legs between all these stops. A few rows are computed at a time, so the work stays in the cache."""
        distance, duration = (np.empty((len(stops), len(stops)), dtype=np.int64) for _ in range(2))
        step = 1 + _CELLS_AT_A_TIME // max(1, len(stops))
        for rows in (slice(first, first + step) for first in range(0, len(stops), step)):
            distance[rows], duration[rows] = self.legs(mode, stops[rows, None], stops)
        return distance, duration

    def _compute_legs(self, mode: Mode, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
        lengths, times = self._matrices[mode.profile]
        if lengths is None or times is None:
            straight = METRICS[self.metric](self.x[tails], self.y[tails], self.x[heads], self.y[heads])
            rounded = self.rounding.apply(straight if self.detour == 1 else straight * self.detour)
            whole = rounded.astype(np.int64)
            distance = whole * (self.distance_scale // self.rounding.scale)
            if mode.speed == 1:
                duration = whole * (self.time_scale // self.rounding.scale)
            else:
                duration = scaled(rounded, self.time_scale / self.rounding.scale / mode.speed, np.ceil)
        else:
            at = self.rows[tails], self.rows[heads]
            distance = scaled(lengths[at], self.distance_scale)
            duration = scaled(times[at], self.time_scale / mode.speed, np.ceil)
        free = (tails == self.nowhere) | (heads == self.nowhere) | (tails == heads)
        distance[free] = duration[free] = 0
        if self.has_forbidden:
            closed = (distance >= FORBIDDEN) | (duration >= FORBIDDEN)
            closed |= self.backhaul[tails] & ~self.backhaul[heads] & (heads < self.visit_count)
            closed |= self.backhaul[heads] & (tails >= self.visit_count) & (not self._backhauls_alone)
            distance[closed], duration[closed] = FORBIDDEN, 0
        return distance, duration

    def points(self) -> Floats:
        """Coordinates in which nearness means about what it does on the road, one row for each stop."""
        if self.located:
            squeeze = np.cos(np.radians(self.y[:-1].mean())) if self.metric == "earth" else 1
            return np.column_stack([self.x * squeeze, self.y])
        # Without coordinates, the distances to a few far-apart stops serve.
        stops, columns = np.arange(self.nowhere + 1), []
        nearest = np.full(len(stops), np.inf)
        for _ in range(4):
            landmark = np.argmax(nearest[:-1], keepdims=True)
            columns.append(np.minimum(self.legs(self.modes[0], landmark, stops)[0], self.longest).astype(float))
            nearest = np.minimum(nearest, columns[-1])
        return np.column_stack(columns)
