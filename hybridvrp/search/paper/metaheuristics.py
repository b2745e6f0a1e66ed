"""The searches of the paper: descent, Tabu Search, Guided Local Search and Guided Tabu Search."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from hybridvrp.engine.features.feature import FastPath, Setting
from hybridvrp.engine.features.hooks import features_of
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.model import arguments
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.numbers import number, plain
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import DENSE_LIMIT, Scope
from hybridvrp.search.local_search import LocalSearch
from hybridvrp.search.observer import Rank
from hybridvrp.search.paper.moves import OPERATORS
from hybridvrp.search.paper.neighbourhood import Neighbourhood

PAPER_SEARCHES = ("descent", "tabu", "gls", "gts")
_FINAL_SHARE = 0.95
_TABLE_1 = {"2-opt": 3, "relocate": 5, "exchange": 6, "cross": 3}


@dataclass(frozen=True)
class PaperOptions:
    """The parameters of the paper's searches, with the paper's values.

    Attributes:
        tabu_length: How many arcs each tabu list holds.
        final_descent: End with a descent that has no penalties or tabu lists.
    """

    accept: str = "best"
    """Descent takes the `best` improving move, or the `first`."""
    tabu_length: int = 100
    thresholds: dict[str, int] = field(default_factory=dict)
    """By operator; those not named keep the values of table 1."""
    penalty_factor: float | None = None
    """Lambda. The default is 0.2 for GLS and 0.15 for GTS."""
    final_descent: bool = True

    def __post_init__(self) -> None:
        one_of(self.accept, ("best", "first"), "accept")
        arguments.whole(self.tabu_length, "tabu_length")
        for operator, threshold in self.thresholds.items():
            arguments.whole(threshold, f"the threshold of {one_of(operator, OPERATORS, 'operator')}", 1)
        if self.penalty_factor is not None and number(self.penalty_factor, "penalty_factor") == 0:
            raise InputError("penalty_factor must be above zero")


def refuse_unmovable(problem: Problem, method: str) -> None:
    """The four operators reorder the visits that a plan has, one at a time or by the tail."""
    model, setting = problem.model, Setting(Scope.whole(problem), problem.specs)
    features = {
        **{feature.name: FastPath.PAPER_MOVES in feature.rules_out(setting) for feature in features_of(setting)},
        "groups": bool(model.groups),
        "optional visits": not all(visit.required for visit in model.visits),
        "the objective 'vehicles'": problem.fewest_vehicles,
        f"more than {DENSE_LIMIT:,} visits": problem.size > DENSE_LIMIT,
    }
    if found := [feature for feature, present in features.items() if present]:
        raise InputError(f"the search '{method}' cannot handle {' or '.join(found)}: use ruin-recreate")


class _Run:
    def __init__(self, search: LocalSearch, options: PaperOptions, factor: float) -> None:
        self.search, self.options, self.factor = search, options, factor
        self.checkers, self.observer, self.hood = search.checkers, search.observer, Neighbourhood(search)
        self.scan = self.hood.scan
        self.scan.thresholds[:] = [(_TABLE_1 | options.thresholds)[operator] for operator in OPERATORS]
        self.penalties = np.zeros(search.inst.arcs.shape[1:], dtype=np.int32)
        self.tabu_lists: tuple[deque[tuple[int, int]], ...] = (deque(), deque())
        self.best_cost, self.best = self.hood.cost, search.routes()
        self.best_checked_cost = search.check.cost
        self.moves_left: float = np.inf
        self.recording = False

    def going(self) -> bool:
        budget = self.checkers.budget
        ending = self.recording and budget.elapsed() > _FINAL_SHARE * (budget.seconds - budget.reserve)
        return self.moves_left > 0 and not ending

    def step(self, improving: bool) -> bool:
        self.scan.aspiration = self.best_cost - self.search.base_cost - self.search.check.cost
        self.scan.first_accept = improving and self.options.accept == "first"
        if not self.going() or not self.hood.step(improving):
            return False
        self.moves_left -= 1
        self.observer.poll()
        cost = self.hood.cost
        if self.recording:
            self.checkers.stats.trajectory.append(plain(cost, self.checkers.problem.cost_scale))
        if cost < self.best_cost:
            self.best_cost, self.best = cost, self.search.routes()
            self.best_checked_cost = self.search.check.cost
            self.observer.report(self.best.copy, Rank(self.search.requests.missing, 0, cost))
        return True

    def descend(self) -> bool:
        """To a local minimum of the present weights. True if any move was made."""
        moved = False
        while self.step(improving=True):
            moved = True
        return moved

    def penalise(self) -> None:
        """Make dearer the directed arcs of the plan whose length over (penalties + 1) is the greatest."""
        search, weights = self.search, self.hood.plain_weights
        cells = (np.arange(search.width - 1) < search.lasts[:, None]) & (search.lasts[:, None] > 1)
        tails, heads = search.plan.stops[:, :-1][cells], search.plan.stops[:, 1:][cells]
        prices, transposes = search.inst.fleet["price"], search.inst.fleet["price_in"]
        utility = weights[prices[cells.nonzero()[0]], tails, heads] / (self.penalties[tails, heads] + 1)
        chosen = utility == utility.max(initial=0)
        for tail, head in set(zip(tails[chosen].tolist(), heads[chosen].tolist())):
            self.penalties[tail, head] += 1
            stretch = 1 + self.factor * self.penalties[tail, head]
            for side, index, at in [(0, prices, (tail, head)), (1, transposes, (head, tail))]:
                self.scan.weights[side, index, *at] = weights[index, *at] * stretch

    def guided(self) -> None:
        idle_rounds, most_idle_rounds = 0, 100 * self.search.inst.size + 1000
        while self.going() and not self.checkers.budget.out_of_time() and idle_rounds < most_idle_rounds:
            self.penalise()
            idle_rounds = 0 if self.descend() else idle_rounds + 1
            if idle_rounds == 10 and not self.hood.has_move():
                return

    def tabu(self, guided: bool) -> None:
        scan = self.scan
        scan.tabu = True
        while self.step(improving=False):
            for side, recent in enumerate(self.tabu_lists):
                for tail, head in scan.arcs[side, : scan.arc_count].tolist():
                    recent.append((tail, head))
                    scan.recent[side, tail, head] += 1
                while len(recent) > self.options.tabu_length:
                    scan.recent[side, *recent.popleft()] -= 1
            if guided:
                self.penalise()

    def finish(self) -> None:
        """Descend without penalties or tabu lists, from where the search stands and from its best plan."""
        self.recording, self.moves_left, self.scan.tabu = False, np.inf, False
        self.scan.weights[:] = self.hood.plain_weights
        self.descend()
        if self.search.load(self.best) != SCHEDULED:
            return
        self.search.check.cost = self.best_checked_cost
        self.hood.forget_domains()
        self.descend()


def run(search: LocalSearch, method: str, options: PaperOptions, moves: int | None) -> None:
    """Improve a valid plan. `moves` counts the forward moves between the first descent and the final one. For
    `descent` it is a cap."""
    checkers = search.checkers
    checkers.stats.moves_examined = checkers.stats.moves_performed = 0
    state = _Run(search, options, options.penalty_factor or (0.15 if method == "gts" else 0.2))
    if method != "descent":
        state.descend()
    state.moves_left, state.recording = np.inf if moves is None else moves, True
    checkers.stats.trajectory.append(plain(state.hood.cost, checkers.problem.cost_scale))
    if method == "descent":
        state.descend()
        return
    if method == "gls":
        state.guided()
    else:
        state.tabu(guided=method == "gts")
    if options.final_descent:
        state.finish()
