"""A move of the paper's four operators as a list of segments, which is tested and carried out in one place."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.features.windows import first_open
from hybridvrp.engine.route import refresh
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.jit.struct import Matrix, Struct, Table, record
from hybridvrp.search.edits import Undo, begin, roll_back, touch, update_touched

TWO_OPT, RELOCATE, EXCHANGE, CROSS = range(4)
OPERATORS = ("2-opt", "relocate", "exchange", "cross")
ADDED, REMOVED = range(2)

MOVE = record("operator r p s q", "delta")
"""2-opt reverses cells p to q of route r. Relocate puts cell p of r after cell q of s. Exchange swaps those two
cells, and cross swaps what follows them."""
SEGMENT = record("route first last")
"""Cells of the present plan. It runs backwards if last < first."""


class Scan(Struct):
    """A neighbourhood scan: what it looks for, and what it found."""

    in_situ: bool
    on_trial: bool
    """Slack and arcs do not tell all, so a promising move is also carried out and undone."""
    first_accept: bool
    tabu: bool
    found: bool
    cutoff: float
    """What a move's delta must be below."""
    floor: float
    """Moves below this were refused by a checker. So were those in `banned`."""
    hope: float
    """The most that a move on the present routes can gain apart from arcs."""
    aspiration: int
    ban_count: int
    active_count: int
    examined: int
    refused: int
    domain_refused: int
    arc_count: int
    moves: Annotated[Table, MOVE, 1]
    """The move under test, and the best one."""
    banned: Annotated[Table, MOVE, 1]
    weights: Annotated[Table, np.float64, 4]
    """[price or price_in, matrix, from, to]: Instance.arcs with the penalties of guided search, which are directed."""
    active: Table
    sums: Annotated[Table, np.float64, 3]
    """[route, forwards or backwards, cell]: weights from the start."""
    tails: Annotated[Table, np.float64, 2]
    """[side, cell]: what the cells after it would weigh on the other vehicle."""
    segments: Annotated[Table, SEGMENT, 2]
    """[side, segment], ended by a route of -1."""
    arcs: Annotated[Table, np.int64, 3]
    """[added or removed, arc, tail or head]"""
    recent: Annotated[Table, np.int32, 3]
    """[added or removed, from, to]: how often the arc is in that tabu list."""
    thresholds: Table
    domains: Matrix
    """[visit, earliest or latest]: the bounds that CP-SAT's last propagation left on its start."""
    part: Table
    """[route]: the part in which those bounds were found, or -1 if there are none."""


@inlined
def _segment(scan: Scan, side: int, at: int, route: int, first: int, last: int) -> None:
    segment = scan.segments[side, at]
    segment.route, segment.first, segment.last = route, first, last
    scan.segments[side, at + 1].route = -1


@kernel
def lay_out(plan: Plan, scan: Scan, index: int) -> None:
    """Write the new route r as side 0 and, if it is another one, the new route s as side 1."""
    move = scan.moves[index]
    r, p, s, q = move.r, move.p, move.s, move.q
    scan.segments[1, 0].route = -1
    if r != s:
        _segment(scan, 0, 0, r, 0, p if move.operator == CROSS else p - 1)
        _segment(scan, 1, 0, s, 0, q - 1 if move.operator == EXCHANGE else q)
        if move.operator == CROSS:
            _segment(scan, 0, 1, s, q + 1, plan.routes[s].last)
            _segment(scan, 1, 1, r, p + 1, plan.routes[r].last)
            return
        _segment(scan, 0, 1, s, q, q)
        _segment(scan, 0, 1 + int(move.operator == EXCHANGE), r, p + 1, plan.routes[r].last)
        _segment(scan, 1, 1, r, p, p)
        _segment(scan, 1, 2, s, q + 1, plan.routes[s].last)
        return
    _segment(scan, 0, 0, r, 0, min(p - 1, q))
    if move.operator == TWO_OPT:
        _segment(scan, 0, 1, r, q, p)
    elif move.operator == EXCHANGE:
        _segment(scan, 0, 1, r, q, q)
        _segment(scan, 0, 2, r, p + 1, q - 1)
        _segment(scan, 0, 3, r, p, p)
    elif p < q:
        _segment(scan, 0, 1, r, p + 1, q)
        _segment(scan, 0, 2, r, p, p)
    else:
        _segment(scan, 0, 1, r, p, p)
        _segment(scan, 0, 2, r, q + 1, p - 1)
    count = 2 if move.operator == TWO_OPT else 4 if move.operator == EXCHANGE else 3
    _segment(scan, 0, count, r, max(p, q) + 1, plan.routes[r].last)


