"""Translates expressions into the stack programs that `programs.run` executes."""

from __future__ import annotations

from collections.abc import Iterable

from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.expr import (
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
    Product,
    Var,
)
from hybridvrp.model.language.variables import Weights
from hybridvrp.model.scope import Scope
from hybridvrp.native import state as op
from hybridvrp.native.rules.shapes import Unsupported

_READS = {
    "served": op.SERVED,
    "vehicle": op.VEHICLE,
    "used": op.USED,
    "count": op.COUNT,
    "total": op.TOTAL,
    "position": op.POSITION,
    "next": op.NEXT,
    "load": op.ABOARD,
    "path": op.PATH,
    "start": op.START,
    "end": op.END,
    "path_end": op.PATH_END,
    "distance": op.DISTANCE,
    "driving": op.DRIVING,
    "arrival": op.ARRIVAL,
    "duration": op.DURATION,
}
_KNOWN = (Const, Var, Linear, Product, Max, Lookup, Compare, Not, Junction, Global)
_MOST_GLOBAL_ARGS = 200


def translatable(expr: Expr) -> bool:
    return all(
        isinstance(node, _KNOWN) and not (isinstance(node, Global) and len(node.args) > _MOST_GLOBAL_ARGS)
        for node in expr.walk()
    ) and all(var.kind in _READS for var in expr.variables)


class Assembler:
    def __init__(self, scope: Scope) -> None:
        self.scope, self.sizes = scope, scope.problem
        self.code: list[tuple[int, int, int]] = []
        self.keys: list[int] = []
        self.values: list[int] = []
        self.totals: dict[Weights, int] = {}
        self._tables: dict[tuple[tuple[int, int], ...], int] = {}

    def owner(self, var: Var) -> int:
        return (self.scope.local_visit if var.kind in VISIT_KINDS else self.scope.local_vehicle)[var.index]

    def program(self, expr: Expr, unit: int, gates: Iterable[Expr]) -> tuple[int, int]:
        """Append code that yields `expr` times `unit`, or zero unless all gates hold. Returns its range."""
        first = len(self.code)
        for gate in gates:
            if isinstance(gate, Var):
                self._step(op.NEED_SERVED if gate.kind == "served" else op.NEED_USED, self.owner(gate))
        self._emit(expr, unit)
        return first, len(self.code)

    def _step(self, code: int, a: int = 0, b: int = 0) -> None:
        self.code.append((code, a, b))

    def _fold(self, args: Iterable[Expr], unit: int, code: int) -> None:
        for at, arg in enumerate(args):
            self._emit(arg, unit)
            if at:
                self._step(code)

    def _emit(self, expr: Expr, unit: int) -> None:
        if isinstance(expr, Const):
            self._step(op.CONSTANT, int(expr.value * unit))
        elif isinstance(expr, Linear):
            self._step(op.CONSTANT, int(expr.constant * unit))
            for factor, arg in expr.terms():
                self._emit(arg, unit // factor.denominator)
                self._step(op.ADD, factor.numerator)
        elif isinstance(expr, Max):
            self._fold(expr.args, unit, op.MAXIMUM)
        else:
            self._emit_in_own_unit(expr)
            if unit != expr.unit(self.sizes):
                self._step(op.SCALE, unit // expr.unit(self.sizes))

    def _emit_in_own_unit(self, expr: Expr) -> None:
        if isinstance(expr, Var):
            self._step(_READS[expr.kind], self.owner(expr), self._detail(expr))
        elif isinstance(expr, Product):
            for arg in expr.args:
                self._emit(arg, arg.unit(self.sizes))
            self._step(op.MULTIPLY)
        elif isinstance(expr, Compare):
            self._emit(expr.args[0], expr.common_unit(self.sizes))
            self._emit(expr.args[1], expr.common_unit(self.sizes))
            self._step(op.ADD, -1)
            self._step(op.AT_MOST if "<" in expr.op else op.EQUAL, -(expr.op == "<"))
            if expr.op == "!=":
                self._step(op.NOT)
        elif isinstance(expr, Not):
            self._emit(expr.args[0], 1)
            self._step(op.NOT)
        elif isinstance(expr, Junction):
            every = isinstance(expr, All)
            self._fold(expr.args or [Const(int(every))], 1, op.MINIMUM if every else op.MAXIMUM)
        elif isinstance(expr, Lookup):
            self._emit(expr.args[0], expr.args[0].unit(self.sizes))
            self._step(op.LOOKUP, *self._table(expr))
        elif isinstance(expr, Global):
            self._emit(expr.spelled_out(), 1)
        else:
            raise Unsupported

    def _detail(self, var: Var) -> int:
        if var.kind == "total":
            return self.totals.setdefault(var.detail, len(self.totals))
        if var.kind == "load":
            return self.sizes.dimension_of(var)
        return 0 if var.detail is None else var.detail.index

    def _table(self, lookup: Lookup) -> tuple[int, int]:
        default = int(lookup.default.value * lookup.unit(self.sizes))
        entries = (*sorted(lookup.scaled_table(self.sizes).items()), (0, default))
        if entries not in self._tables:
            self._tables[entries] = len(self.keys)
            self.keys += [key for key, _ in entries]
            self.values += [value for _, value in entries]
        return self._tables[entries], self._tables[entries] + len(entries) - 1
