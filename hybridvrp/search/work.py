"""The state of a running search, and the small kernels that every part of it needs."""

import numpy as np

from hybridvrp.native.jit import call_back, inlined, kernel
from hybridvrp.native.state import Instance, Plan
from hybridvrp.native.struct import Struct, Table, record

SINGLE, PAIR, GROUP = range(3)
PRICE, CONFIRM = range(2)
"""What a kernel asks of the full check: see `Work.full_check`."""

JOB = record("first end kind weight gain slot absences stamp", "bulk remoteness")
"""Its visits are job_visits[first:end]. `gain` is the most prize that it can win. `slot` is its place in
`Work.absent`, or -1. `absences` counts the iterations that it spent there."""
OFFER = record("visit route cell second depot", "price")
"""Insert `visit` after `cell`. For a pair, the delivery goes after the cell `second`. For a new trip, `depot`
is not -1, and comes after the visit if `second` is 1 and before it if 0."""
MARK = record("touched seen last dirty best_last concerned")
"""For a route. `touched` and `seen` hold stamps; `last` is that of its backup."""
KNOBS = record("", "removed longest split keep blink cross refit open everywhere stay feasible again")
"""The settings of ruin and recreate, explained at workspace.Knobs."""


class Work(Struct):
    halt: bool
    """Set from Python to stop a kernel after its current step."""
    stale: bool
    """The plan was changed from Python."""
    building: bool
    fewest_vehicles: bool
    detours_may_gain: bool
    """A detour may be negative, or an offer's price too high."""
    skips_bounds: bool
    """For this iteration, the short cuts that assume otherwise are off."""
    symmetric: bool
    max_routes: int
    offer_limit: int
    close_count: int
    """How many neighbours name the routes to try."""

    excess_price: float
    warp_price: float
    broken_price: float
    refusal_price: float
    miss_price: float
    unit_price: float
    """What a leg between near neighbours costs."""
    tick_price: float
    """The same, for each unit of the time that it takes."""
    pressure: float
    """How fast the price of a missed job grows while it is missed."""
    relaxed: bool
    window: int
    window_size: int
    patience: int
    """The iterations over which the prices of overload and warp can change by a factor of about e."""
    route_price: float
    overloaded_count: int
    warped_count: int
    broken_count: int
    refused_count: int

    full_check: int
    """The address of a Callback. On PRICE it sets the two `outside` fields for the plan as it stands. On CONFIRM
    it sets `confirmed`."""
    fully_checked: bool
    confirming: bool
    checks_each_insertion: bool
    confirmed: bool
    outside_cost: int
    outside_broken: int

    stamp: int
    seen_stamp: int
    seed: int
    touched_count: int
    pending_count: int
    absent_count: int
    anchor_count: int
    offer_count: int
    dirty_count: int
    bar: float
    """What an offer must beat."""
    probing: bool
    earliest: int
    latest: int
    """The window of the visit being placed."""
    missing: int

    best_missing: int
    best_used: int
    best_cost: int
    improvements: int
    iterations: int
    examined: int
    performed: int

    random: Table
    knobs: Table
    neighbours: Table
    """[visit, rank], the visit itself first."""
    jobs: Table
    job_visits: Table
    absent: Table
    pending: Table
    keys: Table
    anchors: Table
    """[string, route or stop before it]"""
    offers: Table
    marks: Table
    concerned: Table
    """[stop]: whether the full check's rules read it."""
    touched: Table
    backup: Table
    spare: Table
    dirty: Table
    best_stops: Table


@inlined
def uniform(work: Work) -> float:
    """From 0 up to 1, by Marsaglia's xorshift."""
    bits = work.random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    work.random[0] = bits
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def below(work: Work, count: int) -> int:
    return int(uniform(work) * count)


@inlined
def score(plan: Plan, work: Work) -> float:
    """The cost of the routes, with the price of all that is wrong with them."""
    wrong = plan.excess * work.excess_price + plan.warp * work.warp_price
    wrong += plan.broken * work.broken_price + work.outside_broken * work.refusal_price
    return plan.cost + work.outside_cost + plan.used * work.route_price + wrong


@inlined
def miss_penalty(work: Work, job: int) -> float:
    return work.miss_price * work.jobs[job].weight * (1 + work.pressure * work.jobs[job].absences)


@kernel
def concerns_full_check(plan: Plan, work: Work, r: int) -> bool:
    concerned = work.marks[r].concerned != 0
    for p in range(1, plan.routes[r].last):
        concerned |= work.concerned[plan.stops[r, p]] != 0
    return concerned


@kernel
def consult(work: Work, question: int) -> None:
    call_back(work.full_check, question)


@inlined
def idle_vehicle(inst: Instance, plan: Plan, work: Work, kind: int) -> int:
    """Any idle vehicle of a kind, or -1."""
    first = inst.kinds[kind] + plan.in_use[kind]
    return plan.roster[first + below(work, inst.kinds[kind + 1] - first)] if first < inst.kinds[kind + 1] else -1
