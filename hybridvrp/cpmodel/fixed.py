"""CP-SAT on fixed routes: are they valid, at what cost, and within what domains?"""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from hybridvrp.cpmodel.graph import fixed_graph
from hybridvrp.cpmodel.routing import RoutingModel
from hybridvrp.cpmodel.solver import DOMAINS, LIGHT, LIGHT_WITH_LP, Answer
from hybridvrp.model.encoding import Lin
from hybridvrp.model.expr import Expr
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem, Route
from hybridvrp.model.rules import Rule
from hybridvrp.model.schedule import Schedule


@dataclass
class Outcome:
    """A checker's answer. `valid` is None when it could not decide in time."""

    valid: bool | None
    reason: str = ""
    cost: int = 0
    """Scaled, for routes and rules."""
    schedules: dict[int, Schedule] = field(default_factory=dict)
    decisions: dict[int, Number] = field(default_factory=dict)
    domains: dict[int, list[tuple[int, int]]] = field(default_factory=dict)
    """For each cell of each route, the scaled bounds on its start that propagation left."""
    seconds: float = 0
    """What the check took."""
    tidy: bool = True
    """False if the schedule may wait for no reason."""


def _model(problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule]) -> RoutingModel:
    model = RoutingModel(problem, lambda cp: fixed_graph(cp, problem, routes))
    model.add_rules(rules)
    return model


def _outcome(model: RoutingModel, answer: Answer, tidy: bool) -> Outcome:
    if not answer.found:
        return Outcome(False if answer.status == "infeasible" else None)
    used = [vehicle for vehicle, (first, last) in model.graph.ends.items() if last > first + 1 and model.problem.timed]
    schedules = {vehicle: model.times.schedule(vehicle, answer) for vehicle in used}
    return Outcome(True, "", answer.value(model.cost), schedules, model.chosen(answer), tidy=tidy)


def check_routes(
    problem: Problem,
    routes: Mapping[int, Route],
    rules: Sequence[Rule],
    seconds: float,
    *,
    domains: bool = False,
    tidy: bool = False,
    goal: Sequence[Expr] = (),
) -> Outcome:
    """Find the cheapest schedule, or the one with the least sum of `goal`. Visits not in `routes` are unserved."""
    began, model = time.perf_counter(), _model(problem, routes, rules)
    objective = Lin.sum(model.value(expr, expr.unit(problem)) for expr in goal) if goal else model.cost
    low, high = model.bounds(objective)
    if low < high:
        answer = model.solve(LIGHT_WITH_LP, seconds, minimise=objective)
        if answer.found and tidy and problem.timed:
            model.require(objective, None, answer.value(objective))
            starts = Lin(dict.fromkeys(model.times.start, 1))
            left = min(seconds - (time.perf_counter() - began), 2 * (time.perf_counter() - began) + 0.02)
            early = model.solve(LIGHT_WITH_LP, left, minimise=starts, hint=dict(enumerate(answer.solution)))
            answer = early if early.found else answer
        return _outcome(model, answer, tidy)
    domains = domains and problem.timed
    answer = model.solve(LIGHT + DOMAINS * domains, seconds)
    outcome = _outcome(model, answer, True)
    if domains and answer.found and len(tightened := answer.response.tightened_variables):
        for vehicle, (first, last) in model.graph.ends.items():
            edges = (list(tightened[index].domain) for index in model.times.start[first : last + 1])
            outcome.domains[vehicle] = [(domain[0], domain[-1]) for domain in edges]
    return outcome


def extremes(
    problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule], expr: Expr, seconds: float
) -> tuple[Number, Number]:
    """The least and the greatest value of `expr` over all valid schedules, or bounds on them if time runs out."""
    model, unit = _model(problem, routes, [rule for rule in rules if rule.role == "hard"]), expr.unit(problem)
    term = model.value(expr, unit)
    ends = list(model.bounds(term))
    for side, sign in enumerate((1, -1)):
        answer = model.solve(LIGHT_WITH_LP, seconds / 2, minimise=term * sign)
        if answer.status == "optimal":
            ends[side] = answer.value(term)
    return Fraction(ends[0], unit), Fraction(ends[1], unit)
