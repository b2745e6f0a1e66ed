"""The default search. It shapes runs of annealing to the problem and the time there is.

With time to spare, it makes several runs and breeds them. Otherwise it makes one cooling: on the whole plan, or,
for a large problem or several cores, in rounds over groups of routes.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hybridvrp.checkers.scope import DENSE_LIMIT
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.model.problem import Problem, Routes, only
from hybridvrp.model.reading import Reading
from hybridvrp.search.annealer import Done, Task
from hybridvrp.search.context import Context, Rank
from hybridvrp.search.crew import ClusterCrew, Crew
from hybridvrp.search.groups import Group, Splitter, freeze
from hybridvrp.search.pace import Pace
from hybridvrp.search.recombine import Pooled, cross, merge_pools, partition
from hybridvrp.search.savings import savings

HOT_WITH_WINDOWS, HOT, WARM, MILD, COLD = 3.0, 1.5, 0.3, 0.2, 0.03
"""Temperatures, in legs between near neighbours. Windows make for longer detours, so it takes more heat."""
_WHOLE_UP_TO = DENSE_LIMIT // 2
_GROUP_VISITS = 600
_LEAST_GROUP_VISITS = 100
_LEAST_GROUP_ROUTES = 4
_TASK_SECONDS = 0.3
_MOST_RUNS = 12
_RUN_PER_SQUARED_JOB = 4
_CHILDREN_PER_RUN = 6
_ROUTE_PRICES = (0, 0, -2, -4, 4)
_PARTITION_STAGES = (0, 0.5, 0.85)
_LONGEST_POOLED = 20
"""Routes with more stops, on average, seldom fit together anew."""
_USUAL_RATE = 100_000
"""Iterations a second, roughly."""
_EFFORT_PER_HEAT = 1000
"""Iterations for each visit that it takes to cool from one leg hotter."""


class _Search:
    def __init__(self, context: Context, crew: Crew, iterations: int | None, seed: int, start: Routes) -> None:
        self.context, self.problem, self.crew = context, context.problem, crew
        self.pace, self.random = Pace(context.budget, iterations), np.random.default_rng(seed)
        self.routes, self.hot = start, HOT_WITH_WINDOWS if self.problem.timed else HOT
        self.rank: Rank | None = None
        """Of `routes`, if they are valid."""
        self.rate = 0.0
        """Iterations that one worker makes in the whole time."""

    def _task(self, routes: Routes, until: float, hot: float, cold: float, **extra: Any) -> Task:
        complete = self.rank is not None and not self.rank.missing
        settings = {"serve_all": complete, "soft_loads": complete, **extra}
        return Task(routes, *self.pace.share(until), hot, cold, int(self.random.integers(2**63)), **settings)

    def _run_whole(self, tasks: list[Task]) -> list[Done]:
        for slot, task in enumerate(tasks):  # With a count, which of two equal plans is kept must not be a race.
            task.reporting = slot == 0 or task.iterations is None
        results = [done for done in self.crew.run(tasks) if done is not None]
        self.pace.done += tasks[0].iterations or 0
        for done in results:
            if self.rank is None or (done.rank is not None and done.rank < self.rank):
                self.routes, self.rank = done.routes, done.rank
        self._report()
        return results

    def _report(self) -> None:
        if self.rank is not None:
            self.context.report(self.routes.copy, self.rank)

    def _on_every_worker(self, until: float, hot: float, cold: float, **extra: Any) -> list[Done]:
        return self._run_whole([self._task(self.routes, until, hot, cold, **extra) for _ in range(self.crew.size)])

    def open_whole(self) -> None:
        """A first plan, a short run that measures the pace, and then efforts to serve all jobs with few vehicles."""
        self._run_whole([Task(self.routes, 0, 0, WARM, WARM, int(self.random.integers(2**63)))])
        began = self.pace.progress()
        results = self._on_every_worker(began + 0.02, WARM, COLD, serve_all=True)
        self.rate = max((done.iterations for done in results), default=0) / max(self.pace.progress() - began, 1e-9)
        turn, patience = 0, 0.3 if self.crew.engine().fewest_routes() > len(self.problem.cars) else 0.7
        while (self.rank is None or self.rank.missing) and (at := self.pace.progress()) < (
            patience if self.rank else 1
        ):
            self._on_every_worker(
                at + 0.02 * min(1 + turn, 4), self.hot, WARM, serve_all=True, soft_loads=turn % 2 == 1
            )
            turn += 1
        if self.problem.fewest_vehicles:
            self._on_every_worker(self.pace.progress() + 0.5, self.hot, WARM, trim=True)

    def affordable_runs(self) -> int:
        """How many runs fit in half the time. A run that finds a good basin grows with the square of the jobs."""
        length = _RUN_PER_SQUARED_JOB * max(30, len(self.problem.jobs)) ** 2
        return int(self.rate * self.crew.size * (1 - self.pace.progress()) / 2 / length)

    def cool_whole(self, hot: float) -> None:
        began = self.pace.progress()
        stages = (
            max(1, math.ceil(min(self.context.budget.remaining(), 1e6) / self.crew.longest_task))
            if self.pace.iterations is None
            else 1
        )
        for stage in range(stages):
            heat = [hot * (COLD / hot) ** (step / stages) for step in (stage, stage + 1)]
            self._on_every_worker(began + (1 - began) * (stage + 1) / stages, *heat, ejecting=stage == 0)

    def breed(self, runs: int) -> None:
        """Independent runs, then short runs from their crossings and from the best plan of pooled routes."""
        pace, crew, random, problem = self.pace, self.crew, self.random, self.problem
        waves = math.ceil(min(runs, _MOST_RUNS) / crew.size)
        step = (1 - pace.progress()) / 2 / waves
        if pace.iterations is None:
            step = min(step, crew.longest_task / pace.budget.seconds)
        short = sum(map(len, self.routes.values())) <= _LONGEST_POOLED * len(self.routes)
        pooling = short and pace.iterations is None and not problem.rules and self.context.panel.custom is None
        population: dict[Rank, Routes] = {}
        pool: Pooled = {}

        def run(tasks: list[Task]) -> None:
            for done in self._run_whole(tasks):
                population.update({} if done.rank is None else {done.rank: done.routes})
                merge_pools(pool, done.pooled)

        for _ in range(waves):
            extra = {"pooling": pooling, "forget_until": 0.3, "ejecting": True}
            prices, until = random.choice(_ROUTE_PRICES, crew.size).tolist(), pace.progress() + step
            run([self._task(self.routes, until, self.hot, COLD, route_price=price, **extra) for price in prices])
        founded, most, partitions = pace.progress(), len(population), list(_PARTITION_STAGES) * pooling
        while (progress := pace.progress()) < 1 and population:
            stage = (progress - founded) / (1 - founded)
            ranks = sorted(population)[: max(2, round(most * (1 - stage / 2)))]
            population = {rank: population[rank] for rank in ranks}
            children = []
            if partitions and stage >= partitions[0]:
                del partitions[0]
                seconds = min(pace.share(progress + 0.05)[1], 10)
                children = [plan] if (plan := partition(crew.engine(), pool, ranks[0].cost, seconds)) else []
            while len(children) < crew.size:
                better, other = (ranks[at] for at in sorted(random.choice(len(ranks), 2, replace=len(ranks) < 2)))
                children.append(cross(crew.engine(), population[better], population[other], random))
            until = pace.progress() + step / _CHILDREN_PER_RUN
            run([self._task(child, until, MILD, COLD, pooling=pooling) for child in children])

    def group_count(self) -> int:
        """A multiple of the workers, unless groups would then be too small to improve."""
        size, workers = self.problem.size, self.crew.size
        most = min(size // _LEAST_GROUP_VISITS, len(self.problem.cars))
        if self.routes and not (self.rank is None or self.rank.missing):
            most = min(
                most,
                max(len(self.routes) // _LEAST_GROUP_ROUTES, math.ceil(size / _WHOLE_UP_TO) * (size > _WHOLE_UP_TO)),
            )
        return max(1, min(most, math.ceil(size / _GROUP_VISITS / workers) * workers))

    def open_groups(self) -> float:
        """A first plan for a large problem. Returns the heat that the effort there is can cool down from."""
        problem, pace = self.problem, self.pace
        ready = not problem.rules and not any(job.weight for job in problem.missed(self.routes))
        if ready and (verdict := Verdict(self.context.panel, self.routes, authority=True)).valid:
            self.rank = Rank.of(problem, self.routes, verdict.scaled_cost)
            self._report()
        else:
            self._round(Splitter(problem), self.group_count(), pace.progress(), WARM, WARM, building=True)
        iterations = _USUAL_RATE * pace.budget.remaining() if pace.iterations is None else pace.iterations
        return min(self.hot, WARM + iterations * self.crew.size / problem.size / _EFFORT_PER_HEAT)

    def cool_groups(self, hot: float) -> None:
        splitter, pace, budget = Splitter(self.problem), self.pace, self.context.budget
        began = pace.progress()
        while (progress := pace.progress()) < 1:
            count = self.group_count()
            waves = math.ceil(count / self.crew.size)
            span = 0.1 if pace.iterations is not None else max(waves * _TASK_SECONDS / budget.seconds, 0.01)
            span = min(span, 0.25) if progress + 1.4 * min(span, 0.25) < 1 else 1 - progress
            heat = [hot * (COLD / hot) ** ((at - began) / (1 - began)) for at in (progress, progress + span)]
            self._round(splitter, count, progress + span, *heat)

    def _round(
        self, splitter: Splitter, count: int, until: float, hot: float, cold: float, building: bool = False
    ) -> None:
        groups = splitter.split(self.routes, count, self.random)
        if any(group.owned for group in groups):
            freeze(groups, self._reading(groups))
        iterations, seconds = (0, 0.0) if building else self.pace.share(until)
        waves, tasks = math.ceil(len(groups) / self.crew.size), []
        for group in groups:
            weight = len(group.visits) / self.problem.size
            task = self._task(
                {k: self.routes[k] for k in group.vehicles if k in self.routes}, until, hot, cold, group=group
            )
            task.iterations = None if iterations is None else math.ceil(iterations * self.crew.size * weight)
            task.seconds = seconds if iterations is not None else seconds / waves
            task.serve_all, task.soft_loads = task.serve_all or until < 0.6, True
            task.forget_until, task.trim = (
                0.8 * (until < 1),
                self.problem.fewest_vehicles and until < 0.6 and not building,
            )
            tasks.append(task)
        results = list(self.crew.run(tasks))
        self.pace.done += iterations or 0
        self._merge(tasks, results)

    def _merge(self, tasks: list[Task], results: list[Done | None]) -> None:
        """A group whose task was lost keeps its routes, which are then priced directly."""
        if not any(results):
            return
        self.routes = {k: route for task, done in zip(tasks, results) for k, route in (done or task).routes.items()}
        ranks = [done.rank for done in results if done is not None and done.rank is not None]
        if len(ranks) == len(tasks):
            self.rank = Rank(*map(sum, zip(*ranks)))
        elif self.rank is not None and len(ranks) + results.count(None) == len(tasks):
            self.rank = Rank.of(self.problem, self.routes, self._rough_cost())
        else:
            self.rank = None
        self._report()

    def _rough_cost(self) -> int:
        problem = self.problem
        if problem.rules or problem.late_rate.any() or any(car.time_rate for car in problem.cars):
            return Verdict(self.context.panel, self.routes, authority=True).scaled_cost
        reading = Reading(problem, self.routes)
        prizes = int(problem.prize.sum() - problem.prize[list(reading.cells)].sum())
        return prizes + sum(reading.trace(vehicle).travel_cost for vehicle in self.routes)

    def _reading(self, groups: list[Group]) -> Reading:
        spanning = [self.problem.rules[index] for group in groups for index in group.owned]
        if any(rule.timed or rule.decisions for rule in spanning):
            return Verdict(self.context.panel, self.routes, authority=True).reading
        return Reading(self.problem, self.routes)


def _without_coupled(problem: Problem, routes: Routes) -> Routes:
    """Savings ignores rules, and a group cannot mend one that spans groups, so their visits start unserved."""
    coupled = {visit for rule in problem.rules if len(rule.visits) > 1 for visit in rule.visits}
    kept = {vehicle: only(route, set(route) - coupled, problem.size) for vehicle, route in routes.items()}
    return {vehicle: route for vehicle, route in kept.items() if route}


def run(context: Context, iterations: int | None, seed: int, workers: int, initial: Routes | None, client: Any) -> None:
    problem = context.problem
    crew = Crew(context, workers) if client is None else ClusterCrew(context, workers, client)
    # A few long routes make poor groups, so they stay together while their matrices are bearable.
    fewest_vehicles = 2 if problem.size > 2 * DENSE_LIMIT else 2 * _LEAST_GROUP_ROUTES
    large = problem.size > _WHOLE_UP_TO and len(problem.cars) >= fewest_vehicles
    start = (
        initial if initial is not None else _without_coupled(problem, savings(problem)) if large else savings(problem)
    )
    search = _Search(context, crew, iterations, seed, start)
    hottest = search.hot if initial is None else 2 * WARM
    if large:
        hot = min(hottest, search.open_groups())
        search.cool_groups(hot)
        return
    search.open_whole()
    if (runs := search.affordable_runs()) > 1:
        search.breed(runs)
    elif crew.size > 1 and search.group_count() > 1 and search.rank is not None:
        search.cool_groups(hottest)
    else:
        search.cool_whole(hottest)
