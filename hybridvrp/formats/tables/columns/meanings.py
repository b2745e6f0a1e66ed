"""Which column of a sheet is what: by the user's mapping, by its own name, or as one of the usual headings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from hybridvrp.formats.files import Problems
from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.cells.windows import is_time, split_ranges
from hybridvrp.formats.tables.columns import headings
from hybridvrp.formats.tables.columns.headings import COLUMNS, LOADS, ORDER_LOADS, TIMES
from hybridvrp.formats.tables.columns.mappings import REMARK, ColumnMap
from hybridvrp.formats.tables.columns.stop_types import holds_stop_types, is_pickup
from hybridvrp.formats.tables.columns.units import UNITS, Unit
from hybridvrp.formats.tables.columns.vocabulary import (
    QUANTITY_OF,
    Meaning,
    guess,
    is_order_number,
    load_unit,
    names_axis,
    words_of,
)
from hybridvrp.formats.tables.files.sheets import Recognise, Sheet, heading, lacks_value, text
from hybridvrp.model.moments import as_date

MAPPED, NAMED, GUESSED = "mapped", "named", "guessed"
_WITH_UNIT = re.compile(r"(.*\d)\s*([a-zA-Z]+3?)\.?")
PLACE_KEYS = {"lat", "lon", "x", "y", "coordinates"}
_PERCENT = re.compile(r"%|pct|percent", re.IGNORECASE)


class Column(NamedTuple):
    at: int
    unit: Unit | None
    how: str


def recogniser(role: str, mapping: ColumnMap) -> Recognise:
    def meaning(cell: Any) -> object:
        if mapping.find(cell, role):
            return (heading(cell),)
        usual = guess(cell, role) if isinstance(cell, str) else None
        return headings.key_of(cell, COLUMNS[role]) or (usual and _keyed(usual).key)

    return lambda row: len(set(map(meaning, row[:200])) - {None})


def _named(cell: Any, role: str) -> Meaning | None:
    """By the manual's name, perhaps with a unit after it."""
    known, words = COLUMNS[role], words_of(text(cell))
    if (key := headings.key_of(cell, known)) is not None:
        load, _, dimension = key.partition("_")
        return Meaning(key, UNITS.get(dimension) if load in LOADS and key not in known else None)
    unit, bare = UNITS.get(words[-1]) if words else None, "_".join(words[:-1])
    return Meaning(bare, unit) if unit and QUANTITY_OF.get(bare) == unit.quantity and bare in known else None


def _keyed(meaning: Meaning) -> Meaning:
    """A load is known by its unit."""
    return (
        meaning._replace(key=f"{meaning.key}_{meaning.unit.name}") if meaning.key in LOADS and meaning.unit else meaning
    )


def fits(kind: str, filled: Sequence[Any]) -> bool:
    """Whether the cells are of that kind. One is enough, as the others are then faults to report."""
    filled = [cell for cell in filled if not lacks_value(cell)]
    if kind == "ranges":
        return any(map(split_ranges, filled))
    if kind == "date":
        return 2 * sum(as_date(cell) is not None for cell in filled) > len(filled)
    if kind == "point":
        return 2 * sum(parsing.to_point(cell) is not None for cell in filled) > len(filled)
    if kind in TIMES or kind == "duration":
        return not filled or any(is_time(cell) or split_ranges(cell) or parsing.is_quantity(cell) for cell in filled)
    if kind == "flag":
        return not filled or any(map(parsing.is_flag, filled))
    if kind == "priority" and any(text(cell).lower() in parsing.PRIORITIES for cell in filled):
        return True
    return not filled or kind in ("text", "words", "skills") or any(map(parsing.is_quantity, filled))


