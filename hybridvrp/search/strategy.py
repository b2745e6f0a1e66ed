"""The default search. It shapes runs of annealing to the problem and the time there is.

With time to spare, it makes several runs and breeds them. Otherwise it makes one cooling: on the whole plan, or,
for a large problem or several cores, in rounds over groups of routes. In between, a shorter cooling is followed by
the renewal of regions.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from hybridvrp.checkers.suite import Checkers
from hybridvrp.engine.features.feature import FastPath
from hybridvrp.lowering.recognise.facilities import find_facilities
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Routes
from hybridvrp.search.coordinator import COLD, WARM, Coordinator, cooled
from hybridvrp.search.decomposition.coarsening import Coarsening, can_coarsen
from hybridvrp.search.decomposition.rounds import Rounds, needs_groups, renewing_pays, sharing_pays
from hybridvrp.search.fleet_reduction import reduce_fleet
from hybridvrp.search.lns.cooling import Task
from hybridvrp.search.location.children import choose_facilities
from hybridvrp.search.location.choices import Choices
from hybridvrp.search.observer import Observer
from hybridvrp.search.population.population import Population
from hybridvrp.search.population.schemes import affordable_runs
from hybridvrp.search.savings import savings
from hybridvrp.search.tours.shortening import FEWEST_STOPS, shorten
from hybridvrp.search.workers import ClusterWorkers, Workers

_SHORT_SHARE = 0.02
_TOUR_TEMPERATURES = 0.3, 0.01
_LONG_ROUTE, _STOPS_FOR_ALL_THE_TIME, _MOST_FOR_TOURS = 100, 2000, 0.5
"""Routes of so many stops get a share of the time as tours. It grows with their stops, up to a limit."""
_PATIENCE_IF_HOPELESS, _NATIVE_PATIENCE, _CPSAT_PATIENCE, _PATIENCE = 0.3, 0.4, 0.6, 0.7
"""The progress up to which missed jobs are pressed for."""
_COOLING_BEFORE_RENEWAL, _LOCATING_SHARE = 0.35, 0.4
_COARSE_SHARE, _REFINING_TEMPERATURE = 0.3, 0.4
_LEAST_TIME_FOR_COARSE = 3
"""As a multiple of the time to the first plan. Making the coarse problem takes about half as long, and cannot stop."""


def _open_whole(coordinator: Coordinator, starts: list[Routes]) -> None:
    """A first plan, and a short run that measures the pace."""
    pace = coordinator.pace
    for start in starts:
        coordinator.run_whole([Task(start, 0, 0, WARM, WARM, coordinator.next_seed())])
    began = pace.progress()
    results = coordinator.on_every_worker(began + _SHORT_SHARE, WARM, COLD, serve_all=True)
    coordinator.effort = max((done.iterations for done in results), default=0) / max(pace.progress() - began, 1e-9)


def _press(coordinator: Coordinator, patience: float, last_chance: bool) -> None:
    """For the missed jobs, up to that progress. At the `last_chance`, without end while there is no plan at all."""
    turn = 0
    while not coordinator.complete:
        if (progress := coordinator.pace.progress()) >= (1 if last_chance and not coordinator.rank else patience):
            return
        until = progress + _SHORT_SHARE * min(1 + turn, 4)
        coordinator.on_every_worker(until, coordinator.hot, WARM, serve_all=True, lenient=turn % 2 == 1)
        turn += 1


def _serve_all(coordinator: Coordinator) -> None:
    """It is brief if the loads show that the jobs cannot all fit. CP-SAT gets a turn at the rules whose times the
    search may have failed to find, and keeps them if it serves more."""
    problem, workers, checkers = coordinator.problem, coordinator.workers, coordinator.checkers
    if workers.search().fewest_routes() > len(problem.specs):
        _press(coordinator, _PATIENCE_IF_HOPELESS, last_chance=True)
        return
    if not coordinator.complete and checkers.name != "native" and (guessed := workers.search().lowering.guessed()):
        _press(coordinator, _NATIVE_PATIENCE, last_chance=False)
        if not coordinator.complete:
            before = coordinator.rank
            workers.switch(checkers.of(problem.with_rules(problem.rules, guessed)))
            _press(coordinator, _CPSAT_PATIENCE, last_chance=False)
            if coordinator.rank is None or (before is not None and coordinator.rank.missing == before.missing):
                workers.switch(checkers)
    _press(coordinator, _PATIENCE, last_chance=True)


def _cool_whole(coordinator: Coordinator, hot: float, end: float) -> None:
    """Up to that progress: in one task, or in stages where workers limit the length of their tasks."""
    pace, stages = coordinator.pace, 1
    if pace.iterations is None:
        stages = max(1, math.ceil(pace.share(end)[1] / coordinator.workers.longest_task))
    began = pace.progress()
    for stage in range(stages):
        since, until = stage / stages, (stage + 1) / stages
        temperature = cooled(hot, since), cooled(hot, until)
        coordinator.on_every_worker(began + (end - began) * until, *temperature)


def _without_coupled(problem: Problem, routes: Routes) -> Routes:
    """Savings ignores rules, and a group cannot repair one that spans groups, so their visits start unserved."""
    coupled = {visit for rule in problem.rules if len(rule.visits) > 1 for visit in rule.visits}
    kept = {vehicle: problem.only(route, set(route) - coupled) for vehicle, route in routes.items()}
    return {vehicle: route for vehicle, route in kept.items() if route}


def _start_coarse(coordinator: Coordinator, cores: int, client: Any) -> bool:
    """Go on from the plan of a coarse problem, if that can be made and a plan serves all of it."""
    checkers, pace = coordinator.checkers, coordinator.pace
    until = pace.after(_COARSE_SHARE)
    leisure = checkers.budget.remaining() > _LEAST_TIME_FOR_COARSE * checkers.budget.elapsed()
    ready = leisure and until < 1 and coordinator.complete and checkers.custom is None
    if not (ready and can_coarsen(checkers.problem, coordinator.routes)):
        return False
    coarsening = Coarsening(checkers.problem, coordinator.routes)
    iterations, seconds = pace.share(until)
    coarse = Checkers(coarsening.coarse, "auto", checkers.budget.part(seconds))
    coarse.stats, pace.done = checkers.stats, pace.done + (iterations or 0)
    observer = Observer(poll=coordinator.observer.poll)
    found = run(coarse, observer, iterations, coordinator.next_seed(), cores, None, client)
    if found.complete:
        coordinator.routes = coarsening.refined(found.routes)
    return found.complete


def _share_for_tours(coordinator: Coordinator) -> float:
    """Of the time, for the search of Lin and Kernighan. It is all if nothing but the order of one route is left to
    decide."""
    search, stops = coordinator.workers.search(), coordinator.stops_per_route
    if not (coordinator.complete and FastPath.TOURS in search.fast_paths):
        return 0
    if len(coordinator.problem.specs) == 1 and search.requests.are_plain_and_required and not search.rules.active:
        return int(stops >= FEWEST_STOPS)
    return min(stops / _STOPS_FOR_ALL_THE_TIME, _MOST_FOR_TOURS) if stops >= _LONG_ROUTE else 0


def _shorten_tours(coordinator: Coordinator) -> None:
    coordinator.on_every_worker(1, *_TOUR_TEMPERATURES, method=shorten)


def _last_stage(coordinator: Coordinator, choices: Choices, touring: float) -> tuple[float, Callable[[], None]]:
    """What follows a single cooling, with its share of the time that is left."""
    if choices.facilities:
        return _LOCATING_SHARE, lambda: choose_facilities(coordinator, choices, 1)
    if touring:
        return touring, lambda: _shorten_tours(coordinator)
    if renewing_pays(coordinator):
        return 1 - _COOLING_BEFORE_RENEWAL, lambda: Rounds(coordinator).keep_renewing()
    return 0, lambda: None


def _search_whole(coordinator: Coordinator, hot: float, starts: list[Routes]) -> None:
    _open_whole(coordinator, starts)
    _serve_all(coordinator)
    if (touring := _share_for_tours(coordinator)) == 1:
        _shorten_tours(coordinator)
        return
    if coordinator.problem.fewest_vehicles and reduce_fleet(coordinator):
        hot = min(hot, _REFINING_TEMPERATURE)
    choices = Choices(find_facilities(coordinator.problem))
    if choices.facilities:
        choose_facilities(coordinator, choices, coordinator.pace.after(_LOCATING_SHARE))
    if (runs := affordable_runs(coordinator)) > 1:
        population = Population(coordinator, runs, choices)
        population.found()
        population.breed()
        return
    share, finish = _last_stage(coordinator, choices, touring)
    end = coordinator.pace.after(1 - share) if share else 1
    if sharing_pays(coordinator):
        Rounds(coordinator).cool(hot, end)
    else:
        _cool_whole(coordinator, hot, end)
    finish()


def run(
    checkers: Checkers,
    observer: Observer,
    iterations: int | None,
    seed: int,
    cores: int,
    initial: Routes | None,
    client: Any,
) -> Coordinator:
    """Better plans go to the observer. The coordinator has the last one."""
    problem, large = checkers.problem, needs_groups(checkers.problem)
    workers = (
        Workers(checkers, observer, cores) if client is None else ClusterWorkers(checkers, observer, cores, client)
    )
    start, checkers.stats.workers = initial, workers.size
    if start is None:
        start = _without_coupled(problem, savings(problem, radial=not problem.timed)) if large else savings(problem)
    coordinator = Coordinator(checkers, observer, workers, iterations, seed, start)
    hot = coordinator.hot if initial is None else 2 * WARM
    if large:
        rounds = Rounds(coordinator)
        rounds.open()
        rounds.cool_briefly(hot)
        if initial is None and _start_coarse(coordinator, cores, client):
            hot = _REFINING_TEMPERATURE
        rounds.cool(min(hot, rounds.affordable_temperature()))
    else:
        # Savings sees only distance. Where rules have costs, inserting the visits one by one may do far better.
        priced = initial is None and (problem.late_rate.any() or any(rule.role != "hard" for rule in problem.rules))
        _search_whole(coordinator, hot, [{}, start] if priced else [start])
    return coordinator
