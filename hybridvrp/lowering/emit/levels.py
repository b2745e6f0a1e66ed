"""Builds the tables of the bounds on levels."""

import math
from collections import defaultdict

import numpy as np

from hybridvrp.engine.rules.rulebook import ABOARD, BOUND, EXTREMES, GAP, PATH, QUANTITY, Levels
from hybridvrp.engine.state import Instance
from hybridvrp.jit.struct import Table, ints, rows, table
from hybridvrp.lowering.passes import Lowering
from hybridvrp.lowering.recognise.forms import Program
from hybridvrp.lowering.recognise.levels import Bounds, level_bounds
from hybridvrp.model.numbers import UNLIMITED, Number
from hybridvrp.model.scope import Scope


def _typical_step(steps: Table) -> float:
    """Visits with numbers in a row are near each other."""
    return max(1.0, float(np.abs(np.diagonal(steps, 1)).mean()))


def _scaled(limit: Number, unit: int) -> int:
    """Rounded down."""
    return max(-UNLIMITED, min(math.floor(limit * unit), UNLIMITED))


def _fill(row: Table, bounds: Bounds, scope: Scope) -> None:
    row.own_lower, row.own_upper = -UNLIMITED, UNLIMITED
    for side, limits, sign in (("own_lower", bounds.lower, -1), ("own_upper", bounds.upper, 1)):
        scaled = [sign * _scaled(sign * limit, bounds.unit) for limit in limits.values()]
        row[side][[scope.local_visit[visit] for visit in limits]] = scaled
    row.lower, row.upper = row.own_lower, row.own_upper


def _add_gaps(row: Table, bounds: Bounds, scope: Scope, base: int, gaps: list[tuple[int, int, int, int]]) -> None:
    """`base` is the first slot of the quantity."""
    own: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(lambda: [UNLIMITED, UNLIMITED]))
    for high, low, limit in bounds.gaps:
        for one, other, side in ((low, high, 0), (high, low, 1)):
            sides = own[scope.local_visit[one]][scope.local_visit[other]]
            sides[side] = min(sides[side], _scaled(limit, bounds.unit))
    for visit, others in own.items():
        row.first_gap[visit], row.end_gap[visit] = len(gaps), len(gaps) + len(others)
        gaps += [(other, base + other, below, above) for other, (below, above) in others.items()]


def build_levels(lowering: Lowering, inst: Instance, path_steps: Table, bases: list[int]) -> Levels:
    """A load that can rise along a route is among them for the sake of its capacity."""
    scope, paths = lowering.scope, lowering.problem.model.paths
    found = level_bounds(scope.problem, inst.size, lowering.items(Program))
    have_rules = bool(found)
    for dimension in np.flatnonzero(inst.pickup.any(axis=0) | inst.carried.any(axis=0)).tolist():
        found.setdefault(("load", dimension), Bounds(1))
    quantities, bounds = table(QUANTITY, len(found)), table(BOUND, (len(found), len(inst.nodes)))
    gaps: list[tuple[int, int, int, int]] = []
    for at, ((kind, index), own) in enumerate(found.items()):
        spread = int(min(own.spread(scope.visits), UNLIMITED))
        if kind == "path":
            quantities[at] = index, -1, spread, 0, 0, 1 / _typical_step(path_steps[index, 0])
        else:
            quantities[at] = -1, index, spread, 0, 0, inst.load_weight[index]
        _fill(bounds[at], own, scope)
        _add_gaps(bounds[at], own, scope, bases[PATH if kind == "path" else ABOARD] + index * inst.size, gaps)
    bounded, shape = [paths[index] for kind, index in found if kind == "path"], (len(found), inst.width)
    return Levels(
        quantities=quantities,
        bounds=bounds,
        gaps=rows(GAP, gaps),
        values=ints(shape),
        excess=np.zeros(inst.width),
        before=table(EXTREMES, shape),
        after=table(EXTREMES, shape),
        have_rules=have_rules,
        have_bands=(quantities.spread < UNLIMITED).any(),
        follow_legs=any(path.per_distance or path.per_driving or path.matrix is not None for path in bounded),
    )
