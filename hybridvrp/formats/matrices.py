"""Travel from a table whose first row and first column hold ids."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybridvrp.formats import cells
from hybridvrp.formats.files import Problems
from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.sheets import load_sheet, text
from hybridvrp.model.entities import Depot, Place
from hybridvrp.model.numbers import Floats
from hybridvrp.model.statement import Statement

_FORBIDDEN = ("inf", "infinity", "-", "x")


def _read(
    source: Any, title: str, model: Statement, places: Mapping[str, Place], options: ReadOptions, mark: str | None
) -> Floats:
    if hasattr(source, "columns") and not any(source.index.names) and source.shape[0] == source.shape[1]:
        source = source.rename_axis("from")
    caseless = {name.casefold(): place for name, place in places.items()}

    def find(name: str) -> Place | None:
        """Letter case counts only if some ids differ in nothing else."""
        return places.get(name) if len(caseless) < len(places) else caseless.get(name.strip().casefold())

    sheet = load_sheet(source, (title,), lambda row: sum(bool(find(text(cell))) for cell in row[1:]), options.encoding)
    problems, found = Problems(), cells.decimal_marks(cell for _, row in sheet.rows for cell in row[1:])
    if not found and sheet.delimiter != ";":
        found = {"."}
    mark = mark or (found.pop() if len(found) == 1 else None)
    sides = {"column": [text(cell) for cell in sheet.header[1:]], "row": [text(row[0]) for _, row in sheet.rows]}
    picks: dict[str, dict[int, int]] = {}
    for side, names in sides.items():
        picks[side] = {place.row: at for at, name in enumerate(names) if (place := find(name))}
        if len(set(names)) < len(names):
            problems.add(sheet.place(sheet.header_row), f"an id has more than one {side}: keep one")
        for needed in model.places:
            if needed.row not in picks[side]:
                problems.add(sheet.place(sheet.header_row), f"there is no {side} for '{needed.name}': add it")
    problems.raise_any()
    matrix = np.zeros((len(model.places), len(model.places)))
    known: dict[Any, float] = {}
    for tail, at in picks["row"].items():
        number, row = sheet.rows[at]
        for head, column in picks["column"].items():
            try:
                if (cell := row[column + 1]) not in known and tail != head:
                    known[cell] = np.inf if text(cell).lower() in _FORBIDDEN else cells.to_minutes(cell, mark)[0]
                matrix[tail, head] = known[cell] if tail != head else 0
                if matrix[tail, head] < 0:
                    raise ValueError(f"{cell} is negative")
            except ValueError as cause:
                problems.add(sheet.place(number, column + 1), f"{cause}; inf forbids an arc")
    problems.raise_any()
    return matrix


def set_travel(model: Statement, depots: Mapping[str, Depot], options: ReadOptions, mark: str | None) -> None:
    """`depots` has each depot under its name and under the ids of its vehicles. Other ids are passed over."""
    places: dict[str, Place] = {**depots, **{visit.name: visit for visit in model.visits}}
    given = {"distances": options.distances, "durations": options.durations}
    model.set_travel(
        *(
            None if source is None else _read(source, title, model, places, options, mark)
            for title, source in given.items()
        )
    )
    model.source["units"] = {}
