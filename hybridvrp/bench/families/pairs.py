"""Families with pickup and delivery pairs."""

from __future__ import annotations

from itertools import permutations
from pathlib import Path

from hybridvrp.bench.families.text import numbers_of, require, words_of
from hybridvrp.formats.detection import read
from hybridvrp.solve.api import Model


def darp(path: Path) -> Model:
    """Dial-a-ride: pairs with a limit on each ride."""
    (buses, _, shift, seats, ride), garage, *stops = numbers_of(path)
    model, closes = Model(path.stem, rounding="exact"), stops.pop()[6] if len(stops) % 2 else garage[6]
    model.add_depot("garage", *garage[1:3])
    for bus in range(int(buses)):
        model.add_vehicle(f"bus {bus + 1}", capacity=seats, shift=(garage[5], closes), max_duration=shift)
    visits = [model.add_visit(f"{row[0]:g}", *row[1:3], service=row[3], windows=[row[5:7]]) for row in stops]
    for on, off, row in zip(visits, visits[len(visits) // 2 :], stops):
        require(row[4] == -stops[off.index][4] > 0, f"stop {off.name} does not drop what stop {on.name} picks up")
        model.add_pair(on, off, row[4])
        model.add(off.start - on.end <= ride, name=f"ride of {on.name}")
    return model


def lifo(path: Path) -> Model:
    """Li and Lim's pairs, where only the item loaded last may be unloaded. The fleet is as large as needed."""
    model = read(path)
    model.objective, first = "vehicles", model.vehicles[0]
    for number in range(len(model.vehicles), len(model.pairs)):
        model.add_vehicle(f"spare {number}", capacity=first.capacity[0], shift=first.shift)
    for low, top in permutations(model.pairs, 2):
        stacked = (low.pickup.position < top.pickup.position) & (top.pickup.position < low.delivery.position)
        together = low.pickup.vehicle == top.pickup.vehicle
        model.add(
            (together & stacked).implies(top.delivery.position < low.delivery.position), name="last in, first out"
        )
    return model


def roads(path: Path) -> Model:
    """Pairs with windows on real travel times, with the fewest vehicles and then the least driving."""
    rows = words_of(path)
    at = {row[0]: index for index, row in enumerate(rows)}
    size, model = int(rows[at["SIZE"]][1]), Model(path.stem, objective="vehicles")
    depot, *nodes = (list(map(float, row)) for row in rows[at["NODES"] + 1 :][:size])
    model.add_depot("depot")
    visits = [model.add_visit(f"{row[0]:g}", service=row[6], windows=[row[4:6]]) for row in nodes]
    for visit, row in zip(visits, nodes):
        if row[8]:
            model.add_pair(visit, visits[int(row[8]) - 1], row[3])
    require(2 * len(model.pairs) == size - 1, f"its {size - 1} stops do not make pairs")
    for number in range(len(model.pairs)):
        model.add_vehicle(str(number + 1), capacity=float(rows[at["CAPACITY"]][1]), shift=depot[4:6])
    model.set_travel([list(map(float, row)) for row in rows[at["EDGES"] + 1 :][:size]])
    return model
