"""The sheets of an xlsx workbook as a spreadsheet program shows them."""

from __future__ import annotations

import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from hybridvrp.formats.files import LocatedError, Source, read_bytes, refuse_other_workbooks
from hybridvrp.model.errors import InputError

MOST_UNPACKED_BYTES = 100_000_000
_RECALCULATES = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref\s*=\s*["']([A-Z]+\d+:[A-Z]+\d+)""")
_ROW = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*\bhidden\s*=\s*["'](?:1|true))[^>]*?\br\s*=\s*["'](\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.')


class Uncomputed(str):
    """Stands for a formula whose result the file does not hold. It reads as the message that says so."""


class Merge(NamedTuple):
    """Rows count from 1, and columns from 0."""

    rows: range
    columns: range


class Worksheet:
    def __init__(self, book: Workbook, title: str) -> None:
        self._book, self._values, self.title = book, book.values[title], title
        self.name, self.hidden = f"{book.path}, sheet '{title}'", self._values.sheet_state != "visible"
        self._xml = book.archive.read(self._values._worksheet_path)

    def merges(self) -> list[Merge]:
        from openpyxl.utils import range_boundaries

        corners = (range_boundaries(ref.decode()) for ref in _MERGED.findall(self._xml))
        return [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]

    def hidden_rows(self) -> set[int]:
        return set(map(int, _ROW.findall(self._xml)))

    def rows(self) -> Iterator[tuple[int, list[Any]]]:
        sheets = [self._values, *([self._book.open(data_only=False)[self.title]] if _FORMULA.search(self._xml) else [])]
        for sheet in sheets:
            sheet.reset_dimensions()  # The size that a file claims is not to be trusted.
        for number, (row, *formulas) in enumerate(zip(*(sheet.iter_rows() for sheet in sheets)), 1):
            cells = [None if cell.value is None else self._shown(cell) for cell in row]
            for at, source in enumerate(formulas[0] if formulas else ()):
                if source.data_type == "f" and self._lacks_result(row[at]):
                    cause = "has a formula without a result: open the workbook in a spreadsheet program and save it"
                    cells[at] = Uncomputed(f"{self.name}, row {number}, column {source.column_letter}: {cause}")
            while cells and cells[-1] is None:
                cells.pop()
            yield number, cells

    def _lacks_result(self, cell: Any) -> bool:
        """Libraries that cannot compute store nothing, or store 0 and ask for the workbook to be computed on load."""
        if cell.value is None:
            return cell.data_type not in ("s", "str")
        return self._book.recalculates and cell.value in (0, "0", dt.time(), dt.timedelta())

    def _shown(self, cell: Any) -> Any:
        """openpyxl gives a date and a time of 24:00 or later as moments. The cell's format tells them apart."""
        from openpyxl.utils.datetime import to_excel

        value, style = cell.value, cell.number_format or ""
        if type(value) is int and re.fullmatch("00+", style):
            return str(value).zfill(len(style))
        if not isinstance(value, dt.datetime):
            return value
        codes, days = _LITERALS.sub("", style).lower(), to_excel(value, self._book.values.epoch)
        if not re.search("[dy]", codes) and days < 366:
            return dt.timedelta(seconds=round(days * 86_400))
        return value.date() if value.time() == dt.time() and not re.search("[hs]", codes) else value


class Workbook:
    def __init__(self, path: Source, data: bytes) -> None:
        self.path, self._data, self.archive = path, data, zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in self.archive.infolist()) > MOST_UNPACKED_BYTES:
            raise LocatedError(f"{path}: unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB")
        self.values = self.open(data_only=True)
        settings = (name for name in self.archive.namelist() if name.lower().endswith("workbook.xml"))
        self.recalculates = any(_RECALCULATES.search(self.archive.read(name)) for name in settings)
        self.sheets = [Worksheet(self, sheet.title) for sheet in self.values.worksheets]

    def open(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)


@contextmanager
def open_workbook(path: Source) -> Iterator[Workbook]:
    """Sheets are parsed as they are read, so faults of the file can turn up anywhere inside this context."""
    data = read_bytes(path)
    if not data.startswith(b"PK"):
        refuse_other_workbooks(path, data)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield Workbook(path, data)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do.
        raise InputError(f"{path}: is not a readable xlsx workbook ({type(error).__name__}): save it again") from None
