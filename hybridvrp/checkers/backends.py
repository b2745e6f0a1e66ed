"""The built-in checkers that ask CP-SAT."""

from __future__ import annotations

import time

from hybridvrp.checkers.budget import Budget
from hybridvrp.checkers.native import NativeChecker, native_obstacle
from hybridvrp.checkers.protocol import Candidate
from hybridvrp.checkers.stats import Stats
from hybridvrp.checkers.tidying import tidied
from hybridvrp.cpmodel.fixed import Outcome, Suggestion, check_routes


class CpSatChecker:
    """The authority: every constraint of the candidate, as a CP-SAT model. A check may take `seconds`."""

    def __init__(self, seconds: float = 30, *, stats: Stats | None = None, budget: Budget | None = None) -> None:
        """Make one for your own checker to wrap, or to give to `solve`.

        Args:
            seconds: How long a check may take.
            stats: Where it counts its calls.
            budget: That of the solve which it serves.
        """
        self.seconds, self.stats, self.budget = seconds, stats or Stats(), budget or Budget()
        self.domains = False
        """Whether outcomes carry the propagated domains."""

    def check(
        self,
        candidate: Candidate,
        *,
        tidy: bool = False,
        seconds: float | None = None,
        suggestion: Suggestion | None = None,
    ) -> Outcome:
        began = time.perf_counter()
        limit = min(self.seconds, max(0.05, self.budget.remaining())) if seconds is None else seconds
        outcome = check_routes(
            candidate.problem, candidate.stops, candidate.rules, limit, domains=self.domains, suggestion=suggestion
        )
        outcome.seconds = time.perf_counter() - began
        self.stats.add(
            cpsat_calls=1,
            cpsat_refusals=outcome.valid is False,
            undecided=outcome.valid is None,
            cpsat_seconds=outcome.seconds,
        )
        return tidied(candidate, outcome) if tidy else outcome


class AutoChecker:
    """Native where that is exact, and CP-SAT for the rest."""

    def __init__(self, cpsat: CpSatChecker | None = None) -> None:
        """Make one for your own checker to wrap, or to give to `solve`.

        Args:
            cpsat: The checker for what is not native.
        """
        self.native, self.cpsat = NativeChecker(), cpsat or CpSatChecker()

    def check(self, candidate: Candidate) -> Outcome:
        if candidate.problem.flow.stocks:
            return self.cpsat.check(candidate)
        lowering = self.native.lowering_for(candidate)
        outcome = Outcome(None) if native_obstacle(lowering) else self.native.judge(lowering, candidate)
        return self.cpsat.check(candidate) if outcome.valid is None else outcome
