"""A table whose values are expressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import (
    NUMERIC,
    PLACE_KINDS,
    All,
    Const,
    Emitter,
    Encoder,
    Expr,
    Range,
    Sizes,
    Values,
    Var,
    alike,
    constant,
)
from hybridvrp.model.numbers import Number


class Element(Expr):
    """The value under the key that equals the index, or else the default. It has a value if that one has. The arguments
    are the index, a value for each key, and the default."""

    leaves_out = True

    def __init__(self, index: Expr, keys: Sequence[Const], values: Sequence[Expr], default: Expr) -> None:
        super().__init__(index, *values, default)
        sorts = {value.sort for value in self.args[1:]}
        self.keys, self.sort = tuple(keys), sorts.pop() if len(sorts) == 1 else "number"
        self._places = {key.value: at for at, key in enumerate(keys, 1)}

    @staticmethod
    def of(table: Mapping[Any, Any], index: Expr, default: object) -> Element:
        """Without a default of its own, a table of places gives None."""
        given = [*table.values(), default]
        first = next(value for value in given if isinstance(value, Expr) and type(value) is not Const)
        fallback = None if first.sort == "place" and type(default) is int and default == 0 else default
        keys = [constant(alike(key, index)) for key in table]
        return Element(index, keys, [alike(value, first) for value in table.values()], alike(fallback, first))

    def case(self, index: Number) -> Expr:
        return self.args[self._places.get(index, -1)]

    def evaluate(self, values: Values) -> Number:
        return self.case(self.args[0].evaluate(values)).evaluate(values)

    def _scaled_cases(self, sizes: Sizes) -> dict[int, Expr]:
        """In the unit of the index, without keys that it cannot take."""
        unit = self.args[0].unit(sizes)
        return {int(key * unit): self.args[at] for key, at in self._places.items() if (key * unit).denominator == 1}

    def encode(self, cp: Encoder) -> Lin:
        own, unit = self.args[0].unit(cp.sizes), self.unit(cp.sizes)
        low, high = cp.bounds(index := cp.value(self.args[0], own))
        if low == high:
            return cp.value(self.case(Fraction(low, own)), unit)
        cases = [(cp.within(index, [(key, key)]), value) for key, value in self._scaled_cases(cp.sizes).items()]
        cases.append((cp.all_of([~chosen for chosen, _ in cases]), self.args[-1]))
        return Lin.sum(cp.product(Lin.of(chosen), cp.value(value, unit)) for chosen, value in cases)

    def emit(self, code: Emitter) -> None:
        code.select(self.args[0], self._scaled_cases(code.sizes), self.args[-1], self.unit(code.sizes))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return min(low for low, _ in ranges[1:]), max(high for _, high in ranges[1:])

    def trends(self) -> Sequence[int]:
        return [0] + [int(self.sort in NUMERIC)] * (len(self.args) - 1)

    def _implied_by(self, key: Const) -> Expr | None:
        """The visit that is next is served, and the vehicle that serves a visit is used."""
        kind = self.args[0].kind if isinstance(self.args[0], Var) else None
        return getattr(key.subject, "served" if kind in PLACE_KINDS else "used", None) if kind else None

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        index, known = self.args[0], set(self.args[0].presence)
        implied = [*map(self._implied_by, self.keys), None]
        needs = [
            All(*(needed for needed in value.presence if needed not in known and needed is not own))
            for value, own in zip(self.args[1:], implied)
        ]
        if not any(own.args for own in needs):
            return index.presence
        return (*index.presence, Element(index, self.keys, needs[:-1], needs[-1]))

    def __repr__(self) -> str:
        return f"table[{self.args[0]}]"
