"""The past of a route as it is given out, and what it leaves its vehicle with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from hybridvrp.model import hours
from hybridvrp.model.entities import Amounts, Break, Path, Place, Visit
from hybridvrp.model.hours import Count, Limit
from hybridvrp.model.numbers import exact, plain
from hybridvrp.solve.day.goods import added
from hybridvrp.solve.day.log import POSITION
from hybridvrp.solve.day.progress import Progress
from hybridvrp.solve.day.timeline import Mark, is_known, waypoint
from hybridvrp.solve.routes import Rest, Route, Stop

_STEPS = 1000
"""In one unit of time, for counting hours."""


def _steps(time: float | None) -> int:
    return round((time or 0) * _STEPS)


class Past:
    """`stops` has one for each fact after the departure, and then one for where the vehicle is free."""

    def __init__(self, progress: Progress, held: Amounts) -> None:
        self.progress, self.model, self.vehicle = progress, progress.model, progress.vehicle
        self.departure = progress.facts[0].start
        self.stops: list[Stop] = []
        self.breaks: list[Rest] = []
        self.owed = [rest for rest in self.vehicle.window_breaks if rest.is_open_from(self.departure)]
        """The breaks with windows that are still to come."""
        self.values = {path: path.initial for path in self.model.paths if path.step is None}
        self._limits = tuple(
            Limit(_steps(rest.duration), _steps(rest.limit), rest.after_work is not None, _steps(rest.split))
            for rest in self.vehicle.recurring_breaks
        )
        self._counts = tuple(Count(_steps(spent), begun) for spent, begun in self.vehicle.hours_spent)
        self._counts = self._counts or (Count(),) * len(self._limits)
        self.distance = self.driving = 0.0
        self.first_load, *loads = self._loads(held)
        for before, mark, load in zip(progress.facts, [*progress.facts[1:], progress.here], loads):
            self._drive(before, mark)
            self.stops.append(self._stop(before, mark, load))

    @property
    def here(self) -> Stop:
        return self.stops[-1]

    @property
    def visits(self) -> list[Visit]:
        return [stop.place for stop in self.stops if isinstance(stop.place, Visit)]

    @property
    def hours_spent(self) -> list[tuple[float, bool]]:
        """A limit that was overrun only makes a break due."""
        return [(min(own.spent, limit.allowed) / _STEPS, own.begun) for limit, own in zip(self._limits, self._counts)]

    @property
    def cost(self) -> float:
        """Of its travel and its lateness."""
        late = sum(stop.lateness * getattr(stop.place, "late_cost", 0) for stop in self.stops)
        return float(self.vehicle.distance_cost * self.distance + self.vehicle.driving_cost * self.driving + late)

    def as_route(self) -> Route:
        """For a vehicle that is home, or that goes no farther."""
        progress, vehicle, stops, arrival = self.progress, self.vehicle, self.stops, self.here.arrival
        if progress.is_home:
            stops = stops[:-2]
        elif progress.facts[-1].kind == POSITION and progress.here.place is progress.facts[-1].place:
            stops = stops[:-1]
        duration = round(arrival - self.departure, 6)
        cost = round(self.cost + float(vehicle.fixed_cost + vehicle.time_cost * duration), 6)
        breaks = [replace(rest, after=min(rest.after, len(stops))) for rest in self.breaks]
        figures = self.departure, arrival, self.first_load, self.distance, self.driving, duration, cost
        return Route(vehicle, stops, breaks, *figures, has_left=True, is_cut_short=not progress.is_home)

    def _loads(self, held: Amounts) -> list[tuple[float, ...]]:
        """On leaving each fact, and then now. A load that is not written follows from the orders that are known."""
        model, facts, keys = self.model, self.progress.facts, self.model.dimensions or [0]
        carried: dict[Place, Amounts] = {pair.pickup: pair.amount for pair in model.pairs}
        carried |= {pair.delivery: {key: -n for key, n in pair.amount.items()} for pair in model.pairs}
        loads: list[Amounts] = []
        for at, mark in enumerate(facts):
            if mark.entry.load is not None and len(mark.entry.load) == len(keys):
                loads.append(dict(zip(keys, mark.entry.load)))
            elif mark.kind in ("start", "reload"):
                trip = takewhile(lambda own: own.kind != "reload", self.progress.timeline.marks[at + 1 :])
                riding = (carried.get(own.place, {}) for own in facts[:at])
                loads.append(added([*(getattr(own.place, "delivery", {}) for own in trip), *riding]))
            elif isinstance(visit := mark.place, Visit):
                left = {key: -amount for key, amount in visit.delivery.items()}
                loads.append(added([loads[-1], left, visit.pickup, carried.get(visit, {})]))
            else:
                loads.append(loads[-1])
        now = {} if facts[-1].kind == "end" else loads[-1]
        loads.append({key: max(now.get(key, 0), held.get(key, 0)) for key in keys})
        return [tuple(plain(exact(load.get(key, 0))) for key in keys) for load in loads]

    def _is_owed(self, rest: Mark) -> bool:
        """Whether it is the next of the breaks with windows, and not a recurring one."""
        if not self.owed or self.owed[0].name != rest.entry.name:
            return False
        is_as_long = abs(rest.end - rest.start - self.owed[0].duration) <= self.progress.timeline.tolerance
        return is_as_long or all(other.name != rest.entry.name for other in self.vehicle.recurring_breaks)

    def _drive(self, before: Mark, mark: Mark) -> None:
        clock, left, tolerance = before.end, mark.driving, self.progress.timeline.tolerance
        for rest in mark.breaks:
            driven = min(left, max(0, rest.start - clock))
            self._work(driven, 0)
            clock, left, done = rest.end, left - driven, rest.start <= self.progress.now
            self.breaks.append(Rest(rest.entry.name, len(self.stops), rest.start, rest.end, self.driving, done))
            if self._is_owed(rest):
                self.owed = self.owed[1:]
            else:
                length = _steps(rest.end - rest.start + tolerance)
                self._counts = hours.after_break(self._limits, self._counts, length)
        self._work(left, 0 if mark.kind == POSITION else mark.end - mark.start)
        self.distance = round(self.distance + mark.length, 6)

    def _work(self, driving: float, at_stop: float) -> None:
        self.driving = round(self.driving + driving, 6)
        self._counts = hours.after_work(self._limits, self._counts, _steps(driving), _steps(at_stop))

    def _advance(self, path: Path, before: Mark, mark: Mark) -> float:
        """Its value on reaching a stop."""
        value = self.values[path] + float(path.per_distance * mark.length + path.per_driving * mark.driving)
        if path.matrix is not None and is_known(before.place) and is_known(mark.place):
            value += path.matrix[before.place.row, mark.place.row] * (before.place is not mark.place)
        if mark.kind == "visit" and isinstance(mark.place, Visit):
            value += path.per_visit.get(mark.place, 0)
        return round(value, 6)

    def _stop(self, before: Mark, mark: Mark, load: Sequence[float]) -> Stop:
        place, refilled = mark.place, dict[Path, float]()
        for path in self.values:
            arriving, refills = self._advance(path, before, mark), place in path.refill and mark.kind != POSITION
            leaving = path.upper or 0 if refills and path.refill_fully and mark.kind != "end" else arriving
            self.values[path] = mark.entry.levels.get(path.name, leaving)
            refilled |= {path: round(max(0, self.values[path] - arriving), 3)} if refills else {}
        if mark.kind == POSITION:
            place = waypoint(self.model, POSITION, place.name, (place.x, place.y))
        own = (path for path in self.values if path.is_refillable and self.vehicle in (path.vehicles or [self.vehicle]))
        due, keys = getattr(place, "due", None), self.model.dimensions or [0]
        handled = (getattr(place, side, {}) for side in ("delivery", "pickup"))
        delivered, collected = (tuple(amounts.get(key, 0) for key in keys) for amounts in handled)
        return Stop(
            place,
            arrival=round(mark.arrival, 6),
            start=round(mark.start, 6),
            end=round(mark.end, 6),
            load=tuple(load),
            distance=self.distance,
            driving=self.driving,
            lateness=0 if due is None else max(0, mark.start - due),
            refilled=refilled,
            levels={path: self.values[path] for path in own},
            amount=place.delivery.get(place.dimension, 0) if isinstance(place, Visit) else 0,
            delivered=delivered,
            collected=collected,
            done=mark.start <= self.progress.now,
        )


def remaining_breaks(past: Past) -> tuple[Break, ...]:
    """One whose windows have all closed is taken at once, unless the vehicle is home."""
    found, free = [], past.here.end
    for rest in past.owed:
        if rest.is_open_from(free):
            found.append(rest)
        elif not past.progress.is_home:
            found.append(replace(rest, windows=((free, free),) if rest.max_load is None else ()))
        free += rest.duration * bool(found)
    return (*found, *past.vehicle.recurring_breaks)
