"""Reads a convex cost of one gap, such as a square, as the chords between some of its values."""

from __future__ import annotations

from bisect import bisect_left
from fractions import Fraction
from itertools import pairwise

from hybridvrp.lowering.normalise.gaps import is_of_gap
from hybridvrp.lowering.recognise.shapes import POINT_KINDS, Unsupported
from hybridvrp.model.language.expr import Expr, Max, linear
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

_CHORDS_PER_SIDE, _GROWTH, _STEPS_PER_LEG = 5, 2.5, 32
"""The first chord beside the least value spans that part of the longest leg, and each is so much longer than the
last."""
_TESTED_POINTS = 32


def chords(problem: Problem, cost: Expr) -> Expr:
    """Their maximum. Raises Unsupported for any other cost, as far as some of its values tell."""
    times, scale = cost.variables, problem.time_scale
    if len(times) > 2 or any(var.kind not in POINT_KINDS for var in times) or (times[1:] and not is_of_gap(cost)):
        raise Unsupported

    def value(tick: int) -> Number:
        return cost.evaluate(lambda var: Fraction(tick, scale) if var.key == times[0].key else var.sort == "bool")

    def slopes(ticks: list[int]) -> list[Fraction]:
        return [Fraction(value(after) - value(before), after - before) for before, after in pairwise(ticks)]

    low, high = -problem.horizon * (len(times) - 1), problem.horizon
    least = low + bisect_left(range(low, high), True, key=lambda tick: value(tick + 1) >= value(tick))
    steps = [int((1 + problem.travel.slowest / _STEPS_PER_LEG) * _GROWTH**at) for at in range(_CHORDS_PER_SIDE)]
    ticks = sorted({max(low, min(least + side * step, high)) for step in (0, *steps) for side in (-1, 1)})
    tested = slopes(sorted({*ticks, *range(low, high, 1 + (high - low) // _TESTED_POINTS)}))
    if len(ticks) < 2 or tested != sorted(tested):
        raise Unsupported
    gap = linear(zip((scale, -scale), times))
    return Max(*((gap - tick) * slope + value(tick) for tick, slope in zip(ticks, slopes(ticks))))