class Meanings:
    """`columns` has those that steer the plan by key, `remarks` those that the user called so."""

    def __init__(self, sheet: Sheet, role: str, mapping: ColumnMap, problems: Problems) -> None:
        self.sheet, self.role, self.known, self.problems = sheet, role, COLUMNS[role], problems
        self.columns: dict[str, Column] = {}
        self.remarks: set[int] = set()
        self.addends: dict[int, list[int]] = {}
        """The further columns that are added to that of a load."""
        free = [at for at in range(len(sheet.header)) if not self._map(at, mapping)]
        free = [at for at in free if not self._name(at)]
        if role == "orders":
            free = self._find_pairs(self._find_stop_type(free))
        usual = ((guess(text(sheet.header[at]), role), at) for at in free)
        for meaning, at in sorted((pair for pair in usual if pair[0]), key=lambda pair: (pair[0].rank, pair[1])):  # type: ignore[union-attr]
            self._guess(meaning, at)  # type: ignore[arg-type]
        if role != "vehicles":
            self._find_coordinates()
        self._reread()
        self._mark_percentages()

    def filled(self, at: int) -> list[Any]:
        return [row[at] for _, row in self.sheet.rows if row[at] != "" and not parsing.is_placeholder(row[at])]

    def _enter(self, meaning: Meaning, at: int, how: str) -> None:
        first = self.columns.setdefault(meaning.key, Column(at, meaning.unit, how))
        if first.at != at and (cause := self._add_up(meaning.key, first.at, at, how)):
            self.problems.add(self.sheet.place(self.sheet.header_row, at), cause)

    def _add_up(self, key: str, first: int, at: int, how: str) -> str | None:
        """Columns that the user maps to one load are added up. Returns why that cannot be, if so."""
        is_load = key in ORDER_LOADS or (key.partition("_")[0] in ORDER_LOADS and key not in self.known)
        if how != MAPPED or not is_load:
            return f"is a second column for '{key}': delete or rename one"
        title, other = text(self.sheet.header[at]), text(self.sheet.header[first])
        if len({load_unit(title), load_unit(other)} - {None}) > 1:
            return f"cannot be added to '{other}', which has another unit: give --column \"{title}=remark\""
        self.addends.setdefault(first, []).append(at)
        return None

    def _map(self, at: int, mapping: ColumnMap) -> bool:
        for entry in mapping.find(self.sheet.header[at], self.role):
            meaning = _named(entry.target, self.role) or guess(entry.target, self.role)
            if meaning or heading(entry.target) in (REMARK, "note", "ignore"):
                mapping.used.add(entry)
                self._enter(_keyed(meaning), at, MAPPED) if meaning else self.remarks.add(at)
                return True
        return False

    def _name(self, at: int) -> bool:
        cell = self.sheet.header[at]
        if heading(cell) in headings.WINDOW_HEADINGS:
            meaning = Meaning("window") if "earliest" in self.known and fits("ranges", self.filled(at)) else None
        else:
            meaning = _named(cell, self.role)
        if meaning is None or meaning.key in headings.ALSO_REMARKS:
            return False
        if meaning.key == "service" and not fits("duration", self.filled(at)):
            return False
        if meaning.key in self.columns and self.columns[meaning.key].how == MAPPED:
            self.remarks.add(at)
        else:
            self._enter(meaning, at, NAMED)
        return True

    def _find_stop_type(self, free: list[int]) -> list[int]:
        """Returns the columns that are still free, as does the next."""
        header = self.sheet.header
        for at in (at for at in free if not headings.is_remark(heading(header[at]))):
            if "stop_type" not in self.columns and holds_stop_types(header[at], self.filled(at)):
                self._enter(Meaning("stop_type"), at, GUESSED)
                return [other for other in free if other != at]
        return free

    def _find_pairs(self, free: list[int]) -> list[int]:
        """The number of an order pairs rows if one number has a pickup and a delivery."""
        if "stop_type" not in self.columns or "pair" in self.columns:
            return free
        numbers = [at for at in free if is_order_number(text(self.sheet.header[at]))]
        for at in [*numbers, *([self.columns["id"].at] if "id" in self.columns else [])]:
            typed = self._typed_cells(at)
            if {cell for cell, pickup in typed if pickup} & {cell for cell, pickup in typed if not pickup}:
                if at not in free and len(set(typed)) == len(typed):  # The ids are order numbers.
                    del self.columns["id"]
                if at in free or "id" not in self.columns:
                    self._enter(Meaning("pair"), at, GUESSED)
                    return [other for other in free if other != at]
        return free

    def _typed_cells(self, at: int) -> list[tuple[str, bool]]:
        """The filled cells of a column, each with whether its row is a pickup."""
        title, typed = self.sheet.header[kind := self.columns["stop_type"].at], []
        for _, row in self.sheet.rows:
            with suppress(ValueError):  # It is reported with the row's other faults.
                typed += [(text(row[at]), bool(row[kind] != "" and is_pickup(title, row[kind])))] * (row[at] != "")
        return typed

    def _guess(self, meaning: Meaning, at: int) -> None:
        filled, key = self.filled(at), meaning.key
        if key in LOADS and not (meaning.unit and meaning.unit.size):
            meaning = meaning._replace(unit=self._take_unit(at) or meaning.unit)
        if key == "id" and (len(filled) < len(self.sheet.rows) or len(set(map(text, filled))) < len(filled)):
            return
        kind, meaning = "ranges" if key.endswith("window") else self.known.get(key, "amount"), _keyed(meaning)
        covered = key == "coordinates" and ("lat" in self.columns or "x" in self.columns)
        if meaning.key not in self.columns and not covered and (filled or key not in LOADS) and fits(kind, filled):
            self._enter(meaning, at, GUESSED)

    def _take_unit(self, at: int) -> Unit | None:
        """If all cells end in the same unit, as in 12 kg, it becomes the column's."""
        found = {cell: _WITH_UNIT.fullmatch(text(cell)) for cell in self.filled(at)}
        units = {match and UNITS.get(match[2].lower()) for match in found.values()}
        if len(units) != 1 or not (unit := units.pop()):
            return None
        for _, row in self.sheet.rows:
            row[at] = match[1] if (match := found.get(row[at])) else row[at]
        return unit

    def _find_coordinates(self) -> None:
        """If no usual heading has them, the only latitude and longitude are the place, whoever's they are."""
        if "lat" in self.known and not any(key.removeprefix("pickup_") in PLACE_KEYS for key in self.columns):
            taken = {column.at for column in self.columns.values()} | self.remarks
            found = {
                axis: [
                    at for at, cell in enumerate(self.sheet.header) if at not in taken and names_axis(text(cell), axis)
                ]
                for axis in ("lat", "lon")
            }
            if all(len(columns) == 1 for columns in found.values()) and found["lat"] != found["lon"]:
                self.columns |= {axis: Column(at, None, GUESSED) for axis, (at,) in found.items()}

    def _mark_percentages(self) -> None:
        """A heading such as 'Reserve (%)' speaks for its cells."""
        for column in (self.columns[key] for key in headings.CHARGES if key in self.columns):
            if _PERCENT.search(text(self.sheet.header[column.at])):
                for _, row in self.sheet.rows:
                    row[column.at] = (
                        f"{text(row[column.at])}%" if parsing.is_numeral(row[column.at]) else row[column.at]
                    )

    def _reread(self) -> None:
        """Some columns mean another thing where the one that they go with is absent."""
        columns = self.columns
        if "due" in columns and not {"late_cost", "latest", "window"} & columns.keys():
            columns["latest"] = columns.pop("due")._replace(how=GUESSED)
        if (
            "break" in columns
            and "break_end" not in columns
            and any(map(split_ranges, self.filled(columns["break"].at)))
        ):
            columns["break_end"] = columns.pop("break")
        if "pair" in columns and "stop_type" not in columns:
            cause = 'pairs rows, but no column says which is the pickup: name it with --column "HEADING=stop_type"'
            self.problems.add(self.sheet.place(self.sheet.header_row, columns["pair"].at), cause)
        placed = columns.keys() & PLACE_KEYS
        lifted = columns.keys() & {"pickup_lat", "pickup_lon", "pickup_x", "pickup_y"}
        for key in [key for key in columns if key.startswith("pickup_") and key in self.known and key != "pickup_from"]:
            if lifted and not placed and key.removeprefix("pickup_") not in columns:
                columns[key.removeprefix("pickup_")] = columns.pop(key)._replace(how=GUESSED)
            elif not lifted and columns[key].how != MAPPED:
                del columns[key]
