"""Paths that stations refill, and how much to take at each call."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

from hybridvrp.model.entities import Path

FINEST_AMOUNT = 1000
"""The solver chooses amounts in steps of at most one over this."""


class Resource(NamedTuple):
    """In the path's scaled integers."""

    path: Path
    initial: int
    lower: int
    upper: int
    rates: Mapping[int, Fraction]
    """By station or depot: the ticks that one step of the amount takes."""
    overlaps: Mapping[int, int]
    """By depot: the ticks of its reload, during which the refill runs too."""

    def time_for(self, stop: int, amount: int) -> int:
        """What it adds to the stop."""
        return max(0, math.ceil(self.rates[stop] * amount) - self.overlaps.get(stop, 0)) if amount else 0

    def free_amount(self, stop: int) -> int:
        """What can be taken during a reload."""
        return self.overlaps.get(stop, 0) // self.rates[stop] if self.rates[stop] else 0


class Deadlines(NamedTuple):
    """For each cell of a route: the hull of its windows, and the time from its start to the next cell."""

    departure: int
    opens: Sequence[int]
    closes: Sequence[int]
    spans: Sequence[int]


def fill_up(resource: Resource, stops: Sequence[int], levels: Sequence[int]) -> list[int]:
    """`levels` are those of a route that takes nothing."""
    amounts, taken = [], 0
    for stop, level in zip(stops, levels):
        amounts.append(max(0, resource.upper - level - taken) if stop in resource.rates else 0)
        taken += amounts[-1]
    return amounts


class _Offers:
    """What the calls so far could still give, the quickest first. Taking any of it keeps the windows so far."""

    def __init__(self, resource: Resource, cells: int) -> None:
        self.resource, self.amounts = resource, [0] * cells
        self.left: list[tuple[Fraction, int, int]] = []

    def _split(self, amount: float, time: float) -> list[int]:
        parts = []
        for rate, _, most in self.left:
            parts.append(part := int(max(0, min(most, amount, time // rate if rate and time < math.inf else most))))
            amount, time = amount - part, time - math.ceil(rate * part)
        return parts

    def cut(self, amount: float = math.inf, time: float = math.inf) -> None:
        self.left = [(rate, p, part) for (rate, p, _), part in zip(self.left, self._split(amount, time)) if part]

    def take(self, amount: float = math.inf, time: float = math.inf) -> int:
        """Returns the time that it takes."""
        parts = list(zip(self.left, self._split(amount, time)))
        for (_, p, _), part in parts:
            self.amounts[p] += part
        self.left = [(rate, p, most - part) for (rate, p, most), part in parts if part < most]
        return sum(math.ceil(rate * part) for (rate, _, _), part in parts)


def choose_amounts(
    resource: Resource, stops: Sequence[int], levels: Sequence[int], deadlines: Deadlines | None
) -> list[int]:
    """The least that keeps the path above `lower`, or else all that can be had. It is taken where it delays the route
    least: in time that would be spent waiting, and otherwise at the quickest station."""
    rooms = list(accumulate(reversed([resource.upper - level for level in levels]), min))[::-1]
    offers, time = _Offers(resource, len(stops)), deadlines.departure if deadlines else 0
    for p, (stop, level) in enumerate(zip(stops, levels)):
        time += offers.take(amount=resource.lower - level - sum(offers.amounts))
        if deadlines:
            time += offers.take(time=deadlines.opens[p] - time)
            time = max(time, deadlines.opens[p])
            offers.cut(time=deadlines.closes[p] - time)
            time += deadlines.spans[p]
        if stop in resource.rates:
            room = rooms[p] - sum(offers.amounts)
            new = [(resource.rates[stop], p, room), (Fraction(0), p, resource.free_amount(stop))]
            offers.left = sorted([*offers.left, *new], key=lambda offer: (offer[0], -offer[1]))
            offers.cut(amount=room)
    spare = max(0, resource.lower - min(levels))
    for p, amount in enumerate(offers.amounts):
        offers.amounts[p] = min(amount, spare)
        spare -= offers.amounts[p]
    return offers.amounts
