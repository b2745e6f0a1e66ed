"""Rounds: each splits the plan into groups of routes, improves them apart, and merges them."""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import mean, median

from hybridvrp.checkers.verdict import Verdict
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.routes import DecidedRoutes, amounts_of, decisions_of, derived, starts_of
from hybridvrp.model.scope import DENSE_LIMIT
from hybridvrp.search.coordinator import COLD, WARM, Coordinator, cooled
from hybridvrp.search.decomposition.splitter import Splitter
from hybridvrp.search.group import Group, freeze
from hybridvrp.search.lns.cooling import Done, Task
from hybridvrp.search.observer import Rank

_WHOLE_UP_TO = DENSE_LIMIT // 2
_GROUP_VISITS, _LARGE_GROUP_VISITS, _GROUP_ROUTES = 600, 1000, 8
"""A group is larger than usual where that gives it more of so many routes."""
_LEAST_GROUP_VISITS = 100
_LEAST_GROUP_ROUTES = 4
_REGION_VISITS, _LEAST_REGION_ROUTES = (70, 140), 6
_REGION_TEMPERATURE = (0.2, 0.8)
"""As a share of the temperature of a run on the whole plan."""
_LONGEST_RENEWAL = 0.025
"""The share of the time for renewing each region once."""
_EFFORT_FOR_RENEWAL = 2500
"""Iterations for each job, from which renewing regions gains more than cooling for longer."""
_SECONDS_PER_VISIT = 0.0005
"""Of a task."""
_MOST_SETUP_SHARE = 0.2
"""On a slow machine or with many rules, tasks last longer so that they keep to this."""
_PRESSING_UNTIL = 0.6
"""Up to this progress, rounds press for missed jobs and for fewer vehicles."""
_WARMING_UNTIL, _TOLERANCE = 0.1, 3
"""After this share of a cooling, a group that ends so many swings dearer has melted into overload and frozen again.
The later rounds would be too cold to repair it."""
_USUAL_RATE = 100_000
"""Iterations a second, roughly."""
_EFFORT_PER_TEMPERATURE = 400
"""Iterations for each visit that it takes to cool from one leg hotter."""
_FIRST_EFFORT, _LEAST_BRIEF_EFFORT, _BRIEF_GROWTH, _MOST_BRIEF_SHARE = 100, 25, 10, 0.05
"""Of the brief coolings, in iterations for each visit. None takes more than this share of what is left."""


def _temperature_for(effort: float) -> float:
    return WARM + effort / _EFFORT_PER_TEMPERATURE


def needs_groups(problem: Problem) -> bool:
    """A few long routes make poor groups, so they stay together while their matrices are bearable. The visits
    to a stock and the vehicles that load from it cannot be kept apart."""
    least_fleet = 2 if problem.size > 2 * DENSE_LIMIT else 2 * _LEAST_GROUP_ROUTES
    return problem.size > _WHOLE_UP_TO and len(problem.specs) >= least_fleet and not problem.flow.has_stocks


def _group_visits(coordinator: Coordinator) -> float:
    return min(max(_GROUP_VISITS, _GROUP_ROUTES * coordinator.stops_per_route), _LARGE_GROUP_VISITS)


