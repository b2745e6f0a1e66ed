"""Rows of cells from a CSV file, a workbook's sheet or a data frame, under a header that is found and tidied."""

from __future__ import annotations

import csv
import datetime as dt
import io
import json
import logging
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hybridvrp.formats.files import MOST_MATRIX_ROWS, LocatedError, Problems, read_text
from hybridvrp.formats.tables.workbooks import WORKBOOK_SUFFIXES, is_workbook, open_workbook
from hybridvrp.formats.tables.worksheets import Merge, Row, Uncomputed, Worksheet
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.numbers import is_number

MOST_ROWS = 200_000
MOST_COLUMNS = MOST_MATRIX_ROWS + 1
MOST_CELLS = (MOST_COLUMNS + 30) * MOST_COLUMNS
SUFFIXES = (".csv", ".tsv", *WORKBOOK_SUFFIXES)
SHEET_TITLES = {
    "orders": ("orders", "visits", "jobs"),
    "vehicles": ("vehicles", "fleet"),
    "routes": ("routes",),
    "stations": ("stations", "chargers"),
    "depots": ("depots", "depot"),
    "traffic": ("traffic",),
    "classes": ("classes",),
    "distances": ("distances",),
    "durations": ("durations",),
    "places": ("places", "locations", "customers", "addresses", "sites"),
}
_HEADER_WITHIN = 30
_DELIMITERS = ",;\t|"
_ERROR = re.compile(r"#(N/A|DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|ERROR!|NV|WERT!|BEZUG!|#+)")
_log = logging.getLogger("hybridvrp")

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


