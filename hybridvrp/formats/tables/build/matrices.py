"""Travel from a table between ids: a square one, or a list with a row for each arc."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hybridvrp.formats.files import Problems
from hybridvrp.formats.tables.build.sources import Sources
from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.columns.mappings import ColumnMap
from hybridvrp.formats.tables.columns.units import UNITS, Unit
from hybridvrp.formats.tables.columns.vocabulary import words_of
from hybridvrp.formats.tables.files.frames import is_frame
from hybridvrp.formats.tables.files.sheets import Sheet, Wanted, heading, require_value, text
from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.limits import MOST_MATRIX_ROWS
from hybridvrp.model.numbers import Floats

_FORBIDDEN = ("inf", "infinity", "-", "x")
_END = "(location|loc|node|point|stop|site|customer|city)?(id|name|code|no)?"
_LIST_HEADINGS = {
    "from": f"(from|origin|orig|source|src|start){_END}",
    "to": f"(to|destination|dest|target|dst|end){_END}",
    "distances": "(road|driving|travel|total)?(distance|dist|length)",
    "durations": "(base|road)?((driving|drive|travel|transit)?(duration|time)|travel)",
    "classes": "(road)?class",
}
_QUANTITIES = {"distance": "distances", "time": "durations"}
_MOST_LISTED = 2_000_000
Names = Mapping[Place, Sequence[str]]
"""What each place may be called, the likeliest first."""
Parse = Callable[[Any, str | None], float]


def _travel(cell: Any, mark: str | None) -> float:
    require_value(cell)
    try:
        value = np.inf if text(cell).lower() in _FORBIDDEN else parsing.to_minutes(cell, mark)[0]
    except ValueError as cause:
        raise ValueError(f"{cause}; inf forbids an arc") from None
    if value < 0:
        raise ValueError(f"{cell} is negative; inf forbids an arc")
    return value


def _class(names: Sequence[str], cell: Any, mark: str | None) -> float:
    require_value(cell)
    if heading(cell) not in names:
        raise ValueError(f"the traffic has no class '{text(cell)}': {suggest(heading(cell), names)}")
    return names.index(heading(cell))


def _list_heading(title: str) -> tuple[str, Unit | None] | None:
    words = words_of(title)
    unit = UNITS.get(words[-1]) if words else None
    stem = "".join(words[:-1] if unit else words).removesuffix("in" if unit else "")
    if unit and not stem:
        return (_QUANTITIES[unit.quantity], unit) if unit.quantity in _QUANTITIES else None
    key = next((key for key, pattern in _LIST_HEADINGS.items() if re.fullmatch(f"{pattern}|{key}", stem)), None)
    return None if key is None else (key, UNITS["min"] if key == "durations" and unit is UNITS["m"] else unit)


class ArcTable:
    """`listed` has the column and the unit of each thing that a list gives. It is empty for a square table."""

    def __init__(self, source: Any, title: str, names: Names, sources: Sources) -> None:
        mapping = sources.mapping
        if is_frame(source) and hasattr(source, "index") and not any(source.index.names):
            is_square = source.shape[0] == source.shape[1] and not self._listing(list(source.columns), mapping)
            source = source.rename_axis("from") if is_square else source
        self.title, self.names, self.problems = title, names, Problems()
        every = {name for own in names.values() for name in own}
        folded = {name.casefold() for name in every}
        self._fold: Callable[[str], str] = str.casefold if len(folded) == len(every) else str
        """Letter case counts only if some ids differ in nothing else."""
        known = set(map(self._fold, every))

        def recognise(row: list[Any]) -> int:
            listing = len(row) < 50 and self._listing(row, mapping)
            return len(row) + 1 if listing else sum(self._fold(text(cell).strip()) in known for cell in row[1:])

        self.sheet: Sheet = sources.sheet(source, Wanted(title, recognise, most_rows=_MOST_LISTED))
        self.listed = self._listing(self.sheet.header, mapping)
        if self.listed and title not in self.listed:
            others = [at for at in range(len(self.sheet.header)) if at not in [own for own, _ in self.listed.values()]]
            if len(others) != 1 or len(self.listed) > 2:
                cause = f'has no column of {title}: name it, as in --column "Heading={title.removesuffix("s")}"'
                raise InputError(f"{self.sheet.place(self.sheet.header_row)}: {cause}")
            self.listed[title] = others[0], None

    @staticmethod
    def _listing(row: Sequence[Any], mapping: ColumnMap) -> dict[str, tuple[int, Unit | None]]:
        found: dict[str, tuple[int, Unit | None]] = {}
        for at, cell in enumerate(row):
            for entry in mapping.find(cell, "distances")[:1]:
                if meaning := _list_heading(entry.target):
                    mapping.used.add(entry)
                    found[meaning[0]] = at, meaning[1]
        for at, cell in enumerate(row):
            if isinstance(cell, str) and not mapping.find(cell, "distances") and (meaning := _list_heading(cell)):
                found.setdefault(meaning[0], (at, meaning[1]))
        return found if "from" in found and "to" in found else {}

    def _picks(self, ids: Sequence[str], side: str) -> list[int]:
        """For each place, where it stands among the ids."""
        at = {self._fold(name): index for index, name in enumerate(ids)}
        picks = [next((at[own] for own in map(self._fold, names) if own in at), -1) for names in self.names.values()]
        for place in (place for place, pick in zip(self.names, picks) if pick < 0):
            self.problems.add(self.sheet.place(self.sheet.header_row), f"there is no {side} for '{place.name}': add it")
        return picks

    def _parsed(self, distinct: set[Any], parse: Parse, mark: str | None) -> tuple[dict[Any, float], dict[Any, object]]:
        found = parsing.decimal_marks(distinct) or ({"."} if self.sheet.delimiter != ";" else set())
        mark = mark or (found.pop() if len(found) == 1 else None)
        values: dict[Any, float] = {}
        faults: dict[Any, object] = {}
        for cell in distinct:
            try:
                values[cell] = parse(cell, mark)
            except ValueError as cause:
                faults[cell] = cause
        return values, faults

    def _square(self, parse: Parse, mark: str | None) -> Floats:
        sheet, problems = self.sheet, self.problems
        sides = {"column": [text(cell) for cell in sheet.header[1:]], "row": [text(row[0]) for _, row in sheet.rows]}
        for side in (side for side, ids in sides.items() if len(set(ids)) < len(ids)):
            problems.add(sheet.place(sheet.header_row), f"an id has more than one {side}: keep one")
        columns, rows = (self._picks(ids, side) for side, ids in sides.items())
        problems.raise_any()
        values, faults = self._parsed(set().union(*(row[1:] for _, row in sheet.rows)), parse, mark)
        matrix, same = np.zeros((len(rows),) * 2), np.array(rows)
        for tail, (number, row) in enumerate(sheet.rows[at] for at in rows):
            matrix[tail] = [values.get(row[column + 1], np.nan) for column in columns]
            matrix[tail, same == rows[tail]] = 0
            for head in np.flatnonzero(np.isnan(matrix[tail])).tolist():
                problems.add(sheet.place(number, columns[head] + 1), faults[row[columns[head] + 1]])
        return matrix

    def _from_list(self, title: str, parse: Parse, mark: str | None) -> Floats:
        """An arc that is not listed is as long as the one back."""
        sheet, problems, (at, _) = self.sheet, self.problems, self.listed[title]
        ends = [[self._fold(text(row[self.listed[side][0]])) for _, row in sheet.rows] for side in ("from", "to")]
        picks = self._picks(ids := list(dict.fromkeys(ends[0] + ends[1])), "row")
        problems.raise_any()
        index = {ids[pick]: rank for rank, pick in enumerate(dict.fromkeys(picks))}
        values, faults = self._parsed({row[at] for _, row in sheet.rows}, parse, mark)
        matrix = np.full((len(index),) * 2, np.nan)
        for (number, row), tail, head in zip(sheet.rows, *ends):
            if tail != head and tail in index and head in index:
                earlier, value = matrix[index[tail], index[head]], values.get(row[at], 0)
                if row[at] in faults or not (np.isnan(earlier) or earlier == value):
                    problems.add(
                        sheet.place(number, at), faults.get(row[at], "differs from an earlier row for this arc")
                    )
                matrix[index[tail], index[head]] = value
        np.fill_diagonal(matrix, 0)
        if mirrored := int((np.isnan(matrix) & ~np.isnan(matrix.T)).sum()):
            logging.getLogger("hybridvrp").info(f"{sheet.name}: {mirrored:,} {title} are taken from the way back")
        matrix, called = np.where(np.isnan(matrix), matrix.T, matrix), list(index)
        for one, other in np.argwhere(np.triu(np.isnan(matrix))).tolist():
            problems.add(sheet.name, f"no row joins '{called[one]}' and '{called[other]}': add one; inf forbids an arc")
        order = [index[ids[pick]] for pick in picks]
        return matrix[np.ix_(order, order)]

    def read(self, title: str, mark: str | None, minute: float = 1, classes: Sequence[str] = ()) -> Floats:
        """Over the places in turn. With `classes`, each cell is the name of one, and stands for its place among
        them."""
        if len(self.names) > MOST_MATRIX_ROWS:
            raise InputError(f"a matrix takes at most {MOST_MATRIX_ROWS:,} places, but there are {len(self.names):,}")
        parse = partial(_class, classes) if classes else _travel
        matrix = self._from_list(title, parse, mark) if self.listed else self._square(parse, mark)
        self.problems.raise_any()
        unit = self.listed[title][1] if self.listed else None
        factor = unit.size / (minute if unit.quantity == "time" else 1) if unit and unit.size else 1
        return matrix if factor == 1 else (matrix * factor).round(6)
