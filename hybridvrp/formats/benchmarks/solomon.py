"""Solomon's format for time windows, and Li and Lim's for pickup and delivery."""

from __future__ import annotations

from collections.abc import Sequence

from hybridvrp.formats.benchmarks.lines import Line
from hybridvrp.model.entities import Visit
from hybridvrp.model.limits import MOST_PLACES, MOST_VEHICLES
from hybridvrp.solve.api import Model

_COLUMNS = "number, x, y, demand, ready time, due date, service time"


def _build(model: Model, fleet: Line, count: float, capacity: float, rows: Sequence[Line], paired: bool) -> None:
    vehicles = fleet.whole(count, "the number of vehicles", 0, MOST_VEHICLES)
    if len(rows) > MOST_PLACES:
        raise rows[MOST_PLACES].error(f"there are more than the limit of {MOST_PLACES:,} places")
    table = [row.numbers(7 + 2 * paired, _COLUMNS + ", pickup, delivery" * paired) for row in rows]
    for expected, (row, (number, x, y, demand, ready, due, service, *_)) in enumerate(zip(rows, table)):
        if number != expected:
            raise row.error(f"this is number {number:g}, but {expected} comes next: is a line missing or repeated?")
        with row.blamed():
            if expected:
                load = None if paired else demand
                model.add_visit(str(expected), x, y, delivery=load, service=service, windows=[(ready, due)])
                continue
            if demand or service or ready > due or ready < 0:
                raise row.error("the depot must have no demand and no service time, and open before it closes")
            model.add_depot("0", x, y)
    with fleet.blamed():
        for vehicle in range(vehicles):
            model.add_vehicle(str(vehicle + 1), capacity=capacity, shift=table[0][4:6])
    if paired:
        _add_pairs(model, rows, table)


def _add_pairs(model: Model, rows: Sequence[Line], table: Sequence[Sequence[float]]) -> None:
    visits: Sequence[Visit] = model.visits
    for number, (row, fields) in enumerate(zip(rows[1:], table[1:]), 1):
        demand, pickup, delivery = fields[3], fields[7], fields[8]
        if bool(pickup) == bool(delivery):
            raise row.error("a task names either its pickup or its delivery")
        other = row.whole(pickup or delivery, "its other task (is the file cut short?)", 1, len(visits))
        if table[other][8 if pickup else 7] != number or table[other][3] != -demand:
            raise row.error(f"task {other} must name task {number} in turn, with the opposite demand")
        if delivery:
            with row.blamed():
                model.add_pair(visits[number - 1], visits[other - 1], demand)


def is_solomon(lines: Sequence[Line]) -> bool:
    return any(line.text.upper() == "VEHICLE" for line in lines[:4])


def read_solomon(lines: Sequence[Line], rounding: str | None) -> Model:
    first = next(at for at, line in enumerate(lines) if line.text.upper() == "VEHICLE")
    headings = {1: "NUMBER", 3: "CUSTOMER", 4: "CUST"}
    for offset, heading in headings.items():
        if first + offset < len(lines) and not lines[first + offset].text.upper().startswith(heading):
            raise lines[first + offset].error(f"expected the heading that starts with {heading}")
    if len(lines) <= first + 5:
        raise lines[-1].error("the file ends before the depot's line: is it cut short?")
    model = Model(lines[0].text if first else "", rounding=rounding or "dimacs")
    count, capacity = lines[first + 2].numbers(2, "vehicles, capacity")
    _build(model, lines[first + 2], count, capacity, lines[first + 5 :], paired=False)
    return model


def read_li_lim(lines: Sequence[Line], name: str, rounding: str | None) -> Model:
    count, capacity, speed = lines[0].numbers(3, "vehicles, capacity, speed")
    if speed not in (0, 1):
        raise lines[0].error(f"a speed of {speed:g} is not supported: travel time equals distance in this format")
    if len(lines) < 2:
        raise lines[0].error("the file ends before the depot's line: is it cut short?")
    model = Model(name, rounding=rounding or "exact")
    _build(model, lines[0], count, capacity, lines[1:], paired=True)
    return model
