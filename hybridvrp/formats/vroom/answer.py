"""A plan in VROOM's JSON, for a model that was read from a VROOM request."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import polyline

from hybridvrp.formats.documents import Walker, dump_json
from hybridvrp.formats.files import Source
from hybridvrp.formats.geometry import road_lines
from hybridvrp.formats.vroom.keys import task_name
from hybridvrp.model.entities import Vehicle, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.statement import Statement
from hybridvrp.roads.protocol import Point, RoutingError
from hybridvrp.solve.plans import SavedPlan
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Route

_SUMMED = ("cost", "setup", "service", "duration", "waiting_time", "priority", "distance")


def _round(value: float) -> int:
    return math.floor(value + 0.5)


def metres_path_name(profile: str | None) -> str:
    """Where a costs matrix stands in for a profile's distances, this path has them."""
    return f"metres by {profile}"


def _metres(result: Result, route: Route) -> list[float]:
    """From the start to each stop, and to the end."""
    path = next((path for path in result.model.paths if path.name == metres_path_name(route.vehicle.profile)), None)
    if path is None:
        return [*(stop.distance for stop in route.stops), route.distance]
    values = result.reading.trace(route.vehicle.index).path_values(path)
    return [value / result.reading.problem.path_scales[path.index] for value in values[1:]]


def _steps(
    model: Statement, route: Route, covered: list[float], echoes: Sequence[dict[str, Any]]
) -> list[dict[str, Any]]:
    steps: list[dict[str, Any]] = []
    clock, driven, load = route.departure, 0.0, route.load
    metres, drives = [0, *covered], [0, *(stop.driving for stop in route.stops), route.driving]

    def add(echo: dict[str, Any], start: float, end: float, service: float, driving: float, distance: float) -> None:
        nonlocal clock, driven
        arrival, clock, driven = clock + driving - driven, end, driving
        figures = {"setup": end - start - service, "service": service, "arrival": arrival, "duration": driving}
        figures |= {"waiting_time": _round(start) - _round(arrival), "distance": distance}
        steps.append({**echo, **{key: _round(value) for key, value in figures.items()}, "violations": []})
        steps[-1] |= {"load": list(load)} if model.dimensions else {}

    def terminus(kind: str, at: int, time: float) -> None:
        """An open route starts at its first task, or ends at its last."""
        where = {key: value for key, value in route.places[at].attrs["vroom"].items() if key.startswith("location")}
        add({"type": kind, **where}, time, time, 0, drives[at], metres[at])

    terminus("start", 0, route.departure)
    for at, stop in enumerate([*route.stops, None]):
        for rest, echo in zip(route.breaks, echoes):
            if rest.after == at:
                share = (rest.driving - drives[at]) / ((drives[at + 1] - drives[at]) or 1)
                distance = metres[at] + share * (metres[at + 1] - metres[at])
                add({"type": "break", **echo}, rest.start, rest.end, rest.end - rest.start, rest.driving, distance)
        if stop is not None and isinstance(stop.place, Visit):
            load, echo = stop.load, stop.place.attrs["vroom"]
            add({**echo, "job": echo["id"]}, stop.start, stop.end, stop.place.service, stop.driving, metres[at + 1])
    terminus("end", -1, clock + route.driving - driven)
    return steps


def _cost(result: Result, route: Route) -> float:
    """With the terms of the objective that are the vehicle's alone, such as its hours at tasks."""
    terms = (rule for rule in result.model.rules if rule.role == "cost" and not rule.visits)
    return route.cost + sum(
        float(rule.cost(result.reading)) for rule in terms if rule.vehicles == (route.vehicle.index,)
    )


