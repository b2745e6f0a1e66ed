"""What an expression may ask of the CP-SAT model that it encodes itself into, and of the program that it emits
itself into."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Protocol, TypeVar

from hybridvrp.model.numbers import Number

E = TypeVar("E", contravariant=True)
V = TypeVar("V", contravariant=True)
"""The classes of expressions and of variables, which build on this module."""


class Lin:
    """A linear term with integer coefficients over CP-SAT variable indices."""

    __slots__ = ("constant", "terms")

    def __init__(self, terms: dict[int, int] | None = None, constant: int = 0) -> None:
        self.terms = terms or {}
        self.constant = constant

    @staticmethod
    def sum(parts: Iterable[Lin]) -> Lin:
        total = Lin()
        for part in parts:
            total.constant += part.constant
            for index, factor in part.terms.items():
                total.terms[index] = total.terms.get(index, 0) + factor
        return total

    @staticmethod
    def of(literal: int) -> Lin:
        """A variable, or a literal as 0 or 1. As in CP-SAT, `~literal` is its negation."""
        if literal in (0, ~0):  # True and false.
            return Lin(constant=literal + 1)
        return Lin({literal: 1}) if literal >= 0 else Lin({~literal: -1}, 1)

    def _plus(self, other: Lin | int, sign: int) -> Lin:
        if isinstance(other, int):
            return Lin(self.terms, self.constant + sign * other)
        terms = self.terms.copy()
        for index, factor in other.terms.items():
            terms[index] = terms.get(index, 0) + sign * factor
        return Lin(terms, self.constant + sign * other.constant)

    def __add__(self, other: Lin | int) -> Lin:
        return self._plus(other, 1)

    def __sub__(self, other: Lin | int) -> Lin:
        return self._plus(other, -1)

    def __mul__(self, factor: int) -> Lin:
        if factor == 1:
            return self
        return Lin({index: old * factor for index, old in self.terms.items()}, self.constant * factor)


class SizesOf(Protocol[V]):
    """How fine and how large the variables of a model are."""

    def unit_of(self, var: V) -> int:
        """The number that makes every value of `var` whole."""

    def magnitude_of(self, var: V) -> float:
        """A bound on the absolute value of `var`, in the user's units."""


class EncoderOf(Protocol[E, V]):
    """A literal is an int. `when` lists literals which, all true, switch a constraint on."""

    @property
    def sizes(self) -> SizesOf[V]: ...

    def value(self, expr: E, unit: int) -> Lin:
        """`expr` times `unit`, which is a multiple of the expression's own unit."""

    def literal(self, expr: E) -> int: ...
    def bounds(self, term: Lin) -> tuple[int, int]: ...
    def variable(self, var: V) -> Lin: ...
    def require(self, term: Lin, lower: int | None, upper: int | None, when: Sequence[int] = ()) -> None: ...
    def within(self, term: Lin, ranges: Sequence[tuple[int | None, int | None]]) -> int: ...
    def clause(self, literals: Sequence[int], when: Sequence[int] = ()) -> None: ...
    def all_of(self, literals: Iterable[int]) -> int: ...
    def maximum(self, terms: Sequence[Lin]) -> Lin: ...
    def product(self, left: Lin, right: Lin) -> Lin: ...

    def steps_to_reach(self, term: Lin, first: int, step: int) -> Lin:
        """How many steps from `first` reach the term."""

    def interval(self, start: Lin, end: Lin, present: int) -> int: ...
    def no_overlap(self, intervals: Sequence[int]) -> None: ...
    def cumulative(self, intervals: Sequence[int], demands: Sequence[Lin], capacity: Lin) -> None: ...
    def raw(self, hook: Callable[..., object], reads: Sequence[E], when: Sequence[int]) -> None: ...


class EmitterOf(Protocol[E, V]):
    """A program works on a stack of integers, in which a condition is 0 or 1. The first eight push a value, and the
    others replace what is on top."""

    @property
    def sizes(self) -> SizesOf[V]: ...

    def constant(self, value: int) -> None: ...
    def sum(self, terms: Sequence[tuple[Number, E]], constant: Number, unit: int) -> None: ...

    def maximum(self, of: E, unit: int, of_present: bool = False) -> None:
        """The largest argument of an expression, or the largest of those that have a value."""

    def count_at_least(self, conditions: Sequence[E], count: int) -> None: ...

    def select(self, index: E, cases: Mapping[int, E], default: E, unit: int) -> None:
        """The case under the value of the index. Only that one is computed."""

    def call(self, expr: E) -> None:
        """What its `evaluate` says."""

    def overlap(self, intervals: Sequence[Sequence[E]], unit: int) -> None:
        """For how long those (start, end) that have a value run at once, or backwards."""

    def overload(self, tasks: Sequence[Sequence[E]], capacity: E, unit: int, amount_unit: int) -> None:
        """For how long those (start, end, demand) that have a value need more than the capacity. Each that runs
        backwards or has a negative demand adds one, and so does a negative capacity."""

    def multiply(self) -> None: ...
    def scale(self, factor: int, offset: int = 0) -> None: ...
    def at_most(self, limit: int) -> None: ...
    def is_zero(self) -> None: ...
    def look_up(self, table: Mapping[int, int], default: int) -> None: ...

    def steps_to_reach(self, first: int, step: int) -> None:
        """How many steps from `first` reach the top value."""
