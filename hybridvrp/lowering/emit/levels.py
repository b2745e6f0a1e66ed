"""Builds the tables of the bounds on levels."""

import math

import numpy as np

from hybridvrp.engine.rules.rulebook import BOUND, EXTREMES, QUANTITY, Levels
from hybridvrp.engine.state import Instance
from hybridvrp.jit.struct import Table, ints, table
from hybridvrp.lowering.passes import Lowering
from hybridvrp.lowering.recognise.forms import Program
from hybridvrp.lowering.recognise.levels import Bounds, level_bounds
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.scope import Scope


def _typical_step(steps: Table) -> float:
    """Visits with numbers in a row are near each other."""
    return max(1.0, float(np.abs(np.diagonal(steps, 1)).mean()))


def _fill(row: Table, bounds: Bounds, scope: Scope) -> None:
    row.lower, row.upper = -UNLIMITED, UNLIMITED
    for side, limits, rounded in (("lower", bounds.lower, math.ceil), ("upper", bounds.upper, math.floor)):
        scaled = [max(-UNLIMITED, min(rounded(limit * bounds.unit), UNLIMITED)) for limit in limits.values()]
        row[side][[scope.local_visit[visit] for visit in limits]] = scaled


def build_levels(lowering: Lowering, inst: Instance, path_steps: Table) -> Levels:
    """A load that can rise along a route is among them for the sake of its capacity."""
    scope, paths = lowering.scope, lowering.problem.model.paths
    found = level_bounds(scope.problem, inst.size, lowering.items(Program))
    have_rules = bool(found)
    for dimension in np.flatnonzero(inst.pickup.any(axis=0) | inst.carried.any(axis=0)).tolist():
        found.setdefault(("load", dimension), Bounds(1))
    quantities, bounds = table(QUANTITY, len(found)), table(BOUND, (len(found), len(inst.nodes)))
    for at, ((kind, index), own) in enumerate(found.items()):
        spread = int(min(own.spread(scope.visits), UNLIMITED))
        if kind == "path":
            quantities[at] = index, -1, spread, 0, 0, 1 / _typical_step(path_steps[index, 0])
        else:
            quantities[at] = -1, index, spread, 0, 0, inst.load_weight[index]
        _fill(bounds[at], own, scope)
    bounded, shape = [paths[index] for kind, index in found if kind == "path"], (len(found), inst.width)
    return Levels(
        quantities=quantities,
        bounds=bounds,
        values=ints(shape),
        excess=np.zeros(inst.width),
        before=table(EXTREMES, shape),
        after=table(EXTREMES, shape),
        have_rules=have_rules,
        have_bands=(quantities.spread < UNLIMITED).any(),
        follow_legs=any(path.per_distance or path.per_driving or path.matrix is not None for path in bounded),
    )
