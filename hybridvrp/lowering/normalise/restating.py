"""Makes rules of a rewritten expression, so that they hold in just the complete plans that the old rule does.

A rule asks nothing while a visit that it reads is unserved. The new rules keep that for optional visits. While a
required visit is unserved they may ask more, which guides a search that is still building its routes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hybridvrp.lowering.normalise.algebra import Algebra, negated
from hybridvrp.lowering.normalise.nodes import OrZero
from hybridvrp.model.errors import TooLarge
from hybridvrp.model.language.expr import (
    All,
    AnyOf,
    Compare,
    Const,
    Expr,
    Junction,
    Linear,
    Not,
    Product,
    Var,
    flattened,
)
from hybridvrp.model.language.rules import Rule, require_64_bits
from hybridvrp.model.problem import Problem

_FEW_VISITS = 4
"""A rule that needs more required visits to be served would hardly ever apply to a plan under repair."""


def conjuncts(expr: Expr) -> Iterator[Expr]:
    """Conditions that together say what `expr` says."""
    inner = expr.args[0] if isinstance(expr, Not) else None
    if isinstance(expr, All):
        for arg in expr.args:
            yield from conjuncts(arg)
    elif isinstance(inner, Not):
        yield from conjuncts(inner.args[0])
    elif isinstance(inner, Compare):
        yield inner.opposite()
    elif isinstance(inner, AnyOf):
        for arg in inner.args:
            yield from conjuncts(Not(arg))
    else:
        yield expr


def _terms_alone(problem: Problem, expr: Expr, harm: int) -> Expr:
    """Each term of a wide sum or junction counts while its own visits are served. Otherwise a condition takes the
    value that does no harm, and a number is zero. `harm` is 1 if a larger value does harm, and -1 if a smaller."""
    if len(expr.presence) <= _FEW_VISITS or not isinstance(expr, (Linear, Junction, Compare, Not, Product)):
        return expr
    args: list[Expr] = []
    for arg, trend in zip(expr.args, expr.trends()):
        narrow = 0 < len(arg.presence) <= _FEW_VISITS and len(expr.args) > _FEW_VISITS
        if narrow and all(map(problem.always_holds, arg.presence)):
            args.append(Not(OrZero(negated(arg))) if arg.sort == "bool" and harm * trend < 0 else OrZero(arg))
        else:
            args.append(_terms_alone(problem, arg, harm * trend))
    return expr if all(new is old for new, old in zip(args, expr.args)) else expr.with_args(args)


def rewritten(algebra: Algebra, rule: Rule, expr: Expr, presence: Sequence[Expr]) -> Expr:
    """For a rule that applies under these presence conditions."""
    simple = algebra.given(expr, [needed for needed in presence if isinstance(needed, Var)])
    return _terms_alone(algebra.problem, simple, rule.harm)


def _lost(algebra: Algebra, expr: Expr, presence: Sequence[Expr]) -> list[Expr]:
    own, always = algebra.presence_keys(expr), algebra.problem.always_holds
    broken = expr.sort == "bool" and not expr.variables
    return [needed for needed in presence if algebra.key(needed) not in own and (broken or not always(needed))]


def _cost_rule(algebra: Algebra, rule: Rule, cost: Expr, presence: Sequence[Expr]) -> Rule:
    """A price for a condition is a soft rule."""
    if lost := _lost(algebra, flattened(cost), presence):
        return rule.rewritten(Product(All(*lost), cost))
    total = flattened(cost)
    if len(total.args) != 1 or total.constant:
        return rule.rewritten(cost)
    factor, term = total.factors[0], total.args[0].args[0] if isinstance(total.args[0], OrZero) else total.args[0]
    if term.sort == "bool" and factor > 0:
        return replace(rule.rewritten(negated(term)), role="soft", penalty=factor)
    return rule.rewritten(Linear([factor], [term], 0))


def as_rules(algebra: Algebra, rule: Rule, expr: Expr, presence: Sequence[Expr]) -> list[Rule]:
    """In the role of `rule`. Raises TooLarge if their numbers do not fit those of the problem."""
    if isinstance(expr, Const) and expr.value == (rule.role != "cost"):
        return []
    if rule.role == "cost":
        rules = [_cost_rule(algebra, rule, expr, presence)]
    else:
        rules = []
        for part in conjuncts(expr) if rule.role == "hard" else [expr]:
            lost = _lost(algebra, part, presence)
            rules.append(rule.rewritten(AnyOf.of([*map(negated, lost), part]) if lost else part))
    require_fit(algebra.problem, rules)
    return rules


def require_fit(problem: Problem, rules: Sequence[Rule]) -> None:
    for rule in rules:
        require_64_bits(rule, problem)
    if any(rule.role == "cost" and problem.cost_scale % rule.expr.unit(problem) for rule in rules):
        raise TooLarge("a rewritten cost is finer than the costs of the model")


def restated(algebra: Algebra, rule: Rule, expr: Expr, presence: Sequence[Expr]) -> list[Rule]:
    return as_rules(algebra, rule, rewritten(algebra, rule, expr, presence), presence)
