"""What a checker is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

from hybridvrp.cpmodel.fixed import Outcome
from hybridvrp.model.entities import Place, Vehicle
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Route, amounts_of


class Candidate:
    """Routes that rules couple, with those rules. A vehicle that a rule reads is here even when it is idle."""

    def __init__(self, problem: Problem, stops: Mapping[int, Route], rules: Sequence[Rule] = ()) -> None:
        self.problem, self.model, self.stops, self.rules = problem, problem.model.whole_day, stops, tuple(rules)
        self.key = (tuple(sorted(stops.items())), self.rules, *sorted(amounts_of(stops).items()))

    @cached_property
    def routes(self) -> dict[Vehicle, list[Place]]:
        """For each vehicle in use: its visits in order, with a depot where it reloads."""
        places, vehicles, shown = self.problem.places, self.model.vehicles, self.problem.model.as_shown
        routes = {k: [shown(places[stop]) for stop in route] for k, route in self.stops.items() if route}
        return {vehicles[k]: list(filter(None, route)) for k, route in routes.items()}

    @cached_property
    def reading(self) -> Reading:
        return Reading(self.problem, self.stops)

    def value(self, expr: object) -> Any:
        """The value of an expression when every route runs as early as it can."""
        return self.reading.value(expr)


@runtime_checkable
class Checker(Protocol):
    """Answers are cached, so they must depend on the candidate alone.

    A checker with the attribute `whole_plan = True` is given all routes at once.
    """

    def check(self, candidate: Candidate) -> Outcome | bool | None:
        """True or False, None if undecided, or an Outcome to give a reason too."""
