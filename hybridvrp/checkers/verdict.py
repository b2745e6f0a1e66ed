"""The judgement on a whole plan, with the reasons for a refusal."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from hybridvrp.checkers.coupling import split
from hybridvrp.checkers.protocol import Candidate
from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.tidying import TidyReading
from hybridvrp.cpmodel.fixed import Outcome, Suggestion, check_routes, extremes
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.constraints import Raw
from hybridvrp.model.language.expr import Const
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import plain
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import DecidedRoutes, Route, amounts_on, decisions_of, derived, starts_of
from hybridvrp.model.violations import Violation

_TIME_FAULTS = ("window", "shift", "break", "duration")


class Verdict:
    """What `Model.check` finds: whether a plan is `valid`, its `cost` and its `violations`."""

    def __init__(
        self,
        panel: Checkers,
        routes: Mapping[int, Route],
        seconds: float = 30,
        authority: bool = False,
        polish: float | None = None,
    ) -> None:
        """Each part gets `seconds` to find a schedule. All together get `polish` seconds to find cheaper ones."""
        checkers = panel  # The argument keeps its released name.
        deadline, starts = time.perf_counter() + (seconds if polish is None else polish), starts_of(routes)
        self._checkers, self._seconds, problem = checkers, seconds, checkers.problem
        self.checked = reading = Reading(problem, routes)
        """The plan on the schedule that the checker found. `reading` has the natural one."""
        self._coverage = list(reading.coverage_violations())
        if any(violation.kind == "duplicate" for violation in self._coverage):
            self._parts = [(Candidate(problem, derived({k: own}, routes)), Outcome(False)) for k, own in routes.items()]
            self._refusals = []
        else:
            parts = split(problem, routes, problem.rules)
            shared = polish is not None or starts
            left = (deadline - time.perf_counter() if shared else seconds for _ in parts)
            suggestions = (Suggestion(starts, own, decisions_of(routes)) for own in left)
            self._parts = [(part, checkers.final(part, seconds, authority, s)) for part, s in zip(parts, suggestions)]
            reading.amounts.update(item for _, outcome in self._parts for item in outcome.amounts.items())
            self._refusals = checkers.custom_refusals(self._with_amounts(routes), problem.rules)
        answers = [outcome.valid for _, outcome in self._parts + self._refusals]
        self.sound = all(answers) and all(violation.kind == "unserved" for violation in self._coverage)
        """Valid, except that required visits may be unserved."""
        self.valid = self.sound and not self._coverage
        self.undecided = None in answers and False not in answers and not self._coverage
        """A check ran out of time. The plan is then not valid, and not known to be invalid."""
        self.cheapest = all(outcome.cheapest for _, outcome in self._parts)
        """False if time ran out before the schedule was proved to be among the cheapest."""
        self.seconds = sum(outcome.seconds for _, outcome in self._parts)
        """What CP-SAT took for these routes, now or earlier."""
        self.scaled_cost = reading.missed_prizes
        for _, outcome in self._parts:
            reading.schedules.update(outcome.schedules)
            reading.decisions.update(outcome.decisions)
        for part, outcome in self._parts:
            self.scaled_cost += outcome.cost if outcome.valid else reading.cost(part.stops, part.rules)
        self.cost: float = plain(self.scaled_cost, problem.cost_scale)
        settled = [(Candidate(problem, self._with_amounts(p.stops), p.rules), outcome) for p, outcome in self._parts]
        self.reading: Reading = TidyReading(problem, self._with_amounts(routes), settled, checkers.custom_reads_times)

    def _with_amounts(self, routes: Mapping[int, Route]) -> Mapping[int, Route]:
        """With those that the checker has found."""
        amounts = amounts_on(routes, self.checked.amounts)
        return DecidedRoutes(routes, starts_of(routes), decisions_of(routes), amounts) if amounts else routes

    def timed_routes(self) -> DecidedRoutes:
        starts = {k: schedule.starts for k, schedule in self.checked.schedules.items()}
        return DecidedRoutes(self.checked.routes, starts, self.checked.decisions, self.checked.amounts)  # type: ignore[arg-type]

    def of(self, routes: Mapping[int, Route]) -> Verdict:
        """The same checker's verdict on other routes, given a moment."""
        return Verdict(self._checkers, routes, 0.5, authority=True)

    def __repr__(self) -> str:
        return f"Verdict(valid={self.valid}, cost={self.cost}, violations={[str(v) for v in self.violations]})"

    def value(self, expr: object) -> Any:
        """The value of an expression in the plan's schedule; None if it reads what is unserved or idle.

        Args:
            expr: Such as `visit.start`.
        """
        return self.reading.value(expr)

    def bounds(self, expr: object) -> tuple[float, float] | None:
        """The least and greatest value that a number can take on these routes with every hard rule kept.

        Args:
            expr: Such as `visit.start`.
        """
        problem, own = self._checkers.problem, self.reading.own(expr)
        if own.sort not in ("number", "bool"):
            raise InputError(f"'{own}' is a {own.sort} and has no bounds: ask for its value")
        if not self.sound or not own.defined(self.reading):
            return None
        probe = Rule(own, role="cost")
        parts = split(problem, self.checked.routes, [*problem.rules, probe])
        if (part := next((part for part in parts if probe in part.rules), None)) is None:
            return 0, 0  # It is about a vehicle or an arc that the plan does not have there.
        low, high = extremes(problem, part.stops, part.rules, own, self._seconds)
        return plain(low), plain(high)

    @cached_property
    def violations(self) -> list[Violation]:
        """All that the plan breaks."""
        found = list(self._coverage)
        for part, outcome in self._parts:
            if outcome.valid is None:
                found.append(Violation("undecided", _names(part), f"the check of {_names(part)} ran out of time"))
            elif not outcome.valid:
                found += self._explain(part)
        for part, outcome in self._refusals:
            name, verb = (
                type(self._checkers.checker).__name__,
                "does not decide" if outcome.valid is None else "refuses",
            )
            reason = f": {outcome.reason}" if outcome.reason else ""
            found.append(Violation("checker", name, f"{name} {verb} {_names(part)}{reason}"))
        return found

    def _explain(self, part: Candidate) -> Iterator[Violation]:
        """Core constraints and rules that routes decide are evaluated; the other rules are put to the checker."""
        reading = self.checked
        core = [violation for vehicle in part.stops for violation in core_violations(reading, vehicle, self._seconds)]
        yield from core
        open_rules = []
        chosen = amounts_on(part.stops, part.problem.flow.amounts).keys() - reading.amounts.keys()
        undecided = {rule for rule in part.rules if rule.decisions or isinstance(rule.expr, Raw)}
        undecided.update(rule for rule in part.rules if chosen and part.problem.reads_amounts(rule))
        for rule in part.rules:
            if rule.role == "hard" and (part.problem.reads_schedule(rule) or rule in undecided):
                open_rules.append(rule)
            elif not rule.holds(reading):
                yield reading.rule_violation(rule)
        if core:  # No checker schedules these routes, so times are judged on their earliest schedule.
            plain_rules = (rule for rule in open_rules if rule not in undecided)
            yield from (reading.rule_violation(rule) for rule in plain_rules if not rule.holds(reading))
            return
        kept: list[Rule] = []
        broken = self._sift(part, kept, open_rules)
        if broken:
            goal = [rule.expr.shortfall() for rule in broken if not isinstance(rule.expr, Raw)]
            if self._checkers.name == "native":
                nearest = self._checkers.final(Candidate(part.problem, part.stops, kept), self._seconds, False)
            else:
                nearest = check_routes(part.problem, part.stops, kept, self._seconds, goal=goal)
            routes = DecidedRoutes(part.stops, {}, amounts=reading.amounts | nearest.amounts)
            closest = Reading(part.problem, routes, nearest.schedules, nearest.decisions)
            yield from map(closest.rule_violation, broken)

    def _sift(self, part: Candidate, kept: list[Rule], rules: Sequence[Rule]) -> list[Rule]:
        """Add to `kept` each rule that can hold with those before it, and return the others."""
        trial = Candidate(part.problem, part.stops, [*kept, *rules])
        if not rules or self._checkers.final(trial, self._seconds, True).valid is not False:
            kept += rules
            return []
        if len(rules) == 1:
            return list(rules)
        return self._sift(part, kept, rules[: len(rules) // 2]) + self._sift(part, kept, rules[len(rules) // 2 :])


def core_violations(reading: Reading, vehicle: int, seconds: float) -> list[Violation]:
    """Direct evaluation can miss the one schedule that fits refills, traffic and breaks together, so CP-SAT is asked
    before such a route is called late."""
    found, trace = reading.route_violations(vehicle), reading.trace(vehicle)
    doubtful = found and not trace.is_steady and all(violation.kind in _TIME_FAULTS for violation in found)
    return (
        []
        if doubtful and check_routes(reading.problem, {vehicle: trace.route}, (), seconds, goal=[Const(0)]).valid
        else found
    )


def _names(part: Candidate) -> str:
    return ", ".join(f"'{vehicle.name}'" for vehicle in part.routes) or "the rules"
