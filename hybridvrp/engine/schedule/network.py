"""The schedule that is kept with a plan whose rules read times: its layout, and small kernels to read it.

A node is a time: the start of each visit, then the departure and the arrival of each route in turn, and last the
origin, which is time zero. The Store holds two values for each, or -1 if its visit is unserved or its vehicle idle.
The early one is the least that keeps all constraints. The actual one is later where that costs less, and rules read it.
"""

from typing import Annotated, Any, NamedTuple

from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import ONE, ZERO, Store, get
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Matrix, Struct, Table, record, record_of

REFUSED, SCHEDULED, UNDECIDED = range(3)
RAMP, LINE, STEP = range(3)
NO_EDGE = 1 << 62
_TIE_BREAK = 1e-6
NO_PEAK, ROUGH_PEAK = -1, -2
"""A term within a maximum that is not smoothed steers the schedule, but prices no insertion."""

NODE = record(
    "first_out end_out first_in end_in first_link end_link first_term end_term eager via via_stamp stamp due", "rate"
)
"""Its ranges in `Network.lists`: edges out and in, the links with choices, and terms. It is `eager` if some term
rewards a later time. `via` is the edge that last pushed it, if `via_stamp` is current. Each tick after `due` costs at
least `rate`."""


class Edge(NamedTuple):
    """head >= tail + lag, if the slot `guard` is not zero. The two stays are slots, for ends that depend on set-up."""

    tail: int
    head: int
    lag: int
    tail_stay: int
    head_stay: int = ZERO
    guard: int = ONE
    stamp: int = 0
    rank: int = 0
    begin: int = 0
    demand: int = 0


class Choice(NamedTuple):
    """A constraint that leaves a choice. If capacity < 0, one of edges[first:end] must hold. Otherwise those are the
    tasks of a resource: each runs from `head + begin` to `tail + lag`, with its `demand`."""

    first: int
    end: int
    guard: int
    capacity: int


class Term(NamedTuple):
    """A piecewise-linear part of the cost, in the gap `tail + lag - head`: `weight` times its positive part (RAMP),
    itself (LINE), or one if it is positive (STEP), times the slot `factor`. Terms only steer; programs give the price.
    Within a maximum, `peak` is that aggregate and `argument` the slot of its own. `whole` marks a route's duration.
    A term of a hard rule counts in violation, and only while the slot `violation` is not zero."""

    tail: int
    head: int
    lag: int
    form: int
    factor: int
    weight: float
    peak: int = NO_PEAK
    argument: int = 0
    whole: bool = False
    violation: int = -1


EDGE, LINK, TERM = record_of(Edge), record_of(Choice), record_of(Term)
FRAME = record("next end mark")
"""A choice being made: the options in edges[next:end] are untried, and the one before them is in force."""
SPOT = record("disturbed relaid surveyed")
"""For a route: stamps that keep it from being listed twice, and the version that its slack profile is of."""
SLACK_PROFILE = record("ready time forward_slack wait uneven due tied_due", "delay_slope rate tied_rate")
"""For a cell: the early end of its stay, its actual start, how much longer the leg after it may take before some limit
on the time between two stops breaks, and the wait before the next cell. Each tick of delay to it costs `delay_slope` up
to that wait. Its own cost grows steeper by `rate` after `due`, and that of a node tied to it after `tied_due`. It is
`uneven` if such a wait or turn lies ahead."""
BREAKPOINT = record("side rising form", "at weight")
"""A term as it bears on the visit about to be inserted. See `estimates`."""


