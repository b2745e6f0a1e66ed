"""Direct evaluation: the value of every variable on a plan, and what the plan breaks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from hybridvrp.model.entities import Path
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.constraints import Raw
from hybridvrp.model.language.expr import VISIT_KINDS, Expr, Var, lift
from hybridvrp.model.language.rules import Rule, validate
from hybridvrp.model.numbers import UNLIMITED, Number, plain, show
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route
from hybridvrp.model.schedule import Schedule, Trace


@dataclass(frozen=True)
class Violation:
    """Something that a plan breaks. `name` is the rule's name, or that of the visit or vehicle concerned."""

    kind: str
    name: str
    message: str
    amount: float = 1
    """By how much, in the user's units. 1 where there is no measure."""

    def __str__(self) -> str:
        return self.message


class Reading:
    """Call it with a variable. A route without a schedule gets its earliest one."""

    def __init__(
        self,
        problem: Problem,
        routes: Mapping[int, Route],
        schedules: Mapping[int, Schedule] | None = None,
        decisions: Mapping[int, Number] | None = None,
    ) -> None:
        self.problem, self.routes = problem, routes
        self.schedules, self.decisions = dict(schedules or {}), dict(decisions or {})
        self._traces: dict[int, Trace] = {}

    @cached_property
    def cells(self) -> dict[int, tuple[int, int]]:
        """The vehicle and the cell of each served visit."""
        size = self.problem.size
        return {stop: (k, p) for k, route in self.routes.items() for p, stop in enumerate(route, 1) if stop < size}

    @property
    def missed_prizes(self) -> int:
        return int(self.problem.prize.sum() - self.problem.prize[list(self.cells)].sum())

    def trace(self, vehicle: int) -> Trace:
        if vehicle not in self._traces:
            self._traces[vehicle] = Trace(self.problem, vehicle, self.routes.get(vehicle, ()))
        return self._traces[vehicle]

    def schedule(self, vehicle: int) -> Schedule:
        if vehicle not in self.schedules:
            self.schedules[vehicle] = self.trace(vehicle).timetable().schedule
        return self.schedules[vehicle]

    def __call__(self, var: Var) -> Number:
        if var.kind == "decision":
            return self.decisions.get(var.index, var.owner.lower)
        ticks = self._of_visit(var) if var.kind in VISIT_KINDS else self._of_vehicle(var)
        unit = self.problem.unit_of(var)
        return ticks if unit == 1 else Fraction(ticks, unit)

    def _of_visit(self, var: Var) -> int:
        if var.kind == "served" or var.index not in self.cells:
            return int(var.index in self.cells)
        vehicle, p = self.cells[var.index]
        if var.kind == "vehicle":
            return vehicle
        trace = self.trace(vehicle)
        if var.kind == "next":
            return int(self.problem.travel.rows[trace.stops[p + 1]])
        if var.kind == "position":
            return trace.visits.index(var.index) + 1
        if var.kind == "load":
            return trace.loads[p][self.problem.dimension_of(var)]
        if var.kind == "path":
            return self._path_values(vehicle, var.detail)[p]
        return self.schedule(vehicle).starts[p] + trace.stays[p] * (var.kind == "end")

    def _of_vehicle(self, var: Var) -> int:
        route = self.routes.get(var.index, ())
        if var.kind == "used" or not route:
            return int(bool(route))
        if var.kind == "total":
            return int(sum(var.detail.by_index.get(stop, 0) for stop in route) * var.detail.unit)
        trace = self.trace(var.index)
        if var.kind in ("count", "distance"):
            return len(trace.visits) if var.kind == "count" else sum(trace.lengths)
        if var.kind == "driving":
            return trace.driving(self.schedule(var.index)) if self.problem.is_chosen(var) else sum(trace.drives)
        if var.kind == "path_end":
            return self._path_values(var.index, var.detail)[-1]
        starts = self.schedule(var.index).starts
        return {"departure": starts[0], "arrival": starts[-1], "duration": starts[-1] - starts[0]}[var.kind]

    def _path_values(self, vehicle: int, path: Path) -> list[int]:
        trace = self.trace(vehicle)
        return trace.path_values(path, None if trace.is_steady else self.schedule(vehicle))

    def cost(self, vehicles: Iterable[int], rules: Iterable[Rule]) -> int:
        """Of these routes and rules on this schedule, scaled."""
        routes = sum(
            self.trace(vehicle).cost(self.schedule(vehicle)) for vehicle in vehicles if self.routes.get(vehicle)
        )
        return routes + int(sum(rule.cost(self) for rule in rules) * self.problem.cost_scale)

    def own(self, value: object) -> Expr:
        """`value` as an expression over this model."""
        expr = lift(value)
        validate([Rule(expr)], self.problem.model, self.problem)
        for var in expr.variables:
            if var.kind in VISIT_KINDS and var.index >= self.problem.size:
                raise InputError(f"visit '{var.owner.name}' was added after this plan was made")
        return expr

    def value(self, value: object) -> Any:
        """An expression's value as a user would state it, or None if it reads what is unserved or idle."""
        expr, model = self.own(value), self.problem.model
        if not expr.defined(self):
            return None
        result = expr.evaluate(self)
        if expr.sort == "vehicle":
            return model.vehicles[int(result)]
        if expr.sort == "place":
            return model.places[int(result)] if result >= 0 else None
        if expr.sort == "text":
            constants = [expr, getattr(expr, "default", expr), *(value for _, value in getattr(expr, "entries", ()))]
            return next(vars(text)["subject"] for text in constants if getattr(text, "value", None) == result)
        return bool(result) if expr.sort == "bool" else plain(result)

    def rule_violation(self, rule: Rule) -> Violation:
        """The report on a rule that is known to be broken."""
        if isinstance(rule.expr, Raw):
            return Violation("rule", rule.name, f"rule '{rule.name}' is broken")
        measure = rule.expr.shortfall()
        amount = plain(measure.evaluate(self)) or 1
        text = f"rule '{rule.name}'" + (f" ({rule.expr})" if rule.label else "") + " is broken"
        return Violation("rule", rule.name, text + f" by {show(amount)}" * (measure.sort != "bool"), amount)

    def coverage_violations(self) -> Iterator[Violation]:
        """Visits served twice, groups served twice, and required jobs that are not served."""
        problem = self.problem
        counts = Counter(stop for route in self.routes.values() for stop in route if stop < problem.size)
        for visit, count in counts.items():
            if count > 1:
                name = problem.stop_name(visit)
                yield Violation("duplicate", name, f"visit '{name}' is served {count} times", count - 1)
        for group in problem.model.groups:
            if (count := sum(visit.index in counts for visit in group.visits)) > 1:
                yield Violation("group", group.name, f"{count} visits of '{group.name}' are served", count - 1)
        for job in problem.missed(self.routes):
            if job.required:
                names = " or ".join(map(problem.stop_name, job.choices))
                yield Violation("unserved", names, f"visit '{names}' is not served")

    def route_violations(self, vehicle: int) -> list[Violation]:
        """The core constraints that one route breaks."""
        trace = self.trace(vehicle)
        checks = (_order_violations, _load_violations, _range_violations, _time_violations) if trace.route else ()
        return [violation for check in checks for violation in check(trace)]


