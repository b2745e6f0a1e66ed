"""Planning again from an earlier plan: what stays as it was, and what has changed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hybridvrp.model.entities import Vehicle, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import items
from hybridvrp.model.numbers import number
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import DecidedRoutes, Routes, amounts_of, starts_of
from hybridvrp.model.statement import Statement
from hybridvrp.solve.plans import SavedPlan, find, visits_of

LOCKS = ROUTE, SO_FAR, VEHICLE = "route", "so far", "vehicle"


def _lock_stops(model: Statement, vehicle: Vehicle, visits: list[Visit], before: int) -> None:
    for position, visit in enumerate(visits, 1 + before):
        rules = [visit.served, visit.vehicle == vehicle, visit.position == position]
        model.add(rules, name=f"{visit.name} is locked as stop {position} of {vehicle.name}")


def _done_and_gone(model: Statement, vehicle: str) -> list[Visit]:
    """The orders that it has served, and that the model no longer has."""
    past = model.day.pasts.get(vehicle) if model.day else None
    return [visit for visit in past.visits if visit.index < 0] if past else []


def keep(model: Statement, plan: SavedPlan, locks: Mapping[str, Iterable[Any]], price: float) -> None:
    """Add the rules for the plan's own locks and for these, and for the price of moving a visit."""
    vehicle_of = {visit: vehicle for vehicle, stops in plan.items() for visit in visits_of(stops)}
    gone = {visit.name for vehicle in plan.log.routes for visit in _done_and_gone(model, vehicle)}
    plan.cancelled = {name: vehicle for name, vehicle in plan.cancelled.items() if name not in gone}
    for kind, given in locks.items():
        for one in [given] if isinstance(given, str) else items(given, f"the locks on {kind}"):
            own = find(model, Vehicle if kind == ROUTE else Visit, one)
            if own not in plan and own not in vehicle_of:
                raise InputError(f"'{own.name}' cannot be locked, as the earlier plan does not have it")
            plan.locks[own] = kind
    shared = {visit for visit, count in Counter(v for stops in plan.values() for v in stops).items() if count > 1}
    for vehicle, stops in plan.items():
        visits, before = visits_of(stops), len(_done_and_gone(model, vehicle.name))
        count = max((at for at, visit in enumerate(visits, 1) if plan.locks.get(visit) == SO_FAR), default=0)
        if plan.locks.get(vehicle) == ROUTE:
            model.add(vehicle.count() <= before + (count := len(visits)), name=f"the route of {vehicle.name} is locked")
        for visit in shared.intersection([*visits[:count], *(v for v in visits if plan.locks.get(v) == VEHICLE)]):
            raise InputError(f"'{visit.name}' cannot be locked, as the earlier plan splits it")
        _lock_stops(model, vehicle, visits[:count], before)
        for visit in visits[count:]:
            if plan.locks.get(visit) == VEHICLE:
                model.add([visit.served, visit.vehicle == vehicle], name=f"{visit.name} is locked to {vehicle.name}")
            elif number(price, "move_cost") and visit in shared:
                model.add(vehicle.count([visit]) >= 1, penalty=price, name=f"{visit.name} stays with {vehicle.name}")
            elif price:
                model.add(visit.vehicle == vehicle, penalty=price, name=f"{visit.name} stays with {vehicle.name}")


def with_old_drivers(problem: Problem, routes: Routes, earlier: SavedPlan) -> Routes:
    """Swap the routes of vehicles that nothing tells apart, so that most visits stay where they were."""
    was = {visit.index: vehicle.index for vehicle, stops in earlier.items() for visit in visits_of(stops)}
    twins: dict[object, list[int]] = {}
    for k in sorted({*routes, *was.values()}):
        twins.setdefault((problem.specs[k], *(flags[k] for flags in problem.access.values())), []).append(k)
    heir: dict[int, int] = {}
    for own in twins.values():
        stayers, rank = np.eye(len(own)) / (len(own) + 1), {k: at for at, k in enumerate(own)}
        for k in own:
            for stop in (stop for stop in routes.get(k, ()) if was.get(stop) in rank):
                stayers[rank[k], rank[was[stop]]] += 1
        heir |= {own[old]: own[new] for old, new in zip(*linear_sum_assignment(stayers, maximize=True))}
    starts = {heir[k]: times for k, times in starts_of(routes).items() if k in routes}
    return DecidedRoutes({heir[k]: route for k, route in routes.items()}, starts, amounts=amounts_of(routes))


@dataclass(frozen=True)
class Changes:
    """How a plan differs from an earlier one. Visits and vehicles go by name, as some may be gone."""

    added: dict[str, str]
    """Each with its vehicle."""
    cancelled: dict[str, str]
    dropped: dict[str, str]
    """Still wanted, but now unserved. Like those cancelled, each with the vehicle that it had."""
    moved: dict[str, tuple[str, str]]
    reordered: list[str]
    """The vehicles that make the visits which they kept in another order."""
    unchanged: list[str]
    retimed: dict[str, tuple[float, float]]
    """The old and the new start, where they are more than one unit apart."""

    @staticmethod
    def between(earlier: SavedPlan, routes: Iterable[Any]) -> Changes:
        new = {route.vehicle: route for route in routes}
        was = {v: k.name for k, stops in earlier.items() for v in visits_of(stops)} | earlier.stranded
        now = {visit: vehicle.name for vehicle, route in new.items() for visit in route.visits if visit.index >= 0}
        kept = {k: [v for v in visits_of(stops) if now.get(v) == k.name] for k, stops in earlier.items() if k in new}
        starts = ((s.place, earlier.starts.get(s.place), s.start) for route in new.values() for s in route.stops)
        known = {k: [visit for visit in new[k].visits if visit in now] for k in kept}
        shortened = set(earlier.cancelled.values())
        return Changes(
            added={visit.name: name for visit, name in now.items() if visit not in was},
            cancelled=dict(earlier.cancelled),
            dropped={visit.name: name for visit, name in was.items() if visit not in now},
            moved={v.name: (was[v], name) for v, name in now.items() if was.get(v, name) != name},
            reordered=[k.name for k, own in kept.items() if own != [v for v in new[k].visits if v in own]],
            unchanged=[k.name for k in kept if visits_of(earlier[k]) == known[k] and k.name not in shortened],
            retimed={v.name: (old, start) for v, old, start in starts if old is not None and abs(start - old) > 1},
        )

    def lines(self) -> Iterator[str]:
        yield from (f"added '{visit}' to '{vehicle}'" for visit, vehicle in self.added.items())
        yield from (f"cancelled '{visit}' on '{vehicle}'" for visit, vehicle in self.cancelled.items())
        yield from (f"dropped '{visit}' from '{vehicle}'" for visit, vehicle in self.dropped.items())
        yield from (f"moved '{visit}' from '{old}' to '{new}'" for visit, (old, new) in self.moved.items())
        yield from (f"reordered '{vehicle}'" for vehicle in self.reordered)

    def summary(self) -> str:
        counts = [
            f"{len(getattr(self, name))} {name}" for name in ("added", "cancelled", "dropped", "moved", "retimed")
        ]
        return f"changes: {', '.join(counts)}; routes: {len(self.reordered)} reordered, {len(self.unchanged)} unchanged"

    def __str__(self) -> str:
        return "\n".join([*self.lines(), self.summary()])
