"""One solve, from the options to the Result."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hybridvrp.checkers.budget import Flag
from hybridvrp.checkers.native import native_obstacle, refuse_amounts, refuse_natively
from hybridvrp.checkers.suite import Checkers
from hybridvrp.cpmodel import complete
from hybridvrp.cpmodel.explain import find_conflict, stock_conflict
from hybridvrp.lowering.passes import lower
from hybridvrp.model.collector import older_objects_spared
from hybridvrp.model.errors import InputError, OutOfTime, TooLarge
from hybridvrp.model.numbers import plain
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import DecidedRoutes, Decisions, Routes
from hybridvrp.model.scope import Scope
from hybridvrp.search import strategy
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.observer import Observer
from hybridvrp.search.paper import metaheuristics
from hybridvrp.search.paper.metaheuristics import PAPER_SEARCHES, PaperOptions
from hybridvrp.search.savings import savings
from hybridvrp.solve.incumbent import MOST_EXPLAINING_SECONDS, Callback, Incumbent
from hybridvrp.solve.needless_calls import without_needless_calls
from hybridvrp.solve.plans import startable
from hybridvrp.solve.replanning import with_old_drivers
from hybridvrp.solve.result import Result
from hybridvrp.solve.reversals import roomier_directions
from hybridvrp.solve.signals import held_signals

SEARCHES = ("ruin-recreate", *PAPER_SEARCHES, "exact")
_PROVABLE_ARCS = 150
"""Up to this size, complete search gets a turn, as a proof then ends the solve early."""


@dataclass(frozen=True)
class Order:
    """What to run. `effort` is a count of moves or iterations."""

    search: str
    effort: int | None
    seed: int
    workers: int
    options: PaperOptions
    initial: Routes | None
    client: Any
    callback: Callback | None
    progress: Callable[[float], object] | None
    cancel: Flag | None = None
    explain: bool = True


def _complete_search(incumbent: Incumbent, order: Order, seconds: float) -> complete.Proof:
    def report(routes: Routes) -> None:
        incumbent.offer(routes)

    start = incumbent.verdict.reading.routes if incumbent.verdict and incumbent.verdict.valid else None
    effort = complete.Effort(time.perf_counter() + seconds, order.workers, order.seed, incumbent.budget.stop.is_set)
    try:
        return complete.search(incumbent.checkers.problem, effort, report, start)
    except OutOfTime:
        return complete.Proof("unknown")


def _search(checkers: Checkers, incumbent: Incumbent, order: Order) -> complete.Proof | None:
    problem, budget = checkers.problem, checkers.budget
    if order.search == "exact":
        return _complete_search(incumbent, order, 0.93 * budget.remaining())
    if not problem.size or not problem.specs:
        return complete.Proof("optimal") if incumbent.offer({}) and not problem.size else None
    observer = Observer(incumbent.report, incumbent.poll)
    checked = incumbent.verdict.timed_routes() if incumbent.verdict and problem.flow.stocks else None
    initial = None if order.initial is None else startable(problem, checked or order.initial)
    if order.search in PAPER_SEARCHES:
        search = Annealer(Scope.whole((own := checkers.for_search()).problem), own, observer)
        search.state.random.reseed(order.seed)
        if (rank := search.repair(savings(problem) if initial is None else initial)) is not None:
            observer.report(search.routes, rank)
            metaheuristics.run(search, order.search, order.options, order.effort)
        return None
    if order.effort is None and checkers.name in ("auto", "cpsat") and complete.arc_count(problem) <= _PROVABLE_ARCS:
        with suppress(TooLarge):  # The sum of all arcs may overflow where no plan's cost does.
            proof = _complete_search(incumbent, order, min(1.0, budget.remaining() / 4))
            if proof.status == "optimal":
                return proof
    strategy.run(checkers.for_search(), observer, order.effort, order.seed, order.workers, initial, order.client)
    return None


def _refuse_misfits(problem: Problem, checkers: Checkers, search: str) -> None:
    if search in PAPER_SEARCHES:
        metaheuristics.refuse_unmovable(problem, search)
    if search == "exact" and checkers.name not in ("cpsat", "auto"):
        raise InputError("the search 'exact' is CP-SAT's own, so it takes neither the native checker nor a custom one")
    if search == "exact" and complete.arc_count(problem) > complete.MOST_ARCS:
        raise InputError(
            f"the search 'exact' takes up to {complete.MOST_ARCS:,} arcs, or about 200 visits: use ruin-recreate"
        )
    if checkers.name == "native":
        refuse_amounts(problem)
        refuse_natively(native_obstacle(lower(Scope.whole(problem), exact=True)))


def _repair_refused(incumbent: Incumbent) -> None:
    """Where a visit's time has taken the place of a variable, rules on it ask nothing while the visit is unserved. So
    a plan that stays incomplete may need repair under the user's own words."""
    if incumbent.refused is not None and not incumbent.complete:
        search = Annealer(Scope.whole(incumbent.checkers.problem), incumbent.checkers, Observer())
        if search.repair(incumbent.refused) is not None:
            incumbent.offer(search.best_routes())


