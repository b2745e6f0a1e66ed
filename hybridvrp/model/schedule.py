"""One route worked out in plain Python: legs, loads and the earliest timetable."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from hybridvrp.model.entities import Path
from hybridvrp.model.problem import Problem, Spans
from hybridvrp.model.routes import Route
from hybridvrp.model.travel import FORBIDDEN


class Schedule(NamedTuple):
    """Scaled times. `starts` has the departure, each stop and the arrival; `breaks` the cell before each break
    and its start."""

    starts: tuple[int, ...]
    breaks: tuple[tuple[int, int], ...] = ()


class Timetable(NamedTuple):
    overrun: int
    """The sum of all that is too late. Zero means that the schedule keeps every window."""
    lateness_cost: int
    ready: int
    schedule: Schedule


def first_moment(spans: Spans, time: int) -> tuple[int, int]:
    """The first moment from `time` within the spans, and by how much it is too late if there is none."""
    return next(((max(time, first), 0) for first, last in spans if time <= last), (time, time - spans[-1][1]))


class Trace:
    """Lists run over the cells: the start, the stops and the end."""

    def __init__(self, problem: Problem, vehicle: int, route: Route) -> None:
        self.problem, self.vehicle, self.route, self.spec = problem, vehicle, route, problem.specs[vehicle]
        self.stops = [self.spec.start, *route, self.spec.end]
        lengths, times = problem.travel.legs(self.spec.mode, self.stops[:-1], self.stops[1:])
        self.closed: list[int] = [p for p, length in enumerate(lengths.tolist()) if length >= FORBIDDEN and route]
        self.lengths: list[int] = (lengths % FORBIDDEN).tolist() if route else [0]
        self.drives: list[int] = times.tolist() if route else [0]
        self.visits = [stop for stop in route if stop < problem.size]

    @cached_property
    def stays(self) -> list[int]:
        problem, route = self.problem, list(self.route)
        moved = problem.site[route] != problem.site[self.stops[:-2]]
        return [0, *(problem.service[route] + problem.setup[route] * moved).tolist(), 0]

    @cached_property
    def trips(self) -> list[range]:
        """The cells of each trip, from its depot to its last visit."""
        depots = [p for p, stop in enumerate(self.stops) if stop >= self.problem.size]
        return [range(first, end) for first, end in zip(depots, depots[1:])]

    @cached_property
    def loads(self) -> list[list[int]]:
        """[cell][dimension]: what is aboard on leaving. At the end: on arriving."""
        problem = self.problem
        carried = problem.carried[self.stops].cumsum(axis=0)
        loads = []
        for trip in self.trips:
            stops = self.stops[trip.start : trip.stop]
            change = (problem.pickup[stops] - problem.delivery[stops]).cumsum(axis=0)
            loads += (problem.delivery[stops].sum(axis=0) + change + carried[trip.start : trip.stop]).tolist()
        return [*loads, loads[-1]]

    @cached_property
    def windows(self) -> list[Spans]:
        problem, spec = self.problem, self.spec
        spans = [problem.windows[stop] if stop < problem.size else ((0, problem.horizon),) for stop in self.stops]
        spans[0] = spans[-1] = ((spec.open, spec.close),)
        for trip in self.trips:
            release = int(problem.release[self.stops[trip.start : trip.stop]].max()) - self.stays[trip.start]
            ((first, last),) = spans[trip.start]
            spans[trip.start] = ((max(first, release), max(last, release)),)
        return spans

    def path_values(self, path: Path) -> list[int]:
        steps = self.problem.path_steps(path, self.spec.mode, self.stops[:-1], self.stops[1:]).tolist()
        return list(accumulate(steps, initial=self.problem.path_initial(path)))

    def lateness_cost(self, p: int, start: int) -> int:
        stop = self.stops[p]
        return int(self.problem.late_rate[stop]) * max(0, start - int(self.problem.due[stop]))

    def timetable(self, floors: Sequence[int] = ()) -> Timetable:
        """The earliest schedule in which the first cells start no sooner than `floors`. It goes on when late."""
        floors = [*floors, *[0] * (len(self.stops) - len(floors))]
        rests = self.spec.breaks if self.route else ()
        departure, overrun = first_moment(self.windows[0], floors[0])
        labels = [Timetable(overrun, 0, departure, Schedule((departure,)))]
        for p in range(1, len(self.stops)):
            reached: dict[int, list[Timetable]] = {}
            for overrun, late, time, (starts, breaks) in labels:
                drive = self.drives[p - 1]
                while True:
                    start, over = first_moment(self.windows[p], max(time + drive, floors[p]))
                    schedule = Schedule((*starts, start), breaks)
                    label = Timetable(
                        overrun + over, late + self.lateness_cost(p, start), start + self.stays[p], schedule
                    )
                    reached.setdefault(len(breaks), []).append(label)
                    if len(breaks) == len(rests):
                        break
                    duration, spans = rests[len(breaks)]
                    begin, over = first_moment(spans, time)
                    drive, time = max(0, drive - (begin - time)), begin + duration
                    overrun, breaks = overrun + over, (*breaks, (p - 1, begin))
            labels = [label for rivals in reached.values() for label in _undominated(rivals)]
        return min(label for label in labels if len(label.schedule.breaks) == len(rests))

    def shortest_duration(self) -> int:
        """The least time from departure to arrival, for a route that can keep its windows."""
        work = sum(self.stays) + sum(self.drives) + sum(duration for duration, _ in self.spec.breaks)
        best, departure = self.problem.horizon, self.windows[0][0][0]
        while best > work and not (table := self.timetable([departure])).overrun:
            latest = table.ready
            while departure < latest:  # The last departure with the same arrival.
                middle = (departure + latest + 1) // 2
                later = self.timetable([middle])
                same = not later.overrun and later.ready == table.ready
                departure, latest = (middle, latest) if same else (departure, middle - 1)
            best, departure = min(best, table.ready - departure), departure + 1
        return best

    @property
    def travel_cost(self) -> int:
        """The part of the cost that does not depend on the schedule."""
        spec = self.spec
        return (
            spec.fixed * bool(self.route)
            + spec.distance_rate * sum(self.lengths)
            + spec.driving_rate * sum(self.drives)
        )

    def cost(self, schedule: Schedule) -> int:
        spec, starts, cost = self.spec, schedule.starts, self.travel_cost
        if self.problem.late_rate[self.stops].any():
            cost += sum(self.lateness_cost(p, start) for p, start in enumerate(starts))
        return cost + spec.time_rate * (starts[-1] - starts[0])


def _undominated(labels: list[Timetable]) -> list[Timetable]:
    kept: list[Timetable] = []
    for label in sorted(labels):
        if not kept or label.ready < kept[-1].ready:
            kept.append(label)
    return kept
