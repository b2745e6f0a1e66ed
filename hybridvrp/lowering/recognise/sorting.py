"""Recognises one rule on its own: as a part of the Instance, a table or a program, or as one that reads times."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

from hybridvrp.lowering.normalise.decisions import highest_of
from hybridvrp.lowering.normalise.nodes import Definition
from hybridvrp.lowering.normalise.restating import conjuncts
from hybridvrp.lowering.recognise import shapes
from hybridvrp.lowering.recognise.forms import (
    Access,
    Defined,
    DurationLimit,
    Reserve,
    Residual,
    Tags,
    Timed,
    Window,
    program_for,
)
from hybridvrp.lowering.recognise.sequences import sequence
from hybridvrp.lowering.recognise.shapes import Order, Unsupported
from hybridvrp.model.language.expr import Compare, Const, Expr, Max, Var, flattened, is_evaluable, is_native, reads_time
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope


def recognise(scope: Scope, rule: Rule, exact: bool, alone: bool) -> Iterator[object]:
    """Its forms. Unless the rule is `alone` in its shape, they must serve the others too."""
    problem, hard = scope.problem, rule.role == "hard"
    chosen = [var for var in rule.variables if problem.is_chosen(var) and (rule.timed or var.kind != "driving")]
    if chosen and (reserve := _reserve(scope, rule)):
        yield reserve
    elif not is_evaluable(rule.expr) or (exact and (chosen or _is_only_bounded(problem, rule))):
        yield Residual(rule)
    elif chosen and (rule.timed or any(map(problem.reads_traffic, chosen))):
        yield Timed(rule, rule.expr, rule.expr.presence, linkable=False)
    elif chosen:
        yield program_for(problem, rule, rule.expr, rule.expr.presence)
    elif isinstance(rule.expr, Definition) and isinstance(decision := rule.expr.args[1], Var) and alone:
        bound, highest = rule.expr.args[0], highest_of(decision)
        yield Defined(rule, decision, -Max(-bound, Const(-highest)))
        yield program_for(problem, rule, bound <= highest, ())
    elif not (hard and shapes.tag_pairs(rule.expr)) and (found := sequence(rule, problem)):
        yield found
    else:
        loose = not exact and all(problem.always_holds(needed) for needed in rule.expr.presence)
        for part in conjuncts(rule.expr) if hard else [rule.expr]:
            yield _part_form(scope, rule, part, part.presence if loose else rule.expr.presence, alone)


def _is_only_bounded(problem: Problem, rule: Rule) -> bool:
    """Whether the native checker, which must be exact, has to leave it to CP-SAT."""
    return "reached" in rule.kinds and not problem.is_steady if rule.timed else not is_native(rule.expr)


def _part_form(scope: Scope, rule: Rule, part: Expr, presence: tuple[Expr, ...], alone: bool) -> object:
    if rule.role == "hard" and len(presence) == len(part.presence):
        if found := shapes.tag_pairs(part):
            return Tags(rule, *found)
        if alone and len(part.variables) == 1 and is_native(part) and (form := _core_form(scope, part)):
            return form
    if reads_time(part):
        return Timed(rule, part, presence)
    return program_for(scope.problem, rule, part, presence)


def _core_form(scope: Scope, part: Expr) -> object:
    """For a condition on one variable that the in situ checks can read."""
    (var,) = part.variables
    if var.kind == "vehicle" and part.presence:
        return Access(var.index, [_allows(part, vehicle) for vehicle in scope.vehicles])
    if not isinstance(part, Compare):
        return None
    left, limit = part.args
    if var.kind == "duration" and part.op == "<=" and left is var and type(limit) is Const and limit.value >= 0:
        return DurationLimit(var.index, int(limit.value * scope.problem.time_scale))
    if var.kind == "start" or (var.kind == "end" and not var.owner.setup):
        return _window(scope.problem, part, var)
    return None


def _allows(condition: Expr, vehicle: int) -> bool:
    return bool(condition.evaluate(lambda var: vehicle if var.kind == "vehicle" else 1))


def _window(problem: Problem, part: Expr, var: Var) -> Window | None:
    try:
        clauses = shapes.clauses(part, problem.time_scale)
    except Unsupported:
        return None
    orders = [clause[0] for clause in clauses if len(clause) == 1 and isinstance(clause[0], Order)]
    if len(orders) < len(clauses) or any(order.before.var is order.after.var for order in orders):
        return None
    stay = int(problem.service[var.index]) * (var.kind == "end")
    floors = [before.offset - after.offset - stay for before, after in orders if before.var is None]
    ceilings = [after.offset - before.offset - stay for before, after in orders if before.var is not None]
    return Window(var.index, max(floors, default=0), min(ceilings, default=UNLIMITED))


def _reserve(scope: Scope, rule: Rule) -> Reserve | None:
    """For a rule that only asks for some least amount of a resource, at one visit or at the end of one route."""
    var, expr, problem = rule.variables[0], rule.expr, scope.problem
    if rule.role != "hard" or len(rule.variables) > 1 or not isinstance(expr, Compare) or "<" not in expr.op:
        return None
    gap, path = flattened(expr.args[1] - expr.args[0]), var.detail
    if not problem.takes_amounts(var) or len(gap.args) != 1 or gap.args[0] is not var or gap.factors[0] <= 0:
        return None
    having = scope.vehicles if var.kind == "path" else [var.index]
    if not all(path.index in problem.specs[vehicle].resources for vehicle in having):
        return None
    bound = Fraction(-gap.constant) / gap.factors[0] * problem.path_scales[path.index]
    least = math.ceil(bound) if expr.op == "<=" else math.floor(bound) + 1
    return Reserve(var.key, max(-UNLIMITED, min(least, UNLIMITED)))
