"""Some routes of a plan, to be improved apart from the others.

A rule that spans groups belongs to one of them, which sees the others' variables as constants; the others must keep
those variables as they are.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from hybridvrp.model.language.expr import VISIT_KINDS, Compare, Const, Expr, Missing, Var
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
            rules.append(
                Rule(rule.expr.replace(lambda v: v if inside(v) else frozen(v)), rule.name, rule.role, rule.penalty)
            )
        pins = {var.key: var for index in self.pinned for var in _with_presence(problem.rules[index]) if inside(var)}
        rules += [Rule(Compare("==", var, frozen(var))) for key, var in pins.items() if self.values[key] is not None]
        return Scope(problem, self.visits, self.vehicles, rules)


def _with_presence(rule: Rule) -> list[Var]:
    return [read for var in rule.expr.variables for expr in (var, *var.presence) for read in expr.variables]


def freeze(groups: list[Group], reading: Reading) -> None:
    """Give the groups the present values of the variables in rules that span them."""
    for group in groups:
        for index in group.owned + group.pinned:
            for var in _with_presence(reading.problem.rules[index]):
                group.values[var.key] = reading(var) if var.defined(reading) else None
