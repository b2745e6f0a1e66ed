"""A route as it is given out, in the user's own numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from operator import attrgetter
from typing import NamedTuple

from hybridvrp.model.clock import ClockTime
from hybridvrp.model.entities import Depot, Path, Place, Vehicle, Visit
from hybridvrp.model.features import route_cost
from hybridvrp.model.margins import time_in_hand
from hybridvrp.model.numbers import plain
from hybridvrp.model.reading import Reading
from hybridvrp.model.schedule import Trace


@dataclass(frozen=True)
class Stop:
    """A visit, a call at a station, or a reload.

    Attributes:
        place: Where it is.
        arrival: When the vehicle gets there.
        start: When its set-up and service start, after any wait.
        end: When its service ends.
        load: What is aboard on leaving, by dimension.
        driving: The time spent travelling since the start of the route.
        lateness: By how much it starts after it is due.
    """

    place: Place
    arrival: float
    start: float
    end: float
    load: tuple[float, ...]
    distance: float
    """From the start of the route, like `driving`."""
    driving: float
    lateness: float
    refilled: dict[Path, float] = field(default_factory=dict, hash=False)
    """At a station: the amount taken of each path that it refills."""
    levels: dict[Path, float] = field(default_factory=dict, hash=False)
    """On leaving: the value of each path with refills that the vehicle has."""
    amount: float = 0
    """What it delivers, in the dimension of its visit. For a part of a split pickup, what it collects."""
    delivered: tuple[float, ...] = ()
    collected: tuple[float, ...] = ()
    """By dimension, like the one before. Neither has the loads of pairs."""
    done: bool = False
    """It had begun when the day was planned again."""

    @property
    def arrival_time(self) -> ClockTime:
        """`arrival` as a time of the clock, for a model that has such times. See `Model.time_at`."""
        return self.place.model.time_at(self.arrival)

    @property
    def start_time(self) -> ClockTime:
        """`start` as a time of the clock."""
        return self.place.model.time_at(self.start)

    @property
    def end_time(self) -> ClockTime:
        """`end` as a time of the clock."""
        return self.place.model.time_at(self.end)

    @property
    def margin(self) -> float | None:
        """The time in hand: from the arrival until its window closes. None if it has no window that closes."""
        return time_in_hand(self.place.windows, self.arrival, self.start) if isinstance(self.place, Visit) else None


@dataclass(frozen=True)
class Rest:
    """A break as it is taken: after this many of the route's stops, and this much driving."""

    name: str
    after: int
    start: float
    end: float
    driving: float
    done: bool = False


@dataclass(frozen=True)
class Route:
    """What one vehicle does.

    Attributes:
        vehicle: Whose route it is.
        stops: Its visits, reloads and calls at stations, in order.
        breaks: The rests that the driver takes.
        departure: When it leaves its start.
        arrival: When it reaches its end.
        distance: Its length.
        driving: The time spent travelling.
        duration: The time from the departure to the arrival.
        cost: That of the vehicle and of lateness, without rules.
    """

    vehicle: Vehicle
    stops: list[Stop]
    breaks: list[Rest]
    departure: float
    arrival: float
    load: tuple[float, ...]
    """At departure."""
    distance: float
    driving: float
    duration: float
    cost: float
    has_left: bool = False
    """When the day was planned again."""
    is_cut_short: bool = False
    """It ends at its last stop, as its vehicle has broken down there."""

    @property
    def departure_time(self) -> ClockTime:
        """`departure` as a time of the clock, for a model that has such times. See `Model.time_at`."""
        return self.vehicle.model.time_at(self.departure)

    @property
    def arrival_time(self) -> ClockTime:
        """`arrival` as a time of the clock."""
        return self.vehicle.model.time_at(self.arrival)

    @property
    def end(self) -> Depot | None:
        """The depot at which it ends."""
        return None if self.is_cut_short else self.vehicle.end

    @property
    def visits(self) -> list[Visit]:
        """In order, without reloads and stations."""
        return [stop.place for stop in self.stops if isinstance(stop.place, Visit)]

    @property
    def tightest(self) -> Stop | None:
        """The stop with the least time in hand, of those with a window that closes."""
        return min((stop for stop in self.stops if stop.margin is not None), key=attrgetter("margin"), default=None)

    @property
    def places(self) -> list[Place]:
        """From the start to the end, depots included."""
        ends = [self.vehicle.start, *(stop.place for stop in self.stops), self.end]
        return [place for place in ends if place is not None]

    @property
    def trips(self) -> list[list[Visit]]:
        """Its visits, divided at its reloads."""
        trips: list[list[Visit]] = [[]]
        for stop in self.stops:
            if isinstance(stop.place, Visit):
                trips[-1].append(stop.place)
            elif isinstance(stop.place, Depot):
                trips.append([])
        return trips


