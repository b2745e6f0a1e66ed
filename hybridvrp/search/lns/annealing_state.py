"""The state of ruin and recreate: its own few fields, and the parts that have owners."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.features.feature import FastPath
from hybridvrp.engine.flow.filling import Filling
from hybridvrp.engine.insertions import INSERTION, Insertions
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined
from hybridvrp.jit.random import Random, uniform
from hybridvrp.jit.struct import Floats, Matrix, Struct, Table, ints, record, rows, table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.travel import FORBIDDEN
from hybridvrp.search.best import Best
from hybridvrp.search.callback import Check
from hybridvrp.search.edits import Undo
from hybridvrp.search.lns.pairs import LEAST_DETOUR, LeastDetours
from hybridvrp.search.lns.tactics import Tactics, draw
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.penalties import Penalties
from hybridvrp.search.pool import Pool
from hybridvrp.search.requests import Requests
from hybridvrp.search.scales import typical_arcs

_CLOSE_NEIGHBOURS, _LONG_ROUTE = 40, 40
_NEAR_SCAN_NEIGHBOURS, _NEAR_SCAN_ROUTE, _NEAR_SCAN_FROM = 25, 12, 160
"""The same two on the fast path NEAR_SCAN, which pays from so many visits."""
_BLINK = 0.01
_MOST_STRINGS, _TRIALS_UNDER_RULES = 32, 2
_TRIALS_WHEN_UNSURE, _MOST_TRIALS = 6, 32
_SCANS_PER_VISIT, _MOST_REMEMBERED_SCANS = 256, 2**18
_WORK_OF_EDIT, _WORK_OF_CELL, _WORK_OF_FULL_CELL = 30, 1, 10
"""In positions scanned. A cell takes longer if it is timed in full, and again if rules see it."""
_WORK_OF_THOROUGH = 50
"""A thorough repair takes about so many times as long."""
STRETCH = record("stamp first last")
"""The cells of a route between which it has neighbours of the visit. It has some if `stamp` is current."""
_TYPICAL_LEG = record("", "price length time")
"""For a kind of vehicle: a leg between near neighbours, in each of its matrices."""


class Before(Struct):
    """How things stood when the present move began, or the mode under test."""

    top: int
    rule_cost: int
    rule_violation: int
    checked_cost: int
    refused: int
    examined: int


class Exchange(Struct):
    """The move under test in `stretches`, and the sums of those that were carried out."""

    first: int
    middle: int
    last: int
    """Its three cuts."""
    turns_first: bool
    turns_second: bool
    shifts: bool
    """It moves the bands of the levels."""
    room: int
    foreseen: float


class Annealing(Struct):
    """Only the kernels that direct an iteration take all of it. The others take the parts that they need."""

    stale: bool
    """The plan was changed from Python."""
    building: bool
    """Insert the absent requests, remove none, and accept the result."""
    detours_may_gain: bool
    """A detour may be negative, or an insertion's first price too high."""
    prices_routes: bool
    """Rules or stocks add to an insertion a price that depends on its route."""
    price_may_fall: bool
    """That price can be negative."""
    many_trials: bool
    """Whether this iteration has that tactic."""
    looks_ahead: bool
    compares_modes: bool
    last_activity_first: bool
    shifting: bool
    noisy: bool
    """Likewise."""
    policy: int
    """By which it chooses amounts."""
    spoilt: bool
    """A change of amounts has left a route invalid or the rules without a schedule, so the move must be undone."""
    vehicles_differ: bool
    has_companions: bool
    symmetric: bool
    reversible: bool
    """A stretch costs the same in both directions."""
    order_gain: float
    """The most that a move of stretches is hoped to save in the tables on order."""
    max_routes: int
    barred: Table
    """[route]: whether it gets no insertions for now."""
    close_count: int
    """How many neighbours name the routes to try."""
    long_route: int
    """A route with more cells is scanned only along the visit's neighbours and at its ends."""
    trials: int
    """How many insertions of an activity are tried for their true price."""
    blink: float
    """The chance that a position is overlooked."""
    step: float
    """The mean size of the last changes that insertions made to the cost of the rules."""
    seed: int
    focus_count: int
    focus: Table
    """If there are any, the visits near which seeds are drawn. Each may stand in it three times."""
    anchor_count: int
    iterations: int
    performed: int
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
    tactics: Tactics
    before: Before
    before_mode: Before
    requests: Requests
    undo: Undo
    mode_undo: Undo
    """The routes that the mode under test has touched."""
    penalties: Penalties
    check: Check
    insertions: Insertions
    best: Best
    pool: Pool
    filling: Filling
    exchange: Exchange


@inlined
def uses(state: Annealing, tactic: int) -> bool:
    return draw(state.tactics, state.random, tactic)


@inlined
def happens(state: Annealing, chance: float) -> bool:
    return uniform(state.random) < chance


@inlined
def count_edit(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, r: int) -> None:
    """Count the work of changing a route."""
    in_full = _WORK_OF_FULL_CELL * (inst.keeps_timing + rules.active)
    in_full *= _WORK_OF_THOROUGH if inst.repairs and plan.repair.thorough else 1
    state.tactics.work += _WORK_OF_EDIT + (_WORK_OF_CELL + in_full) * plan.routes[r].last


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
    return 1 if exact in search.fast_paths else _TRIALS_UNDER_RULES if search.rules.active else _TRIALS_WHEN_UNSURE


def build_annealing(search: LocalSearch) -> Annealing:
    inst, problem, count = search.inst, search.scope.problem, len(search.scope.vehicles)
    rules, random, mixed_fleet = search.rules, Random(), len(search.plan.in_use) > 1
    close, long_route = _CLOSE_NEIGHBOURS, UNLIMITED if inst.windowed else _LONG_ROUTE
    if FastPath.NEAR_SCAN in search.fast_paths and not mixed_fleet and inst.size > _NEAR_SCAN_FROM:
        close, long_route = _NEAR_SCAN_NEIGHBOURS, _NEAR_SCAN_ROUTE
    close = int(close * search.visits_per_job()) if inst.has_flow else close
    remembered = min(1 << (_SCANS_PER_VISIT * inst.size).bit_length(), _MOST_REMEMBERED_SCANS)
    return Annealing(
        stale=True,
        blink=_BLINK,
        detours_may_gain=inst.short_cuts or inst.forbidden or rules.reads_order or rules.blind,
        prices_routes=rules.active or inst.flow.has_sources,
        price_may_fall=rules.may_fall or inst.flow.sources.cost.any(),
        vehicles_differ=mixed_fleet or rules.tells_vehicles_apart,
        symmetric=problem.travel.symmetric and not inst.timed and not inst.paired,
        has_companions=search.visits_per_companionship() > 1,
        max_routes=count,
        barred=ints(count),
        close_count=min(search.neighbours.shape[1] - 1, close),
        long_route=long_route,
        tactics=Tactics(),
        before=Before(),
        before_mode=Before(),
        neighbours=search.neighbours,
        focus=ints(3 * inst.size),
        anchors=ints((_MOST_STRINGS, 2)),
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
        filling=Filling(inst.flow),
        exchange=Exchange(),
        reversible=problem.travel.symmetric,
        order_gain=np.abs(rules.orders["cost"]).max(),
    )
