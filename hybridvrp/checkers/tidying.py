"""Gives checked routes their natural schedule."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.checkers.soft_margin import with_soft_margin
from hybridvrp.cpmodel.fixed import Outcome, tidy_routes
from hybridvrp.model.entities import Visit
from hybridvrp.model.language.expr import TIME_KINDS, VISIT_KINDS, Const, Expr, Max, Var, is_evaluable
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.natural import natural_schedule, natural_time_dependent
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Route
from hybridvrp.model.schedule import Schedule

_LEAST_SECONDS, _MOST_SECONDS = 2.0, 10.0
MANY_VISITS, _TRIALS_FOR_MANY = 1000, 3
"""For a problem with more, CP-SAT would take seconds. A route then gets so many trials of a departure."""


def _keeps_all(reading: Reading, candidate: Candidate, outcome: Outcome, rules: Sequence[Rule]) -> bool:
    """Whether new schedules keep the rules, at the cost that has been given out."""
    if not all(is_evaluable(rule.expr) and rule.holds(reading) for rule in rules):
        return False
    unpriced = outcome.cheapest and all(rule.role == "hard" for rule in rules)
    return unpriced or reading.cost(candidate.stops, candidate.rules) == outcome.cost


def _route_by_route(candidate: Candidate, outcome: Outcome, rules: Sequence[Rule], pinned: bool) -> dict[int, Schedule]:
    """Each route on its own, as if it had no rules, or else with the times that they read `pinned`. Empty if that
    changes what a rule says."""
    problem, many = candidate.problem, candidate.problem.size > MANY_VISITS
    reading = Reading(problem, candidate.stops, decisions=outcome.decisions)
    read = [var for rule in rules for var in rule.variables if var.kind in TIME_KINDS] if pinned else []
    visits, vehicles = ({var.index for var in read if (var.kind in VISIT_KINDS) == own} for own in (True, False))
    for vehicle in (vehicle for vehicle, route in candidate.stops.items() if route):
        trace, known = reading.trace(vehicle), outcome.schedules.get(vehicle)
        cells = [p for p, stop in enumerate(trace.stops) if stop in visits] + [0, -1] * (many and vehicle in vehicles)
        for p in cells if known else ():
            trace.windows[p] = ((known.starts[p], known.starts[p]),)  # type: ignore[union-attr]
        schedule = natural_schedule(trace) if trace.is_steady and not pinned else None
        if schedule is None and (pinned or many or not trace.is_steady):
            schedule = natural_time_dependent(trace, known, _TRIALS_FOR_MANY if many else math.inf)
        if (schedule := schedule or (known if many else None)) is None:
            return {}
        reading.schedules[vehicle] = schedule
    return reading.schedules if _keeps_all(reading, candidate, outcome, rules) else {}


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
    problem = candidate.problem
    rules, many = list(filter(problem.reads_schedule, candidate.rules)), problem.size > MANY_VISITS
    if not early:
        schedules = _route_by_route(candidate, outcome, rules, pinned=False)
        if not schedules and rules and (problem.time_dependent or many):
            schedules = _route_by_route(candidate, outcome, rules, pinned=True)
        if schedules or (many and outcome.schedules):
            return replace(outcome, schedules=schedules or outcome.schedules, tidy=True)
    seconds = min(max(_LEAST_SECONDS, 10 * outcome.seconds), _MOST_SECONDS)
    same_cost = [] if outcome.cheapest else _rules_of_same_cost(candidate, outcome)
    return tidy_routes(Reading(problem, candidate.stops), [*candidate.rules, *same_cost], outcome, seconds, early)


def _with_time_in_hand(candidate: Candidate, outcome: Outcome) -> Outcome:
    problem = candidate.problem
    if not (problem.model.soft_margin and outcome.valid and problem.timed):
        return outcome
    before = Reading(problem, candidate.stops, outcome.schedules, outcome.decisions)
    rules = list(filter(problem.reads_schedule, candidate.rules))
    if not all(is_evaluable(rule.expr) for rule in rules):
        return outcome
    cost = before.cost((), rules)

    def keeps_rules(schedules: Mapping[int, Schedule]) -> bool:
        after = Reading(problem, candidate.stops, schedules, outcome.decisions)
        return all(rule.holds(after) for rule in rules) and after.cost((), rules) == cost

    schedules = {vehicle: before.schedule(vehicle) for vehicle, route in candidate.stops.items() if route}
    return replace(outcome, schedules=with_soft_margin(map(before.trace, schedules), schedules, keeps_rules))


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
        outcome = outcome if self._early else _with_time_in_hand(part[0], outcome)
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
