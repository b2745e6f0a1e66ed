"""Answers the questions that a running kernel puts to CP-SAT or to a user's checker."""

from __future__ import annotations

import time

import numpy as np

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.checkers.suite import Checkers
from hybridvrp.cpmodel.fixed import Outcome
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.language.expr import is_evaluable
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Routes, derived


class FullCheck:
    def __init__(self, solution: Solution, checkers: Checkers) -> None:
        self.solution, self.checkers = solution, checkers
        scope, lowering = solution.scope, solution.lowering
        self.confirms = checkers.name == "cpsat"
        """Whether CP-SAT must see each change before it is kept."""
        self.active = bool(lowering.residual) or checkers.custom is not None
        """Whether the native tier alone cannot tell what a plan is worth."""
        self.confirmed: list[tuple[Candidate, Outcome]] = []
        self._residual = set(lowering.residual)
        self._stated = scope.problem.stated_rules if scope.rules is scope.problem.rules else scope.rules
        """Checkers judge the whole problem in the user's own words."""
        self._seconds = 0.0
        self._refused: list[Candidate] = []
        checkers.stats.charge([rule.name for rule in lowering.residual], 0)
        self.concerned_stops = np.zeros(len(scope.stops), dtype=np.uint8)
        self.concerned_vehicles = np.zeros(len(scope.vehicles), dtype=np.int64)
        self.concerned_stops[: len(scope.visits)] = checkers.custom is not None
        for rule in lowering.outside:
            self.concerned_stops[[scope.local_visit[visit] for visit in rule.visits]] = 1
            self.concerned_vehicles[[scope.local_vehicle[vehicle] for vehicle in rule.vehicles]] = 1

    def price(self) -> tuple[int, int]:
        """What the rules beyond the native tier add to the cost of the solution, and how many parts they refuse."""
        solution, checkers, routes = self.solution, self.checkers, self.solution.routes()
        extra, self._refused = 0, [part for part, _ in checkers.custom_refusals(routes, self._stated)]
        parts = (
            checkers.parts(routes, solution.lowering.outside) if self._residual and not solution.plan.overloaded else []
        )
        for part in parts:
            if residual := [rule for rule in part.rules if rule in self._residual]:
                began = time.perf_counter()
                if self.confirms or not self._keeps(part, residual):
                    if (outcome := checkers.cpsat(part)).valid:
                        extra += outcome.cost - solution.route_cost(part.stops) - solution.rule_cost(set(part.rules))
                    else:
                        self._refused.append(part)
                checkers.stats.charge([rule.name for rule in residual], seconds := time.perf_counter() - began)
                self._seconds += seconds
        return extra, len(self._refused)

    def take_seconds(self) -> float:
        """Those that `price` has spent on rules since the last call."""
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def _keeps(self, part: Candidate, rules: list[Rule]) -> bool:
        """Whether the search's own schedule keeps these rules at no cost, which spares a call of CP-SAT."""
        if any(rule.role == "cost" or rule.decisions or not is_evaluable(rule.expr) for rule in rules):
            return False
        if any(part.problem.is_chosen(var) or var.kind == "reached" for rule in rules for var in rule.variables):
            return False
        used = [vehicle for vehicle, route in part.stops.items() if route and self.solution.lowering.scheduled]
        reading = Reading(part.problem, part.stops, {vehicle: self.solution.schedule(vehicle) for vehicle in used})
        return all(rule.holds(reading) and not rule.cost(reading) for rule in rules)

    def confirm(self, touched: list[int]) -> bool:
        """Whether CP-SAT passes the solution, given that it passed it before these routes changed."""
        scope, checkers = self.solution.scope, self.checkers
        vehicles = [scope.vehicles[r] for r in touched]
        if self._stated or scope.problem.flow.stocks or not checkers.accelerations.touched_only:
            routes = self.solution.routes()
        else:
            routes = {vehicle: route for vehicle, r in zip(vehicles, touched) if (route := self.solution.route(r))}
        self.confirmed = []
        for part in checkers.parts(routes, self._stated, vehicles):
            if not (outcome := checkers.cpsat(part)).valid:
                return False
            self.confirmed.append((part, outcome))
        return True

    def without_refused(self) -> Routes:
        """The solution without the visits that may have caused the last refusals."""
        problem, routes = self.solution.scope.problem, self.solution.routes()
        for part in self._refused:
            by_vehicle = self.checkers.custom is not None or any(rule.vehicles for rule in part.rules)
            jobs = problem.job_of[[visit for rule in part.rules for visit in rule.visits]].tolist()
            read = {visit for job in jobs for visit in problem.jobs[job].visits}
            for vehicle, route in part.stops.items():
                routes[vehicle] = () if by_vehicle else problem.only(route, set(route) - read)
        return derived({vehicle: route for vehicle, route in routes.items() if route}, routes)
