"""What every rewrite needs: the identity of an expression by its structure, its bounds, and substitution."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from hybridvrp.model.language.constraints import AllDifferent, Cumulative, NoOverlap
from hybridvrp.model.language.expr import WEIGHTED_KINDS, Compare, Const, Expr, Junction, Linear, Not, Range, Var
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

TRUE, FALSE = Const(1, "bool"), Const(0, "bool")
Terms = list[tuple[Number, Expr]]


def range_of(problem: Problem, var: Var) -> Range:
    """Of its value in any plan that keeps the core constraints."""
    low, high = var.value_range(())
    if var.kind in ("decision", *WEIGHTED_KINDS) or var.sort != "number":
        return low, high
    if var.kind in ("start", "end"):
        spans, service = problem.windows[var.index], int(problem.service[var.index]) * (var.kind == "end")
        low, high = spans[0][0] + service, spans[-1][1] + service + int(problem.setup[var.index]) * (var.kind == "end")
    elif var.kind == "reached":
        low, high = 0, problem.windows[var.index][-1][1]
    elif var.kind in ("departure", "arrival", "duration"):
        spec = problem.specs[var.index]
        low, high = (0, spec.close - spec.open) if var.kind == "duration" else (spec.open, spec.close)
    elif var.kind in ("position", "count"):
        low, high = int(var.kind == "position"), problem.size
    elif var.kind == "load":
        dimension = problem.dimension_of(var)
        high = min(problem.total_load[dimension], max((spec.capacity[dimension] for spec in problem.specs), default=0))
    else:
        most = math.ceil(var.magnitude(problem)) + 1
        return max(low, -most), most
    unit = var.unit(problem)
    return (low, high) if unit == 1 else (Fraction(low, unit), Fraction(high, unit))  # type: ignore[call-overload, return-value]


def negated(condition: Expr) -> Expr:
    if isinstance(condition, Const):
        return FALSE if condition.value else TRUE
    return condition.args[0] if isinstance(condition, Not) else Not(condition)


def sum_of(terms: Terms, constant: Number) -> Expr:
    if len(terms) == 1 and terms[0][0] == 1 and not constant:
        return terms[0][1]
    return Linear([factor for factor, _ in terms], [arg for _, arg in terms], constant) if terms else Const(constant)


class Algebra:
    """Subclasses rewrite. Calling one gives an expression that has the same value wherever the given one has any. It
    may have a value in more plans, as it may read fewer variables."""

    def __init__(self, problem: Problem, var_range: Callable[[Var], Range] | None = None) -> None:
        self.problem, self._var_range = problem, var_range or (lambda var: range_of(problem, var))
        self._numbers: dict[object, int] = {}
        self._keys: dict[Expr, int] = {}
        self._ranges: dict[int, Range] = {}

    def __call__(self, expr: Expr) -> Expr:
        raise NotImplementedError

    def sum(self, terms: Iterable[tuple[Number, Expr]], constant: Number = 0) -> Expr:
        """Of terms that have been rewritten, like the two that follow."""
        raise NotImplementedError

    def compare(self, op: str, gap: Expr) -> Expr:
        """`gap op 0`."""
        raise NotImplementedError

    def junction(self, kind: type[Junction], args: list[Expr]) -> Expr:
        raise NotImplementedError

    def key(self, expr: Expr) -> int:
        """Equal for expressions with the same structure."""
        if (key := self._keys.get(expr)) is None:
            structure: Any
            if isinstance(expr, Var):
                structure = expr.key
            elif isinstance(expr, Const):
                structure = type(expr), expr.value, expr.sort
            else:
                own = None if type(expr) in (AllDifferent, Cumulative, NoOverlap) else expr._signature()
                structure = type(expr), own, *map(self.key, expr.args)
            key = self._keys[expr] = self._numbers.setdefault(structure, len(self._numbers))
        return key

    def presence_keys(self, expr: Expr) -> frozenset[int]:
        return frozenset(map(self.key, expr.presence))

    def range(self, expr: Expr) -> Range:
        if (found := self._ranges.get(key := self.key(expr))) is None:
            found = self._var_range(expr) if isinstance(expr, Var) else expr.value_range([*map(self.range, expr.args)])
            self._ranges[key] = found
        return found

    def literal(self, condition: Expr) -> tuple[object, bool]:
        """What a condition has in common with its negation, and which of the two it is."""
        if isinstance(condition, Not):
            atom, positive = self.literal(condition.args[0])
            return atom, not positive
        if type(condition) is not Compare:
            return self.key(condition), True
        left, right = map(self.key, condition.args)
        if "<" in condition.op:
            return ((left, right), True) if condition.op == "<=" else ((right, left), False)
        return frozenset((left, right)), condition.op == "=="

    def given(self, expr: Expr, facts: Iterable[Expr]) -> Expr:
        """Rewritten for plans in which these conditions have a value and hold."""
        truth = dict(map(self.literal, facts))

        def known(node: Expr) -> Expr | None:
            if node.sort != "bool" or (found := self.literal(node))[0] not in truth:
                return None
            return TRUE if truth[found[0]] == found[1] else FALSE

        return self(substituted(expr, known) if truth else expr)

    def with_values(self, expr: Expr, values: Mapping[int, Expr]) -> Expr:
        """Rewritten with these in place of the parts that have such keys."""
        return self(substituted(expr, lambda node: values.get(self.key(node))))


def substituted(expr: Expr, swap: Callable[[Expr], Expr | None]) -> Expr:
    """With each outermost part for which `swap` gives another."""
    if (other := swap(expr)) is not None:
        return other
    args = [substituted(arg, swap) for arg in expr.args]
    return expr if all(new is old for new, old in zip(args, expr.args)) else expr.with_args(args)
