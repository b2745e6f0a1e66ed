"""Orders with dates beside clock times. The fleet works each of those days alike, as a vehicle for each day."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from hybridvrp.formats.tables.cells.calendar import Calendar
from hybridvrp.formats.tables.cells.windows import DAY
from hybridvrp.formats.tables.columns.headings import names_a_limit
from hybridvrp.formats.tables.columns.meanings import MAPPED
from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.model import arguments
from hybridvrp.model.entities import Vehicle, Visit, Window
from hybridvrp.model.errors import InputError
from hybridvrp.model.limits import MOST_VEHICLES
from hybridvrp.model.statement import Statement

FLEET_NUMBER = "fleet number"
"""The attribute that the days of one vehicle share."""
_MOST_DAYS = 366


def dates_of(records: Sequence[Record], times: Calendar, date_order: str | None) -> dict[str, dt.date]:
    """By the ids of the orders that have one. None at all where the times have their own dates, or are no clock's."""
    dated = [record for record in records if "date" in record]
    calendar, found = Calendar([record["date"] for record in dated], date_order, None, False, False), {}
    if "origin" in times.style or len(calendar.dates) > 1 == len({record["date"] for record in dated}):
        return {}
    for record in dated:
        try:
            found[record["id"]] = calendar.origin + dt.timedelta(minutes=calendar.minutes(record["date"], None, False))
        except ValueError as error:
            record.fault("date", error)
    if len(set(found.values())) > 1 and not times.by_the_clock and (times.has_times or not times.on_earth):
        table, cause = dated[0].table, "has several dates, but the times are plain numbers and not those of a clock"
        title = table.sheet.header[table.columns["date"]]
        if table.how["date"] == MAPPED or names_a_limit(title):
            dated[0].fault("date", f'{cause}: write times such as 08:00, or give --column "{title}=remark"')
        else:
            dated[0].warn("date", f"{cause}, so the plan takes no account of it")
        return {}
    return found


def _on(days: Iterable[int], windows: Sequence[Window]) -> tuple[Window, ...]:
    """Without an end of its own, a window closes with its day."""
    spans = [(opens, max(DAY, opens) if closes == math.inf else closes) for opens, closes in windows or [(0, DAY)]]
    return arguments.windows([(a + DAY * day, b + DAY * day) for day in days for a, b in spans], "a window")


def _spread_fleet(model: Statement, days: Mapping[int, dt.date]) -> dict[tuple[Vehicle, int], Vehicle]:
    fleet, copies = model.vehicles, {}
    if len(fleet) * len(days) > MOST_VEHICLES:
        raise InputError(f"{len(fleet):,} vehicles on {len(days)} days are more than the limit of {MOST_VEHICLES:,}")
    model.clear_fleet()
    for day, date in days.items():
        for vehicle in fleet:
            own = copies[vehicle, day] = model.add_copy(vehicle, f"{vehicle.name} on {date.day} {date:%b %Y}")
            (own.shift,), own.attrs = _on([day], [vehicle.shift]), vehicle.attrs | {FLEET_NUMBER: vehicle.index}
            own.breaks = tuple(b if b.limit else replace(b, windows=_on([day], b.windows)) for b in vehicle.breaks)
    return copies


def _spread_order(visit: Visit, days: Sequence[int], fleet: tuple[Vehicle, ...]) -> None:
    ends_at = max(vehicle.shift[1] - DAY * days[-1] for vehicle in fleet) if fleet else DAY
    windows = [(opens, max(opens, ends_at) if closes == math.inf else closes) for opens, closes in visit.windows]
    visit.windows, visit.vehicles = _on(days, windows) if windows else (), fleet
    visit.release += DAY * days[0] * bool(visit.release)
    visit.due = None if visit.due is None else visit.due + DAY * days[-1]


def spread_over_days(model: Statement, dates: Mapping[str, dt.date]) -> None:
    """An order without a date may be served on any day. Times then count from the start of the first."""
    first, fleet = min(dates.values()), model.vehicles
    days = {(date - first).days: date for date in sorted(set(dates.values()))}
    if len(days) == 1:
        model.source["date"] = first.isoformat()
        return
    if max(days) > _MOST_DAYS:
        raise InputError(f"the orders' dates run from {first} to {days[max(days)]}, which is more than a year")
    copies = _spread_fleet(model, days)
    fleets: dict[object, tuple[Vehicle, ...]] = {}
    for visit in model.visits:
        own = ((dates[visit.name] - first).days,) if visit.name in dates else tuple(days)
        if (key := (own, visit.vehicles)) not in fleets:
            fleets[key] = tuple(copies[vehicle, day] for day in own for vehicle in visit.vehicles or fleet)
        _spread_order(visit, own, fleets[key])
    for station in model.stations:
        station.windows = station.windows and _on(range(max(days) + 2), station.windows)
    for path in (path for path in model.paths if path.vehicles is not None):
        path.vehicles = tuple(copies[vehicle, day] for day in days for vehicle in path.vehicles or ())
    pattern = model.source["clock"].get("pattern", "%H:%M")
    model.source["clock"] = {"pattern": f"%Y-%m-%d {pattern}", "origin": first.isoformat()}
