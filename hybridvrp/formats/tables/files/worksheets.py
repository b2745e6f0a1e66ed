"""What the readers of all kinds of workbook give: sheets of cells, as a spreadsheet program shows them."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from hybridvrp.formats.files import Source
from hybridvrp.model.errors import LocatedError

MOST_UNPACKED_BYTES = 100_000_000
_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
"""The parts of a number format that are shown as they are, or not at all."""
_DAYS_OF_A_DURATION = 366

Row = tuple[int, list[Any]]
"""Its number, from 1, and its cells."""


class Uncomputed(str):
    """Stands for a formula whose result the file does not hold. It reads as the message that says so."""

    @staticmethod
    def at(sheet: str, row: int, column: object) -> Uncomputed:
        cause = "has a formula without a result: open the workbook in a spreadsheet program and save it"
        return Uncomputed(f"{sheet}, row {row}, column {column}: {cause}")


class Merge(NamedTuple):
    """Rows count from 1, and columns from 0."""

    rows: range
    columns: range


class Worksheet(Protocol):
    title: str
    name: str
    """With its file, for messages."""
    hidden: bool

    def rows(self) -> Iterator[Row]: ...

    def merges(self) -> list[Merge]: ...

    def hidden_rows(self) -> set[int]: ...


def unpack(path: Source, data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
        raise LocatedError(f"{path}: unpacks to more than the limit of {MOST_UNPACKED_BYTES // 10**6} MB")
    return archive


def percentage(share: float) -> str:
    return f"{share * 100:.12g}%"


def shown_number(value: float, style: str) -> Any:
    """A number that its format pads with zeros, or makes a percentage, becomes that text."""
    if value == int(value) and re.fullmatch("00+", style):
        return str(int(value)).zfill(len(style))
    return percentage(value) if "%" in _LITERALS.sub("", style) else value


def shown_moment(moment: dt.datetime, days: float, style: str) -> Any:
    """A workbook counts all times in `days`. The format tells a date from a time of 24:00 or later."""
    codes = _LITERALS.sub("", style).lower()
    if not re.search("[dy]", codes) and days < _DAYS_OF_A_DURATION:
        return dt.timedelta(seconds=round(days * 86_400))
    return moment.date() if moment.time() == dt.time() and not re.search("[hs]", codes) else moment
