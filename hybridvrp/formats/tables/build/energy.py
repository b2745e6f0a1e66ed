"""The table of stations, and the batteries or tanks of the vehicles, as paths with refills."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hybridvrp.formats.tables.cells.parsing import Share
from hybridvrp.formats.tables.columns.table import Record
from hybridvrp.model.entities import Depot, Station, Vehicle
from hybridvrp.model.statement import Statement

_NEEDING_BATTERY = ("consumption", "start_charge", "min_charge", "refill_fully", "depot_power")


class Battery(NamedTuple):
    size: float
    consumption: float
    initial: float
    lower: float
    fully: bool


def _battery(record: Record, powered: bool) -> Battery | None:
    """A range alone is a battery that counts in distance."""
    size, reach, use = (record.get(key) for key in ("battery", "range", "consumption"))
    if size is None and reach is None:
        for key in (key for key in _NEEDING_BATTERY if record.get(key)):
            record.fault(key, "has no effect without 'battery' or 'range': give one")
        return None
    if 0 in (size, reach):
        record.fault("battery" if size == 0 else "range", "is zero: leave it empty for a vehicle that never refills")
    elif size and reach and use and abs(reach * use / size - 1) > 0.02:
        record.fault("range", f"is not the battery over the consumption, {size / use:g}: keep two of the three")
    elif not (reach or use):
        record.fault("battery", "needs the 'consumption' for each unit of distance, or the 'range'")
    elif powered and not (size or use):
        record.fault("range", "says nothing of energy, which the stations' 'power' needs: add 'battery'")
    if not record.sound:
        return None
    use = use or (size / reach if size and reach else 1)
    size = size or (reach or 0) * use
    initial, lower = (record.get("start_charge", size), record.get("min_charge", 0))
    initial, lower = (round(charge * size, 6) if isinstance(charge, Share) else charge for charge in (initial, lower))
    battery = Battery(size, use, initial, lower, "refill_fully" in record)
    if not battery.lower <= battery.initial <= size:
        key = "start_charge" if "start_charge" in record else "min_charge"
        record.fault(key, f"the charge at the start must be from min_charge up to the battery's {size:g}")
    return battery._replace(fully=record.get("refill_fully", False))


def refill_time(record: Record) -> float:
    """Of a station: the minutes for each unit. Without either column, a call takes only its service."""
    if "power" in record and ("refill_time" in record or not record["power"]):
        record.fault("power", "must be above zero, and does not go with 'refill_time'")
    return 60 / record["power"] if record.get("power") else record.get("refill_time", 0)


def _at_reloads(record: Record, vehicles: Sequence[Vehicle]) -> list[tuple[Depot, float]]:
    if not record.get("depot_power") or not vehicles:
        return []
    if not vehicles[0].reloads:
        record.fault("depot_power", "charges during a reload, but the vehicle has no 'reloads': give their number")
    return [(depot, 60 / record["depot_power"]) for depot in vehicles[0].reloads]


def add_batteries(
    model: Statement,
    fleet: Sequence[tuple[Record, Sequence[Vehicle]]],
    stations: Mapping[Station, Record],
) -> None:
    """Vehicles with the same figures share a path. A station with `vehicles` serves only those rows of the fleet."""
    times, powered = (
        {s: refill_time(record) for s, record in stations.items()},
        any("power" in r for r in stations.values()),
    )
    owners: dict[tuple[Battery, tuple[tuple[Station | Depot, float], ...]], list[Vehicle]] = {}
    for record, vehicles in fleet:
        if (battery := _battery(record, powered or "depot_power" in record)) and record.sound:
            open_to_it = (s for s, own in stations.items() if record["id"] in own.get("vehicles", [record["id"]]))
            usable = [(station, times[station]) for station in open_to_it]
            owners.setdefault((battery, (*usable, *_at_reloads(record, vehicles))), []).extend(vehicles)
    if stations and not owners and all(record.sound for record, _ in fleet):
        next(iter(stations.values())).fault(None, "no vehicle has a 'battery' or a 'range' for the stations to refill")
    for number, ((battery, refill), vehicles) in enumerate(owners.items(), 1):
        model.add_path(
            "battery" + f" {number}" * (len(owners) > 1),
            per_distance=-battery.consumption,
            initial=battery.initial,
            lower=battery.lower,
            upper=battery.size,
            refill=dict(refill),
            refill_fully=battery.fully,
            vehicles=vehicles,
        )
