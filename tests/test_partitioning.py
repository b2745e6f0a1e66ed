"""The pool of routes and set partitioning, against plain recomputation and enumeration."""

import random
from functools import cache

import oracle
import pytest
from generators import random_model

from hybridvrp.checkers.suite import Checkers
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Task, perform
from hybridvrp.search.observer import Observer
from hybridvrp.search.population.partitioning import partition

MIXES = [["loads"], ["windows", "pairs"], ["prizes", "loads"], ["groups", "limits"], ["skills", "windows"]]


def hot_run(model, seed):
    search = Annealer(Scope.whole(problem := Problem(model)), Checkers(problem, "auto"), Observer())
    return search, perform(search, Task({}, 400, 60, 30, 10, seed, pooling=60))


def test_pooled_routes_are_valid_and_carry_the_costs_of_their_own_rules():
    seen = 0
    for seed in range(20):
        model = random_model(seed, 7, 3, MIXES[seed % len(MIXES)], shift=90)
        first, van = model.visits[0], model.vehicles[0]
        model.minimize(1.5 * first.position)
        model.minimize(2 * van.count())
        search, done = hot_run(model, seed)
        for cost, vehicle, route, _ in done.pooled.values():
            stops, seen = [model.visits[stop] for stop in route], seen + 1
            expected = oracle.route_cost(model.vehicles[vehicle], stops) - sum(oracle.exact(v.prize) for v in stops)
            expected += (1.5 * (route.index(0) + 1) if 0 in route else 0) + 2 * len(route) * (vehicle == 0)
            assert cost / search.scope.problem.cost_scale == pytest.approx(float(expected)), seed
    assert seen > 300


def cheapest_cover(problem, pool, kinds, most):
    """Of the pool's routes, by trying them all."""
    routes = [(kind, {problem.job_of[stop] for stop in stops}, cost) for (kind, stops), (cost, *_) in pool.items()]

    @cache
    def onward(left, used):
        if not left:
            return 0
        job, options = min(left), [float("inf")]
        options += [onward(left - {job}, used)] if not problem.jobs[job].weight else []
        for kind, jobs, cost in routes:
            if job in jobs and jobs <= left and used.count(kind) < kinds.count(kind) and len(used) < most:
                options.append(cost + onward(left - jobs, tuple(sorted((*used, kind)))))
        return min(options)

    return onward(frozenset(range(len(problem.jobs))), ())


def test_set_partitioning_finds_the_cheapest_plan_in_the_pool():
    improved = 0
    for seed in range(60):
        model = random_model(seed, 9, 4, MIXES[seed % len(MIXES)], shift=60)
        model.objective = random.Random(seed).choice(["cost", "vehicles"])
        search, done = hot_run(model, seed)
        start = perform(search, Task({}, 0, 0, 1, 1, seed))
        if start.rank is None or start.rank.missing:
            continue
        problem, pool = search.scope.problem, search.pooled(start.routes) | done.pooled
        most = len(start.routes) if problem.fewest_vehicles else len(model.vehicles)
        found = partition(search, pool, start.routes, 30)
        cost = sum(cost for cost, *_ in search.pooled(found or start.routes).values())
        assert cost == cheapest_cover(problem, pool, search.inst.fleet.kind.tolist(), most), seed
        improved += found is not None
    assert improved > 15
