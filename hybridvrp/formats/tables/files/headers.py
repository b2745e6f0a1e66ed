"""Makes a sheet of raw rows: tidies their cells, finds the header, and checks the other rows against it."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from hybridvrp.formats.files import Problems
from hybridvrp.formats.tables.files.sheets import MOST_ROWS, Recognise, Sheet, Wanted, text
from hybridvrp.formats.tables.files.worksheets import Row, Uncomputed
from hybridvrp.model.errors import LocatedError
from hybridvrp.model.limits import MOST_MATRIX_ROWS
from hybridvrp.model.numbers import is_number

MOST_COLUMNS = MOST_MATRIX_ROWS + 1
MOST_CELLS = (MOST_COLUMNS + 30) * MOST_COLUMNS
HEADER_WITHIN = 30
_log = logging.getLogger("hybridvrp")


@lru_cache(100_000)  # A matrix repeats its cells, which then share their memory too.
def _tidy_text(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b").replace("\r\n", "\n")
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell  # How spreadsheets are made to keep 007.


def filled_rows(name: str, numbered: Iterable[Row], most_rows: int = MOST_ROWS) -> Iterator[Row]:
    """Empty rows and columns count towards no limit, however many of them a spreadsheet saves."""
    count = cells = 0
    for number, row in numbered:
        tidied = [
            ""
            if cell is None
            else cell
            if isinstance(cell, Uncomputed) or not isinstance(cell, str)
            else _tidy_text(cell)
            for cell in row
        ]
        if width := next((at for at in range(len(tidied), 0, -1) if tidied[at - 1] != ""), 0):
            count, cells = count + 1, cells + width
            if count > most_rows + 1 or width > MOST_COLUMNS or cells > MOST_CELLS:
                limits = f"{most_rows:,} rows, {MOST_COLUMNS:,} columns or {MOST_CELLS // 10**6} million cells"
                raise LocatedError(f"{name}, row {number}: the table is larger than the limit of {limits}")
            yield number, tidied


def _is_figure(cell: Any) -> bool:
    return is_number(cell) or re.fullmatch(r"[-+]?[\d.,:]+", text(cell)) is not None


def _is_comment(row: list[Any]) -> bool:
    """Words after '# ', and no number in another cell. '# 1001' is an id."""
    if not isinstance(row[0], str) or not re.match(r"# (?!\S*\d\S*$)", row[0]):
        return False
    return not any(map(_is_figure, row[1:]))


def _width(row: list[Any]) -> int:
    return max(column for column, cell in enumerate(row) if cell != "") + 1


def _spans(row: list[Any], other: list[Any]) -> bool:
    """Whether the row is too wide and too full for a title above the other."""
    return _width(row) >= _width(other) and sum(cell != "" for cell in row) > 1


def _score(rows: Sequence[Row], at: int, recognise: Recognise) -> int:
    """How well a row does as the header. A row of data may have a word such as 'Van' in it, or ticks such as 'x'."""
    row = rows[at][1]
    known, has_figures = recognise(row), any(map(_is_figure, row))
    is_below = any(_spans(above, row) for _, above in rows[:at])
    if known == 1 and (has_figures or is_below):
        return 0
    return 0 if has_figures and is_below and 2 * known <= _width(row) else known


def _find_header(name: str, rows: Sequence[Row], recognise: Recognise) -> int:
    scores = [_score(rows, at, recognise) for at in range(min(len(rows), HEADER_WITHIN))]
    if not any(scores):
        number, row = max(rows[:HEADER_WITHIN], key=lambda own: _width(own[1]), default=(1, [""]))
        if row[0] == "" or any(map(_is_figure, row)):
            advice = "add one, like that of the tables that `hybridvrp init` writes"
        else:
            advice = f'say what each column is, as in --column "{text(row[0])[:80]}=id"'
        raise LocatedError(f"{name}, row {number}: no header was found: {advice}")
    at = scores.index(max(scores))
    for number, row in rows[:at]:
        if _spans(row, rows[at][1]) and any(map(_is_figure, row)):
            _log.warning(f"{name}, row {number}: stands above the header in row {rows[at][0]}, so it is left out")
    return at


def sheet_of(name: str, numbered: Iterable[Row], wanted: Wanted, delimiter: str = "") -> Sheet:
    rows = list(filled_rows(name, numbered, wanted.most_rows))
    at = _find_header(name, rows, wanted.recognise)
    (number, header), body, problems = rows[at], [], Problems()
    named = _width(header)
    for row_number, row in rows[at + 1 :]:
        if row[:named] == header[:named]:
            continue
        if _is_comment(row) and not any(row[named - 1 :]):
            _log.warning(f"{name}, row {row_number}: starts with '# ', so it is taken for a comment")
            continue
        if any(cell != "" for cell in row[named:]):
            advice = f": put quotes round a value with '{delimiter}' in it" if delimiter else ": add one"
            problems.add(f"{name}, row {row_number}", f"has a value beyond the last heading{advice}")
        elif delimiter and len(row) < named:
            cause = f"has {len(row)} cells for {named} headings: add the missing ones, even if empty, or delete the row"
            problems.add(f"{name}, row {row_number}", cause)
        body.append((row_number, row if len(row) == named else (row + [""] * named)[:named]))
    problems.raise_any()
    return Sheet(name, number, header[:named], body, delimiter)
