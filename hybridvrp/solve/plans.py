"""From the plans that users give to routes in the problem's numbering."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from hybridvrp.model.collector import older_objects_spared
from hybridvrp.model.entities import Depot, Entity, Place, Station, Vehicle, Visit, Waypoint
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import items
from hybridvrp.model.numbers import MOST_DECIMALS, is_number, number, show
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import DecidedRoutes, Routes, derived
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.log import Log, entries_of

_COPY = re.compile(r"-\d+(?= on |$)")
E = TypeVar("E", bound=Entity)
PlanLike = Any
"""A dict from vehicles to lists of stops, by object or by name; a Result; or the routes of one."""


class SavedPlan(dict[Vehicle, list[Place]]):
    """Routes as `check` and `initial` take them. `document` is all that the file said, if it was JSON.

    If the model has `changed` since, what it no longer has is noted, and is no error."""

    def __init__(self, *routes: Any, changed: bool = False) -> None:
        super().__init__(*routes)
        self.changed = changed
        self.document: dict[str, Any] | None = None
        self.starts: dict[Entity, float] = {}
        """Of visits, and the departures of vehicles, as far as they are known."""
        self.amounts: dict[tuple[Vehicle, int], float] = {}
        """By the vehicle and the place in its list, as far as they are known."""
        self.log = Log()
        self.locks: dict[Entity, str] = {}
        self.cancelled: dict[str, str] = {}
        """The names of visits that are gone, each with that of its vehicle."""
        self.stranded: dict[Visit, str] = {}
        """The visits whose vehicles are gone."""

    def add(self, vehicle: Vehicle, stops: Sequence[Place]) -> None:
        if vehicle in self:
            raise InputError(f"vehicle '{vehicle.name}' has a second route")
        self[vehicle] = list(stops)

    def _find(self, model: Statement, kind: type[E], name: str) -> E | None:
        return None if self.changed and not model.has(kind, name) else model.named(kind, name)

    def vehicle(self, model: Statement, name: str) -> Vehicle | None:
        if self.changed and model.has_open_fleet and not model.has(Vehicle, name):
            stem = _COPY.sub("", name)
            for like in [own for own in model.vehicles if _COPY.sub("", own.name) == stem][:1]:
                model.add_copy(like, name)
        return self._find(model, Vehicle, name)

    def append(
        self, model: Statement, vehicle: str, kind: type[Place], name: str, start: Any = None, amount: Any = None
    ) -> Place | None:
        """Add a stop by its name to the end of a route."""
        stop, own = self._find(model, kind, name), self.vehicle(model, vehicle)
        if stop is None and kind is Visit:
            self.cancelled[name] = vehicle
        elif own is None and isinstance(stop, Visit):
            self.stranded[stop] = vehicle
        elif own is not None and stop is not None:
            self.setdefault(own, []).append(stop)
            if amount is not None and (stop.has_chosen_amount or not self.changed):
                self.amounts[own, len(self[own]) - 1] = _checked_amount(stop, amount)
        if isinstance(stop, Visit) and is_number(start):
            self.starts[stop] = start
        return stop


def _checked_amount(place: Place, given: object) -> float:
    amount = number(given, f"the amount of '{place.name}'")
    fixed = place.delivery.get(place.dimension, 0) if isinstance(place, Visit) else 0
    if not place.has_chosen_amount and not math.isclose(amount, fixed, abs_tol=10**-MOST_DECIMALS):
        raise InputError(f"the plan brings {show(amount)} to '{place.name}', whose amount is fixed at {show(fixed)}")
    return amount


def visits_of(stops: Sequence[Place]) -> list[Visit]:
    return [stop for stop in stops if isinstance(stop, Visit)]


def _places_of(route: Any) -> list[Place]:
    return [stop.place for stop in route.stops if not isinstance(stop.place, Waypoint)]


def earlier_plan(model: Statement, plan: PlanLike) -> SavedPlan:
    """From any plan, also one for another version of the model."""
    if isinstance(plan, SavedPlan) and all(vehicle.model is model for vehicle in plan):
        return plan
    found, routes = SavedPlan(changed=True), getattr(plan, "routes", None)
    if routes is None and not isinstance(plan, Mapping):
        raise InputError("an earlier plan is a Result, one from read_plan, or a dict from vehicles to lists of visits")
    timed = {
        own: time
        for r in routes or ()
        for own, time in [(r.vehicle, r.departure), *((s.place, s.start) for s in r.stops)]
    }
    timed |= getattr(plan, "starts", {})
    found.log = getattr(plan, "log", None) or Log({route.vehicle.name: entries_of(route) for route in routes or ()})
    found.log.aboard |= {visit.name: vehicle.name for visit, vehicle in getattr(plan, "aboard", {}).items()}
    listed = {route.vehicle: _places_of(route) for route in routes} if routes is not None else plan
    for given, stops in listed.items():
        vehicle = str(getattr(given, "name", given))
        for stop in items(stops, f"the route of '{vehicle}'"):
            name = str(getattr(stop, "name", stop))
            kinds = (
                [type(stop)] if isinstance(stop, Place) else [k for k in (Visit, Depot, Station) if model.has(k, name)]
            )
            found.append(model, vehicle, [*kinds, Visit][0], name, timed.get(stop))
        if given in timed and (own := found.vehicle(model, vehicle)):
            found.starts[own] = timed[given]
    return found


def find(model: Statement, kind: type[E], given: object) -> E:
    """An entity of another model counts by its name, so that a plan outlives the model that it was made for."""
    if isinstance(given, Entity):
        return model.named(kind, given.name) if isinstance(given, kind) else model.own(given, kind, "the plan")
    return model.named(kind, given)


def _stop(model: Statement, given: object) -> Place:
    if isinstance(given, Entity):
        return find(model, type(given) if isinstance(given, (Depot, Station)) else Visit, given)
    try:
        return model.visit(given)
    except InputError:
        for place in (*model.depots, *model.stations):
            if place.name == str(given):
                return place
        raise


class _GivenPlan:
    """A user's plan with its names looked up. A stop may come as a pair with its amount."""

    def __init__(self, model: Statement, plan: PlanLike) -> None:
        self.verdict, plan = getattr(plan, "verdict", None), getattr(plan, "routes", plan)
        if isinstance(plan, Mapping):
            pairs = list(plan.items())
        elif isinstance(plan, Sequence) and all(hasattr(route, "stops") for route in plan):
            pairs = [(route.vehicle, route.stops) for route in plan]
        else:
            raise InputError("a plan is a dict from vehicles to lists of visits, or a Result")
        self.stops: dict[Vehicle, list[tuple[Place, float | None]]] = {}
        saved = plan.amounts if isinstance(plan, SavedPlan) else {}
        for given, stops in pairs:
            if (vehicle := find(model, Vehicle, given)) in self.stops:
                raise InputError(f"the plan has two routes for vehicle '{vehicle.name}'")
            listed = enumerate(items(stops, f"the route of '{vehicle.name}'"))
            self.stops[vehicle] = [_with_amount(model, stop, saved.get((given, at))) for at, stop in listed]

    @property
    def parts(self) -> Counter[Any]:
        """How often it has each place."""
        return Counter(place for stops in self.stops.values() for place, _ in stops)

    def routes(self, problem: Problem) -> Routes:
        """A Result of the same model brings its times, which spares CP-SAT a search for some."""
        unused = {order: iter(parts) for order, parts in problem.parts.of.items()}
        routes, amounts = Routes(), dict[int, int]()
        for vehicle, stops in self.stops.items():
            route = tuple(problem.stop_of(next(unused[place]) if place in unused else place) for place, _ in stops)
            amounts |= {stop: _steps(problem, stop, n) for stop, (_, n) in zip(route, stops) if n is not None}
            routes |= {vehicle.index: route} if route else {}
        timed = self.verdict.timed_routes() if self.verdict is not None else DecidedRoutes({}, {})
        if self.verdict is None or _places(self.verdict.checked.problem, timed) != _places(problem, routes):
            return DecidedRoutes(routes, {}, amounts=amounts) if amounts else routes
        return DecidedRoutes(routes, timed.starts, timed.decisions, amounts)


