"""The state of ruin and recreate: its settings, its own few fields, and the parts that have owners."""

from typing import Annotated, NamedTuple

import numpy as np

from hybridvrp.native.solution import Solution
from hybridvrp.native.struct import Matrix, Struct, Table, ints, record, rows, table
from hybridvrp.search.annealing.insertions import INSERTION, Insertions
from hybridvrp.search.best import Best
from hybridvrp.search.callback import Check
from hybridvrp.search.chance import Random
from hybridvrp.search.edits import Undo
from hybridvrp.search.jobs import Jobs
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.prices import Prices

_CLOSE_NEIGHBOURS = 40
_TRIALS_WHEN_UNSURE = 6


class Settings(NamedTuple):
    """The settings of ruin and recreate. All but the first two are chances."""

    removed: float = 10
    """Visits removed in an iteration, on average."""
    longest: float = 10
    """The longest string."""
    split: float = 0.5
    """A string spares some visits in its middle..."""
    keep: float = 0.95
    """...and spares one more."""
    blink: float = 0.01
    """A position is overlooked."""
    cross: float = 0.15
    """Two ruined routes swap tails."""
    refit: float = 0.1
    """A ruined route changes to another kind of vehicle."""
    open: float = 0.02
    """A removed visit must start a new route."""
    everywhere: float = 0.25
    """All routes are tried, not only those nearby."""
    stay: float = 0.9
    """The seed is near the last one."""
    again: float = 0.1
    """A route may lose more than one string."""


_SETTINGS = record("", " ".join(Settings._fields))


class Annealing(Struct):
    """Only the kernels that direct an iteration take all of it. The others take the parts that they need."""

    stale: bool
    """The plan was changed from Python."""
    building: bool
    """Insert the absent jobs, remove none, and accept the result."""
    detours_may_gain: bool
    """A detour may be negative, or an insertion's first price too high."""
    symmetric: bool
    max_routes: int
    close_count: int
    """How many neighbours name the routes to try."""
    seed: int
    anchor_count: int
    iterations: int
    performed: int
    settings: Annotated[Table, _SETTINGS, 1]
    neighbours: Annotated[Table, np.uint32, 2]
    anchors: Matrix
    """[string, route or stop before it]"""
    random: Random
    jobs: Jobs
    undo: Undo
    prices: Prices
    check: Check
    insertions: Insertions
    best: Best


def _scan_is_exact(solution: Solution) -> bool:
    inst, rules = solution.inst, solution.rules
    if len(inst.breaks) or len(inst.reloads) or inst.details.late_rate.any() or inst.details.setup.any():
        return False
    if inst.keeps_timing and (inst.paired or inst.several_windows):
        return False
    return not (rules.linked or rules.ordered)


def build_annealing(search: LocalSearch) -> Annealing:
    inst, problem, count = search.inst, search.scope.problem, len(search.scope.vehicles)
    settings = Settings() if len(inst.kinds) > 2 or search.lowering.programs else Settings(refit=0)
    ordered, random = search.rules.ordered, Random()
    return Annealing(
        stale=True,
        detours_may_gain=problem.travel.has_matrices or inst.forbidden or ordered,
        symmetric=problem.travel.symmetric and not inst.timed and not inst.paired,
        max_routes=count,
        close_count=min(search.neighbours.shape[1] - 1, _CLOSE_NEIGHBOURS),
        settings=rows(_SETTINGS, [tuple(settings)]),
        neighbours=search.neighbours,
        anchors=ints((32, 2)),
        random=random,
        jobs=search.jobs,
        undo=search.undo,
        prices=search.prices,
        check=search.check,
        insertions=Insertions(
            limit=1 if _scan_is_exact(search) and not search.check.active else _TRIALS_WHEN_UNSURE,
            seen=ints(count),
            found=table(INSERTION, _TRIALS_WHEN_UNSURE),
            random=random,
        ),
        best=Best(search.plan, problem.fewest_vehicles),
    )
