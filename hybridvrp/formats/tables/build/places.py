"""A table of places that the orders refer to. Its columns are added to theirs, as by a lookup in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from hybridvrp.formats.files import Problems
from hybridvrp.formats.tables.build.depots import DEPOT_NAME
from hybridvrp.formats.tables.cells.identities import Identities
from hybridvrp.formats.tables.columns.headings import COLUMNS, is_remark
from hybridvrp.formats.tables.columns.mappings import ColumnMap
from hybridvrp.formats.tables.columns.meanings import PLACE_KEYS, Meanings
from hybridvrp.formats.tables.columns.vocabulary import words_of
from hybridvrp.formats.tables.files.sheets import Lookup, Sheet, heading, text
from hybridvrp.formats.tables.files.worksheets import Row
from hybridvrp.model.errors import LocatedError

_PLACE_WORD = re.compile(
    r"customer|cust|client|location|loc|place|site|store|shop|outlet|node|point|address|destination|to"
)
_SOURCE_WORD = re.compile(r"pickup|origin|source|from|collection|sender")
_STATED, _SAME_HEADING, _SUGGESTED, _SAME_WORD, _BY_CHANCE = range(5)
"""Why a column of the orders may name their places, the surest reason first."""


def _meanings(sheet: Sheet, mapping: ColumnMap) -> Meanings:
    """Of a copy. Faults are found again in the joined table."""
    return Meanings(replace(sheet, rows=[(n, list(row)) for n, row in sheet.rows]), "orders", mapping, Problems())


def _has(pattern: re.Pattern[str], title: Any) -> bool:
    return any(map(pattern.fullmatch, words_of(text(title))))


def _names_source(title: Any) -> bool:
    """As pickup_id and from_location do, but not order_source."""
    words = words_of(text(title))
    return bool(words) and _SOURCE_WORD.fullmatch(words[0]) is not None


def _labels(meanings: Meanings) -> list[int]:
    """The columns that may hold the names of places."""
    others = {column.at for key, column in meanings.columns.items() if key not in ("id", "site")}
    return [at for at in range(len(meanings.sheet.header)) if at not in others | meanings.remarks]


def has_coordinates(orders: Sheet, mapping: ColumnMap) -> bool:
    return not PLACE_KEYS.isdisjoint(_meanings(orders, mapping).columns)


class Join:
    """`unknown` has the rows of the orders whose place is not listed, each with its column and a message."""

    def __init__(self, orders: Sheet, places: Sheet, mapping: ColumnMap) -> None:
        self.orders, self.places = orders, places
        self._own, self._theirs = _meanings(orders, mapping), _meanings(places, mapping)
        self.unknown: dict[int, tuple[int, str]] = {}
        self._used: set[int] = set()
        self._indexes: dict[int, tuple[dict[str, Row], Identities]] = {}
        column, self.key = self._find_columns()
        self._check_unique()
        sources = [at for at in _labels(self._own) if at != column and _names_source(orders.header[at])]
        self._add_place(self._rows_for(column))
        for at in [at for at in sources if self._names_places(at, self.key)][:1]:
            self._add_pickup(self._rows_for(at))

    def _matches(self, column: int, key: int) -> dict[int, Row]:
        """By the number of an order's row, that of its place."""
        if key not in self._indexes:
            rows = {text(row[key]): (number, row) for number, row in self.places.rows if row[key] != ""}
            self._indexes[key] = rows, Identities(rows)
        (rows, ids), cells = self._indexes[key], {row[column] for _, row in self.orders.rows}
        names = {cell: own[0] for cell in cells if (own := ids.candidates(cell))[:1] == [text(cell)] or len(own) == 1}
        return {number: rows[names[row[column]]] for number, row in self.orders.rows if row[column] in names}

    def _names_places(self, column: int, key: int) -> bool:
        """Half of its cells must, unless the user has named the column."""
        least = 1 if self._reason(column, key) == _STATED else max(1, len(self._own.filled(column)) / 2)
        return len(self._matches(column, key)) >= least

    def _reason(self, column: int, key: int) -> int:
        own, theirs = (words_of(text(sheet.header[at])) for sheet, at in ((self.orders, column), (self.places, key)))
        site, place_id = self._own.columns.get("site"), self._theirs.columns.get("id")
        is_named, is_id = own[-len(theirs) :] == theirs, place_id is not None and place_id.at == key
        if site is not None and site.at == column:
            return _STATED
        if is_named and (len(theirs) > 1 or _has(_PLACE_WORD, self.places.header[key])):
            return _SAME_HEADING
        if is_id and _has(_PLACE_WORD, self.orders.header[column]):
            return _SUGGESTED
        return _SAME_WORD if own == theirs else _BY_CHANCE

    def _candidates(self) -> Iterator[tuple[int, int, int]]:
        """Each with its reason, the column of the orders and that of the places."""
        for key in _labels(self._theirs):
            if 2 * len(set(self._theirs.filled(key))) > len(self.places.rows):
                for column in _labels(self._own):
                    reason = self._reason(column, key)
                    is_source = reason != _STATED and _names_source(self.orders.header[column])
                    if not is_source and self._names_places(column, key):
                        yield reason, column, key

    def _find_columns(self) -> tuple[int, int]:
        """Numbers from 1 upwards match anything, so the headings must agree as well as the cells."""
        found, place = sorted(self._candidates()), self.orders.place(self.orders.header_row)
        if not found:
            raise LocatedError(f"{place}: no column has the ids of {self.places.name}: add one, and call it 'site'")
        reason, column, key = found[0]
        own_id, best = self._own.columns.get("id"), self._matches(column, key)
        rivals = [
            other
            for why, other, their_key in found
            if (why == reason or (reason == _SAME_WORD and their_key == key))
            and any(best.get(number, row) != row for number, row in self._matches(other, their_key).items())
        ]
        if rivals or reason == _BY_CHANCE:
            likely = max([column, *rivals], key=lambda at: own_id is None or at != own_id.at)
            title = text(self.orders.header[likely])
            advice = f'if it is \'{title}\', give --column "{title}=site", and otherwise --column "{title}=remark"'
            raise LocatedError(
                f"{place}: it is not clear which column names the places of {self.places.name}: {advice}"
            )
        return column, key

    def _check_unique(self) -> None:
        first_rows: dict[str, Row] = {}
        problems = Problems()
        for number, row in (entry for entry in self.places.rows if entry[1][self.key] != ""):
            if (first := first_rows.setdefault(name := text(row[self.key]), (number, row)))[1] != row:
                problems.add(self.places.place(number, self.key), f"'{name}' is in row {first[0]} too: keep one")
        problems.raise_any()

    def _rows_for(self, column: int) -> dict[int, Row]:
        found = self._matches(column, self.key)
        for number, row in self.orders.rows:
            if row[column] != "" and number not in found:
                self.unknown[number] = column, f"{self.places.name} has no place '{text(row[column])}'"
        self._used |= {number for number, _ in found.values()}
        return found

    def _add_column(self, title: str, source: int, found: dict[int, Row]) -> None:
        """Under a heading that the orders have too, their own cells come first."""
        orders, titles = self.orders, [heading(cell) for cell in self.orders.header]
        if (at := titles.index(heading(title)) if heading(title) in titles else len(titles)) == len(titles):
            orders.header.append(title)
        lookup = orders.lookups[at] = Lookup(self.places, source, {})
        lookup.rows[orders.header_row] = self.places.header_row
        for number, row in orders.rows:
            row += [""] * (len(orders.header) - len(row))
            if row[at] == "" and number in found:
                lookup.rows[number], row[at] = found[number][0], found[number][1][source]

    def _add_place(self, found: dict[int, Row]) -> None:
        taken = {"id", *filter(is_remark, map(heading, self.orders.header))}
        for at, cell in enumerate(self.places.header):
            if at != self.key and heading(cell):
                self._add_column(f"note_place_{heading(cell)}" if heading(cell) in taken else text(cell), at, found)
        if "site" not in self._own.columns and "site" not in self._theirs.columns:
            self._add_column("site", self.key, found)

    def _add_pickup(self, found: dict[int, Row]) -> None:
        if not (axes := [key for key in self._theirs.columns if key in PLACE_KEYS - {"coordinates"}]):
            cause = "has no columns lat and lon, or x and y, which the places of pickups need"
            raise LocatedError(f"{self.places.place(self.places.header_row)}: {cause}")
        for axis in axes:
            self._add_column(f"pickup_{axis}", self._theirs.columns[axis].at, found)

    def depots(self, names: Collection[str]) -> Sheet | None:
        """The places with these ids; or without any, those that are called a depot and that no order goes to."""
        words = [at for at, cell in enumerate(self.places.header) if heading(cell).endswith(("name", "type", "kind"))]

        def is_depot(number: int, row: list[Any]) -> bool:
            is_called = any(DEPOT_NAME.fullmatch(text(row[at])) for at in (self.key, *words))
            return text(row[self.key]) in names if names else is_called and number not in self._used

        columns = {"id": self.key}
        for key, column in self._theirs.columns.items():
            if key in (*COLUMNS["depots"], "window") and key != "id":
                columns[f"{key} ({column.unit.name})" if column.unit else key] = column.at
        rows = [
            (number, [row[at] for at in columns.values()]) for number, row in self.places.rows if is_depot(number, row)
        ]
        return replace(self.places, header=list(columns), rows=rows) if rows else None
