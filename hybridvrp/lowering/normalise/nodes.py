"""Expressions that only the normaliser writes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import (
    Compare,
    Const,
    Emitter,
    Encoder,
    Expr,
    OptionalMax,
    Range,
    Sizes,
    Values,
)
from hybridvrp.model.numbers import Number


class Least(OptionalMax):
    """The least of `lowest`, `lowest + step` and so on that reaches every argument which has a value. The first
    argument is `lowest`."""

    def __init__(self, lowest: Number, step: Number, bounds: Iterable[Expr]) -> None:
        super().__init__(Const(lowest), *bounds)
        self.lowest, self.step = lowest, step

    def _rounded(self, value: Number) -> Number:
        return self.lowest - (self.lowest - value) // self.step * self.step

    def evaluate(self, values: Values) -> Number:
        return self._rounded(super().evaluate(values))

    def encode(self, cp: Encoder) -> Lin:
        own, fine = self.unit(cp.sizes), self._fine_unit(cp.sizes)
        largest = cp.value(OptionalMax(*self.args), fine)
        steps = cp.steps_to_reach(largest, int(self.lowest * fine), int(self.step * fine))
        return steps * int(self.step * own) + int(self.lowest * own)

    def emit(self, code: Emitter) -> None:
        own, fine = self.unit(code.sizes), self._fine_unit(code.sizes)
        code.maximum(self, fine, of_present=True)
        code.steps_to_reach(int(self.lowest * fine), int(self.step * fine))
        code.scale(int(self.step * own), int(self.lowest * own))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        low, high = super().value_range(ranges)
        return self._rounded(low), high if high == math.inf else self._rounded(high)  # type: ignore[arg-type,return-value]

    def unit(self, sizes: Sizes) -> int:
        return math.lcm(self.lowest.denominator, self.step.denominator)

    def _fine_unit(self, sizes: Sizes) -> int:
        return math.lcm(self.unit(sizes), self.common_unit(sizes))

    def _signature(self) -> object:
        return self.step


class Wrapper(Expr):
    """It has the value of its one argument, where that has one."""

    def __init__(self, arg: Expr) -> None:
        super().__init__(arg)
        self.sort = arg.sort

    def trends(self) -> Sequence[int]:
        return (1,)

    def _signature(self) -> object:
        return None

    def __repr__(self) -> str:
        return repr(self.args[0])


class OrZero(Wrapper):
    """Zero, or false, where its argument has no value."""

    leaves_out = True

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        return ()

    def evaluate(self, values: Values) -> Number:
        return self.args[0].evaluate(values) if self.args[0].defined(values) else 0

    def encode(self, cp: Encoder) -> Lin:
        present = Lin.of(cp.all_of(map(cp.literal, self.args[0].presence)))
        return cp.product(present, cp.value(self.args[0], self.unit(cp.sizes)))

    def emit(self, code: Emitter) -> None:
        (arg,) = self.args
        arg.emit(code)
        code.count_at_least(arg.presence, len(arg.presence))
        code.multiply()

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return min(0, ranges[0][0]), max(0, ranges[0][1])


class Subtotal(Wrapper):
    """A long sum that several rules read. It is never spread into the sums around it, so it is computed once."""

    def evaluate(self, values: Values) -> Number:
        return self.args[0].evaluate(values)

    def encode(self, cp: Encoder) -> Lin:
        return cp.value(self.args[0], self.unit(cp.sizes))

    def emit(self, code: Emitter) -> None:
        self.args[0].emit(code)

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return ranges[0]


class Definition(Compare):
    """`bound <= decision`, for a decision that no other rule would have larger. The engine gives it the value of the
    bound, which may read other such decisions."""

    def __init__(self, bound: Expr, decision: Expr) -> None:
        super().__init__("<=", bound, decision)


class Clash(Expr):
    """How far a large global constraint is broken, for the engine. Anywhere else, it only tells whether it is."""

    def evaluate(self, values: Values) -> Number:
        return 1 - self.args[0].evaluate(values)

    def emit(self, code: Emitter) -> None:
        self.args[0].emit_clash(code)  # type: ignore[attr-defined]

    def unit(self, sizes: Sizes) -> int:
        return self.args[0].span_unit(sizes)  # type: ignore[attr-defined]

    def magnitude(self, sizes: Sizes) -> float:
        return 2 * sum(arg.magnitude(sizes) + 1 for arg in self.args[0].args)
