"""What is known of the choices that were tried, and which of them is the next parent."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hybridvrp.lowering.recognise.facilities import Facility
from hybridvrp.model.routes import Routes
from hybridvrp.search.observer import Rank

Choice = frozenset[int]
"""The indexes of the open facilities."""
_MOST_PARENTS, _FIRST_CHILDREN, _PREFERENCE = 100, 10, 1.5
"""The best choice gets n to this power times as many children as the one in place n. Each is taken to have had so many
when it is found."""
_STARTS, _MARGIN = 3, 0.02
"""Longer runs start from so many choices, if they cost at most this share more than the best."""


class Outcome(NamedTuple):
    rank: Rank
    routes: Routes
    choice: Choice


@dataclass
class Choices:
    facilities: Sequence[Facility]
    outcomes: dict[Choice, Outcome] = field(default_factory=dict)
    """The best plan of each."""
    tries: Counter[Choice] = field(default_factory=Counter)
    children: Counter[Choice] = field(default_factory=Counter)

    def copy(self) -> Choices:
        return Choices(self.facilities, dict(self.outcomes), self.tries.copy(), self.children.copy())

    def merge(self, other: Choices) -> None:
        self.tries |= other.tries
        self.children |= other.children
        for rank, routes, _ in other.outcomes.values():
            self.note(rank, routes)

    def note(self, rank: Rank, routes: Routes) -> None:
        choice = frozenset(at for at, own in enumerate(self.facilities) if not own.vehicles.isdisjoint(routes))
        if choice not in self.outcomes or rank < self.outcomes[choice].rank:
            self.outcomes[choice] = Outcome(rank, routes, choice)

    def best(self, count: int) -> list[Outcome]:
        return heapq.nsmallest(count, self.outcomes.values(), key=lambda own: own.rank)

    def next_parent(self) -> Outcome:
        """While better plans keep coming, that is mostly the best. The longer none does, the wider the search gets."""
        best = self.best(_MOST_PARENTS)
        loads = [at**_PREFERENCE * (_FIRST_CHILDREN + self.children[own.choice]) for at, own in enumerate(best, 1)]
        parent = best[loads.index(min(loads))]
        self.children[parent.choice] += 1
        return parent

    def start(self, turn: int) -> Routes | None:
        """For a longer run. The best few choices take turns."""
        if not (best := self.best(_STARTS)):
            return None
        bound = best[0].rank._replace(cost=best[0].rank.cost + int(_MARGIN * abs(best[0].rank.cost)))
        close = [own for own in best if own.rank <= bound]
        return close[turn % len(close)].routes
