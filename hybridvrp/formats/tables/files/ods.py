"""The sheets of an OpenDocument spreadsheet.

Its XML is read directly, as the readers that give plain values make 0.2 of 20%, and do not say what is hidden.
"""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from hybridvrp.formats.files import Source
from hybridvrp.formats.tables.files.worksheets import Merge, Row, Uncomputed, percentage, unpack

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text", "style")
)
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_SPACES = {_TEXT + "s": " ", _TEXT + "tab": "\t", _TEXT + "line-break": "\n"}
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_MOST_COLUMNS = 16_384
"""A spreadsheet has no more."""


def _count(element: Element, attribute: str) -> int:
    return int(element.get(f"{_TABLE}number-{attribute}", 1))


def _words(element: Element) -> str:
    inner = (_SPACES.get(child.tag, _words(child)) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(inner)


def _duration(written: str) -> dt.timedelta:
    if not (match := _DURATION.fullmatch(written)):
        raise ValueError(f"{written} is no duration")
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    return dt.timedelta(days, round(seconds), hours=hours, minutes=minutes) * (-1 if match[1] else 1)


def _value(cell: Element) -> Any:
    kind, shown = cell.get(_OFFICE + "value-type"), "\n".join(map(_words, cell.findall(_TEXT + "p")))
    if cell.get(_CALC_TYPE) == "error":
        return shown if shown.startswith("#") else "#ERROR!"
    if kind in ("float", "currency"):
        return shown if re.fullmatch(r"0\d+|#.+", shown) else float(cell.attrib[_OFFICE + "value"])
    if kind == "percentage":
        return percentage(float(cell.attrib[_OFFICE + "value"]))
    if kind == "time":
        return _duration(cell.attrib[_OFFICE + "time-value"])
    if kind == "date":
        written = cell.attrib[_OFFICE + "date-value"]
        moment = dt.datetime.fromisoformat(written)
        return moment.date() if "T" not in written and ":" not in shown else moment
    if kind == "boolean":
        return cell.attrib[_OFFICE + "boolean-value"] == "true"
    return shown or cell.get(_OFFICE + "string-value")


class OdsSheet:
    def __init__(self, path: Source, table: Element, hidden: bool) -> None:
        self._table, self.title, self.hidden = table, table.get(_TABLE + "name", ""), hidden
        self.name = f"{path}, sheet '{self.title}'"

    def _filled(self) -> Iterator[tuple[int, Element]]:
        """The rows that hold something. One element may stand for many like rows."""
        first = 1
        for row in self._table.iter(_TABLE + "table-row"):
            count = _count(row, "rows-repeated")
            if any(len(cell) or {_OFFICE + "value-type", _TABLE + "formula"} & cell.attrib.keys() for cell in row):
                yield from ((number, row) for number in range(first, first + count))
            first += count

    @staticmethod
    def _cells(row: Element) -> Iterator[tuple[range, Element]]:
        first = 0
        for cell in row:
            beyond = min(first + _count(cell, "columns-repeated"), _MOST_COLUMNS)
            yield range(first, beyond), cell
            first = beyond

    def rows(self) -> Iterator[Row]:
        for number, row in self._filled():
            cells: list[Any] = []
            for columns, cell in self._cells(row):
                value = _value(cell)
                if value is None and cell.get(_TABLE + "formula") and not len(cell):
                    value = Uncomputed.at(self.name, number, columns.start + 1)
                if value is not None:
                    cells += [None] * (columns.start - len(cells)) + [value] * len(columns)
            yield number, cells

    def merges(self) -> list[Merge]:
        return [
            Merge(range(number, number + height), range(columns.start, columns.start + width))
            for number, row in self._filled()
            for columns, cell in self._cells(row)
            if (height := _count(cell, "rows-spanned")) * (width := _count(cell, "columns-spanned")) > 1
        ]

    def hidden_rows(self) -> set[int]:
        return {number for number, row in self._filled() if row.get(_TABLE + "visibility", "visible") != "visible"}


def ods_sheets(path: Source, data: bytes) -> list[OdsSheet]:
    content = fromstring(unpack(path, data).read("content.xml"))
    hiding = {
        style.get(_STYLE + "name")
        for style in content.iter(_STYLE + "style")
        if any(part.get(_TABLE + "display") == "false" for part in style)
    }
    tables = content.iterfind(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table")
    return [OdsSheet(path, table, table.get(_TABLE + "style-name") in hiding) for table in tables]
