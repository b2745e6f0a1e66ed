"""A sheet: rows of cells under a header, which can say where each cell is from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hybridvrp.formats.tables.files.worksheets import Row, Uncomputed
from hybridvrp.model.errors import LocatedError

MOST_ROWS = 200_000
_ERROR = re.compile(r"#(N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|ERROR!|NV|WERT!|BEZUG!|#+)")

Recognise = Callable[[list[Any]], int]
"""Counts the different known headings in a row."""


class Wanted(NamedTuple):
    """A kind of table. `rival` recognises the other table that the same workbook may hold."""

    role: str
    recognise: Recognise
    rival: Recognise | None = None
    turn: int | None = None
    """Where one workbook holds both tables and nothing else tells them apart, which of its two sheets this is."""
    most_rows: int = MOST_ROWS
    title: str | None = None
    """The sheet that the user named."""


class Lookup(NamedTuple):
    """Where a column has its cells from. `rows` leads from the number of a row to that in the other sheet."""

    sheet: Sheet
    column: int
    rows: dict[int, int]


@dataclass
class Sheet:
    """An empty cell is "". Text is stripped; workbooks and frames may also hold numbers, dates and times."""

    name: str
    header_row: int
    header: list[Any]
    rows: list[Row]
    delimiter: str = ""
    is_given: bool = False
    """It was made of options, and is in no file."""
    lookups: dict[int, Lookup] = field(default_factory=dict)

    def place(self, row: int, column: int | None = None) -> str:
        if column in self.lookups and row in (lookup := self.lookups[column]).rows:
            return lookup.sheet.place(lookup.rows[row], lookup.column)
        if self.is_given:
            return self.name + ("" if column is None else f", {text(self.header[column])}")
        if column is None:
            return f"{self.name}, row {row}"
        title = text(self.header[column])
        return f"{self.name}, row {row}, column " + (f"'{title}'" if title else str(column + 1))


def text(cell: Any) -> str:
    """A cell as it was typed, as far as that can be told."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def heading(cell: Any) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text(cell)).strip().strip("#:* ").lower())


def lacks_value(cell: Any) -> bool:
    """Whether a spreadsheet left an error in the cell, or a formula without a result."""
    return isinstance(cell, Uncomputed) or (isinstance(cell, str) and _ERROR.fullmatch(cell) is not None)


def require_value(cell: Any) -> None:
    if isinstance(cell, Uncomputed):
        raise LocatedError(str(cell))
    if lacks_value(cell):
        raise ValueError(f"holds the spreadsheet error {cell}: mend its formula, or empty it")
