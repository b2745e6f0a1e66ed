"""Writes a CP-SAT model as proto text, which is several times faster than the Python wrappers, and solves it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ortools.sat.python import cp_model_helper as sat

from hybridvrp.cpmodel import solver
from hybridvrp.cpmodel.solver import Answer
from hybridvrp.model.errors import OutOfTime
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import Expr, Sizes, Var

TRUE, FALSE = 0, ~0
"""Variable 0 is fixed to one."""
_LOWEST, _HIGHEST = -(2**63), 2**63 - 1
_CONSTRAINTS_PER_LOOK = 1024
"""At the clock."""


def _affine(term: Lin) -> str:
    return f"{{vars:{list(term.terms)} coeffs:{list(term.terms.values())} offset:{term.constant}}}"


class Builder:
    """Implements model.encoding.Encoder. A subclass says what the variables of rules are."""

    def __init__(self, sizes: Sizes, deadline: float = math.inf) -> None:
        """Writing raises OutOfTime once `time.perf_counter` has passed the `deadline`."""
        self.sizes, self.deadline = sizes, deadline
        self.lows, self.highs = [1], [1]
        self._variables = ["variables{domain:[1,1]}"]
        self._constraints: list[str] = []
        self._encoded: dict[Expr, tuple[Lin, int]] = {}
        """With its unit."""
        self._hooks: list[tuple[Callable[..., object], list[int], list[int], list[int]]] = []

    def variable(self, var: Var) -> Lin:
        raise NotImplementedError

    def new(self, low: int, high: int) -> int:
        self.lows.append(low)
        self.highs.append(high)
        self._variables.append(f"variables{{domain:[{low},{high}]}}")
        return len(self.lows) - 1

    def new_in(self, spans: Sequence[tuple[int, int]]) -> int:
        edges = [edge for span in spans for edge in span]
        if len(spans) > 1:  # CP-SAT wants a gap between two spans.
            touching = {at for at in range(1, len(edges) - 1, 2) if edges[at] + 1 >= edges[at + 1]}
            edges = [edge for at, edge in enumerate(edges) if at not in touching and at - 1 not in touching]
        self.lows.append(edges[0])
        self.highs.append(edges[-1])
        self._variables.append(f"variables{{domain:{edges}}}")
        return len(self.lows) - 1

    def new_at(self, value: int, spans: Sequence[tuple[int, int]]) -> int:
        """A variable that is given this value, and must lie within the spans."""
        if not any(first <= value <= last for first, last in spans):
            self.clause([])
        return self.new(value, value)

    def post(self, body: str, when: Sequence[int] = ()) -> int:
        """Add a constraint in proto text and return its index."""
        if not (len(self._constraints) + 1) % _CONSTRAINTS_PER_LOOK and time.perf_counter() > self.deadline:
            raise OutOfTime
        when = when and [literal for literal in when if literal != TRUE]
        self._constraints.append(
            f"constraints{{enforcement_literal:{when} {body}}}" if when else f"constraints{{{body}}}"
        )
        return len(self._constraints) - 1

    def bounds(self, term: Lin) -> tuple[int, int]:
        low = high = term.constant
        for index, factor in term.terms.items():
            least, most = (self.lows, self.highs) if factor > 0 else (self.highs, self.lows)
            low, high = low + factor * least[index], high + factor * most[index]
        return low, high

    def _linear(self, term: Lin, edges: Sequence[int], when: Sequence[int]) -> None:
        if FALSE not in when and (term.terms or len(edges) > 2 or not edges[0] <= 0 <= edges[1]):
            self.post(f"linear{{vars:{list(term.terms)} coeffs:{list(term.terms.values())} domain:{edges}}}", when)

    def require(self, term: Lin, lower: int | None, upper: int | None, when: Sequence[int] = ()) -> None:
        low = _LOWEST if lower is None else lower - term.constant
        self._linear(term, [low, _HIGHEST if upper is None else upper - term.constant], when)

    def step(self, tail: int, head: int, least: int, exact: bool, literal: int) -> None:
        """The path constraint: if `literal` holds, variable `head` is `least` above `tail`, or more unless exact."""
        body = f"linear{{vars:[{head},{tail}] coeffs:[1,-1] domain:[{least},{least if exact else _HIGHEST}]}}"
        self.post(body, () if literal == TRUE else (literal,))

    def within(self, term: Lin, ranges: Sequence[tuple[int | None, int | None]]) -> int:
        low, high = self.bounds(term)
        if low == high:
            holds = any((first is None or first <= low) and (last is None or low <= last) for first, last in ranges)
            return TRUE if holds else FALSE
        inside: list[int] = []
        for first, last in ranges:
            first, last = low if first is None else max(low, first), high if last is None else min(high, last)
            if first <= last and inside and inside[-1] + 1 == first:
                inside[-1] = last
            elif first <= last:
                inside += [first, last]
        if not inside or inside == [low, high]:
            return TRUE if inside else FALSE
        gaps = [low, *(edge + (1 if at % 2 else -1) for at, edge in enumerate(inside)), high]
        outside = [edge for first, last in zip(gaps[::2], gaps[1::2]) if first <= last for edge in (first, last)]
        literal = self.new(0, 1)
        for edges, switch in ((inside, literal), (outside, ~literal)):
            self._linear(term, [edge - term.constant for edge in edges], [switch])
        return literal

    def clause(self, literals: Sequence[int], when: Sequence[int] = ()) -> None:
        if TRUE not in literals:
            self.post(f"bool_or{{literals:{list(literals)}}}", when)

    def all_of(self, literals: Iterable[int]) -> int:
        """Those after a false one are not looked at, so a generator need not encode them."""
        open_ones = []
        for literal in literals:
            if literal == FALSE:
                return FALSE
            open_ones += [literal] * (literal != TRUE)
        if len(open_ones := list(dict.fromkeys(open_ones))) < 2:
            return open_ones[0] if open_ones else TRUE
        result = self.new(0, 1)
        self.post(f"bool_and{{literals:{open_ones}}}", [result])
        self.clause([result], open_ones)
        return result

    def single(self, term: Lin) -> int:
        """A variable equal to `term`."""
        if not term.constant and list(term.terms.values()) == [1]:
            return next(iter(term.terms))
        index = self.new(*self.bounds(term))
        self.require(term - Lin.of(index), 0, 0)
        return index

    def _short(self, term: Lin) -> str:
        return _affine(term if len(term.terms) < 2 else Lin.of(self.single(term)))

    def maximum(self, terms: Sequence[Lin]) -> Lin:
        lows, highs = zip(*map(self.bounds, terms))
        if max(lows) == max(highs):
            return Lin(constant=max(lows))
        result = Lin.of(self.new(max(lows), max(highs)))
        self.post(f"lin_max{{target{_affine(result)} {' '.join('exprs' + _affine(term) for term in terms)}}}")
        return result

    def product(self, left: Lin, right: Lin) -> Lin:
        ends = [self.bounds(left), self.bounds(right)]
        for (low, high), other in zip(ends, (right, left)):
            if low == high:
                return other * low
        corners = [a * b for a in ends[0] for b in ends[1]]
        result = Lin.of(self.new(min(corners), max(corners)))
        self.post(f"int_prod{{target{_affine(result)} exprs{self._short(left)} exprs{self._short(right)}}}")
        return result

    def steps_to_reach(self, term: Lin, first: int, step: int) -> Lin:
        low, high = (-((first - bound) // step) for bound in self.bounds(term))
        count = Lin(constant=low) if low == high else Lin.of(self.new(low, high))
        self.require(count * step + first - term, 0, step - 1)
        return count

    def interval(self, start: Lin, end: Lin, present: int) -> int:
        low, high = self.bounds(end - start)
        size = Lin(constant=low) if 0 <= low == high else Lin.of(self.new(max(0, low), max(0, high)))
        self.require(end - start - size, 0, 0, [present])
        return self.post(f"interval{{start{self._short(start)} end{self._short(end)} size{_affine(size)}}}", [present])

    def no_overlap(self, intervals: Sequence[int]) -> None:
        self.post(f"no_overlap{{intervals:{list(intervals)}}}")

    def cumulative(self, intervals: Sequence[int], demands: Sequence[Lin], capacity: Lin) -> None:
        needs = " ".join("demands" + self._short(demand) for demand in demands)
        self.post(f"cumulative{{capacity{self._short(capacity)} intervals:{list(intervals)} {needs}}}")

    def value(self, expr: Expr, unit: int) -> Lin:
        if (known := self._encoded.get(expr)) is None:
            known = self._encoded[expr] = expr.encode(self), expr.unit(self.sizes)
        return known[0] * (unit // known[1])

    def literal(self, expr: Expr) -> int:
        term = self.value(expr, 1)
        if not term.terms:
            return TRUE if term.constant == 1 else FALSE
        low, high = self.bounds(term)
        if low < high and len(term.terms) == 1:
            ((index, factor),) = term.terms.items()
            if (self.lows[index], self.highs[index]) == (0, 1):
                return index if factor == 1 else ~index
        return self.within(term, [(1, 1)])

    def raw(self, hook: Callable[..., object], reads: Sequence[Expr], when: Sequence[int]) -> None:
        if FALSE not in when:
            units = [expr.unit(self.sizes) for expr in reads]
            indexes = [self.single(self.value(expr, unit)) for expr, unit in zip(reads, units)]
            self._hooks.append((hook, indexes, units, [literal for literal in when if literal != TRUE]))

    def _proto(self, extra: str) -> Any:
        text = "".join([*self._variables, *self._constraints, extra])
        if not self._hooks:
            return solver.parse(text, sat.CpModelProto())
        from hybridvrp.cpmodel.hooks import with_hooks  # The wrappers import pandas, which takes a while.

        return with_hooks(text, self._hooks)

    def solve(
        self,
        settings: str,
        seconds: float,
        *,
        minimise: Lin | None = None,
        fixed: Iterable[int] = (),
        values: Mapping[int, int] | None = None,
        assumed: Sequence[int] = (),
        hint: dict[int, int] | None = None,
        stopped: Callable[[], bool] | None = None,
        on_solution: Callable[[Answer], None] | None = None,
    ) -> Answer:
        """Solve with the `fixed` literals true, and some variables at these `values`. With `stopped`, the solve runs on
        a thread and can be ended."""
        extra = f"assumptions:{list(assumed)} " if assumed else ""
        if literals := list(fixed):
            extra += f"constraints{{bool_and{{literals:{literals}}}}}"
        for index, value in (values or {}).items():
            extra += f"constraints{{linear{{vars:{index} coeffs:1 domain:[{value},{value}]}}}}"
        if hint:
            extra += f"solution_hint{{vars:{list(hint)} values:{list(hint.values())}}}"
        if minimise is not None and minimise.terms:
            return solver.minimise(self._proto(extra), minimise, settings, seconds, stopped, on_solution)
        return solver.run(self._proto(extra), settings, seconds, stopped)
