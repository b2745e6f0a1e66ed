"""One route worked out in plain Python: legs, loads and the earliest timetable."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import accumulate, islice, product
from operator import add, gt
from typing import NamedTuple

from hybridvrp.model import hours
from hybridvrp.model.entities import Path
from hybridvrp.model.hours import Counts
from hybridvrp.model.language.expr import Var
from hybridvrp.model.language.legs import LEG_KINDS, LegSum
from hybridvrp.model.numbers import UNLIMITED, Ints, exact
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import ChosenAmounts, Route
from hybridvrp.model.scaled import Spans
from hybridvrp.model.stations import Deadlines, Resource, choose_amounts, fill_up
from hybridvrp.model.traffic import Road
from hybridvrp.model.travel import FORBIDDEN

_LEAST_HALVINGS, _GUESSES = 4, 6
_WORSE_THAN_LATE = 4 * UNLIMITED
_ROUNDING = 4
"""The ticks by which rounding alone may bend a straight piece."""


class Schedule(NamedTuple):
    """Scaled times. `starts` has the departure, each stop and the arrival; `breaks` the cell before each break
    and its start; `driving_breaks` the same for the recurring breaks."""

    starts: tuple[int, ...]
    breaks: tuple[tuple[int, int], ...] = ()
    driving_breaks: tuple[tuple[int, int], ...] = ()
    refills: tuple[tuple[int, ...], ...] = ()
    """For each of the vehicle's refillable resources: the amount taken at each cell."""
    lengths: tuple[int, ...] = ()
    """Of the recurring breaks."""

    @property
    def pauses(self) -> tuple[tuple[int, int], ...]:
        """The name of `driving_breaks` in earlier releases."""
        return self.driving_breaks


class Rested(NamedTuple):
    """A break as it is taken. `index` is its place among those with windows, or -1 for a recurring one."""

    index: int  # type: ignore[assignment]
    begin: int
    end: int
    driven: int
    """On its leg, before it."""


class TimedLeg(NamedTuple):
    """One leg on a schedule."""

    arrival: int
    driving: int
    rests: list[Rested]


class Timetable(NamedTuple):
    overrun: int
    """The sum of all that is too late. Zero means that the schedule keeps every window."""
    lateness_cost: int
    ready: int
    counts: Counts
    """Towards the limits on hours."""
    schedule: Schedule


def first_moment(spans: Spans, time: int) -> tuple[int, int]:
    """The first moment from `time` within the spans, and by how much it is too late if there is none."""
    return next(((max(time, first), 0) for first, last in spans if time <= last), (time, time - spans[-1][1]))


