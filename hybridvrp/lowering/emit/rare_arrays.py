"""Builds the arrays for traffic, breaks after driving, resources and stations. Without those, they are empty."""

from __future__ import annotations

from typing import Any

import numpy as np

from hybridvrp.engine import state
from hybridvrp.engine.state import Calls, Instance, Labelling, Refills
from hybridvrp.jit.struct import Table, ints, table
from hybridvrp.lowering.passes import Lowering
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.model.stations import Resource

_TIME_LABELS_PER_CELL, _LABELS_PER_CELL, _SPARE = 16, 64, 4096
_INSTANT = 1e-9
"""Stands for a rate of zero, where an estimate divides by it."""


def periods_of(problem: Problem) -> Table:
    roads = problem.travel.roads
    periods = table(state.PERIOD, (len(roads), 1 + max(len(road.begins) for road in roads)))
    periods.begin = periods.done = 8 * UNLIMITED
    for own, road in zip(periods, roads):
        count = len(road.begins)
        own.begin[:count], own.speed[:count], own.done[:count], own.unit = road
    return periods


def resource_row(resource: Resource, steps: int, reserve: int) -> tuple[Any, ...]:
    bounds = resource.initial, resource.lower, resource.upper, max(resource.lower, reserve)
    return (
        resource.path.index,
        steps,
        *bounds,
        resource.path.refill_fully,
        float(min(resource.rates.values(), default=0)) or _INSTANT,
    )


def rates_of(problem: Problem) -> Table:
    rates = table(state.RATE, (len(problem.model.paths), len(problem.model.stations)))
    for index, resource in problem.resources.items():
        for stop, rate in resource.rates.items():
            rates[index, stop - problem.size] = rate.numerator, rate.denominator, float(rate)
    return rates


def reserves_of(scope: Scope, lowering: Lowering) -> Table:
    reserves = ints((len(scope.problem.model.paths), len(scope.stops)), -UNLIMITED)
    for (kind, owner, path), least in lowering.reserves.items():
        if kind == "path":
            reserves[path, scope.local_visit[owner]] = least
    return reserves


def build_labelling(inst: Instance, width: int) -> Labelling:
    needed = bool(len(inst.breaks) or inst.fleet.driving_break.any() or (inst.fleet.roads >= 0).any())
    breaks = int((inst.fleet.end_break - inst.fleet.first_break).max(initial=0))
    labels = table(state.LABEL, needed * (_SPARE + _TIME_LABELS_PER_CELL * width * (1 + breaks)))
    return Labelling(floors=ints(width), labels=labels)


def build_refills(inst: Instance, width: int) -> Refills:
    return Refills(offers=table(state.OFFER, width), cells=table(state.REFILL, width))


def build_calls(inst: Instance, width: int) -> Calls:
    stations, known = range(inst.size, inst.first_depot), dict[object, int]()
    kinds = [
        known.setdefault((inst.nodes.service[stop], inst.rates[:, at].tobytes(), hours.tobytes()), len(known))
        for at, stop in enumerate(stations)
        for hours in [inst.spans[inst.details.first_span[stop] : inst.details.end_span[stop]]]
    ]
    count = bool(stations) * (_SPARE + _LABELS_PER_CELL * (width + len(stations)))
    nearest = np.argsort(inst.arcs[0, :, inst.size : inst.first_depot], axis=1, kind="stable") + inst.size
    return Calls(
        stations=nearest.astype(np.uint32),
        kinds=np.array(kinds, dtype=np.int64),
        nearest=ints(len(known)),
        saved=ints(width),
        cells=table(state.BARE, width),
        labels=table(state.CALL_LABEL, count),
        charges=table(state.CHARGE, (count, int((inst.fleet.end_resource - inst.fleet.first_resource).max(initial=0)))),
    )