def _improve_amounts(incumbent: Incumbent) -> None:
    """So far the checker has kept to the amounts of the search. Now it may find cheaper ones for the same routes."""
    if (
        incumbent.checkers.problem.prices_amounts
        and (verdict := incumbent.verdict)
        and not incumbent.budget.stop.is_set()
    ):
        routes = verdict.timed_routes()
        suggested: Decisions = {("amount", stop): amount for stop, amount in routes.amounts.items()}
        incumbent.offer(DecidedRoutes(routes, routes.starts, {**routes.decisions, **suggested}), final=True, tie=True)


def _settle_ties(incumbent: Incumbent) -> None:
    """Of plans that cost the same, take the one without needless calls, with more time in hand, and with the
    drivers of an earlier plan."""
    problem = incumbent.checkers.problem
    if (problem.model.stations or any(spec.reloads for spec in problem.specs)) and (verdict := incumbent.verdict):
        if (fewer := without_needless_calls(verdict.checked)) != verdict.checked.routes:
            incumbent.offer(fewer, final=True, tie=True)
    if (verdict := incumbent.verdict) and (turned := roomier_directions(verdict.checked)):
        incumbent.offer({**verdict.checked.routes, **turned}, final=True, tie=True)
    if problem.model.earlier is not None and (verdict := incumbent.verdict):
        routes = verdict.timed_routes()
        if (swapped := with_old_drivers(problem, routes, problem.model.earlier)) != routes:
            incumbent.offer(swapped, final=True)


@older_objects_spared()
def solve(checkers: Checkers, order: Order) -> Result:
    problem, budget = checkers.problem, checkers.budget
    _refuse_misfits(problem, checkers, order.search)
    incumbent = Incumbent(checkers, order.callback, order.progress, order.explain)
    with held_signals([signal.SIGINT, signal.SIGTERM], budget.stop.set, saving=order.callback is not None) as caught:
        partial = order.initial is not None and any(job.required for job in problem.missed(order.initial))
        if order.initial is not None and not partial:
            incumbent.offer(order.initial)
        began = budget.elapsed()
        shortage = stock_conflict(problem)
        hopeless = shortage is not None and not shortage.visits  # Leaving visits out would not help.
        proof = (None if hopeless else _search(checkers, incumbent, order)) or complete.Proof("unknown")
        checkers.stats.search_seconds = budget.elapsed() - began
        checkers.stats.note_slow_native_rules()
        incumbent.settle(final=True)
        _repair_refused(incumbent)
        if order.initial is not None and partial and not incumbent.complete:
            incumbent.offer(order.initial)
        if incumbent.verdict is None and order.search != "exact":
            incumbent.offer({})
        _improve_amounts(incumbent)
        _settle_ties(incumbent)
        result = incumbent.result()
        result.conflict = shortage
        result.interrupted = bool(caught) or (order.cancel is not None and order.cancel.is_set())
        if order.explain and not (result.complete or shortage or result.interrupted) and checkers.name != "native":
            seconds = min(MOST_EXPLAINING_SECONDS, 0.8 * (budget.seconds - budget.elapsed()))
            missed = [job for job in problem.missed(result.reading.routes) if job.required]
            result.conflict = find_conflict(problem, missed, seconds) if seconds > 0 else None
    result.interrupted |= bool(caught)
    if (result.conflict is not None or proof.status == "infeasible") and not result.route_count:
        result.status, result.cost = "infeasible", float("inf")
    if proof.bound is not None:
        result.bound = plain(proof.bound, problem.cost_scale)
    if proof.status == "optimal" and result.complete and result.bound in (None, result.cost):
        result.status, result.bound = "optimal", result.cost
    return result