def _order_violations(trace: Trace) -> Iterator[Violation]:
    problem, spec, name = trace.problem, trace.spec, trace.problem.model.vehicles[trace.vehicle].name
    for p in trace.closed:
        tail, head = (problem.stop_name(stop) for stop in trace.stops[p : p + 2])
        backhaul = problem.travel.backhaul[trace.stops[p : p + 2]].any()
        advice = " (backhauls come after other visits)" * bool(backhaul)
        yield Violation("arc", name, f"vehicle '{name}' takes the forbidden arc from '{tail}' to '{head}'{advice}")
    for p, stop in enumerate(trace.route):
        place = problem.stop_name(stop)
        if stop >= problem.size:
            if stop >= problem.first_depot and stop not in spec.reloads:
                yield Violation("reload", name, f"vehicle '{name}' may not reload at '{place}'")
            continue
        if not problem.allows(trace.vehicle, stop):
            yield Violation("access", place, f"vehicle '{name}' lacks the skills or the permission for '{place}'")
        if stop in problem.pair_of:
            pickup, delivery = problem.pair_of[stop]
            if (delivery not in trace.route[p:]) if stop == pickup else (pickup not in trace.route[:p]):
                ends = f"'{problem.stop_name(pickup)}' and then '{problem.stop_name(delivery)}'"
                yield Violation("pair", place, f"vehicle '{name}' serves '{place}', but not {ends}")
    if any(min(trace.stops[trip.start : trip.stop]) >= problem.size for trip in trace.trips[:-1] or trace.trips):
        yield Violation("reload", name, f"vehicle '{name}' makes a trip without a visit")
    limits = [
        ("stops", len(trace.visits), spec.max_stops, 1),
        ("reloads", len(trace.trips) - 1, spec.max_reloads if spec.reloads else UNLIMITED, 1),
        ("distance", sum(trace.lengths), spec.max_distance, problem.distance_scale),
    ]
    for what, value, limit, scale in limits:
        if value > limit:
            yield _over(what, name, value, limit, scale)


