"""From a model and a plan for the whole day to those for the rest of it."""

from __future__ import annotations

from typing import Any

from hybridvrp.model.entities import Place, Vehicle
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.leniency import loosen
from hybridvrp.solve.day.remainder import Remainder
from hybridvrp.solve.plans import PlanLike, stops_of


def _rest_of(model: Remainder, plan: PlanLike) -> dict[Vehicle, list[Place]]:
    found: dict[Vehicle, list[Place]] = {model.twins[past.vehicle]: [visit] for past, visit in model.so_far.items()}
    for vehicle, stops in stops_of(model.whole_day, plan).items():
        past = model.situation.pasts.get(vehicle.name)
        for fact in past.progress.served if past else ():
            if fact in stops:
                stops.remove(fact)
        if vehicle.name not in model.situation.broken:
            found.setdefault(model.twins[vehicle], []).extend(model.twins.get(stop, stop) for stop in stops)
    return found


def remaining(model: Statement, plan: PlanLike = None) -> tuple[Statement, PlanLike]:
    """Both stay as they are unless the model is planned from a time of day."""
    if model.day is None:
        return model, plan
    remainder = Remainder(model.day)
    loosen(remainder, _rest_of(remainder, model.earlier))
    reading: Any = getattr(plan, "reading", None)
    if reading is not None and isinstance(reading.problem.model, Remainder):
        vehicles, places = reading.problem.model.vehicles, reading.problem.places
        return remainder, {vehicles[k]: [places[stop] for stop in route] for k, route in reading.routes.items()}
    return remainder, _rest_of(remainder, plan or {})