def route_entry(
    model: Statement, route: Route, cost: float, metres: list[float], breaks: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """`metres` run from the start to each stop and to the end. `breaks` name those of the route, in turn."""
    steps, echo = _steps(model, route, metres, breaks), route.vehicle.attrs["vroom"]
    entry = {
        "vehicle": echo["id"],
        "cost": _round(cost),
        "duration": _round(route.driving),
        "distance": steps[-1]["distance"],
    }
    entry |= {key: sum(step[key] for step in steps) for key in ("setup", "service", "waiting_time")}
    entry |= {
        "priority": sum(visit.priority for visit in route.visits),
        **{k: echo[k] for k in ("description",) if k in echo},
    }
    served = set(route.visits)
    carried = [pair.amount for pair in model.pairs if pair.pickup in served]
    for key in ("delivery", "pickup") if model.dimensions else ():
        amounts = [getattr(visit, key) for visit in route.visits] + carried
        entry[key] = [_round(sum(amount.get(d, 0) for amount in amounts)) for d in model.dimensions]
    entry |= {"amount": entry["delivery"]} if model.dimensions else {}
    return {**entry, "steps": steps, "violations": []}


def _task(visit: Visit) -> str:
    """The name that the copies of a task share."""
    echo = visit.attrs.get("vroom")
    return task_name(echo["type"], echo["id"]) if echo else visit.name


def is_answerable(model: Statement) -> bool:
    """Whether the model came from a request, with nothing added that VROOM's ids cannot name."""
    attrs = [place.attrs for place in model.places] + [vehicle.attrs for vehicle in model.vehicles]
    has_more = model.has_chosen_amounts or model.day or any(vehicle.recurring_breaks for vehicle in model.vehicles)
    return "vroom" in model.source and all("vroom" in own for own in attrs) and not has_more


def add_geometry(entry: dict[str, Any], line: Sequence[Point] | None) -> None:
    entry |= {"geometry": polyline.encode(list(line), geojson=True)} if line else {}


def answer_of(
    model: Statement, routes: list[dict[str, Any]], visits: Iterable[Visit], seconds: float
) -> dict[str, Any]:
    """From the entries of the routes, the visits that they serve, and the time that the search took."""
    served = set(map(_task, visits))
    unassigned = list({_task(v): v.attrs["vroom"] for v in model.visits if _task(v) not in served}.values())
    summary: dict[str, Any] = {"routes": len(routes), "unassigned": len(unassigned), "violations": []}
    summary |= {key: sum(route[key] for route in routes) for key in _SUMMED}
    summary["computing_times"] = {"loading": 0, "solving": _round(1000 * seconds), "routing": 0}
    for key in ("delivery", "amount", "pickup") if model.dimensions else ():
        summary[key] = [sum(route[key][d] for route in routes) for d in model.dimensions]
    if not model.source["vroom"]["distances"]:
        for entry in (summary, *routes, *(step for route in routes for step in route["steps"])):
            del entry["distance"]
    return {"code": 0, "summary": summary, "unassigned": unassigned, "routes": routes}


def answer_for(result: Result, lines: Iterable[Sequence[Point] | None]) -> dict[str, Any]:
    model, routes = result.model, []
    for route in result.routes:
        breaks = route.vehicle.attrs["vroom"]["breaks"]
        routes.append(route_entry(model, route, _cost(result, route), _metres(result, route), breaks))
    for entry, line in zip(routes, lines):
        add_geometry(entry, line)
    visits = (visit for route in result.routes for visit in route.visits)
    return answer_of(model, routes, visits, result.stats.search_seconds)


def answer_text(result: Result, geometry: bool = True) -> str:
    return dump_json(answer_for(result, road_lines(result) if geometry else ()))


def error_text(error: InputError) -> str:
    return dump_json({"code": 3 if isinstance(error, RoutingError) else 2, "error": str(error)})


class Tasks:
    def __init__(self, model: Statement) -> None:
        self.model, self.copies = model, dict[str, list[Visit]]()
        for visit in model.visits:
            self.copies.setdefault(_task(visit), []).append(visit)

    def visit(self, name: str, vehicle: Vehicle) -> Visit:
        """The copy that is for this vehicle."""
        own = (visit for visit in self.copies.get(name, ()) if vehicle in (visit.vehicles or ()))
        return next(own, None) or self.model.visit(name)


def routes_of_steps(model: Statement) -> SavedPlan | None:
    """The plan that the vehicles' `steps` give, if any do."""
    tasks, plan = Tasks(model), SavedPlan()
    for vehicle in model.vehicles:
        if names := vehicle.attrs["vroom"].get("steps"):
            plan.add(vehicle, [tasks.visit(name, vehicle) for name in names])
    return plan or None


def read_answer(path: Source, document: dict[str, Any], model: Statement) -> SavedPlan:
    walker, tasks, plan = Walker(path), Tasks(model), SavedPlan()
    plan.document = document
    for place, route in walker.items(document, "routes"):
        with walker.at(place):
            vehicle = model.vehicle(route["vehicle"])
            if any(other.name == f"{vehicle.name} (2)" for other in model.vehicles):
                raise InputError(
                    f"several vehicles have the id {vehicle.name}, so it cannot be told whose route this is"
                )
            steps = [step for step in route["steps"] if step["type"] not in ("start", "end", "break")]
            plan.add(vehicle, [tasks.visit(task_name(step["type"], step["id"]), vehicle) for step in steps])
    walker.problems.raise_any()
    return plan
