"""With time to spare: independent runs, then short runs from their crossings and from the best of their routes."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

from hybridvrp.lowering.recognise.facilities import closed_vehicles
from hybridvrp.model.routes import Routes
from hybridvrp.search.coordinator import COLD, MILD, ROUTE_PRICES, Coordinator
from hybridvrp.search.decomposition.rounds import Rounds, has_regions
from hybridvrp.search.lns.cooling import Done, Task
from hybridvrp.search.location.children import choose_facilities
from hybridvrp.search.location.choices import Choices
from hybridvrp.search.observer import Rank
from hybridvrp.search.population.generations import Bred, breed
from hybridvrp.search.population.members import Member, Members
from hybridvrp.search.population.partitioning import partition
from hybridvrp.search.population.route_exchange import exchange_routes
from hybridvrp.search.population.schemes import (
    ASSEMBLY,
    WARM_RUNS,
    choose_scheme,
    fresh_starts_pay,
    pooled_in,
    pooling_pays,
)

_MOST_RUNS, _MOST_FRESH_RUNS = 12, 30
_RUNS_FROM_THE_BEST = 2
_CHILDREN_PER_RUN = 6
_LOCATING_SHARE = 0.3
"""Of the time after the first runs, for choosing facilities."""
_BREEDING_SHARE = 0.025
"""Of the time, for a task that breeds."""
_PARTITION_STAGES = (0, 0.4, 0.75)
_PARTITION_SHARE, _MOST_PARTITION_SECONDS = 0.1, 10
_SPARE_VEHICLES, _SPARE_ROUTE_PRICE, _SPARE_TEMPERATURE = 3, 2, (2.0, 0.4)


class _Temperatures(NamedTuple):
    founded: float
    """Where a first run ends."""
    child: tuple[float, float]
    """Where the warm run of a child begins and ends."""


_USUAL, _WARMER = _Temperatures(COLD, (MILD, COLD)), _Temperatures(0.1, (0.35, 0.07))
"""Iterations are so dear under rules on times that few can be spent on a plan which has nearly frozen."""


class Population:
    def __init__(self, coordinator: Coordinator, runs: int, choices: Choices) -> None:
        self.choices = choices
        self.coordinator, pace, workers = coordinator, coordinator.pace, coordinator.workers
        self.fresh, self.scheme = fresh_starts_pay(coordinator), choose_scheme(coordinator)
        self.waves = math.ceil(min(runs, _MOST_FRESH_RUNS if self.fresh else _MOST_RUNS) / workers.size)
        self.longest_share = workers.longest_task / pace.budget.seconds if pace.iterations is None else 1
        self.step = min((1 - pace.progress()) * self.scheme.founding / self.waves, self.longest_share)
        """The share of the time that a founding run takes."""
        self.pooling = pooling_pays(coordinator)
        self.temperatures = _WARMER if workers.search().inst.scheduled else _USUAL
        self.spare_waves = self.waves // 2 if self.pooling and coordinator.problem.fewest_vehicles else 0
        """So many of the waves only fill the pool."""
        self.members = Members([], self.waves * workers.size)

    def _admit(self, rank: Rank | None, routes: Routes) -> None:
        if rank is not None and (self.scheme is WARM_RUNS or not rank.missing):
            self.members.admit(Member.of(rank, routes, self.coordinator.problem.size))

    def _run(self, tasks: list[Task]) -> list[Done]:
        results = self.coordinator.run_whole(tasks)
        for done in results:
            self._admit(done.rank, done.routes)
            if self.choices.facilities and done.rank is not None:
                self.choices.note(done.rank, done.routes)
        return results

    def _route_price(self, turn: int, tried: list[tuple[Rank, float]]) -> float:
        """The runs for edge assembly are too short to find the best number of routes. They try each price once, and
        then keep to those that did well."""
        prices = list(dict.fromkeys(ROUTE_PRICES))
        if self.scheme is not ASSEMBLY:
            return self.coordinator.route_price()
        if len(tried) < len(prices):
            return prices[turn % len(prices)]
        return sorted(tried)[self.coordinator.random.integers(len(tried) // 2)][1]

    def found(self) -> None:
        coordinator, size = self.coordinator, self.coordinator.workers.size
        tried: list[tuple[Rank, float]] = []
        if coordinator.problem.fewest_vehicles:  # Cheap ejections may have found a plan that no short run matches.
            self._admit(coordinator.rank, coordinator.routes)
        for wave in range(self.waves - self.spare_waves):
            start = {} if self.fresh and wave * size >= _RUNS_FROM_THE_BEST else coordinator.routes
            until = coordinator.pace.progress() + self.step
            starts = [self.choices.start(wave * size + slot) or start for slot in range(size)]
            tasks = [coordinator.task(routes, until, coordinator.hot, self.temperatures.founded) for routes in starts]
            for turn, task in enumerate(tasks, wave * size):
                task.route_price = self._route_price(turn, tried)
                task.pooling, task.forget_until = pooled_in(coordinator, self.step), 0.3
            if len(results := self._run(tasks)) == len(tasks):
                tried += [(done.rank, task.route_price) for task, done in zip(tasks, results) if done.rank]
        for _ in range(self.spare_waves * coordinator.complete):
            self._pool_with_spare_vehicles()

    def _pool_with_spare_vehicles(self) -> None:
        """A plan with the fewest vehicles is so tight that a run passes through few routes. With some more it moves
        freely, and set partitioning can pick the smaller number of routes from all that it saw."""
        coordinator = self.coordinator
        until = coordinator.pace.progress() + self.step
        tasks = coordinator.task_for_each_worker(coordinator.routes, until, *_SPARE_TEMPERATURE)
        for task in tasks:
            task.most_routes += _SPARE_VEHICLES
            task.route_price, task.pooling = _SPARE_ROUTE_PRICE, 2 * pooled_in(coordinator, self.step)
        coordinator.run(tasks)

    def _crossing(self) -> Routes:
        random, plans = self.coordinator.random, self.members.plans
        better, other = (plans[at] for at in sorted(random.choice(len(plans), 2, replace=len(plans) < 2)))
        return exchange_routes(self.coordinator.workers.search(), better.routes, other.routes, random)

    def _partition(self) -> Routes | None:
        pace = self.coordinator.pace
        share = min(_PARTITION_SHARE, (1 - pace.progress()) / 2)
        seconds = min(pace.share(pace.progress() + share)[1], _MOST_PARTITION_SECONDS)
        best = self.members.plans[0].routes
        closed = closed_vehicles(self.choices.facilities, best)
        pool = {key: entry for key, entry in self.coordinator.pool.items() if entry.vehicle not in closed}
        return partition(self.coordinator.workers.search(), pool, best, seconds)

    def _renew_best(self, rounds: Rounds) -> None:
        coordinator, before = self.coordinator, self.coordinator.rank
        rounds.renew_regions()
        self.members.plans = [member for member in self.members.plans if member.rank != before]
        self._admit(coordinator.rank, coordinator.routes)

    def _run_warm(self, partitioning: bool) -> None:
        """A child for each worker."""
        coordinator = self.coordinator
        children = [plan] if partitioning and (plan := self._partition()) else []
        children += [self._crossing() for _ in range(coordinator.workers.size - len(children))]
        share = self.step / _CHILDREN_PER_RUN
        until, pooling = coordinator.pace.progress() + share, pooled_in(coordinator, share)
        self._run([coordinator.task(child, until, *self.temperatures.child, pooling=pooling) for child in children])

    def _run_generations(self) -> None:
        """Each worker breeds a copy of the population, and their survivors are merged."""
        coordinator = self.coordinator
        until = coordinator.pace.progress() + min(_BREEDING_SHARE, self.longest_share)
        breeding = partial(breed, members=self.members)
        tasks = coordinator.task_for_each_worker(coordinator.routes, until, MILD, COLD, method=breeding)
        if results := [done for done in coordinator.run_whole(tasks) if isinstance(done, Bred)]:
            self.members.plans = results[0].members
        for member in (member for done in results[1:] for member in done.members):
            self.members.admit(member)

    def breed(self) -> None:
        """Until the time is up."""
        coordinator, pace, members, scheme = self.coordinator, self.coordinator.pace, self.members, self.scheme
        if not members.plans:
            self._admit(coordinator.rank, coordinator.routes)
        began, founders, spread = pace.progress(), len(members.plans), members.spread()
        partitions = list(_PARTITION_STAGES) if self.pooling else []
        rounds, renewing = Rounds(coordinator) if has_regions(coordinator) else None, 0.0
        locating = 0.0
        while (progress := pace.progress()) < 1 and members.plans:
            stage = (progress - began) / (1 - began)
            members.most = max(2, round(founders * (1 - stage * scheme.dying)))
            members.plans, members.radius = members.plans[: members.most], scheme.radius * spread * (1 - stage)
            if rounds is not None and renewing < (progress - began) * scheme.renewing:
                self._renew_best(rounds)
                renewing += pace.progress() - progress
            elif self.choices.facilities and locating < (progress - began) * _LOCATING_SHARE:
                choose_facilities(coordinator, self.choices, progress + min(_BREEDING_SHARE, self.longest_share))
                self._admit(coordinator.rank, coordinator.routes)
                locating += pace.progress() - progress
            elif scheme is WARM_RUNS:
                due = bool(partitions) and stage >= partitions[0]
                del partitions[:due]
                self._run_warm(partitioning=due)
            else:
                self._run_generations()
