"""The native forms that rules are lowered to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from hybridvrp.engine.store import BY_ASSIGNMENT, BY_ORDER, BY_TIME
from hybridvrp.lowering.normalise.nodes import Clash
from hybridvrp.lowering.recognise.piecewise import PiecewiseTerm
from hybridvrp.lowering.recognise.shapes import Point
from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.expr import (
    TIME_KINDS,
    Expr,
    Linear,
    Not,
    Var,
)
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Decision
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem

_ASSIGNMENT_KINDS = {"served", "vehicle", "used", "count", "total", "greatest", "decision"}
Owners = Mapping[Any, Any]
"""For a rule that shares another's shape: its visits, vehicles and decisions, by those of the other."""


def level_of(expr: Expr, is_cost: bool = False) -> int:
    """The propagation level at which a program for it waits. A cost on counts and lengths together waits at the first,
    so that the estimate of an insertion has what the count adds."""
    kinds = {var.kind for var in expr.variables}
    kinds -= {"distance", "driving"} if is_cost and kinds & {"count", "total"} else set()
    return BY_ASSIGNMENT if kinds <= _ASSIGNMENT_KINDS else BY_ORDER if kinds.isdisjoint(TIME_KINDS) else BY_TIME


class Program(NamedTuple):
    """`expr` is a shortfall if `hard`, else a cost. `terms` steer the schedule by it. Where they cannot, the
    `probed` times are tried later, to see if that does better."""

    rule: Rule
    expr: Expr
    presence: tuple[Expr, ...]
    hard: bool
    terms: tuple[PiecewiseTerm, ...] = ()
    probed: tuple[Var, ...] = ()


class Defined(NamedTuple):
    """A decision whose value a program gives."""

    rule: Rule
    decision: Var
    value: Expr


class Link(NamedTuple):
    """Pairs of points of which one must be in order, or with a `capacity` the start and end of each task on a
    resource. `guard` is a condition with its presence conditions."""

    rule: Rule
    points: list[Point]
    guard: tuple[Expr, tuple[Expr, ...]] | None = None
    demands: tuple[int, ...] = ()
    capacity: int = -1


class Tags(NamedTuple):
    rule: Rule
    same: bool
    pairs: list[tuple[Var, Var]]


def cost_of(rule: Rule, part: Expr) -> Expr:
    return part if rule.role == "cost" else Linear([rule.penalty], [Not(part)], 0)


class Access(NamedTuple):
    """Which of the scope's vehicles may serve a visit."""

    visit: int
    allowed: list[bool]


class Window(NamedTuple):
    """Bounds on the start of a visit."""

    visit: int
    earliest: int = 0
    latest: int = UNLIMITED


class DurationLimit(NamedTuple):
    vehicle: int
    ticks: int


class Reserve(NamedTuple):
    """The least that a rule allows of a refillable resource. `key` is that of the variable: its kind, its visit or
    vehicle, and its path."""

    key: tuple[str, int, int]
    least: int


class Switch(NamedTuple):
    """Whether the schedule keeps a soft rule, where it can do so by a choice."""

    rule: Rule
    decision: Decision


class Timed(NamedTuple):
    """A part of a rule that reads times. Its form depends on the other such parts."""

    rule: Rule
    part: Expr
    presence: tuple[Expr, ...]
    linkable: bool = True
    """False if it reads something else that the schedule decides, so that no edge can depend on it."""


class Residual(NamedTuple):
    """It has no native form."""

    rule: Rule


Form = TypeVar("Form")


def of_kind(forms: Iterable[object], kind: type[Form]) -> list[Form]:
    return [form for form in forms if type(form) is kind]


def favours_delay(forms: Iterable[object]) -> bool:
    """Whether some cost favours a later start."""
    programs = of_kind(forms, Program)
    return any(program.probed or any(term.head is not None for term in program.terms) for program in programs)


def program_for(problem: Problem, rule: Rule, part: Expr, presence: tuple[Expr, ...]) -> Program:
    if rule.role != "hard":
        return Program(rule, cost_of(rule, part), presence, False)
    measure = Clash(part) if isinstance(part, Global) and not part.is_small else part.shortfall()
    too_large = measure.magnitude(problem) * measure.unit(problem) >= UNLIMITED
    return Program(rule, Not(part) if too_large else measure, presence, True)
