"""Chains of exchanged legs, after Lin and Kernighan, with the kicks of Martin, Otto and Felten between them.

A chain opens the tour at one stop, which leaves a path with a loose end. Each step joins that end to a near stop and
drops the next leg, which turns the rest of the path and gives a new loose end. The chain goes on while it has dropped
more than it has added, and the best way to close it is taken. Until then the path is only a list of segments.
"""

import math

from hybridvrp.engine.state import Instance
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.tours.tour import DEEPEST, Tour, conclude, is_fixed, rank_of, rewrite, set_segment, stop_at

_BEST = DEEPEST + 1
_FIRST_BREADTH, _SECOND_BREADTH = 5, 3
"""The steps that are tried at the first two levels of a chain. Deeper ones try only their best."""
_LONGEST_WALK = 30
"""The cuts of a kick are at most so many candidates apart."""


@inlined
def _loose_end(tour: Tour, level: int) -> int:
    return tour.segments[level, tour.levels[level].segments - 1].last


@inlined
def _segment_of(tour: Tour, level: int, rank: int) -> int:
    at, segments = tour.levels[level].segments - 1, tour.segments[level]
    while (rank - segments[at].first) * (rank - segments[at].last) > 0:
        at -= 1
    return at


@kernel
def _list_steps(inst: Instance, tour: Tour, level: int, gain: int, breadth: int) -> None:
    """The best first. None drops a leg that the chain has added, or adds one that it has dropped."""
    loose, steps, count = _loose_end(tour, level), tour.steps[level], 0
    candidates = tour.candidates[stop_at(tour, loose)]
    for index in range(tour.candidates.shape[1]):
        near = candidates[index]
        if near.length >= gain:
            break
        rank = rank_of(tour, near.stop)
        segment = tour.segments[level, _segment_of(tour, level, rank)]
        if rank == segment.last or rank == 0 or abs(rank - loose) <= 1:
            continue
        after = rank + 1 if segment.last > rank else rank - 1
        left = gain - near.length + inst.arcs[tour.matrix, near.stop, stop_at(tour, after)]
        if (count < breadth or left > steps[count - 1].gain) and not is_fixed(tour, near.stop, stop_at(tour, after)):
            count = min(count + 1, breadth)
            at = count - 1
            while at and steps[at - 1].gain < left:
                steps[at] = steps[at - 1]
                at -= 1
            steps[at].rank, steps[at].next, steps[at].gain = rank, after, left
    tour.levels[level].steps, tour.levels[level].tried = count, 0


@inlined
def _take_step(tour: Tour, level: int, rank: int, after: int) -> None:
    """Write the path of the next level."""
    old, count, cut = tour.segments[level], tour.levels[level].segments, _segment_of(tour, level, rank)
    for at in range(cut):
        set_segment(tour, level + 1, at, old[at].first, old[at].last)
    set_segment(tour, level + 1, cut, old[cut].first, rank)
    for at in range(cut + 1, count):
        set_segment(tour, level + 1, count + cut - at, old[at].last, old[at].first)
    set_segment(tour, level + 1, count, old[cut].last, after)
    tour.levels[level + 1].segments = count + 1


@inlined
def _close(inst: Instance, tour: Tour, level: int, gain: int, best: int) -> int:
    """Note the path if closing it gains more than the `best` so far. Returns the better gain."""
    gain -= inst.arcs[tour.matrix, stop_at(tour, 0), stop_at(tour, _loose_end(tour, level))]
    if gain > best:
        tour.levels[_BEST].segments = tour.levels[level].segments
        for at in range(tour.levels[level].segments):
            tour.segments[_BEST, at] = tour.segments[level, at]
    return max(gain, best)


@kernel
def _extend(inst: Instance, tour: Tour, first: int, gain: int) -> int:
    """Search depth first from the path of this level, which has that gain. The first chain that pays is followed to its
    end. Returns what closing it gains, or zero."""
    level, best = first, _close(inst, tour, first, gain, 0)
    _list_steps(inst, tour, level, gain, 1 if first else _FIRST_BREADTH)
    while level >= first:
        own = tour.levels[level]
        if own.tried == own.steps or level == DEEPEST:
            if best:
                break
            level -= 1
            continue
        step = tour.steps[level, own.tried]
        own.tried += 1
        _take_step(tour, level, step.rank, step.next)
        level += 1
        best = _close(inst, tour, level, step.gain, best)
        _list_steps(inst, tour, level, step.gain - best, _SECOND_BREADTH if level == 1 else 1)
        for at in range(tour.levels[level].steps):
            tour.steps[level, at].gain += best
    return best


