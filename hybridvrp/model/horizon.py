"""How far rules can push a schedule. Where shifts have no end, this sets the horizon: the last time considered."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hybridvrp.model.language.constraints import Global, Raw
from hybridvrp.model.language.expr import (
    TIME_KINDS,
    VISIT_KINDS,
    Compare,
    Const,
    Expr,
    Linear,
    Lookup,
    Max,
    Product,
    Sizes,
    Var,
    linear,
    reads_time,
)
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Decision
from hybridvrp.model.numbers import Number, size_of

_MOST_GAIN = 100


class Reach(NamedTuple):
    """No schedule needs to end after `gain` times the sum of `delay` and the time that it takes without rules."""

    delay: float
    gain: float
    certain: bool
    """False if that is a guess, as when a rule multiplies times. No proof can then rest on the horizon."""


def _stretch(rule: Rule) -> int:
    nodes = (node for node in rule.expr.walk() if isinstance(node, Linear))
    factors = [size_of(factor) for node in nodes for factor in node.factors if factor]
    return 1 if rule.role == "cost" else math.ceil(1 / min([1, *factors]))


def constants(rule: Rule) -> Iterator[float]:
    """The numbers in a rule that may be times. They refine the time step and lengthen the horizon."""
    stretch = _stretch(rule)
    for node in rule.expr.walk():
        found: Sequence[Number] = ()
        if isinstance(node, Linear):
            found = [node.constant]
        elif isinstance(node, Decision):
            found = [node.lower, node.upper, node.step]
        elif isinstance(node, Const) and node.sort == "number":
            found = [node.value]
        elif isinstance(node, Lookup):
            found = [*set(node.table.values())] * (node.sort == "number") + [*node.table] * reads_time(node)
        yield from (size_of(value) * stretch for value in found)


def _moves_with_time(expr: Expr) -> bool:
    return reads_time(expr) and expr.sort == "number" and not isinstance(expr, Lookup)


def _lags(expr: Expr, sizes: Sizes) -> float:
    """The most that the terms of a number add to the times in it."""
    if not _moves_with_time(expr):
        return expr.magnitude(sizes)
    if isinstance(expr, Linear):
        return sum(size_of(factor) * _lags(arg, sizes) for factor, arg in expr.terms())
    return sum(_lags(arg, sizes) for arg in expr.args)


def _slopes(expr: Expr) -> tuple[float, float]:
    """By how much a number can rise, and fall, when its times each grow by up to one."""
    if not _moves_with_time(expr):
        return 0, 0
    if isinstance(expr, Var):
        return 1, expr.kind == "duration"
    slopes = [_slopes(arg) for arg in expr.args]
    if isinstance(expr, Linear):
        signed = [(f * up, f * down) if f > 0 else (-f * down, -f * up) for f, (up, down) in zip(expr.factors, slopes)]
        return float(sum(up for up, _ in signed)), float(sum(down for _, down in signed))
    if isinstance(expr, Max) or (isinstance(expr, Product) and any(arg.sort == "bool" for arg in expr.args)):
        return max(up for up, _ in slopes), max(down for _, down in slopes)
    return math.inf, math.inf


def _gaps(rule: Rule) -> Iterator[Linear]:
    """The differences whose signs the rule depends on."""
    for node in rule.expr.walk():
        if isinstance(node, Compare) and reads_time(node) and node.args[0].sort == "number":
            yield linear([(1, node.args[0]), (-1, node.args[1])])
        elif isinstance(node, Global):
            yield from (linear([(1, arg), (-1, node.args[0])]) for arg in node.args if reads_time(arg))


def _is_open(var: Var) -> bool:
    spans = var.owner.windows if var.kind in VISIT_KINDS else [var.owner.shift]
    return not spans or spans[-1][1] == math.inf


def reach(rules: Sequence[Rule], sizes: Sizes) -> Reach:
    delay, gain, certain = 0.0, 1.0, True
    for rule in (rule for rule in rules if rule.timed):
        delay += sum(constants(rule))
        if not any(_is_open(var) for var in rule.expr.variables if var.kind in TIME_KINDS):
            continue
        certain &= not isinstance(rule.expr, Raw)
        for gap in _gaps(rule):
            delay += _lags(gap, sizes) * _stretch(rule)
            least = min((size_of(factor) for factor, arg in gap.terms() if factor and _moves_with_time(arg)), default=1)
            if min(slopes := _slopes(gap)) > 0 and max(slopes) > least:
                gain, certain = min(gain * max(slopes) / least, _MOST_GAIN), False
    return Reach(delay, gain, certain)
