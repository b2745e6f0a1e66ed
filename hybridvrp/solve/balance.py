"""Work that is shared evenly over the whole fleet, as terms of the objective."""

from __future__ import annotations

import math

import numpy as np

from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.language.functions import max_of, sum_of
from hybridvrp.model.numbers import number
from hybridvrp.model.problem import Problem
from hybridvrp.model.statement import Statement
from hybridvrp.model.travel import FORBIDDEN

MEASURES = ("stops", "hours")
_WEIGHT = 3
"""How far the default prices outweigh what evenness costs in driving."""


def _dearest_trip(model: Statement) -> tuple[float, float]:
    """What it costs to send a vehicle out for one visit, at most, and for each unit of that time."""
    problem, trips = Problem(model), [(0.0, 0.0)]
    visits = np.arange(problem.size)
    for spec in set(problem.specs):
        legs = [problem.travel.legs(spec.mode, *ends) for ends in ((spec.start, visits), (visits, spec.end))]
        length, time = (int((out % FORBIDDEN + back % FORBIDDEN).max(initial=0)) for out, back in zip(*legs))
        cost = (
            spec.fixed + spec.distance_rate * length + (spec.time_rate + spec.driving_rate) * time
        ) / problem.cost_scale
        trips.append((cost, cost * problem.time_scale / max(1, time)))
    return max(cost for cost, _ in trips) or 1, max(rate for _, rate in trips) or 1


def balance(model: Statement, by: str, cost: float | None) -> None:
    fleet, by = model.vehicles, one_of(by, MEASURES, "measure of work")
    if not fleet or model.objective == "vehicles":
        raise InputError(
            "balancing shares the work among all vehicles: it needs some, and not the objective 'vehicles'"
        )
    if cost is None:
        trip, rate = _dearest_trip(model)
        cost = float(f"{_WEIGHT * (trip if by == 'stops' else rate * len(fleet)):.2g}")
    if by == "hours":
        model.minimize(
            number(cost, "the cost of balance") * max_of(van.duration for van in fleet), name="balanced hours"
        )
        return
    problem = Problem(model)
    stops = sum(1 if job.kind == "visit" else len(job.visits) // len(job.choices) for job in problem.jobs)
    step = 2 if 2 * len(model.pairs) == len(model.visits) else 1
    fewest, most = (step * rounded(stops / step / len(fleet)) for rounded in (math.floor, math.ceil))
    surplus = [max_of(0, van.count() - most) for van in fleet]
    # Where visits may be left out, a shortfall would be a reason to serve those that do not pay.
    lacking = [max_of(0, fewest - van.count()) for van in fleet if all(job.required for job in problem.jobs)]
    model.minimize(number(cost, "the cost of balance") * sum_of(surplus + lacking), name="balanced stops")
