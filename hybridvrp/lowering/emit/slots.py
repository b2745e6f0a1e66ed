"""Gives out the slots of the Store."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from hybridvrp.engine.rules import rulebook as op
from hybridvrp.engine.store import STEERING
from hybridvrp.model.language.expr import PATH_KINDS, VISIT_KINDS, WEIGHTED_KINDS, Var
from hybridvrp.model.language.legs import LEG_KINDS
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Weights
from hybridvrp.model.scope import Scope

_KINDS = {
    "served": op.SERVED,
    "vehicle": op.VEHICLE,
    "position": op.POSITION,
    "next": op.NEXT,
    "previous": op.PREVIOUS,
    "leg": op.LEG,
    "reached": op.REACHED,
    "load": op.ABOARD,
    "path": op.PATH,
    "stay": op.STAY,
    "amount": op.AMOUNT,
    "delivered": op.DELIVERED,
    "used": op.USED,
    "count": op.COUNT,
    "total": op.TOTAL,
    "greatest": op.GREATEST,
    "distance": op.DISTANCE,
    "driving": op.DRIVING,
    "duration": op.DURATION,
    "path_end": op.PATH_END,
    "decision": op.DECISION,
    "mode": op.MODE,
}
_OF_LEG = dict(zip(LEG_KINDS, (op.BEFORE, op.LEG_DISTANCE, op.LEG_DRIVING, op.LEG_LOAD, op.ORIGIN, op.DESTINATION)))
Read = tuple[str, Any, Any] | int
"""The kind, owner and detail of a variable, or a slot."""


class Stepped(NamedTuple):
    """For a path with a step or a sum over legs: the first slots of its values at visits and at the ends of routes, and
    the routes on which rules read it."""

    bases: list[int]
    routes: set[int]


class Slots:
    """Where each variable of a scope is in the Store."""

    def __init__(self, scope: Scope, variables: Sequence[Var], decisions: Sequence[Var], listed: int) -> None:
        self.scope, self.count = scope, STEERING + 1
        self.weights: dict[str, dict[Weights, int]] = {kind: {} for kind in WEIGHTED_KINDS}
        """The tables that the `variables` of each kind read, numbered."""
        for var in (var for var in variables if var.kind in self.weights):
            self.weights[var.kind].setdefault(var.detail, len(self.weights[var.kind]))
        self.decisions = {decision: at for at, decision in enumerate(decisions)}
        self.defined: dict[Var, int] = {}
        """The slots of the decisions whose values programs give."""
        self.bases = [-1] * (op.MODE + 1)
        self._known: dict[Read, int] = {}
        self.actual = -1
        """The first slot of the schedule's times, if there is one."""
        problem, visits, vehicles = scope.problem, len(scope.visits), len(scope.vehicles)
        self._sizes = [visits] * op.USED + [vehicles] * (op.DECISION - op.USED) + [len(decisions), listed]
        self.stepped: dict[Any, Stepped] = {}
        self.leg = self.new(op.LEG_LOAD + len(problem.dimensions))
        paths = len(problem.model.paths)
        for kind, copies in {
            op.ABOARD: len(problem.dimensions),
            op.DELIVERED: len(problem.dimensions),
            op.PATH: paths,
            op.PATH_END: paths,
            **{_KINDS[name]: len(tables) for name, tables in self.weights.items()},
        }.items():
            self._sizes[kind] *= copies

    def new(self, count: int = 1) -> int:
        self.count += count
        return self.count - count

    def base(self, kind: int) -> int:
        if self.bases[kind] < 0:
            self.bases[kind] = self.new(self._sizes[kind])
        return self.bases[kind]

    def node(self, kind: str, owner: Any) -> int:
        """In the network of times."""
        if kind in VISIT_KINDS:
            return self.scope.local_visit[owner.index]
        return len(self.scope.visits) + 2 * self.scope.local_vehicle[owner.index] + (kind == "arrival")

    def of(self, kind: str, owner: Any, detail: Any = None) -> int:
        if (key := (kind, owner, detail)) not in self._known:
            self._known[key] = self._find(kind, owner, detail)
        return self._known[key]

    def _find(self, kind: str, owner: Any, detail: Any) -> int:
        if kind in _OF_LEG:
            return self.leg + _OF_LEG[kind] + (self.scope.problem.dimension_number(detail) if kind == "leg.load" else 0)
        if kind in PATH_KINDS and detail.step is not None:
            return self._stepped(kind, owner, detail)
        if kind not in _KINDS:
            return self.actual + self.node(kind, owner)
        if owner in self.defined:
            return self.defined[owner]
        base, scope = self.base(_KINDS[kind]), self.scope
        if kind in ("decision", "mode"):
            return base + (self.decisions[owner] if kind == "decision" else owner.index)
        local = scope.local_visit if _KINDS[kind] < op.USED else scope.local_vehicle
        if kind in ("load", "delivered"):
            detail = self.scope.problem.dimension_number(detail)
        elif detail is not None:
            detail = self.weights[kind][detail] if kind in self.weights else detail.index
        return base + (detail or 0) * len(local) + local[owner.index]

    def _stepped(self, kind: str, owner: Any, path: Any) -> int:
        scope = self.scope
        own = self.stepped.setdefault(path, Stepped([-1, -1], set()))
        side, local = (0, scope.local_visit) if kind == "path" else (1, scope.local_vehicle)
        if own.bases[side] < 0:
            own.bases[side] = self.new(len(local))
        own.routes.update(range(len(scope.vehicles)) if kind == "path" else [local[owner.index]])
        return own.bases[side] + local[owner.index]

    def parts(self, var: Var) -> list[tuple[int, Read]]:
        """A variable as a sum of slots, each with its sign."""
        if var.kind == "end":
            return [(1, ("start", var.owner, None)), (1, ("stay", var.owner, None))]
        if var.kind == "duration" and self.actual >= 0:
            return [(1, ("arrival", var.owner, None)), (-1, ("departure", var.owner, None))]
        return [(1, (var.kind, var.owner, var.detail))]

    def sharing(self, rule: Rule) -> dict[str, int]:
        """The fields of a program whose rule asks nothing unless two visits share a vehicle."""
        visits = self.scope.problem.guard_of(rule) or ()
        return {field: self.scope.local_visit[var.index] for field, var in zip(("one", "other"), visits)}
