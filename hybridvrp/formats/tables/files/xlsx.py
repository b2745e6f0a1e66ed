"""The sheets of an xlsx workbook as a spreadsheet program shows them."""

from __future__ import annotations

import datetime as dt
import io
import re
from collections.abc import Iterator
from typing import Any

from hybridvrp.formats.files import Source
from hybridvrp.formats.tables.files.worksheets import Merge, Row, Uncomputed, shown_moment, shown_number, unpack

_RECALCULATES = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref\s*=\s*["']([A-Z]+\d+:[A-Z]+\d+)""")
_ROW = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*\bhidden\s*=\s*["'](?:1|true))[^>]*?\br\s*=\s*["'](\d+)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f])_")
"""How the format writes a control character, such as a carriage return."""


class XlsxSheet:
    def __init__(self, book: XlsxBook, title: str) -> None:
        self._book, self._values, self.title = book, book.values[title], title
        self.name, self.hidden = f"{book.path}, sheet '{title}'", self._values.sheet_state != "visible"
        self._xml = book.archive.read(self._values._worksheet_path)

    def merges(self) -> list[Merge]:
        from openpyxl.utils import range_boundaries

        corners = (range_boundaries(ref.decode()) for ref in _MERGED.findall(self._xml))
        return [Merge(range(top, bottom + 1), range(left - 1, right)) for left, top, right, bottom in corners]

    def hidden_rows(self) -> set[int]:
        return set(map(int, _ROW.findall(self._xml)))

    def rows(self) -> Iterator[Row]:
        sheets = [self._values, *([self._book.open(data_only=False)[self.title]] if _FORMULA.search(self._xml) else [])]
        for sheet in sheets:
            sheet.reset_dimensions()  # The size that a file claims is not to be trusted.
        for number, (row, *formulas) in enumerate(zip(*(sheet.iter_rows() for sheet in sheets)), 1):
            cells = [None if cell.value is None else self._shown(cell) for cell in row]
            for at, source in enumerate(formulas[0] if formulas else ()):
                if source.data_type == "f" and self._lacks_result(row[at]):
                    cells[at] = Uncomputed.at(self.name, number, source.column_letter)
            while cells and cells[-1] is None:
                cells.pop()
            yield number, cells

    def _lacks_result(self, cell: Any) -> bool:
        """Libraries that cannot compute store nothing, or store 0 and ask for the workbook to be computed on load."""
        if cell.value is None:
            return cell.data_type not in ("s", "str")
        return self._book.recalculates and cell.value in (0, "0", dt.time(), dt.timedelta())

    def _shown(self, cell: Any) -> Any:
        from openpyxl.utils.datetime import to_excel

        value, style = cell.value, cell.number_format or ""
        if isinstance(value, str):
            return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value)
        if isinstance(value, dt.datetime):
            return shown_moment(value, to_excel(value, self._book.values.epoch), style)
        return shown_number(value, style) if type(value) in (int, float) else value


class XlsxBook:
    def __init__(self, path: Source, data: bytes) -> None:
        self.path, self._data, self.archive = path, data, unpack(path, data)
        self.values = self.open(data_only=True)
        settings = (name for name in self.archive.namelist() if name.lower().endswith("workbook.xml"))
        self.recalculates = any(_RECALCULATES.search(self.archive.read(name)) for name in settings)
        self.sheets = [XlsxSheet(self, sheet.title) for sheet in self.values.worksheets]

    def open(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)
