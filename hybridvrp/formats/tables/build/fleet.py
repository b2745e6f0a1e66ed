"""The table of vehicles, with their depots."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from hybridvrp.formats.tables.build.breaks import breaks_of
from hybridvrp.formats.tables.build.layout import Layout, blamed
from hybridvrp.formats.tables.columns.table import Record, Table
from hybridvrp.formats.tables.files.sheets import heading, text
from hybridvrp.model.entities import Depot, Vehicle
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.limits import MOST_VEHICLES
from hybridvrp.model.statement import Statement
from hybridvrp.roads import osrm

DEFAULT_KM_PER_HOUR = 40
_PLAIN = ("fixed_cost", "distance_cost", "time_cost", "max_duration", "max_distance", "max_stops")


def check_strays(records: Sequence[Record]) -> None:
    """An empty cell means no limit, so a note below the table would be the best vehicle of all."""
    has_limits = any(record.keys() - {"id"} for record in records)
    has_capacities = any(record.load("capacity") is not None for record in records)
    for record in (record for record in records if record.sound):
        first_heading = text(record.table.sheet.header[0])
        is_named = "id" in record.table.columns or first_heading in record.labels
        if has_limits and record.keys() == {"id"} and not is_named:
            record.fault(None, "has only remarks: delete it, or fill it in like the other vehicles")
        elif has_capacities and record.load("capacity") is None:
            record.warn("capacity", "has no capacity, unlike other rows, so it is a vehicle that carries any load")
        elif has_limits and record.keys() == {"id"}:
            record.warn("id", "has only a name, so it is a vehicle without any limit")


class Fleet:
    def __init__(
        self, model: Statement, layout: Layout, records: Sequence[Record], tables: Mapping[str, Table]
    ) -> None:
        self.model, self.layout, self.records = model, layout, records
        self.profiled = "traffic" in tables or bool(layout.roads and layout.roads.has_profiles)
        """Otherwise the column `profile` is a remark."""
        loads = [(tables["orders"], "demand"), (tables["orders"], "pickup"), (tables["vehicles"], "capacity")]
        self.unlimited = {key[len(name) + 1 :]: math.inf for table, name in loads for key in table.dimensions(name)}
        self.ids = [record["id"] for record in records if "id" in record]
        self.depots: dict[object, Depot] = {}
        self.vehicles: dict[str, list[Vehicle]] = {}
        self.labels: dict[str, Depot] = {}
        """Each depot under its name and under the ids of its vehicles."""
        for record in records:
            with blamed(record):
                self.add(record)

    def _depot(self, record: Record, point: tuple[float | None, float | None], name: str | None) -> Depot:
        key = name or (point if point[0] is not None else record["id"], record.get("reload_time", 0))
        if key not in self.depots:
            title = name or "depot" + f" {len(self.depots) + 1}" * bool(self.depots)
            self.depots[key] = self.model.add_depot(title, *point, reload_time=record.get("reload_time", 0))
            self.model.origins |= {} if name else {self.depots[key]: record.origin}
        depot = self.labels[self.depots[key].name] = self.depots[key]
        if point[0] is not None and (depot.x, depot.y) != point:
            record.fault("depot", f"'{name}' has other coordinates in an earlier row: make them equal, or rename it")
        if (
            record.get("reloads")
            and record.get("reload_time", depot.reload_time) != depot.reload_time
            and name == record.get("depot")
        ):
            record.fault("reload_time", f"'{name}' has another one in an earlier row: make them equal, or rename it")
        return depot

    def _speed(self, record: Record) -> float:
        if self.layout.has_times:
            if "speed" in record:
                record.fault("speed", "does not go with travel times from a file, a map or a server: empty it")
            return 1
        speed = record.get("speed", self.layout.options.speed or (DEFAULT_KM_PER_HOUR if self.layout.earth else 1))
        hourly = self.layout.earth or (self.layout.from_matrix and "speed" in record and "speed" in record.table.units)
        return speed / 60 if hourly else speed

    def add(self, record: Record) -> None:
        home, away = self.layout.point(record), self.layout.point(record, "end_")
        shift, *more = self.layout.all_windows(record, at_night=True) or [(None, None)]
        if more:
            record.fault(
                "window" if "window" in record else "earliest", "is several shifts: give each a row of its own"
            )
        if "hours" in record:
            opens, closes = ([time for time in pair if time is not None] for pair in zip(shift, record["hours"]))
            shift = max(opens, default=None), min(closes, default=None)
        nights = self.layout.nights([(shift[0] or 0, shift[1] or math.inf)])
        breaks = breaks_of(self.layout, record, nights)
        count, speed = record.get("count", 1), self._speed(record)
        if len(self.model.vehicles) + count > MOST_VEHICLES:
            record.fault("count", f"brings the fleet above the limit of {MOST_VEHICLES:,} vehicles")
        if record.get("open_route") and (away[0] is not None or "end_depot" in record):
            record.warn("open_route", "is yes, so the vehicle does not go to the end that its row gives")
        if not record.sound:
            return
        end: Depot | None = (start := self._depot(record, home, record.get("depot")))
        self.labels.setdefault(record["id"], start)
        if record.get("open_route"):
            end = None
        elif away[0] is not None or "end_depot" in record:
            end = self._depot(record, away, record.get("end_depot"))
        capacity = record.load("capacity")
        profile = next((value for key, value in record.labels.items() if heading(key) == "profile"), None)
        if profile and self.layout.options.osrm and osrm.PROFILE not in self.layout.options.osrm:
            column = [heading(title) for title in record.table.sheet.header].index("profile")
            record.table.warn(record.row, column, f"does not choose the roads: put {osrm.PROFILE} in the OSRM address")
        self.vehicles[record["id"]] = [
            self.model.add_vehicle(
                record["id"] + f"-{copy + 1}" * (count > 1),
                start,
                end,
                capacity=self.unlimited | capacity if isinstance(capacity, dict) else capacity,
                shift=shift,
                speed=speed,
                profile=profile or self.layout.options.profile if self.profiled else None,
                skills=record.skills(),
                reloads=[start] if record.get("reloads") else [],
                max_reloads=record.get("reloads"),
                breaks=breaks,
                attrs=record.labels | ({"length": record["length"]} if "length" in record else {}),
                **{key: record[key] for key in _PLAIN if key in record},
            )
            for copy in range(count)
        ]

    def drop_speeds(self, source: str) -> None:
        """The list of distances has turned out to have times too."""
        if self.layout.options.speed is not None or any("speed" in record for record in self.records):
            raise InputError(f"{source}: has travel times, which do not go with a speed: make one of them a remark")
        for vehicle in self.model.vehicles:
            vehicle.speed = 1

    def check_names(self, record: Record) -> None:
        for name in record.get("vehicles", ()):
            if name not in self.ids:
                record.fault("vehicles", f"there is no vehicle '{name}': {suggest(name, self.ids)}")