@kernel
def _side_fits(inst: Instance, plan: Plan, scan: Scan, side: int) -> bool:
    """Windows and access. The first and last segments are judged by their slack, so a move between two routes
    takes constant time, unless it hands a tail to another kind of vehicle."""
    head = scan.segments[side, 0]
    spec = inst.fleet[head.route]
    time, before = plan.cells[head.route, head.last].ready, plan.stops[head.route, head.last]
    at = 1
    while scan.segments[side, at].route >= 0:
        segment = scan.segments[side, at]
        at += 1
        final = scan.segments[side, at].route < 0
        step = 1 if segment.first <= segment.last else -1
        for p in range(segment.first, segment.last + step, step):
            stop = plan.stops[segment.route, p]
            if stop >= inst.size:
                return (
                    not inst.timed or before >= inst.size or time + inst.arcs[spec.time, before, spec.end] <= spec.close
                )
            time += inst.arcs[spec.time, before, stop]
            if final and inst.fleet[segment.route].kind == spec.kind and not inst.details[stop].setup:
                return not inst.timed or time <= plan.cells[segment.route, p].latest
            if not inst.allowed[stop, spec.kind]:
                return False
            if inst.timed:
                time = first_open(inst.spans, inst.details[stop].first_span, inst.details[stop].end_span, time)
                if time > inst.nodes[stop].close:
                    return False
                time += inst.nodes[stop].service
            before = stop
    return True


@inlined
def _within_domains(inst: Instance, plan: Plan, scan: Scan) -> bool:
    """Domains that rules tightened still hold when a route only gains a visit from outside its part."""
    move = scan.moves[0]
    if move.operator != RELOCATE or scan.part[move.s] < 0 or scan.part[move.s] == scan.part[move.r]:
        return True
    visit, before, after = plan.stops[move.r, move.p], plan.stops[move.s, move.q], plan.stops[move.s, move.q + 1]
    times, node = inst.arcs[inst.fleet[move.s].time], inst.nodes[visit]
    ready = scan.domains[before, 0] + inst.nodes[before].service if move.q else plan.cells[move.s, 0].ready
    start = max(node.open, ready + times[before, visit])
    return start <= node.close and (
        after >= inst.size or start + node.service + times[visit, after] <= scan.domains[after, 1]
    )


@kernel
def fits(inst: Instance, plan: Plan, scan: Scan) -> bool:
    """The in situ test of the move that is laid out. A single load was tested by the scan."""
    if not _side_fits(inst, plan, scan, 0) or (scan.segments[1, 0].route >= 0 and not _side_fits(inst, plan, scan, 1)):
        return False
    if not _within_domains(inst, plan, scan):
        scan.domain_refused += 1
        return False
    return True


@inlined
def _note_arc(scan: Scan, tail: int, head: int, old_tail: int, old_head: int) -> None:
    arcs, at = scan.arcs, scan.arc_count
    arcs[ADDED, at, 0], arcs[ADDED, at, 1], arcs[REMOVED, at, 0], arcs[REMOVED, at, 1] = tail, head, old_tail, old_head
    scan.arc_count += 1


@kernel
def list_arcs(inst: Instance, plan: Plan, scan: Scan) -> None:
    """The directed arcs that the laid-out move adds and removes, equally many."""
    scan.arc_count = 0
    for side in range(2):
        at = 0
        while scan.segments[side, 0].route >= 0 and scan.segments[side, at + 1].route >= 0:
            segment, following = scan.segments[side, at], scan.segments[side, at + 1]
            stops, head = plan.stops[segment.route], plan.stops[following.route, following.first]
            for p in range(segment.last, segment.first):
                _note_arc(scan, stops[p + 1], stops[p], stops[p], stops[p + 1])
            cut = max(segment.first, segment.last)
            end = inst.fleet[scan.segments[side, 0].route].end
            _note_arc(scan, stops[segment.last], head if head < inst.size else end, stops[cut], stops[cut + 1])
            at += 1


@kernel
def carry_out(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan) -> bool:
    """Make the laid-out move, ready to be undone. False if the native tier refuses the result."""
    begin(rules, undo)
    for side in range(2):
        at = size = 0
        while scan.segments[side, at].route >= 0:
            segment = scan.segments[side, at]
            step = 1 if segment.first <= segment.last else -1
            for p in range(segment.first, segment.last + step, step):
                size += 1
                undo.spare[side, size] = plan.stops[segment.route, p]
            at += 1
        undo.spare[side, 0] = size
        if size > plan.stops.shape[1]:
            return False
    for side in range(2 if scan.segments[1, 0].route >= 0 else 1):
        r, last = scan.segments[side, 0].route, int(undo.spare[side, 0]) - 1
        touch(plan, undo, r)
        for p in range(1, last):
            plan.stops[r, p] = undo.spare[side, p + 1]
            plan.route_of[plan.stops[r, p]] = r
        plan.routes[r].last, plan.stops[r, last] = last, inst.fleet[r].end
    ok = True
    for at in range(undo.count):
        ok &= refresh(inst, plan, undo.routes[at])
    ok = ok and plan.overloaded == 0 and (not rules.active or update_touched(inst, plan, rules, undo))
    return ok and plan.violation == 0


@unit
def perform(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, scan: Scan, backwards: bool) -> bool:
    """Make the best move that the scan found, and list its arcs; or take it back."""
    if backwards:
        roll_back(inst, plan, rules, undo, 0)
        return True
    lay_out(plan, scan, 1)
    list_arcs(inst, plan, scan)
    return carry_out(inst, plan, rules, undo, scan)
