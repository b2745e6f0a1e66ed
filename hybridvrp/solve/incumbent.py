"""The best plan of a solve: what the search claims, and what the checker has passed."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable

from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.tidying import MANY_VISITS
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.model.numbers import plain
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import Routes
from hybridvrp.search.observer import Rank
from hybridvrp.solve.result import Result

Callback = Callable[[Result], object]
_REST_FACTOR, _LONGEST_REST = 20, 10.0
"""After passing a plan to the callback, the search runs this many times as long as that took, or these seconds."""
_LEAST_CHECK_SECONDS = 2.0
_TIE_GRACE_SECONDS = 0.5
"""A plan that costs the same as a checked one is not worth more than this much time beyond the limit."""
_MOST_REMEMBERED = 16
_SAFEGUARD_AT, _MOST_SAFEGUARD_SHARE = 0.8, 0.01
"""Shares of the time limit. If the final check runs out of time, the result is the last plan that passed. So where a
check costs little, one more is made late in the search."""
_POLISH_SHARE, _MOST_POLISH_ON_THE_WAY, _FINAL_POLISH_SHARE, _MOST_POLISH = 0.005, 0.2, 0.03, 10.0
"""The shares of the time limit, and the most seconds, in which CP-SAT seeks a cheaper schedule than the search's."""
_CHECK_MARGIN, _LEAST_RESERVE, _TIDYING_SHARE = 1.3, 0.01, 0.7
"""The last check, and the natural schedule, take about these multiples of the slowest check so far."""
_MOST_RESERVE_SHARE = 0.7
"""Of the time after the first plan, unless the last check alone needs more. The rest is for the search."""
EXPLAINING_SHARE, MOST_EXPLAINING_SECONDS = 0.15, 5.0


