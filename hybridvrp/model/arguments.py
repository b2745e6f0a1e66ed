"""Validation of the compound arguments of a model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from hybridvrp.model.entities import Amounts, Break, Traffic, Window
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import items
from hybridvrp.model.numbers import LARGEST_INPUT, Floats, Number, exact, is_number, number, show

Load = float | Sequence[float] | Mapping[Any, float] | None
_SLOWEST = 0.001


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
    return tuple(_break(rest, f"{what}: {rest.name}", f"{what}: break window") for rest in given)


def _break(rest: Break, what: str, window: str) -> Break:
    duration, spans = number(rest.duration, what), windows(rest.windows, window)
    kinds = [kind for kind in ("after_driving", "after_work") if getattr(rest, kind) is not None]
    if not kinds:
        if rest.split is not None:
            raise InputError(f"{what}: split needs after_driving or after_work: for fixed times, give two breaks")
        most = amounts(rest.max_load, f"{what}: max_load")
        return Break(duration, spans, rest.name, max_load=most[0] if is_number(rest.max_load) else most or None)
    if len(both := ["windows"] * bool(spans) + kinds) > 1:
        raise InputError(f"{what} has both {both[0]} and {both[1]}: make it two breaks")
    if rest.max_load is not None:
        raise InputError(f"{what}: max_load does not go with {kinds[0]}, as such a break must come when it is due")
    if (limit := float(number(rest.limit, f"{what}: {kinds[0]}"))) == 0 or duration == 0:
        raise InputError(f"{what}: its duration and {kinds[0]} must be above zero")
    if rest.split is not None and not 0 < number(rest.split, f"{what}: split") < duration:
        raise InputError(f"{what}: split is the length of its first part, which must be above zero and below the whole")
    return replace(rest, duration=duration, windows=(), **{kinds[0]: limit})  # type: ignore[arg-type]


def hours_spent(values: Any, recurring: Sequence[Break], what: str) -> tuple[tuple[float, bool], ...]:
    given = items(values, what)
    if len(given) not in (0, len(recurring)) or not all(isinstance(own, Sequence) and len(own) == 2 for own in given):
        raise InputError(f"{what} needs (time, whether a first part is taken) for each of the recurring breaks")
    spent = ((number(time, what, signed=True), bool(begun), rest) for (time, begun), rest in zip(given, recurring))
    return tuple((min(time, rest.limit or 0), begun and rest.split is not None) for time, begun, rest in spent)


def traffic(times: Any, speeds: Any, classes: Any) -> Traffic:
    begins = tuple(number(time, f"traffic: times[{z}]") for z, time in enumerate(items(times, "traffic: times")))
    if not begins:
        raise InputError("traffic needs at least one time")
    for before, after in pairwise(begins):
        if after <= before:
            raise InputError(f"traffic: times must rise, but {show(after)} follows {show(before)}")
    rows = items(speeds, "traffic: speeds")
    flat = not any(isinstance(row, Iterable) and not isinstance(row, str) for row in rows)
    factors = tuple(
        _speeds(row, len(begins), "traffic: speeds" + f"[{c}]" * (not flat))
        for c, row in enumerate([rows] if flat else rows)
    )
    if classes is None:
        if len(factors) > 1:
            raise InputError(f"traffic has speeds for {len(factors)} classes, so it needs the matrix classes")
        return Traffic(begins, factors, None)
    table = matrix(classes, "traffic: classes", signed=True)
    if (bad := ~np.isin(table, range(len(factors)))).any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"traffic: classes[{row}][{column}] is {show(table[row, column])}, "
            f"but speeds has only the classes 0 to {len(factors) - 1}"
        )
    return Traffic(begins, factors, table.astype(np.int64))


def _speeds(values: Any, count: int, what: str) -> tuple[float, ...]:
    factors = tuple(number(factor, f"{what}[{z}]") for z, factor in enumerate(items(values, what)))
    if len(factors) != count:
        raise InputError(f"{what} has {len(factors)} factors for {count} times")
    for z, factor in enumerate(factors):
        if not _SLOWEST <= factor <= 1 / _SLOWEST:
            raise InputError(
                f"{what}[{z}] is {show(factor)}: a factor on speed must be from {_SLOWEST:g} to {1 / _SLOWEST:g}"
            )
    return factors


def uses(value: Any, what: str) -> tuple[float, ...]:
    """A number for one period, or a list."""
    if is_number(value):
        return (number(value, what, signed=True),)
    if isinstance(value, Mapping) or not (given := items(value, what)):
        raise InputError(f"{what} must be a list with a number for each period, not {value!r}")
    return tuple(number(amount, f"{what}[{t}]", signed=True) for t, amount in enumerate(given))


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
