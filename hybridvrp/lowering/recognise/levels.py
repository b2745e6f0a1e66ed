"""Finds the bounds that hard rules put on the *level* of a load or a path: its value on leaving a visit.

They only guide the search, as the rules stay programs. So a bound may be left out, but none may be too tight.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from hybridvrp.lowering.recognise.forms import Owners, Program
from hybridvrp.model.language.expr import Const, Expr, Max, Var, flattened
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

Quantity = tuple[str, int]
"""The kind of its variables, and the index of the path or the dimension."""


class Bounds:
    """On one quantity, in its unit and by visit."""

    def __init__(self, unit: int) -> None:
        self.unit = unit
        self.lower: dict[int, Number] = {}
        self.upper: dict[int, Number] = {}
        self.apart: tuple[dict[int, Number], dict[int, Number]] = {}, {}
        """How far the level at a visit may be above all others, and how far below them."""
        self.gaps: list[tuple[int, int, Number]] = []
        """Two visits, and how far the level at the first may be above that at the second."""

    def spread(self, visits: Iterable[int]) -> float:
        """The most by which the levels at these visits may differ."""
        visits = list(visits)
        return float(min(max(own.get(visit, math.inf) for visit in visits) for own in self.apart) * self.unit)


class _Term(NamedTuple):
    """`factor * var + constant`."""

    factor: Number
    var: Var | None
    constant: Number


_Largest = tuple[_Term, ...]
"""Stands for the largest of its terms."""


def _is_level(expr: Expr) -> bool:
    plain_path = isinstance(expr, Var) and expr.kind == "path" and expr.detail.step is None and not expr.detail.refill
    return plain_path or (isinstance(expr, Var) and expr.kind == "load")


def _largest(expr: Expr) -> _Largest:
    """Terms of which none is ever above the expression. There are none if its form is unknown."""
    if isinstance(expr, Max):
        return tuple(term for arg in expr.args for term in _largest(arg))
    total = flattened(expr)
    if len(total.args) != 1:
        return () if total.args else (_Term(0, None, total.constant),)
    factor, arg = total.factors[0], total.args[0]
    if isinstance(arg, Var):
        return (_Term(factor, arg, total.constant),) if _is_level(arg) else ()
    terms = _largest(arg) if factor > 0 and isinstance(arg, Max) else ()
    return tuple(_Term(factor * own.factor, own.var, factor * own.constant + total.constant) for own in terms)


class _Finder:
    def __init__(self, problem: Problem, size: int) -> None:
        self.problem, self.size = problem, size
        self.found: dict[Quantity, Bounds] = {}
        self._largest = lru_cache(None)(self._scaled)
        self._over_all = lru_cache(None)(self._least_constants)

    def _quantity(self, var: Var) -> Quantity:
        return var.kind, var.detail.index if var.kind == "path" else self.problem.dimension_number(var.detail)

    def _scaled(self, factor: Number, arg: Expr) -> _Largest:
        return _largest(arg * factor if factor != 1 else arg)

    def _least_constants(self, factor: Number, arg: Expr) -> dict[tuple[Quantity, Number] | None, Number]:
        """Of the terms of a maximum, for each quantity and factor that they have at every visit. The key None is for
        those without a variable."""
        constants: dict[Any, dict[int, Number]] = {}
        for own, var, constant in self._largest(factor, arg):
            key, visit = (None, -1) if var is None else ((self._quantity(var), own), var.index)
            known = constants.setdefault(key, {})
            known[visit] = max(constant, known.get(visit, constant))
        return {key: min(own.values()) for key, own in constants.items() if key is None or len(own) >= self.size}

    def _sums(self, expr: Expr, constant: Number = 0) -> Iterator[tuple[list[tuple[Number, Expr]], Number]]:
        """Sums of one or two terms and a constant, of which none is above the expression."""
        total = flattened(expr)
        if len(total.args) == 1 and total.factors[0] == 1 and isinstance(total.args[0], Max):
            for arg in total.args[0].args:
                yield from self._sums(arg, constant + total.constant)
        elif len(total.args) in (1, 2):
            yield [*total.terms(), (1, Const(0))][:2], constant + total.constant

    def add(self, shortfall: Expr, owners: Owners) -> None:
        for parts, constant in self._sums(shortfall):
            self._gap(parts, constant, owners)
            for one, other in (parts, parts[::-1]):
                if others := self._over_all(*other):
                    for term in self._largest(*one):
                        self._bound(term._replace(constant=term.constant + constant), others, owners)

    def _bounds_of(self, var: Var) -> Bounds:
        return self.found.setdefault(self._quantity(var), Bounds(var.unit(self.problem)))

    def _gap(self, parts: list[tuple[Number, Expr]], constant: Number, owners: Owners) -> None:
        """If the sum is a difference of two levels."""
        (fall, low), (rise, high) = sorted(parts, key=lambda part: part[0])
        if isinstance(low, Var) and isinstance(high, Var) and _is_level(low) and _is_level(high):
            if rise == -fall and self._quantity(low) == self._quantity(high):
                one, other = (owners.get(var.owner, var.owner).index for var in (high, low))
                self._bounds_of(low).gaps.append((one, other, -constant / Fraction(rise)))

    def _bound(self, term: _Term, others: dict[Any, Number], owners: Owners) -> None:
        """The term may not be above zero with any of the others added."""
        factor, var, constant = term
        if var is None:
            return
        quantity, visit = self._quantity(var), owners.get(var.owner, var.owner).index
        bounds = self._bounds_of(var)
        if None in others:
            own, tighter = (bounds.upper, min) if factor > 0 else (bounds.lower, max)
            limit = -(constant + others[None]) / Fraction(factor)
            own[visit] = tighter(limit, own.get(visit, limit))
        if (quantity, -factor) in others:
            own, limit = bounds.apart[factor < 0], -(constant + others[quantity, -factor]) / abs(Fraction(factor))
            own[visit] = min(limit, own.get(visit, limit))


def level_bounds(problem: Problem, size: int, programs: Iterable[tuple[Program, Owners]]) -> dict[Quantity, Bounds]:
    """For a scope with so many visits."""
    finder = _Finder(problem, size)
    for program, owners in programs:
        if program.hard and program.rule.kinds & {"path", "load"}:
            finder.add(program.expr, owners)
    return finder.found
