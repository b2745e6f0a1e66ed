"""What remains of a day, as a model of its own.

It has a copy of every visit and vehicle under its old number. A visit that is done can no longer be served. A vehicle
that has left starts where it is, and first serves one more visit, which stands for its day so far: that begins at its
true departure, lasts until it is free, and brings the load and the charge that it has.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hybridvrp.model.entities import Amounts, Depot, Path, Place, Vehicle, Visit
from hybridvrp.model.language.expr import Expr
from hybridvrp.model.language.functions import if_else, lookup
from hybridvrp.model.language.legs import Leg
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.goods import added
from hybridvrp.solve.day.log import TRANSFER
from hybridvrp.solve.day.past import Past, remaining_breaks
from hybridvrp.solve.day.places import NewPlaces
from hybridvrp.solve.day.room import keep_room
from hybridvrp.solve.day.rules import Restating
from hybridvrp.solve.day.situation import Situation
from hybridvrp.solve.day.timeline import is_known, waypoint

_INERT: dict[str, Any] = {"required": False, "prize": 0, "priority": 0, "vehicles": (), "windows": (), "release": 0}


class Remainder(Statement):
    def __init__(self, situation: Situation) -> None:
        model = situation.model
        vars(self).update(vars(model))
        vars(self).update({key: own.copy() for key, own in vars(model).items() if type(own) in (list, dict, set)})
        self._names = {kind: dict(named) for kind, named in model._names.items()}
        self.situation, self.day, self.whole_day, self.now = situation, None, model, situation.now
        self.twins: dict[Any, Any] = {}
        """By an entity of the whole day."""
        self.shown: dict[Any, Any] = {}
        """By an entity of its own: what a user sees of it."""
        self.so_far: dict[Past, Visit] = {}
        self.transfers: dict[Visit, Visit] = {}
        """By an order whose goods are on a broken-down vehicle: the visit that collects them."""
        self.closed: set[Visit] = set()
        """The orders whose windows have all closed."""
        self._spots: list[tuple[Place, Place]] = []
        self._copy_entities()
        for past in situation.pasts.values():
            if not past.progress.is_broken:
                self._resume(past)
        self._place_goods()
        self._copy_ties()
        self._allow_returns()
        self._restating = Restating(situation, self, self.twins, self.so_far)
        self._extend_tables()
        self._state_rules()

    def restated(self, expr: Expr) -> Expr:
        return self._restating.expression(expr)

    def as_shown(self, entity: Any) -> Any:
        return self.shown.get(entity, entity)

    def _twin(self, entity: Any, **changes: Any) -> Any:
        twin = self.twins[entity] = replace(entity, model=self, **changes)
        self.shown[twin] = entity
        self._names.get(type(entity), {})[entity.name] = twin
        return twin

    def _copy_entities(self) -> None:
        model, situation, now = self.whole_day, self.situation, self.now
        self.vehicles = [self._twin(vehicle) for vehicle in model.vehicles]
        for vehicle in self.vehicles:
            opens = max(vehicle.shift[0], situation.free_from.get(vehicle.name, now))
            vehicle.shift = opens, max(opens, vehicle.shift[1])
            vehicle.breaks = tuple(rest for rest in vehicle.breaks if rest.is_open_from(now))
            vehicle.max_stops = 0 if vehicle.name in situation.broken else vehicle.max_stops
        self.visits = [self._twin(visit) for visit in model.visits]
        for visit, twin in zip(model.visits, self.visits):
            twin.vehicles = visit.vehicles and tuple(self.twins[vehicle] for vehicle in visit.vehicles)
            twin.windows = tuple((max(a, now), b) for a, b in visit.windows or [(now, math.inf)] if b >= now)
            twin.release = max(visit.release, now) if any(visit.delivery.values()) else 0
            if visit in situation.done:
                vars(twin).update(_INERT)
            elif not twin.windows:
                twin.vehicles = ()
                self.closed.add(visit)
        self.places = [self.twins.get(place, place) for place in model.places]

    def _note_spot(self, past: Past) -> tuple[float | None, float | None]:
        """For a place that is added where the vehicle is."""
        spot, marks = past.progress.here.place, [past.progress.here, *past.progress.facts[::-1]]
        self._spots.append((spot, next((mark.place for mark in marks if is_known(mark.place)), self.places[0])))
        return spot.x, spot.y

    def _resume(self, past: Past) -> None:
        vehicle, progress, free = self.twins[past.vehicle], past.progress, past.here.end
        name, last = f"the day so far of {vehicle.name}", progress.facts[-1].place
        stays = progress.here.place is last and is_known(last)
        vehicle.start = self.add_depot(name, *self._note_spot(past), site=name)
        self.so_far[past] = visit = self.add_visit(
            name,
            *self._note_spot(past),
            site=last.site if stays else name,
            service=round(free - past.departure, 6),
            windows=[(past.departure, past.departure)],
            vehicles=[vehicle],
            priority=1 + max((own.priority for own in self.whole_day.visits), default=0),
        )
        self.begun[vehicle.index], self.shown[visit] = visit.index, None
        visit.pickup = self._other_goods(past, vehicle)
        vehicle.shift, vehicle.breaks = (past.departure, max(free, past.vehicle.shift[1])), remaining_breaks(past)
        vehicle.hours_spent = tuple(
            (round(spent - visit.service * (rest.after_work is not None), 6), begun)
            for rest, (spent, begun) in zip(vehicle.recurring_breaks, past.hours_spent)
        )
        vehicle.max_distance = max(0, round(vehicle.max_distance - past.distance, 6))
        if vehicle.max_stops is not None:
            vehicle.max_stops = 1 + max(0, vehicle.max_stops - len(past.visits))
        if vehicle.max_reloads is not None:
            made = sum(isinstance(stop.place, Depot) for stop in past.stops) - progress.is_home
            vehicle.max_reloads = max(0, vehicle.max_reloads - made)

    def _can_send_out(self, orders: Sequence[Visit]) -> bool:
        """Whether the vehicles that have not left may serve these orders, and have room for them."""
        fleet = [own for own in self.vehicles if own.index not in self.begun and own.max_stops != 0]
        fleet = [own for own in fleet if own.shift[0] < own.shift[1]]
        for order in orders:
            allowed = (own for own in fleet if order.skills <= own.skills and own in (order.vehicles or [own]))
            if not any(own.shift[0] <= order.windows[-1][1] and order.windows[0][0] < own.shift[1] for own in allowed):
                return False
        loads = added(order.delivery for order in orders).items()
        return all(load <= sum(own.capacity.get(key, math.inf) for own in fleet) for key, load in loads)

    def _allow_returns(self) -> None:
        """A vehicle whose reloads are not stated may set out again once it is home. It may also go back for goods
        that the vehicles which have not left cannot take."""
        is_needed = not self._can_send_out([visit for visit in self.visits if visit.release and visit.windows])
        for past in self.so_far:
            vehicle, home = self.twins[past.vehicle], past.vehicle.start
            if not vehicle.reloads and vehicle.max_reloads is None and home and (is_needed or past.progress.is_home):
                vehicle.reloads, vehicle.max_reloads = (home,), 1

    def _held_by(self, past: Past) -> dict[Visit, Amounts]:
        return {visit: self.situation.goods[visit] for visit, own in self.situation.holders.items() if own is past}

    def _other_goods(self, past: Past, vehicle: Vehicle) -> Amounts:
        """What it has collected, and the goods of cancelled orders. An overload that has happened is no fault."""
        held, others = added(self._held_by(past).values()), {}
        for key, aboard in zip(self.dimensions, past.here.load):
            if vehicle.capacity:
                vehicle.capacity = vehicle.capacity | {key: max(vehicle.capacity.get(key, 0), held.get(key, 0))}
            others[key] = round(min(aboard, vehicle.capacity.get(key, math.inf)) - held.get(key, 0), 6)
        return others

    def _place_goods(self) -> None:
        """Goods that a vehicle holds stay with it, unless it has broken down: then another can come for them."""
        for visit, past in self.situation.holders.items():
            twin = self.twins[visit]
            twin.release, twin.delivery = 0, {} if past.progress.is_broken else self.situation.goods[visit]
            if not past.progress.is_broken:
                twin.vehicles = () if visit in self.closed else (self.twins[past.vehicle],)
                continue
            if not past.progress.can_start_at(past.progress.here.place):
                twin.vehicles = ()
                continue
            name, point = f"the goods for {visit.name} on {past.vehicle.name}", self._note_spot(past)
            self.transfers[visit] = self.add_visit(
                name, *point, service=visit.service, windows=[(self.now, None)], required=visit.required
            )
            self.shown[self.transfers[visit]] = waypoint(self.whole_day, TRANSFER, visit.name, point)

    def _copy_ties(self) -> None:
        """Only the pairs and groups of which nothing has happened yet."""
        model, twins, settled = self.whole_day, self.twins, self.situation.done.keys() | self.situation.holders.keys()
        self.pairs, self.groups, self._bound, self._ungrouped_pickups = [], [], {}, set()
        partners = {pair.pickup: pair.delivery for pair in model.pairs}
        for pair in (pair for pair in model.pairs if settled.isdisjoint((pair.pickup, pair.delivery))):
            self.add_pair(twins[pair.pickup], twins[pair.delivery], pair.amount)
        for visit, transfer in self.transfers.items():
            self.add_pair(transfer, twins[visit], self.situation.goods[visit])
        for group in model.groups:
            if settled.isdisjoint(group.visits):
                self.add_group([twins[visit] for visit in group.visits], required=group.required, name=group.name)
                continue
            for visit in (visit for visit in group.visits if visit not in settled):
                for spare in {visit, partners.get(visit, visit)}:
                    vars(twins[spare]).update(_INERT)

    def _extend_tables(self) -> None:
        model = self.whole_day
        new = NewPlaces(model, [spot for spot, _ in self._spots], [near for _, near in self._spots])
        self._travel = {profile: new.travel(profile, given) for profile, given in model.travel.items()}
        for profile, traffic in model.traffic.items():
            if traffic.classes is not None:
                self.traffic[profile] = traffic._replace(classes=new.like_near(traffic.classes))
        self.paths = [self._twin(path) for path in model.paths]
        for path, twin in zip(model.paths, self.paths):
            twin.matrix = None if path.matrix is None else new.extended(path.matrix)
            self._resume_path(path, twin)

    def _resume_path(self, path: Path, twin: Path) -> None:
        """The visit for a vehicle's past brings the path to its present value."""
        lower, upper = -math.inf if path.lower is None else path.lower, math.inf if path.upper is None else path.upper
        twin.vehicles = path.vehicles and tuple(self.twins[vehicle] for vehicle in path.vehicles)
        twin.per_visit = {self.twins[visit]: amount for visit, amount in path.per_visit.items()}
        if path.step is None:
            values = {visit: min(upper, max(lower, past.values[path])) for past, visit in self.so_far.items()}
            twin.per_visit |= {visit: round(value - path.initial, 3) for visit, value in values.items()}
        elif self.so_far:
            steps = {visit: self._restating.stepped(past, path) for past, visit in self.so_far.items()}
            destination = Leg(self).destination
            twin.step = if_else(destination.is_in(steps), lookup(steps, destination), path.step)

    def _state_rules(self) -> None:
        self.rules = list(filter(None, map(self._restating.rule, self.whole_day.rules)))
        for past, visit in self.so_far.items():
            vehicle, heading = self.twins[past.vehicle], past.progress.heading
            self.add(vehicle.used.implies(visit.served), name=f"{vehicle.name} has left")
            if heading and heading.kind == "visit" and heading.place is past.progress.here.place:
                ahead = self.twins[heading.place]
                self.add([ahead.vehicle == vehicle, ahead.position <= 2], name=f"{vehicle.name} is on its way")
            if past.progress.is_home and vehicle.time_cost:
                idle = round(past.here.end - past.here.arrival, 6)
                self.minimize(-vehicle.time_cost * idle * (vehicle.count() <= 1), name=f"{vehicle.name} is home")
        held = {
            visit: {self.twins[order]: goods for order, goods in self._held_by(past).items()}
            for past, visit in self.so_far.items()
        }
        for key in self.dimensions:
            keep_room(self, key, held)
        costs = (past.cost if past in self.so_far else past.as_route().cost for past in self.situation.pasts.values())
        self.minimize(round(sum(costs), 6), name="the past")
