"""VROOM's plan mode: each vehicle keeps its `steps`, and the answer has their times and all that they violate."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from operator import add, gt, sub
from typing import Any

from hybridvrp.cpmodel.least_violation import Step, least_violating_starts
from hybridvrp.formats.documents import Walker
from hybridvrp.formats.files import Source
from hybridvrp.formats.geometry import road_line, straight_line
from hybridvrp.formats.vroom import answer, keys
from hybridvrp.model import arguments
from hybridvrp.model.entities import Amounts, Place, Vehicle, Visit, Window
from hybridvrp.model.errors import InputError
from hybridvrp.model.statement import Statement
from hybridvrp.roads.protocol import RoutingError
from hybridvrp.solve.routes import Rest, Route, Stop

Entry = dict[str, Any]


@dataclass
class _Call:
    """A step of a route. `rest` is the request's entry, if it is a break. The three sums count from the start."""

    place: Place | None
    windows: Sequence[Window]
    forced: Window
    stay: int = 0
    rest: Entry | None = None
    travel: int = 0
    driving: int = 0
    metres: float = 0
    price: float = 0
    start: int = 0
    load: tuple[float, ...] = ()
    violations: list[Entry] = field(default_factory=list)

    def violates(self, cause: str, happens: object = True) -> None:
        self.violations += [{"cause": cause}] * bool(happens)


def _forced(step: Entry) -> Window:
    at, after, before = (step.get(f"service_{key}") for key in ("at", "after", "before"))
    lows, highs = (
        [keys.whole(t, "a forced time") for t in own if t is not None] for own in ((at, after), (at, before))
    )
    return arguments.window((max(lows, default=0), min(highs, default=None)), "the forced time of a step")


def _summed(violations: Iterator[Entry]) -> list[Entry]:
    """Each cause once, with all of its time."""
    found: dict[str, Entry] = {}
    for own in violations:
        total = found.setdefault(own["cause"], {"cause": own["cause"]})
        total |= {"duration": total.get("duration", 0) + own["duration"]} if "duration" in own else {}
    return list(found.values())


