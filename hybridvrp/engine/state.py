"""Layouts of the arrays that kernels read and write.

Within a scope, stops are numbered: its visits, all stations, its depots, then `nowhere`. Route r is that of the scope's
vehicle r. Its cell 0 is the start, cell `last` the end, a station between them a call, and a depot a reload.
"""

from typing import Annotated

import numpy as np

from hybridvrp.jit.struct import Floats, Matrix, Struct, Table, record

VIOLATION_UNIT = 16
"""What one broken thing adds to `Plan.violation`. A rule broken by less than a visit's worth adds less."""
NEVER = 1e30
"""A price that nothing is worth."""
PICKUP, DELIVERY = 1, 2

NODE = record("open close service amount prize job role partner")
"""A stop: the hull of its windows, its first delivery, and for a pair its role and its other visit."""
DETAIL = record("first_span end_span setup site release due late_rate row")
"""What few models use. Its windows are spans[first_span:end_span]; `row` is what `visit.next` calls it."""
SPEC = record(
    "start end open close capacity fixed rate price price_in time time_in length kind time_rate max_duration "
    "max_distance max_stops max_reloads first_reload end_reload first_break end_break rest clocked mode "
    "plain roads driving_break max_driving driving_rate wage first_resource end_resource number"
)
"""An arc costs `rate` times its entry in arcs[price]. `_in` matrices are transposed. `rest` sums the breaks
with windows. Under traffic, the matrix `time` is the least that each arc can take, `plain` what it takes without
traffic, and `roads` has its road; otherwise `roads` is -1. `wage` is `time_rate`, also where the schedule prices it."""
BREAK = record("duration first_span end_span")
ROUTE = record(
    "last ok cost load violation visits reloads distance driving duration departure surcharge slot warp break_time "
    "congestion digest",
    "excess",
)
"""`surcharge` is the part of `cost` due to time and lateness. `slot` is the vehicle's place in the roster.
`break_time` is the least time for breaks after driving, and `congestion` what traffic adds to the driving.
`digest` is a hash of the stops and the kind of vehicle, kept where limits are checked."""
CELL = record("leg drive ready latest")
"""Price and time to the next cell; the earliest time to leave this one; the latest time to start it."""
TIMING = record("stay open close spent leave_by back_from trip start")
"""`spent` runs from departure to this start without waiting. The cells up to here allow no departure after
`leave_by`, and those from here no arrival before `back_from`. `trip` is the cell of the last depot. Under
traffic, legs take as long as they do on the schedule that has this `start`."""
LOAD = record("aboard before after")
"""The load on leaving a cell, and its peak within the trip up to there and from there."""
PERIOD = record("begin speed done unit")
"""As in `model.traffic.Road`. The last of each road begins never."""
RESOURCE = record("path steps initial lower upper reserve fully", "quickest")
"""`steps` is the matrix of its changes, `reserve` the least that gets home, and `quickest` its best rate."""
RATE = record("ticks steps", "each")
"""So many ticks for so many steps of an amount, and their quotient. No steps means that the station has none."""
LABEL = record("time work driven driving taken late arrival start parent", "slope")
"""See `timing.labels`. `work` is left on its leg. `taken` is -1 once it is beaten. `slope` is how its time moves with
the departure."""
OFFER = record("cell left ticks steps")
REFILL = record("need room amount")
"""For a cell: the least and the most that may have been taken before it, and what is taken there."""
CALL_LABEL = record("stop parent price alive", "time")
CHARGE = record("", "level spare rate")
BARE = record("stop latest ahead")
"""A cell of a route without its calls, with the price of the arcs after it."""


class Instance(Struct):
    """A scope of a problem. It is only read."""

    size: int
    first_depot: int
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
    checks_limits: bool
    """Some route can be refused for other than time and load."""
    forbidden: bool
    paired: bool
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
    breaks: Annotated[Table, BREAK, 1]
    reloads: Table
    periods: Annotated[Table, PERIOD, 2]
    """[road, period]. Road 0 has no traffic."""
    resources: Annotated[Table, RESOURCE, 1]
    rates: Annotated[Table, RATE, 2]
    """[path, station]"""
    reserves: Matrix
    """[path, stop]: the least that rules allow there."""
    allowed: Annotated[Table, np.uint8, 2]
    """[stop, kind of vehicle]. Vehicles of one kind are interchangeable."""
    kinds: Table
    """Kind k has the slots kinds[k] to kinds[k + 1] of the roster."""


class Labelling(Struct):
    """Scratch for `timing.labels`."""

    count: int
    pinned: bool
    """A cell must start just at its floor, unless that is -1."""
    stride: int
    """Unless it is zero, `travel` lowers it to how much later the vehicle can leave before the next turn."""
    floors: Table
    labels: Annotated[Table, LABEL, 1]


class Refills(Struct):
    """Scratch for `timing.refills`."""

    count: int
    taken: int
    offers: Annotated[Table, OFFER, 1]
    cells: Annotated[Table, REFILL, 1]


class Calls(Struct):
    """The settings and the scratch of `calls`."""

    renewing: bool
    """A ruin looks for better calls, and not only for valid ones."""
    wide: bool
    """Try every station on every leg."""
    haste: float
    """A price on the time of arrival, beside the wage."""
    limit: int
    count: int
    last: int
    saved_last: int
    stations: Annotated[Table, np.uint32, 2]
    """[stop, rank], the nearest first."""
    kinds: Table
    """[station]. Those of one kind differ only in where they are."""
    nearest: Table
    saved: Table
    cells: Annotated[Table, BARE, 1]
    labels: Annotated[Table, CALL_LABEL, 1]
    charges: Annotated[Table, CHARGE, 2]
    """[label, resource of the vehicle]"""


class Plan(Struct):
    """The passive representation, with the slack of every route."""

    cost: int
    """Of routes and rules, less the prizes won."""
    violation: int
    """Forbidden arcs and broken hard rules, graded. Only a search in progress has any."""
    rule_cost: int
    rule_violation: int
    """The rules' parts of those two."""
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
    roster: Table
    """The vehicles by kind, those in use first."""
    in_use: Table
    """[kind]"""
    given: Table
    """Scratch for a route that comes from Python."""
    break_labels: Matrix
    """Scratch for placing breaks: [time or lateness, breaks taken]."""
    labelling: Labelling
    refills: Refills
    calls: Calls
