"""With time to spare: independent runs, then short runs from their crossings and from the best of their routes."""

from __future__ import annotations

import math

from hybridvrp.model.problem import Routes
from hybridvrp.search.annealer import Task
from hybridvrp.search.campaign import COLD, MILD, Campaign
from hybridvrp.search.context import Rank
from hybridvrp.search.recombine import Pooled, cross, merge_pools, partition

_MOST_RUNS = 12
_RUN_PER_SQUARED_JOB = 4
_CHILDREN_PER_RUN = 6
_ROUTE_PRICES = (0, 0, -2, -4, 4)
_PARTITION_STAGES = (0, 0.5, 0.85)
_PARTITION_SHARE, _MOST_PARTITION_SECONDS = 0.05, 10
_LONGEST_POOLED = 20
"""Routes with more stops, on average, seldom fit together anew."""


def affordable_runs(campaign: Campaign, effort: float) -> int:
    """How many runs fit in half the time that is left, if one worker makes `effort` iterations in all the time.

    A run that finds a good basin grows with the square of the jobs."""
    length = _RUN_PER_SQUARED_JOB * max(30, len(campaign.problem.jobs)) ** 2
    return int(effort * campaign.crew.size * (1 - campaign.pace.progress()) / 2 / length)


def _pooling_pays(campaign: Campaign) -> bool:
    """Set partitioning knows nothing of rules, and runs by the clock."""
    routes, context = campaign.routes, campaign.context
    short = sum(map(len, routes.values())) <= _LONGEST_POOLED * len(routes)
    return short and campaign.pace.iterations is None and not context.problem.rules and context.panel.custom is None


class Population:
    def __init__(self, campaign: Campaign, runs: int) -> None:
        self.campaign, pace, crew = campaign, campaign.pace, campaign.crew
        self.waves = math.ceil(min(runs, _MOST_RUNS) / crew.size)
        self.step = (1 - pace.progress()) / 2 / self.waves
        """The share of the time that a founding run takes."""
        if pace.iterations is None:
            self.step = min(self.step, crew.longest_task / pace.budget.seconds)
        self.pooling = _pooling_pays(campaign)
        self.members: dict[Rank, Routes] = {}
        self.pool: Pooled = {}

    def _run(self, tasks: list[Task]) -> None:
        for done in self.campaign.run_whole(tasks):
            if done.rank is not None:
                self.members[done.rank] = done.routes
            merge_pools(self.pool, done.pooled)

    def found(self) -> None:
        campaign = self.campaign
        for _ in range(self.waves):
            prices = campaign.random.choice(_ROUTE_PRICES, campaign.crew.size).tolist()
            until = campaign.pace.progress() + self.step
            tasks = [campaign.task(campaign.routes, until, campaign.hot, COLD, route_price=price) for price in prices]
            for task in tasks:
                task.pooling, task.forget_until, task.ejecting = self.pooling, 0.3, True
            self._run(tasks)

    def _crossing(self, ranks: list[Rank]) -> Routes:
        random = self.campaign.random
        better, other = (ranks[at] for at in sorted(random.choice(len(ranks), 2, replace=len(ranks) < 2)))
        return cross(self.campaign.crew.engine(), self.members[better], self.members[other], random)

    def _partition(self, best: Rank) -> Routes | None:
        pace = self.campaign.pace
        seconds = min(pace.share(pace.progress() + _PARTITION_SHARE)[1], _MOST_PARTITION_SECONDS)
        return partition(self.campaign.crew.engine(), self.pool, best.cost, seconds)

    def breed(self) -> None:
        """Until the time is up. The population shrinks to half as it goes."""
        campaign, pace = self.campaign, self.campaign.pace
        began, founders = pace.progress(), len(self.members)
        partitions = list(_PARTITION_STAGES) if self.pooling else []
        while (progress := pace.progress()) < 1 and self.members:
            stage = (progress - began) / (1 - began)
            ranks = sorted(self.members)[: max(2, round(founders * (1 - stage / 2)))]
            self.members = {rank: self.members[rank] for rank in ranks}
            children = []
            if partitions and stage >= partitions[0]:
                del partitions[0]
                if plan := self._partition(ranks[0]):
                    children.append(plan)
            while len(children) < campaign.crew.size:
                children.append(self._crossing(ranks))
            until = pace.progress() + self.step / _CHILDREN_PER_RUN
            self._run([campaign.task(child, until, MILD, COLD, pooling=self.pooling) for child in children])
