"""A part of a problem small enough for dense arrays: some visits, some vehicles and the rules over them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hybridvrp.model.language.rules import Rule
from hybridvrp.model.problem import Problem

DENSE_LIMIT = 3000
"""The most visits for which a scope is made by choice. Its matrices grow with the square."""


class Scope:
    """The rules may read only these visits and vehicles. A job's visits are all in, or all out, except for the split
    orders in `shares`. That has what their parts within the scope must deliver, by their number among the stocks."""

    def __init__(
        self,
        problem: Problem,
        visits: Iterable[int],
        vehicles: Iterable[int],
        rules: Sequence[Rule],
        shares: Mapping[int, int] | None = None,
    ) -> None:
        self.shares = shares or {}
        self.problem, self.visits, self.vehicles, self.rules = problem, list(visits), list(vehicles), rules
        specs = [problem.specs[vehicle] for vehicle in self.vehicles]
        depots = sorted(
            {stop for spec in specs for stop in (spec.start, spec.end, *spec.reloads)} | {problem.stop_count - 1}
        )
        stops = [*self.visits, *range(problem.size, problem.first_depot), *depots]
        self.stops = np.array(stops, dtype=np.int64)
        """The problem's number for each of the scope's stops."""
        self.modes = list(dict.fromkeys(spec.mode for spec in specs)) or problem.travel.modes[:1]
        self.local_stop = {stop: at for at, stop in enumerate(stops)}
        self.local_visit = {visit: at for at, visit in enumerate(self.visits)}
        self.local_vehicle = {vehicle: at for at, vehicle in enumerate(self.vehicles)}

    @staticmethod
    def whole(problem: Problem) -> "Scope":
        return Scope(problem, range(problem.size), range(len(problem.specs)), problem.rules)
