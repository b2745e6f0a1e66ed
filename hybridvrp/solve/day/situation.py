"""The whole fleet at a time of day."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from hybridvrp.model.entities import Amounts, Depot, Place, Station, Vehicle, Visit
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.language.expr import items
from hybridvrp.model.limits import MOST_PROBLEMS
from hybridvrp.model.numbers import number
from hybridvrp.model.problem import Problem
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.goods import added, find_holders
from hybridvrp.solve.day.log import POSITION, Entry, Log
from hybridvrp.solve.day.past import Past
from hybridvrp.solve.day.progress import Progress, Report, count_begun
from hybridvrp.solve.day.timeline import Timeline, waypoint


def _position(model: Statement, given: Any, what: str) -> Place:
    """From two coordinates, or a place or its name."""
    if isinstance(given, (tuple, list)) and len(given) == 2:
        if model.has_given_travel:
            raise InputError(f"{what}: travel is a table between places, so give the name of one and no coordinates")
        checked = Statement(metric=model.metric).add_depot(what, *given)
        return waypoint(model, POSITION, "reported position", (checked.x, checked.y))
    name = str(getattr(given, "name", given))
    for kind in (kind for kind in (Visit, Depot, Station) if model.has(kind, name)):
        return model.named(kind, name)
    raise InputError(f"{what}: there is no place '{name}': {suggest(name, (place.name for place in model.places))}")


def read_reports(
    model: Statement, log: Log, delays: Mapping[Any, float], positions: Mapping[Any, Any], broken: Iterable[Any]
) -> dict[str, Report]:
    """By the name of a vehicle. One that the model no longer has is broken down."""
    reports = {name: Report(is_broken=not model.has(Vehicle, name)) for name in log.routes}

    def change(vehicle: Any, **news: Any) -> None:
        name = name if (name := str(getattr(vehicle, "name", vehicle))) in reports else model.vehicle(name).name
        reports[name] = reports.get(name, Report())._replace(**news)

    for vehicle, delay in dict(delays).items():
        change(vehicle, delay=number(delay, f"the delay of {vehicle!r}"))
    for vehicle, place in dict(positions).items():
        change(vehicle, position=_position(model, place, f"the position of {vehicle!r}"))
    for vehicle in [broken] if isinstance(broken, (str, Vehicle)) else items(broken, "broken"):
        change(vehicle, is_broken=True)
    return reports


def _stand_in(model: Statement, name: str, first: Entry) -> Vehicle:
    """For a vehicle that the model no longer has."""
    start = model.named(Depot, first.name) if first.kind == "start" and model.has(Depot, first.name) else None
    return replace(Statement().add_vehicle(name, None), model=model, index=-1, start=start)


class Situation:
    """`pasts` has the vehicles that have left, by their names."""

    def __init__(self, model: Statement, log: Log, now: float, reports: Mapping[str, Report]) -> None:
        if model.has_chosen_amounts:
            raise InputError("planning from a time of day is not supported with split orders or stocks")
        if log.faults:
            raise InputError(*log.faults[:MOST_PROBLEMS])
        self.model, self.now, self.rounding, self.problem = model, now, log.rounding, Problem(model)
        self.broken = {name for name, report in reports.items() if report.is_broken}
        self.free_from = {name: now + report.delay for name, report in reports.items()}
        """For the vehicles that have not left."""
        fleet = self._cut(log, reports)
        holders = find_holders(model, fleet, log.aboard)
        carried = {pair.delivery: pair.amount for pair in model.pairs}
        self.goods: dict[Visit, Amounts] = {v: added([v.delivery, carried.get(v, {})]) for v in holders}
        """Of the open orders that some vehicle holds."""
        self.pasts = {
            name: Past(progress, added(self.goods[visit] for visit, own in holders.items() if own is progress))
            for name, progress in fleet.items()
        }
        self.holders = {visit: self.pasts[progress.vehicle.name] for visit, progress in holders.items()}
        self.done = {stop.place: (past, stop) for past in self.pasts.values() for stop in past.stops}

    def _cut(self, log: Log, reports: Mapping[str, Report]) -> dict[str, Progress]:
        model, fleet = self.model, {}
        for name, report in reports.items():
            entries = log.routes.get(name, [])
            vehicle = model.vehicle(name) if model.has(Vehicle, name) else _stand_in(model, name, entries[0])
            if any(entry.kind not in ("start", "end", "break") for entry in entries):
                timeline = Timeline(self.problem, vehicle, entries, log.rounding)
                count = count_begun(timeline, self.now - report.delay, self.now)
                if count:
                    fleet[name] = Progress(timeline, count, self.now, report)
                    continue
                self.free_from[name] = max(self.now, (timeline.marks[0].start + report.delay) * bool(report.delay))
            if report.position is not None:
                raise InputError(f"'{name}' has a position, but by its rows it has not left: give its true departure")
        for name in (name for name in fleet if not model.has(Vehicle, name) and fleet[name].pending):
            logging.getLogger("hybridvrp").warning(f"the fleet no longer has '{name}', so it is taken as broken down")
        return fleet
