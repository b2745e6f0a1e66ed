"""Routes and plans in the numbering of a Problem."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

from hybridvrp.model.numbers import Number

T = TypeVar("T")
Route = tuple[int, ...]
"""The stops between a vehicle's start and end: visits, stations, and depots where it reloads."""
Routes = dict[int, Route]
"""A plan: the route of each vehicle in use."""


Decisions = Mapping[Hashable, Number]
"""The values of the user's variables, by their index. A search adds those of its own under other keys."""
ChosenAmounts = Mapping[int, int]
"""The chosen amounts of some visits, in their steps."""


class DecidedRoutes(Routes):
    """A plan with what else was decided for it: amounts, the user's variables, and the times as a start for CP-SAT. For
    each vehicle, those are the departure, each stop and the arrival, with -1 where CP-SAT is to find it. A checker
    keeps to the amounts, and finds those that are not there."""

    def __init__(
        self,
        routes: Mapping[int, Route],
        starts: Mapping[int, Sequence[int]],
        decisions: Decisions | None = None,
        amounts: ChosenAmounts | None = None,
    ) -> None:
        super().__init__(routes)
        self.starts, self.decisions, self.amounts = starts, decisions or {}, amounts or {}

    def copy(self) -> DecidedRoutes:
        return DecidedRoutes(self, self.starts, self.decisions, self.amounts)


def starts_of(routes: Mapping[int, Route]) -> Mapping[int, Sequence[int]]:
    return routes.starts if isinstance(routes, DecidedRoutes) else {}


def decisions_of(routes: Mapping[int, Route]) -> Decisions:
    return routes.decisions if isinstance(routes, DecidedRoutes) else {}


def amounts_of(routes: Mapping[int, Route]) -> ChosenAmounts:
    return routes.amounts if isinstance(routes, DecidedRoutes) else {}


def amounts_on(routes: Mapping[int, Route], amounts: Mapping[int, T]) -> dict[int, T]:
    """Those of the visits that these routes serve."""
    return {stop: amounts[stop] for route in routes.values() for stop in route if stop in amounts} if amounts else {}


def derived(routes: Mapping[int, Route], source: Mapping[int, Route]) -> DecidedRoutes:
    """Routes that were made from those of a plan. They keep its decisions and amounts, but its times no longer hold."""
    return DecidedRoutes(routes, {}, decisions_of(source), amounts_on(routes, amounts_of(source)))