def _over(kind: str, vehicle: str, value: int, limit: int, scale: int, label: str = "") -> Violation:
    reached, most, over = (plain(ticks, scale) for ticks in (value, limit, value - limit))
    label = label or f"limit on {kind}"
    text = f"vehicle '{vehicle}' exceeds its {label} by {show(over)}: {show(reached)} for {show(most)}"
    return Violation(kind, vehicle, text, over)


def _load_violations(trace: Trace) -> Iterator[Violation]:
    problem, name = trace.problem, trace.problem.model.vehicles[trace.vehicle].name
    for d, (key, capacity) in enumerate(zip(problem.dimensions, trace.spec.capacity)):
        if (peak := max(load[d] for load in trace.loads)) > capacity:
            label = "capacity" if problem.dimensions == [0] else f"capacity for {key!r}"
            yield _over("capacity", name, peak, capacity, problem.load_scales[d], label)


def _range_violations(trace: Trace) -> Iterator[Violation]:
    problem, name = trace.problem, trace.problem.model.vehicles[trace.vehicle].name
    for resource, p, level in trace.shortages(trace.timetable().schedule.refills) if trace.resources else ():
        bound, scale = max(resource.lower, min(level, resource.upper)), problem.path_scales[resource.path.index]
        by, place = plain(abs(level - bound), scale), problem.stop_name(trace.stops[p])
        fault = "is out of range: it lacks" if level < bound else "has too much: it is over by"
        yield Violation(
            "range", name, f"vehicle '{name}' {fault} {show(by)} of '{resource.path.name}' at '{place}'", by
        )


def _time_violations(trace: Trace) -> Iterator[Violation]:
    problem, spec, scale = trace.problem, trace.spec, trace.problem.time_scale
    vehicle, table = problem.model.vehicles[trace.vehicle], trace.timetable()
    for p, start in enumerate(table.schedule.starts):
        if (late := plain(start - trace.windows[p][-1][1], scale)) > 0:
            if trace.stops[p] < problem.first_depot:
                name = problem.stop_name(trace.stops[p])
                text = f"vehicle '{vehicle.name}' reaches '{name}' {show(late)} after its window closes"
                yield Violation("window", name, text, late)
            elif p == len(trace.stops) - 1:
                yield Violation(
                    "shift", vehicle.name, f"vehicle '{vehicle.name}' ends {show(late)} after its shift", late
                )
    for rest, (_, spans), (_, start) in zip(vehicle.window_breaks, spec.breaks, table.schedule.breaks):
        if (late := plain(start - spans[-1][1], scale)) > 0:
            yield Violation(
                "break", vehicle.name, f"vehicle '{vehicle.name}' takes '{rest.name}' {show(late)} too late", late
            )
    if not table.overrun and table.ready - table.schedule.starts[0] > spec.max_duration:
        departure = trace.best_departure()
        if (duration := int(trace.arrival_for(departure)) - departure) > spec.max_duration:
            yield _over("duration", vehicle.name, duration, spec.max_duration, scale)
