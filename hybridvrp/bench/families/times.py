"""Families in which times have a price, or depend on more than the legs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from hybridvrp.bench.families.text import require, words_of
from hybridvrp.formats.documents import parse_json
from hybridvrp.formats.files import read_text
from hybridvrp.model.language.functions import max_of, sum_of
from hybridvrp.solve.api import Model


def homecare(path: Path) -> Model:
    """Caregivers with abilities, and patients who need one or two services. Lateness is allowed, at a price."""
    day: Any = parse_json(path, read_text(path))
    model, durations = Model(path.stem), {service["id"]: service["default_duration"] for service in day["services"]}
    model.add_depot("office")
    for caregiver in day["caregivers"]:
        model.add_vehicle(caregiver["id"], skills=caregiver["abilities"], distance_cost=1 / 3)
    rows, lateness = [0], []
    for row, patient in enumerate(day["patients"], 1):
        (opens, closes), visits = patient["time_window"], []
        for at, need in enumerate(patient["required_caregivers"]):
            service, windows = need.get("duration", durations[need["service"]]), [(int(opens), None)]
            visits.append(
                model.add_visit(f"{patient['id']}.{at}", service=service, windows=windows, skills=[need["service"]])
            )
        rows += [row] * len(visits)
        lateness += [max_of(0, visit.start - closes) for visit in visits]
        if len(visits) == 2:
            gap, (least, most) = visits[1].start - visits[0].start, patient["synchronization"].get("distance", (0, 0))
            model.add([gap >= least, gap <= most, visits[0].vehicle != visits[1].vehicle])
    model.set_travel(np.array(day["distances"])[np.ix_(rows, rows)])
    model.minimize((sum_of(lateness) + max_of(lateness)) / 3)
    return model


def latency(path: Path) -> Model:
    """Capacitated routes with the least sum of arrival times."""
    rows = words_of(path)
    at = {row[0]: index for index, row in enumerate(rows)}
    size, depot = int(rows[at["DIMENSION"]][1]), rows[at["DEPOT_SECTION"] + 1][0]
    places, demands = (rows[at[section] + 1 :][:size] for section in ("NODE_COORD_SECTION", "DEMAND_SECTION"))
    model = Model(path.stem, rounding="exact")
    for (name, x, y), (_, demand) in zip(places, demands, strict=True):
        if name == depot:
            model.add_depot(name, float(x), float(y))
        else:
            model.add_visit(name, float(x), float(y), delivery=float(demand))
    for number in range(int(rows[at["VEHICLES"]][1])):
        model.add_vehicle(str(number + 1), capacity=float(rows[at["CAPACITY"]][1]), distance_cost=0)
    model.minimize(sum_of(visit.start for visit in model.visits))
    return model


def electric(path: Path) -> Model:
    """Vehicles with a battery, which may charge any amount at any station. The fleet is as large as needed."""
    rows, model = words_of(path), Model(path.stem, rounding="exact", objective="vehicles")
    given = {row[0]: float(" ".join(row).split("/")[1]) for row in rows if row[-1].endswith("/")}
    for name, kind, *numbers in (row for row in rows[1:] if not row[-1].endswith("/")):
        x, y, demand, opens, closes, service = map(float, numbers)
        require(kind in ("d", "f", "c"), f"{name} is of the type '{kind}'")
        if kind == "d":
            model.add_depot(name, x, y)
            shift = opens, closes
        elif kind == "f":
            model.add_station(name, x, y, service=service, windows=[(opens, closes)])
        else:
            model.add_visit(name, x, y, delivery=demand, service=service, windows=[(opens, closes)])
    require(len(model.depots) == 1, f"it has {len(model.depots)} depots")
    for number in range(len(model.visits)):
        model.add_vehicle(str(number + 1), capacity=given["C"], shift=shift, speed=given["v"])
    refill = dict.fromkeys(model.stations, given["g"])
    model.add_path("battery", per_distance=-given["r"], initial=given["Q"], lower=0, upper=given["Q"], refill=refill)
    return model


def traffic(path: Path) -> Model:
    """Speeds by class of arc and time of day, with the least sum of route durations."""
    day: Any = parse_json(path, read_text(path))
    model, count = Model(path.stem), len(day["demands"]) - 1
    require((day["start_depot"], day["end_depot"]) == (0, count), "the depot must be its first and its last node")
    model.add_depot("depot")
    for node in range(1, count):
        model.add_visit(
            str(node),
            delivery=day["demands"][node],
            service=day["service_times"][node],
            windows=[day["time_windows"][node]],
        )
    for number in range(day["vehicle_count"]):
        model.add_vehicle(str(number + 1), capacity=day["capacity"], shift=day["horizon"], distance_cost=0, time_cost=1)
    arcs = np.ix_(range(count), [count, *range(1, count)])
    model.set_travel(np.array(day["distances"])[arcs])
    classes = np.maximum(0, np.array(day["clusters"])[arcs])
    model.set_traffic([first for first, _ in day["speed_zones"]], day["cluster_speeds"], classes=classes)
    return model
