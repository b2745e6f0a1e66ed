"""Moves linear rules on amounts and levels into the bounds and the costs of the flow, which then steers by them."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from hybridvrp.lowering.normalise.restating import conjuncts
from hybridvrp.model.language.expr import Compare, Expr, Var, extent, flattened
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED, Number
from hybridvrp.model.problem import Problem

Key = tuple[str, int, object]
Signature = frozenset[tuple[Key, int]]
"""The variables of a sum, each with its sign."""


class Limits(NamedTuple):
    """`least <= the sum of the terms <= most`, in their steps."""

    terms: Signature
    least: int
    most: int

    def negated(self) -> Limits:
        return Limits(frozenset((key, -factor) for key, factor in self.terms), -self.most, -self.least)


def terms_of(expr: Expr, steps: Callable[[Expr], tuple[Key, Number] | None]) -> tuple[dict[Key, Number], Number] | None:
    """A sum as its factors and its constant. `steps` gives the key of a term and the size of its step, or None."""
    total, factors = flattened(expr), dict[Key, Number]()
    for factor, term in total.terms():
        if (found := steps(term)) is None:
            return None
        factors[found[0]] = factors.get(found[0], 0) + factor * found[1]
    return {key: factor for key, factor in factors.items() if factor}, total.constant


def limits_of(condition: Expr, steps: Callable[[Expr], tuple[Key, Number] | None]) -> Limits | None:
    """Of a comparison whose terms all count the same, but for their signs."""
    if type(condition) is not Compare or condition.op == "!=" or condition.args[0].sort != "number":
        return None
    factors, constant = terms_of(condition.args[0] - condition.args[1], steps) or ({}, 0)
    if len(sizes := {abs(Fraction(factor)) for factor in factors.values()}) != 1:
        return None
    bound = Fraction(-constant) / sizes.pop()
    most = math.ceil(bound) - 1 if condition.op == "<" else math.floor(bound)
    terms = frozenset((key, 1 if factor > 0 else -1) for key, factor in factors.items())
    least = math.ceil(bound) if condition.op == "==" else -UNLIMITED
    return Limits(terms, *(max(-UNLIMITED, min(end, UNLIMITED)) for end in (least, most)))


def truth_within(rule: Rule, var: Var, served: bool, low: Number, high: Number) -> tuple[float, float]:
    """Bounds on whether a rule holds that reads only this variable and whether one visit is served."""

    def known(node: Expr) -> Any:
        if not isinstance(node, Var):
            return None
        return (low, high) if node.key == var.key else (served, served)

    return extent(rule.expr, known)


class _Absorbing:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.flow = problem, problem.flow.copy()
        self.levels: dict[Signature, tuple[int, int, bool]] = {}
        """The stock and the period of each sum that is a level, and whether it is the one before the period's loads."""
        loading = defaultdict(list)
        for vehicle, source in self.flow.sources.items():
            loading[source[:2]].append((("delivered", vehicle, self._load_of(source.stock)), -1))
        for number, visits in enumerate(self.flow.visits()):
            terms: list[tuple[Key, int]] = []
            for t in range(0 if self.flow.stocks[number].is_order else len(self.flow.stocks[number].periods)):
                terms += [(("amount", v, None), 1) for v in visits if self.flow.amounts[v].period == t]
                self.levels.setdefault(frozenset(terms), (number, t, True))
                terms += loading[number, t]
                self.levels.setdefault(frozenset(terms), (number, t, False))

    def _load_of(self, stock: int) -> object:
        return self.problem.dimensions[self.flow.stocks[stock].dimension]

    def _steps(self, term: Expr) -> tuple[Key, Number] | None:
        if not isinstance(term, Var) or term.kind not in ("amount", "delivered"):
            return None
        return term.key, Fraction(1, term.unit(self.problem))

    def _bound_level(self, limits: Limits) -> bool:
        limits = limits if limits.terms in self.levels else limits.negated()
        if limits.terms not in self.levels:
            return False
        number, t, before_loads = self.levels[limits.terms]
        stock = self.flow.stocks[number]
        bounds, drawn = stock.periods[t], any(source[:2] == (number, t) for source in self.flow.sources.values())
        if before_loads and drawn:
            if limits.least > -UNLIMITED:
                return False
            bounds = bounds._replace(fullest=min(bounds.fullest, limits.most))
        else:
            bounds = bounds._replace(least=max(bounds.least, limits.least), most=min(bounds.most, limits.most))
        self.flow.stocks[number] = stock._replace(periods=(*stock.periods[:t], bounds, *stock.periods[t + 1 :]))
        return True

    def _bound_amount(self, rule: Rule) -> bool:
        """For a rule that lets its visit be unserved, and otherwise allows one range of amounts."""
        var = next((var for var in rule.variables if var.kind == "amount"), None)
        if var is None or len(rule.visits) > 1 or not rule.kinds <= {"amount", "served"}:
            return False
        own, required = self.flow.amounts[var.index], self.problem.traits[var.index].required
        if not (required or truth_within(rule, var, False, 0, 0)[0]):
            return False

        def truth(low: int, high: int) -> tuple[float, float]:
            return truth_within(rule, var, True, Fraction(low, own.scale), Fraction(high, own.scale))

        amounts = range(own.least, own.most + 1)
        least = own.least + bisect_left(amounts, True, key=lambda high: bool(truth(own.least, high)[1]))
        most = own.least - 1 + bisect_left(amounts, True, key=lambda low: not truth(low, own.most)[1])
        if least > most or not truth(least, most)[0]:
            return False
        self.flow.amounts[var.index] = own._replace(least=least, most=most)
        return True

    def _price(self, rule: Rule) -> bool:
        if (found := terms_of(rule.expr, self._steps)) is None:
            return False
        flow, scale = self.flow, self.problem.cost_scale
        prices = {key: Fraction(factor * scale) for key, factor in found[0].items()}
        if any(price.denominator > 1 for price in (*prices.values(), Fraction(found[1] * scale))):
            return False
        for (kind, index, _), price in prices.items():
            table: dict[int, Any] = flow.amounts if kind == "amount" else flow.sources
            table[index] = table[index]._replace(cost=table[index].cost + int(price))
        flow.constant += int(found[1] * scale)
        return True

    def _note_lot(self, condition: Expr) -> None:
        """If it makes an amount a multiple of a user's variable. The rule stays, as this only steers."""
        if type(condition) is not Compare or condition.op != "==" or len(condition.variables) != 2:
            return
        amount, count = sorted(condition.variables, key=lambda var: var.kind)
        if (amount.kind, count.kind) != ("amount", "decision") or count.owner.lower % count.owner.step:
            return
        sizes = {amount: (amount.key, Fraction(1, amount.unit(self.problem))), count: (count.key, count.owner.step)}
        factors, constant = terms_of(condition.args[0] - condition.args[1], sizes.get) or ({}, 1)  # type: ignore[arg-type]
        if len(factors) == 2 and not constant:
            own, ratio = self.flow.amounts[amount.index], Fraction(factors[count.key]) / factors[amount.key]
            lot = math.lcm(own.lot, ratio.numerator)
            self.flow.amounts[amount.index] = own._replace(lot=lot)

    def rest_of(self, rule: Rule) -> list[Rule]:
        """What the flow cannot take over."""
        if rule.role == "cost" and rule.kinds <= {"amount", "delivered"} and self._price(rule):
            return []
        if rule.role != "hard" or rule.kinds.isdisjoint(("amount", "delivered")) or rule.expr.presence:
            return [rule]
        parts = (
            [rule] if len(own := list(conjuncts(rule.expr))) == 1 and own[0] is rule.expr else map(rule.rewritten, own)
        )
        return [part for part in parts if not self._keeps(part)]

    def _keeps(self, rule: Rule) -> bool:
        self._note_lot(rule.expr)
        limits = limits_of(rule.expr, self._steps)
        return bool(limits and self._bound_level(limits)) or self._bound_amount(rule)


def with_rules_in_flow(problem: Problem) -> Problem:
    if not problem.flow.has_stocks:
        return problem
    absorbing = _Absorbing(problem)
    rules = [own for rule in problem.rules for own in absorbing.rest_of(rule)]
    return problem.with_flow(absorbing.flow).with_rules(rules)
