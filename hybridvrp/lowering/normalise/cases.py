"""Splits a comparison on a condition that stands in its arithmetic: that is big-M and `if_else`."""

from __future__ import annotations

from hybridvrp.lowering.normalise.algebra import Algebra, negated, sum_of
from hybridvrp.model.language.expr import All, AnyOf, Compare, Expr, Product, flattened, reads_time

_MOST_CONDITIONS, _MOST_OPEN_CONDITIONS = 6, 3
"""In one comparison. They are fewer where bounds decide neither case, as each then doubles the rule."""


def outcome(algebra: Algebra, op: str, gap: Expr) -> bool | None:
    """Of `gap op 0`, if bounds decide it."""
    low, high = Compare.range_of(op, algebra.range(gap), (0, 0))
    return bool(low) if low == high else None


def _conditions(gap: Expr) -> list[Expr]:
    found = []
    for arg in flattened(gap).args:
        if arg.sort == "bool":
            found.append(arg)
        elif isinstance(arg, Product):
            found += [condition for factor in arg.args for condition in _conditions(factor)]
    return found


def _given(algebra: Algebra, gap: Expr, fact: Expr) -> Expr:
    """A condition that stands only as a term of the sum just leaves it."""
    total, (atom, truth) = flattened(gap), algebra.literal(fact)
    if any(isinstance(arg, Product) for arg in total.args):
        return algebra.given(gap, [fact])
    others, constant = [], total.constant
    for factor, arg in total.terms():
        if (own := algebra.literal(arg))[0] == atom:
            constant += factor * (own[1] == truth)
        else:
            others.append((factor, arg))
    return sum_of(others, constant)


def split(algebra: Algebra, op: str, gap: Expr) -> Expr | None:
    """`gap op 0` in logic, if that drops a case which bounds decide, or lays bare a comparison of times."""
    conditions = list({algebra.literal(condition)[0]: condition for condition in _conditions(gap)}.values())
    if not 0 < len(conditions) <= _MOST_CONDITIONS:
        return None
    cases = []
    for condition in conditions:
        cases = [(fact, _given(algebra, gap, fact)) for fact in (condition, negated(condition))]
        for (fact, own), (other, rest) in (cases, reversed(cases)):
            if (holds := outcome(algebra, op, own)) is not None:
                test = algebra.compare(op, rest)
                return algebra.junction(AnyOf, [fact, test]) if holds else algebra.junction(All, [other, test])
    timed = any(reads_time(arg) and arg.sort != "bool" for arg in flattened(gap).args)
    if not timed or len(conditions) > _MOST_OPEN_CONDITIONS:
        return None
    return algebra(All(*(AnyOf(negated(fact), algebra.compare(op, own)) for fact, own in cases)))
