"""Some routes of a plan, to be improved apart from the others.

A rule that spans groups belongs to one of them, which sees the others' variables as constants; the others must keep
those variables as they are, or move them only in a direction that does the rule no harm.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hybridvrp.model.language.expr import VISIT_KINDS, Const, Expr, Missing, Var
from hybridvrp.model.language.extent import trends
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.scope import Scope

Key = tuple[Any, ...]


@dataclass(eq=False)
class Group:
    """Rules are indexes into the problem's. `values` has the variables of rules that span groups."""

    visits: list[int] = field(default_factory=list)
    vehicles: list[int] = field(default_factory=list)
    decisions: set[int] = field(default_factory=set)
    rules: list[int] = field(default_factory=list)
    owned: list[int] = field(default_factory=list)
    pinned: list[int] = field(default_factory=list)
    values: dict[Key, Number | None] = field(default_factory=dict)
    shares: dict[int, int] = field(default_factory=dict)
    """As in `Scope`."""

    def scope(self, problem: Problem) -> Scope:
        visits, vehicles = set(self.visits), set(self.vehicles)

        def inside(var: Var) -> bool:
            if var.kind == "decision":
                return var.index in self.decisions
            return var.index in (visits if var.kind in VISIT_KINDS else vehicles)

        def frozen(var: Var) -> Expr:
            value = self.values[var.key]
            return Missing(0, var.sort) if value is None else Const(value, var.sort)

        rules = [problem.rules[index] for index in self.rules]
        for rule in (problem.rules[index] for index in self.owned):
            rules.append(rule.rewritten(rule.expr.replace(lambda v: v if inside(v) else frozen(v))))
        for var, harms, rule in _pins([problem.rules[index] for index in self.pinned], inside):
            if self.values[var.key] is not None:
                pin = (
                    var <= frozen(var) if harms == {1} else var >= frozen(var) if harms == {-1} else var == frozen(var)
                )
                rules.append(Rule(pin, rule.label, source=rule.origin))
        return Scope(problem, self.visits, self.vehicles, rules, self.shares)


def _pins(rules: list[Rule], inside: Callable[[Var], bool]) -> list[tuple[Var, set[int], Rule]]:
    """The variables that must stay as they are, each with a rule that reads it. One that does harm only as it rises has
    the trend 1, and may still fall."""
    found: dict[Key, tuple[Var, set[int], Rule]] = {}
    for rule in rules:
        harms = list(trends(rule.expr, rule.harm))
        needs = [(read, 0) for var in rule.variables for needed in var.presence for read in needed.variables]
        for var, trend in harms + needs:
            if inside(var):
                found.setdefault(var.key, (var, set(), rule))[1].add(trend if var.sort == "number" else 0)
    return list(found.values())


def _with_presence(rule: Rule) -> list[Var]:
    return [read for var in rule.expr.variables for expr in (var, *var.presence) for read in expr.variables]


def freeze(groups: list[Group], reading: Reading) -> None:
    """Give the groups the present values of the variables in rules that span them."""
    for group in groups:
        for index in group.owned + group.pinned:
            for var in _with_presence(reading.problem.rules[index]):
                group.values[var.key] = reading(var) if var.defined(reading) else None
