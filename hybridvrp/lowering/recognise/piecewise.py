"""Reads a cost on times as terms: parts that each rise with the gap between two times. They tell the schedule which
stops to delay, and an insertion what a delay will cost."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from hybridvrp.engine.schedule.network import LINE, RAMP, STEP
from hybridvrp.lowering.normalise.nodes import Wrapper
from hybridvrp.lowering.recognise.shapes import Order, Unsupported, clauses
from hybridvrp.model.language.expr import All, Expr, Max, Not, Product, Var, extent, flattened, linear, reads_time
from hybridvrp.model.numbers import Number

_MOST_PIECES = 64
Ends = tuple[Var | None, Var | None]


class PiecewiseTerm(NamedTuple):
    """As network.Term, in the user's units. None stands for time zero."""

    tail: Var | None
    head: Var | None
    lag: Number
    weight: Number
    form: int = RAMP
    factor: Expr | None = None
    argument: Expr | None = None
    """That of a maximum over many, if it stands in one."""
    pressing: bool = False
    """It counts only while its rule is broken. Otherwise it at most keeps a route short where that costs nothing."""


def spread(expr: Expr) -> list[Expr] | None:
    """The arguments of a maximum over different things, as opposed to a function of one such as an absolute value."""
    if (
        not isinstance(expr, Max)
        or len({frozenset(v.key for v in arg.variables) for arg in expr.args if arg.variables}) < 2
    ):
        return None
    return list(expr.args)


def _pieces(expr: Expr) -> list[Expr]:
    """Sums whose maximum the expression is."""
    total = flattened(expr)
    for at, (factor, arg) in enumerate(terms := total.terms()):
        if isinstance(arg, Max) and factor > 0:
            rest = [*terms[:at], *terms[at + 1 :], (1, total.constant)]
            pieces = [piece for inner in arg.args for piece in _pieces(linear([*rest, (factor, inner)]))]
            if len(pieces) > _MOST_PIECES:
                raise Unsupported
            return pieces
    return [total]


def _line(expr: Expr) -> tuple[Ends, Number, Number]:
    """Read a sum as slope * (tail - head) + constant, with a slope of zero or more."""
    total, factors = flattened(expr), {}  # type: ignore[var-annotated]
    for factor, arg in total.terms():
        if not isinstance(arg, Var) or not reads_time(arg) or arg.kind == "reached":
            raise Unsupported
        for var, sign in [(arg.owner.arrival, 1), (arg.owner.departure, -1)] if arg.kind == "duration" else [(arg, 1)]:
            factors[var] = factors.get(var, 0) + sign * factor
    rising, falling = ([var for var, factor in factors.items() if factor * sign > 0] for sign in (1, -1))
    sizes = {abs(factor) for factor in factors.values() if factor}
    if max(len(rising), len(falling), len(sizes)) > 1:
        raise Unsupported
    return (next(iter(rising), None), next(iter(falling), None)), max(sizes, default=0), total.constant


def _envelope(expr: Expr, weight: Number) -> list[PiecewiseTerm]:
    """For a convex function of one gap."""
    lines, tail, head = {}, None, None  # type: ignore[var-annotated]
    for (first, second), slope, constant in map(_line, _pieces(expr)):
        if slope and tail is None and head is None:
            tail, head = first, second
        if slope and not (first is tail and second is head):
            if not (first is head and second is tail):
                raise Unsupported
            slope = -slope
        lines[slope] = max(constant, lines.get(slope, constant))

    def crossing(one: Number, other: Number) -> Fraction:
        return Fraction(lines[one] - lines[other]) / (other - one)

    hull: list[Number] = []
    for slope in sorted(lines):
        while len(hull) > 1 and crossing(hull[-1], slope) <= crossing(hull[-2], hull[-1]):
            hull.pop()
        hull.append(slope)
    found = []
    if hull[0] > 0:
        found.append(PiecewiseTerm(tail, head, Fraction(lines[hull[0]]) / hull[0], weight * hull[0], LINE))
    if hull[-1] < 0:
        found.append(PiecewiseTerm(head, tail, Fraction(lines[hull[-1]]) / -hull[-1], weight * -hull[-1], LINE))
    for before, after in pairwise(hull):
        found.append(PiecewiseTerm(tail, head, -crossing(before, after), weight * (max(0, after) - max(0, before))))
        found.append(PiecewiseTerm(head, tail, crossing(before, after), weight * (min(0, after) - min(0, before))))
    return [term for term in found if term.weight]


def _steps(condition: Expr, weight: Number, scale: int) -> list[PiecewiseTerm]:
    """For a condition that costs `weight` while it holds."""
    found = []
    for clause in clauses(condition, scale, wanted=weight < 0):
        orders = [item for item in clause if isinstance(item, Order)]
        if len(orders) > 1:
            raise Unsupported
        applies = All(*(Not(item) for item in clause if not isinstance(item, Order)))
        for before, after in orders:
            lag = Fraction(before.offset - after.offset, scale)
            found.append(
                PiecewiseTerm(before.var, after.var, lag, max(weight, -weight), STEP, applies if applies.args else None)
            )
    return found


def piecewise_terms(expr: Expr, weight: Number, scale: int) -> list[PiecewiseTerm]:
    """Of `weight` times the expression. Raises Unsupported unless it is convex in times, or a step."""
    if not reads_time(expr):
        return []
    if expr.sort == "bool":
        return _steps(expr, weight, scale)
    if isinstance(expr, Wrapper):
        return piecewise_terms(expr.args[0], weight, scale)
    if isinstance(expr, Product):
        factor, timed = sorted(expr.args, key=reads_time)
        if reads_time(factor) or extent(factor)[0] < 0:
            raise Unsupported
        inner = piecewise_terms(timed, weight, scale)
        return [term._replace(factor=factor if term.factor is None else Product(factor, term.factor)) for term in inner]
    if isinstance(expr, Max) and weight > 0 and (arguments := spread(expr)):
        return [term._replace(argument=arg) for arg in arguments for term in piecewise_terms(arg, weight, scale)]
    total = flattened(linear([(weight, expr)]))
    try:
        return _envelope(total, 1)
    except Unsupported:
        if not isinstance(expr, Max) or weight < 0:
            if len(total.args) == 1 and total.args[0] is expr:
                raise
            return [term for factor, arg in total.terms() for term in piecewise_terms(arg, factor, scale)]
        # The maximum of a constant and a sum of several gaps, say.
        return [term._replace(argument=arg) for arg in expr.args for term in piecewise_terms(arg, weight, scale)]
