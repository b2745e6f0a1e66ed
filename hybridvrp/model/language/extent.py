"""What can be told of an expression without a plan: the range of its values, and how it moves with its variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from hybridvrp.model.language.expr import (
    TIME_KINDS,
    All,
    Compare,
    Const,
    Expr,
    Junction,
    Linear,
    Lookup,
    Max,
    Not,
    OptionalMax,
    Product,
    Var,
)

Range = tuple[float, float]
Known = Callable[[Expr], Range | None]
"""The range of some parts of an expression, where the caller knows better."""


def _of_variable(var: Var) -> Range:
    if var.kind == "decision":
        return var.owner.lower, var.owner.upper
    if var.kind == "total":
        weights = var.detail.by_index.values()
        return sum(min(0, weight) for weight in weights), sum(max(0, weight) for weight in weights)
    return (0, 1) if var.sort == "bool" else (-math.inf if var.kind in ("path", "path_end", "next") else 0, math.inf)


def _of_comparison(op: str, left: Range, right: Range) -> Range:
    low, high = left[0] - right[1], left[1] - right[0]
    if "<" in op:
        return (int(high < 0), int(low < 0)) if op == "<" else (int(high <= 0), int(low <= 0))
    surely, maybe = int(low == high == 0), int(low <= 0 <= high)
    return (surely, maybe) if op == "==" else (1 - maybe, 1 - surely)


def extent(expr: Expr, known: Known = lambda expr: None) -> Range:
    """Bounds on the value, by interval arithmetic. They are exact if every variable has one value, and no maximum
    may leave an argument out."""
    if (given := known(expr) or expr._limits) is not None:
        return given
    if isinstance(expr, (Const, Var)):
        return (expr.value, expr.value) if isinstance(expr, Const) else _of_variable(expr)  # type: ignore[return-value]
    ranges = [extent(arg, known) for arg in expr.args]
    lows, highs = [low for low, _ in ranges], [high for _, high in ranges]
    if isinstance(expr, Linear):
        terms = [sorted((factor * low, factor * high)) for factor, (low, high) in zip(expr.factors, ranges) if factor]
        return expr.constant + sum(low for low, _ in terms), expr.constant + sum(high for _, high in terms)
    if isinstance(expr, Product):
        corners = [a * b if a and b else 0 for a in ranges[0] for b in ranges[1]]
        return min(corners), max(corners)
    if isinstance(expr, OptionalMax):
        return max((low for low, arg in zip(lows, expr.args) if not arg.presence), default=min(lows)), max(highs)
    if isinstance(expr, (Max, Junction)):
        return (
            (min(lows, default=1), min(highs, default=1))
            if isinstance(expr, All)
            else (max(lows or [0]), max(highs or [0]))
        )
    if isinstance(expr, Not):
        return 1 - highs[0], 1 - lows[0]
    if isinstance(expr, Compare):
        return _of_comparison(expr.op, *ranges)
    if isinstance(expr, Lookup):
        inside = [value for key, value in expr.table.items() if lows[0] <= key <= highs[0]]
        values = inside if inside and lows[0] == highs[0] else [*inside, expr.default.value]
        return min(values), max(values)  # type: ignore[return-value]
    return (0, 1) if expr.sort == "bool" else (-math.inf, math.inf)


def trends(expr: Expr, sign: int = 1) -> Iterator[tuple[Var, int]]:
    """For each place where a variable stands: 1 if `sign` times the value never falls as it rises, -1 if it never
    rises, and otherwise 0."""
    if isinstance(expr, Var):
        yield expr, sign
        return
    own = expr.trends()
    if isinstance(expr, Product):  # A rate times an amount, or a power.
        times = [{var.key for var in arg.variables if var.kind in TIME_KINDS} for arg in expr.args]
        if not all(times) or times[0] == times[1]:
            own = [int(extent(other)[0] >= 0) for other in expr.args[::-1]]
    for arg, trend in zip(expr.args, own):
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
