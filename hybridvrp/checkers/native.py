"""The checker that takes the compiled tiers alone, and what they cannot decide."""

from __future__ import annotations

from itertools import product

from hybridvrp.checkers.coupling import applies
from hybridvrp.checkers.protocol import Candidate
from hybridvrp.cpmodel.fixed import Outcome
from hybridvrp.engine.features.hooks import features_of
from hybridvrp.engine.rules.rulebook import ORDER_COST, ORDER_VIOLATION
from hybridvrp.engine.schedule.network import SCHEDULED, UNDECIDED
from hybridvrp.jit import kernels
from hybridvrp.lowering.passes import Lowering, lower
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.errors import InputError
from hybridvrp.model.problem import Problem
from hybridvrp.model.schedule import Trace
from hybridvrp.model.scope import Scope

_KEPT_SOLUTION_UP_TO = 400


def native_obstacle(lowering: Lowering) -> str | None:
    """What the native tier cannot decide or price exactly, by name."""
    if lowering.residual:
        return f"rule '{lowering.residual[0].name}'"
    setting = lowering.setting
    for feature, spec in product(features_of(setting), set(lowering.specs)):
        if clashes := [name for name, present in feature.clashes(setting, spec).items() if present]:
            return clashes[0]
    return lowering.timed.inexact


def refuse_natively(obstacle: str | None) -> None:
    if obstacle:
        raise InputError(f"the native checker cannot decide {obstacle}: use the checker auto or cpsat")


def refuse_amounts(problem: Problem) -> None:
    refuse_natively("split orders or stocks" if problem.flow.stocks else None)


class NativeChecker:
    """The compiled tiers alone. It raises InputError on a rule that it cannot decide."""

    def __init__(self) -> None:
        self._whole: Lowering | None = None
        self._kept: Solution | None = None

    def __getstate__(self) -> dict[str, object]:
        """Compiled state holds addresses, so a copy builds its own."""
        return vars(self) | {"_whole": None, "_kept": None}

    def check(self, candidate: Candidate) -> Outcome:
        """Judge some routes.

        Args:
            candidate: The routes, with the rules that read them.
        """
        refuse_amounts(candidate.problem)
        lowering = self.lowering_for(candidate)
        refuse_natively(native_obstacle(lowering))
        return self.judge(lowering, candidate)

    def lowering_for(self, candidate: Candidate) -> Lowering:
        """That of the whole of a small problem, whose solution is kept, if it serves; otherwise the candidate's own."""
        problem = candidate.problem
        if problem.size + len(problem.specs) <= _KEPT_SOLUTION_UP_TO:
            if self._whole is None or self._whole.problem is not problem:
                self._whole, self._kept = lower(Scope.whole(problem), exact=True), None
            if native_obstacle(self._whole) is None and self._is_closed(candidate):
                return self._whole
        visits = [*problem.vehicle_of(candidate.stops), *(visit for rule in candidate.rules for visit in rule.visits)]
        return lower(Scope(problem, _whole_jobs(problem, visits), candidate.stops, candidate.rules), exact=True)

    board_for = lowering_for
    """Its name in earlier releases."""

    def judge(self, board: Lowering, candidate: Candidate) -> Outcome:
        """`board` is what `lowering_for` gave."""
        solution = (board is self._whole and self._kept) or Solution(board.scope, board)
        self._kept = solution if board is self._whole else self._kept
        began, outcome = kernels.now(), self._judge(solution, candidate)
        outcome.seconds = kernels.now() - began
        return outcome

    @staticmethod
    def _is_closed(candidate: Candidate) -> bool:
        """Whether the candidate has exactly the problem's rules that read its routes."""
        problem, rules = candidate.problem, set(candidate.rules)
        vehicle_of = problem.vehicle_of(candidate.stops)
        served = vehicle_of.keys()
        for rule in problem.rules:
            if rule in rules:
                rules.remove(rule)
            elif not applies(problem, rule, vehicle_of):
                continue
            elif not served.isdisjoint(rule.visits) or not candidate.stops.keys().isdisjoint(rule.vehicles):
                return False
        return not rules and bool(candidate.stops)

    @staticmethod
    def _judge(solution: Solution, candidate: Candidate) -> Outcome:
        problem, routes = candidate.problem, {vehicle: route for vehicle, route in candidate.stops.items() if route}
        for vehicle, route in routes.items():
            reloads = problem.specs[vehicle].reloads
            if problem.only(route, set(route)) != route or any(
                s >= problem.first_depot and s not in reloads for s in route
            ):
                return Outcome(False)
        solution.load({})
        if (verdict := solution.load(routes)) != SCHEDULED:
            return Outcome(None if verdict == UNDECIDED else False)
        asked = set(candidate.rules)
        if not asked.isdisjoint(solution.broken_rules()) or solution.by_route(ORDER_VIOLATION).any():
            return Outcome(False)
        cost = solution.route_cost(routes) + solution.rule_cost(asked) + int(solution.by_route(ORDER_COST).sum())
        outcome = Outcome(True, cost=cost, tidy=False)
        for vehicle, route in routes.items():
            floors = [int(solution.plan.routes["departure"][solution.scope.local_vehicle[vehicle]])]
            if solution.lowering.scheduled:
                refills = Trace(problem, vehicle, route).timetable().schedule.refills if problem.resources else ()
                outcome.schedules[vehicle] = solution.schedule(vehicle)._replace(refills=refills)
            elif floors[0] > problem.specs[vehicle].open or solution.lowering.windows:
                trace = Trace(problem, vehicle, route)
                trace.windows = list(map(solution.lowering.narrowed, trace.stops, trace.windows))
                outcome.schedules[vehicle] = trace.timetable(floors).schedule
        return outcome


def _whole_jobs(problem: Problem, visits: list[int]) -> list[int]:
    return list(dict.fromkeys(visit for job in problem.job_of[visits].tolist() for visit in problem.jobs[job].visits))
