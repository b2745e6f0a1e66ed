"""Finds a long sum that several rules have in common, such as the mean of all workloads, so that it is kept once."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from hybridvrp.lowering.normalise.algebra import Algebra, substituted
from hybridvrp.lowering.normalise.nodes import Subtotal
from hybridvrp.lowering.normalise.restating import require_fit
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import Expr, Linear, Product, flattened, linear
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Number

_LONG_SUM = 8
_LEAST_SHARED = 0.6
"""Of the terms of a sum."""


def _long_sums(expr: Expr) -> Iterator[Linear]:
    if isinstance(expr, Linear) and len(expr.args) > _LONG_SUM and not expr.presence:
        yield expr
    else:
        for arg in expr.args:
            yield from _long_sums(arg)


def _with_subtotal(algebra: Algebra, sums: Sequence[Linear]) -> dict[int, Expr]:
    """For sums over the same things, by key: each as a multiple of one subtotal, and a few terms of its own."""
    factors = [{algebra.key(arg): factor for factor, arg in own.terms()} for own in sums]
    args = {algebra.key(arg): arg for arg in sums[0].args}
    signed = [own if sum(f > 0 for f in own.values()) > len(own) / 2 else _opposite(own) for own in factors]
    usual = {key: Counter(own[key] for own in signed).most_common(1)[0][0] for key in args}
    subtotal, found = Subtotal(Linear(list(usual.values()), list(args.values()), 0)), {}
    for total, own, positive in zip(sums, factors, signed):
        sign = 1 if positive is own else -1
        rest = [(own[key] - sign * usual[key], arg) for key, arg in args.items() if own[key] != sign * usual[key]]
        if len(rest) <= (1 - _LEAST_SHARED) * len(args):
            found[algebra.key(total)] = linear([(sign, subtotal), *rest]) + total.constant
    return found


def _opposite(factors: dict[int, Number]) -> dict[int, Number]:
    return {key: -factor for key, factor in factors.items()}


def _square_of(algebra: Algebra, rule: Rule) -> tuple[Number, Linear] | None:
    """For a cost that is a multiple of the square of a sum that begins with a subtotal."""
    cost = flattened(rule.expr)
    if rule.role != "cost" or len(cost.args) != 1 or cost.constant or not isinstance(cost.args[0], Product):
        return None
    left, right = cost.args[0].args
    squared = algebra.key(left) == algebra.key(right) and isinstance(left, Linear) and type(left.args[0]) is Subtotal
    return (cost.factors[0], left) if squared else None  # type: ignore[return-value]


def _expanded(algebra: Algebra, subtotal: Expr, rules: Sequence[Rule]) -> list[Rule]:
    """The sum of c * (S + u)**2 is that of c * u**2, and one term that reads S. A change then wakes two programs, and
    not one for each square."""
    local, mixed = [], []
    for rule in rules:
        weight, inner = _square_of(algebra, rule)  # type: ignore[misc]
        sign, own = inner.factors[0], Linear(inner.factors[1:], inner.args[1:], inner.constant)
        local.append(rule.rewritten(Product(own, own) * weight))
        mixed += [(2 * weight * sign, own), (weight, subtotal.args[0])]
    return [*local, rules[0].rewritten(Product(subtotal, algebra.sum(mixed)))]


def with_subtotals(algebra: Algebra, rules: Sequence[Rule]) -> list[Rule]:
    wide = {rule: list(_long_sums(rule.expr)) for rule in rules if len(rule.variables) > _LONG_SUM}
    over: dict[object, list[Linear]] = defaultdict(list)
    for total in (total for sums in wide.values() for total in sums):
        if len(keys := frozenset(map(algebra.key, total.args))) == len(total.args):
            over[keys].append(total)
    shared = {k: new for sums in over.values() if len(sums) > 2 for k, new in _with_subtotal(algebra, sums).items()}
    kept, squares = list[Rule](), defaultdict[Expr, list[Rule]](list)
    for rule in rules:
        if any(algebra.key(total) in shared for total in wide.get(rule, ())):
            with suppress(InputError):
                new = rule.rewritten(substituted(rule.expr, lambda node: shared.get(algebra.key(node))))
                require_fit(algebra.problem, [new])
                rule = new
        square = _square_of(algebra, rule) if rule.source and len(rule.variables) > _LONG_SUM else None
        (squares[square[1].args[0]] if square else kept).append(rule)
    for subtotal, own in squares.items():
        with suppress(InputError):
            require_fit(algebra.problem, expanded := _expanded(algebra, subtotal, own))
            own = expanded
        kept += own
    return kept
