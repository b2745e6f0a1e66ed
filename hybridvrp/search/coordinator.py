"""What the stages of the default search share: the workers, the pace, and the plan to go on from."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from hybridvrp.checkers.suite import Checkers
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Routes
from hybridvrp.search.lns.cooling import Done, Task
from hybridvrp.search.observer import Observer, Rank
from hybridvrp.search.pace import Pace
from hybridvrp.search.pool import Pooled, merge_pools
from hybridvrp.search.workers import Workers

HOT_WITH_PERIODS, HOT_WITH_WINDOWS, HOT, WARM, MILD, COLD = 4.0, 3.0, 1.5, 0.3, 0.2, 0.03
"""Temperatures, in legs between near neighbours. Windows make for longer detours, so it takes a higher temperature. So
does moving the visits of a stock to other periods, which changes several routes at once."""
_RUN_PER_SQUARED_JOB = 4
ROUTE_PRICES = (0, 0, -2, -4, 4)


def cooled(hot: float, share: float) -> float:
    """The temperature after this share of a cooling from `hot`."""
    return hot * (COLD / hot) ** share


def _times_set_the_pace(problem: Problem) -> bool:
    """Whether rules or lateness read the times of most visits. Neighbours are then near in time too, so their legs are
    longer."""
    read = {visit for rule in problem.rules if rule.timed for visit in rule.visits}
    return 2 * max(len(read), int(np.count_nonzero(problem.late_rate))) > problem.size


def _first_temperature(problem: Problem) -> float:
    if any(amount.period for amount in problem.flow.amounts.values()):
        return HOT_WITH_PERIODS
    return HOT_WITH_WINDOWS if problem.timed and not _times_set_the_pace(problem) else HOT


class Coordinator:
    def __init__(
        self, checkers: Checkers, observer: Observer, workers: Workers, iterations: int | None, seed: int, start: Routes
    ) -> None:
        self.checkers, self.observer = checkers, observer
        self.problem, self.workers = checkers.problem, workers
        self.pace, self.random = Pace(checkers.budget, iterations), np.random.default_rng(seed)
        self.hot = _first_temperature(self.problem)
        self.routes = start
        self.rank: Rank | None = None
        """Of `routes`, if they are valid."""
        self.pool: Pooled = {}
        """The routes that tasks have brought back, for set partitioning."""
        self.effort = 1.0
        """The iterations that one worker makes in all the time, once that is measured."""

    @property
    def complete(self) -> bool:
        return self.rank is not None and not self.rank.missing

    @property
    def stops_per_route(self) -> float:
        return sum(map(len, self.routes.values())) / max(1, len(self.routes))

    @cached_property
    def rules_are_local(self) -> bool:
        """Whether a part of the plan can be improved on its own: no rule reads a large share of it, such as the longest
        of all routes, and no checker of the user's may."""
        problem = self.problem
        wide = (len(r.visits) > problem.size / 4 or 1 < len(r.vehicles) > len(problem.specs) / 4 for r in problem.rules)
        return self.checkers.custom is None and not problem.flow.has_stocks and not any(wide)

    def next_seed(self) -> int:
        return int(self.random.integers(2**63))

    def route_price(self) -> float:
        return float(self.random.choice(ROUTE_PRICES))

    def run_share(self, jobs: float) -> float:
        """The share of the time that a run takes to find a good basin. It grows with the square of the jobs."""
        return _RUN_PER_SQUARED_JOB * max(30, jobs) ** 2 / max(1, self.effort)

    def task(self, routes: Routes, until: float, hot: float, cold: float, **settings: Any) -> Task:
        """A task that lasts from now until that progress."""
        settings = {"serve_all": self.complete, "lenient": self.complete, **settings}
        if self.problem.fewest_vehicles and self.complete:
            settings["most_routes"] = len(self.routes)
        return Task(routes, *self.pace.share(until), hot, cold, self.next_seed(), **settings)

    def task_for_each_worker(
        self, routes: Routes, until: float, hot: float, cold: float, **settings: Any
    ) -> list[Task]:
        return [self.task(routes, until, hot, cold, **settings) for _ in range(self.workers.size)]

    def run(self, tasks: list[Task]) -> list[Done | None]:
        """The pace counts the iterations of one worker. Only route elimination may stop early. Once there is a plan, no
        task begins after the deadline."""
        if self.rank is not None and self.pace.budget.out_of_time():
            return [None] * len(tasks)
        results = list(self.workers.run(tasks))
        counts = (
            done.iterations if done and task.eliminate_routes else task.iterations for task, done in zip(tasks, results)
        )
        self.pace.done += math.ceil(sum(filter(None, counts)) / self.workers.size)
        for done in filter(None, results):
            merge_pools(self.pool, done.pooled)
        return results

    def run_whole(self, tasks: list[Task]) -> list[Done]:
        """Run tasks on the whole problem, at most one for each worker, and keep the best plan."""
        for slot, task in enumerate(tasks):  # With a count, which of two equal plans is kept must not be a race.
            task.reporting = slot == 0 or task.iterations is None
        results = [done for done in self.run(tasks) if done is not None]
        for done in results:
            if self.rank is None or (done.rank is not None and done.rank < self.rank):
                self.routes, self.rank = done.routes, done.rank
        self.report()
        return results

    def on_every_worker(self, until: float, hot: float, cold: float, **settings: Any) -> list[Done]:
        return self.run_whole(self.task_for_each_worker(self.routes, until, hot, cold, **settings))

    def report(self) -> None:
        if self.rank is not None:
            self.observer.report(self.routes.copy, self.rank)
