"""CP-SAT on fixed routes: are they valid, at what cost, and within what domains?"""

from __future__ import annotations

import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from types import MappingProxyType
from typing import NamedTuple

from hybridvrp.cpmodel.graph import fixed_graph
from hybridvrp.cpmodel.routing import RoutingModel
from hybridvrp.cpmodel.solver import DOMAINS, FIRST_SOLUTION, LIGHT, Answer
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import Expr
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.natural import waiting_weights, with_early_breaks
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import DecidedRoutes, Route, amounts_of, amounts_on
from hybridvrp.model.schedule import Schedule, Trace

_LEAST_POLISH, _LEAST_UNAIDED = 0.02, 0.1
"""Seconds to seek a cheaper schedule, however late it is: from suggested times, and without any."""
_LEAST_FOR_DECISIONS = 0.5
"""Seconds to find the best values of the user's variables for suggested times. It mostly takes far less."""
_POLISH_PER_STOP = 0.0002
"""The seconds in which a search for a cheaper schedule could only just be set up."""


@dataclass
class Outcome:
    """A checker's answer. Your own checker needs only the first two fields.

    Attributes:
        valid: None if it could not decide in time.
        reason: Why the routes are not valid.
    """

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
    cheapest: bool = True
    """False if time ran out before the schedule was proved to be among the cheapest."""
    amounts: dict[int, int] = field(default_factory=dict)
    """Of the visits whose amounts the solver chooses, by stop and in steps."""


def _model(
    problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule], given: Reading | None = None
) -> RoutingModel:
    model = RoutingModel(problem, lambda cp: fixed_graph(cp, problem, routes, given))
    model.add_rules(rules)
    return model


def _outcome(model: RoutingModel, answer: Answer) -> Outcome:
    if not answer.found:
        return Outcome(False if answer.status == "infeasible" else None)
    used = [vehicle for vehicle, (first, last) in model.graph.ends.items() if last > first + 1 and model.problem.timed]
    schedules = {vehicle: model.times.schedule(vehicle, answer) for vehicle in used}
    cost, cheapest = answer.value(model.cost), answer.status == "optimal"
    amounts = {stop: answer.solution[index] for stop, index in model.amounts.chosen.items()}
    return Outcome(True, "", cost, schedules, model.chosen(answer), tidy=False, cheapest=cheapest, amounts=amounts)


class Suggestion(NamedTuple):
    """Times to check first, as in DecidedRoutes. Once some are valid, cheaper ones are sought for just these
    seconds."""

    starts: Mapping[int, Sequence[int]]
    seconds: float
    decisions: Mapping[Hashable, Number] = MappingProxyType({})


def _has_price(problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule]) -> bool:
    """Whether two valid schedules of these routes can differ in cost."""
    specs = (problem.specs[vehicle] for vehicle, route in routes.items() if route)
    return (
        any(spec.time_rate or (spec.driving_rate and problem.travel.has_traffic) for spec in specs)
        or any(problem.late_rate[list(route)].any() for route in routes.values())
        or any(rule.role != "hard" and (rule.decisions or problem.reads_schedule(rule)) for rule in rules)
    )


def _on_given_times(
    problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule], suggestion: Suggestion, seconds: float
) -> Outcome | None:
    """If there is no cheaper schedule, or no time to seek one, CP-SAT only has to confirm the suggested one. None if it
    does not."""
    priced, stops = _has_price(problem, routes, rules), sum(map(len, routes.values()))
    open_amounts = amounts_on(routes, problem.flow.amounts).keys() - amounts_of(routes).keys()
    if (
        open_amounts
        or any(rule.decisions for rule in rules)
        or (priced and suggestion.seconds > _POLISH_PER_STOP * stops)
    ):
        return None
    reading = Reading(problem, routes)
    if not (reading.keep_to(suggestion.starts) and _model(problem, routes, rules, reading).solve(LIGHT, seconds).found):
        return None
    cost = reading.cost(routes, rules)
    return Outcome(True, "", cost, reading.schedules, tidy=False, cheapest=not priced, amounts=reading.amounts)


