"""With time to spare: independent runs, then short runs from their crossings and from the best of their routes."""

from __future__ import annotations

import math

from hybridvrp.model.routes import Routes
from hybridvrp.search.annealing.cooling import Task
from hybridvrp.search.breeding.route_exchange import cross
from hybridvrp.search.observer import Rank
from hybridvrp.search.pool import MOST_POOLED, Pooled, merge_pools
from hybridvrp.search.stages.coordinator import COLD, MILD, Coordinator
from hybridvrp.search.stages.partitioning import partition
from hybridvrp.search.stages.rounds import Rounds, has_regions

_MOST_RUNS, _MOST_FRESH_RUNS = 12, 30
_RUNS_FROM_THE_BEST = 2
_CHILDREN_PER_RUN = 6
_RENEWING_SHARE = 0.5
_PARTITION_STAGES = (0, 0.4, 0.75)
_PARTITION_SHARE, _MOST_PARTITION_SECONDS = 0.1, 10
_POOLED_PER_SECOND = 1000
"""Of the time limit. The linear relaxation of more routes would not be solved in time."""
_SPARE_VEHICLES, _SPARE_ROUTE_PRICE, _SPARE_HEAT = 3, 2, (2.0, 0.4)
_LONGEST_POOLED = 20
"""Routes with more stops, on average, seldom fit together anew."""


def affordable_runs(coordinator: Coordinator) -> int:
    """How many runs fit in half of the time that is left.

    Renewing regions does much of what more runs would do, so a plan that has them gets fewer and longer runs."""
    runs = int(
        coordinator.workers.size
        * (1 - coordinator.pace.progress())
        / 2
        / coordinator.run_share(len(coordinator.problem.jobs))
    )
    return max(2, math.isqrt(runs)) if runs > 2 and has_regions(coordinator) else runs


def _has_long_routes(coordinator: Coordinator) -> bool:
    return coordinator.stops_per_route > _LONGEST_POOLED


def _pooling_pays(coordinator: Coordinator) -> bool:
    """Set partitioning runs by the clock."""
    timed = coordinator.pace.iterations is None
    return timed and not _has_long_routes(coordinator) and coordinator.checkers.custom is None


def _fresh_starts_pay(coordinator: Coordinator) -> bool:
    """Long routes keep their shape through a cooling, so runs from one plan end alike. Under rules or with the
    fewest vehicles, a complete plan is too hard to find again."""
    problem = coordinator.problem
    free = not (problem.rules or problem.fewest_vehicles) and coordinator.checkers.custom is None
    return free and coordinator.complete and _has_long_routes(coordinator)


class Population:
    def __init__(self, coordinator: Coordinator, runs: int) -> None:
        self.coordinator, pace, workers = coordinator, coordinator.pace, coordinator.workers
        self.fresh = _fresh_starts_pay(coordinator)
        self.waves = math.ceil(min(runs, _MOST_FRESH_RUNS if self.fresh else _MOST_RUNS) / workers.size)
        self.step = (1 - pace.progress()) / 2 / self.waves
        """The share of the time that a founding run takes."""
        if pace.iterations is None:
            self.step = min(self.step, workers.longest_task / pace.budget.seconds)
        self.pooling = _pooling_pays(coordinator)
        self.spare_waves = self.waves // 2 if self.pooling and coordinator.problem.fewest_vehicles else 0
        """So many of the waves only fill the pool."""
        self.members: dict[Rank, Routes] = {}
        self.pool: Pooled = {}

    def _pooled_in(self, share: float) -> int:
        """The routes that a run of this share of the time may add to the pool."""
        most = min(MOST_POOLED, _POOLED_PER_SECOND * self.coordinator.pace.budget.seconds)
        return int(most * share / self.coordinator.workers.size) if self.pooling else 0

    def _run(self, tasks: list[Task]) -> None:
        for done in self.coordinator.run_whole(tasks):
            if done.rank is not None:
                self.members[done.rank] = done.routes
            merge_pools(self.pool, done.pooled)

    def found(self) -> None:
        coordinator = self.coordinator
        for wave in range(self.waves - self.spare_waves):
            start = {} if self.fresh and wave * coordinator.workers.size >= _RUNS_FROM_THE_BEST else coordinator.routes
            until = coordinator.pace.progress() + self.step
            tasks = coordinator.task_for_each_worker(start, until, coordinator.hot, COLD)
            for task in tasks:
                task.route_price = coordinator.route_price()
                task.pooling, task.forget_until = self._pooled_in(self.step), 0.3
            self._run(tasks)
        for _ in range(self.spare_waves * coordinator.complete):
            self._pool_with_spare_vehicles()

    def _pool_with_spare_vehicles(self) -> None:
        """A plan with the fewest vehicles is so tight that a run passes through few routes. With some more it moves
        freely, and set partitioning can pick the smaller number of routes from all that it saw."""
        coordinator = self.coordinator
        until = coordinator.pace.progress() + self.step
        tasks = coordinator.task_for_each_worker(coordinator.routes, until, *_SPARE_HEAT)
        for task in tasks:
            task.most_routes += _SPARE_VEHICLES
            task.route_price, task.pooling = _SPARE_ROUTE_PRICE, 2 * self._pooled_in(self.step)
        for done in filter(None, coordinator.run(tasks)):
            merge_pools(self.pool, done.pooled)

    def _crossing(self, ranks: list[Rank]) -> Routes:
        random = self.coordinator.random
        better, other = (ranks[at] for at in sorted(random.choice(len(ranks), 2, replace=len(ranks) < 2)))
        return cross(self.coordinator.workers.search(), self.members[better], self.members[other], random)

    def _partition(self, best: Rank) -> Routes | None:
        pace = self.coordinator.pace
        share = min(_PARTITION_SHARE, (1 - pace.progress()) / 2)
        seconds = min(pace.share(pace.progress() + share)[1], _MOST_PARTITION_SECONDS)
        return partition(self.coordinator.workers.search(), self.pool, self.members[best], seconds)

    def _renew_best(self, rounds: Rounds) -> None:
        coordinator, before = self.coordinator, self.coordinator.rank
        rounds.renew_regions()
        if before is not None and coordinator.rank is not None:
            self.members.pop(before, None)
            self.members[coordinator.rank] = coordinator.routes

    def breed(self) -> None:
        """Until the time is up. The population shrinks to half as it goes. Where the plan has regions, half of
        the time goes to renewing those of the best member."""
        coordinator, pace = self.coordinator, self.coordinator.pace
        began, founders = pace.progress(), len(self.members)
        partitions = list(_PARTITION_STAGES) if self.pooling else []
        rounds, renewing = Rounds(coordinator) if has_regions(coordinator) else None, 0.0
        while (progress := pace.progress()) < 1 and self.members:
            if rounds is not None and renewing < (progress - began) * _RENEWING_SHARE:
                self._renew_best(rounds)
                renewing += pace.progress() - progress
                continue
            stage = (progress - began) / (1 - began)
            ranks = sorted(self.members)[: max(2, round(founders * (1 - stage / 2)))]
            self.members = {rank: self.members[rank] for rank in ranks}
            children = []
            if partitions and stage >= partitions[0]:
                del partitions[0]
                if plan := self._partition(ranks[0]):
                    children.append(plan)
            while len(children) < coordinator.workers.size:
                children.append(self._crossing(ranks))
            share = self.step / _CHILDREN_PER_RUN
            until, pooling = pace.progress() + share, self._pooled_in(share)
            self._run([coordinator.task(child, until, MILD, COLD, pooling=pooling) for child in children])
