"""The order of the rewrites. A search works on their result, and CP-SAT checks its plans against the user's words."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from hybridvrp.lowering.normalise import arcs
from hybridvrp.lowering.normalise.decisions import without_determined
from hybridvrp.lowering.normalise.families import simplified
from hybridvrp.lowering.normalise.flow import with_rules_in_flow
from hybridvrp.lowering.normalise.simplify import Simplifier
from hybridvrp.lowering.normalise.stocks import with_stocks_of_variables
from hybridvrp.lowering.normalise.subtotals import with_subtotals
from hybridvrp.model.collector import collector_paused
from hybridvrp.model.language.expr import linear
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.problem import Problem

_MOST_JOINED_VARIABLES = 3


def _with_joined_costs(rules: Sequence[Rule]) -> list[Rule]:
    """`minimize` takes a sum apart. Its terms on the times of the same visits or vehicles are read together."""
    found: dict[object, list[Rule]] = {}
    for rule in rules:
        joins = rule.role == "cost" and rule.timed and len(rule.variables) <= _MOST_JOINED_VARIABLES
        found.setdefault((frozenset(rule.owners), frozenset(rule.expr.presence)) if joins else rule, []).append(rule)
    return [own[0].rewritten(linear((1, rule.expr) for rule in own)) if own[1:] else own[0] for own in found.values()]


@collector_paused()
def normalised(problem: Problem, go_on: Callable[[], bool] = lambda: True) -> Problem:
    """With rules under which the same complete plans are valid, at the same costs. A plan that keeps them and misses
    required visits keeps the user's rules too, unless one of those equates a variable with a missed visit's. Once
    `go_on` says no, the other rules stay as they are."""
    if problem.flow_rules:
        problem = problem.with_rules([rule for rule in problem.rules if rule not in problem.flow_rules])
    problem = with_rules_in_flow(with_stocks_of_variables(problem))
    rules = simplified(problem, _with_joined_costs(arcs.in_rules(problem.rules)), go_on)
    if any(rule.decisions for rule in rules):
        before, rules = set(rules), without_determined(problem, rules, go_on)
        new = [rule for rule in rules if rule not in before]
        rules = [rule for rule in rules if rule in before] + simplified(problem, _with_joined_costs(new), go_on)
    rules = with_subtotals(Simplifier(problem), rules)
    same = len(rules) == len(problem.rules) and set(rules).issuperset(problem.rules)
    return problem if same else problem.with_rules(rules)
