"""The rows of a data frame of pandas, polars, GeoPandas or any other library that narwhals knows."""

from __future__ import annotations

import datetime as dt
import json
import math
from typing import Any

import numpy as np

from hybridvrp.model.errors import InputError

_DEGREES = "EPSG:4326"


def is_frame(source: Any) -> bool:
    return hasattr(type(source), "columns") or hasattr(source, "columns")


def _plain(part: Any) -> Any:
    return part.tolist() if hasattr(part, "tolist") else list(part) if isinstance(part, (set, frozenset)) else str(part)


def _cell(cell: Any) -> Any:
    """A list becomes its text in JSON, as an export would have it."""
    if isinstance(cell, (list, tuple, set, frozenset, np.ndarray, dict)):
        return json.dumps(cell, ensure_ascii=False, default=_plain) if len(cell) else None
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _with_coordinates(frame: Any, name: str) -> Any:
    """The points of a GeoPandas frame take the place of any columns with the same names as their coordinates."""
    points = frame.geometry if frame.crs is None else frame.geometry.to_crs(_DEGREES)
    for row, kind in enumerate(points.geom_type, 1):
        if isinstance(kind, str) and kind != "Point":
            raise InputError(f"{name}, row {row}: its geometry is a {kind}, but a stop is a point: take the centroid")
    x, y = ("x", "y") if frame.crs is None else ("lon", "lat")
    shapes = [title for title, kind in frame.dtypes.items() if str(kind) == "geometry"]
    return frame.drop(columns=shapes).assign(**{x: points.x.to_numpy(), y: points.y.to_numpy()})


def _is_dated(cell: Any) -> bool:
    return isinstance(cell, dt.datetime) and cell.year > 1900


def frame_rows(frame: Any, name: str) -> list[list[Any]]:
    """The headings, and then the rows. An index with a name is a column."""
    import narwhals.stable.v2 as nw  # Here, so that reading a file does not wait for it.

    if getattr(frame, "active_geometry_name", None) is not None:
        frame = _with_coordinates(frame, name)
    index = nw.dependencies.is_pandas_dataframe(frame) and set(frame.index.names) - {None}
    if index and not index & set(frame.columns):
        frame = frame.reset_index()
    try:
        table = nw.from_native(frame)
        table = table.collect() if isinstance(table, nw.LazyFrame) else table
        missing = [column.is_null().to_list() for column in table.iter_columns()]
    except (TypeError, nw.exceptions.NarwhalsError) as error:
        raise InputError(f"{name}: cannot be read: {' '.join(str(error).split())}") from None
    rows: list[list[Any]] = [
        [None if gone else _cell(c) for c, gone in zip(*own)] for own in zip(table.iter_rows(), zip(*missing))
    ]
    if all(cell.time() == dt.time() for row in rows for cell in row if _is_dated(cell)):
        # pandas has no type for a date, and gives one as its midnight.
        rows = [[cell.date() if _is_dated(cell) else cell for cell in row] for row in rows]
    return [list(table.columns), *rows]
