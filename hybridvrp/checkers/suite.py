"""The checkers of one solve, set up by name, with their caches."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hybridvrp.checkers.backends import AutoChecker, CpSatChecker
from hybridvrp.checkers.budget import Budget
from hybridvrp.checkers.cache import Cache, Check, Conflicts
from hybridvrp.checkers.coupling import split
from hybridvrp.checkers.native import NativeChecker
from hybridvrp.checkers.protocol import Candidate, Checker
from hybridvrp.checkers.stats import Stats
from hybridvrp.cpmodel.fixed import Outcome, Suggestion
from hybridvrp.lowering.normalise.pipeline import normalised
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route, derived
from hybridvrp.model.schedule import Trace

CHECKERS = ("cpsat", "auto", "native")
_MOST_POLISH_IN_TRAFFIC = 1.0
"""Seconds for each route."""
_NORMALISING_SHARE = 0.7
"""The most of the time limit."""
_NAMES = {CpSatChecker: "cpsat", AutoChecker: "auto", NativeChecker: "native"}


@dataclass(frozen=True)
class Accelerations:
    """Switches for measuring what each acceleration is worth. The first two are the paper's.

    Attributes:
        cache: Do not check the same routes twice.
        conflicts: Learn what causes a refusal, and refuse other routes that have it.
    """

    in_situ: bool = True
    """Test a move against the slack before a checker sees it. For the paper's searches."""
    touched_only: bool = True
    """Check only the touched routes and those coupled to them."""
    cache: bool = True
    conflicts: bool = True


def _in_traffic(candidate: Candidate, suggestion: Suggestion) -> Suggestion:
    """Each leg is rounded up to a tick, so a proof that no departure is one tick cheaper may have to try them all. It
    gets little time, and a good departure to start from."""
    starts = {k: suggestion.starts[k] for k in candidate.stops if k in suggestion.starts}
    for vehicle, route in candidate.stops.items():
        if route and vehicle not in starts:
            trace = Trace(candidate.problem, vehicle, route)
            departure = trace.windows[0][0][0]
            if (trace.spec.time_rate or trace.spec.max_duration < UNLIMITED) and not trace.timetable().overrun:
                departure = trace.best_departure()
            starts[vehicle] = [departure, *[-1] * (len(route) + 1)]
    return suggestion._replace(
        starts=starts, seconds=min(suggestion.seconds, _MOST_POLISH_IN_TRAFFIC * len(candidate.stops))
    )


def _offers_nothing(suggestion: Suggestion, known: Outcome) -> bool:
    """Whether it has the times that are known already, and no time to seek others."""
    same = (tuple(suggestion.starts.get(k, ())) == schedule.starts for k, schedule in known.schedules.items())
    return suggestion.seconds <= 0 and all(same)


class Checkers:
    def __init__(
        self,
        problem: Problem,
        checker: str | Checker,
        budget: Budget | None = None,
        accelerations: Accelerations | None = None,
    ) -> None:
        self.problem, self.checker, self.budget, self.stats = problem, checker, budget or Budget(), Stats()
        self.accelerations = accelerations or Accelerations()
        self.backend = CpSatChecker(stats=self.stats, budget=self.budget)
        self.custom: Check | None = None
        self.custom_reads_times = False
        """The user's checker judges times on the earliest schedule, so the plan must keep to that."""
        if isinstance(checker, str):
            self.name = one_of(checker, CHECKERS, "checker")
        elif isinstance(checker, type) or not isinstance(checker, Checker):
            raise InputError(f"a checker is a name or an object with a check(candidate) method, not {checker!r}")
        elif type(checker) in _NAMES:
            self.name = _NAMES[type(checker)]
            self.backend.seconds = getattr(checker, "seconds", self.backend.seconds)
        else:
            self.name = "custom"
            self.custom = Cache(self._ask_custom, self.stats) if self.accelerations.cache else self._ask_custom
        self.cpsat: Check = self.backend.check
        if self.accelerations.conflicts and not problem.flow.stocks:  # A conflict knows nothing of amounts.
            self.cpsat = Conflicts(self.cpsat, self.stats, lambda: not self.budget.out_of_time())
        self.cache = Cache(self.cpsat, self.stats)
        if self.accelerations.cache:
            self.cpsat = self.cache
        self.auto = AutoChecker(self.backend)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts with empty caches."""
        return Checkers, (self.problem, self.checker, None, self.accelerations)

    def of(self, problem: Problem) -> Checkers:
        """With the same caches and statistics, for the same problem in other words."""
        twin = object.__new__(Checkers)
        vars(twin).update(vars(self), problem=problem)
        return twin

    def for_search(self) -> Checkers:
        budget = self.budget
        return self.of(
            normalised(self.problem, lambda: budget.remaining() >= (1 - _NORMALISING_SHARE) * budget.seconds)
        )

    def _ask_custom(self, candidate: Candidate) -> Outcome:
        assert not isinstance(self.checker, str)
        answer = self.checker.check(candidate)
        self.custom_reads_times |= bool(candidate.reading.schedules)
        return answer if isinstance(answer, Outcome) else Outcome(None if answer is None else bool(answer))

    def parts(
        self, routes: Mapping[int, Route], rules: Sequence[Rule], touched: Collection[int] | None = None
    ) -> list[Candidate]:
        if self.accelerations.touched_only:
            return split(self.problem, routes, rules, touched)
        return [self.whole(routes, rules)]

    def whole(self, routes: Mapping[int, Route], rules: Sequence[Rule]) -> Candidate:
        idle: dict[int, Route] = {vehicle: () for rule in rules for vehicle in rule.vehicles}
        return Candidate(self.problem, derived({**idle, **routes}, routes), rules)

    @property
    def sees_whole_plan(self) -> bool:
        return bool(getattr(self.checker, "whole_plan", False))

    def custom_refusals(self, routes: Mapping[int, Route], rules: Sequence[Rule]) -> list[tuple[Candidate, Outcome]]:
        """The parts that the user's own checker does not pass."""
        if self.custom is None:
            return []
        parts = [self.whole(routes, rules)] if self.sees_whole_plan else self.parts(routes, rules)
        answers = ((part, self.custom(part)) for part in parts if any(part.stops.values()))
        return [(part, outcome) for part, outcome in answers if not outcome.valid]

    def final(
        self, candidate: Candidate, seconds: float, authority: bool, suggestion: Suggestion | None = None
    ) -> Outcome:
        """The verdict on part of a finished plan. With `authority`, `auto` too leaves it to CP-SAT."""
        if self.name == "native":
            return self.auto.native.check(candidate)
        if self.name == "auto" and not authority:
            return self.auto.check(candidate)
        known = self.cache.known.get(candidate.key)
        if known is not None and (known.cheapest or (suggestion and _offers_nothing(suggestion, known))):
            return known
        if suggestion and self.problem.travel.has_traffic:
            suggestion = _in_traffic(candidate, suggestion)
        elif suggestion and self.problem.is_steady and not any(rule.timed for rule in candidate.rules):
            suggestion = suggestion._replace(starts={})
        outcome = self.backend.check(candidate, seconds=seconds, suggestion=suggestion)
        if known is not None and (not outcome.valid or outcome.cost > known.cost):
            return known
        return self.cache.remember(candidate, outcome)
