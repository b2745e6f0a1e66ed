"""Verdicts that are remembered, and refusals boiled down to conflicts that refuse other candidates too."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from hybridvrp.checkers.protocol import Candidate
from hybridvrp.checkers.stats import Stats
from hybridvrp.cpmodel.explain import shrink
from hybridvrp.cpmodel.fixed import Outcome
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route

_MOST_STOPS_CACHED = 500_000
_MOST_CONFLICTS = 2000
_LEARNING_SHARE = 0.3
_MONOTONE_KINDS = {"start", "end", "departure", "arrival", "vehicle", "decision"}

Check = Callable[[Candidate], Outcome]


class Cache:
    """Wraps a check. What was undecided is asked again."""

    def __init__(self, check: Check, stats: Stats) -> None:
        self.check, self.stats = check, stats
        self.known: dict[object, Outcome] = {}
        self._stops = 0

    def __call__(self, candidate: Candidate) -> Outcome:
        if (outcome := self.known.get(candidate.key)) is not None:
            self.stats.cache_hits += 1
            return outcome
        return self.remember(candidate, self.check(candidate))

    def remember(self, candidate: Candidate, outcome: Outcome) -> Outcome:
        if outcome.valid is not None:
            self._stops += 5 + len(candidate.rules) // 10 + sum(map(len, candidate.stops.values()))
            if self._stops > _MOST_STOPS_CACHED:
                self.known, self._stops = {}, 0
            self.known[candidate.key] = outcome
        return outcome


class _Conflict(NamedTuple):
    """`rules` refuse these routes with the `unserved` visits left out. If `unserved` is None, they refuse any
    routes that make these visits in this order."""

    rules: frozenset[Rule]
    routes: dict[int, Route]
    unserved: frozenset[int] | None

    def matches(self, candidate: Candidate, vehicle_of: dict[int, int]) -> bool:
        for vehicle, route in self.routes.items():
            theirs = candidate.stops.get(vehicle, ())
            if self.unserved is not None:
                if theirs != route:
                    return False
            elif any(vehicle_of.get(visit) != vehicle for visit in route):
                return False
            else:
                cells = [theirs.index(visit) for visit in route]
                if cells != sorted(cells):
                    return False
        return self.rules.issubset(candidate.rules) and not any(visit in vehicle_of for visit in self.unserved or ())


class Conflicts:
    """Wraps CP-SAT. Shrinking a refusal takes more checks, so it gets only a share of them."""

    def __init__(self, check: Check, stats: Stats, go_on: Callable[[], bool]) -> None:
        self.check, self.stats, self.go_on = check, stats, go_on
        self.learnt: deque[_Conflict] = deque(maxlen=_MOST_CONFLICTS)
        self._credit = 50.0

    def __call__(self, candidate: Candidate) -> Outcome:
        if not candidate.rules:
            return self.check(candidate)
        vehicle_of = candidate.problem.vehicle_of(candidate.stops)
        if any(conflict.matches(candidate, vehicle_of) for conflict in tuple(self.learnt)):
            self.stats.conflict_hits += 1
            return Outcome(False)
        outcome = self.check(candidate)
        self._credit += _LEARNING_SHARE
        if outcome.valid is False and self._credit > 0:
            self.learnt.appendleft(self._learn(candidate, vehicle_of))
        return outcome

    def _refuses(self, problem: Problem, routes: dict[int, Route], rules: list[Rule]) -> bool:
        self._credit -= 1
        return self.check(Candidate(problem, routes, rules)).valid is False

    def _learn(self, candidate: Candidate, vehicle_of: dict[int, int]) -> _Conflict:
        problem = candidate.problem

        def read_by(rules: list[Rule]) -> dict[int, Route]:
            vehicles = {k for rule in rules for k in (*rule.vehicles, *map(vehicle_of.get, rule.visits))}
            return {vehicle: route for vehicle, route in candidate.stops.items() if vehicle in vehicles}

        hard = [rule for rule in candidate.rules if rule.role == "hard"]
        rules = shrink(hard, lambda fewer: self._refuses(problem, read_by(fewer), fewer), self.go_on)[0]
        routes = read_by(rules) if len(rules) < len(hard) else dict(candidate.stops)
        limited = any(problem.specs[vehicle].max_distance < UNLIMITED for vehicle in routes)
        if limited or not all(rule.kinds <= _MONOTONE_KINDS for rule in rules) or not problem.detours_take_time:
            unserved = frozenset(visit for rule in rules for visit in rule.visits if visit not in vehicle_of)
            return _Conflict(frozenset(rules), routes, unserved)

        def keeping(jobs: list[int]) -> dict[int, Route]:
            visits = {visit for job in jobs for visit in problem.jobs[job].visits}
            return {vehicle: tuple(stop for stop in route if stop in visits) for vehicle, route in routes.items()}

        jobs = list(dict.fromkeys(problem.job_of[[stop for route in routes.values() for stop in route]].tolist()))
        jobs = shrink(jobs, lambda fewer: self._refuses(problem, keeping(fewer), rules), self.go_on)[0]
        return _Conflict(frozenset(rules), {vehicle: route for vehicle, route in keeping(jobs).items() if route}, None)
