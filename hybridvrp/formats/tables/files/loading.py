"""Loads a sheet from a CSV file, a workbook or a data frame."""

from __future__ import annotations

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from hybridvrp.formats.files import read_text
from hybridvrp.formats.tables.files.frames import frame_rows, is_frame
from hybridvrp.formats.tables.files.headers import HEADER_WITHIN, MOST_COLUMNS, filled_rows, sheet_of
from hybridvrp.formats.tables.files.sheets import Sheet, Wanted, heading
from hybridvrp.formats.tables.files.workbooks import WORKBOOK_SUFFIXES, is_workbook, open_workbook
from hybridvrp.formats.tables.files.worksheets import Merge, Row, Worksheet
from hybridvrp.model.errors import InputError, LocatedError, suggest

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
_DELIMITERS = ",;\t|"
_log = logging.getLogger("hybridvrp")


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
        start = islice(_csv_rows(str(path), content[:2_000_000], delimiter, strict=False), 10 * HEADER_WITHIN)
        return max((wanted.recognise(row[:MOST_COLUMNS]) for _, row in start), default=0)

    delimiter = max(_DELIMITERS, key=lambda mark: (fit(mark), content.count(mark, 0, content.find("\n"))))
    return sheet_of(str(path), _csv_rows(str(path), content, delimiter, strict=True), wanted, delimiter)


def _leanings(sheets: Iterable[Worksheet], wanted: Wanted) -> dict[Worksheet, int]:
    """The sheets that have the table's headings, each with how many more of those than of its rival's."""
    found = {}
    for sheet in sheets:
        start = (row for _, row in islice(filled_rows(sheet.name, sheet.rows()), HEADER_WITHIN))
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


def _spread(body: list[Row], header: list[Any], merges: Sequence[Merge]) -> None:
    """A merged cell shows its value in each of its rows, and under each of its headings."""
    rows = dict(body)
    for merge in (merge for merge in merges if merge.rows[0] in rows and merge.columns[0] < len(header)):
        columns = [column for column in merge.columns[: len(header)] if column < len(header) and header[column] != ""]
        for row in (rows[number] for number in merge.rows[: body[-1][0]] if number in rows):
            for column in columns:
                row[column] = rows[merge.rows[0]][merge.columns[0]]


def _from_workbook(path: Any, wanted: Wanted) -> Sheet:
    with open_workbook(path) as sheets:
        source = _choose(path, sheets, wanted)
        sheet = sheet_of(source.name, source.rows(), wanted)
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
    if is_frame(source):
        return sheet_of(name := f"the {wanted.role} frame", enumerate(frame_rows(source, name)), wanted)
    return _from_workbook(source, wanted) if is_workbook(source) else _from_csv(source, wanted, encoding)