class Incumbent:
    """A plan is checked when it is the first, when a callback is due, as a safeguard, and at the end."""

    def __init__(
        self,
        checkers: Checkers,
        callback: Callback | None,
        progress: Callable[[float], object] | None,
        explain: bool = True,
    ) -> None:
        self._explaining = min(MOST_EXPLAINING_SECONDS, EXPLAINING_SHARE * checkers.budget.seconds) * explain
        self.checkers, self.budget, self.callback, self.progress = checkers, checkers.budget, callback, progress
        self.verdict: Verdict | None = None
        self.refused: Routes | None = None
        """The last incomplete plan that may have kept the rules only as the search had rewritten them."""
        self._passed: Rank | None = None
        self._claimed: Rank | None = None
        """The search's price is that of its own schedule. The checker may find a cheaper one."""
        self._noted: Rank | None = None
        self._unchecked: Routes | None = None
        self._earlier: list[Routes] = []
        """Some of the claims since the last plan that passed, the oldest first."""
        self._claims_all = self._safeguarded = False
        self._slowest = self._checking = self._due = 0.0
        self._lock = threading.RLock()

    @property
    def complete(self) -> bool:
        """Whether a plan with all required jobs has passed."""
        return self.verdict is not None and self.verdict.valid

    def report(self, fetch: Callable[[], Routes], rank: Rank) -> None:
        problem, budget = self.checkers.problem, self.budget
        with self._lock:
            if self._claimed is not None and rank >= self._claimed:
                return
            self._unchecked = routes = fetch()
            self._remember(routes)
            if self._claimed is None or rank.missing < self._claimed.missing:
                self._claims_all = not any(job.required for job in problem.missed(routes))
            self._claimed = rank
            self._note(rank)
            if self.verdict is None or (self._claims_all and not self.verdict.valid):
                self.settle()
            settled = not self.verdict or (self.verdict.cheapest and not problem.prices_amounts)
            polishing = 0 if settled else _FINAL_POLISH_SHARE * budget.seconds + self._slowest * problem.prices_amounts
            finishing = _CHECK_MARGIN * self._slowest + self._afterwards() + min(polishing, _MOST_POLISH)
            left = budget.seconds - (self.checkers.stats.first_plan_seconds or 0)
            most = min(budget.seconds / 2, max(self._slowest, _MOST_RESERVE_SHARE * left))
            budget.reserve = min(finishing + _LEAST_RESERVE, most)
        self.poll()

    def poll(self) -> None:
        budget = self.budget
        if self.callback is not None:
            if self._unchecked is not None and budget.elapsed() >= self._due:
                self.settle()
        elif not self._safeguarded and budget.elapsed() >= _SAFEGUARD_AT * budget.seconds:
            self._safeguarded = True
            if self._slowest <= _MOST_SAFEGUARD_SHARE * budget.seconds:
                self.settle()

    def _remember(self, routes: Routes) -> None:
        if len(self._earlier) == _MOST_REMEMBERED:
            del self._earlier[::2]
        self._earlier.append(routes)

    def _fall_back(self, refused: Routes) -> None:
        """To the latest earlier claim that passes, so that one refusal does not cost the whole search."""
        for routes in (routes for routes in reversed(self._earlier) if routes is not refused):
            if self.budget.with_grace() <= 0 or self.offer(routes, claimed=True):
                return

    def _note(self, rank: Rank) -> None:
        if self._noted is not None and rank >= self._noted:
            return
        if self._noted is not None and rank.missing < self._noted.missing:
            self.checkers.stats.history.clear()  # Plans that served fewer visits are no comparison.
        self._noted, cost = rank, plain(rank.cost, self.checkers.problem.cost_scale)
        self.checkers.stats.history.append((self.budget.elapsed(), cost))
        if self.progress:
            self.progress(cost)

    def _afterwards(self) -> float:
        """The seconds that are kept for finding a conflict, and for the natural schedule of a large plan."""
        problem = self.checkers.problem
        laborious = problem.size > MANY_VISITS and (not problem.is_steady or any(spec.breaks for spec in problem.specs))
        explaining = 0 if self._claims_all else self._explaining
        return explaining + _TIDYING_SHARE * self._checking * laborious

    def _polish(self, final: bool) -> float:
        budget = self.budget
        if final and not budget.stop.is_set():
            return min(_MOST_POLISH, budget.seconds - budget.elapsed() - self._checking - self._afterwards())
        return min(_POLISH_SHARE * budget.seconds, _MOST_POLISH_ON_THE_WAY)

    def offer(self, routes: Routes, claimed: bool = False, final: bool = False, tie: bool = False) -> Verdict | None:
        """Check a plan from elsewhere, and keep it if it is the best. None if the checker does not pass it."""
        with self._lock:
            began, budget = self.budget.elapsed(), self.budget
            left = budget.seconds - began
            if (seconds := min(60, left + _TIE_GRACE_SECONDS if tie else max(_LEAST_CHECK_SECONDS, left))) <= 0:
                return None
            polish = self._polish(final)
            verdict = Verdict(self.checkers, routes, seconds, authority=True, polish=polish)
            self._slowest = max(self._slowest, budget.elapsed() - began, verdict.seconds)
            self._checking = max(0.0, self._slowest - polish * (not verdict.cheapest))
            if not verdict.sound:
                return None
            rank = Rank.of(self.checkers.problem, routes, verdict.scaled_cost)
            if (better := self._passed is None or rank < self._passed) or (final and rank == self._passed):
                if self._passed is None or (verdict.valid and not self.complete):
                    self.checkers.stats.first_plan_seconds = budget.elapsed()
                self._passed, self.verdict = rank, verdict
                if self._claimed is None or (rank < self._claimed and not claimed):
                    self._unchecked, self._claims_all, self._claimed = None, verdict.valid, rank
                self._note(rank)
                if better and self.callback and self.callback(self.result()) is True:
                    budget.stop.set()
            spent = budget.elapsed() - began
            self._due = budget.elapsed() + min(_REST_FACTOR * spent, max(_LONGEST_REST, 5 * spent))
            return verdict

    def settle(self, final: bool = False) -> None:
        """Check the best claim, if that is not done yet. The `final` check seeks the cheapest schedule for longer."""
        with self._lock:
            routes, self._unchecked = self._unchecked, None
            if routes is None and final and self.verdict and not self.verdict.cheapest:
                routes = self.verdict.timed_routes()
            if routes is None:
                return
            if (verdict := self.offer(routes, claimed=True, final=final)) is None:
                self._fall_back(routes)
            self._earlier.clear()
            claimed, passed = self._claimed, self._passed
            if claimed is not None and (passed is None or passed[: 2 if claimed.missing else 3] > claimed):
                self._claimed = passed
                if verdict is None and claimed.missing and any(rule.decisions for rule in self.checkers.problem.rules):
                    self.refused = routes
                elif verdict is None or verdict.cheapest:  # Otherwise the check was only too short to match the cost.
                    logging.getLogger("hybridvrp").warning("The checker did not pass a plan as the search reported it.")

    def result(self) -> Result:
        reading = self.verdict.reading if self.verdict else Reading(self.checkers.problem, {})
        return Result(reading, self.verdict, self.checkers.stats)
