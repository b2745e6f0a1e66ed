"""The functions of the rule language, exported as `hv.sum`, `hv.no_overlap` and so on."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hybridvrp.model.clock import with_times
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.constraints import AllDifferent, Cumulative, NoOverlap
from hybridvrp.model.language.element import Element
from hybridvrp.model.language.expr import (
    All,
    AnyOf,
    Const,
    Expr,
    Lookup,
    alike,
    condition,
    items,
    lift,
    linear,
    maximum,
    numeric,
)


def _spread(args: Sequence[Any]) -> list[Any]:
    """Accept both f(a, b) and f([a, b])."""
    return list(args[0]) if len(args) == 1 and isinstance(args[0], Iterable) else list(args)


def _some(args: Sequence[Any], what: str) -> list[Expr]:
    terms = [numeric(arg) for arg in with_times(_spread(args))]
    if not terms:
        raise InputError(f"{what} needs at least one value")
    return terms


def _flat(rows: Iterable[Any], fields: Sequence[str], what: str) -> list[Expr]:
    listed = items(rows, what)
    for row in listed:
        if not isinstance(row, Sequence) or len(row) != len(fields):
            raise InputError(f"each item of {what} must be ({', '.join(fields)}), not {row!r}")
    return [numeric(value) for value in with_times(value for row in listed for value in row)]


def sum_of(*terms: Any) -> Expr:
    """The sum. A condition counts as 1 when it holds.

    Args:
        *terms: Numbers, expressions and conditions. Given one by one, or as one list.
    """
    return linear((1, term) for term in with_times(_spread(terms)))


def max_of(*terms: Any) -> Expr:
    """The largest item. One that reads an unserved visit or the times of an idle vehicle is left out.

    Args:
        *terms: Numbers and expressions. Given one by one, or as one list.
    """
    return maximum(_some(terms, "max"))


def min_of(*terms: Any) -> Expr:
    """The smallest item, of those that `max` would count.

    Args:
        *terms: Numbers and expressions. Given one by one, or as one list.
    """
    return -maximum([-term for term in _some(terms, "min")])


def all_of(*conditions: Any) -> Expr:
    """The condition that all of some conditions hold.

    Args:
        *conditions: Given one by one, or as one list.
    """
    return All.of(_spread(conditions))


def any_of(*conditions: Any) -> Expr:
    """The condition that at least one of some conditions holds.

    Args:
        *conditions: Given one by one, or as one list.
    """
    return AnyOf.of(_spread(conditions))


def if_else(test: object, then: object, otherwise: object) -> Expr:
    """One of two values.

    Args:
        test: A condition.
        then: The value where it holds.
        otherwise: The value where it does not.
    """
    test, then, otherwise = with_times([test, then, otherwise])
    return condition(test) * then + ~condition(test) * otherwise


def lookup(table: Mapping[Any, Any] | Sequence[Any], index: object, default: object = 0) -> Expr:
    """The entry of a table that an expression picks.

    Args:
        table: A dict or a list. Its values may be expressions.
        index: The expression, such as `visit.vehicle`.
        default: The value where the table has no such entry.
    """
    entries = table if isinstance(table, Mapping) else dict(enumerate(items(table, "lookup")))
    if any(isinstance(value, dt.time | dt.date | dt.timedelta) for value in (*entries.values(), default)):
        _, default, *values = with_times([index, default, *entries.values()])
        entries = dict(zip(entries, values))
    if any(isinstance(value, Expr) and type(value) is not Const for value in (*entries.values(), default)):
        return Element.of(entries, lift(index), default)
    return Lookup.of(entries, lift(index), default)


def all_different(*values: Any) -> Expr:
    """The condition that no two values are equal.

    Args:
        *values: Numbers, vehicles or places. Given one by one, or as one list.
    """
    exprs = [lift(value) for value in _spread(values)]
    return AllDifferent(*(alike(expr, exprs[0]) for expr in exprs))


def no_overlap(intervals: Iterable[Sequence[object]]) -> Expr:
    """The condition that of any two intervals, one ends before the other starts, or just as it does.

    Args:
        intervals: Pairs of (start, end).
    """
    return NoOverlap(*_flat(intervals, ("start", "end"), "no_overlap"))


def cumulative(tasks: Iterable[Sequence[object]], capacity: object) -> Expr:
    """The condition that at no time do the running tasks need more than there is.

    Args:
        tasks: Triples of (start, end, demand).
        capacity: How much there is.
    """
    return Cumulative(*_flat(tasks, ("start", "end", "demand"), "cumulative"), numeric(capacity))
