"""The sheets of an xls workbook, the binary format of Excel up to 2003."""

from __future__ import annotations

import datetime as dt
import io
from collections.abc import Iterator
from typing import Any

import xlrd

from hybridvrp.formats.files import Source
from hybridvrp.formats.tables.files.worksheets import Merge, Row, shown_moment, shown_number


class XlsSheet:
    def __init__(self, path: Source, sheet: Any) -> None:
        self._sheet, self.title, self.hidden = sheet, sheet.name, bool(sheet.visibility)
        self.name = f"{path}, sheet '{self.title}'"

    def merges(self) -> list[Merge]:
        corners = self._sheet.merged_cells
        return [Merge(range(top + 1, below + 1), range(left, beyond)) for top, below, left, beyond in corners]

    def hidden_rows(self) -> set[int]:
        return {at + 1 for at, row in self._sheet.rowinfo_map.items() if row.hidden}

    def rows(self) -> Iterator[Row]:
        for number, row in enumerate(self._sheet.get_rows(), 1):
            yield number, list(map(self._shown, row))

    def _shown(self, cell: Any) -> Any:
        book = self._sheet.book
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return cell.value
        style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return shown_number(cell.value, style)
        moment: dt.datetime = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if 0 <= cell.value < 1 else shown_moment(moment, cell.value, style)


def xls_sheets(path: Source, data: bytes) -> list[XlsSheet]:
    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    return [XlsSheet(path, sheet) for sheet in book.sheets()]
