"""The state of ruin and recreate: its settings, its own few fields, and the parts that have owners."""

from typing import Annotated, NamedTuple

import numpy as np

from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.insertions import INSERTION, Insertions
from hybridvrp.engine.state import PICKUP
from hybridvrp.jit.random import Random
from hybridvrp.jit.struct import Floats, Matrix, Struct, Table, ints, record, rows, table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.search.best import Best
from hybridvrp.search.callback import Check
from hybridvrp.search.edits import Undo
from hybridvrp.search.lns.pairs import LEAST_DETOUR, LeastDetours
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.penalties import Penalties
from hybridvrp.search.pool import Pool
from hybridvrp.search.requests import Requests
from hybridvrp.search.scales import typical_arcs

_CLOSE_NEIGHBOURS, _LONG_ROUTE = 40, 40
_PLAIN_CLOSE_NEIGHBOURS, _PLAIN_LONG_ROUTE = 25, 12
_PLAIN_WIDE_SCAN = 40
"""The cells that scans of all routes may add to an insertion, on average."""
_TRIALS_WHEN_UNSURE, _MOST_TRIALS = 6, 32
_SCANS_PER_VISIT, _MOST_REMEMBERED_SCANS = 256, 2**18
STRETCH = record("stamp first last")
"""The cells of a route between which it has neighbours of the visit. It has some if `stamp` is current."""
_TYPICAL_LEG = record("", "price length time")
"""For a kind of vehicle: a leg between near neighbours, in each of its matrices."""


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
    skip: float = 0
    """A neighbour of the seed is passed over, so that routes further away are ruined too."""
    again: float = 0.1
    """A route may lose more than one string."""
    rivals: float = 0
    """Only routes that could serve the seed are ruined."""
    tied: float = 0.8
    """The visits that rules tie to a removed one leave too."""
    decide: float = 0.1
    """A variable of the user's gets another value."""
    thorough: float = 1
    """More than the first few insertions are tried, if their estimates leave hope."""
    whim: float = 0.05
    """A bundle takes any pattern."""
    renew: float = 1
    """Ruined routes get their calls at stations anew. Below one, insertions bring calls of their own too."""
    wide: float = 0.002
    """All stations are tried on each leg, and not only those on the way."""
    urgent: float = 0
    """The jobs that were missed most go back first."""
    far: float = 0
    """The pairs with the longest rides go back first."""
    doubt: float = 0.5
    """While the plan is not complete and valid, detours are not taken to cost something."""
    haste: float = 0
    """Calls are chosen to save time too."""


_SETTINGS = record("", " ".join(Settings._fields))


class Annealing(Struct):
    """Only the kernels that direct an iteration take all of it. The others take the parts that they need."""

    stale: bool
    """The plan was changed from Python."""
    building: bool
    """Insert the absent jobs, remove none, and accept the result."""
    detours_may_gain: bool
    """A detour may be negative, or an insertion's first price too high."""
    thorough: bool
    """For this iteration: see the setting."""
    symmetric: bool
    max_routes: int
    close_count: int
    """How many neighbours name the routes to try."""
    long_route: int
    """A route with more cells is scanned only along the visit's neighbours and at its ends."""
    trials: int
    """How many insertions of a job are tried for their true price."""
    step: float
    """The mean size of the last changes that insertions made to the cost of the rules."""
    seed: int
    focus_count: int
    focus: Table
    """If there are any, the visits near which seeds are drawn. Each may stand in it three times."""
    anchor_count: int
    iterations: int
    performed: int
    settings: Annotated[Table, _SETTINGS, 1]
    neighbours: Annotated[Table, np.uint32, 2]
    anchors: Matrix
    """[string, route or stop before it]"""
    typical_legs: Annotated[Table, _TYPICAL_LEG, 1]
    marginals: Floats
    """[visit]: what the rules would charge for a detour of one leg before it."""
    repaired: bool
    """The insertion under test has changed the other stops of its route."""
    stamp: int
    stretches: Annotated[Table, STRETCH, 1]
    nearby: Table
    """The routes of the visit's neighbours, the nearest first."""
    least_detours: LeastDetours
    random: Random
    requests: Requests
    undo: Undo
    mode_undo: Undo
    """The routes that the mode under test has touched."""
    penalties: Penalties
    check: Check
    insertions: Insertions
    best: Best
    pool: Pool


