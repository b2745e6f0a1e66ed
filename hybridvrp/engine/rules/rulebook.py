"""The layout of a scope's rules in compiled form.

Each variable that a rule reads has a slot in the Store. A program computes one number from some slots, and runs only
when one of them has changed. Its value goes to a target: the cost, the measure of what is broken, the guard of some
time constraints, or an aggregate, which is a long sum or maximum that other programs read.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from hybridvrp.engine.schedule.network import Network
from hybridvrp.engine.store import Store, put
from hybridvrp.jit.kernels import inlined
from hybridvrp.jit.struct import Floats, Matrix, Struct, Table, record, record_of

LOAD, CONSTANT, ADD_LOAD, SCALE, AT_LEAST, ADD, AT_MOST, IS_ZERO, NEED, NEED_TOP, KEEP_IF = range(11)
MULTIPLY, MAXIMUM, LOOKUP, CEILING, JUMP, JUMP_BY_TOP, CALL, OVERLAP, OVERLOAD = range(11, 20)
"""NEED ends a program without a value unless its condition holds. KEEP_IF leaves the number below the top of the stack
if the top is true, and otherwise NOTHING. A jump passes over so many instructions. CALL asks Python for the value of
expression number `a` at the `b` numbers on top. The last two take so many too: see `sweeps`."""
TO_COST, TO_VIOLATION, TO_GUARD = range(-3, 0)
NOTHING = -(1 << 61)
"""An argument of a maximum that has no value."""
EXP_UNIT = 2.0**30
NO_TIME, OWN_TIME, ARRIVAL = range(3)
"""Of a node: nothing, its time, or the arrival at its visit."""

(ROUTE, SERVED, VEHICLE, POSITION, NEXT, PREVIOUS, LEG, REACHED, ABOARD, PATH, STAY, AMOUNT) = range(12)
(USED, COUNT, TOTAL, GREATEST, DISTANCE, DRIVING, DURATION, PATH_END, DELIVERED) = range(12, 21)
ORDER_COST, ORDER_VIOLATION, DECISION, MODE = range(21, 25)
"""The kinds of slot. ROUTE is the route of a visit, or -1. The two of ORDER are a route's sums over `orders`."""


class Instruction(NamedTuple):
    op: int
    a: int = 0
    b: int = 0


class Program(NamedTuple):
    """code[first:end] on a stack, reading the slots in `Rulebook.operands` from `operands`. A violation is its value
    over `scale`. It is zero unless the visits `one` and `other` share a route, if there are such. The related range is
    that of a guard's edges, or of the decisions that it reads in `Rulebook.related`."""

    first: int
    end: int
    operands: int
    slot: int
    target: int
    scale: int = 1
    one: int = -1
    other: int = -1
    first_related: int = 0
    end_related: int = 0


class Aggregate(NamedTuple):
    """The sum, or the `largest`, of programs[first:end]. A maximum that is a cost is flat almost everywhere, so the
    search is steered by `weight * width * log(sum(exp((term - level) / width)))`. That sum is in the slot `smooth`, in
    units of 1 / EXP_UNIT, and the slot after it has what this adds to the true cost."""

    slot: int
    first: int
    end: int
    largest: bool
    smooth: int
    weight: float
    level: float = 0
    width: float = 0


class Probe(NamedTuple):
    """A node that a program reads, and what of it may do better if it is `later`. There is nothing to gain while the
    program's value is `least`, or the slot `guard` does not have the value `key`. `wait` counts down to its next
    search of a plateau, which has been in vain `misses` times in a row."""

    program: int
    least: int
    node: int
    later: int
    guard: int
    key: int
    has_slope: bool
    """Its program measures a clash, so one tick tells whether the node is in it."""
    wait: int = 0
    misses: int = 0


INSTRUCTION, PROGRAM, AGGREGATE, PROBE = map(record_of, (Instruction, Program, Aggregate, Probe))
OWNER = record(
    "first_same end_same first_different end_different first_tie end_tie first_share end_share "
    "first_decision end_decision first_companion end_companion ordered"
)
"""For each visit and then each vehicle, its ranges in `Rulebook.related`. The visits of the first must have the same
vehicle, and those of the second a different one. Ties are the visits that small rules bind it to. Shares are: total,
weight, total, weight... Companions are those of its ties whose vehicles its own decides, such as the visits of a
customer who keeps one driver."""
CHOICE = record("lowest step count repairable restless near")
"""A user's variable. One that guards times is not `repairable`: it changes only by a move of its own. It is `restless`
if its programs can cost less than nothing."""
RECURRENCE = record("program initial at_visits at_ends")
"""A path with a step, or a sum over legs. The program gives its value after the leg in the slots from `Rulebook.leg`.
The last two are the first slots of its values, or -1."""
BEFORE, LEG_DISTANCE, LEG_DRIVING, ORIGIN, DESTINATION, LEG_LOAD = range(6)
"""The slots of a leg. The loads of further dimensions follow."""
ANSWER = record("digest value")
ENTRY = record("key value")
EVENT = record("time value")
ORDER = record("cost violation")


