"""Rewrites rules so that the search need not guess the user's variables where the plan determines them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import product

from hybridvrp.model.language.expr import (
    AnyOf,
    Compare,
    Const,
    Emitter,
    Expr,
    OptionalMax,
    Range,
    Sizes,
    Values,
    Var,
    extent,
    flattened,
    linear,
)
from hybridvrp.model.language.extent import trends
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Number

_MOST_CASES = 8


class Least(OptionalMax):
    """The least of `lowest`, `lowest + step` and so on that reaches every argument which has a value. The first
    argument is `lowest`."""

    def __init__(self, lowest: Number, step: Number, bounds: Iterable[Expr]) -> None:
        super().__init__(Const(lowest), *bounds)
        self.lowest, self.step = lowest, step

    def evaluate(self, values: Values) -> Number:
        return self.lowest - (self.lowest - super().evaluate(values)) // self.step * self.step

    def emit(self, code: Emitter) -> None:
        own = self.unit(code.sizes)
        fine = math.lcm(own, self.common_unit(code.sizes))
        code.maximum(self, fine, of_present=True)
        code.steps_to_reach(int(self.lowest * fine), int(self.step * fine))
        code.scale(int(self.step * own), int(self.lowest * own))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return self.lowest, math.inf  # type: ignore[return-value]

    def unit(self, sizes: Sizes) -> int:
        return math.lcm(self.lowest.denominator, self.step.denominator)


def values_of(decision: Var) -> list[Number]:
    own = decision.owner
    return [own.lower + rank * own.step for rank in range(count_of(decision))]


def count_of(decision: Var) -> int:
    return int((decision.owner.upper - decision.owner.lower) // decision.owner.step) + 1


def _bound(rule: Rule, decision: Var, sign: int) -> Expr | None:
    """What `sign` times the decision must reach, if the rule says only that."""
    if rule.role != "hard" or not isinstance(rule.expr, Compare) or rule.expr.op != "<=":
        return None
    gap = flattened(rule.expr.args[0] - rule.expr.args[1])
    factor = sign * sum(factor for factor, arg in gap.terms() if arg is decision)
    rest = linear([*((factor, arg) for factor, arg in gap.terms() if arg is not decision), (1, gap.constant)])
    return rest / -factor if factor < 0 and all(var is not decision for var in rest.variables) else None


def _determined(rules: list[Rule]) -> dict[Var, tuple[int, dict[Rule, Expr]]]:
    """The decisions that all rules would have small, or all large, except those that are plain bounds on them. For
    each: 1 for small or -1 for large, and the bounds."""
    wishes: dict[Var, dict[Rule, set[int]]] = {}
    for rule in (rule for rule in rules if rule.decisions):
        for var, trend in trends(rule.expr, 1 if rule.role == "cost" else -1):
            if var.kind == "decision":
                wishes.setdefault(var, {}).setdefault(rule, set()).add(trend)
    found = {}
    for decision, by_rule in wishes.items():
        costs = set().union(*(wish for rule, wish in by_rule.items() if rule.role != "hard"))
        for sign in (-1,) if costs == {-1} else (1,):
            bounds = {rule: _bound(rule, decision, sign) for rule, wish in by_rule.items() if wish != {sign}}
            # Between two times, a few cases are differences, which the least value would not be.
            between = count_of(decision) <= _MOST_CASES and any(r.timed and r not in bounds for r in by_rule)
            if not any(bound is None or (between and rule.timed) for rule, bound in bounds.items()):
                found[decision] = sign, bounds
    return found  # type: ignore[return-value]


def without_determined(rules: list[Rule]) -> list[Rule]:
    """Put the best value of each such decision in its place. So a variable that bounds the length of every route, and
    is minimised, becomes their maximum."""
    while found := _determined(rules):
        ready = {
            decision: (sign, bounds)
            for decision, (sign, bounds) in found.items()
            if not any(var in found for bound in bounds.values() for var in bound.variables)
        }
        swaps: dict[Var, Expr] = {}
        limits: dict[Rule, Expr] = {}
        for decision, (sign, bounds) in ready.items() or [next(iter(found.items()))]:
            own = decision.owner
            lowest, highest = sorted((sign * own.lower, sign * (own.lower + (count_of(decision) - 1) * own.step)))
            swaps[decision] = linear([(sign, Least(lowest, own.step, bounds.values()))])
            limits |= {rule: bound <= highest for rule, bound in bounds.items()}
        kept = (rule for rule in rules if rule not in limits or not extent(limits[rule])[0])
        rules = [
            rule.rewritten(limits.get(rule, rule.expr).replace(lambda var, swaps=swaps: swaps.get(var, var)))  # type: ignore[misc]
            if rule.decisions and (rule in limits or any(var in swaps for var in rule.variables))
            else rule
            for rule in kept
        ]
    return rules


def by_cases(expr: Expr) -> list[Expr] | None:
    """Conditions that together say the same, each for one choice of the decisions and with their values put in. None
    if there are too many choices."""
    decisions = [var for var in expr.variables if var.kind == "decision"]
    if math.prod(map(count_of, decisions)) > _MOST_CASES:
        return None
    cases = []
    for values in product(*map(values_of, decisions)):
        fixed = {decision: Const(value, decision.sort) for decision, value in zip(decisions, values)}
        others = (decision != value for decision, value in fixed.items())
        cases.append(AnyOf(*others, expr.replace(lambda var, fixed=fixed: fixed.get(var, var))))  # type: ignore[misc]
    return cases  # type: ignore[return-value]
