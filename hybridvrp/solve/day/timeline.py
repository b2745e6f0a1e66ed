"""The stops of a route in an earlier plan, each with its place and its times as far as they can be known."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hybridvrp.model.entities import Depot, Place, Station, Vehicle, Visit, Waypoint
from hybridvrp.model.errors import InputError
from hybridvrp.model.metrics import METRICS
from hybridvrp.model.numbers import plain
from hybridvrp.model.problem import Problem
from hybridvrp.model.statement import Statement
from hybridvrp.model.travel import FORBIDDEN, Mode
from hybridvrp.solve.day.log import POSITION, Entry

_KINDS: dict[str, type[Place]] = {"visit": Visit, "station": Station, "reload": Depot, "start": Depot, "end": Depot}
_TINY = 1e-6


@dataclass
class Mark:
    """An entry with nothing left open. `driving` and `length` are those of the leg to it, and so are the `breaks`."""

    entry: Entry
    place: Place
    arrival: float = 0
    start: float = 0
    end: float = 0
    driving: float = 0
    length: float = 0
    breaks: list[Mark] = field(default_factory=list)
    is_changed: bool = False
    """Its times are not those that were planned."""

    @property
    def kind(self) -> str:
        return self.entry.kind


def is_known(place: Place) -> bool:
    """Whether the model has it."""
    return place.index >= 0


def waypoint(model: Statement, kind: str, name: str, point: Sequence[float | None] | None) -> Waypoint:
    x, y = point or (None, None)
    return Waypoint(model, -1, name, -1, x, y, None, {}, kind)


def _place_of(model: Statement, entry: Entry) -> Place:
    if entry.kind in _KINDS and model.has(_KINDS[entry.kind], entry.name):
        return model.named(_KINDS[entry.kind], entry.name)
    for kind in (Visit, Depot, Station) if entry.kind == POSITION else ():
        if model.has(kind, entry.name) and entry.point in (None, ((place := model.named(kind, entry.name)).x, place.y)):
            return place
    if entry.kind == "visit":
        gone = Statement().add_visit(entry.name, *entry.point or (), attrs=entry.notes)
        return replace(gone, model=model, index=-1, row=-1)
    return waypoint(model, entry.kind, entry.name, entry.point)


class Timeline:
    """`marks` run from the departure to the last stop or the end."""

    def __init__(self, problem: Problem, vehicle: Vehicle, entries: Sequence[Entry], rounding: float) -> None:
        self.problem, self.model, self.vehicle, self.tolerance = problem, problem.model, vehicle, 2 * rounding + _TINY
        mode = Mode(vehicle.profile, vehicle.speed)
        self.mode = mode if mode in problem.travel.modes else problem.travel.modes[0]
        if all(entry.start is None for entry in entries):
            raise InputError("planning from a time of day needs an earlier plan with its times, such as a route sheet")
        self.marks = list(self._framed(entries))
        self._time_departure()
        for before, mark in zip(self.marks, self.marks[1:]):
            self._time(before, mark)

    def _framed(self, entries: Sequence[Entry]) -> Iterator[Mark]:
        """With a start and an end, also where the rows have none."""
        start, end, entries = self.vehicle.start, self.vehicle.end, list(entries)
        if entries[0].kind != "start":
            entries.insert(0, Entry("start", start.name if start else ""))
        if end is not None and [entry.kind for entry in entries if entry.kind != "break"][-1] not in ("end", POSITION):
            entries.append(Entry("end", end.name))
        breaks: list[Mark] = []
        for entry in entries:
            if entry.kind != "break":
                yield Mark(entry, _place_of(self.model, entry), breaks=breaks)
                breaks = []
            elif entry.start is not None:
                lengths = (rest.duration for rest in self.vehicle.breaks if rest.name == entry.name)
                over = entry.end if entry.end and entry.end > entry.start else entry.start + next(lengths, 0)
                breaks.append(Mark(entry, _place_of(self.model, entry), entry.start, entry.start, over))

    def leg(self, tail: Place, head: Place, time: float) -> tuple[float, float] | None:
        """Its length, and its driving from this time on. None if the model cannot tell."""
        problem, travel = self.problem, self.problem.travel
        if is_known(tail) and is_known(head):
            ends = [problem.stop_of(tail)], [problem.stop_of(head)]
            length, ticks = (int(own[0]) for own in travel.legs(self.mode, *ends))
            road, left = travel.roads[travel.road_numbers(self.mode, *ends)[0]], round(time * problem.time_scale)
            driving = plain(road.reach(left, ticks * road.unit) - left, problem.time_scale)
            return plain(length % FORBIDDEN, problem.distance_scale), driving
        if travel.has_matrices or tail.x is None or head.x is None:
            return None
        straight = self.model.detour * float(METRICS[self.model.metric](*np.array([tail.x, tail.y, head.x, head.y])))
        return round(straight, 3), round(straight / self.mode.speed, 3)

    def _time_departure(self) -> None:
        first, second = self.marks[0], self.marks[min(1, len(self.marks) - 1)]
        if (departure := first.entry.start) is None:
            if (reached := second.entry.start) is None:
                raise InputError(f"the route of '{self.vehicle.name}' has no time at its start: give one")
            departure = max(0, reached - (self.leg(first.place, second.place, reached) or (0, 0))[1])
        first.arrival = first.start = first.end = departure

    def _service(self, before: Mark, mark: Mark) -> float | None:
        """As it would be planned. None where the model cannot tell."""
        if mark.kind == "visit" and isinstance(place := mark.place, Visit) and is_known(place):
            site, stop_of = self.problem.site, self.problem.stop_of
            stays = is_known(before.place) and site[stop_of(before.place)] == site[place.index]
            return place.service + place.setup * (not stays)
        return None

    def _time(self, before: Mark, mark: Mark) -> None:
        """Written times are facts, except those that an actual time before them has overtaken."""
        entry, leg, tolerance = mark.entry, self.leg(before.place, mark.place, before.end), self.tolerance
        resting = sum(rest.end - rest.start for rest in mark.breaks)
        opens = next((first for first, _ in getattr(mark.place, "windows", ()) if mark.kind != POSITION), 0)
        service = self._service(before, mark)
        written = None if entry.start is None or entry.end is None else entry.end - entry.start
        mark.is_changed = written is None or written < 0 or abs(written - (service or written)) > tolerance
        stay = max(0, written or 0) if service is None else service
        soonest = before.end + (leg[1] if leg else 0)
        if entry.start is None or self._is_overtaken(before, mark, soonest):
            mark.arrival, mark.is_changed = soonest + resting, True
            mark.start = max(mark.arrival, opens)
            mark.end = mark.start + stay
        else:
            mark.start = entry.start
            is_possible = entry.arrival is not None and entry.arrival >= soonest - tolerance
            planned_end = max(entry.arrival or 0, opens) + stay
            has_old_end = mark.is_changed and abs((entry.end or 0) - planned_end) <= tolerance
            mark.arrival = min(mark.start, entry.arrival or 0 if is_possible else soonest + resting)
            mark.end = mark.start + (stay if written is None or written < 0 or has_old_end else written)
        before.end = max(before.start, min(before.end, mark.arrival))
        on_the_way = sum(rest.end - rest.start for rest in mark.breaks if rest.start < mark.arrival)
        elapsed = max(0, mark.arrival - before.end - on_the_way)
        mark.driving = min(leg[1], elapsed + tolerance) if leg and mark.breaks else elapsed
        known = entry.distance is not None and before.entry.distance is not None
        mark.length = max(0, (entry.distance or 0) - (before.entry.distance or 0)) if known else leg[0] if leg else 0

    def _is_overtaken(self, before: Mark, mark: Mark, soonest: float) -> bool:
        start = mark.entry.start or 0
        earliest = before.start if mark.is_changed else soonest if before.is_changed else before.end
        if start >= earliest - self.tolerance:
            return False
        cause = f"is earlier than the stop before it allows, so it is timed after '{before.place.name}'"
        logging.getLogger("hybridvrp").warning(f"the time of '{mark.place.name}' on '{self.vehicle.name}' {cause}")
        return True
