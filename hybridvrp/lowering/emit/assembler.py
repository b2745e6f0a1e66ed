"""Translates expressions into the stack programs that `programs` runs, and gives out the slots of the Store."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hybridvrp.engine.rules import rulebook as op
from hybridvrp.engine.store import BY_ASSIGNMENT, BY_ORDER, BY_TIME, STEERING
from hybridvrp.lowering.normalise import Least, flattened
from hybridvrp.lowering.recognise.piecewise import spread
from hybridvrp.lowering.recognise.shapes import Unsupported
from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.expr import (
    TIME_KINDS,
    VISIT_KINDS,
    All,
    Compare,
    Const,
    Expr,
    Junction,
    Linear,
    Lookup,
    Max,
    Not,
    OptionalMax,
    Product,
    Var,
    linear,
)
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
    "pattern": op.PATTERN,
}
_ASSIGNMENT_KINDS = {"served", "vehicle", "used", "count", "total", "decision"}
_KNOWN = (Const, Var, Linear, Product, Max, Lookup, Compare, Not, Junction, Global)
_MOST_GLOBAL_ARGS = 200
_MOST_INLINE = 8
"""A sum or a maximum with more terms is an aggregate."""

Owners = Mapping[Any, Any]
"""For a rule that shares another's shape: its visits, vehicles and decisions, by those of the other."""
Read = tuple[str, Any, Any] | int
"""The kind, owner and detail of a variable, or a slot."""


def translatable(expr: Expr) -> bool:
    return all(
        isinstance(node, _KNOWN) and not (isinstance(node, Global) and len(node.args) > _MOST_GLOBAL_ARGS)
        for node in expr.walk()
    )


def level_of(expr: Expr) -> int:
    kinds = {var.kind for var in expr.variables}
    return BY_ASSIGNMENT if kinds <= _ASSIGNMENT_KINDS else BY_ORDER if kinds.isdisjoint(TIME_KINDS) else BY_TIME


def peak_of(expr: Expr) -> tuple[Any, Max] | None:
    """The factor and the maximum, if a cost is a multiple of a maximum over different things."""
    total = flattened(expr)
    if len(total.args) != 1 or total.factors[0] <= 0 or not isinstance(peak := total.args[0], Max):
        return None
    inner = [found[1] for arg in peak.args if (found := peak_of(arg))]
    return (total.factors[0], peak) if spread(peak) else (total.factors[0], inner[0]) if inner else None


class Slots:
    """Where each variable of a scope is in the Store."""

    def __init__(self, scope: Scope, totals: Sequence[Weights], decisions: Sequence[Var], bundles: int) -> None:
        self.scope, self.count = scope, STEERING + 1
        self.totals = {weights: at for at, weights in enumerate(totals)}
        self.decisions = {decision: at for at, decision in enumerate(decisions)}
        self.bases = [-1] * (op.PATTERN + 1)
        self._known: dict[Read, int] = {}
        self.actual = -1
        """The first slot of the schedule's times, if there is one."""
        problem, visits, vehicles = scope.problem, len(scope.visits), len(scope.vehicles)
        self._sizes = [visits] * op.USED + [vehicles] * (op.DECISION - op.USED) + [len(decisions), bundles]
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
        if kind in ("decision", "pattern"):
            return base + (self.decisions[owner] if kind == "decision" else owner.index)
        local = scope.local_visit if _KINDS[kind] < op.USED else scope.local_vehicle
        if kind == "load":
            detail = scope.problem.dimensions.index(detail) if detail in scope.problem.dimensions else 0
        elif detail is not None:
            detail = self.totals[detail] if kind == "total" else detail.index
        return base + (detail or 0) * len(local) + local[owner.index]


class _Code:
    """One program's instructions, and what they read."""

    def __init__(self, owners: Owners, level: int, peak: tuple[Any, Max] | None) -> None:
        self.owners, self.level, self.peak = owners, level, peak
        self.steps: list[tuple[int, int, int]] = []
        self.reads: dict[Read, int] = {}

    def step(self, code: int, a: int = 0, b: int = 0) -> None:
        self.steps.append((code, a, b))

    def read(self, read: Read) -> int:
        return self.reads.setdefault(read, len(self.reads))