def _places(problem: Problem, routes: Routes) -> dict[int, list[tuple[type, int]]]:
    """Alike for all parts of an order."""
    return {k: [(type(problem.places[s]), problem.places[s].index) for s in route] for k, route in routes.items()}


def _with_amount(model: Statement, given: Any, saved: float | None) -> tuple[Place, float | None]:
    """The amount is None unless it is one that the solver would choose."""
    if isinstance(given, (tuple, list)) and len(given) == 2:
        place = _stop(model, given[0])
        amount: float | None = _checked_amount(place, given[1])
    elif hasattr(given, "place"):
        place, amount = _stop(model, given.place), getattr(given, "amount", None)
    else:
        place, amount = _stop(model, given), saved
    return place, amount if place.has_chosen_amount else None


def _steps(problem: Problem, stop: int, amount: float) -> int:
    scale = problem.flow.amounts[stop].scale
    if not math.isclose(amount * scale, steps := round(amount * scale), rel_tol=1e-12, abs_tol=1e-6):
        name = problem.stop_name(stop)
        raise InputError(
            f"the plan brings {show(amount)} to '{name}', but its amounts go in steps of {show(1 / scale)}"
        )
    return steps


@older_objects_spared()
def problem_for(model: Statement, plan: PlanLike) -> Problem:
    """With parts enough for the plan, if there is one."""
    splits = plan is not None and any(visit.split for visit in model.visits)
    return Problem(model, _GivenPlan(model, plan).parts if splits else None)


def stops_of(model: Statement, plan: PlanLike) -> dict[Vehicle, list[Place]]:
    return {vehicle: [place for place, _ in stops] for vehicle, stops in _GivenPlan(model, plan).stops.items()}


def to_routes(problem: Problem, plan: PlanLike) -> Routes:
    return _GivenPlan(problem.model, plan).routes(problem)


def startable(problem: Problem, routes: Routes) -> Routes:
    """The routes without what no search could hold: a job served twice, half a pair, or a forbidden reload."""
    taken: set[int] = set()
    kept: Routes = {}
    for vehicle, route in routes.items():
        visits: set[int] = set()
        stops = []
        for stop in route:
            if stop >= problem.size:
                if stop < problem.first_depot or stop in problem.specs[vehicle].reloads:
                    stops.append(stop)
            elif stop not in stops:
                job, together = int(problem.job_of[stop]), problem.served_with(stop)
                if stop in problem.flow.amounts and problem.visits[stop].split:
                    visits.add(stop)
                elif job not in taken and all(visit in route for visit in together):
                    taken.add(job)
                    visits.update(together)
                stops.append(stop)
        kept[vehicle] = problem.only(tuple(stops), visits)
    return derived({vehicle: route for vehicle, route in kept.items() if route}, routes)