def group_count(coordinator: Coordinator) -> int:
    """A multiple of the workers, unless groups would then be too small to improve."""
    size, cores = coordinator.problem.size, coordinator.workers.size
    most = min(size // _LEAST_GROUP_VISITS, len(coordinator.problem.specs))
    if coordinator.routes and coordinator.complete:
        needed = math.ceil(size / _WHOLE_UP_TO) if size > _WHOLE_UP_TO else 0
        most = min(most, max(len(coordinator.routes) // _LEAST_GROUP_ROUTES, needed))
    return max(1, min(most, math.ceil(size / _group_visits(coordinator) / cores) * cores))


def sharing_pays(coordinator: Coordinator) -> bool:
    """Whether several workers do better with a group each than by each cooling the whole plan."""
    able = coordinator.workers.size > 1 and coordinator.rank is not None and group_count(coordinator) > 1
    return able and coordinator.problem.size >= 4 * _LEAST_GROUP_VISITS and not coordinator.problem.flow.has_stocks


def has_regions(coordinator: Coordinator) -> bool:
    """With fewer than three, a run on the whole plan does as well. Rules that span regions pin their variables
    at the borders."""
    regions = min(coordinator.problem.size / mean(_REGION_VISITS), len(coordinator.routes) / _LEAST_REGION_ROUTES)
    return regions >= 3 and coordinator.complete and coordinator.rules_are_local


def renewing_pays(coordinator: Coordinator) -> bool:
    """Whether there is time for a cooling that settles, and for renewing its regions many times."""
    effort = coordinator.effort * coordinator.workers.size
    return has_regions(coordinator) and effort > _EFFORT_FOR_RENEWAL * len(coordinator.problem.jobs)


class Rounds:
    def __init__(self, coordinator: Coordinator) -> None:
        self.coordinator, self.problem, self.pace = coordinator, coordinator.problem, coordinator.pace
        self.splitter = Splitter(self.problem, large=self.problem.size > _WHOLE_UP_TO)
        self.setup = 0.0
        """The seconds that it took to set up the search of a group, in the last round."""
        self.violation_price: float | None = None
        """Each group has a new search. While jobs are missed, this carries over what the last ones learnt."""

    def open(self) -> None:
        """A first plan, without a local search for the whole problem."""
        coordinator, problem = self.coordinator, self.problem
        plain = not problem.rules and problem.is_steady  # Savings knows nothing else, so its plan would be refused.
        ready = plain and not any(job.weight for job in problem.missed(coordinator.routes))
        if ready and (verdict := self._verdict()).valid:
            coordinator.routes = verdict.timed_routes() if problem.flow.stocks else coordinator.routes
            coordinator.rank = Rank.of(problem, coordinator.routes, verdict.scaled_cost)
            coordinator.report()
        else:
            tasks = self._tasks(group_count(coordinator), (0, 0), WARM, WARM)
            self._run([replace(task, opening=True) for task in tasks])

    def _effort(self) -> float:
        """About how many iterations are left for each visit."""
        pace = self.pace
        left = _USUAL_RATE * pace.budget.remaining() if pace.iterations is None else pace.iterations - pace.done
        return left * self.coordinator.workers.size / self.problem.size

    def cool_briefly(self, hot: float) -> None:
        """A long cooling holds no good plan until late. Short ones come first, each many times as long as the last, so
        that a run has a good plan whenever it is stopped or saved."""
        effort = min(_FIRST_EFFORT, _MOST_BRIEF_SHARE * self._effort() / 2)
        while _LEAST_BRIEF_EFFORT <= effort <= _MOST_BRIEF_SHARE * self._effort():
            self.cool(min(hot, _temperature_for(effort)), self.pace.after(effort / self._effort()))
            effort *= _BRIEF_GROWTH

    def affordable_temperature(self) -> float:
        """The temperature that the effort which is left can cool down from."""
        return _temperature_for(self._effort())

    def cool(self, hot: float, end: float = 1) -> None:
        """Up to that progress. Each round goes on from where the last one stood, even if a little dearer."""
        coordinator, began = self.coordinator, self.pace.progress()
        while (progress := self.pace.progress()) < end:
            span = self._span(count := group_count(coordinator), end - began)
            until = progress + span if progress + 1.4 * span < end else end
            temperature = (cooled(hot, (at - began) / (end - began)) for at in (progress, until))
            tasks, pressing = self._tasks(count, self.pace.share(until), *temperature), until < _PRESSING_UNTIL
            for task in tasks:
                task.serve_all = coordinator.complete or pressing
                task.eliminate_routes = self.problem.fewest_vehicles and pressing
                task.forget_until = 0.8 if until < end else 0
                task.tolerance = _TOLERANCE if progress - began > _WARMING_UNTIL * (end - began) else math.inf
            self._run(tasks)

    def _span(self, count: int, cooling: float) -> float:
        """The share of the time for a round of so many groups, in a `cooling` of that share."""
        if self.pace.iterations is not None:
            return 0.1 * cooling
        turns = math.ceil(count / self.coordinator.workers.size)
        seconds = turns * max(_SECONDS_PER_VISIT * _group_visits(self.coordinator), self.setup / _MOST_SETUP_SHARE)
        return min(max(seconds / self.pace.budget.seconds, 0.01 * cooling), 0.25)

    def renew_regions(self) -> None:
        """Cool small groups anew from hot, and keep each that comes out better. Their gains add up, where a new
        run on the whole plan would win in some regions and lose in others."""
        coordinator, random, size = self.coordinator, self.coordinator.random, self.problem.size
        count = max(
            1, min(round(size / random.uniform(*_REGION_VISITS)), len(coordinator.routes) // _LEAST_REGION_ROUTES)
        )
        span = math.ceil(count / coordinator.workers.size) * coordinator.run_share(size / count)
        span = min(span, _LONGEST_RENEWAL)
        tasks = self._tasks(count, self.pace.share(self.pace.progress() + span), coordinator.hot, COLD)
        for task in tasks:
            task.hot *= random.uniform(*_REGION_TEMPERATURE)
            task.route_price = coordinator.route_price()
        routes, rank = coordinator.routes, coordinator.rank
        self._run(tasks)
        if rank is not None and (coordinator.rank is None or rank < coordinator.rank):  # A new schedule may be dearer.
            coordinator.routes, coordinator.rank = routes, rank

    def keep_renewing(self) -> None:
        """Until the time is up."""
        while self.pace.progress() < 1:
            self.renew_regions()

    def _tasks(self, count: int, share: tuple[int | None, float], hot: float, cold: float) -> list[Task]:
        """One for each of about `count` groups. Together they take this share of the iterations and the seconds."""
        coordinator, cores = self.coordinator, self.coordinator.workers.size
        groups = self.splitter.split(coordinator.routes, count, coordinator.random)
        if any(group.owned for group in groups):
            freeze(groups, self._reading(groups))
        (iterations, seconds), plan, tasks = share, coordinator.routes, []
        for group in groups:
            routes = derived({k: plan[k] for k in group.vehicles if k in plan}, plan)
            task = Task(
                routes, None, seconds, hot, cold, coordinator.next_seed(), group, violation_price=self.violation_price
            )
            if iterations is None:
                task.seconds /= math.ceil(len(groups) / cores)
            else:
                task.iterations = math.ceil(iterations * cores * len(group.visits) / self.problem.size)
            tasks.append(task)
        return tasks

    def _run(self, tasks: list[Task]) -> None:
        results = self.coordinator.run(tasks)
        self.setup = median([done.setup for done in results if done is not None] or [self.setup])
        self._merge(tasks, results)
        learnt = [done.violation_price for done in results if done is not None]
        self.violation_price = None if self.coordinator.complete else max(learnt, default=self.violation_price)

    def _merge(self, tasks: list[Task], results: list[Done | None]) -> None:
        """A group whose task was lost keeps its routes, which are then priced directly."""
        coordinator = self.coordinator
        if not any(results):
            return
        parts = [(done or task).routes for task, done in zip(tasks, results)]
        plans = [coordinator.routes, *(done.routes for done in results if done is not None)]
        starts = {k: own for plan in plans for k, own in starts_of(plan).items()}
        decisions = {key: value for plan in plans for key, value in decisions_of(plan).items()}
        amounts = {stop: amount for part in parts for stop, amount in amounts_of(part).items()}
        routes = {k: route for part in parts for k, route in part.items()}
        coordinator.routes = DecidedRoutes(routes, starts, decisions, amounts)
        ranks = [done.rank for done in results if done is not None and done.rank is not None]
        if len(ranks) == len(tasks):
            coordinator.rank = Rank(*map(sum, zip(*ranks)))
        elif coordinator.rank is not None and len(ranks) + results.count(None) == len(tasks):
            coordinator.rank = Rank.of(self.problem, coordinator.routes, self._cost())
        else:
            coordinator.rank = None
        coordinator.report()

    def _verdict(self) -> Verdict:
        """The search's problem leaves the rules of split orders to the flow."""
        problem = self.problem.with_rules([*self.problem.rules, *self.problem.order_rules])
        return Verdict(self.coordinator.checkers.of(problem), self.coordinator.routes, authority=True, polish=0)

    def _cost(self) -> int:
        problem, routes = self.problem, self.coordinator.routes
        if problem.rules or problem.timed:
            return self._verdict().scaled_cost
        reading = Reading(problem, routes)
        return reading.missed_prizes + reading.cost(routes, ())

    def _reading(self, groups: list[Group]) -> Reading:
        """The plan's values for the rules that span groups. Times and decisions that it does not carry take a
        checker."""
        problem, routes = self.problem, self.coordinator.routes
        spanning = [problem.rules[index] for group in groups for index in group.owned]
        vehicle_of = problem.vehicle_of(routes) if spanning else {}
        read = {k for rule in spanning for k in rule.vehicles_read(vehicle_of)}
        own = {vehicle: route for vehicle, route in routes.items() if vehicle in read}
        reading = Reading(problem, derived(own, routes), decisions=decisions_of(routes))  # type: ignore[arg-type]
        timed = not any(rule.timed for rule in spanning) or reading.keep_to(starts_of(routes))
        decided = all(index in reading.decisions for rule in spanning for index in rule.decisions)
        return reading if timed and decided else self._verdict().checked
