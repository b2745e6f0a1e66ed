"""Travel to and from the places that the rest of a day adds to a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hybridvrp.model.entities import Place
from hybridvrp.model.numbers import Floats
from hybridvrp.model.statement import Matrices, Statement
from hybridvrp.roads.travel import in_units, report_snaps
from hybridvrp.solve.day.timeline import is_known


class NewPlaces:
    """Each is at one of `spots`: a place of the model, or a point. `near` has a place of the model for each."""

    def __init__(self, model: Statement, spots: Sequence[Place], near: Sequence[Place]) -> None:
        self.model, self.spots = model, [*model.places, *spots]
        self.rows = [place.row for place in (*model.places, *near)]
        numbers: dict[Place, int] = {}
        self._numbers = [numbers.setdefault(spot, len(numbers)) for spot in self.spots]

    @cached_property
    def _same(self) -> Any:
        return np.equal.outer(self._numbers, self._numbers)

    def like_near(self, matrix: Any) -> Any:
        """With the entries of the near places."""
        return matrix[np.ix_(self.rows, self.rows)]

    def extended(self, matrix: Floats) -> Floats:
        return np.where(self._same, 0, self.like_near(matrix))

    def travel(self, profile: str | None, given: Matrices) -> Matrices:
        """Only roads can tell the travel from a point."""
        model, roads = self.model, self.model.roads_for(profile)
        distance, duration = (None if own is None else self.extended(own) for own in given)
        if rows := [at for at, spot in enumerate(self.spots) if not is_known(spot)]:
            points = [replace(self.spots[at], row=-1 - at) for at in rows]
            outward, inward = roads.table(points, self.spots, profile), roads.table(self.spots, points, profile)
            report_snaps(roads, points, outward.snaps)
            for own, out, back in zip((distance, duration), *(in_units(model, roads, t) for t in (outward, inward))):
                if own is not None:
                    own[rows], own[:, rows] = out, back
                    own[self._same] = 0
        return distance, duration
