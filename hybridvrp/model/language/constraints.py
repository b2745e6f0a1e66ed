"""Conditions over many items. An item that reads an unserved visit or an idle vehicle is left out."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations

from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import All, AnyOf, Emitter, Encoder, Expr, Linear, Not, Sizes, Values, linear, listed
from hybridvrp.model.numbers import Number

Item = tuple[Expr, ...]
_MOST_GRADED_ITEMS = 40
"""With more, a condition for every two items would take longer than sorting them."""


def all_present(*items: Item) -> Expr:
    return All(*(needed for item in items for expr in item for needed in expr.presence))


def _as_number(value: Expr) -> Expr:
    """A vehicle, a place or a text is known by a number too."""
    return Linear([1], [value], 0)


class Global(Expr):
    """`args` holds the items one after the other, `width` expressions each."""

    sort = "bool"
    leaves_out = True
    width = 1

    def items(self) -> list[Item]:
        return [self.args[at : at + self.width] for at in range(0, len(self.args) - self.width + 1, self.width)]

    def present(self, values: Values) -> list[list[Number]]:
        items = (item for item in self.items() if all(expr.defined(values) for expr in item))
        return [[expr.evaluate(values) for expr in item] for item in items]

    def spelled_out(self) -> Expr:
        """The same condition in comparisons and logic, for when it stands inside a larger expression."""
        raise NotImplementedError

    def encode(self, cp: Encoder) -> Lin:
        return cp.value(self.spelled_out(), 1)

    @property
    def is_small(self) -> bool:
        return len(self.args) <= _MOST_GRADED_ITEMS * self.width

    def emit(self, code: Emitter) -> None:
        if self.is_small:
            self.spelled_out().emit(code)
        else:
            self.emit_clash(code)
            code.is_zero()

    def emit_clash(self, code: Emitter) -> None:
        """A whole number that is zero if the condition holds, and grows the more its items clash."""
        raise NotImplementedError

    def span_unit(self, sizes: Sizes) -> int:
        """Of the values of its items, or their starts and ends."""
        return math.lcm(*(expr.unit(sizes) for item in self.items() for expr in item[:2]))

    def shortfall(self, wanted: bool = True) -> Expr:
        return self.spelled_out().shortfall(wanted) if self.is_small else super().shortfall(wanted)

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        return ()

    def _intervals(self, cp: Encoder, when: Sequence[int]) -> list[int]:
        items, unit = self.items(), self.span_unit(cp.sizes)
        here = [cp.all_of([*when, cp.literal(all_present(item))]) for item in items]
        return [cp.interval(cp.value(i[0], unit), cp.value(i[1], unit), on) for i, on in zip(items, here)]


class AllDifferent(Global):
    def evaluate(self, values: Values) -> Number:
        found = [value for (value,) in self.present(values)]
        return int(len(set(found)) == len(found))

    def spelled_out(self) -> Expr:
        return All(*(AnyOf(Not(all_present(a, b)), a[0] != b[0]) for a, b in combinations(self.items(), 2)))

    def emit_clash(self, code: Emitter) -> None:
        """Each value is an interval of one step."""
        unit = self.span_unit(code.sizes)
        code.overlap([(value, value + Fraction(1, unit)) for value in map(_as_number, self.args)], unit)

    def __repr__(self) -> str:
        return f"all_different({listed(self.args)})"


class NoOverlap(Global):
    width = 2

    def evaluate(self, values: Values) -> Number:
        times = [time for span in sorted(self.present(values)) for time in span]
        return int(times == sorted(times))

    def spelled_out(self) -> Expr:
        items = self.items()
        apart = (AnyOf(Not(all_present(a, b)), a[1] <= b[0], b[1] <= a[0]) for a, b in combinations(items, 2))
        return All(*(AnyOf(Not(all_present(a)), a[0] <= a[1]) for a in items), *apart)

    def post(self, cp: Encoder, when: Sequence[int]) -> None:
        cp.no_overlap(self._intervals(cp, when))

    def emit_clash(self, code: Emitter) -> None:
        code.overlap(self.items(), self.span_unit(code.sizes))

    def __repr__(self) -> str:
        return f"no_overlap({listed(self.args[::2])})"


class Cumulative(Global):
    """Items are (start, end, demand); the last argument is the capacity."""

    width = 3

    def evaluate(self, values: Values) -> Number:
        tasks, capacity = self.present(values), self.args[-1].evaluate(values)
        if capacity < 0 or any(start > end or demand < 0 for start, end, demand in tasks):
            return 0
        return int(all(sum(need for a, b, need in tasks if a <= now < b) <= capacity for now, _, _ in tasks))

    def _signs(self) -> Expr:
        return All(self.args[-1] >= 0, *(AnyOf(Not(all_present(task)), task[2] >= 0) for task in self.items()))

    def spelled_out(self) -> Expr:
        tasks = self.items()

        def fits(now: Expr) -> Expr:
            in_use = ((1, All(all_present(t), t[0] <= now, now < t[1]) * t[2]) for t in tasks)
            return linear(in_use) <= self.args[-1]

        return All(self._signs(), *(AnyOf(Not(all_present(t)), All(t[0] <= t[1], fits(t[0]))) for t in tasks))

    def emit_clash(self, code: Emitter) -> None:
        amount_unit = math.lcm(*(amount.unit(code.sizes) for amount in [*self.args[2::3], self.args[-1]]))
        code.overload(self.items(), self.args[-1], self.span_unit(code.sizes), amount_unit)

    def post(self, cp: Encoder, when: Sequence[int]) -> None:
        self._signs().post(cp, when)
        amounts = [*self.args[2::3], self.args[-1]]
        unit = math.lcm(*(amount.unit(cp.sizes) for amount in amounts))
        *demands, capacity = (cp.maximum([cp.value(amount, unit), Lin()]) for amount in amounts)
        cp.cumulative(self._intervals(cp, when), demands, capacity)

    @cached_property
    def presence(self) -> tuple[Expr, ...]:
        return self.args[-1].presence

    def __repr__(self) -> str:
        return f"cumulative({listed(self.args[:-1:3])}; capacity {self.args[-1]})"


class Raw(Expr):
    """Constraints that a hook posts straight to CP-SAT, over the expressions in `args`."""

    sort = "bool"

    def __init__(self, hook: Callable[..., object], reads: Sequence[Expr]) -> None:
        super().__init__(*reads)
        self.hook = hook

    def post(self, cp: Encoder, when: Sequence[int]) -> None:
        cp.raw(self.hook, self.args, when)

    def __repr__(self) -> str:
        return f"raw constraints on {listed(self.args)}"
