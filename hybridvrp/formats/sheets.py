"""Rows of cells from a CSV file, an xlsx sheet or a data frame, under a header that is found and tidied."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from hybridvrp.formats.files import LocatedError, Problems, read_bytes, read_text
from hybridvrp.model.errors import InputError

MOST_ROWS = 200_000
MOST_COLUMNS = 5_001
MOST_CELLS = 10_000_000
MOST_UNPACKED_BYTES = 100_000_000
_HEADER_WITHIN = 30
_DELIMITERS = ",;\t|"

Row = tuple[int, list[Any]]
Recognise = Callable[[list[Any]], int]
"""Counts the cells of a row that look like known headings."""


@dataclass
class Sheet:
    """An empty cell is "". Text is stripped; workbooks and frames may also hold numbers, dates and times."""

    name: str
    header_row: int
    header: list[Any]
    rows: list[Row]
    delimiter: str = ""

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.name}, row {row}" + ("" if column is None else f", column '{text(self.header[column])}'")


def text(cell: Any) -> str:
    """A cell as it was typed, as far as that can be told."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def heading(cell: Any) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", text(cell)).strip().strip("#:* ").lower())


def is_workbook(source: Any) -> bool:
    return not hasattr(source, "columns") and Path(source).suffix.lower() in (".xlsx", ".xlsm")


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    cell = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell  # How spreadsheets are made to keep 007.


def _sheet(name: str, numbered: Iterable[Row], recognise: Recognise, delimiter: str = "") -> Sheet:
    rows, cells = [], 0
    for count, (number, row) in enumerate(numbered):
        cells += len(row)
        if count > MOST_ROWS or len(row) > MOST_COLUMNS or cells > MOST_CELLS:
            limits = f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells"
            raise LocatedError(f"{name}, row {number}: the table is larger than the limit of {limits}")
        tidied = [_tidy(cell) for cell in row]
        if any(cell != "" for cell in tidied):
            rows.append((number, tidied))
    scores = [recognise(row) for _, row in rows[:_HEADER_WITHIN]]
    if not any(scores):
        raise LocatedError(f"{name}, row {rows[0][0] if rows else 1}: no header was found: `hybridvrp init` writes one")
    at = scores.index(max(scores))
    (number, header), body, problems = rows[at], [], Problems()
    named = max(column for column, cell in enumerate(header) if cell != "") + 1
    for row_number, row in rows[at + 1 :]:
        if row == header or (isinstance(row[0], str) and row[0].startswith("# ") and not any(row[named - 1 :])):
            continue
        if any(cell != "" for cell in row[named:]):
            advice = f": put quotes round a value with '{delimiter}' in it" if delimiter else ": add one"
            problems.add(f"{name}, row {row_number}", f"has a value beyond the last heading{advice}")
        elif delimiter and len(row) < named:
            cause = f"has {len(row)} cells for {named} headings: add the missing ones, even if empty, or delete the row"
            problems.add(f"{name}, row {row_number}", cause)
        body.append((row_number, (row + [""] * named)[:named]))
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


def _from_csv(path: Any, recognise: Recognise, encoding: str | None) -> Sheet:
    content = read_text(path, encoding)
    if (long := re.search(r"^[^\n]{1000000}", content, re.MULTILINE)) is not None:
        raise InputError(
            f"{path}, row {content.count(chr(10), 0, long.start()) + 1}: is over the limit of 1 MB for a row"
        )

    def fit(delimiter: str) -> int:
        start = islice(_csv_rows(str(path), content[:2_000_000], delimiter, strict=False), 10 * _HEADER_WITHIN)
        return max((recognise(row[:MOST_COLUMNS]) for _, row in start), default=0)

    delimiter = max(_DELIMITERS, key=fit)
    return _sheet(str(path), _csv_rows(str(path), content, delimiter, strict=True), recognise, delimiter)


def _from_frame(frame: Any, name: str, recognise: Recognise) -> Sheet:
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _sheet(f"the {name} frame", enumerate([list(frame.columns), *cells]), recognise)


def _workbook_rows(name: str, values: Any, formulas: Any) -> Iterator[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # The size that a file claims is not to be trusted.
    for number, (row, sources) in enumerate(zip(values.iter_rows(), formulas.iter_rows()), 1):
        cells = []
        for cell, source in zip_longest(row, sources):
            value = cell.value
            if value is None and source.data_type == "f" and cell.data_type not in ("s", "str"):
                cause = "has a formula without a result: open the workbook in a spreadsheet program and save it"
                raise LocatedError(f"{name}, row {number}, column {source.column_letter}: {cause}")
            if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
                value = str(value).zfill(len(cell.number_format))
            cells.append(value)
        while cells and cells[-1] is None:
            cells.pop()
        yield number, cells


def _from_workbook(path: Any, names: tuple[str, ...], recognise: Recognise, fallback: int) -> Sheet:
    import openpyxl

    data = read_bytes(path)
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_UNPACKED_BYTES:
            raise LocatedError(f"{path}: unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)]
            titles = books[0].sheetnames
            title = next((title for title in titles if heading(title) in names), None)
            if title is None and fallback >= len(titles):
                raise LocatedError(f"{path}: has no sheet called '{names[0]}': add one, or give a file with --fleet")
            title = title or titles[fallback]
            name = f"{path}, sheet '{title}'"
            return _sheet(name, _workbook_rows(name, books[0][title], books[1][title]), recognise)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do.
        raise InputError(f"{path}: is not a readable xlsx workbook ({type(error).__name__}): save it again") from None


def load_sheet(
    source: Any, names: tuple[str, ...], recognise: Recognise, encoding: str | None, fallback: int = 0
) -> Sheet:
    """From a workbook, the sheet with one of `names` is taken, or else the one at the index `fallback`."""
    if hasattr(source, "columns"):
        return _from_frame(source, names[0], recognise)
    if is_workbook(source):
        return _from_workbook(source, names, recognise, fallback)
    return _from_csv(source, recognise, encoding)
