"""The user's expressions over a whole day, stated over what remains of it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from hybridvrp.model.entities import Vehicle, Visit
from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.element import Element
from hybridvrp.model.language.expr import VISIT_KINDS, All, Const, Expr, Missing, Var, is_evaluable
from hybridvrp.model.language.functions import lookup
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import exact
from hybridvrp.model.reading import Reading
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.past import Past
from hybridvrp.solve.day.situation import Situation
from hybridvrp.solve.day.timeline import is_known

_TIMES = {"reached": "arrival", "start": "start", "end": "end"}


def _number(value: float) -> Const:
    return Const(exact(round(value, 6)))


def _fails_for_good(expr: Expr) -> bool:
    """Whether a condition reads nothing but the past, and does not hold."""
    nothing: Any = None
    return not expr.variables and is_evaluable(expr) and expr.defined(nothing) and not expr.evaluate(nothing)


def _forgiven(expr: Expr) -> Expr:
    """A condition without those of its parts that the past has broken."""
    if isinstance(expr, All):
        return All(*(_forgiven(arg) for arg in expr.args if not _fails_for_good(arg)))
    if isinstance(expr, Global):
        items = expr.items()
        others = expr.args[sum(map(len, items)) :]
        past = [arg for item in items if not any(own.variables for own in item) for arg in item]
        rest = [arg for item in items if any(own.variables for own in item) for arg in item]
        if past and _fails_for_good(expr.with_args([*past, *others])):
            return expr.with_args([*rest, *others]) if rest else Const(1, "bool")
    return expr


class Restating:
    """`twins` has the remainder's own copy of each entity, and `so_far` the visit that stands for a vehicle's past."""

    def __init__(
        self, situation: Situation, remainder: Statement, twins: Mapping[Any, Any], so_far: Mapping[Past, Visit]
    ) -> None:
        self.situation, self.remainder, self.twins, self.so_far = situation, remainder, twins, so_far
        self._pasts = {past.vehicle: past for past in so_far}
        self._known: dict[object, Expr] = {}

    @cached_property
    def reading(self) -> Reading:
        """Of the past, as far as the model knows its stops."""
        problem, routes = self.situation.problem, {}
        for past in (past for past in self.situation.pasts.values() if past.vehicle.index >= 0):
            places = (stop.place for stop in past.stops if is_known(stop.place))
            routes[past.vehicle.index] = tuple(map(problem.stop_of, places))
        return Reading(problem, routes)

    def stepped(self, past: Past, path: Any) -> Const:
        """The value so far of a path with a step, or of a sum over legs."""
        values = self.reading.trace(past.vehicle.index).path_values(path)
        return _number(values[-2] / self.situation.problem.recurrence(path).unit)

    def _of_done(self, var: Var) -> Expr:
        past, stop = self.situation.done[var.owner]
        if var.kind == "served" or var.kind in _TIMES:
            return Const(1, "bool") if var.kind == "served" else _number(getattr(stop, _TIMES[var.kind]))
        if var.kind in ("amount", "position"):
            return _number(stop.amount if var.kind == "amount" else 1 + past.visits.index(var.owner))
        if var.kind == "load":
            return _number(stop.load[self.situation.problem.dimension_of(var)])
        if var.kind == "next" and stop is past.stops[-2] and past in self.so_far and not past.progress.is_home:
            return self.so_far[past].next
        if past.vehicle.index < 0:
            return Missing(0, var.sort)
        if var.kind == "vehicle":
            return past.vehicle.as_constant()
        if var.kind == "path" and var.detail in stop.levels:
            return _number(stop.levels[var.detail])
        value = self.reading(var)
        return Const(value, var.sort, self.remainder.places[int(value)] if var.sort == "place" and value >= 0 else None)

    def _of_visit(self, var: Var, own: Var) -> Expr:
        """The visit for the past counts as one, and stands in for the last stop."""
        if var.kind == "position":
            before = {self.twins[past.vehicle]: len(past.visits) - 1 for past in self.so_far}
            return own + lookup(before, own.owner.vehicle) if any(before.values()) else own
        lasts = {visit: past.progress.facts[-1].place for past, visit in self.so_far.items()}
        if var.kind == "previous" and (lasts := {visit: last for visit, last in lasts.items() if is_known(last)}):
            keys, values = ([place.as_constant() for place in side] for side in (lasts, lasts.values()))
            return Element(own, keys, values, own)
        return own

    def _of_vehicle(self, var: Var, own: Var, past: Past) -> Expr:
        if var.kind == "total":
            weights = {self.twins[visit]: var.detail.by_index[visit.index] for visit in var.detail.visits}
            for other, visit in self.so_far.items():
                weights[visit] = sum(var.detail.by_index.get(done.index, 0) for done in other.visits)
            return own.owner.total(weights)
        if var.kind in ("arrival", "duration") and past.progress.is_home:
            return own - _number(past.here.end - past.here.arrival) * (own.owner.count() <= 1)
        if var.kind == "legs":
            return own + self.stepped(past, var.detail)
        more = {"count": len(past.visits) - 1, "distance": past.distance, "driving": past.driving}.get(var.kind)
        return own + _number(more) if more else own

    def _variable(self, var: Var) -> Expr:
        if var.owner in self.situation.done:
            return self._of_done(var)
        if not isinstance(var.owner, (Visit, Vehicle)) or var.owner not in self.twins:
            return var
        own = var.of(self.twins[var.owner])
        own = Var(var.kind, own.owner, self.twins[var.detail]) if var.kind in ("path", "path_end") else own
        if var.kind in VISIT_KINDS:
            return self._of_visit(var, own)
        return self._of_vehicle(var, own, self._pasts[var.owner]) if var.owner in self._pasts else own

    def expression(self, expr: Expr) -> Expr:
        def swap(var: Var) -> Expr:
            if var.key not in self._known:
                self._known[var.key] = self._variable(var)
            return self._known[var.key]

        return expr.replace(swap)

    def rule(self, rule: Rule) -> Rule | None:
        """None if it asks nothing of the rest of the day, and costs nothing."""
        expr = self.expression(rule.expr)
        own = Rule(_forgiven(expr) if rule.role == "hard" else expr, rule.label, rule.role, rule.penalty, rule)
        if own.variables and not own.void:
            return own
        nothing: Any = None
        cost = own.cost(nothing) if not own.variables and rule.role != "hard" else 0
        return Rule(Const(cost), rule.name, "cost") if cost else None
