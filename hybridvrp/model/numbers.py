"""From users' numbers to exact fractions and scaled integers."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridvrp.model.errors import InputError

Number = int | Fraction
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

LARGEST_INPUT = 1e13
"""No time, load, distance or price that a user gives is larger."""
LARGEST_SCALED = 2**46
"""Decimals are given up until every scaled input is below this."""
LARGEST_TOTAL = 2**60
"""No scaled cost or expression may reach this."""
UNLIMITED = 2**58
"""Stands for a missing limit in integer arrays."""
MOST_DECIMALS = 6
_HUGE = 1e300


def is_number(value: object) -> bool:
    return isinstance(value, (int, float, Real, Decimal, np.bool_))


def number(value: Any, what: str, *, signed: bool = False, unlimited: bool = False) -> float:
    """Validate one number of the model."""
    if not is_number(value) or value != value:
        raise InputError(f"{what} must be a number, not {value!r}")
    if value < 0 and not signed:
        raise InputError(f"{what} must not be negative, but is {value}")
    if abs(value) > LARGEST_INPUT and not (unlimited and value == math.inf):
        raise InputError(f"{what} is too large: the limit is {LARGEST_INPUT:g}")
    return float(value)


def exact(value: Any) -> Number:
    """The fraction that a user means: 0.1 is a tenth, and 1 / 3 a third. Other floats keep six decimals."""
    if isinstance(value, (int, Integral, np.bool_)):
        return int(value)
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"a rule needs a finite number here, not {value!r}")
    fraction = Fraction(value) if isinstance(value, (Fraction, Decimal)) else _meant(float(value))
    return fraction.numerator if fraction.denominator == 1 else fraction


def _meant(value: float) -> Fraction:
    simple = Fraction(value).limit_denominator(3600)
    if math.isclose(simple, value, rel_tol=1e-14):
        return simple
    decimals = MOST_DECIMALS + max(0, -math.floor(math.log10(abs(value))) - 3)
    return Fraction(round(Fraction(value) * 10**decimals), 10**decimals)


def size_of(value: Number) -> float:
    """The absolute value as a float, even of a number too large for one."""
    try:
        return size if (size := abs(float(value))) < _HUGE else _HUGE
    except OverflowError:
        return _HUGE


def _whole(scaled: Floats) -> NDArray[np.bool_]:
    return np.abs(scaled - np.rint(scaled)) <= 1e-15 * np.abs(scaled) + 1e-9


def scale_for(*groups: Any, at_least: int = 1, decimals: int = MOST_DECIMALS) -> int:
    """The smallest power of ten that makes all finite values whole, within the limits above. A group that no such
    power makes whole keeps `decimals`."""
    arrays = [np.asarray(group, dtype=float).ravel() for group in groups]
    arrays = [values[np.isfinite(values)] for values in arrays]
    largest = max((float(np.abs(values).max(initial=0)) for values in arrays), default=0)
    scale = at_least
    for values in arrays:
        own = scale
        while (
            not (whole := _whole(values * own).all())
            and own < 10**MOST_DECIMALS
            and largest * own * 10 < LARGEST_SCALED
        ):
            own *= 10
        scale = own if whole else max(scale, min(own, 10**decimals))
    return scale


def scaled(values: Any, scale: float, direction: np.ufunc = np.rint) -> Ints:
    """Scale to integers. What is not whole goes in `direction`; infinity becomes UNLIMITED."""
    product = np.minimum(np.asarray(values, dtype=float) * scale, UNLIMITED)
    return np.where(_whole(product), np.rint(product), direction(product)).astype(np.int64)


def plain(value: Number, scale: int = 1) -> float:
    """A scaled value in the user's units: an int where it is whole."""
    if isinstance(value, Fraction):
        value, scale = value.numerator, scale * value.denominator
    return int(value) // scale if value % scale == 0 else int(value) / scale


def show(value: Number | float) -> str:
    return f"{float(value):.12g}"
