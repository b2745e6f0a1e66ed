"""What can be told of an expression without a plan: how it moves with its variables, and when it asks nothing."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from functools import partial
from typing import NamedTuple

from hybridvrp.model.language.expr import (
    PLACE_KINDS,
    Compare,
    Const,
    Expr,
    Not,
    Range,
    Sizes,
    Var,
    extent,
)


def trends(expr: Expr, sign: int = 1) -> Iterator[tuple[Var, int]]:
    """For each place where a variable stands: 1 if `sign` times the value never falls as it rises, -1 if it never
    rises, and otherwise 0."""
    if isinstance(expr, Var):
        yield expr, sign
    for arg, trend in zip(expr.args, expr.trends()):
        yield from trends(arg, sign * trend)


def _compares_vehicles(expr: Expr) -> bool:
    return isinstance(expr, Compare) and all(isinstance(arg, Var) and arg.kind == "vehicle" for arg in expr.args)


def shared_vehicle(expr: Expr, neutral: int) -> tuple[Var, Var] | None:
    """Two visits' vehicles such that the expression is `neutral` whenever they differ."""
    for test in filter(_compares_vehicles, expr.walk()):
        keys = {var.key for var in test.variables}

        def apart(node: Expr, keys: object = keys) -> Range | None:
            same = _compares_vehicles(node) and {var.key for var in node.variables} == keys
            return (int(vars(node)["op"] == "!="),) * 2 if same else None

        if len(keys) == 2 and extent(expr, apart) == (neutral, neutral):
            return test.variables[0], test.variables[1]
    return None


def equality(condition: Expr) -> tuple[Var, Const] | None:
    """Of a test whether a variable equals a fixed value, or differs from it."""
    if type(condition) is not Compare or "<" in condition.op:
        return None
    for var, value in (condition.args, reversed(condition.args)):
        if isinstance(var, Var) and isinstance(value, Const):
            return var, value
    return None


class Arc(NamedTuple):
    """That the stop after a visit, or the one before it, is this place."""

    var: Var
    place: Const


def arc_of(condition: Expr, taken: bool = True) -> Arc | None:
    """Of a condition which says just that an arc is `taken`, or that it is not."""
    if type(condition) is Not:
        return arc_of(condition.args[0], not taken)
    found = equality(condition)
    return Arc(*found) if found and found[0].kind in PLACE_KINDS and (vars(condition)["op"] == "==") == taken else None


def deciding_tests(expr: Expr, kinds: Container[str], sizes: Sizes) -> Iterator[tuple[Var, int, float]]:
    """Each variable of these kinds with a value that it must have, or else the expression has the one that follows."""
    for test in expr.walk():
        if (found := equality(test)) and found[0].kind in kinds:
            low, high = extent(expr, partial(_unless, test, sizes))
            if low == high:
                yield found[0], int(found[1].value), low


def _unless(test: Expr, sizes: Sizes, node: Expr) -> Range | None:
    if node is test:
        return (int(vars(test)["op"] == "!="),) * 2
    if not isinstance(node, Var) or node.sort != "number":
        return None
    (low, high), most = node.value_range(()), math.ceil(node.magnitude(sizes))
    return max(low, -most), min(high, most)