@kernel
def _reopen_loop(inst: Instance, tour: Tour, rank: int, gain: int) -> int:
    """The loose end was joined to this rank, and the leg before that was dropped, which closed a loop. Join the new
    loose end to a stop of that loop, and open it there. That moves a stretch without turning it."""
    loose, top = stop_at(tour, rank - 1), tour.size - 1
    for index in range(tour.candidates.shape[1]):
        near = tour.candidates[loose, index]
        if near.length >= gain:
            break
        inner = rank_of(tour, near.stop)
        for way in range(2 if inner > rank else 0):
            after = inner + 1 - 2 * way
            if after <= top and not is_fixed(tour, near.stop, stop_at(tour, after)):
                tour.levels[2].segments = 3
                set_segment(tour, 2, 0, 0, rank - 1)
                set_segment(tour, 2, 1, inner, top if way else rank)
                set_segment(tour, 2, 2, rank if way else top, after)
                dropped = inst.arcs[tour.matrix, near.stop, stop_at(tour, after)]
                best = _extend(inst, tour, 2, gain - near.length + dropped)
                if best:
                    return best
    return 0


@kernel
def _chain_from(inst: Instance, tour: Tour, stop: int, direction: int) -> int:
    """Drop one of the legs of a stop, which becomes the loose end. Returns what the tour has gained."""
    tour.origin, tour.direction = tour.place[stop], direction
    first = stop_at(tour, 1)
    if is_fixed(tour, stop, first):
        return 0
    tour.origin, tour.levels[0].segments, gain = tour.place[first], 1, inst.arcs[tour.matrix, stop, first]
    set_segment(tour, 0, 0, 0, tour.size - 1)
    best = _extend(inst, tour, 0, gain)
    for index in range(min(_FIRST_BREADTH, tour.candidates.shape[1])):
        near = tour.candidates[stop, index]
        if best or near.length >= gain:
            break
        rank = rank_of(tour, near.stop)
        if 0 < rank < tour.size - 2 and not is_fixed(tour, near.stop, stop_at(tour, rank - 1)):
            dropped = inst.arcs[tour.matrix, near.stop, stop_at(tour, rank - 1)]
            best = _reopen_loop(inst, tour, rank, gain - near.length + dropped)
    if best:
        rewrite(tour, _BEST)
    return best


@kernel
def _descend(inst: Instance, tour: Tour) -> None:
    while tour.waiting_count:
        at = below(tour.random, tour.waiting_count)
        tour.waiting_count -= 1
        stop, tour.waiting[at] = tour.waiting[at], tour.waiting[tour.waiting_count]
        tour.is_waiting[stop] = False
        tour.length -= _chain_from(inst, tour, stop, 1) or _chain_from(inst, tour, stop, -1)


@inlined
def _walk(tour: Tour, stop: int, steps: int) -> int:
    """The rank at which a random walk over candidates ends."""
    for _ in range(steps):
        stop = tour.candidates[stop, below(tour.random, tour.candidates.shape[1])].stop
    return rank_of(tour, stop)


@kernel
def _kick(inst: Instance, tour: Tour) -> None:
    """A double bridge: four cuts near each other, and the segments between them in the opposite order. No chain can
    simply take that back."""
    tour.origin, tour.direction = below(tour.random, tour.size), 1
    stop, steps, top = stop_at(tour, 0), 1 + below(tour.random, _LONGEST_WALK), tour.size - 1
    one, two, three = _walk(tour, stop, steps), _walk(tour, stop, steps), _walk(tour, stop, steps)
    low, high = min(one, two, three), max(one, two, three)
    middle, added = one + two + three - low - high, 0
    if not 0 < low < middle < high:
        return
    tour.levels[0].segments, segments = 4, tour.segments[0]
    set_segment(tour, 0, 0, 0, low - 1)
    set_segment(tour, 0, 1, high, top)
    set_segment(tour, 0, 2, middle, high - 1)
    set_segment(tour, 0, 3, low, middle - 1)
    for at in range(4):
        tail, old, new = segments[at].last, segments[(at + 3) % 4].first, segments[(at + 1) % 4].first
        if is_fixed(tour, stop_at(tour, tail), stop_at(tour, old)):
            return
        lengths = inst.arcs[tour.matrix, stop_at(tour, tail)]
        added += lengths[stop_at(tour, new)] - lengths[stop_at(tour, old)]
    tour.length += added
    rewrite(tour, 0)


@unit
def kick_and_descend(inst: Instance, tour: Tour, count: int, temperature: float) -> None:
    """So many times, under simulated annealing. `tour.best` is then the shortest order that it has had."""
    for _ in range(count):
        before, slack = tour.length, -temperature * math.log(1 - uniform(tour.random))
        if not tour.waiting_count:
            _kick(inst, tour)
        _descend(inst, tour)
        keeping = tour.length - before <= slack
        for place in range(tour.size if keeping and tour.length > before == tour.best_length else 0):
            tour.best[place] = tour.kept[place]
        conclude(tour, keeping)
        tour.length = tour.length if keeping else before
        tour.best_length = min(tour.best_length, tour.length)
    for place in range(tour.size if tour.length == tour.best_length else 0):
        tour.best[place] = tour.kept[place]