class Assembler:
    def __init__(self, slots: Slots) -> None:
        self.slots, self.sizes = slots, slots.scope.problem
        self.code: list[tuple[int, int, int]] = []
        self.programs: list[list[int]] = []
        self.levels: list[int] = []
        self.operands: list[int] = []
        self.aggregates: list[list[Any]] = []
        self.terms: dict[int, tuple[int, int]] = {}
        """By the id of an argument of a smooth maximum: its aggregate and its slot."""
        self.keys: list[int] = []
        self.values: list[int] = []
        self._tables: dict[tuple[tuple[int, int], ...], int] = {}
        self._shared: dict[tuple[int, int, int], tuple[int, int, list[Read], int, object]] = {}

    def program(
        self,
        expr: Expr,
        unit: int,
        presence: Sequence[Expr],
        owners: Owners,
        target: int,
        scale: int = 1,
        level: int = 0,
    ) -> int:
        """Add a program that yields `expr` times `unit` if all its presence conditions hold. Those of one expression share their code."""
        return self._add(
            self._assemble(expr, unit, presence, owners, level, target == op.TO_COST), owners, target, scale
        )

    def _assemble(
        self, expr: Expr, unit: int, presence: Sequence[Expr], owners: Owners, level: int, cost: bool = False
    ) -> tuple[int, int, list[Read], int, object]:
        if (key := (id(expr), id(presence), unit)) in self._shared:
            return self._shared[key]
        code = _Code(owners, max(level, level_of(expr)), peak_of(expr) if cost else None)
        plain = [needed for needed in presence if isinstance(needed, Var) and len(presence) <= _MOST_INLINE]
        for needed in plain:
            code.step(op.NEED, code.read((needed.kind, needed.owner, None)))
        if len(plain) < len(presence):
            self._emit(code, All(*presence), 1)
            code.step(op.NEED_TOP)
        self._emit(code, expr, unit)
        found = len(self.code), len(self.code) + len(code.steps), list(code.reads), code.level, (expr, presence)
        self.code += code.steps
        if not any(isinstance(read, int) for read in code.reads):
            self._shared[key] = found
        return found

    def _add(self, code: tuple[int, int, list[Read], int, object], owners: Owners, target: int, scale: int) -> int:
        first, end, reads, level, _ = code
        self.programs.append([first, end, len(self.operands), self.slots.new(), target, scale, -1, -1, 0, 0])
        self.levels.append(level)
        of = self.slots.of
        self.operands += [r if isinstance(r, int) else of(r[0], owners.get(r[1], r[1]), r[2]) for r in reads]
        return len(self.programs) - 1

    def _aggregate(self, code: _Code, terms: Sequence[Expr], unit: int, whole: Expr | None = None) -> None:
        """Load the sum of the terms, or their maximum if that is given as `whole`."""
        assembled = [self._assemble(term, unit, term.presence, code.owners, code.level) for term in terms]
        index, first, slot = len(self.aggregates), len(self.programs), self.slots.new(3)
        weight = code.peak[0] * self.sizes.cost_scale / unit if code.peak and code.peak[1] is whole else 0
        self.aggregates.append([slot, first, first + len(terms), whole is not None, slot + 1, float(weight), 0, 0])
        for term, found in zip(terms, assembled):
            program = self._add(found, code.owners, index, 1)
            if weight:
                self.terms[id(term)] = index, self.programs[program][3]
        code.step(op.LOAD, code.read(slot))

    def _fold(self, code: _Code, args: Iterable[Expr], unit: int, step: int, leaving_out: bool = False) -> None:
        for at, arg in enumerate(sorted(args, key=lambda arg: isinstance(arg, Const))):
            if at and step == op.MAXIMUM and type(arg) is Const:
                code.step(op.AT_LEAST, int(arg.value * unit))
            else:
                self._emit(code, arg, unit)
                if leaving_out and arg.presence:
                    self._emit(code, All(*arg.presence), 1)
                    code.step(op.KEEP_IF)
                if at:
                    code.step(step)

    def _parts(self, var: Var) -> list[tuple[int, Read]]:
        """A variable as a sum of slots."""
        if var.kind == "end":
            return [(1, ("start", var.owner, None)), (1, ("stay", var.owner, None))]
        if var.kind == "duration" and self.slots.actual >= 0:
            return [(1, ("arrival", var.owner, None)), (-1, ("departure", var.owner, None))]
        return [(1, (var.kind, var.owner, var.detail))]

    def _emit(self, code: _Code, expr: Expr, unit: int) -> None:
        if isinstance(expr, Const):
            code.step(op.CONSTANT, int(expr.value * unit))
        elif isinstance(expr, Linear) and len(expr.args) > _MOST_INLINE:
            self._aggregate(code, [Linear([factor], [arg], 0) for factor, arg in expr.terms()], unit)
            code.step(op.SCALE, 1, int(expr.constant * unit))
        elif isinstance(expr, (Linear, Var)):
            self._emit_sum(code, expr if isinstance(expr, Linear) else Linear([1], [expr], 0), unit)
        else:
            self._emit_in_own_unit(code, expr)
            if unit != expr.unit(self.sizes):
                code.step(op.SCALE, unit // expr.unit(self.sizes))

    def _emit_sum(self, code: _Code, total: Linear, unit: int) -> None:
        begun = len(code.steps)
        code.step(op.CONSTANT, int(total.constant * unit))
        for factor, arg in total.terms():
            # Each term is worked out in its own unit, in which its parts are known to fit.
            multiple, parts = (
                int(factor * unit) // arg.unit(self.sizes),
                self._parts(arg) if isinstance(arg, Var) else [],
            )
            if not parts:
                self._emit(code, arg, arg.unit(self.sizes))
            elif len(parts) > 1 and abs(multiple) > 1:
                self._emit_sum(code, Linear([1], [arg], 0), arg.unit(self.sizes))
            else:
                code.steps += [(op.ADD_LOAD, code.read(read), sign * multiple) for sign, read in parts]
                continue
            code.step(op.ADD, multiple)
        (_, constant, _), (first, operand, factor) = (code.steps[begun:] * 2)[:2]
        if (constant, first, factor) == (0, op.ADD_LOAD, 1):
            code.steps[begun : begun + 2] = [(op.LOAD, operand, 0)]
        elif constant == 0 and len(total.args) == 1 and code.steps[-1][0] == op.ADD:
            code.steps[begun:] = [*code.steps[begun + 1 : -1], (op.SCALE, code.steps[-1][1], 0)]

    def _emit_maximum(self, code: _Code, expr: Max, unit: int) -> None:
        if len(expr.args) > _MOST_INLINE or isinstance(expr, Least) or (code.peak and code.peak[1] is expr):
            self._aggregate(code, expr.args, unit, expr)
        else:
            self._fold(code, expr.args, unit, op.MAXIMUM, leaving_out=isinstance(expr, OptionalMax))

    def _emit_in_own_unit(self, code: _Code, expr: Expr) -> None:
        if isinstance(expr, Least):
            own = expr.unit(self.sizes)
            fine = math.lcm(own, expr.common_unit(self.sizes))
            self._emit_maximum(code, expr, fine)
            code.step(op.CEILING, int(expr.step * fine), int(expr.lowest * fine))
            code.step(op.SCALE, int(expr.step * own), int(expr.lowest * own))
        elif isinstance(expr, Max):
            self._emit_maximum(code, expr, expr.unit(self.sizes))
        elif isinstance(expr, Product):
            for arg in expr.args:
                self._emit(code, arg, arg.unit(self.sizes))
            code.step(op.MULTIPLY)
        elif isinstance(expr, Compare):
            gap = Linear([1, -1], expr.args, 0)
            self._emit(code, flattened(gap) if expr.args[0].sort == "number" else gap, expr.common_unit(self.sizes))
            code.step(op.AT_MOST if "<" in expr.op else op.EQUAL, -(expr.op == "<"))
            if expr.op == "!=":
                code.step(op.NOT)
        elif isinstance(expr, Not):
            self._emit(code, expr.args[0], 1)
            code.step(op.NOT)
        elif isinstance(expr, Junction) and len(expr.args) > _MOST_INLINE:
            self._emit(
                code, linear((1, arg) for arg in expr.args) >= (len(expr.args) if isinstance(expr, All) else 1), 1
            )
        elif isinstance(expr, Junction):
            every = isinstance(expr, All)
            self._fold(code, expr.args or [Const(int(every))], 1, op.MINIMUM if every else op.MAXIMUM)
        elif isinstance(expr, Lookup):
            self._emit(code, expr.args[0], expr.args[0].unit(self.sizes))
            code.step(op.LOOKUP, *self._table(expr))
        elif isinstance(expr, Global):
            self._emit(code, expr.spelled_out(), 1)
        else:
            raise Unsupported

    def _table(self, lookup: Lookup) -> tuple[int, int]:
        default = int(lookup.default.value * lookup.unit(self.sizes))
        entries = (*sorted(lookup.scaled_table(self.sizes).items()), (0, default))
        if entries not in self._tables:
            self._tables[entries] = len(self.keys)
            self.keys += [key for key, _ in entries]
            self.values += [value for _, value in entries]
        return self._tables[entries], self._tables[entries] + len(entries) - 1

    def guard(self, condition: Expr, presence: Sequence[Expr], owners: Owners, unit: int = 1) -> int:
        """The slot of a program whose value only the schedule reads."""
        return self.programs[self.program(condition, unit, presence, owners, op.TO_GUARD, level=BY_ORDER)][3]
