"""Answers the engine when a program needs the value of an expression that only Python evaluates."""

from __future__ import annotations

import ctypes
from fractions import Fraction

from hybridvrp.engine.rules.rulebook import ANSWER, Calls
from hybridvrp.jit.linking import Callback
from hybridvrp.jit.struct import ints, table
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import Expr, Sizes, Var
from hybridvrp.model.numbers import Number

_ANSWERS = 2**16


class Evaluator:
    def __init__(self, sizes: Sizes) -> None:
        self.sizes, self.exprs = sizes, list[tuple[Expr, int, list[tuple[object, int]]]]()
        """Each with its unit, and the keys and units of its arguments."""
        self.failure: BaseException | None = None
        """An error cannot pass through a kernel, so it waits here."""

    def add(self, expr: Expr) -> tuple[int, list[Var]]:
        """Its number, and the variables that a call must pass: also those that tell which parts have a value."""
        needs = (var for node in expr.walk() for needed in node.presence for var in needed.variables)
        variables = list({var.key: var for var in (*expr.variables, *needs)}.values())
        self.exprs.append((expr, expr.unit(self.sizes), [(var.key, var.unit(self.sizes)) for var in variables]))
        return len(self.exprs) - 1, variables

    def state(self) -> Calls:
        most = max((len(arguments) for _, _, arguments in self.exprs), default=0)
        self._calls = Calls(arguments=ints(most), answers=table(ANSWER, _ANSWERS * bool(self.exprs)))
        if self.exprs:
            self._callback = Callback(self._answer)
            self._calls.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0
        return self._calls

    def _answer(self, number: int) -> None:
        expr, unit, arguments = self.exprs[number]
        given = zip(arguments, self._calls.arguments.tolist())
        known: dict[object, Number] = {key: value if own == 1 else Fraction(value, own) for (key, own), value in given}

        def values(var: Var) -> Number:
            if var.key not in known:
                raise InputError(f"'{expr}' reads '{var}', which is not among its arguments")
            return known[var.key]

        try:
            self._calls.value = round(expr.evaluate(values) * unit) if expr.defined(values) else 0
        except BaseException as failure:
            self.failure, self._calls.value = self.failure or failure, 0
