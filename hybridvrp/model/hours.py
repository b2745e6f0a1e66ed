"""Drivers' hours: limits on the driving or the work between two breaks.

What a break does depends only on its length. It resets every limit that asks for no more, so a long rest also counts as
a short break. Where a limit's break may be split, a shorter one counts as the first part, or after that as the second.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

from hybridvrp.model.numbers import UNLIMITED


class Limit(NamedTuple):
    """In any one unit of time. `first_part` is zero if the break is not to be split."""

    duration: int
    allowed: int
    counts_work: bool
    first_part: int


class Count(NamedTuple):
    """What counts towards a limit, and whether the first part of its break has been taken."""

    spent: int = 0
    begun: bool = False


Limits = tuple[Limit, ...]
Counts = tuple[Count, ...]


def still_owed(limit: Limit, count: Count) -> int:
    """The shortest break that resets it."""
    return limit.duration - limit.first_part * count.begun


@cache
def break_lengths(limits: Limits) -> tuple[int, ...]:
    """All that can be of use, the shortest first."""
    parts = ((limit.duration, limit.first_part, limit.duration - limit.first_part) for limit in limits)
    return tuple(sorted({length for own in parts for length in own} - {0}))


def after_break(limits: Limits, counts: Counts, length: int) -> Counts:
    return tuple(
        Count() if length >= still_owed(limit, own) else Count(own.spent, own.begun or 0 < limit.first_part <= length)
        for limit, own in zip(limits, counts)
    )


def after_work(limits: Limits, counts: Counts, driving: int, at_stops: int = 0) -> Counts:
    return tuple(
        Count(own.spent + driving + at_stops * limit.counts_work, own.begun) for limit, own in zip(limits, counts)
    )


def room(limits: Limits, counts: Counts) -> int:
    """How much may be driven before the next break. It is below zero if a limit is broken."""
    return min((limit.allowed - own.spent for limit, own in zip(limits, counts)), default=UNLIMITED)


def due_break(limits: Limits, counts: Counts, early: bool) -> int:
    """The length of the break to take when there is no room left. With `early`, it also resets the limits that would
    run out before those do again."""
    due = [(limit, own) for limit, own in zip(limits, counts) if own.spent >= limit.allowed]
    ahead = min(limit.allowed for limit, _ in due) if early else 0
    return max(still_owed(limit, own) for limit, own in zip(limits, counts) if limit.allowed - own.spent <= ahead)


def catching_up(limits: Limits, counts: Counts, others: Counts) -> int:
    """The length of a break after which the first counts are no worse than the others."""
    return max(
        (
            still_owed(limit, own) if own.spent > other.spent else limit.first_part * (other.begun and not own.begun)
            for limit, own, other in zip(limits, counts, others)
        ),
        default=0,
    )


def least_break_time(limits: Limits, counts: Counts, driving: int, at_stops: int) -> int:
    """For so much in all."""
    totals = zip(limits, after_work(limits, counts, driving, at_stops))
    times = (max(0, own.spent - 1) // lim.allowed * lim.duration - lim.first_part * own.begun for lim, own in totals)
    return max([0, *times])


def is_kept(limits: Limits, counts: Counts, stints: Iterable[Sequence[int]]) -> bool:
    """Each stint is the driving and the time at stops before a break, and the length of that break."""
    for driving, at_stops, length in stints:
        if room(limits, counts := after_work(limits, counts, driving, at_stops)) < 0:
            return False
        counts = after_break(limits, counts, length)
    return True