def _hint(model: RoutingModel, routes: Mapping[int, Route], floors: Mapping[int, Sequence[int]]) -> dict[int, int]:
    """Among periods, breaks and refills, CP-SAT can be slow to find a schedule that is easy to work out directly."""
    hint: dict[int, int] = {}
    for vehicle, route in routes.items() if not model.problem.is_steady else ():
        if route and not (table := Trace(model.problem, vehicle, route).timetable(floors.get(vehicle, ()))).overrun:
            hint |= model.times.values_for(vehicle, table.schedule)
    return hint


def _cheapest_in_time(
    model: RoutingModel, seconds: float, polish: float, hint: dict[int, int], values: dict[int, int] | None = None
) -> Answer:
    """Any schedule is sought for up to `seconds`, but a cheaper one only for `polish`."""
    answer = model.solve(model.settings, min(seconds, polish), minimise=model.cost, values=values, hint=hint)
    if answer.status == "unknown" and polish < seconds:
        answer = model.solve(
            model.settings + FIRST_SOLUTION, seconds - polish, minimise=model.cost, values=values, hint=hint
        )
    return answer


def _from_suggestion(
    model: RoutingModel, routes: Mapping[int, Route], suggestion: Suggestion, seconds: float
) -> Outcome | None:
    ends, start = model.graph.ends, model.times.start
    used = [vehicle for vehicle, (first, last) in ends.items() if last > first + 1]
    if any(len(suggestion.starts.get(k, ())) != ends[k][1] + 1 - ends[k][0] for k in used):
        return None
    starts = {k: suggestion.starts[k] for k in used}
    reading = Reading(model.problem, routes)
    if model.problem.is_steady and any(-1 in starts[k] for k in used) and reading.keep_to(starts):
        starts |= {k: own.starts for k, own in reading.schedules.items()}
    values = {index: t for k in used for index, t in zip(start[ends[k][0] :], starts[k]) if t >= 0}
    hint, deadline = _hint(model, routes, suggestion.starts), time.perf_counter() + suggestion.seconds
    polish = max(_LEAST_FOR_DECISIONS if model.decisions else _LEAST_POLISH, suggestion.seconds)
    first = _cheapest_in_time(model, seconds, polish, model.values_of(suggestion.decisions), hint | values)
    if not first.found and hint:  # The breaks and refills of the direct schedule may not suit the rules.
        first = _cheapest_in_time(model, seconds, polish, hint, values)
    return _improved(model, first, max(_LEAST_POLISH, deadline - time.perf_counter())) if first.found else None


def _improved(model: RoutingModel, first: Answer, seconds: float) -> Outcome:
    """From an answer for which some variables were fixed."""
    low, high = model.bounds(model.cost)
    if low < high:
        better = model.solve(model.settings, seconds, minimise=model.cost, hint=dict(enumerate(first.solution)))
        if better.found and better.value(model.cost) <= first.value(model.cost):
            return _outcome(model, better)
    return replace(_outcome(model, first), cheapest=low == high)


def check_routes(
    problem: Problem,
    routes: Mapping[int, Route],
    rules: Sequence[Rule],
    seconds: float,
    *,
    domains: bool = False,
    goal: Sequence[Expr] = (),
    suggestion: Suggestion | None = None,
) -> Outcome:
    """Find the cheapest schedule, or the one with the least sum of `goal`. Visits not in `routes` are unserved."""
    if suggestion and suggestion.starts and (given := _on_given_times(problem, routes, rules, suggestion, seconds)):
        return given
    outcome = _solve(_model(problem, routes, rules), routes, seconds, domains, goal, suggestion)
    if outcome.valid and not outcome.cheapest:  # Until it is minimised, CP-SAT's cost only bounds the schedule's.
        routes = DecidedRoutes(routes, {}, amounts=outcome.amounts)
        outcome.cost = Reading(problem, routes, outcome.schedules, outcome.decisions).cost(routes, rules)
    return outcome


