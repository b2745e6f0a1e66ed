"""Quantities that are worked out leg by leg along a route, by an expression of the user's."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from hybridvrp.model.errors import InputError, TooLarge
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import (
    Const,
    Emitter,
    Encoder,
    Expr,
    Max,
    Range,
    Sizes,
    Values,
    Var,
    extent,
    numeric,
)
from hybridvrp.model.numbers import LARGEST_TOTAL, Number, exact

LEG_KINDS = ("before", "leg.distance", "leg.driving", "leg.load", "leg.origin", "leg.destination")
_ROUNDED_STEPS = 10_000
"""In one unit of a value whose exact fractions would grow finer with every leg."""
_MOST_REFINEMENTS = 3


class _Owner:
    index, name = 0, "leg"


class LegValue(Var):
    """It stands for something about whichever leg is being driven. `detail` is the dimension of a load."""

    def __init__(self, kind: str, detail: Any = None) -> None:
        super().__init__(kind, _Owner, detail)
        self.sort = "place" if kind in ("leg.origin", "leg.destination") else "number"

    def _signature(self) -> object:
        return self.detail

    def __repr__(self) -> str:
        return self.kind


class Before(LegValue):
    """The value at the start of the leg. It has `steps` in one unit, and lies within `bounds`."""

    def __init__(self, steps: int = 1, bounds: Range = (-1, 1)) -> None:
        super().__init__("before")
        self.steps, self.bounds = steps, bounds

    def unit(self, sizes: Sizes) -> int:
        return self.steps

    def magnitude(self, sizes: Sizes) -> float:
        return max(map(abs, self.bounds))

    def value_range(self, ranges: Sequence[Range]) -> Range:
        return self.bounds


class Leg:
    """The drive from one stop of a route to the next, as the function of a path or of a sum over legs sees it."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.distance, self.driving = LegValue("leg.distance"), LegValue("leg.driving")
        self.origin, self.destination = LegValue("leg.origin"), LegValue("leg.destination")

    @property
    def load(self) -> Expr:
        """What is aboard, in the model's first dimension."""
        return self.load_of(self._model.first_dimension)

    def load_of(self, dimension: int | str) -> Expr:
        return LegValue("leg.load", self._model.dimension(dimension))


def expression_of(function: Callable[..., object], arguments: dict[str, object], what: str) -> Expr:
    """What a function of the user's makes of these arguments."""
    form = f"lambda {', '.join(arguments)}: ..."
    if not callable(function):
        raise InputError(f"{what} needs a function such as {form}, not {function!r}")
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(f"{what} needs a function such as {form}") from None
    expr = numeric(function(*arguments.values()))
    allowed = LEG_KINDS if "before" in arguments else LEG_KINDS[1:]
    for var in (var for var in expr.variables if var.kind not in allowed):
        raise InputError(f"{what} can read only {' and '.join(arguments)}, not '{var}': put that in a rule")
    return expr


class LegSum:
    """A model keeps one object for equal terms, so identity compares them."""

    initial, lower, upper = 0, None, None

    def __init__(self, term: Expr, index: int) -> None:
        self.term, self.index, self.step, self.name = term, index, Before() + term, "a sum over legs"


class Rounded(Expr):
    """To the nearest of `steps` in one unit. A half goes down."""

    def __init__(self, arg: Expr, steps: int) -> None:
        super().__init__(arg)
        self.steps = steps

    def evaluate(self, values: Values) -> Number:
        return Fraction(math.ceil(self.args[0].evaluate(values) * self.steps - Fraction(1, 2)), self.steps)

    def _step(self, sizes: Sizes) -> int:
        """In the finest unit that the argument and half a step need."""
        return math.lcm(self.args[0].unit(sizes), 2 * self.steps) // self.steps

    def encode(self, cp: Encoder) -> Lin:
        step = self._step(cp.sizes)
        return cp.steps_to_reach(cp.value(self.args[0], step * self.steps), step // 2, step)

    def emit(self, code: Emitter) -> None:
        step = self._step(code.sizes)
        code.sum([(1, self.args[0])], 0, step * self.steps)
        code.steps_to_reach(step // 2, step)

    def unit(self, sizes: Sizes) -> int:
        return self.steps


class Recurrence(NamedTuple):
    """A step that is fitted to the integers of a problem. It yields values with `unit` steps in one, up to
    `magnitude`."""

    step: Expr
    unit: int
    magnitude: float


def _with_before(step: Expr, before: Expr) -> Expr:
    return step.replace(lambda var: before if var.kind == "before" else var)


def _unit_of(step: Expr, initial: Number, sizes: Sizes) -> int | None:
    """None if each leg needs a finer one than the last."""
    unit = initial.denominator
    for _ in range(_MOST_REFINEMENTS):
        if unit == (unit := math.lcm(unit, _with_before(step, Before(unit)).unit(sizes))):
            return unit
    return None


def _after_one_leg(step: Expr, bounds: Range, sizes: Sizes) -> Range:
    def known(node: Expr) -> Range | None:
        return (-(node.sort == "place"), node.magnitude(sizes)) if type(node) is LegValue else None

    own = _with_before(step, Before(1, bounds))
    (low, high), most = extent(own, known), own.magnitude(sizes)
    return min(bounds[0], float(max(low, -most))), max(bounds[1], float(min(high, most)))


def _bounds_of(path: Any, legs: int, sizes: Sizes) -> Range:
    """Of its values over so many legs. They may be too large."""
    bounds: Range = (path.initial, path.initial)
    if isinstance(path, LegSum):
        low, high = _after_one_leg(path.step, bounds, sizes)
        return low * legs, high * legs
    for _ in range(legs):
        if bounds == (bounds := _after_one_leg(path.step, bounds, sizes)) or bounds[1] - bounds[0] > LARGEST_TOTAL:
            break
    return bounds


def fitted(path: Any, legs: int, sizes: Sizes) -> Recurrence:
    """For a Path with a step or a LegSum. Where both of a path's bounds are given, a step begins within them: a plan
    that passes one is invalid anyway."""
    initial, limited = exact(path.initial), path.lower is not None and path.upper is not None
    bounds = _after_one_leg(path.step, (path.lower, path.upper), sizes) if limited else _bounds_of(path, legs, sizes)
    if bounds[1] - bounds[0] > LARGEST_TOTAL:
        raise TooLarge(f"path '{path.name}' may grow beyond 64-bit integers: give it both lower and upper")
    step = path.step
    if limited:
        step = _with_before(step, -Max(-Max(Before(), Const(exact(path.lower))), Const(-exact(path.upper))))
    bounds = math.floor(bounds[0]) - 1, math.ceil(bounds[1]) + 1
    unit = _unit_of(step, initial, sizes)
    step = _with_before(step, Before(steps := unit or math.lcm(initial.denominator, _ROUNDED_STEPS), bounds))
    return Recurrence(step if unit else Rounded(step, steps), steps, max(map(abs, bounds)))
