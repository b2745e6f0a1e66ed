"""How plans are ranked, and who is told of the better ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Routes


class Rank(NamedTuple):
    """Lower is better. `vehicles` is zero unless the objective counts them."""

    missing: int
    vehicles: int
    cost: int

    @staticmethod
    def of(problem: Problem, routes: Routes, cost: int) -> Rank:
        return Rank(sum(job.weight for job in problem.missed(routes)), len(routes) * problem.fewest_vehicles, cost)


@dataclass
class Observer:
    report: Callable[[Callable[[], Routes], Rank], None] = lambda routes, rank: None
    """Told of plans that the search believes valid. It fetches the routes of those that it wants."""
    poll: Callable[[], None] = lambda: None
    """Called often, so that a better plan can be passed on while the search finds no other."""
