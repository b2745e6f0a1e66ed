"""A plan in VROOM's JSON, for a model that was read from a VROOM request."""

from __future__ import annotations

import math
from typing import Any

from hybridvrp.formats.documents import Walker, dump_json
from hybridvrp.formats.files import Source
from hybridvrp.formats.planfile import SavedPlan
from hybridvrp.model.entities import Place, Visit
from hybridvrp.model.statement import Statement
from hybridvrp.solve.result import Result, Route

_SUMMED = ("cost", "setup", "service", "duration", "waiting_time", "priority", "distance")


def _round(value: float) -> int:
    return math.floor(value + 0.5)


def _steps(route: Route, width: int) -> list[dict[str, Any]]:
    steps: list[dict[str, Any]] = []
    clock, driven = route.departure, 0.0

    def add(
        echo: dict[str, Any], start: float, end: float, service: float, driving: float, distance: float, load: Any
    ) -> None:
        nonlocal clock, driven
        arrival, clock, driven = clock + driving - driven, end, driving
        figures = {"setup": end - start - service, "service": service, "arrival": arrival, "duration": driving}
        figures |= {"waiting_time": _round(start) - _round(arrival), "distance": distance}
        steps.append({**echo, **{key: _round(value) for key, value in figures.items()}, "violations": []})
        steps[-1] |= {"load": list(load)} if width else {}

    def depot(kind: str, place: Place, time: float, driving: float, distance: float) -> None:
        add({"type": kind, **place.attrs["vroom"]}, time, time, 0, driving, distance, load)

    load, distance = route.load, 0.0
    for at, stop in enumerate([*route.stops, None]):
        if at == 0 and route.vehicle.start is not None:
            depot("start", route.vehicle.start, route.departure, 0, 0)
        for rest, echo in zip(route.breaks, route.vehicle.attrs["vroom"]["breaks"]):
            if rest.after == at:
                add(
                    {"type": "break", **echo}, rest.start, rest.end, rest.end - rest.start, rest.driving, distance, load
                )
        if stop is not None and isinstance(stop.place, Visit):
            load, distance, echo = stop.load, stop.distance, stop.place.attrs["vroom"]
            add({**echo, "job": echo["id"]}, stop.start, stop.end, stop.place.service, stop.driving, distance, load)
    if route.vehicle.end is not None:
        depot("end", route.vehicle.end, clock + route.driving - driven, route.driving, route.distance)
    return steps


def _route(route: Route, model: Statement) -> dict[str, Any]:
    steps, echo = _steps(route, len(model.dimensions)), route.vehicle.attrs["vroom"]
    entry = {
        "vehicle": echo["id"],
        "cost": _round(route.cost),
        "duration": _round(route.driving),
        "distance": _round(route.distance),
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
    return {**entry, "steps": steps, "violations": []}


def is_answerable(model: Statement) -> bool:
    """Whether the model came from a request, with nothing added that VROOM's ids cannot name."""
    attrs = [place.attrs for place in model.places] + [vehicle.attrs for vehicle in model.vehicles]
    return "vroom" in model.source and all("vroom" in own for own in attrs)


def answer_text(result: Result) -> str:
    model = result.model
    routes = [_route(route, model) for route in result.routes]
    summary: dict[str, Any] = {"routes": len(routes), "unassigned": len(result.unserved), "violations": []}
    summary |= {key: sum(route[key] for route in routes) for key in _SUMMED}
    for key in ("delivery", "pickup") if model.dimensions else ():
        summary[key] = [sum(route[key][d] for route in routes) for d in model.dimensions]
    if not model.source["vroom"]["distances"]:
        for entry in (summary, *routes, *(step for route in routes for step in route["steps"])):
            del entry["distance"]
    unassigned = [visit.attrs["vroom"] for visit in result.unserved]
    return dump_json({"code": 0, "summary": summary, "unassigned": unassigned, "routes": routes})


def read_answer(path: Source, document: dict[str, Any], model: Statement) -> SavedPlan:
    walker, plan = Walker(path), SavedPlan()
    plan.document = document
    for place, route in walker.items(document, "routes"):
        with walker.at(place):
            tasks = [step for step in route["steps"] if step["type"] not in ("start", "end", "break")]
            names = [f"{step['type']} {step['id']}".removeprefix("job ") for step in tasks]
            plan.add(model.vehicle(route["vehicle"]), [model.visit(name) for name in names])
    walker.problems.raise_any()
    return plan
