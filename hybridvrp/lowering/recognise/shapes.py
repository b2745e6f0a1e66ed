"""Recognises what a rule is by its shape, whatever helper or operator wrote it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import accumulate, combinations, product
from typing import NamedTuple

from hybridvrp.lowering.normalise.nodes import OrZero
from hybridvrp.model.language.constraints import AllDifferent, Cumulative, Global, NoOverlap
from hybridvrp.model.language.expr import (
    All,
    Compare,
    Const,
    Expr,
    Junction,
    Linear,
    Max,
    Missing,
    Not,
    OptionalMax,
    Var,
    extent,
    flattened,
    linear,
    reads_time,
)
from hybridvrp.model.numbers import Number, exact
from hybridvrp.model.problem import Problem

_MOST_CLAUSES = 4096
POINT_KINDS = ("start", "end", "departure", "arrival")


class Unsupported(Exception):
    """The expression has no native form."""


class Point(NamedTuple):
    """A time variable, or None for time zero, plus a scaled offset."""

    var: Var | None
    offset: int


class Order(NamedTuple):
    """`before` is not later than `after`."""

    before: Point
    after: Point


class SharedResource(NamedTuple):
    tasks: list[tuple[Point, Point, int]]
    capacity: int


Clause = list[Order | Expr]
"""Alternatives: orders, and conditions that do not read time."""


def tag_pairs(expr: Expr) -> tuple[bool, list[tuple[Var, Var]]] | None:
    """For a rule that puts visits on the same or on different vehicles: whether the same, and the visits."""
    if not isinstance(expr, (Compare, AllDifferent)):
        return None
    visits = [arg for arg in expr.args if isinstance(arg, Var) and arg.kind == "vehicle"]
    if len({var.index for var in visits}) < len(expr.args):
        return None
    return isinstance(expr, Compare) and expr.op == "==", list(combinations(visits, 2))


def clauses(expr: Expr, scale: int, wanted: bool = True) -> list[Clause]:
    """The conjunctive normal form of a condition on times."""
    if not reads_time(expr):
        return [[expr if wanted else Not(expr)]]
    if isinstance(expr, Not):
        return clauses(expr.args[0], scale, not wanted)
    if isinstance(expr, OrZero):
        (inner,) = expr.args
        own = clauses(inner, scale, wanted)
        present: list[Clause] = [[needed] for needed in inner.presence]
        return present + own if wanted else _if_present(own, inner.presence)
    if isinstance(expr, Junction):
        parts = [clauses(arg, scale, wanted) for arg in expr.args]
        return _both(parts) if isinstance(expr, All) == wanted else _either(parts)
    if isinstance(expr, Compare):
        test = expr if wanted else expr.opposite()
        gap = flattened(linear([(1, test.args[0]), (-1, test.args[1])]))
        if "<" in test.op:
            return _at_most_zero(gap, test.op == "<", scale)
        sides = [_at_most_zero(linear([(sign, gap)]), test.op == "!=", scale) for sign in (1, -1)]
        return _both(sides) if test.op == "==" else _either(sides)
    if isinstance(expr, Global) and wanted and len(expr.args) ** 2 < 8 * _MOST_CLAUSES:
        return clauses(expr.spelled_out(), scale)
    raise Unsupported


def _both(parts: list[list[Clause]]) -> list[Clause]:
    return [clause for part in parts for clause in part]


def _either(parts: list[list[Clause]]) -> list[Clause]:
    if math.prod(map(len, parts)) > _MOST_CLAUSES:
        raise Unsupported
    return [[literal for clause in choice for literal in clause] for choice in product(*parts)]


def presence_of(points: Iterable[Point]) -> set[Expr]:
    """A clause holds by itself unless all its points are in the plan, and so unless these conditions hold."""
    return {needed for point in points if point.var is not None for needed in point.var.presence}


def points_of(clause: Clause) -> list[Point]:
    return [point for item in clause if isinstance(item, Order) for point in item]


def _if_present(part: list[Clause], presence: tuple[Expr, ...]) -> list[Clause]:
    """The clauses, for an argument of a maximum that counts only while its presence conditions hold."""
    implied = (presence_of(points_of(clause)) for clause in part)
    return [[*clause, *(Not(needed) for needed in presence if needed not in own)] for clause, own in zip(part, implied)]


def _at_most_zero(gap: Linear, strict: bool, scale: int) -> list[Clause]:
    terms = gap.terms()
    peaks = [at for at, (_, arg) in enumerate(terms) if type(arg) in (Max, OptionalMax)]
    if math.prod(len(terms[at][1].args) for at in peaks) > _MOST_CLAUSES:
        raise Unsupported
    if peaks and reads_time(gap):
        (factor, peak), rest = terms.pop(peaks[0]), [*terms, (1, gap.constant)]
        parts = []
        for inner in peak.args:
            part = _at_most_zero(flattened(linear([*rest, (factor, inner)])), strict, scale)
            presence = inner.presence if type(peak) is OptionalMax else ()
            present: list[list[Order | Expr]] = [[needed] for needed in presence]
            parts.append(_if_present(part, presence) if factor > 0 else present + part)
        return _both(parts) if factor > 0 else _either(parts)
    if not reads_time(gap):
        test = gap < 0 if strict else gap <= 0
        return [] if extent(test)[0] else [[test]]
    rising, falling, size = _difference(gap)
    ticks = exact(gap.constant) * scale
    lag = ticks // size + 1 if strict else -(-ticks // size)
    return [[Order(Point(rising, int(lag)), Point(falling, 0))]]


def _difference(gap: Linear) -> tuple[Var | None, Var | None, Number]:
    """Read a sum as size * (rising - falling) + constant."""
    rising = [arg for factor, arg in gap.terms() if factor > 0]
    falling = [arg for factor, arg in gap.terms() if factor < 0]
    sizes = {max(factor, -factor) for factor in gap.factors}
    if len(rising) > 1 or len(falling) > 1 or len(sizes) > 1 or 0 in sizes:
        raise Unsupported
    return _time_var(rising), _time_var(falling), sizes.pop() if sizes else 1


def _time_var(found: list[Expr]) -> Var | None:
    if not found:
        return None
    if not isinstance(found[0], Var) or found[0].kind not in POINT_KINDS:
        raise Unsupported
    return found[0]


def _point(expr: Expr, scale: int) -> Point:
    form = flattened(expr)
    var, falling, size = _difference(form)
    if falling is not None or size != 1 or (form.constant * scale).denominator != 1:
        raise Unsupported
    return Point(var, int(form.constant * scale))


def shared_resource(expr: Expr, problem: Problem) -> SharedResource | None:
    """A no-overlap or cumulative whose tasks each have one owner, a length above zero and a fixed demand. Many
    different times are tasks of one tick."""
    if isinstance(expr, AllDifferent) and not expr.is_small and expr.span_unit(problem) == problem.time_scale:
        tick = Fraction(1, problem.time_scale)
        expr = NoOverlap(*(side for time in expr.args if time.sort == "number" for side in (time, time + tick)))
    if not isinstance(expr, (NoOverlap, Cumulative)) or not expr.args:
        return None
    items = [item for item in expr.items() if not any(isinstance(n, Missing) for e in item for n in e.walk())]
    one = Const(1)
    amounts = [item[2] for item in items] + [expr.args[-1]] if expr.width == 3 else [one] * (len(items) + 1)
    values = [amount.value for amount in amounts if type(amount) is Const and amount.value >= 0]
    if len(values) < len(amounts):
        return None
    unit = math.lcm(*(value.denominator for value in values))
    tasks = []
    for item, demand in zip(items, values):
        try:
            start, end = (_point(side, problem.time_scale) for side in item[:2])
        except Unsupported:
            return None
        length = end.offset - start.offset
        if start.var is not end.var:
            if start.var is None or start.var.kind != "start" or end.var is not start.var.owner.end:
                return None
            length += int(problem.service[start.var.index])
        if length <= 0:
            return None
        tasks.append((start, end, int(demand * unit)))
    fixed = [(start.offset, end.offset, demand) for start, end, demand in tasks if start.var is None]
    changes = sorted(change for start, end, demand in fixed for change in ((start, demand), (end, -demand)))
    if max(accumulate(change for _, change in changes), default=0) > values[-1] * unit:
        return None
    return SharedResource(tasks, int(values[-1] * unit))
