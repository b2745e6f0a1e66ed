"""Cuts a route at a time of day: what has happened, and where and when its vehicle is free to go on."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hybridvrp.model.entities import Place, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.roads.protocol import Point, point_of
from hybridvrp.solve.day.log import POSITION, Entry
from hybridvrp.solve.day.timeline import Mark, Timeline, is_known, waypoint

_ON_THE_ROAD = "on the road"


class Report(NamedTuple):
    """What the planner knows of a vehicle beyond its rows."""

    delay: float = 0
    position: Place | None = None
    is_broken: bool = False


def count_begun(timeline: Timeline, time: float, now: float) -> int:
    """How many of its marks have begun by `time`. A stop that is marked as done has, whatever its time says."""
    marks = timeline.marks
    count = max((at for at, mark in enumerate(marks, 1) if mark.entry.done), default=0)
    for mark in (mark for mark in marks[:count] if mark.start > now and mark.kind != POSITION):
        mark.arrival, mark.start, mark.end = min(mark.arrival, now), now, now
    for ahead, mark in pairwise(marks[count:]):
        if (ahead.entry.start or 0) > now >= (math.inf if mark.entry.start is None else mark.entry.start):
            cause = f"'{mark.place.name}' is in the past, but '{ahead.place.name}' before it is not"
            advice = "put the rows in their true order, and empty the times of stops that have not begun"
            raise InputError(f"the times of '{timeline.vehicle.name}' do not rise: {cause}: {advice}")
    while count < len(marks) and (marks[count].start <= time if count else marks[0].start < time):
        count += 1
    return count


def _along(line: Sequence[Point], share: float) -> Point:
    covered = list(accumulate((math.dist(*ends) for ends in pairwise(line)), initial=0))
    x, y = (round(float(np.interp(share * covered[-1], covered, own)), 6) for own in zip(*line))
    return x, y


class Progress:
    """Of a vehicle that has left. `facts` are the stops that have begun, and `pending` the others.

    `here` is the way from the last fact to where the vehicle is free, at its `end`."""

    def __init__(self, timeline: Timeline, count: int, now: float, report: Report) -> None:
        self.timeline, self.model, self.vehicle, self.now = timeline, timeline.model, timeline.vehicle, now
        self.facts, self.pending = timeline.marks[:count], timeline.marks[count:]
        rested = (rest.start for mark in self.pending[:1] for rest in mark.breaks if rest.entry.done)
        self.is_broken, self._delay = report.is_broken, max(0, now - max([now - report.delay, *rested]))
        self.has_news = bool(report.delay or report.position)
        self.heading: Mark | None = None
        """The stop that it is driving to."""
        last = self.facts[-1]
        if report.position is not None and last.end <= now:
            length = (timeline.leg(last.place, report.position, last.end) or (0, 0))[0]
            self.here = replace(self._underway(self.pending[0] if self.pending else last, now), length=length)
            self.here.place = report.position
        elif last.end > now - self._delay or not self.pending:
            held_up = self._delay * (bool(self.pending) and not self.is_broken)
            self.here = self._mark(last.place, last.end, max(now, last.end + held_up))
        else:
            self.here = self._on_leg(self.pending[0])
        if not self.can_start_at(self.here.place) and not self.is_broken:
            self.here = self._at_known_place()

    @property
    def served(self) -> list[Place]:
        """The places of its facts after the departure, without its positions."""
        return [mark.place for mark in self.facts[1:] if mark.kind != POSITION]

    @property
    def is_home(self) -> bool:
        return self.facts[-1].kind == "end" and self.here.place is self.facts[-1].place

    def can_start_at(self, place: Place) -> bool:
        """Whether travel from there is known."""
        return is_known(place) or (place.x is not None and not self.model.has_given_travel)

    def _mark(self, place: Place, arrival: float, free: float) -> Mark:
        return Mark(Entry(POSITION, place.name), place, arrival, arrival, free)

    def _underway(self, ahead: Mark, time: float) -> Mark:
        """As far as it gets on the leg to a stop by this time, with the breaks that have begun."""
        clock, driven, breaks = self.facts[-1].end, 0.0, []
        for rest in (rest for rest in ahead.breaks if rest.start <= time and ahead is not self.facts[-1]):
            clock, driven = max(clock, rest.end), driven + max(0, rest.start - clock)
            breaks.append(rest)
        driven += max(0, time - clock)
        free = max(self.now, clock + self._delay * (clock > time))
        return replace(self._mark(ahead.place, free, free), driving=driven, breaks=breaks)

    def _reached(self, ahead: Mark) -> float:
        """When the driving of its leg is over. Breaks after that only fill a wait."""
        clock, left = self.facts[-1].end, ahead.driving
        for rest in ahead.breaks:
            if rest.start - clock >= left - self.timeline.tolerance:
                return min(rest.start, clock + left)
            clock, left = rest.end, left - max(0, rest.start - clock)
        return ahead.arrival

    def _is_wanted(self, ahead: Mark, arrival: float) -> bool:
        if ahead.kind != "visit" or not isinstance(visit := ahead.place, Visit):
            return ahead.kind != "end"
        return is_known(visit) and (not visit.windows or arrival <= visit.windows[-1][1] + self.timeline.tolerance)

    def _on_leg(self, ahead: Mark) -> Mark:
        """It goes on to a stop that is still wanted. On the way home, or to a stop that is cancelled or missed, it may
        turn at once."""
        time, reached, last = self.now - self._delay, self._reached(ahead), self.facts[-1]
        self.heading = ahead if reached > time else None
        is_wanted = not self.is_broken and self._is_wanted(ahead, reached + self._delay)
        can_turn = not self.model.has_given_travel and None not in (last.place.x, ahead.place.x)
        if reached > time and can_turn and not is_wanted:
            here = self._underway(ahead, time)
            share = min(1, here.driving / (ahead.driving or 1))
            place = waypoint(self.model, POSITION, _ON_THE_ROAD, _along(self._line(last.place, ahead.place), share))
            return replace(here, place=place, length=round(share * ahead.length, 3))
        if reached > time and self.is_broken:
            return replace(self._underway(ahead, time), place=last.place, driving=0)
        here = self._underway(ahead, max(time, math.nextafter(reached, 0)))
        here.arrival = here.start = max([reached, *(rest.end for rest in here.breaks)]) + self._delay
        return replace(here, end=max(here.end, here.start), driving=ahead.driving, length=ahead.length)

    def _line(self, tail: Place, head: Place) -> list[Point]:
        roads = self.model.roads_for(self.vehicle.profile)
        return roads.line([tail, head], self.vehicle.profile) if roads else [point_of(tail), point_of(head)]

    def _at_known_place(self) -> Mark:
        """It is surely at the next known place when it was planned to be, or back at the last one once it has driven as
        long again. The sooner of the two counts, unless turning back might overrun its hours or its charge."""
        here, choices = self.here, []
        for at, mark in ((at, mark) for at, mark in enumerate(self.pending) if self.can_start_at(mark.place)):
            way, free = self.pending[: at + 1], max(here.end, mark.arrival + self._delay)
            breaks = [rest for own in way for rest in own.breaks if rest.start < mark.arrival or rest in here.breaks]
            driving, length = sum(own.driving for own in way), sum(own.length for own in way)
            choices.append(replace(self._mark(mark.place, free, free), driving=driving, length=length, breaks=breaks))
        has_limits = self.vehicle.recurring_breaks or any(path.is_refillable for path in self.model.paths)
        may_turn_back = not (choices and has_limits)
        for at, mark in enumerate(self.facts if may_turn_back else ()):
            way = [*self.facts[at + 1 :], here]
            driving, length = sum(own.driving for own in way), sum(own.length for own in way)
            back = replace(self._mark(mark.place, here.end + driving, here.end + driving), breaks=here.breaks)
            if self.can_start_at(mark.place):
                choices.append(replace(back, driving=here.driving + driving, length=here.length + length))
        if not choices:
            raise InputError(f"no place on the route of '{self.vehicle.name}' is still known: give its position")
        found = min(choices, key=lambda mark: mark.end)
        cause = f"is at or near '{here.place.name}', whose place is not known any more"
        logging.getLogger("hybridvrp").warning(
            f"'{self.vehicle.name}' {cause}, so it goes on from '{found.place.name}'. Give its position to change that"
        )
        self.heading = None
        return found
