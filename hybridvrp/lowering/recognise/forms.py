"""The native forms that rules are lowered to, and the lists that hold them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from hybridvrp.engine.store import BY_ASSIGNMENT, BY_ORDER, BY_TIME
from hybridvrp.lowering.recognise.piecewise import PiecewiseTerm
from hybridvrp.lowering.recognise.shapes import Point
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
from hybridvrp.model.scope import Scope

_ASSIGNMENT_KINDS = {"served", "vehicle", "used", "count", "total", "decision"}
Owners = Mapping[Any, Any]
"""For a rule that shares another's shape: its visits, vehicles and decisions, by those of the other."""


def level_of(expr: Expr) -> int:
    """The propagation level at which a program for it waits."""
    kinds = {var.kind for var in expr.variables}
    return BY_ASSIGNMENT if kinds <= _ASSIGNMENT_KINDS else BY_ORDER if kinds.isdisjoint(TIME_KINDS) else BY_TIME


class Program(NamedTuple):
    """`expr` is a shortfall if `hard`, else a cost. `terms` steer the schedule by it."""

    rule: Rule
    expr: Expr
    presence: tuple[Expr, ...]
    hard: bool
    terms: tuple[PiecewiseTerm, ...] = ()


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


class Forms:
    def __init__(self, scope: Scope, exact: bool) -> None:
        self.scope, self.problem, self.exact = scope, scope.problem, exact
        self.specs = [self.problem.specs[vehicle] for vehicle in scope.vehicles]

    def _clear(self) -> None:
        self.allowed: dict[int, list[bool]] = {}
        self.bounds: dict[int, list[int]] = defaultdict(lambda: [0, UNLIMITED])
        self.max_duration: dict[int, int] = defaultdict(lambda: UNLIMITED)
        self.reserves: dict[tuple[str, int, int], int] = {}
        """The least that rules allow of a resource, by the kind of variable, the path and the visit or vehicle."""
        self.switches: dict[Rule, Decision] = {}
        """For each soft rule that the schedule can keep by a choice: whether it does."""
        self.inexact: str | None = None
        """What the native tier can only bound, by name."""
        self.core: set[Rule] = set()
        """The rules that stand for the costs of time on routes, such as lateness and wages."""
        self._refused: list[Rule] = []
        self._items: dict[type, list[Any]] = defaultdict(list)
        self._timed: list[tuple[Rule, Expr, tuple[Expr, ...]]] = []
        self._alike: dict[Rule, list[Rule]] = {}

    def items(self, kind: type) -> Iterable[tuple[Any, Owners]]:
        """The Programs, Links, Tags or Sequences of all rules. Each has the rule, but the variables of the first rule
        of its shape, and comes with the owners to put in their place."""
        for item in self._items[kind]:
            first = item.rule
            for rule in self._alike.get(first, [first]):
                yield (item, {}) if rule is first else (kind(rule, *item[1:]), dict(zip(first.owners, rule.owners)))

    def shapes(self, kind: type) -> list[Any]:
        """The same, once for each shape."""
        return self._items[kind]

    @property
    def delays(self) -> bool:
        """Whether some cost favours a later start."""
        return any(term.head is not None for program in self.shapes(Program) for term in program.terms)

    def _add(self, item: Any) -> None:
        self._items[type(item)].append(item)

    def _is_sure(self, needed: Expr) -> bool:
        """Whether a presence condition holds in every complete plan."""
        return isinstance(needed, Var) and needed.kind == "served" and self.problem.traits[needed.index].required

    def _add_program(
        self, rule: Rule, part: Expr, presence: tuple[Expr, ...], steering: Iterable[PiecewiseTerm] = ()
    ) -> None:
        if rule.role == "hard":
            measure = part.shortfall()
            too_large = measure.magnitude(self.problem) * measure.unit(self.problem) >= UNLIMITED
            self._add(Program(rule, Not(part) if too_large else measure, presence, True))
        else:
            self._add(Program(rule, cost_of(rule, part), presence, False, tuple(steering)))
