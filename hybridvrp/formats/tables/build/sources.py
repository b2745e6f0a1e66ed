"""Finds the tables of a problem: in files, on the sheets of a workbook, or in the options."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hybridvrp.formats.files import Problems
from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.tables.build.places import Join, has_coordinates
from hybridvrp.formats.tables.cells import parsing
from hybridvrp.formats.tables.columns.headings import COLUMNS
from hybridvrp.formats.tables.columns.mappings import ColumnMap
from hybridvrp.formats.tables.columns.meanings import recogniser
from hybridvrp.formats.tables.columns.table import Table
from hybridvrp.formats.tables.files.frames import is_frame
from hybridvrp.formats.tables.files.loading import SHEET_TITLES, SUFFIXES, has_sheet, load_sheet
from hybridvrp.formats.tables.files.sheets import Sheet, Wanted, heading, text
from hybridvrp.formats.tables.files.workbooks import is_workbook
from hybridvrp.model.errors import InputError, one_of, suggest

_AMOUNT = re.compile(r"(?:(?P<before>[^=]+)=)?\s*(?P<number>[\d.,]+)\s*(?P<after>[^\d\s].*)?")


def _capacities(given: Any) -> dict[str, Any]:
    """From a number, a dict, or texts such as 800, kg=800 and '800 kg'."""
    if isinstance(given, Mapping):
        return {f"capacity_{name}": value for name, value in given.items()}
    found = {}
    for part in given if isinstance(given, (list, tuple)) else [given]:
        if not (match := _AMOUNT.fullmatch(text(part).strip())):
            raise InputError(f"--capacity '{part}' is no amount: write 800, or kg=800 for each kind of load")
        name = (match["before"] or match["after"] or "").strip()
        found["capacity" + f"_{name}" * bool(name)] = match["number"] if isinstance(part, str) else part
    return found


def _sheet_titles(given: Any) -> dict[str, str]:
    """By the role of a table. From a dict, or from texts such as 'vehicles=Trucks', or 'Monday' for the orders."""
    if isinstance(given, Mapping):
        return {one_of(role, SHEET_TITLES, "table"): text(title) for role, title in given.items()}
    found: dict[str, str] = {}
    for part in map(text, given if isinstance(given, (list, tuple)) else [] if given is None else [given]):
        role, _, title = part.partition("=")
        found |= {role: title} if role in SHEET_TITLES and title else {"orders": part}
    return found


def _fleet_columns(options: ReadOptions) -> dict[str, Any]:
    shift = options.shift
    if isinstance(shift, str) and not re.search(r"\d.*[-\u2013,].*\d", shift):
        raise InputError(f"--shift '{shift}' is no range: write 08:00-17:00")
    given = {"count": options.vehicles} | ({} if options.capacity is None else _capacities(options.capacity))
    given |= dict(zip(("earliest", "latest"), shift)) if isinstance(shift, (list, tuple)) else {"shift": shift}
    return {title: value for title, value in given.items() if value is not None}


def _with_columns(sheet: Sheet, values: Mapping[str, Any]) -> Sheet:
    sheet.header += values
    for _, row in sheet.rows:
        row += values.values()
    return sheet


def is_table(given: Any) -> bool:
    named = isinstance(given, (str, os.PathLike)) and Path(given).suffix.lower() in SUFFIXES
    return named or is_frame(given)


class Sources:
    """`tables` has each by its role. `depot_id` is the row of the orders that the user named as the depot."""

    def __init__(self, options: ReadOptions) -> None:
        self.options, self.problems = options, Problems()
        self.mapping = ColumnMap(options.columns, options.encoding)
        self.tables: dict[str, Table] = {}
        self.depot_id: str | None = None
        self.titles = _sheet_titles(options.sheet)
        self.join: Join | None = None
        self._failed = False
        self.has_enough_vehicles = False
        """The user has not said how many there are, so each order gets all that it could need."""

    def _holds(self, source: Any, role: str) -> bool:
        return (role in self.titles and is_workbook(source)) or has_sheet(source, role)

    def load(self, source: Any) -> None:
        options, uniform = self.options, _fleet_columns(self.options)
        shared = options.fleet is None and is_workbook(source) and (not uniform or self._holds(source, "vehicles"))
        orders, vehicles = (recogniser(role, self.mapping) for role in ("orders", "vehicles"))
        service = {} if options.service is None else {"service": options.service}
        self._load(source, Wanted("orders", orders, vehicles, 0 if shared else None), service)
        if shared or options.fleet is not None:
            self._load(
                source if shared else options.fleet,
                Wanted("vehicles", vehicles, orders, 1 if shared else None),
                uniform,
            )
        elif not uniform:
            name = "the orders frame" if is_frame(source) else source
            advice = "give --fleet vehicles.csv, or --vehicles and --capacity for vehicles that are all alike"
            self.problems.add(str(name), f"orders need vehicles too: {advice}")
            self._failed = True
        elif "orders" in self.tables:
            self.has_enough_vehicles = "count" not in uniform
            self._give("vehicles", {"id": "vehicle", "count": len(self.tables["orders"].sheet.rows)} | uniform)
        depots = options.depot if is_table(options.depot) else None
        for role, given in (("stations", options.stations), ("traffic", options.traffic), ("depots", depots)):
            unset = role != "depots" or options.depot is None
            if given is not None or (unset and "orders" in self.tables and self._holds(given := source, role)):
                self._load(given, Wanted(role, recogniser(role, self.mapping)), {})
        if self._failed:
            self.problems.raise_any()
        if options.depot is not None and depots is None:
            self._give_depot(options.depot)
        if self.join is not None and "depots" not in self.tables:
            self._take_depots(self.join)

    def _join_places(self, source: Any, orders: Sheet) -> None:
        """From the option, or from a sheet beside orders that have no place of their own."""
        places, recognise = self.options.places, recogniser("orders", self.mapping)
        if places is None and self._holds(source, "places") and not self.options.has_matrix:
            places = source if "places" in self.titles or not has_coordinates(orders, self.mapping) else None
        if places is None or (sheet := self.sheet(places, Wanted("places", recognise))).name == orders.name:
            return
        self.join = join = Join(orders, sheet, self.mapping)
        for number, (column, cause) in () if self.options.skip_unplaced else join.unknown.items():
            self.problems.add(orders.place(number, column), f"{cause}: add it there, or give --skip-unplaced")
            self._failed = True

    def _take_depots(self, join: Join) -> None:
        """From among the places, unless the orders have the one that the user named."""
        fleet, orders = self.tables["vehicles"], self.tables["orders"]
        names = fleet.texts("depot") | fleet.texts("end_depot")
        if self.depot_id in orders.texts("id"):
            return
        if (sheet := join.depots(names if self.depot_id is None else [self.depot_id])) is not None:
            self.tables["depots"] = Table(sheet, "depots", ColumnMap(None, None), self.problems)
            self.depot_id = None

    def sheet(self, source: Any, wanted: Wanted) -> Sheet:
        return load_sheet(source, wanted._replace(title=self.titles.get(wanted.role)), self.options.encoding)

    def _load(self, source: Any, wanted: Wanted, more: Mapping[str, Any]) -> None:
        try:
            sheet = self.sheet(source, wanted)
            if wanted.role == "orders":
                self._join_places(source, sheet)
            self.tables[wanted.role] = Table(_with_columns(sheet, more), wanted.role, self.mapping, self.problems)
        except InputError as error:
            self.problems.found += [message for message in error.problems if message not in self.problems.found]
            self._failed = True

    def _give(self, role: str, row: Mapping[str, Any]) -> None:
        sheet = Sheet("the options", 0, list(row), [(0, list(row.values()))], ",", is_given=True)
        self.tables[role] = Table(sheet, role, ColumnMap(None, None), self.problems)

    def _give_depot(self, given: Any) -> None:
        point = given if isinstance(given, (list, tuple)) else parsing.to_point(given)
        if point is None:
            self.depot_id = text(given)
        else:
            self._give(
                "depots", {"id": "depot"} | dict(zip(("lat", "lon") if self.tables["orders"].on_earth else "xy", point))
            )

    def check_mapping(self) -> None:
        """Once all tables have been read."""
        titles = [text(cell) for table in self.tables.values() for cell in table.sheet.header]
        used = {heading(entry.title) for entry in self.mapping.used}
        for entry in self.mapping.entries:
            if heading(entry.title) in used:
                continue
            if heading(entry.title) in map(heading, titles):
                known = dict.fromkeys(key for role in self.tables for key in COLUMNS[role])
                self.problems.add(
                    entry.origin, f"its table has no column such as '{entry.target}': {suggest(entry.target, known)}"
                )
            elif entry.kept:
                logging.getLogger("hybridvrp").warning(f"{entry.origin}: no table has the heading '{entry.title}'")
            else:
                self.problems.add(
                    entry.origin, f"no table has the heading '{entry.title}': {suggest(entry.title, titles)}"
                )
