"""The leaves of an expression: what a plan says of a visit or a vehicle, and users' own variables."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.language.encoding import Encoder, Lin, Sizes
from hybridvrp.model.language.expr import Const, Expr, Lookup, Values, alike, constant, listed
from hybridvrp.model.numbers import Number, size_of

VISIT_KINDS = ("served", "vehicle", "next", "position", "start", "end", "load", "path")
VEHICLE_KINDS = ("used", "count", "total", "distance", "driving", "departure", "arrival", "duration", "path_end")
TIME_KINDS = ("start", "end", "departure", "arrival", "duration")
"""Fixed routes leave these open, and users' own variables. They determine every other kind."""
_SORTS = {"served": "bool", "used": "bool", "vehicle": "vehicle", "next": "place"}


def reads_time(expr: Expr) -> bool:
    return any(var.kind in TIME_KINDS for var in expr.variables)


class Weights:
    """A weight for some visits. A model keeps one object for equal weights, so identity compares them."""

    def __init__(self, by_visit: dict[Any, Number], index: int) -> None:
        self.visits = list(by_visit)
        self.by_index = {visit.index: weight for visit, weight in by_visit.items()}
        self.index = index
        self.unit = math.lcm(*(weight.denominator for weight in by_visit.values()))
        self.magnitude = sum(map(size_of, by_visit.values()))


class Var(Expr):
    """One variable of its `owner`. `detail` is a load's dimension, a total's Weights or a Path."""

    def __init__(self, kind: str, owner: Any, detail: Any = None) -> None:
        self.kind, self.owner, self.detail = kind, owner, detail
        self.index: int = owner.index
        self.key = (kind, self.index, detail.index if kind in ("total", "path", "path_end") else detail)
        self.sort = _SORTS.get(kind, "number")

    def evaluate(self, values: Values) -> Number:
        return values(self)

    def encode(self, cp: Encoder) -> Lin:
        return cp.variable(self)

    def unit(self, sizes: Sizes) -> int:
        return sizes.unit_of(self)

    def magnitude(self, sizes: Sizes) -> float:
        return sizes.magnitude_of(self)

    @cached_property
    def gates(self) -> tuple[Expr, ...]:
        if self.kind in VISIT_KINDS and self.kind != "served":
            return (self.owner.served,)
        return (self.owner.used,) if self.kind in ("departure", "arrival", "path_end") else ()

    @cached_property
    def variables(self) -> tuple[Var, ...]:
        return (self,)

    def replace(self, swap: Callable[[Var], Expr]) -> Expr:
        return swap(self)

    def attr(self, name: str, default: object = None) -> Expr:
        """An entry of the `attrs` of the vehicle that serves the visit."""
        if self.kind != "vehicle":
            raise InputError(f"'{self}' has no attributes: attr() is for visit.vehicle")
        return Attr(self, self.owner.model, name, default)

    def __repr__(self) -> str:
        if self.kind == "total":
            word = "count" if set(self.detail.by_index.values()) <= {1} else "total"
            return f"{self.owner.name}.{word}({listed(self.detail.visits)})"
        if self.kind in ("path", "path_end"):
            return f"{self.detail.name}[{self.owner.name}]"
        return f"{self.owner.name}.{self.kind}" + "()" * (self.kind == "count")


class Decision(Var):
    """A user's own variable: `lower`, `lower + step` and so on up to `upper`. CP-SAT chooses its value."""

    def __init__(self, model: Any, index: int, name: str, lower: Number, upper: Number, step: Number) -> None:
        self.model, self.index, self.name = model, index, name
        self.lower, self.upper, self.step = lower, upper, step
        super().__init__("decision", self)

    def unit(self, sizes: Sizes) -> int:
        return math.lcm(self.lower.denominator, self.step.denominator)

    def magnitude(self, sizes: Sizes) -> float:
        return max(size_of(self.lower), size_of(self.upper))

    def __repr__(self) -> str:
        return self.name


class Attr(Lookup):
    """A table of one attribute over the fleet. `refresh` reads it again, as vehicles may come after the rule."""

    def __init__(self, index: Expr, model: Any, name: str, missing: object) -> None:
        super().__init__(index, [], Const(0))
        self.model, self.attribute, self.missing = model, name, missing
        self.refresh()

    def refresh(self) -> None:
        found = [vehicle.attrs.get(self.attribute, self.missing) for vehicle in self.model.vehicles]
        for vehicle, value in zip(self.model.vehicles, found):
            if value is None:
                advice = suggest(self.attribute, map(str, vehicle.attrs)) if vehicle.attrs else "it has none"
                raise InputError(f"vehicle '{vehicle.name}' has no attribute '{self.attribute}': {advice}")
        if found == vars(self).get("found"):
            return
        self.found = found
        first = constant(found[0] if found else 0)
        known = {value: constant(alike(value, first)) for value in found}
        self.entries = [(vehicle.as_constant(), known[value]) for vehicle, value in zip(self.model.vehicles, found)]
        self.sort = first.sort if all(value.sort == first.sort for value in known.values()) else "number"
        self.default = Const(0, self.sort)
        for name in ("table", "_extent"):
            vars(self).pop(name, None)

    def __repr__(self) -> str:
        return f"{self.args[0]}.attr({self.attribute!r})"
