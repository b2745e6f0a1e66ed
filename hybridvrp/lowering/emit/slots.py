"""Gives out the slots of the Store."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hybridvrp.engine.rules import rulebook as op
from hybridvrp.engine.store import STEERING
from hybridvrp.model.language.expr import VISIT_KINDS, Var
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Weights
from hybridvrp.model.scope import Scope

_KINDS = {
    "served": op.SERVED,
    "vehicle": op.VEHICLE,
    "position": op.POSITION,
    "next": op.NEXT,
    "load": op.ABOARD,
    "path": op.PATH,
    "stay": op.STAY,
    "used": op.USED,
    "count": op.COUNT,
    "total": op.TOTAL,
    "distance": op.DISTANCE,
    "driving": op.DRIVING,
    "duration": op.DURATION,
    "path_end": op.PATH_END,
    "decision": op.DECISION,
    "mode": op.MODE,
}
Read = tuple[str, Any, Any] | int
"""The kind, owner and detail of a variable, or a slot."""


class Slots:
    """Where each variable of a scope is in the Store."""

    def __init__(self, scope: Scope, totals: Sequence[Weights], decisions: Sequence[Var], listed: int) -> None:
        self.scope, self.count = scope, STEERING + 1
        self.totals = {weights: at for at, weights in enumerate(totals)}
        self.decisions = {decision: at for at, decision in enumerate(decisions)}
        self.bases = [-1] * (op.MODE + 1)
        self._known: dict[Read, int] = {}
        self.actual = -1
        """The first slot of the schedule's times, if there is one."""
        problem, visits, vehicles = scope.problem, len(scope.visits), len(scope.vehicles)
        self._sizes = [visits] * op.USED + [vehicles] * (op.DECISION - op.USED) + [len(decisions), listed]
        paths = len(problem.model.paths)
        for kind, copies in {
            op.ABOARD: len(problem.dimensions),
            op.PATH: paths,
            op.PATH_END: paths,
            op.TOTAL: len(totals),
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
        if kind not in _KINDS:
            return self.actual + self.node(kind, owner)
        base, scope = self.base(_KINDS[kind]), self.scope
        if kind in ("decision", "mode"):
            return base + (self.decisions[owner] if kind == "decision" else owner.index)
        local = scope.local_visit if _KINDS[kind] < op.USED else scope.local_vehicle
        if kind == "load":
            detail = scope.problem.dimensions.index(detail) if detail in scope.problem.dimensions else 0
        elif detail is not None:
            detail = self.totals[detail] if kind == "total" else detail.index
        return base + (detail or 0) * len(local) + local[owner.index]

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
