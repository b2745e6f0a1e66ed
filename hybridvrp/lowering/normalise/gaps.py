"""Reads an expression of one time, or of the gap between two, piece by piece, and writes it anew from its values.

So a condition becomes bounds on the gap, and a cost a maximum of lines or a sum of ramps and steps, whether it was
written with `if_else`, a table or a square.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, pairwise
from typing import NamedTuple

from hybridvrp.lowering.normalise.algebra import Algebra
from hybridvrp.model.language.expr import (
    TIME_KINDS,
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Linear,
    Lookup,
    Max,
    Not,
    Product,
    Var,
    extent,
    flattened,
    linear,
)
from hybridvrp.model.numbers import Number

_MOST_CUTS = 400
_REGULAR = (Var, Const, Linear, Max, Compare, Not, All, AnyOf)


class _TooRagged(Exception):
    pass


class _Piece(NamedTuple):
    """From this tick of the gap on, up to the next piece, the value is `slope * tick + base`."""

    first: int
    slope: Number
    base: Number

    def at(self, tick: int) -> Number:
        return self.slope * tick + self.base


def is_irregular(expr: Expr) -> bool:
    """Whether it reads only one or two times, with a product, a table or a condition in its arithmetic."""
    if not 0 < len(expr.variables) <= 2 or any(var.kind not in TIME_KINDS for var in expr.variables):
        return False
    nodes = list(expr.walk())
    if any(node.leaves_out or not isinstance(node, (*_REGULAR, Product, Lookup)) for node in nodes):
        return False
    counted = (arg.sort == "bool" for node in nodes if isinstance(node, (Linear, Max, Compare)) for arg in node.args)
    return any(isinstance(node, (Product, Lookup)) for node in nodes) or any(counted)


def is_of_gap(expr: Expr) -> bool:
    """Whether its two variables stand only in their difference."""
    if isinstance(expr, Var):
        return False
    if not isinstance(expr, (Linear, Compare)) or (expr.args and expr.args[0].sort not in ("number", "bool")):
        return all(map(is_of_gap, expr.args))
    terms = flattened(expr if isinstance(expr, Linear) else Linear([1, -1], expr.args, 0)).terms()
    balanced = not sum(factor for factor, arg in terms if isinstance(arg, Var))
    return balanced and all(is_of_gap(arg) for _, arg in terms if not isinstance(arg, Var))


def _degree(expr: Expr) -> int:
    if expr.sort != "number" or isinstance(expr, Lookup):
        return 0
    degrees = list(map(_degree, expr.args))
    return sum(degrees) if isinstance(expr, Product) else max(degrees, default=int(isinstance(expr, Var)))


def _differences(node: Expr) -> Iterator[Expr]:
    """The numbers whose signs decide which case of a node applies."""
    if isinstance(node, Lookup):
        yield from (node.args[0] - key for key in node.table if node.args[0].sort == "number")
    elif isinstance(node, (Compare, Max)) and node.args[0].sort in ("number", "bool"):
        yield from (one - other for one, other in combinations(node.args, 2))


class _Function:
    """Of the gap in ticks, from `low` up to but without `end`."""

    def __init__(self, algebra: Algebra, expr: Expr) -> None:
        self.expr, self.tail, self.scale = expr, expr.variables[0], algebra.problem.time_scale
        self.gap = linear(zip((1, -1), expr.variables))
        low, high = algebra.range(self.gap)
        self.low, self.end = math.floor(low * self.scale), math.ceil(high * self.scale) + 1
        self.cuts = {self.low, self.end}

    def value(self, expr: Expr, tick: int) -> Number:
        return expr.evaluate(lambda var: Fraction(tick, self.scale) if var.key == self.tail.key else 0)

    def _cut_at_root(self, number: Expr, first: int, last: int) -> None:
        before, after = self.value(number, first), self.value(number, last)
        if before != after and min(before, after) <= 0 <= max(before, after):
            root = first + Fraction(before * (last - first)) / (before - after)
            self.cuts.update((math.ceil(root), math.floor(root) + 1))

    def _cut_by_halving(self, number: Expr, first: int, last: int) -> None:
        """Until bounds tell the sign of each part."""
        own = Fraction(first, self.scale), Fraction(last, self.scale)

        def known(node: Expr) -> tuple[Number, Number] | None:
            return (own if node.key == self.tail.key else (0, 0)) if isinstance(node, Var) else None

        low, high = extent(number, known)  # type: ignore[arg-type]
        if first < last and low <= 0 <= high and low < high:
            self._cut(middle := (first + last + 1) // 2)
            self._cut_by_halving(number, first, middle - 1)
            self._cut_by_halving(number, middle, last)

    def _cut(self, tick: int) -> None:
        self.cuts.add(tick)
        if len(self.cuts) > _MOST_CUTS:
            raise _TooRagged

    def pieces(self) -> list[_Piece]:
        """Between two cuts, every part of the expression stays in one case. Inner parts are cut first."""
        for node in reversed(list(self.expr.walk())):
            for number in _differences(node):
                cut = self._cut_at_root if _degree(number) <= 1 else self._cut_by_halving
                self._cut(self.low)
                for first, end in pairwise(sorted(self.cuts)):
                    cut(number, first, end - 1)
        found: list[_Piece] = []
        for first, end in pairwise(sorted(self.cuts)):
            value, last = self.value(self.expr, first), self.value(self.expr, end - 1)
            slope = Fraction(last - value) / (end - 1 - first) if end > first + 1 else found[-1].slope if found else 0
            piece = _Piece(first, slope, value - slope * first)
            if found and found[-1].first + 1 == first and piece.at(first - 1) == found[-1].at(first - 1):
                piece = piece._replace(first=found.pop().first)
            if not found or found[-1][1:] != piece[1:]:
                found.append(piece)
        return found

    def reaches(self, tick: int) -> Expr:
        return self.gap >= Fraction(tick, self.scale)

    def line(self, slope: Number, base: Number) -> Expr:
        return self.gap * (slope * self.scale) + base if slope else Const(base)

    def keeping_out(self, pieces: Sequence[_Piece], value: Number) -> Expr:
        """The condition that the gap is on none of the flat pieces which have this value."""
        clauses = []
        for piece, end in zip(pieces, [*(piece.first for piece in pieces[1:]), self.end]):
            if piece.base == value:
                below = [self.gap <= Fraction(piece.first - 1, self.scale)] * (piece.first > self.low)
                clauses.append(AnyOf(*below, *[self.reaches(end)] * (end < self.end)))
        return All(*clauses)

    def as_number(self, pieces: Sequence[_Piece]) -> Expr | None:
        """None if its slope falls somewhere."""
        if len(values := sorted({piece.base for piece in pieces})) == 2 and not any(piece.slope for piece in pieces):
            return Not(self.keeping_out(pieces, values[1])) * (values[1] - values[0]) + values[0]
        if any(after.slope < before.slope for before, after in pairwise(pieces)):
            return None
        bends = [
            one.at(two.first - 1) >= two.at(two.first - 1) and two.at(two.first) >= one.at(two.first)
            for one, two in pairwise(pieces)
        ]
        if all(bends):
            return Max(*(self.line(*piece[1:]) for piece in pieces))
        terms: list[tuple[Number, Expr]] = [(1, self.line(*pieces[0][1:]))]
        for one, two in pairwise(pieces):
            rise = two.slope - one.slope
            terms.append((two.at(two.first) - one.at(two.first), self.reaches(two.first)))
            terms.append((1, Max(Const(0), self.line(rise, -rise * two.first))))
        return linear(terms)


def by_pieces(algebra: Algebra, expr: Expr) -> Expr | None:
    """For an irregular expression: the same in regular parts, if it can be."""
    if expr.sort not in ("number", "bool") or _degree(expr) > 1 or (len(expr.variables) > 1 and not is_of_gap(expr)):
        return None
    function = _Function(algebra, expr)
    try:
        pieces = function.pieces()
    except _TooRagged:
        return None
    return function.keeping_out(pieces, 0) if expr.sort == "bool" else function.as_number(pieces)
