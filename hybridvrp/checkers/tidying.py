"""Gives checked routes their natural schedule."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.cpmodel.fixed import Outcome, tidy_routes
from hybridvrp.model.entities import Visit
from hybridvrp.model.language.constraints import Raw
from hybridvrp.model.language.expr import Const, Expr, Max, Var
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.natural import natural_schedule, natural_time_dependent
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Route
from hybridvrp.model.schedule import Schedule

_LEAST_SECONDS, _MOST_SECONDS = 2.0, 10.0


def _around_ruled_visits(candidate: Candidate, outcome: Outcome, rules: Sequence[Rule]) -> dict[int, Schedule]:
    """CP-SAT takes long over coupled time-dependent routes. If the visits that rules read keep their times, each can be
    done alone. Empty if that changes what a rule says."""
    checked = Reading(candidate.problem, candidate.stops, outcome.schedules, outcome.decisions)
    reading = Reading(candidate.problem, candidate.stops, decisions=outcome.decisions)
    ruled = {visit for rule in rules for visit in rule.visits}
    for vehicle in (vehicle for vehicle, route in candidate.stops.items() if route):
        trace, known = reading.trace(vehicle), checked.schedule(vehicle)
        for p in (p for p, stop in enumerate(trace.stops) if stop in ruled):
            trace.windows[p] = ((known.starts[p], known.starts[p]),)
        if (schedule := natural_time_dependent(trace, known)) is None:
            return {}
        reading.schedules[vehicle] = schedule
    same = (type(r.expr) is not Raw and r.holds(reading) and r.cost(reading) == r.cost(checked) for r in rules)
    return reading.schedules if all(same) else {}


def _costs_of_time(candidate: Candidate) -> Iterator[Expr]:
    """All that the cost of these routes depends on, beyond the routes themselves."""
    problem = candidate.problem
    for vehicle, stops in candidate.routes.items():
        yield from [vehicle.duration] * bool(vehicle.time_cost) + [vehicle.driving] * bool(vehicle.driving_cost)
        for visit in (stop for stop in stops if isinstance(stop, Visit) and stop.late_cost):
            yield Max(visit.start, Const(Fraction(int(problem.due[visit.index]), problem.time_scale)))
    yield from (rule.expr for rule in candidate.rules if rule.role != "hard")


def _rules_of_same_cost(candidate: Candidate, outcome: Outcome) -> list[Rule]:
    """The cost has been given out by now. If it is not proved the least, another schedule must not lower it."""
    checked = Reading(candidate.problem, candidate.stops, outcome.schedules, outcome.decisions)
    rules = []
    for expr in _costs_of_time(candidate):
        if expr.defined(checked):
            value = expr.evaluate(checked)
            rules.append(Rule(expr == value if expr.sort != "bool" else expr if value else ~expr))
    return rules


def tidied(candidate: Candidate, outcome: Outcome, early: bool = False) -> Outcome:
    """The outcome with the natural schedule. With `early`, that no stop is later than it must be comes first."""
    if outcome.tidy or not outcome.valid or not candidate.problem.timed:
        return outcome
    reading, rules = (
        Reading(candidate.problem, candidate.stops),
        list(filter(candidate.problem.reads_schedule, candidate.rules)),
    )
    if not early and all(rule.role == "hard" and not rule.decisions and type(rule.expr) is not Raw for rule in rules):
        traces = {k: reading.trace(k) for k, route in candidate.stops.items() if route}
        found = {
            k: natural_schedule(trace) if trace.is_steady else natural_time_dependent(trace, outcome.schedules.get(k))
            for k, trace in traces.items()
        }
        reading.schedules.update({vehicle: schedule for vehicle, schedule in found.items() if schedule})
        reading.decisions.update(outcome.decisions)
        keeps = all(found.values()) and all(rule.holds(reading) for rule in rules)
        if keeps and (outcome.cheapest or reading.cost(candidate.stops, candidate.rules) == outcome.cost):
            return replace(outcome, schedules=reading.schedules, tidy=True)
    if (
        candidate.problem.time_dependent
        and not early
        and (schedules := _around_ruled_visits(candidate, outcome, rules))
    ):
        return replace(outcome, schedules=schedules, tidy=True)
    seconds = min(max(_LEAST_SECONDS, 10 * outcome.seconds), _MOST_SECONDS)
    same_cost = [] if outcome.cheapest else _rules_of_same_cost(candidate, outcome)
    return tidy_routes(reading, [*candidate.rules, *same_cost], outcome, seconds, early)


class TidyReading(Reading):
    """A reading of checked routes that finds a natural schedule when its times are first asked for. A search never
    asks, so this takes none of its time."""

    def __init__(
        self, problem: Problem, routes: Mapping[int, Route], parts: Sequence[tuple[Candidate, Outcome]], early: bool
    ) -> None:
        super().__init__(problem, routes)
        self._early = early
        self._by_vehicle = {vehicle: part for part in parts for vehicle in part[0].stops}
        self._by_decision = {index: part for part in parts for index in part[1].decisions}

    def _tidy(self, part: tuple[Candidate, Outcome]) -> None:
        outcome = tidied(*part, self._early)
        self.schedules.update(outcome.schedules)
        self.decisions.update(outcome.decisions)

    def schedule(self, vehicle: int) -> Schedule:
        if vehicle not in self.schedules and vehicle in self._by_vehicle:
            self._tidy(self._by_vehicle[vehicle])
        return super().schedule(vehicle)

    def __call__(self, var: Var) -> Number:
        if var.kind == "decision" and var.index not in self.decisions and var.index in self._by_decision:
            self._tidy(self._by_decision[var.index])
        return super().__call__(var)
