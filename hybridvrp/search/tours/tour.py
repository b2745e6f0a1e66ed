"""One route as a closed tour, and how it is rewritten from segments of itself.

Seen from one stop and in one direction, each stop has a *rank*. A *segment* runs from one rank to another, up or down.
"""

from typing import Annotated

import numpy as np

from hybridvrp.engine.state import Instance
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.random import Random
from hybridvrp.jit.struct import Struct, Table, ints, record, table

DEEPEST, CANDIDATES = 25, 10
"""The most steps of a chain, and the most stops that a new leg may lead to."""
_SEGMENT = record("first last")
_CANDIDATE = record("stop length")
_STEP = record("rank next gain")
_LEVEL = record("segments steps tried")


class Tour(Struct):
    size: int
    matrix: int
    start: int
    end: int
    """The leg between these two depots is no part of the route, and must stay."""
    length: int
    best_length: int
    """Both less that of the first tour."""
    origin: int
    direction: int
    """The place of rank zero, and the way in which the ranks rise."""
    order: Table
    place: Table
    """[stop]: where it is in `order`."""
    kept: Table
    """The order before the last kick."""
    changed_count: int
    changed: Table
    """The places at which those two may differ. If they fill it, all may."""
    best: Table
    """The shortest order, unless `kept` is as short."""
    spare: Table
    candidates: Annotated[Table, _CANDIDATE, 2]
    """[stop, rank], the nearest first."""
    segments: Annotated[Table, _SEGMENT, 2]
    """[level of the chain, index]. The last row has the best way to close the chain."""
    levels: Annotated[Table, _LEVEL, 1]
    steps: Annotated[Table, _STEP, 2]
    """[level, index]: the ways to go on, each by a leg to a rank and without the leg from there to the next."""
    waiting_count: int
    waiting: Table
    is_waiting: Table
    """The stops at which a chain may gain."""
    random: Random

    def __init__(self, inst: Instance, r: int, order: Table, candidates: Table, random: Random) -> None:
        spec, size, stops = inst.fleet[r], len(order), len(inst.nodes)
        place, is_waiting, own = ints(stops), ints(stops), table(_CANDIDATE, (stops, candidates.shape[1]))
        place[order], is_waiting[order] = np.arange(size), 1
        own.stop[order], own.length[order] = candidates, inst.arcs[spec.price][order[:, None], candidates]
        super().__init__(
            size=size,
            matrix=spec.price,
            start=spec.start,
            end=spec.end,
            place=place,
            candidates=own,
            segments=table(_SEGMENT, (DEEPEST + 2, DEEPEST + 3)),
            levels=table(_LEVEL, DEEPEST + 2),
            steps=table(_STEP, (DEEPEST + 2, CANDIDATES)),
            waiting_count=size,
            is_waiting=is_waiting,
            random=random,
            **{name: order.copy() for name in ("order", "kept", "best", "waiting", "changed", "spare")},
        )


@inlined
def wrapped(tour: Tour, place: int) -> int:
    return place + tour.size if place < 0 else place - tour.size if place >= tour.size else place


@inlined
def rank_of(tour: Tour, stop: int) -> int:
    return wrapped(tour, (tour.place[stop] - tour.origin) * tour.direction)


@inlined
def stop_at(tour: Tour, rank: int) -> int:
    return tour.order[wrapped(tour, tour.origin + rank * tour.direction)]


@inlined
def is_fixed(tour: Tour, one: int, other: int) -> bool:
    return (one == tour.start and other == tour.end) or (one == tour.end and other == tour.start)


@inlined
def set_segment(tour: Tour, level: int, index: int, first: int, last: int) -> None:
    tour.segments[level, index].first, tour.segments[level, index].last = first, last


@inlined
def _wake(tour: Tour, stop: int) -> None:
    if not tour.is_waiting[stop]:
        tour.is_waiting[stop], tour.waiting[tour.waiting_count] = True, stop
        tour.waiting_count += 1


@kernel
def rewrite(tour: Tour, level: int) -> None:
    """Join the segments of a level into the new tour, and wake their ends. The longest stays where it is."""
    segments, count, longest, written = tour.segments[level], tour.levels[level].segments, 0, 0
    for at in range(count):
        _wake(tour, stop_at(tour, segments[at].first))
        _wake(tour, stop_at(tour, segments[at].last))
        if abs(segments[at].last - segments[at].first) > abs(segments[longest].last - segments[longest].first):
            longest = at
    for turn in range(1, count):
        segment = segments[(longest + turn) % count]
        way = 1 if segment.last >= segment.first else -1
        for step in range(abs(segment.last - segment.first) + 1):
            tour.spare[written + step] = stop_at(tour, segment.first + way * step)
        written += abs(segment.last - segment.first) + 1
    way = tour.direction if segments[longest].last >= segments[longest].first else -tour.direction
    place, logged = tour.place[stop_at(tour, segments[longest].last)], tour.changed_count + written < tour.size
    for at in range(written):
        place = wrapped(tour, place + way)
        tour.order[place], tour.place[tour.spare[at]] = tour.spare[at], place
        if logged:
            tour.changed[tour.changed_count + at] = place
    tour.changed_count = tour.changed_count + written if logged else tour.size


@kernel
def conclude(tour: Tour, keeping: bool) -> None:
    """Keep the changes since the last call, or take them back."""
    for at in range(tour.changed_count):
        place = tour.changed[at] if tour.changed_count < tour.size else at
        if keeping:
            tour.kept[place] = tour.order[place]
        else:
            tour.order[place], tour.place[tour.kept[place]] = tour.kept[place], place
    tour.changed_count = 0
