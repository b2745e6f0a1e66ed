"""What a model holds and what plainly cannot work in it, without a search."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from hybridvrp.model.entities import ColumnNote, Dimension, Visit
from hybridvrp.model.numbers import plain
from hybridvrp.model.problem import Problem
from hybridvrp.model.statement import Statement
from hybridvrp.solve.reasons import find_impossible

_SECONDS = 30


class Load(NamedTuple):
    """The totals of one dimension. `carried` is between pairs. `capacity` is that of the fleet on one trip each."""

    dimension: Dimension
    delivered: float
    collected: float
    carried: float
    capacity: float
    too_much: bool
    """The required visits need more than the fleet holds, even with its reloads."""


@dataclass(frozen=True)
class Inspection:
    """What `Model.inspect` finds without a search.

    Attributes:
        columns: What each column of the tables was taken as.
        loads: The totals of each dimension.
    """

    columns: list[ColumnNote]
    loads: list[Load]
    impossible: dict[Visit, str]
    """The visits that no vehicle can serve even alone, each with the reason."""
    unchecked: int
    """How many visits there was no time to try."""


def inspect(model: Statement) -> Inspection:
    problem, loads = Problem(model), []
    required = [job.visits[0] for job in problem.jobs if job.required and job.kind == "visit"]
    delivery, pickup = problem.whole_loads
    for d, (key, scale) in enumerate(zip(model.dimensions, problem.load_scales)):
        totals = [plain(int(own[:, d].clip(0).sum()), scale) for own in (delivery, pickup, problem.carried)]
        capacity = math.fsum(k.capacity.get(key, 0 if k.capacity else math.inf) for k in model.vehicles)
        room = sum(spec.capacity[d] * (1 + spec.max_reloads) for spec in problem.specs)
        needed = max(int(own[required, d].sum()) for own in (delivery, pickup))
        loads.append(Load(key, totals[0], totals[1], totals[2], capacity, needed > room))
    reasons = find_impossible(problem, _SECONDS)
    impossible = {visit: reason for visit, reason in reasons.items() if reason}
    return Inspection(list(model.columns), loads, impossible, len(model.visits) - len(reasons))
