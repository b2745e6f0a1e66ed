"""Takes the user's variables out of the rules where the plan determines them, so that the search need not guess them.

A variable that rules only bound goes by Fourier and Motzkin's elimination: each lower bound must not pass each upper
one. If other rules would have it small, the largest lower bound takes its place in them. If one rule equates it with
something, that does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hybridvrp.lowering.normalise.algebra import Algebra, negated, sum_of
from hybridvrp.lowering.normalise.nodes import Definition, Least, OrZero
from hybridvrp.lowering.normalise.restating import conjuncts, require_fit, restated
from hybridvrp.lowering.normalise.simplify import Simplifier
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import (
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Max,
    Not,
    OptionalMax,
    Product,
    Var,
    flattened,
    is_native,
    reads_time,
)
from hybridvrp.model.language.extent import equality, trends
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

_MOST_CASES = 8
_MOST_TRIED_PAIRS, _MOST_PAIRS, _MOST_PAIRED_VARIABLES = 300_000, 1000, 5
"""Bounds are paired if they make so few new rules, and each bound reads so few variables."""
_MOST_PARTS, _MOST_DEPTH = 100_000, 40
"""Of an expression that takes the place of a variable, in all its places."""


def values_of(decision: Var) -> list[Number]:
    own = decision.owner
    return [own.lower + rank * own.step for rank in range(count_of(decision))]


def count_of(decision: Var) -> int:
    return int((decision.owner.upper - decision.owner.lower) // decision.owner.step) + 1


def highest_of(decision: Var) -> Number:
    return decision.owner.lower + (count_of(decision) - 1) * decision.owner.step


class _Bound(NamedTuple):
    """`sign` times a decision is at least `value`, unless one of some conditions holds."""

    sign: int
    value: Expr
    unless: tuple[Expr, ...] = ()
    rule: Rule | None = None

    def required(self) -> dict[object, Number]:
        """The values that variables must have for it to apply."""
        tests = (test for own in self.unless for test in conjuncts(negated(own)) if getattr(test, "op", "") == "==")
        return {found[0].key: found[1].value for test in tests if (found := equality(test))}


class _NoBound(Exception):
    pass


def _all(conditions: Sequence[Expr]) -> Expr:
    return conditions[0] if len(conditions) == 1 else All(*conditions)


def _reads(expr: Expr, decision: Var) -> bool:
    return any(var is decision for var in expr.variables)


def _gap_bounds(algebra: Algebra, gap: Expr, decision: Var) -> Iterator[_Bound]:
    """What `gap <= 0` says."""
    total = flattened(gap)
    own = [(factor, arg) for factor, arg in total.terms() if _reads(arg, decision)]
    rest = sum_of([(factor, arg) for factor, arg in total.terms() if not _reads(arg, decision)], total.constant)
    if len(own) != 1:
        raise _NoBound
    ((factor, arg),) = own
    if arg is decision:
        yield _Bound(-1 if factor > 0 else 1, rest if abs(factor) == 1 else algebra(rest / abs(factor)))
    elif type(arg) is Max and factor > 0:
        for inner in arg.args:
            yield from _gap_bounds(algebra, algebra.sum([(factor, inner), (1, rest)]), decision)
    else:
        raise _NoBound


def _bounds(algebra: Algebra, expr: Expr, decision: Var) -> Iterator[_Bound]:
    """Raises _NoBound if the condition says anything else."""
    for part in conjuncts(expr):
        inner = part.args[0] if isinstance(part, Not) else part
        if inner is decision:
            yield _Bound(1, Const(1)) if part is inner else _Bound(-1, Const(0))
        elif isinstance(part, Compare) and part.op != "!=" and _reads(part, decision):
            gap = part.args[0] - part.args[1]
            gap = gap + Fraction(1, gap.unit(algebra.problem)) if part.op == "<" else gap
            for side in (gap, -gap) if part.op == "==" else (gap,):
                yield from _gap_bounds(algebra, side, decision)
        elif isinstance(part, AnyOf) or isinstance(inner, All):
            failing = list(conjuncts(negated(part)))
            if len(own := [one for one in failing if _reads(one, decision)]) != 1:
                raise _NoBound
            unless = tuple(negated(one) for one in failing if one is not own[0])
            for bound in _bounds(algebra, negated(own[0]), decision):
                yield bound._replace(unless=(*unless, *bound.unless))
        else:
            raise _NoBound


class _Uses:
    """Of one decision. `bounds` are by their sign. The ends of its own range are the first of each."""

    def __init__(self, algebra: Algebra, decision: Var, rules: Sequence[Rule]) -> None:
        self.algebra, self.decision, self.rules, self.others = algebra, decision, rules, list[Rule]()
        self.bounds = {1: [_Bound(1, Const(decision.owner.lower))], -1: [_Bound(-1, Const(-highest_of(decision)))]}
        for rule in rules:
            try:
                found = list(_bounds(algebra, rule.expr, decision)) if rule.role == "hard" else []
            except _NoBound:
                found = []
            for bound in found:
                self.bounds[bound.sign].append(bound._replace(rule=rule))
            self.others += [rule] * (not found)
        signs = (trends(rule.expr, rule.harm) for rule in self.others)
        self.wishes = {trend for found in signs for var, trend in found if var is decision}
        """1 where another rule would have it small, -1 where large, and otherwise 0."""

    def is_on_grid(self, bound: _Bound) -> bool:
        """Whether each value of the bound is one that the decision could have, if its range were wider."""
        own, total, problem = self.decision.owner, flattened(bound.value), self.algebra.problem
        whole_steps = not any(factor % (own.step * arg.unit(problem)) for factor, arg in total.terms())
        return whole_steps and not (bound.sign * total.constant - own.lower) % own.step

    def equal(self) -> _Bound | None:
        """The lower bound of a rule that equates it with something in every complete plan."""
        for bound in self.bounds[1][1:]:
            expr, always = bound.rule and bound.rule.expr, self.algebra.problem.always_holds
            if isinstance(expr, Compare) and expr.op == "==" and self.is_on_grid(bound):
                if all(map(always, expr.presence)):
                    return bound
        return None

    def _applies(self, bound: _Bound, lowest: Number) -> list[Expr]:
        """The conditions for it, with those under which its rule has a value."""
        algebra, presence = self.algebra, bound.rule.expr.presence if bound.rule else ()
        own = [negated(one) for one in bound.unless if not self._is_idle_anyway(one, bound.value, lowest)]
        read = frozenset().union(*map(algebra.presence_keys, (bound.value, *own)))
        return own + [needed for needed in presence if algebra.key(needed) not in read]

    def _excess(self, bound: _Bound, lowest: Number) -> Expr:
        excess, applies = self.algebra.sum([(1, bound.value)], -lowest), self._applies(bound, lowest)
        return Product(_all(applies), excess) if applies else excess

    def _passes(self, bound: _Bound, lowest: Number) -> Expr:
        always = self.algebra.range(bound.value)[0] > lowest and not bound.value.presence
        return OrZero(_all(self._applies(bound, lowest) + [bound.value > lowest] * (not always)))

    def _is_idle_anyway(self, condition: Expr, value: Expr, lowest: Number) -> bool:
        """Whether the condition is that a vehicle is idle, which leaves the value no higher than `lowest`."""
        used, algebra = negated(condition), self.algebra
        if not (isinstance(used, Var) and used.kind == "used"):
            return False
        zeros = {algebra.key(var): Const(0) for var in value.variables if var.owner is used.owner and not var.presence}
        return used in set(value.presence) or algebra.range(algebra.with_values(value, zeros))[1] <= lowest

    def least(self, sign: int) -> Expr:
        """The least value of `sign` times the decision that keeps its bounds of that sign, up to its far end."""
        first, *bounds = self.bounds[sign]
        lowest, step = first.value.evaluate(lambda var: 0), self.decision.owner.step
        if count_of(self.decision) == 2:
            return AnyOf(*(self._passes(bound, lowest) for bound in bounds)) * step + lowest
        excesses, on_grid = [self._excess(bound, lowest) for bound in bounds], all(map(self.is_on_grid, bounds))
        return (OptionalMax(Const(0), *excesses) if on_grid else Least(0, step, excesses)) + lowest

    def pairs(self, lower: Sequence[_Bound], upper: Sequence[_Bound]) -> list[tuple[_Bound, _Bound]]:
        """Those that can apply together."""
        needs = [[(bound, bound.required()) for bound in side] for side in (lower, upper)]
        return [
            (one, other)
            for (one, mine), (other, theirs) in product(*needs)
            if (one.rule or other.rule) and all(theirs.get(key, value) == value for key, value in mine.items())
        ]

    def keeping_apart(self, pairs: Sequence[tuple[_Bound, _Bound]]) -> list[Rule]:
        rules = []
        for one, other in pairs:
            if self.algebra.range(one.value)[1] + self.algebra.range(other.value)[1] <= 0:
                continue
            parents = [bound.rule for bound in (one, other) if bound.rule]
            presence = list(dict.fromkeys(needed for rule in parents for needed in rule.expr.presence))
            expr = AnyOf(*one.unless, *other.unless, one.value + other.value <= 0)
            rules += restated(self.algebra, parents[0], expr, presence)
        return rules

    def with_value(self, rules: Sequence[Rule], value: Expr) -> list[Rule]:
        if value.depth > _MOST_DEPTH or (rules and len(rules) * sum(1 for _ in value.walk()) > _MOST_PARTS):
            raise InputError("the value is too large")
        value = value >= 1 if self.decision.sort == "bool" else value
        exprs = (rule.expr.replace(lambda var: value if var is self.decision else var) for rule in rules)
        return [new for rule, expr in zip(rules, exprs) for new in restated(self.algebra, rule, expr, expr.presence)]

    def all_pairs(self) -> list[tuple[_Bound, _Bound]] | None:
        """None unless they are a few small rules on times, which need no rounding."""
        lower, upper = self.bounds[1], self.bounds[-1]
        rules = [[bound.rule for bound in side if bound.rule] for side in (lower, upper)]
        small = all(len(rule.variables) <= _MOST_PAIRED_VARIABLES for side in rules for rule in side)
        timed = all(any(rule.timed for rule in side) for side in rules)
        on_grid = all(map(self.is_on_grid, lower)) or all(map(self.is_on_grid, upper))
        if not (small and timed and on_grid) or len(lower) * len(upper) > _MOST_TRIED_PAIRS:
            return None
        return pairs if len(pairs := self.pairs(lower, upper)) <= _MOST_PAIRS else None

    def eliminated(self) -> list[Rule] | None:
        """Rules that say the same without the decision."""
        sign, equal = -1 if self.wishes == {-1} else 1, self.equal()
        if equal is None and not self.wishes <= {sign}:
            return None
        if (pairs := self.all_pairs()) is not None and not self.others:
            return self.keeping_apart(pairs)
        if equal is not None:
            ends = [(equal, self.bounds[-1][0]), (equal._replace(value=-equal.value), self.bounds[1][0])]
            return self.keeping_apart(ends) + self.with_value(self.rules, equal.value)
        near, far = self.bounds[sign], self.bounds[-sign]
        opposed = [] if pairs is not None else list({bound.rule: None for bound in far if bound.rule})
        if count_of(self.decision) <= _MOST_CASES and any(rule.timed for rule in opposed):
            return None  # Between two times, a few cases are differences, which the least value would not be.
        within = self.keeping_apart(self.pairs(near, far[:1]) if pairs is None else pairs)
        return within + self.with_value([*self.others, *opposed], self.algebra(self.least(sign) * sign))

    def lower_rules(self) -> list[Rule]:
        return list({bound.rule: None for bound in self.bounds[1] if bound.rule})

    def definition(self) -> Rule | None:
        """Its lower bounds as one rule, for a decision that nothing would have larger."""
        lower = self.lower_rules()
        if not set(lower).isdisjoint(bound.rule for bound in self.bounds[-1]) or reads_time(least := self.least(1)):
            return None
        rule = lower[0].rewritten(Definition(least, self.decision))
        with suppress(InputError):
            require_fit(self.algebra.problem, [rule])
            return rule
        return None


class _Elimination:
    def __init__(self, problem: Problem, rules: Sequence[Rule]) -> None:
        self.problem, self.algebra, self.rules = problem, Simplifier(problem), dict.fromkeys(rules)
        self.readers: dict[Var, dict[Rule, None]] = {}
        self._enter(rules)

    def _enter(self, rules: Sequence[Rule]) -> None:
        for rule in rules:
            self.rules[rule] = None
            for var in (var for var in rule.variables if var.kind == "decision") if rule.decisions else ():
                self.readers.setdefault(var, {})[rule] = None

    def swap(self, old: Sequence[Rule], new: Sequence[Rule]) -> None:
        for rule in old:
            del self.rules[rule]
            for var in (var for var in rule.variables if var.kind == "decision"):
                del self.readers[var][rule]
        self._enter(new)

    def is_open(self, decision: Var) -> bool:
        """Not if CP-SAT must choose it, or if it only picks a pattern of optional visits, which become modes."""
        rules = self.readers[decision]
        kinds = frozenset().union(*(rule.kinds for rule in rules))
        outside = any(not is_native(rule.expr) or any(map(self.problem.is_chosen, rule.variables)) for rule in rules)
        return bool(rules) and not outside and kinds != {"served", "decision"}

    def uses(self, decision: Var) -> _Uses:
        return _Uses(self.algebra, decision, list(self.readers[decision]))

    def recursive(self, uses: dict[Var, _Uses]) -> list[Var]:
        """The decisions whose lower bounds lead back to them through those of others, and that nothing would have
        larger. Substitution would never end."""
        small = {decision: own for decision, own in uses.items() if own.wishes <= {1} and own.equal() is None}
        rank = {decision: at for at, decision in enumerate(small)}
        arcs = [
            (rank[decision], rank[var])
            for decision, own in small.items()
            for bound in own.bounds[1]
            for var, trend in trends(bound.value)
            if var in rank and trend == 1
        ]
        if not arcs:
            return []
        graph = coo_array((np.ones(len(arcs)), np.array(arcs, dtype=np.int32).T), shape=(len(rank), len(rank)))
        circles = connected_components(graph, connection="strong")[1]
        return [decision for decision, size in zip(small, np.bincount(circles)[circles]) if size > 2]

    def run(self, go_on: Callable[[], bool]) -> None:
        """Those go first that rules only bound."""
        uses = {decision: self.uses(decision) for decision in self.readers if go_on() and self.is_open(decision)}
        for own in list(map(uses.pop, self.recursive(uses))):
            if go_on() and self.rules.keys() >= set(own.lower_rules()) and (definition := own.definition()):
                self.swap(own.lower_rules(), [definition])
        for decision in sorted(uses, key=lambda decision: bool(uses[decision].others)) * 2:
            rules = list(self.readers[decision])
            if rules and go_on() and not any(isinstance(rule.expr, Definition) for rule in rules):
                own = uses[decision] = uses[decision] if uses[decision].rules == rules else self.uses(decision)
                with suppress(InputError):
                    if (new := own.eliminated()) is not None:
                        self.swap(rules, new)


def without_determined(problem: Problem, rules: Sequence[Rule], go_on: Callable[[], bool]) -> list[Rule]:
    elimination = _Elimination(problem, rules)
    elimination.run(go_on)
    return list(elimination.rules)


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