def _solve(
    model: RoutingModel,
    routes: Mapping[int, Route],
    seconds: float,
    domains: bool,
    goal: Sequence[Expr],
    suggestion: Suggestion | None,
) -> Outcome:
    problem = model.problem
    if suggestion and suggestion.starts and (outcome := _from_suggestion(model, routes, suggestion, seconds)):
        return outcome
    objective = Lin.sum(model.value(expr, expr.unit(problem)) for expr in goal) if goal else model.cost
    (low, high), hint = model.bounds(objective), _hint(model, routes, {})
    if suggestion and (values := model.values_of(suggestion.decisions)):
        polish, deadline = max(_LEAST_UNAIDED, suggestion.seconds), time.perf_counter() + suggestion.seconds
        if (answer := _cheapest_in_time(model, seconds, polish, hint, values)).found:
            return _improved(model, answer, max(_LEAST_UNAIDED, deadline - time.perf_counter()))
    if low < high and suggestion:
        return _outcome(model, _cheapest_in_time(model, seconds, max(_LEAST_UNAIDED, suggestion.seconds), hint))
    if low < high:
        return _outcome(model, model.solve(model.settings, seconds, minimise=objective, hint=hint))
    domains = domains and problem.timed
    # Without a relaxation, the amounts and times of several calls can push each other on by one tick at a time.
    settings = (
        LIGHT if problem.is_steady and model.amounts.chosen.keys() <= amounts_of(routes).keys() else model.settings
    )
    answer = model.solve(settings + DOMAINS * domains, seconds, hint=hint)
    outcome = _outcome(model, answer)
    if domains and answer.found and len(tightened := answer.response.tightened_variables):
        for vehicle, (first, last) in model.graph.ends.items():
            edges = (list(tightened[index].domain) for index in model.times.start[first : last + 1])
            outcome.domains[vehicle] = [(domain[0], domain[-1]) for domain in edges]
    return outcome


def tidy_routes(reading: Reading, rules: Sequence[Rule], known: Outcome, seconds: float, early: bool) -> Outcome:
    """Among the schedules that cost no more than a known one, minimise each aim of the natural schedule in turn.
    If time runs out, the best so far is kept."""
    deadline, model = time.perf_counter() + seconds, _model(reading.problem, reading.routes, rules)
    times, used = model.times, {k: ends for k, ends in model.graph.ends.items() if reading.routes[k]}
    weighted = [pair for k in used for pair in zip(times.waits(k), waiting_weights(reading.trace(k)))]
    waiting, laden = Lin.sum(wait for wait, _ in weighted), Lin.sum(wait * weight for wait, weight in weighted)
    arrivals = Lin({times.start[last]: 1 for _, last in used.values()})
    starts = Lin({index: 1 for first, last in used.values() for index in times.start[first + 1 : last]})
    goals = [starts, arrivals, waiting] if early else [waiting, laden, arrivals, starts]
    taken = Lin({amount: 1 for amounts in model.paths.amounts.values() for amount in amounts.values()})
    resting, late = Lin.sum(slot.length for slot in times.slots), Lin({slot.begin: -1 for slot in times.slots})
    goals = [goal for goal in (resting, taken, *goals, late) if goal.terms]
    model.require(model.cost, None, known.cost)
    hint = {i: n for k in used if k in known.schedules for i, n in times.values_for(k, known.schedules[k]).items()}
    best = None
    for stage, goal in enumerate(goals):
        if best is None or best.value(goal) > model.bounds(goal)[0]:
            share = (deadline - time.perf_counter()) / min(2, len(goals) - stage)
            answer = model.solve(model.settings, share, minimise=goal, hint=hint)
            best = answer if answer.found else best
        if best is None:
            return known
        model.require(goal, None, best.value(goal))
        hint = dict(enumerate(best.solution))
    if best is None:  # There are no routes, only decisions.
        return known
    found = _outcome(model, best)
    schedules = found.schedules
    if not any("reached" in rule.kinds for rule in rules):  # An arrival comes after the breaks of its leg.
        schedules = {k: with_early_breaks(reading.trace(k), schedule) for k, schedule in schedules.items()}
    return replace(known, schedules=schedules, decisions=found.decisions, tidy=True)


def extremes(
    problem: Problem, routes: Mapping[int, Route], rules: Sequence[Rule], expr: Expr, seconds: float
) -> tuple[Number, Number]:
    """The least and the greatest value of `expr` over all valid schedules, or bounds on them if time runs out."""
    model, unit = _model(problem, routes, [rule for rule in rules if rule.role == "hard"]), expr.unit(problem)
    term = model.value(expr, unit)
    ends = list(model.bounds(term))
    for side, sign in enumerate((1, -1)):
        answer = model.solve(model.settings, seconds / 2, minimise=term * sign)
        if answer.status == "optimal":
            ends[side] = answer.value(term)
    return Fraction(ends[0], unit), Fraction(ends[1], unit)
