"""A matrix that is a data frame, brought into the order of the places by its labels."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from hybridvrp.model.errors import InputError


def _labels(axis: Any) -> list[str] | None:
    """None for an axis that only counts, as that of a frame made from a bare array does."""
    if axis is None or type(axis).__name__ == "RangeIndex":
        return None
    return [str(int(own) if isinstance(own, float) and own.is_integer() else own) for own in axis]


def _order(labels: list[str], names: Sequence[str], what: str) -> list[int] | None:
    """Where each place stands among the labels, and then the others. None if they are not the places' names."""
    at, named = {label: index for index, label in enumerate(labels)}, set(names)
    if len(at) == len(labels) and len(named) == len(names) and named <= at.keys():
        return [at[name] for name in names] + [index for index, label in enumerate(labels) if label not in named]
    if any(label in named and names[index : index + 1] != [label] for index, label in enumerate(labels)):
        unfound = next((name for name in names if labels.count(name) != 1 or names.count(name) > 1), names[0])
        raise InputError(
            f"{what}: its labels are in another order than the places, and no one label stands for '{unfound}': "
            "label each place by its name, or give .to_numpy() for the order in which they were added"
        )
    return None


def in_order_of(names: Sequence[str], given: Any, what: str) -> tuple[Any, list[str]]:
    """The matrix, and the labels of the rows beyond these places. Anything without labels stays as it is."""
    if not hasattr(given, "columns"):
        return given, []
    rows, columns = _labels(getattr(given, "index", None)), _labels(given.columns)
    if len(given) != len(given.columns) or not (rows := rows or columns):
        return given, []
    columns = columns or rows
    by_row, by_column = _order(rows, names, what), _order(columns, names, what)
    spare = [] if by_row is None else [rows[at] for at in by_row[len(names) :]]
    if by_row is None and by_column is None and not set(names) & {*rows, *columns}:
        logging.getLogger("hybridvrp").warning(f"{what}: its labels name no place, so its rows are taken in turn")
    by_row = by_row or list(range(len(rows)))
    if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
        at = {label: index for index, label in enumerate(columns)}
        by_column = [at[rows[row]] for row in by_row]
    return np.asarray(given)[np.ix_(by_row, by_column or range(len(columns)))], spare
