"""The plans of a population, and which of them survive."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain, combinations
from statistics import mean
from typing import NamedTuple

import numpy as np

from hybridvrp.model.numbers import Ints
from hybridvrp.model.routes import Routes
from hybridvrp.search.observer import Rank

DEPOT, ABSENT = -1, -2


class Links(NamedTuple):
    """For each visit, the one before it and the one after it. Any stop that is no visit counts as `DEPOT`."""

    before: Ints
    after: Ints

    @staticmethod
    def of(routes: Routes, size: int) -> Links:
        tour = np.fromiter(chain([DEPOT], *((*route, DEPOT) for route in routes.values())), np.int64)
        tour[tour >= size] = DEPOT
        links, at = np.full((2, size), ABSENT), np.flatnonzero(tour >= 0)
        links[:, tour[at]] = tour[at - 1], tour[at + 1]
        return Links(*links)

    def new_to(self, *others: Links) -> Ints:
        """The visits with a neighbour on their route that they have in none of the other plans."""
        own = np.array(self)
        return np.flatnonzero(~(own[:, None] == np.concatenate(others)).any(axis=1).all(axis=0))

    def distance(self, other: Links) -> int:
        """How many of these legs the other plan has in neither direction."""
        return int(np.count_nonzero((self.after != other.after) & (self.after != other.before)))


class Member(NamedTuple):
    rank: Rank
    routes: Routes
    links: Links

    @staticmethod
    def of(rank: Rank, routes: Routes, size: int) -> Member:
        return Member(rank, routes, Links.of(routes, size))


@dataclass
class Members:
    """A new plan must be better than all that are within `radius` of it, and takes the place of the nearest. So the
    children of a good plan cannot crowd out all others."""

    plans: list[Member]
    """The best first."""
    most: int
    radius: float = 0

    def admit(self, new: Member) -> None:
        distances = {at: new.links.distance(old.links) for at, old in enumerate(self.plans)}
        near = sorted((at for at in distances if distances[at] <= self.radius), key=lambda at: distances[at])
        if all(new.rank < self.plans[at].rank for at in near):
            others = [old for at, old in enumerate(self.plans) if at not in near[:1]]
            self.plans = sorted([*others, new], key=lambda member: member.rank)[: self.most]

    def spread(self) -> float:
        """The mean distance between two plans."""
        return mean([one.links.distance(two.links) for one, two in combinations(self.plans, 2)] or [0])
