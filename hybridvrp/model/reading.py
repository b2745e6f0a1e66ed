"""Direct evaluation: the value of every variable on a plan, and what the plan breaks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from hybridvrp.model.entities import Path
from hybridvrp.model.errors import InputError
from hybridvrp.model.features import FEATURES, route_cost
from hybridvrp.model.language.constraints import Raw
from hybridvrp.model.language.expr import VISIT_KINDS, WEIGHTED_KINDS, Expr, Var, lift
from hybridvrp.model.language.rules import Rule, require_own, validate
from hybridvrp.model.numbers import Number, plain, show
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route, amounts_of
from hybridvrp.model.schedule import Schedule, Trace
from hybridvrp.model.violations import Violation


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
        self.amounts = dict(amounts_of(routes))
        self._traces: dict[int, Trace] = {}
        self._steady_paths: dict[tuple[int, Path], list[int]] = {}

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
            self._traces[vehicle] = Trace(self.problem, vehicle, self.routes.get(vehicle, ()), self.amounts)
        return self._traces[vehicle]

    def schedule(self, vehicle: int) -> Schedule:
        if vehicle not in self.schedules:
            self.schedules[vehicle] = self.trace(vehicle).earliest.schedule
        return self.schedules[vehicle]

    def keep_to(self, starts: Mapping[int, Sequence[int]]) -> bool:
        """Take the earliest whole schedules with these starts, which are as in DecidedRoutes. False if some route has
        none."""
        for vehicle in (vehicle for vehicle, route in self.routes.items() if route):
            if len(starts.get(vehicle, ())) != len(self.routes[vehicle]) + 2:
                return False
            if (table := self.trace(vehicle).timetable(starts[vehicle])).overrun:
                return False
            self.schedules[vehicle] = table.schedule
        return True

    def __call__(self, var: Var) -> Number:
        if var.kind == "decision":
            return self.decisions.get(var.index, var.owner.lower)
        ticks = self._of_visit(var) if var.kind in VISIT_KINDS else self._of_vehicle(var)
        unit = self.problem.unit_of(var)
        return ticks if unit == 1 else Fraction(ticks, unit)

    def _of_visit(self, var: Var) -> int:
        if var.kind == "served" or var.index not in self.cells:
            return int(var.index in self.cells)
        if var.kind == "amount":
            return self.amounts.get(var.index, self.problem.flow.amounts[var.index].least)
        vehicle, p = self.cells[var.index]
        if var.kind == "vehicle":
            return vehicle
        trace = self.trace(vehicle)
        if var.sort == "place":
            return int(self.problem.travel.rows[trace.stops[p + 1 if var.kind == "next" else p - 1]])
        if var.kind == "leg":
            return trace.lengths[p - 1]
        if var.kind == "reached":
            return trace.timed_legs(self.schedule(vehicle))[p - 1].arrival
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
        if var.kind in WEIGHTED_KINDS:
            weights = [var.detail.by_index.get(stop, 0) for stop in route]
            return int((sum if var.kind == "total" else max)(weights) * var.detail.unit)
        trace = self.trace(var.index)
        if var.kind == "delivered":
            return int(trace.handled[0][:, self.problem.dimension_of(var)].sum())
        if var.kind in ("count", "distance"):
            return len(trace.visits) if var.kind == "count" else sum(trace.lengths)
        if var.kind == "driving":
            return trace.driving(self.schedule(var.index)) if self.problem.is_chosen(var) else sum(trace.drives)
        if var.kind in ("path_end", "legs"):
            return self._path_values(var.index, var.detail)[-1]
        starts = self.schedule(var.index).starts
        return {"departure": starts[0], "arrival": starts[-1], "duration": starts[-1] - starts[0]}[var.kind]

    def _path_values(self, vehicle: int, path: Path) -> list[int]:
        trace = self.trace(vehicle)
        if not trace.is_steady:
            return trace.path_values(path, self.schedule(vehicle))
        if (vehicle, path) not in self._steady_paths:
            self._steady_paths[vehicle, path] = trace.path_values(path)
        return self._steady_paths[vehicle, path]

    def cost(self, vehicles: Iterable[int], rules: Iterable[Rule]) -> int:
        """Of these routes and rules on this schedule, scaled."""
        routes = sum(
            route_cost(self.trace(vehicle), self.schedule(vehicle)) for vehicle in vehicles if self.routes.get(vehicle)
        )
        return routes + int(sum(rule.cost(self) for rule in rules) * self.problem.cost_scale)

    def own(self, value: object) -> Expr:
        """`value` as an expression over this model."""
        expr, problem = self.problem.model.restated(lift(value)), self.problem
        require_own(Rule(expr), problem.model)
        for var in expr.variables:
            if var.kind in VISIT_KINDS and (var.index >= problem.size or problem.places[var.index] is not var.owner):
                raise InputError(f"visit '{var.owner.name}' was added after this plan was made")
            if var.kind == "level" and var.owner.stock.index >= problem.balances.stock_count:
                raise InputError(f"stock '{var.owner.stock.name}' was added after this plan was made")
        for order in problem.parts.read_apart(expr):
            if (count := sum(part.index in self.cells for part in problem.parts.of[order])) > 1:
                raise InputError(
                    f"'{expr}' has no one value, as '{order.name}' is served in {count} parts: see its stops"
                )
        expr = problem.balances.resolved(problem.parts.in_parts(expr, {}) if problem.parts.of else expr)
        validate([Rule(expr)], problem.model, problem)
        return expr

    def value(self, value: object) -> Any:
        """An expression's value as a user would state it, or None if it reads what is unserved or idle."""
        expr, model = self.own(value), self.problem.model
        if not expr.defined(self):
            return None
        result = expr.evaluate(self)
        if expr.sort == "vehicle":
            return model.as_shown(model.vehicles[int(result)])
        if expr.sort == "place":
            return model.as_shown(model.places[int(result)]) if result >= 0 else None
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
        return [violation for feature in FEATURES if trace.route for violation in feature.violations(trace)]