class _GivenRoute:
    """`calls` run from the start to the end. At an open side, that call has no place."""

    def __init__(self, model: Statement, vehicle: Vehicle, entry: Entry, tasks: answer.Tasks) -> None:
        self.model, self.vehicle, self.entry = model, vehicle, entry
        ends = {step["type"]: _forced(step) for step in entry["steps"] if step["type"] in ("start", "end")}
        opens, closes = vehicle.shift
        self.calls = [
            _Call(vehicle.start, [(opens, math.inf)], ends.get("start", (0, math.inf))),
            *(self._call(step, tasks) for step in entry["steps"] if step["type"] not in ends),
            _Call(vehicle.end, [(0, closes)], ends.get("end", (0, math.inf))),
        ]
        self.visits = [call.place for call in self.calls if isinstance(call.place, Visit)]
        self._travel()
        self._time()
        self._drive_before_breaks()
        self._load()
        self._note_limits()

    def _call(self, step: Entry, tasks: answer.Tasks) -> _Call:
        if step["type"] != "break":
            visit = tasks.visit(keys.task_name(step["type"], keys.identity(step["id"])), self.vehicle)
            return _Call(visit, visit.windows, _forced(step), round(visit.service))
        for rest in (rest for rest in self.entry.get("breaks", ()) if rest["id"] == step["id"]):
            windows = arguments.windows(keys.windows(rest), "a break's window")
            return _Call(None, windows, _forced(step), round(rest.get("service", 0)), rest)
        raise InputError(f"a step names the break {step['id']}, which the vehicle does not have")

    def _travel(self) -> None:
        """Where the request has a matrix of costs, the model has that as its distances."""
        vehicle, last = self.vehicle, self.calls[0]
        lengths, times = self.model.travel[vehicle.profile]
        own = (path.matrix for path in self.model.paths if path.name == answer.metres_path_name(vehicle.profile))
        tables: list[Any] = [times, next(own, lengths), lengths]
        for call in (call for call in self.calls[1:] if call.rest is None):
            tail, head = last.place, call.place
            seconds, metres, price = (
                float(t[tail.row, head.row]) if tail and head and t is not None else 0 for t in tables
            )
            if tail and head and math.isinf(seconds + price):
                raise RoutingError(f"no road leads from '{tail.name}' to '{head.name}'")
            call.travel = math.floor(seconds / vehicle.speed + 0.5)
            call.driving, call.metres, call.price = last.driving + call.travel, last.metres + metres, last.price + price
            if isinstance(head, Visit) and (tail is None or tail.site != head.site):
                call.stay += round(head.setup)
            last = call

    def _time(self) -> None:
        steps = [Step(None if call.rest else call.travel, call.stay, call.windows, call.forced) for call in self.calls]
        if (starts := least_violating_starts(steps)) is None:
            raise InputError("the forced times of its steps cannot all be kept")
        for call, start in zip(self.calls, starts):
            call.start = start
            misses = (max((opens - start, "lead_time"), (start - closes, "delay")) for opens, closes in call.windows)
            seconds, cause = min(misses, default=(0, ""))
            call.violations += [{"cause": cause, "duration": round(seconds)}] if seconds > 0 else []

    def _drive_before_breaks(self) -> None:
        """As far as there is time for."""
        for at, (last, call) in enumerate(pairwise(self.calls), 1):
            if call.rest is not None:
                ahead = next(own for own in self.calls[at:] if own.rest is None)
                call.driving = min(ahead.driving, last.driving + call.start - last.start - last.stay)

    def _vector(self, amounts: Amounts) -> tuple[int, ...]:
        return tuple(round(amounts.get(d, 0)) for d in self.model.dimensions)

    def _load(self) -> None:
        pairs = {visit: pair for pair in self.model.pairs for visit in (pair.pickup, pair.delivery)}
        order, capacity = {visit: at for at, visit in enumerate(self.visits)}, self._vector(self.vehicle.capacity)
        load = tuple(map(sum, zip(self._vector({}), *(self._vector(visit.delivery) for visit in self.visits))))
        for call in self.calls:
            if isinstance(visit := call.place, Visit):
                load = tuple(map(sub, map(add, load, self._vector(visit.pickup)), self._vector(visit.delivery)))
                if pair := pairs.get(visit):
                    load = tuple(map(add if visit is pair.pickup else sub, load, self._vector(pair.amount)))
                    call.violates("precedence", order.get(pair.pickup, math.inf) > order.get(pair.delivery, -1))
            call.load = load
            call.violates("load", any(map(gt, load, capacity)))
            call.violates("max_load", call.rest and any(map(gt, load, call.rest.get("max_load", ()))))

    def _note_limits(self) -> None:
        counts = accumulate(isinstance(call.place, Visit) for call in self.calls)
        for call, count in zip(self.calls, counts):
            if isinstance(call.place, Visit):
                call.violates("skills", not call.place.skills <= self.vehicle.skills)
                call.violates("max_tasks", count > self.entry.get("max_tasks", math.inf))
            if call.place or call.rest:
                call.violates("max_travel_time", call.driving > self.entry.get("max_travel_time", math.inf))
                call.violates("max_distance", call.metres > self.entry.get("max_distance", math.inf))

    def as_route(self) -> Route:
        stops, rests = list[Stop](), list[Rest]()
        for call in self.calls[1:-1]:
            end = call.start + call.stay
            if call.place is None:
                rests.append(Rest("break", len(stops), call.start, end, call.driving))
            else:
                stops.append(Stop(call.place, call.start, call.start, end, call.load, call.metres, call.driving, 0))
        first, last = self.calls[0], self.calls[-1]
        times = first.start, last.start
        return Route(self.vehicle, stops, rests, *times, first.load, last.metres, last.driving, times[1] - times[0], 0)

    def _cost(self, is_priced: bool) -> float:
        rates, first, last = {"per_hour": keys.HOUR} | self.entry.get("costs", {}), self.calls[0], self.calls[-1]
        at_tasks = sum(call.stay for call in self.calls)
        hours = {"per_task_hour": at_tasks, "per_wait_hour": last.start - first.start - last.driving - at_tasks}
        hours |= {} if is_priced else {"per_hour": last.driving}
        way = last.price if is_priced else rates.get("per_km", 0) * last.metres / 1000
        return rates.get("fixed", 0) + way + sum(rates.get(key, 0) * own for key, own in hours.items()) / keys.HOUR

    def as_entry(self, is_priced: bool, geometry: bool) -> Entry:
        route, rests = self.as_route(), [call.rest for call in self.calls if call.rest]
        metres = [*(stop.distance for stop in route.stops), route.distance]
        entry = answer.route_entry(self.model, route, self._cost(is_priced), metres, list(map(keys.described, rests)))
        wait = self.calls[-1].start - entry["steps"][-1]["arrival"]
        entry["steps"][-1]["waiting_time"], entry["waiting_time"] = wait, entry["waiting_time"] + wait
        for step, call in zip(entry["steps"], self.calls):
            step["violations"] = call.violations
        missing = [{"cause": "missing_break"}] * (len(rests) < len(self.vehicle.breaks))
        entry["violations"] = _summed(own for call in self.calls for own in call.violations) + missing
        answer.add_geometry(entry, (road_line(self.model, route) or straight_line(route)) if geometry else None)
        return entry


def _refuse_repeats(vehicles: Sequence[Entry]) -> None:
    steps = ((at, step) for at, entry in enumerate(vehicles) for step in entry.get("steps", ()))
    names = ((own["type"], own.get("id"), own["type"] in ("start", "end", "break") and at + 1) for at, own in steps)
    for (kind, number, _), count in Counter(names).items():
        if count > 1:
            raise InputError(f"the steps have {kind}{'' if number is None else f' {number}'} {count} times")


def checked_answer(path: Source, model: Statement, request: Entry, geometry: bool) -> Entry:
    """`model` was read from this request."""
    walker, tasks, routes, visits = Walker(path), answer.Tasks(model), [], []
    with walker.at("vehicles"):
        _refuse_repeats(request["vehicles"])
    for vehicle, (place, entry) in zip(model.vehicles, walker.items(request, "vehicles")):
        if vehicle.attrs["vroom"].get("steps"):
            with walker.at(place):
                is_priced = "costs" in request.get("matrices", {}).get(keys.profile_of(entry), {})
                routes.append((route := _GivenRoute(model, vehicle, entry, tasks)).as_entry(is_priced, geometry))
                visits += route.visits
    walker.problems.raise_any()
    found = answer.answer_of(model, routes, visits, 0)
    found["summary"]["violations"] = _summed(own for route in routes for own in route["violations"])
    return found
