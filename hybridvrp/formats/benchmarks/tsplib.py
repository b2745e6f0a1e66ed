"""The syntax of TSPLIB and its descendants: keys, sections and matrix layouts."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hybridvrp.formats.benchmarks.lines import Line
from hybridvrp.model.errors import suggest
from hybridvrp.model.limits import MOST_MATRIX_ROWS, MOST_PLACES
from hybridvrp.model.numbers import Floats

_HEADING = re.compile(r"([A-Za-z][\w ]*?)\s*(?::\s*(.*))?")
_TRIANGLES = {
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
}


class Section(NamedTuple):
    heading: Line
    rows: list[Line]

    @property
    def last(self) -> Line:
        return self.rows[-1] if self.rows else self.heading


class Document:
    """`keys` holds each value as a Line, so that an error can point at it."""

    def __init__(self, lines: Sequence[Line], keys: Collection[str], sections: Collection[str]) -> None:
        self.keys: dict[str, Line] = {}
        self.sections: dict[str, Section] = {}
        self.end = lines[-1]
        section = None
        for line in lines:
            if line.text.upper() == "EOF":
                if line is not self.end:
                    raise line.error("the file goes on after EOF")
            elif line.text[0].isalpha() and (match := _HEADING.fullmatch(line.text)) and line.text[:3].lower() != "inf":
                name, value = match[1].upper(), match[2]
                if (name in self.keys and name != "COMMENT") or name in self.sections:
                    raise line.error(f"{name} is given twice")
                if name in sections and not value:
                    section = self.sections[name] = Section(line, [])
                elif name in keys and value is not None:
                    self.keys[name], section = line._replace(text=value), None
                else:
                    raise line.error(f"{name[:60]} is not a known key or section: {suggest(name, [*keys, *sections])}")
            elif section is None:
                raise line.error("expected 'KEY : value' or the name of a section")
            else:
                section.rows.append(line)
        if "DIMENSION" not in self.keys:
            raise lines[0].error("the file has no DIMENSION")
        self.size = self.whole("DIMENSION", 1, MOST_PLACES)

    def word(self, key: str, default: str = "") -> str:
        return self.keys[key].text.upper() if key in self.keys else default

    def number(self, key: str) -> float | None:
        if key not in self.keys:
            return None
        if (value := self.keys[key].numbers(1, key)[0]) < 0:
            raise self.keys[key].error(f"{key} must not be negative")
        return value

    def whole(self, key: str, least: int, most: int) -> int:
        return self.keys[key].whole(self.keys[key].numbers(1, key)[0], key, least, most)

    def need(self, name: str, why: str) -> Section:
        if name not in self.sections:
            raise self.end.error(f"the file ends without the {name} that {why} needs: is it cut short?")
        return self.sections[name]

    def table(
        self, name: str, count: int, width: int | None = None, *, ragged: bool = False, signed: bool = False
    ) -> list[tuple[Line, list[float]]]:
        """The rows of a section in the order of their first number, which runs from 1 to `count`."""
        section, found = self.sections[name], {}
        for row in section.rows:
            number, *values = row.numbers(None if width is None else width + 1, f"as in each row of {name}")
            width = width if ragged else max(1, len(values))
            if (index := row.whole(number, f"this row's number in {name}", 1, count)) in found:
                raise row.error(f"{name} has number {index} twice")
            if not ragged and not values:
                raise row.error(f"this row of {name} has no value: is the line cut short?")
            if not signed and min(values, default=0) < 0:
                raise row.error(f"{name} has the negative value {min(values):g}")
            found[index] = row, values
        if len(found) < count:
            absent = next(index for index in range(1, count + 1) if index not in found)
            cause = f"{name} has {len(found)} of its {count} rows, and lacks number {absent}: is the file cut short?"
            raise section.last.error(cause)
        return [found[index] for index in range(1, count + 1)]

    def node_list(self, name: str) -> list[int]:
        """Nodes counted from 0, from a list that may end with -1."""
        entries = [(row, value) for row in self.sections[name].rows for value in row.numbers()]
        entries = entries[:-1] if entries and entries[-1][1] == -1 else entries
        return list(dict.fromkeys(row.whole(value, f"a node in {name}", 1, self.size) - 1 for row, value in entries))

    def matrix(self) -> Floats:
        section, size = self.need("EDGE_WEIGHT_SECTION", "EXPLICIT"), self.size
        layout = self.word("EDGE_WEIGHT_FORMAT", "FULL_MATRIX")
        if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
            raise self.keys["EDGE_WEIGHT_FORMAT"].error(
                f"unknown layout: {suggest(layout, ['FULL_MATRIX', *_TRIANGLES])}"
            )
        if size > MOST_MATRIX_ROWS:
            raise self.keys["DIMENSION"].error(f"a matrix may have at most {MOST_MATRIX_ROWS:,} rows")
        values = np.concatenate([np.zeros(0), *map(_weights, section.rows)])
        needed = size * size if layout == "FULL_MATRIX" else size * (size + (1 if "DIAG" in layout else -1)) // 2
        if len(values) != needed:
            raise section.last.error(f"a {layout} of {size} nodes has {needed} numbers, but there are {len(values)}")
        if layout == "FULL_MATRIX":
            return values.reshape(size, size)
        indices, diagonal = _TRIANGLES[layout]
        matrix, (rows, columns) = np.zeros((size, size)), indices(size, diagonal)
        matrix[rows, columns] = matrix[columns, rows] = values
        return matrix


def _weights(row: Line) -> Floats:
    try:
        values = np.array(row.text.split(), dtype=float)
    except ValueError:
        values = np.array(row.numbers())
    if not (values >= 0).all():
        raise row.error("a distance is negative or not a number")
    return values
