"""Variables that carry more than their owner: weighted totals, attributes of vehicles, and users' own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.language.expr import Const, Expr, Lookup, Range, Sizes, Var, alike, constant
from hybridvrp.model.numbers import Number, size_of


class Weights:
    """A weight for some visits. A model keeps one object for equal weights, so identity compares them."""

    def __init__(self, by_visit: dict[Any, Number], index: int) -> None:
        self.visits = list(by_visit)
        self.by_index = {visit.index: weight for visit, weight in by_visit.items()}
        self.index = index
        self.unit = math.lcm(*(weight.denominator for weight in by_visit.values()))
        self.magnitude = sum(map(size_of, by_visit.values()))


class VehicleOf(Var):
    """The vehicle that serves a visit."""

    def attr(self, name: str, default: object = None) -> Expr:
        return Attr(self, self.owner.model, name, default)


class Decision(Var):
    """A user's own variable: `lower`, `lower + step` and so on up to `upper`. CP-SAT chooses its value."""

    def __init__(self, model: Any, index: int, name: str, lower: Number, upper: Number, step: Number) -> None:
        self.model, self.index, self.name = model, index, name
        self.lower, self.upper, self.step = lower, upper, step
        super().__init__("decision", self)

    def _signature(self) -> object:
        return self.lower, self.upper, self.step, self.sort

    def unit(self, sizes: Sizes) -> int:
        return math.lcm(self.lower.denominator, self.step.denominator)

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return self.lower, self.upper  # type: ignore[return-value]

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