class Calls(Struct):
    """For the expressions that only Python evaluates."""

    address: int
    """Of a Callback. It gets the number of the expression, reads its `arguments`, and sets `value`."""
    value: int
    arguments: Table
    answers: Annotated[Table, ANSWER, 1]
    """A hash table of earlier ones, with a power of two of rows."""


QUANTITY = record("path dimension spread floor shift", "weight")
"""It is a path or a dimension of the load, and the other is -1. Its band begins at `floor`, and the move under test
would `shift` that. Its `weight` makes excess count in visits."""
BOUND = record("lower upper own_lower own_upper first_gap end_gap")
"""The first two also count the gaps to visits on other routes, as those last stood."""
GAP = record("other slot below above")
"""The level may be so far below and above that of another visit, which is in this slot."""
EXTREMES = record("least greatest below above")
"""Over some cells: the least and the greatest level, and how far any is below and above its bounds at most. Within the
bounds, those two are negative."""


class Levels(Struct):
    """See `levels`."""

    quantities: Annotated[Table, QUANTITY, 1]
    bounds: Annotated[Table, BOUND, 2]
    """[quantity, stop]"""
    gaps: Annotated[Table, GAP, 1]
    values: Matrix
    """[quantity, cell]"""
    excess: Floats
    """[cell]: of all quantities, up to there."""
    before: Annotated[Table, EXTREMES, 2]
    after: Annotated[Table, EXTREMES, 2]
    """[quantity, cell]: of the visits up to there, and from there on."""
    estimating: bool
    """Those two are of the route being scanned."""
    worst: float
    """The greatest excess on that route."""
    stake: float
    """The price of the violation that this excess is taken to cause."""
    have_rules: bool
    """Some bound is that of a rule, and not only a capacity."""
    have_bands: bool
    follow_legs: bool
    """Some level depends on the order of the visits before it."""


class Rulebook(Struct):
    active: bool
    """There is any rule that the Instance does not hold."""
    tagged: bool
    reads_assignment: bool
    """Some program depends only on who serves whom."""
    sloped: bool
    """Some cost depends on the distance, driving or duration of a route."""
    costs: bool
    tells_vehicles_apart: bool
    """Some rule treats vehicles of one kind differently."""
    may_fall: bool
    """An insertion can lower the cost of some rule."""
    blind: bool
    """It can do so in a way that the estimate of an insertion does not see."""
    reads_order: bool
    """Some program reads more of a route than who is on it, and not only to price its times."""
    reads_legs: bool
    """Some rule reads how long legs take, and that depends on the schedule."""
    presses: bool
    """Stops are delayed, and the terms of a broken rule have a say in that."""
    pinned: int
    """The decision that the present move has set, or -1."""
    changed_count: int
    near_count: int
    distance_slope: float
    driving_slope: float
    duration_slope: float
    """The answers of `slopes`."""
    bases: Table
    """The first slot of each kind, or -1 if no rule reads it. From there: [dimension, path or total; owner]."""
    code: Annotated[Table, INSTRUCTION, 1]
    programs: Annotated[Table, PROGRAM, 1]
    aggregates: Annotated[Table, AGGREGATE, 1]
    operands: Table
    stack: Table
    events: Annotated[Table, EVENT, 1]
    """Scratch for `sweeps`."""
    entries: Annotated[Table, ENTRY, 1]
    """Lookup tables: sorted keys with their values, each table followed by its default."""
    owners: Annotated[Table, OWNER, 1]
    related: Table
    decisions: Annotated[Table, CHOICE, 1]
    near: Table
    """The decisions whose programs have run."""
    listed_visits: Matrix
    """[request whose modes are listed, activity], padded with -1. Its MODE slot has a bit for each that is served."""
    order_of: Annotated[Table, np.int32, 2]
    """[first visit of a job, that of another]: their row in `orders`. Row 0 asks nothing."""
    orders: Annotated[Table, ORDER, 2]
    """[row, 3 * a + b], where a of the other job's visits come before the job's first, and b before its last."""
    bounds_tell_order: bool
    """Those tables have no costs and no pairs, so all that they ask of an insertion is within `bound_order`."""
    first_in_order: int
    end_in_order: int
    """Its answers."""
    weights: Matrix
    """[table, visit]: those of which GREATEST has the largest on each route."""
    path_steps: Annotated[Table, np.int64, 4]
    """[path, mode, from, to]"""
    path_initials: Table
    path_rates: Table
    """[path]: what it gains for each tick of driving."""
    recurrences: Annotated[Table, RECURRENCE, 1]
    recurs_on: Annotated[Table, np.uint8, 2]
    """[route, recurrence]: whether a rule reads it there."""
    leg: int
    drives: Table
    """Scratch: [cell], the driving on the way to it."""
    calls: Calls
    levels: Levels
    work: Table
    """[program]: the instructions that it has run, which tell the rules that take the time."""
    order_work: int
    probes: Annotated[Table, PROBE, 1]
    first_probe: Table
    """[node]: those that a change of its time calls for begin here."""
    changed: Matrix
    """[place, route or whether it only gained visits]"""
    store: Store
    network: Network


def has_rules(model: Any) -> bool:
    return model.rules.active


@inlined
def set_slot(rules: Rulebook, code: int, index: int, value: int) -> None:
    if rules.bases[code] >= 0:
        put(rules.store, rules.bases[code] + index, value)
