"""What can be told of an expression without a plan: how it moves with its variables, and when it asks nothing."""

from __future__ import annotations

from collections.abc import Iterator

from hybridvrp.model.language.expr import (
    Compare,
    Expr,
    Range,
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