class Network(Struct):
    active: bool
    delays: bool
    """Some cost favours a later start. Otherwise the early and the actual times are the same slots."""
    jumps: bool
    """A time may be later than all that precedes it asks: there are breaks, calls, set-ups, traffic or several
    windows."""
    time_dependent: bool
    """Some route is one."""
    setups: bool
    """An insertion may change how long another stop takes."""
    firm: bool
    """No choice holds an early time up, so a visit that comes too late for it cannot be inserted."""
    allowance: float
    """What the present change may still add to the cost of lateness. A push that passes it is given up."""
    violation_price: float
    origin: int
    early: int
    actual: int
    held: int
    """Like the two before, the first slot of all nodes. On routes with breaks: how late edges have pushed each."""
    legs: int
    """The first slot of [route, break]: the cell after which the break is taken."""
    most_breaks: int
    spans: int
    """The first slot of all nodes. On time-dependent routes: the time from each to the arrival at the next, at the
    early times."""
    versions: int
    """The first slot of [route]: it changes whenever the route's times do."""
    version: int
    stamp: int
    """Of the present push."""
    change: int
    """The stamp of the present change to the plan."""
    fixed_edges: int
    edge_count: int
    queue_first: int
    queue_count: int
    pushes: int
    relaid_count: int
    disturbed_count: int
    suspect_count: int
    breakpoint_count: int
    nodes: Annotated[Table, NODE, 1]
    lists: Table
    edges: Annotated[Table, EDGE, 1]
    """The fixed ones, then the options of the choices being made."""
    links: Annotated[Table, LINK, 1]
    terms: Annotated[Table, TERM, 1]
    frames: Annotated[Table, FRAME, 1]
    spots: Annotated[Table, SPOT, 1]
    profiles: Annotated[Table, SLACK_PROFILE, 2]
    breakpoints: Annotated[Table, BREAKPOINT, 1]
    queue: Table
    """A ring of the edges whose tails have moved."""
    relaid: Table
    disturbed: Table
    """The routes whose times must be worked out again, and all those whose times have changed."""
    suspects: Table
    """The nodes with links whose times have changed."""
    stack: Matrix
    in_block: Table
    tasks: Table
    work: Table
    """[fixed edge]: as `Rulebook.work`. That of a link is at its first."""


@inlined
def node_at(inst: Instance, plan: Plan, r: int, p: int) -> int:
    """-1 for a call or a reload."""
    if 0 < p < plan.routes[r].last:
        return plan.stops[r, p] if plan.stops[r, p] < inst.size else -1
    return inst.size + 2 * r + int(p > 0)


@inlined
def is_time_dependent(inst: Instance, r: int) -> bool:
    """Whether the legs of the route depend on traffic or on the driving before them."""
    return inst.fleet[r].limits > 0 or inst.fleet[r].roads >= 0


@inlined
def route_with(inst: Instance, plan: Plan, node: int) -> int:
    return plan.route_of[node] if node < inst.size else (node - inst.size) >> 1


@inlined
def cell_of(inst: Instance, plan: Plan, node: int) -> int:
    if node < inst.size:
        return plan.position[node]
    return plan.routes[(node - inst.size) >> 1].last * ((node - inst.size) & 1)


@kernel
def is_present(inst: Instance, plan: Plan, net: Network, node: int) -> bool:
    """Whether the node is on a route in use."""
    if node < inst.size:
        return plan.route_of[node] >= 0
    return node < net.origin and plan.routes[(node - inst.size) >> 1].last > 1


@kernel
def earliest_alone(inst: Instance, plan: Plan, net: Network, node: int) -> int:
    """Like `latest_alone`: the bound that its own route sets, without breaks and rules."""
    if node == net.origin:
        return 0
    r, p = route_with(inst, plan, node), cell_of(inst, plan, node)
    return plan.cells[r, p].ready - plan.timing[r, p].stay


@kernel
def latest_alone(inst: Instance, plan: Plan, net: Network, node: int) -> int:
    return 0 if node == net.origin else plan.cells[route_with(inst, plan, node), cell_of(inst, plan, node)].latest


@inlined
def lag_of(net: Network, store: Store, index: int) -> int:
    edge = net.edges[index]
    return edge.lag + get(store, edge.tail_stay) - get(store, edge.head_stay)


@inlined
def weight_of(net: Network, store: Store, term: Any) -> float:
    """A duration that costs nothing at present is still kept short."""
    weight = term.weight * get(store, term.factor)
    if term.violation < 0:
        return weight
    return weight * net.violation_price if get(store, term.violation) else _TIE_BREAK * term.whole


@inlined
def shortfall(net: Network, store: Store, base: int, index: int) -> int:
    """By how much the head of an edge is too early, in the times from slot `base`. -NO_EDGE if it does not apply."""
    edge = net.edges[index]
    tail, head = get(store, base + edge.tail), get(store, base + edge.head)
    return tail + lag_of(net, store, index) - head if min(tail, head) >= 0 and get(store, edge.guard) else -NO_EDGE


@inlined
def disturb(net: Network, r: int) -> None:
    if net.spots[r].disturbed != net.change:
        net.spots[r].disturbed, net.disturbed[net.disturbed_count] = net.change, r
        net.disturbed_count += 1


def has_network(model: Any) -> bool:
    return model.rules.network.active