def _typical_legs(search: LocalSearch) -> Table:
    inst, arcs = search.inst, typical_arcs(search, search.neighbours)
    specs = inst.fleet[search.plan.roster[inst.kinds[:-1]]]
    matrices = [(spec.price, spec.length, spec.time) for spec in specs]
    return rows(
        _TYPICAL_LEG, [tuple(max(1, np.mean(inst.arcs[at][arcs] % FORBIDDEN)) for at in own) for own in matrices]
    )


def _trials(search: LocalSearch) -> int:
    """Under rules, more are tried where these leave hope."""
    if search.check.active:
        return _TRIALS_WHEN_UNSURE
    exact = FastPath.EXACT_SCAN | (FastPath.EXACT_PAIR_SCAN if search.inst.paired else FastPath.NONE)
    return 1 if exact in search.fast_paths else 2 if search.rules.active else _TRIALS_WHEN_UNSURE


def build_annealing(search: LocalSearch) -> Annealing:
    inst, problem, count = search.inst, search.scope.problem, len(search.scope.vehicles)
    settings = Settings() if len(inst.kinds) > 2 or search.rules.tells_vehicles_apart else Settings(refit=0)
    close, long_route = _CLOSE_NEIGHBOURS, UNLIMITED if inst.windowed else _LONG_ROUTE
    if (
        FastPath.NEAR_SCAN in search.fast_paths
        and len(inst.kinds) == 2
        and (everywhere := _PLAIN_WIDE_SCAN / inst.size) < settings.everywhere
    ):
        close, long_route = _PLAIN_CLOSE_NEIGHBOURS, _PLAIN_LONG_ROUTE
        settings = settings._replace(everywhere=everywhere, cross=0.3)
    if problem.fewest_vehicles:
        settings = settings._replace(urgent=0.6, doubt=0.05)
    if 2 * np.count_nonzero(inst.nodes.role == PICKUP) > len(search.requests.table) and not inst.scheduled:
        # Each visit takes its partner with it, and a pickup's neighbours say little of the best route for the pair.
        settings = settings._replace(removed=6, longest=3, cross=0.3, everywhere=1, skip=0.5, far=0.35)
    if inst.scheduled:  # Trials are dear, and a long string leaves a gap in time that little else fits.
        settings = settings._replace(removed=5, longest=6)
    if search.rules.network.delays:
        settings = settings._replace(removed=4, longest=5, thorough=0.1)
    if inst.scheduled and inst.paired:
        settings = settings._replace(removed=6, longest=5, cross=0.6)
    if search.rules.active and not inst.allowed[: inst.size].all():
        settings = settings._replace(rivals=0.5)
    reads_order = search.rules.reads_order
    if search.check.active or reads_order:
        settings = settings._replace(renew=0.3)
    if inst.scheduled or inst.fleet.clocked.any() or inst.details.late_rate.any():
        settings = settings._replace(haste=0.2)
    if problem.travel.has_matrices and problem.model.stations:  # A station may be a short cut.
        settings = settings._replace(wide=settings.wide + 1 / (1 + len(problem.model.stations)) ** 2)
    ordered, random = reads_order or search.rules.blind, Random()
    remembered = min(1 << (_SCANS_PER_VISIT * inst.size).bit_length(), _MOST_REMEMBERED_SCANS)
    return Annealing(
        stale=True,
        detours_may_gain=problem.travel.has_matrices or inst.forbidden or ordered,
        symmetric=problem.travel.symmetric and not inst.timed and not inst.paired,
        max_routes=count,
        close_count=min(search.neighbours.shape[1] - 1, close),
        long_route=long_route,
        settings=rows(_SETTINGS, [tuple(settings)]),
        neighbours=search.neighbours,
        focus=ints(3 * inst.size),
        anchors=ints((32, 2)),
        trials=_trials(search),
        typical_legs=_typical_legs(search),
        mode_undo=Undo(search.plan),
        marginals=np.zeros(inst.size),
        random=random,
        requests=search.requests,
        undo=search.undo,
        penalties=search.penalties,
        check=search.check,
        stretches=table(STRETCH, count),
        least_detours=LeastDetours(table=table(LEAST_DETOUR, remembered if inst.paired and not inst.scheduled else 0)),
        nearby=ints(count),
        insertions=Insertions(spare_share=-1, found=table(INSERTION, _MOST_TRIALS), random=random),
        best=Best(search.plan, search.rules, problem.fewest_vehicles),
        pool=Pool(search),
    )
