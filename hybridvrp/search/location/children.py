"""The task that builds, educates and judges children with other facilities."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hybridvrp.engine.state import VIOLATION_UNIT
from hybridvrp.jit.struct import Table
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.model.routes import Routes
from hybridvrp.search.coordinator import COLD, MILD, WARM, Coordinator
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Done, Run, Task
from hybridvrp.search.lns.education import educate_child
from hybridvrp.search.location.changes import Changes
from hybridvrp.search.location.choices import Choice, Choices
from hybridvrp.search.observer import Rank
from hybridvrp.search.penalties import score

_DRAWS = 3
"""Of so many changes, the one that leads to the least tried choice is made."""
_SLIGHT_FAULT, _MOST_FAILED_SWAPS = 3, 5
"""An education can mend a fault of so many visits."""
_FOCUS_NEIGHBOURS = 5
_MARGIN, _HOPE = 0.7, 2
"""A warm child is near enough to its parent within so many typical legs, times the root of the visits in focus. It is
given up if it is further than so many times its last gain, or is still far from valid."""
_TEMPERATURE, _COOLING_SHARE = 0.4, 0.15
"""A child that has caught up is cooled from there. Each step of that takes this share of its last run."""


@dataclass
class _Located(Done):
    choices: Choices | None = None


class _Child(NamedTuple):
    fault: float
    """How far it is from a valid plan, in visits."""
    routes: Routes
    choice: Choice
    changed: Table
    """[visit of the scope]: whether it has left its place in the parent."""


class _Locator:
    def __init__(self, search: Annealer, task: Task, choices: Choices) -> None:
        self.search, self.choices, self.run = search, choices.copy(), Run(search, task)
        self.changes = Changes(search, choices.facilities, np.random.default_rng(task.seed))
        self.run.begin()
        search.relax()
        self._note_best()

    def _note_best(self) -> None:
        if (rank := self.search.best_rank()) is not None:
            self.choices.note(rank, self.search.best_routes())
        self.run.report()

    def _least_tried(self, change: Callable[[Choice], Choice], choice: Choice) -> Choice:
        new = min((change(choice) for _ in range(_DRAWS)), key=self.choices.tries.__getitem__)
        self.choices.tries[new] += 1
        return new

    def _begin_with(self, choice: Choice) -> None:
        self.search.bar(self.changes.closed_routes(choice))
        self.search.forget_best()

    def _fault(self) -> float:
        plan = self.search.plan
        return plan.rule_violation / VIOLATION_UNIT + plan.excess + self.search.requests.missing

    def _build(self, parent: Routes, old: Choice, new: Choice) -> _Child | None:
        """It is then the plan of the search. None if a route breaks a limit by losing a visit."""
        search, (routes, changed) = self.search, self.changes.carry_out(parent, old, new)
        self._begin_with(new)
        search.load(routes)
        self.run.pace.done += 1
        if not search.plan.routes["ok"].all():
            return None
        search.build()
        return _Child(self._fault(), search.decided_routes(), new, changed)

    def _with_less_fault(self, child: _Child, allowed: float) -> _Child:
        """Fewer facilities may do only if they are the right ones, which are seldom one change away. So swaps follow
        for as long as they bring the child nearer to a valid plan."""
        failures = 0
        while child.fault > allowed and failures < _MOST_FAILED_SWAPS and self.run.pace.progress() < 1:
            other = self._build(child.routes, child.choice, self._least_tried(self.changes.swap, child.choice))
            if other is not None and other.fault < child.fault:
                child, failures = other._replace(changed=other.changed | child.changed), 0
            else:
                failures += 1
        if failures:
            self._begin_with(child.choice)
            self.search.restore(child.routes)
        return child

    def _focus(self, visits: Table) -> int:
        """What mends a broken rule may be anywhere. Returns the number of visits in focus."""
        search = self.search
        focus = np.arange(search.inst.size) if search.plan.rule_violation or not len(visits) else visits
        search.state.focus[: len(focus)], search.state.focus_count = focus, len(focus)
        return len(focus)

    def _iterations_left(self) -> int:
        return UNLIMITED if (iterations := self.run.pace.share(1)[0]) is None else iterations

    def _score(self) -> float:
        return score(self.search.plan, self.search.penalties, self.search.check) + self.search.base_cost

    def _catch_up(self, focus: Table, effort: float, parent: Rank) -> float:
        """Run the child for longer and longer, while at its last pace it would soon come near its parent. Returns the
        iterations for each visit that its last run took, or zero if it does not get there."""
        search, pace, before = self.search, self.run.pace, self._score()
        while pace.progress() < 1:
            count = self._focus(focus)
            pace.done += search.run(min(1 + int(effort * count), self._iterations_left()), MILD)
            gap = self._score() - parent.cost - _MARGIN * search.penalties.leg * math.sqrt(count)
            if gap <= 0:
                return effort
            if gap > _HOPE * (before - self._score()) or self._fault() > parent.missing + _SLIGHT_FAULT:
                break
            before, effort = self._score(), 2 * effort
        return 0

    def _educate(self, child: _Child, parent: Rank) -> None:
        """A choice gets more effort each time it is tried."""
        search = self.search
        focus = np.unique(search.neighbours[child.changed, :_FOCUS_NEIGHBOURS])
        effort = self._catch_up(focus, math.sqrt(self.choices.tries[child.choice]), parent)
        self._note_best()
        if effort and self.run.pace.progress() < 1:
            steps = math.ceil(_COOLING_SHARE * effort)
            self.run.pace.done += educate_child(search, steps, _TEMPERATURE, self._iterations_left())
            self._note_best()
        search.state.focus_count = 0

    def locate(self) -> None:
        while self.run.pace.progress() < 1 and self.choices.outcomes:
            rank, parent, old = self.choices.next_parent()
            if child := self._build(parent, old, self._least_tried(self.changes.any, old)):
                self._educate(self._with_less_fault(child, rank.missing + _SLIGHT_FAULT), rank)


def _locate(search: Annealer, task: Task, choices: Choices) -> _Located:
    locator = _Locator(search, task, choices)
    with search.penalties.fixed(search.cost_per_visit):
        locator.locate()
    rank, routes, _ = next(iter(locator.choices.best(1)), (None, task.routes, None))
    return _Located(routes, rank, locator.run.pace.done, {}, choices=locator.choices)


def choose_facilities(coordinator: Coordinator, choices: Choices, until: float) -> None:
    """Up to that progress. Each worker goes on from all that is known."""
    for done in coordinator.on_every_worker(until, WARM, COLD, method=partial(_locate, choices=choices)):
        if isinstance(done, _Located) and done.choices is not None:
            choices.merge(done.choices)
