"""Layouts of the arrays that kernels read and write.

Within a scope, stops are numbered: its visits, all stations, its depots, then `nowhere`. Route r is that of the scope's
vehicle r. Its cell 0 is the start, cell `last` the end, a station between them a call, and a depot a reload.
"""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from hybridvrp.engine.flow.state import Flow
from hybridvrp.jit.struct import Floats, Matrix, Struct, Table, record
from hybridvrp.model.numbers import UNLIMITED

VIOLATION_UNIT = 16
"""What one broken thing adds to `Plan.violation`. A rule broken by less than a visit's worth adds less."""
NEVER = 1e30
"""A price that nothing is worth."""
BEYOND_ALL = 8 * UNLIMITED
"""A time or a cost that no route reaches."""
FREE_CELLS = 4
"""A route that may still grow has room for so many more."""
PICKUP, DELIVERY = 1, 2

NODE = record("open close service amount prize request role partner")
"""A stop: the hull of its windows, its first delivery, and for a pair its role and its other visit."""
DETAIL = record("first_span end_span setup site release due late_rate row")
"""What few models use. Its windows are spans[first_span:end_span]; `row` is what `visit.next` calls it."""
SPEC = record(
    "start end open close capacity fixed rate price price_in time time_in length kind time_rate max_duration "
    "max_distance max_stops max_reloads breaks rest clocked mode plain roads limits driving_rate "
    "wage resources number"
)
"""An arc costs `rate` times its entry in arcs[price]. `_in` matrices are transposed. `rest` sums its `breaks` with
windows, and it has so many `limits` on hours.
It is `clocked` if its duration matters. Under traffic, the matrix `time` is the least that each arc can take,
`plain` what it takes without traffic, and `roads` has its road; otherwise `roads` is -1. `wage` is `time_rate`, also
where the schedule prices it."""
ROUTE = record(
    "last ok cost load violation visits reloads distance driving work duration departure surcharge slot warp "
    "break_time congestion digest summed length",
    "excess",
)
"""`work` is its time without waiting. `surcharge` is the part of `cost` that is not due to arcs, prizes or the use of
the vehicle. `slot` is the vehicle's place in the roster. `break_time` is the least time for driving breaks, and
`congestion` what traffic adds to the driving. `digest` is a hash of the stops and the kind of vehicle, kept where there
are pairs. It is `summed` while `Plan.timing` is up to date. `length` sums its arcs in the matrix `price`."""
CELL = record("leg drive ready latest")
"""Price and time to the next cell; the earliest time to leave this one; the latest time to start it."""
TIMING = record("stay open close spent leave_by back_from trip start")
"""`spent` runs from departure to this start without waiting. The cells up to here allow no departure after
`leave_by`, and those from here no arrival before `back_from`. `trip` is the cell of the last depot. Under
traffic, legs take as long as they do on the schedule that has this `start`."""
LOAD = record("aboard before after")
"""The load on leaving a cell, and its peak within the trip up to there and from there."""
LABEL = record("time work begun driving taken late arrival start parent", "slope")
"""See `schedule.labels`. `work` is left on its leg. `taken` is -1 once it is beaten. `slope` is how its time moves with
the departure. `begun` has a bit for each limit on hours whose break has had its first part."""


class Instance(Struct):
    """A scope of a problem. Its arrays are only read, except that the flow writes the loads of the amounts that it
    chooses. The features add fields for their own state."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    size: int
    first_depot: int
    width: int
    """The cells that a route has room for."""
    features: int
    """A bit for each of the list that is present."""
    repairs: bool
    """Some feature can give a route other stops beside its visits."""
    horizon: int
    timed: bool
    keeps_timing: bool
    """Time is more than single windows: `Plan.timing` is kept."""
    scheduled: bool
    """Rules read times, so the schedule places breaks and prices lateness and wages, and routes keep only slack."""
    windowed: bool
    """Some visit has a window, so the nearest places for it may not do."""
    plain_load: bool
    """One dimension of deliveries on one trip: `Route.load` is enough, and `Plan.loads` is not kept."""
    short_cuts: bool
    """A way round by another stop may be shorter than the direct one."""
    forbidden: bool
    paired: bool
    has_flow: bool
    several_windows: bool
    arcs: Annotated[Table, np.int64, 3]
    """[matrix, from, to]"""
    nodes: Annotated[Table, NODE, 1]
    details: Annotated[Table, DETAIL, 1]
    spans: Matrix
    """[span, open or close]"""
    delivery: Matrix
    pickup: Matrix
    carried: Matrix
    """[stop, dimension], like the two before. Negative at a pair's delivery."""
    capacity: Matrix
    """[route, dimension]"""
    load_weight: Floats
    """[dimension]: one over the mean demand, so that excess counts in visits."""
    fleet: Annotated[Table, SPEC, 1]
    allowed: Annotated[Table, np.uint8, 2]
    """[stop, kind of vehicle]. Vehicles of one kind are interchangeable."""
    kinds: Table
    """Kind k has the slots kinds[k] to kinds[k + 1] of the roster."""
    flow: Flow


class Labelling(Struct):
    """Scratch for `schedule.labels`."""

    count: int
    pinned: bool
    """A cell must start just at its floor, unless that is -1."""
    stride: int
    """Unless it is zero, `travel` lowers it to how much later the vehicle can leave before the next turn."""
    floors: Table
    labels: Annotated[Table, LABEL, 1]
    spent: Matrix
    """[label, limit on hours]: what counts towards it."""


class Repair(Struct):
    """How the features repair routes at present, and the stops that the last one had before."""

    renewing: bool
    """A route that has lost visits gets better stops, and not only valid ones."""
    thorough: bool
    time_price: float
    """On the time of arrival, beside the wage."""
    saved_last: int
    saved: Table


class Plan(Struct):
    """The passive representation, with the slack of every route."""

    cost: int
    """Of routes and rules, less the prizes won."""
    violation: int
    """Forbidden arcs and broken hard rules, graded. Only a search in progress has any."""
    rule_cost: int
    rule_violation: int
    """The rules' parts of those two."""
    length: int
    """The sum of `Route.length`."""
    steering: int
    """What the smooth stand-ins for maxima add to their true cost."""
    excess: float
    overloaded: int
    warp: int
    """How far the routes must turn the clock back, in all, to keep single windows."""
    warping: bool
    """Warp is counted and not refused. The times of a cell are those after the clock is turned back."""
    used: int
    stops: Annotated[Table, np.uint32, 2]
    """[route, cell]"""
    cells: Annotated[Table, CELL, 2]
    timing: Annotated[Table, TIMING, 2]
    loads: Annotated[Table, LOAD, 3]
    """[route, dimension, cell]"""
    routes: Annotated[Table, ROUTE, 1]
    route_of: Table
    """[stop], -1 when unserved."""
    position: Table
    amounts: Table
    """[stop]: what the solver has chosen, in steps. It is empty in a model without such amounts."""
    roster: Table
    """The vehicles by kind, those in use first."""
    in_use: Table
    """[kind]"""
    given: Table
    """Scratch for a route that comes from Python."""
    labelling: Labelling
    repair: Repair