class Event(NamedTuple):
    """A line of a route. `times` are the arrival, the start and the end."""

    kind: str
    name: str
    place: Place | None
    times: Sequence[float]
    load: Sequence[float]
    distance: float | None
    stop: Stop | None = None
    done: bool = False


def events(route: Route) -> Iterator[Event]:
    start, end, load = route.vehicle.start, route.end, route.load
    if start is not None:
        yield Event("start", start.name, start, [route.departure] * 3, load, 0, done=route.has_left)
    for at, stop in enumerate([*route.stops, None]):
        for rest in route.breaks:
            if rest.after == at:
                yield Event("break", rest.name, None, (rest.start, rest.start, rest.end), load, None, done=rest.done)
        if stop is not None:
            place, load = stop.place, stop.load
            times = stop.arrival, stop.start, stop.end
            yield Event(place.role, place.name, place, times, load, stop.distance, stop, stop.done)
    if end is not None:
        yield Event("end", end.name, end, [route.arrival] * 3, load, route.distance)


def _amount(reading: Reading, stop: int) -> float:
    problem = reading.problem
    if own := problem.flow.amounts.get(stop):
        return plain(reading.amounts.get(stop, own.least), own.scale)
    if stop >= problem.size:
        return 0
    d = problem.dimensions.index(key) if (key := problem.visits[stop].dimension) in problem.dimensions else 0
    return plain(int(problem.delivery[stop, d]), problem.load_scales[d])


def _recurring_names(trace: Trace) -> dict[int, str]:
    """By the length of a break as it is taken."""
    owed = list(zip(trace.problem.model.vehicles[trace.vehicle].recurring_breaks, trace.spec.hours))[::-1]
    lengths = ((rest, n) for rest, limit in owed for n in (limit.first_part, limit.duration - limit.first_part))
    return {n: f"part of {rest.name}" for rest, n in lengths} | {limit.duration: rest.name for rest, limit in owed}


def route_of(reading: Reading, index: int) -> Route:
    problem, trace, schedule = reading.problem, reading.trace(index), reading.schedule(index)
    vehicle, starts = problem.model.vehicles[index], schedule.starts

    def clock(ticks: int) -> float:
        return plain(ticks, problem.time_scale)

    loads = [tuple(map(plain, load, problem.load_scales)) for load in trace.loads]
    stays = trace.stays_with(schedule.refills)
    names, recurring = [rest.name for rest in vehicle.window_breaks], _recurring_names(trace)
    resources = [
        (resource, amounts, trace.path_values(resource.path, schedule), problem.path_scales[resource.path.index])
        for resource, amounts in zip(trace.resources, schedule.refills or repeat([0] * len(starts)))
    ]
    stops, breaks, length, driven = [], [], 0, 0
    for p, (stop, leg) in enumerate(zip(trace.stops[1:], trace.timed_legs(schedule)), 1):
        for taken in leg.rests:
            name = names[taken.index] if taken.index >= 0 else recurring[taken.end - taken.begin]
            breaks.append(Rest(name, p - 1, clock(taken.begin), clock(taken.end), clock(driven + taken.driven)))
        length, driven = length + trace.lengths[p - 1], driven + leg.driving
        if p <= len(trace.route):
            late = max(0, starts[p] - int(problem.due[stop])) if problem.late_rate[stop] else 0
            times = clock(leg.arrival), clock(starts[p]), clock(starts[p] + stays[p])
            sums = plain(length, problem.distance_scale), clock(driven), clock(late)
            refilled = {
                resource.path: plain(amounts[p], scale)
                for resource, amounts, _, scale in resources
                if stop in resource.rates
            }
            levels = {resource.path: plain(values[p], scale) for resource, _, values, scale in resources}
            brought, got = (tuple(map(plain, own[p].tolist(), problem.load_scales)) for own in trace.handled)
            handled = _amount(reading, stop), brought, got
            stops.append(Stop(problem.places[stop], *times, loads[p], *sums, refilled, levels, *handled))
    return Route(
        vehicle,
        stops,
        breaks,
        departure=clock(starts[0]),
        arrival=clock(starts[-1]),
        load=loads[0],
        distance=plain(length, problem.distance_scale),
        driving=clock(driven),
        duration=clock(starts[-1] - starts[0]),
        cost=plain(route_cost(trace, schedule), problem.cost_scale),
    )
