"""A planner's tables of orders and vehicles, as a Model. docs/formats.md lists the columns."""

from __future__ import annotations

import logging
import math
from collections import Counter
from pathlib import Path
from typing import Any

from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.tables.build import energy, speeds
from hybridvrp.formats.tables.build.depots import base_vehicles, depot_rows
from hybridvrp.formats.tables.build.fleet import Fleet, check_strays
from hybridvrp.formats.tables.build.geocodes import check_geocodes
from hybridvrp.formats.tables.build.layout import Layout, blamed, check_places
from hybridvrp.formats.tables.build.matrices import ArcTable
from hybridvrp.formats.tables.build.pickups import loads_of, with_pickups
from hybridvrp.formats.tables.build.relations import add_relations, check_references
from hybridvrp.formats.tables.build.sources import Sources
from hybridvrp.formats.tables.build.splits import further_trips, mark_splits
from hybridvrp.formats.tables.build.unplaced import clear_unplaced, split_off
from hybridvrp.formats.tables.build.week import dates_of, spread_over_days
from hybridvrp.formats.tables.cells.calendar import Calendar
from hybridvrp.formats.tables.cells.notations import TIME_FORMATS
from hybridvrp.formats.tables.cells.windows import DAY
from hybridvrp.formats.tables.columns.headings import TIMES
from hybridvrp.formats.tables.columns.loads import match_loads
from hybridvrp.formats.tables.columns.scaling import apply_units
from hybridvrp.formats.tables.columns.table import Record, Table
from hybridvrp.formats.tables.columns.unknowns import judge_unknown_columns
from hybridvrp.formats.tables.files.frames import is_frame
from hybridvrp.formats.tables.files.sheets import text
from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.limits import MOST_PLACES, MOST_VEHICLES
from hybridvrp.model.moments import DATE_ORDERS
from hybridvrp.model.numbers import number, show
from hybridvrp.solve.api import Model

SOFT_MARGIN_MINUTES = 10.0
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_PLAIN_VISIT = (
    "service",
    "setup",
    "site",
    "due",
    "late_cost",
    "release",
    "prize",
    "priority",
    "backhaul",
    "split",
    "max_parts",
    "min_part",
)


def read_orders(source: Any, options: ReadOptions) -> Model:
    """The model, or an error, has in `columns` what each column was taken as."""
    sources = Sources(options)
    try:
        sources.load(source)
        model = _Builder(sources).model
    except InputError as error:
        error.columns = [note for table in sources.tables.values() for note in table.notes()]
        raise
    model.name = "" if is_frame(source) else Path(source).stem
    for table in sources.tables.values():
        model.columns += (notes := table.notes())
        if told := [f"'{note.heading}' as {note}" for note in notes if note.key and note.heading != note.key]:
            logging.getLogger("hybridvrp").info(f"{table.sheet.name}: takes {', '.join(told)}")
    return model