class Trace:
    """Lists run over the cells: the start, the stops and the end."""

    def __init__(self, problem: Problem, vehicle: int, route: Route, amounts: ChosenAmounts | None = None) -> None:
        self.problem, self.vehicle, self.route, self.spec = problem, vehicle, route, problem.specs[vehicle]
        self.amounts = {} if amounts is None else amounts
        self.stops = [self.spec.start, *route, self.spec.end]
        lengths, times = problem.travel.legs(self.spec.mode, self.stops[:-1], self.stops[1:])
        self.closed: list[int] = [p for p, length in enumerate(lengths.tolist()) if length >= FORBIDDEN and route]
        self.lengths: list[int] = (lengths % FORBIDDEN).tolist() if route else [0]
        self.drives: list[int] = times.tolist() if route else [0]
        self.visits = [stop for stop in route if stop < problem.size]
        self._steps: dict[Path, list[int]] = {}

    @property
    def name(self) -> str:
        return self.problem.model.vehicles[self.vehicle].name

    @cached_property
    def earliest(self) -> Timetable:
        return self.timetable()

    @cached_property
    def roads(self) -> list[Road]:
        travel = self.problem.travel
        return [travel.roads[at] for at in travel.road_numbers(self.spec.mode, self.stops[:-1], self.stops[1:])]

    @cached_property
    def _calls(self) -> bool:
        """Whether it calls at a station, or reloads where it can refill."""
        problem, depots = self.problem, [stop for resource in self.resources for stop in resource.overlaps]
        return any(problem.size <= stop < problem.first_depot or stop in depots for stop in self.route)

    @cached_property
    def is_steady(self) -> bool:
        """Whether the route alone tells how long each stop and each leg take."""
        return not (self._calls or self.spec.hours or self.problem.travel.in_traffic(self.spec.mode))

    @cached_property
    def resources(self) -> list[Resource]:
        return [self.problem.resources[index] for index in self.spec.resources]

    def stays_with(self, refills: Sequence[Sequence[int]]) -> list[int]:
        filling = (map(resource.time_for, self.stops, amounts) for resource, amounts in zip(self.resources, refills))
        return list(map(sum, zip(self.stays, *filling)))

    @cached_property
    def stays(self) -> list[int]:
        """Without the time for refills."""
        problem, route = self.problem, list(self.route)
        moved = problem.site[route] != problem.site[self.stops[:-2]]
        return [0, *(problem.service[route] + problem.setup[route] * moved).tolist(), 0]

    @cached_property
    def trips(self) -> list[range]:
        """The cells of each trip, from its depot to its last stop before the next."""
        depots = [p for p, stop in enumerate(self.stops) if stop >= self.problem.first_depot]
        return [range(first, end) for first, end in zip(depots, depots[1:])]

    @cached_property
    def handled(self) -> tuple[Ints, Ints]:
        """[cell, dimension]: what is delivered, and what is picked up for the depot."""
        return self.problem.loads_of(self.stops, self.amounts)

    @cached_property
    def loads(self) -> list[list[int]]:
        """[cell][dimension]: what is aboard on leaving. At the end: on arriving."""
        (delivery, pickup), carried = self.handled, self.problem.carried[self.stops].cumsum(axis=0)
        loads = []
        for cells in (slice(trip.start, trip.stop) for trip in self.trips):
            change = (pickup[cells] - delivery[cells]).cumsum(axis=0)
            loads += (delivery[cells].sum(axis=0) + change + carried[cells]).tolist()
        return [*loads, loads[-1]]

    @cached_property
    def windows(self) -> list[Spans]:
        problem, spec = self.problem, self.spec
        spans = [problem.windows[s] if s < problem.first_depot else ((0, problem.horizon),) for s in self.stops]
        spans[0] = spans[-1] = ((spec.open, spec.close),)
        for trip in self.trips:
            release = int(problem.release[self.stops[trip.start : trip.stop]].max()) - self.stays[trip.start]
            ((first, last),) = spans[trip.start]
            spans[trip.start] = ((max(first, release), max(last, release)),)
        return spans

    def path_values(self, path: Path, schedule: Schedule | None = None) -> list[int]:
        """On leaving each cell. Without a schedule: with no refill and no traffic."""
        problem = self.problem
        if path.step is not None:
            return self._stepped_values(path, schedule)
        if path not in self._steps:
            self._steps[path] = problem.path_steps(path, self.spec.mode, self.stops[:-1], self.stops[1:]).tolist()
        steps = self._steps[path]
        if schedule and path.index in self.spec.resources and schedule.refills:
            steps = list(map(add, steps, schedule.refills[self.spec.resources.index(path.index)][1:]))
        if schedule and path.per_driving and problem.travel.has_traffic:
            rate = problem.path_per_tick(path)
            steps = [s + rate * (j.driving - d) for s, j, d in zip(steps, self.timed_legs(schedule), self.drives)]
        return list(accumulate(steps, initial=problem.path_initial(path)))

    def _stepped_values(self, path: Path | LegSum, schedule: Schedule | None) -> list[int]:
        problem, rows = self.problem, self.problem.travel.rows[self.stops].tolist()
        (step, unit, _), in_traffic = problem.recurrence(path), schedule and problem.travel.has_traffic
        drives = [leg.driving for leg in self.timed_legs(schedule)] if schedule and in_traffic else self.drives
        values = [int(exact(path.initial) * unit)]
        columns = dict(zip(LEG_KINDS, (values, self.lengths, drives, None, rows, rows[1:])))

        def on_leg(var: Var) -> Fraction:
            p, column = len(values) - 1, columns[var.kind]
            return Fraction(column[p] if column else self.loads[p][problem.dimension_of(var)], var.unit(problem))

        for _ in self.lengths:
            values.append(int(step.evaluate(on_leg) * unit))
        return values

    def timed_legs(self, schedule: Schedule) -> list[TimedLeg]:
        """The vehicle leaves a stop as soon as it is done, and drives whenever it is not on a break."""
        rests = [(after, begin, at, self.spec.breaks[at][0]) for at, (after, begin) in enumerate(schedule.breaks)]
        lengths = schedule.lengths or hours.break_lengths(self.spec.hours)[:1] * len(schedule.driving_breaks)
        rests = sorted(rests + [(*own, -1, length) for own, length in zip(schedule.driving_breaks, lengths)])
        found = []
        for p, (road, drive, stay) in enumerate(zip(self.roads, self.drives, self.stays_with(schedule.refills))):
            time, work, driving, taken = schedule.starts[p] + stay, drive * road.unit, 0, []
            for _, begin, index, duration in (rest for rest in rests if rest[0] == p):
                until = max(time, min(begin, road.reach(time, work)))
                work, driving = max(0, work - road.progress(until) + road.progress(time)), driving + until - time
                taken.append(Rested(index, begin, time := begin + duration, driving))
            arrival = road.reach(time, work)
            found.append(TimedLeg(arrival, driving + arrival - time, taken))
        return found

    def driving(self, schedule: Schedule) -> int:
        if not self.problem.travel.in_traffic(self.spec.mode):
            return sum(self.drives)
        return sum(leg.driving for leg in self.timed_legs(schedule))

    def shortages(self, refills: Sequence[Sequence[int]]) -> Iterator[tuple[Resource, int, int]]:
        """For each refillable resource that leaves its bounds: the cell where it first does, and its level there."""
        for resource, amounts in zip(self.resources, refills):
            levels = self.path_values(resource.path, Schedule((), refills=tuple(map(tuple, refills))))
            arrivals = enumerate(level - amount for level, amount in zip(levels, amounts))
            yield from islice(((resource, p, n) for p, n in arrivals if not resource.lower <= n <= resource.upper), 1)

    def _refills(self, floors: Sequence[int] | None) -> tuple[tuple[int, ...], ...]:
        """One resource after the other. Without `floors`, time is no concern."""
        refills: list[tuple[int, ...]] = []
        stops = [-1, *self.route, -1]  # A depot refills only during a reload.
        for resource in self.resources:
            levels, deadlines = self.path_values(resource.path), None
            if resource.path.refill_fully:
                refills.append(tuple(fill_up(resource, stops, levels)))
                continue
            if floors is not None:
                opens = [max(floor, spans[0][0]) for floor, spans in zip(floors, self.windows)]
                stays, lengths, time = self.stays_with(refills), [], opens[0]
                for road, drive, stay, opening in zip(self.roads, self.drives, stays, opens):
                    start = max(time, opening)
                    lengths.append((time := road.reach(start + stay, drive * road.unit)) - start)
                deadlines = Deadlines(opens[0], opens, [spans[-1][1] for spans in self.windows], [*lengths, 0])
            refills.append(tuple(choose_amounts(resource, stops, levels, deadlines)))
        return tuple(refills)

    def lateness_cost(self, p: int, start: int) -> int:
        stop = self.stops[p]
        return int(self.problem.late_rate[stop]) * max(0, start - int(self.problem.due[stop]))

    def timetable(self, floors: Sequence[int] = ()) -> Timetable:
        """The earliest schedule in which the first cells start no sooner than `floors`. It goes on when late."""
        floors = [*floors, *[0] * len(self.stops)][: len(self.stops)]
        refills = self._refills(floors) if self._calls else ((0,) * len(self.stops),) * len(self.resources)
        if self._calls and any(self.shortages(refills)):
            refills = self._refills(None)
        rests, stays = self.spec.breaks if self.route else (), self.stays_with(refills)
        departure, overrun = first_moment(self.windows[0], floors[0])
        labels = [Timetable(overrun, 0, departure, self.spec.hours_spent, Schedule((departure,), refills=refills))]
        for p in range(1, len(self.stops)):
            reached: dict[int, list[Timetable]] = {}
            for label, early in product(labels, (False, True)[: 1 + (len(self.spec.hours) > 1)]):
                for arrived in self._arrivals(p - 1, label, rests, early):
                    if served := self._serve(p, arrived, floors[p], stays[p]):
                        reached.setdefault(len(served.schedule.breaks), []).append(served)
            labels = [label for others in reached.values() for label in _undominated(others, self.spec.hours)]
        best = min(label for label in labels if len(label.schedule.breaks) == len(rests))
        return best._replace(schedule=self._with_least_breaks(best.schedule)) if best.schedule.lengths else best

    def _serve(self, p: int, label: Timetable, floor: int, stay: int) -> Timetable | None:
        """None if a break is due first. A stay that no break makes room for counts as late."""
        overrun, late, time, counts, schedule = label
        if limits := self.spec.hours:
            if hours.room(limits, counts := hours.after_work(limits, counts, 0, stay)) < 0:
                if any(own.spent > 0 for own in label.counts):
                    return None
                overrun += stay
        start, over = first_moment(self.windows[p], max(time, floor))
        schedule = Schedule((*schedule.starts, start), *schedule[1:])
        return Timetable(overrun + over, late + self.lateness_cost(p, start), start + stay, counts, schedule)

    def is_too_laden(self, index: int, p: int) -> bool:
        """For this break with windows, on the leg after cell p."""
        return bool(self.spec.break_loads) and any(map(gt, self.loads[p], self.spec.break_loads[index]))

    def _arrivals(
        self, p: int, label: Timetable, rests: Sequence[tuple[int, Spans]], early: bool
    ) -> Iterator[Timetable]:
        """To drive the leg after cell p: with each number of the breaks that are left, and perhaps with a recurring
        break on arrival. `ready` is then the arrival. `early` is as for `hours.due_break`."""
        work = self.drives[p] * self.roads[p].unit
        while True:
            yield (arrived := self._drive(p, label, work, math.inf, early)[0])
            if arrived.counts and any(own.spent > 0 for own in arrived.counts) and p + 2 < len(self.stops):
                yield from (self._rest(p, arrived, length) for length in hours.break_lengths(self.spec.hours))
            if (taken := len(label.schedule.breaks)) == len(rests):
                return
            duration, spans = rests[taken]
            label, work = self._drive(p, label, work, first_moment(spans, label.ready)[0], early)
            begin, over = first_moment(spans, label.ready)
            over += _WORSE_THAN_LATE * self.is_too_laden(taken, p)
            schedule = label.schedule._replace(breaks=(*label.schedule.breaks, (p, begin)))
            label = Timetable(label.overrun + over, label.lateness_cost, begin + duration, label.counts, schedule)

    def _rest(self, p: int, label: Timetable, length: int) -> Timetable:
        taken, lengths = (*label.schedule.driving_breaks, (p, label.ready)), (*label.schedule.lengths, length)
        return label._replace(
            ready=label.ready + length,
            counts=hours.after_break(self.spec.hours, label.counts, length),
            schedule=label.schedule._replace(driving_breaks=taken, lengths=lengths),
        )

    def _drive(self, p: int, label: Timetable, work: int, until: float, early: bool) -> tuple[Timetable, int]:
        """Until the work is done or it is `until`, with a break wherever a limit is reached. Also the work left."""
        road, limits = self.roads[p], self.spec.hours
        while work > 0 and label.ready < until:
            overrun, late, time, counts, schedule = label
            if (room := hours.room(limits, counts) if limits else UNLIMITED) <= 0:
                label = self._rest(p, label, hours.due_break(limits, counts, early))
                continue
            stop = int(min(until, time + room, road.reach(time, work)))
            work -= road.progress(stop) - road.progress(time)
            label = Timetable(overrun, late, stop, counts and hours.after_work(limits, counts, stop - time), schedule)
        return label, work

    def _with_least_breaks(self, schedule: Schedule) -> Schedule:
        """Only a break on arrival can be needless or too long, and changing it changes no driving."""
        stints, on_arrival, driving, at_stops = list[list[int]](), [], 0, 0
        for leg, stay in zip(self.timed_legs(schedule), self.stays_with(schedule.refills)):
            at_stops += stay
            for rest in (rest for rest in leg.rests if rest.index < 0):
                on_arrival += [len(stints)] * (rest.driven == leg.driving)
                stints.append([driving + rest.driven, at_stops, rest.end - rest.begin])
                driving, at_stops = -rest.driven, 0
            driving += leg.driving
        stints.append([driving, at_stops, 0])
        for stint in (stints[at] for at in on_arrival):
            for length in [n for n in (0, *hours.break_lengths(self.spec.hours)) if n <= stint[-1]]:
                stint[-1] = length
                if hours.is_kept(self.spec.hours, self.spec.hours_spent, stints):
                    break
        kept = [(own, length) for own, (*_, length) in zip(schedule.driving_breaks, stints) if length]
        return schedule._replace(driving_breaks=tuple(own for own, _ in kept), lengths=tuple(n for _, n in kept))

    def arrival_for(self, departure: int) -> float:
        """Infinite if the route is then late."""
        return math.inf if (table := self.timetable([departure])).overrun else table.ready

    def _slack(self, schedule: Schedule, arrival: float) -> int:
        """How much later it could leave and be home by then, if legs and breaks took as long as they do."""
        waited, slack = 0, math.inf
        for leg, start, spans in zip(self.timed_legs(schedule), schedule.starts[1:], self.windows[1:]):
            waited += start - leg.arrival
            slack = min(slack, waited + spans[-1][1] - start)
        return int(min(slack, waited + arrival - schedule.starts[-1]))

    def last_departure(self, departure: int, arrival: float, trials: float = math.inf) -> int:
        """From `departure` on, the last that is home by `arrival`, or the last found in so many trials. The slack of a
        schedule is mostly the answer or near it, so it is tried before the middle of what is left."""
        latest, tried = int(min(arrival, self.spec.close)), 0
        guess = departure + max(1, self._slack(self.timetable([departure]).schedule, latest))
        while departure < latest and tried < trials:
            middle = guess if guess <= latest and tried < _GUESSES else (departure + latest + 1) // 2
            table, tried = self.timetable([middle]), tried + 1
            if table.overrun or table.ready > arrival:
                latest = middle - 1
            else:
                departure, guess = middle, middle + max(1, self._slack(table.schedule, min(arrival, self.spec.close)))
        return departure

    def best_departure(self) -> int:
        """The first that makes the day shortest, for a route that can keep its windows."""
        departure = self.windows[0][0][0]
        if not self.is_steady:
            return _least_gap(cache(self.arrival_for), departure, self.last_departure(departure, self.spec.close))
        work = sum(self.stays) + sum(self.drives) + sum(duration for duration, _ in self.spec.breaks)
        best = (math.inf, departure)
        while best[0] > work and (arrival := self.arrival_for(departure)) < math.inf:
            departure = self.last_departure(departure, arrival)
            best, departure = min(best, (arrival - departure, departure)), departure + 1
        return best[1]

    @property
    def travel_cost(self) -> int:
        """The part of the cost that does not depend on the schedule, with driving as it is without traffic."""
        spec = self.spec
        return (
            spec.fixed * bool(self.route)
            + spec.distance_rate * sum(self.lengths)
            + spec.driving_rate * sum(self.drives)
        )


def _undominated(labels: list[Timetable], limits: hours.Limits) -> list[Timetable]:
    """A label that is ahead can spend its lead on a break."""
    kept: list[Timetable] = []
    for label in sorted(labels):
        if not any(k.ready + hours.catching_up(limits, k.counts, label.counts) <= label.ready for k in kept):
            kept.append(label)
    return kept


def _least_gap(arrival: Callable[[int], float], first: int, last: int) -> int:
    """Where `arrival` less its argument is least. It rises in straight pieces, whose ends are found by halving."""
    best, ranges = min((arrival(time) - time, time) for time in (first, last)), [(first, last, 0)]
    while ranges:
        low, high, depth = ranges.pop()
        if high - low < 2 or arrival(low) - high >= best[0]:
            continue
        middle = (low + high) // 2
        best = min(best, (arrival(middle) - middle, middle))
        bend = arrival(middle) - arrival(low) - (arrival(high) - arrival(low)) * (middle - low) / (high - low)
        if depth < _LEAST_HALVINGS or abs(bend) > _ROUNDING or high - low <= 8 * _ROUNDING:
            ranges += [(middle, high, depth + 1), (low, middle, depth + 1)]
    return best[1]
