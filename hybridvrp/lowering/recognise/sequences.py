"""Recognises a rule between two jobs that only their order on a shared vehicle decides, and makes a table of it."""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

from hybridvrp.engine.state import VIOLATION_UNIT
from hybridvrp.model.language.expr import Compare, Expr, Linear, Var, flattened, is_native
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.problem import Problem

Table = tuple[tuple[int, int], ...]
"""A row of `Rulebook.orders`."""


class Sequence(NamedTuple):
    rule: Rule
    visits: tuple[Var, Var]
    """A variable of each job."""
    tables: tuple[Table, Table]
    """As each job sees the other."""


def _follows_order(test: Compare, problem: Problem) -> bool:
    """Times tell the order of stops that take time, unless the test turns on whether the drive between them does. They
    always do if all drives take time."""
    left, right = test.args
    if not (isinstance(left, Var) and isinstance(right, Var)):
        gap = flattened(left - right) if left.sort == "number" else Linear([], [], 0)
        ranks = all(isinstance(arg, Var) and arg.kind == "position" for arg in gap.args)
        return (
            ranks and sorted(gap.factors) == [-1, 1] and gap.constant in {"<=": (0, 1), "<": (0, -1)}.get(test.op, (0,))
        )
    if {left.kind, right.kind} <= {"start", "end"}:
        sharp = left.kind == right.kind or (left.kind, test.op) in (("end", "<="), ("start", "<"))
        if sharp and all(problem.service[var.index] > 0 for var in (left, right)):
            return True
        return left.index != right.index and problem.legs_take_time
    return left.kind == right.kind in ("position", "vehicle")


def _reads_only_order(expr: Expr, problem: Problem) -> bool:
    if isinstance(expr, Compare) and _follows_order(expr, problem):
        return True
    return not isinstance(expr, Var) and all(_reads_only_order(arg, problem) for arg in expr.args)


def _table(rule: Rule, problem: Problem, mine: tuple[int, ...], other: tuple[int, ...]) -> Table:
    row = [(0, 0)] * 9
    for befores in combinations_with_replacement(range(len(other) + 1), len(mine)):
        keys = {visit: (at, 1, 0) for at, visit in enumerate(other)}
        keys |= {visit: (before, 0, at) for at, (visit, before) in enumerate(zip(mine, befores))}
        rank = {visit: 2 * at for at, visit in enumerate(sorted(keys, key=keys.__getitem__))}

        def value(var: Var, rank: dict[int, int] = rank) -> int:
            return 1 if var.kind in ("served", "vehicle") else rank[var.index] + (var.kind == "end")

        row[3 * befores[0] + befores[-1]] = (
            int(rule.cost(value) * problem.cost_scale),
            VIOLATION_UNIT * (not rule.holds(value)),
        )
    return tuple(row)


def _on_only_vehicle(rule: Rule, problem: Problem) -> tuple[Var, Var] | None:
    """A variable of each job, if the rule is between two and there is no second vehicle to keep them apart."""
    if len(problem.specs) > 1 or len(rule.visits) < len(rule.owners):
        return None
    jobs = list({problem.leaders[var.index]: var for var in rule.variables}.values())
    needed = {problem.leaders[var.index] for var in rule.expr.presence if isinstance(var, Var)}
    return (jobs[0], jobs[1]) if len(jobs) == len(needed) == 2 else None


def sequence(rule: Rule, problem: Problem) -> Sequence | None:
    guard = problem.guard_of(rule) or _on_only_vehicle(rule, problem)
    if guard is None or not is_native(rule.expr) or not _reads_only_order(rule.expr, problem):
        return None
    first, second = (problem.served_with(var.index) for var in guard)
    return Sequence(rule, guard, (_table(rule, problem, first, second), _table(rule, problem, second, first)))