class _Builder:
    def __init__(self, sources: Sources) -> None:
        self.sources, self.tables, self.options, self.problems = (
            sources,
            sources.tables,
            sources.options,
            sources.problems,
        )
        options, earth = self.options, self.tables["orders"].on_earth
        self.mark = options.decimal and _MARKS[one_of(options.decimal, _MARKS, "decimal mark")]
        self._check_headers(self.tables["orders"], self.tables["vehicles"])
        self.scales = apply_units(self.tables.values(), earth, earth or options.has_matrix, self.mark)
        self.layout = Layout(options, self._calendar(earth))
        self._check_travel_options()
        detour = 1 if options.detour is None else options.detour
        self.model = Model(rounding=options.rounding, metric="earth" if earth else "euclidean", detour=detour)
        units = {"distance": "km", "time": "min"} if earth else {}
        self.model.source = {"clock": self.layout.calendar.style, "units": units}
        self.model.soft_margin = SOFT_MARGIN_MINUTES * (self.model.counts_minutes and self.layout.calendar.has_times)
        self.unplaced = self._clear_unplaced() if options.skip_unplaced else {}
        named = [table for table in self.tables.values() if "id" in table.columns]
        names = {text(row[table.columns["id"]]) for table in named for _, row in table.sheet.rows}
        roles = ["vehicles", *(role for role in self.tables if role != "vehicles")]
        self.records = {role: self.tables[role].records(self.layout.calendar, self.mark, names) for role in roles}
        self.names: dict[Place, list[str]] = {}
        """What a table between ids may call each place."""
        self._add_places()
        self._add_travel()
        self.sources.check_mapping()
        self.problems.raise_any()

    def _check_headers(self, orders: Table, fleet: Table) -> None:
        options = self.options
        if options.osrm is not None and not orders.on_earth:
            raise InputError(f"{orders.sheet.name}: --osrm needs the columns lat and lon")
        for table in self.tables.values():
            most = MOST_VEHICLES if table is fleet else MOST_PLACES
            if not 0 < len(table.sheet.rows) <= most:
                cause = f"there must be from 1 to {most:,} rows below the header"
                self.problems.add(table.sheet.place(table.sheet.header_row), cause)
        count = len(self.problems.found)
        spare = match_loads(orders, fleet)
        is_matched = len(self.problems.found) == count
        for table in self.tables.values():
            judge_unknown_columns(table, loads_matter=table is fleet or (table is orders and spare))
        if "traffic" in self.tables:
            speeds.factor_keys(self.tables["traffic"])
        if not (
            check_places(self.tables, options.has_matrix) and is_matched and orders.sheet.rows and fleet.sheet.rows
        ):
            self.sources.check_mapping()
            self.problems.raise_any()

    def _check_travel_options(self) -> None:
        options, roads = self.options, self.layout.roads
        if options.speed is not None and (self.layout.has_times or not number(options.speed, "speed")):
            raise InputError("the speed must be above zero, and does not go with travel times from a file or a server")
        if options.profile is not None and not (roads and roads.has_profiles):
            raise InputError("--profile needs a map in OpenStreetMap's format, or {profile} in the OSRM address")
        if roads and not self.layout.earth and getattr(roads, "on_earth", True):
            raise InputError(f"{self.tables['orders'].sheet.name}: these roads need the columns lat and lon")

    def _calendar(self, earth: bool) -> Calendar:
        options, tables = self.options, self.tables.values()
        notation = options.time_format and one_of(options.time_format, TIME_FORMATS, "time format")
        calendar = Calendar(
            [cell for table in tables for cell in table.cells(*TIMES)],
            options.date_order and one_of(options.date_order, DATE_ORDERS, "date order"),
            "number" if self.scales.plain_times else notation,
            earth,
            any(table.shows_time_zones() for table in tables),
        )
        if doubt := calendar.doubt:
            cell = calendar.holder_of(doubt.cell)
            table, (row, column) = next((table, at) for table in tables if (at := table.find(cell, *TIMES)))
            if doubt.serious:
                self.problems.add(table.sheet.place(row, column), doubt.cause)
            else:
                table.warn(row, column, doubt.cause)
        return calendar

    def _clear_unplaced(self) -> dict[int, str]:
        unknown = self.sources.join.unknown if self.sources.join else {}
        causes = {number: cause for number, (_, cause) in unknown.items()}
        return clear_unplaced(self.tables["orders"], causes, self.options.has_matrix)

    def _without_unplaced(self, orders: list[Record]) -> list[Record]:
        kept, others = split_off(orders, self.unplaced)
        for record, reason in others:
            self.model.add_unplaced(record["id"], reason, attrs=record.labels)
        if others and not kept:
            self.problems.add(
                self.tables["orders"].sheet.name, f"no order has a place. In the first row, {others[0][1]}"
            )
        elif others:
            place = self.tables["orders"].sheet.place(others[0][0].row)
            logging.getLogger("hybridvrp").warning(f"{place}: is left out, as {others[0][1]} ({len(others)} in all)")
        return kept

    def _add_places(self) -> None:
        layout, orders, vehicles, stations = (
            self.layout,
            self.records["orders"],
            self.records["vehicles"],
            self.records.get("stations", []),
        )
        check_strays(vehicles)
        rows = depot_rows(orders, vehicles, layout, self.sources.depot_id)
        depots = self.records.get("depots") or rows
        orders = with_pickups([record for record in orders if not any(record is row for row in rows)], layout)
        orders = self._without_unplaced(orders)
        if layout.earth:
            for places in (orders, stations):
                check_geocodes(places, [*vehicles, *depots], drawn_only=layout.from_matrix)
        if not depots and not layout.from_matrix and layout.axes[0] not in self.tables["vehicles"].columns:
            self._ask_for_depot(orders)
        mark_splits(orders, self.options.split)
        dates = dates_of(orders, layout.calendar, self.options.date_order)
        if self.sources.has_enough_vehicles and vehicles:
            if len(busy := Counter(dates.values())) > 1:
                vehicles[0]["count"] = max(busy.values()) + len(orders) - len(dates)
            vehicles[0]["count"] = vehicles[0].get("count", 0) + further_trips(orders, vehicles[0])
        self.fleet = Fleet(self.model, layout, base_vehicles(vehicles, depots, layout), self.tables)
        self.model.has_open_fleet = self.sources.has_enough_vehicles
        self.nights = layout.nights([vehicle.shift for vehicle in self.model.vehicles])
        for record in orders:
            with blamed(record):
                self._add_visit(record)
        self._add_stations(stations, {record.get("id") for record in orders})
        check_references(self.model, orders)
        self.problems.raise_any()
        if dates:
            spread_over_days(self.model, dates)
        add_relations(self.model, orders)
        self.problems.raise_any()
        for name, depot in self.fleet.labels.items():
            self.names.setdefault(depot, []).append(name)
        self.names = {place: self.names.get(place, [place.name]) for place in self.model.places}

    def _ask_for_depot(self, orders: list[Record]) -> None:
        if not self.problems.found or self.sources.depot_id is None:
            a, b = self.layout.axes[:: -1 if self.layout.earth else 1]
            row = next((f", as in --depot '{r['id']}'" for r in orders[:1] if "id" in r and not r.load("demand")), "")
            advice = f"give --depot {a},{b} or the id of its row{row}, or give the vehicles the columns {a} and {b}"
            self.problems.add(self.tables["orders"].sheet.name, f"nothing says where the vehicles start: {advice}")
        self.problems.raise_any()

    def _add_visit(self, record: Record) -> None:
        x, y = self.layout.point(record)
        written = self.layout.all_windows(record, at_night=bool(self.nights.nights))
        for key in {"due", "release"} & record.keys():
            record[key] = self.nights.time(record[key], closing=key == "due")
        self.fleet.check_names(record)
        if record.sound:
            named = [vehicle for name in record.get("vehicles", ()) for vehicle in self.fleet.vehicles.get(name, ())]
            visit = self.model.add_visit(
                record["id"],
                x,
                y,
                **loads_of(record),
                windows=[window for one in written for window in self.nights.windows(one)],
                required=not record["optional"] if "optional" in record else None,
                skills=record.skills(),
                vehicles=named if "vehicles" in record else None,
                attrs=record.labels,
                **{key: record[key] for key in _PLAIN_VISIT if key in record},
            )
            self.model.origins[visit] = record.origin
            self.names[visit] = [record[key] for key in ("id", "origin", "site") if key in record]

    def _add_stations(self, records: list[Record], taken: set[Any]) -> None:
        stations = {}
        for record in records:
            point, written = self.layout.point(record), self.layout.all_windows(record, at_night=True)
            self.fleet.check_names(record)
            if record.get("id") in taken:
                record.fault("id", "is the id of an order too: make it unique")
            if record.sound:
                windows = [window for one in written for window in self.nights.windows(one)]
                given = {"service": record.get("service", 0), "windows": windows, "attrs": record.labels}
                with blamed(record):
                    stations[self.model.add_station(record["id"], *point, **given)] = record
        self.model.origins |= {station: record.origin for station, record in stations.items()}
        fleet = [(record, self.fleet.vehicles.get(record.get("id", ""), [])) for record in self.fleet.records]
        energy.add_batteries(self.model, fleet, stations)

    def _arcs(self, title: str) -> ArcTable | None:
        source = getattr(self.options, title)
        return None if source is None else ArcTable(source, title, self.names, self.sources)

    def _add_travel(self) -> None:
        model, options = self.model, self.options
        self._add_traffic()
        if self.layout.roads is not None:
            model.set_roads(self.layout.roads)
            model.road_server = options.osrm
            _ = model.travel  # A place that is off the roads is a fault of this input.
        elif options.has_matrix:
            given = {title: table for title in ("distances", "durations") if (table := self._arcs(title))}
            for table in list(given.values()):  # One list may have both.
                given |= dict.fromkeys({"distances", "durations"} & table.listed.keys() - given.keys(), table)
            if "durations" in given and options.durations is None:
                self.fleet.drop_speeds(given["durations"].sheet.name)
            matrices = {title: table.read(title, self.mark, self.scales.minute) for title, table in given.items()}
            model.set_travel(matrices.get("distances"), matrices.get("durations"))
            model.source["units"] = {}
        else:
            model.source["travel"] = self._straight_lines()

    def _straight_lines(self) -> str:
        model, earth = self.model, self.layout.earth
        paces = sorted({round(vehicle.speed * (60 if earth else 1), 6) for vehicle in model.vehicles})
        lines = "straight lines" + f" times {show(model.detour)}" * (model.detour != 1)
        return f"{lines} at {' or '.join(map(show, paces))} {'km/h' if earth else 'per unit of time'}"

    def _add_traffic(self) -> None:
        table, classes = self.tables.get("traffic"), self._arcs("classes")
        names = [key.removeprefix("factor_") for key in table.dimensions("factor")] if table else []
        if (classes and not names) or (len(names) > 1 and not classes):
            raise InputError("--classes gives each arc a class, and goes with columns such as factor_city in --traffic")
        if table is not None:
            last = max(min(vehicle.shift[1], vehicle.shift[0] + 2 * DAY) for vehicle in self.model.vehicles)
            days = math.ceil(last / DAY) if self.layout.calendar.by_the_clock else 1
            matrix = None if classes is None else classes.read("classes", self.mark, classes=names)
            speeds.set_traffic(self.model, self.records["traffic"], matrix, days)
