"""Validation of the compound arguments of a model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hybridvrp.model.entities import Amounts, Break, Window
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import items
from hybridvrp.model.numbers import LARGEST_INPUT, Floats, Number, exact, is_number, number, show

Load = float | Sequence[float] | Mapping[str, float] | None


def amounts(value: Any, what: str, unlimited: bool = False) -> Amounts:
    """A number, a list or a dict of numbers, as a dict by dimension."""
    if value is None:
        return {}
    if is_number(value) or not isinstance(value, Iterable) or isinstance(value, str):
        return {0: number(value, what, unlimited=unlimited)}
    pairs = value.items() if isinstance(value, Mapping) else enumerate(value)
    return {key: number(amount, f"{what}[{key!r}]", unlimited=unlimited) for key, amount in pairs}


def window(value: Any, what: str) -> Window:
    if isinstance(value, str) or not isinstance(value, Iterable) or len(bounds := list(value)) != 2:
        raise InputError(f"{what} must be (earliest, latest), not {value!r}")
    earliest = 0.0 if bounds[0] is None else number(bounds[0], f"{what}: earliest")
    latest = math.inf if bounds[1] is None else number(bounds[1], f"{what}: latest", unlimited=True)
    if earliest > latest:
        raise InputError(f"{what} closes at {show(latest)}, before it opens at {show(earliest)}")
    return earliest, latest


def windows(values: Any, what: str) -> tuple[Window, ...]:
    """Sorted windows, with those that overlap joined. None at all means any time."""
    joined: list[Window] = []
    given = () if values is None else items(values, f"{what}s")
    for earliest, latest in sorted(window(value, what) for value in given):
        if joined and earliest <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(latest, joined[-1][1]))
        else:
            joined.append((earliest, latest))
    return tuple(joined)


def breaks(values: Any, what: str) -> tuple[Break, ...]:
    given = items(values, f"{what}: breaks")
    if not all(isinstance(rest, Break) for rest in given):
        raise InputError(f"{what}: each break must be an hv.Break(duration, windows)")
    return tuple(
        Break(number(rest.duration, f"{what}: {rest.name}"), windows(rest.windows, f"{what}: break window"), rest.name)
        for rest in given
    )


def whole(value: Any, what: str, least: int = 0) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{what} must be a whole number from {least} up, not {value!r}")
    return int(value)


def price(value: Any, what: str) -> Number:
    number(value, what)
    return exact(value)


def limit(value: Any, what: str) -> float:
    return math.inf if value is None else number(value, what, unlimited=True)


def skills(values: Any, what: str) -> frozenset[str]:
    return frozenset([values] if isinstance(values, str) else map(str, items(values, f"{what}: skills")))


def attrs(values: Any, what: str) -> dict[str, Any]:
    if values is not None and not isinstance(values, Mapping):
        raise InputError(f"{what}: attrs must be a dict, not {values!r}")
    return dict(values or {})


def matrix(values: Any, what: str, signed: bool = False) -> Floats:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a square table of numbers") from None
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"{what} must be square, but its shape is {array.shape}")
    if signed:
        good, allowed = np.abs(array) <= LARGEST_INPUT, "a finite number"
    else:
        good = (array >= 0) & ((array <= LARGEST_INPUT) | np.isinf(array))
        allowed = f"from 0 to {LARGEST_INPUT:g}, or inf to forbid the arc"
    if not good.all():
        row, column = np.argwhere(~good)[0]
        raise InputError(f"{what}[{row}][{column}] is {array[row, column]}: it must be {allowed}")
    return array
