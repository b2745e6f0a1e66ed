"""Lowers an expression of the user's own to built-in ones, by following what its `encode` asks of the encoder."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from hybridvrp.lowering.normalise.algebra import TRUE, Algebra, negated
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import All, AnyOf, Expr, Max, Product, Var, linear


class _Tracer:
    """An encoder without the methods that post constraints. Each of its variables is a multiple of an expression."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra, self.sizes = algebra, algebra.problem
        self.meanings: list[tuple[int, Expr]] = [(1, TRUE)]

    def _new(self, multiple: int, expr: Expr) -> int:
        self.meanings.append((multiple, expr))
        return len(self.meanings) - 1

    def _common_factor(self, terms: Sequence[Lin]) -> int:
        return math.gcd(*(f * self.meanings[at][0] for term in terms for at, f in term.terms.items() if at)) or 1

    def meaning(self, term: Lin, divisor: int) -> Expr:
        parts = [(factor * self.meanings[at][0], self.meanings[at][1]) for at, factor in term.terms.items()]
        quotients = [(Fraction(factor, divisor), expr) for factor, expr in [*parts, (term.constant, TRUE)]]
        return linear((factor.numerator if factor.denominator == 1 else factor, expr) for factor, expr in quotients)

    def value(self, expr: Expr, unit: int) -> Lin:
        return Lin.of(self._new(unit, expr))

    def variable(self, var: Var) -> Lin:
        return self.value(var, var.unit(self.sizes))

    def literal(self, expr: Expr) -> int:
        return self._new(1, expr)

    def bounds(self, term: Lin) -> tuple[int, int]:
        low, high = self.algebra.range(self.meaning(term, 1))
        return math.floor(low), math.ceil(high)

    def within(self, term: Lin, ranges: Sequence[tuple[int | None, int | None]]) -> int:
        expr = self.meaning(term, 1)
        above = [[] if low is None else [expr >= low] for low, _ in ranges]
        below = [[] if high is None else [expr <= high] for _, high in ranges]
        return self.literal(AnyOf(*(All(*one, *other) for one, other in zip(above, below))))

    def all_of(self, literals: Iterable[int]) -> int:
        parts = (self.meanings[at][1] if at >= 0 else negated(self.meanings[~at][1]) for at in literals)
        return self.literal(All.of(parts))

    def maximum(self, terms: Sequence[Lin]) -> Lin:
        factor = self._common_factor(terms)
        return Lin.of(self._new(factor, Max(*(self.meaning(term, factor) for term in terms))))

    def product(self, left: Lin, right: Lin) -> Lin:
        one, other = self._common_factor([left]), self._common_factor([right])
        return Lin.of(self._new(one * other, Product(self.meaning(left, one), self.meaning(right, other))))


def traced(algebra: Algebra, expr: Expr) -> Expr | None:
    """None if its encoding takes more than arithmetic and logic, or if it has a value in other plans than its parts."""
    if type(expr).encode is Expr.encode or type(expr).post is not Expr.post or expr.sort not in ("number", "bool"):
        return None
    tracer: Any = _Tracer(algebra)
    try:
        found = tracer.meaning(expr.encode(tracer), expr.unit(algebra.problem))
    except (AttributeError, OverflowError):
        return None
    if algebra.presence_keys(found) != algebra.presence_keys(expr):
        return None
    return found >= 1 if expr.sort == "bool" else found