@lru_cache(100_000)  # A matrix repeats its cells, which then share their memory too.
def _tidy_text(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b").replace("\r\n", "\n")
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell  # How spreadsheets are made to keep 007.


def _filled_rows(name: str, numbered: Iterable[Row], most_rows: int = MOST_ROWS) -> Iterator[Row]:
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


def _spread(body: list[Row], header: list[Any], merges: Sequence[Merge]) -> None:
    """A merged cell shows its value in each of its rows, and under each of its headings."""
    rows = dict(body)
    for merge in (merge for merge in merges if merge.rows[0] in rows and merge.columns[0] < len(header)):
        columns = [column for column in merge.columns[: len(header)] if column < len(header) and header[column] != ""]
        for row in (rows[number] for number in merge.rows[: body[-1][0]] if number in rows):
            for column in columns:
                row[column] = rows[merge.rows[0]][merge.columns[0]]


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
    scores = [_score(rows, at, recognise) for at in range(min(len(rows), _HEADER_WITHIN))]
    if not any(scores):
        number, row = max(rows[:_HEADER_WITHIN], key=lambda own: _width(own[1]), default=(1, [""]))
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


def _sheet(name: str, numbered: Iterable[Row], wanted: Wanted, delimiter: str = "") -> Sheet:
    rows = list(_filled_rows(name, numbered, wanted.most_rows))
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


def _csv_rows(name: str, content: str, delimiter: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        first = 1
        for row in reader:
            if strict and reader.line_num > first and any(cell.count(delimiter) > 2 and "\n" in cell for cell in row):
                raise csv.Error("a quote is opened and runs over other rows")
            yield first, row
            first = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise LocatedError(f"{name}, row {first}: {error}: close or double the quote") from None


def _from_csv(path: Any, wanted: Wanted, encoding: str | None) -> Sheet:
    content = read_text(path, encoding)
    if (long := re.search(r"^[^\n]{1000000}", content, re.MULTILINE)) is not None:
        raise InputError(
            f"{path}, row {content.count(chr(10), 0, long.start()) + 1}: is over the limit of 1 MB for a row"
        )

    def fit(delimiter: str) -> int:
        start = islice(_csv_rows(str(path), content[:2_000_000], delimiter, strict=False), 10 * _HEADER_WITHIN)
        return max((wanted.recognise(row[:MOST_COLUMNS]) for _, row in start), default=0)

    delimiter = max(_DELIMITERS, key=lambda mark: (fit(mark), content.count(mark, 0, content.find("\n"))))
    return _sheet(str(path), _csv_rows(str(path), content, delimiter, strict=True), wanted, delimiter)


def _frame_cell(cell: Any) -> Any:
    """A list becomes its text in JSON, as an export would have it."""
    if not isinstance(cell, (list, tuple, set, frozenset, np.ndarray, dict)):
        return cell
    return json.dumps(cell, ensure_ascii=False, default=_plain) if len(cell) else None


def _plain(part: Any) -> Any:
    return part.tolist() if hasattr(part, "tolist") else list(part) if isinstance(part, (set, frozenset)) else str(part)


def _from_frame(frame: Any, wanted: Wanted) -> Sheet:
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    cells = [list(map(_frame_cell, row)) for row in frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    # pandas has no type for a date, and gives one as its midnight.
    if all(
        cell.time() == dt.time() for row in cells for cell in row if isinstance(cell, dt.datetime) and cell.year > 1900
    ):
        cells = [[c.date() if isinstance(c, dt.datetime) and c.year > 1900 else c for c in row] for row in cells]
    return _sheet(f"the {wanted.role} frame", enumerate([list(frame.columns), *cells]), wanted)


def _leanings(sheets: Iterable[Worksheet], wanted: Wanted) -> dict[Worksheet, int]:
    """The sheets that have the table's headings, each with how many more of those than of its rival's."""
    found = {}
    for sheet in sheets:
        start = (row for _, row in islice(_filled_rows(sheet.name, sheet.rows()), _HEADER_WITHIN))
        header = max(start, key=wanted.recognise, default=[])
        if wanted.recognise(header) >= min(2, len([cell for cell in header if cell != ""]) or 1):
            found[sheet] = wanted.recognise(header) - (wanted.rival or wanted.recognise)(header)
    return found


def _called(path: Any, sheets: Sequence[Worksheet], title: str) -> Worksheet:
    if not (found := [sheet for sheet in sheets if heading(sheet.title) == heading(title)]):
        raise LocatedError(f"{path}: has no sheet '{title}': {suggest(title, [sheet.title for sheet in sheets])}")
    return found[0]


def _choose(path: Any, sheets: Sequence[Worksheet], wanted: Wanted) -> Worksheet:
    """The sheet with the table's name, or else the one visible sheet that has its headings."""
    if wanted.title is not None:
        return _called(path, sheets, wanted.title)
    named = [sheet for sheet in sheets if heading(sheet.title) in SHEET_TITLES[wanted.role]]
    if visible := [sheet for sheet in named if not sheet.hidden]:
        return visible[0]
    # A sheet of places may be all the orders that there are.
    taken = {title for role, titles in SHEET_TITLES.items() if role != "places" for title in titles}
    leanings = _leanings((own for own in sheets if not own.hidden and heading(own.title) not in taken), wanted)
    fitting = [sheet for sheet in leanings if leanings[sheet] > 0] or [own for own in leanings if not leanings[own]]
    if not fitting and wanted.turn is None:  # The rival is not sought here.
        fitting = list(leanings)
    if len(fitting) == 2 and wanted.turn is not None and not leanings[fitting[0]]:
        if not any(heading(sheet.title) in taken for sheet in sheets):
            return fitting[wanted.turn]
    found = fitting + named
    advice = f'name it, as in --sheet "{wanted.role}={(found or sheets)[0].title}"'
    advice = "call a visible one 'routes'" if wanted.role == "routes" else advice
    if len(found) > 1:
        titles = " or ".join(f"'{sheet.title}'" + " (hidden)" * sheet.hidden for sheet in found)
        raise LocatedError(f"{path}: the {wanted.role} may be on the sheet {titles}: {advice}")
    if not found and (len(sheets) > 1 or wanted.turn):
        advice = "add one, or give --fleet or --vehicles" if wanted.turn else advice
        raise LocatedError(f"{path}: has no sheet called '{wanted.role}', nor one with their headings: {advice}")
    return (found or sheets)[0]


def _from_workbook(path: Any, wanted: Wanted) -> Sheet:
    with open_workbook(path) as sheets:
        source = _choose(path, sheets, wanted)
        sheet = _sheet(source.name, source.rows(), wanted)
        _spread(sheet.rows, sheet.header, source.merges())
        if hidden := sorted(source.hidden_rows() & {number for number, _ in sheet.rows}):
            _log.warning(f"{sheet.place(hidden[0])}: is hidden, but is read like any other row ({len(hidden)} in all)")
    return sheet


def has_sheet(source: Any, role: str) -> bool:
    """Whether the source is a workbook with a visible sheet that is named after this kind of table."""
    if not is_workbook(source):
        return False
    with open_workbook(source) as sheets:
        return any(heading(sheet.title) in SHEET_TITLES[role] and not sheet.hidden for sheet in sheets)


def load_sheet(source: Any, wanted: Wanted, encoding: str | None) -> Sheet:
    if wanted.title is not None and not is_workbook(source):
        raise InputError(f"the {wanted.role} are not in a workbook, so they have no sheet '{wanted.title}'")
    if hasattr(source, "columns"):
        return _from_frame(source, wanted)
    return _from_workbook(source, wanted) if is_workbook(source) else _from_csv(source, wanted, encoding)
