"""Populations and their children, against plain recomputation."""

import random

import numpy as np
import oracle
import pytest
from generators import random_model, town

from hybridvrp.checkers.suite import Checkers
from hybridvrp.engine.features.feature import FastPath
from hybridvrp.jit.interpreter import interpret
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.search import coordinator
from hybridvrp.search.edits import begin
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Task, perform
from hybridvrp.search.observer import Observer, Rank
from hybridvrp.search.population import generations, schemes
from hybridvrp.search.population.edge_assembly import Donor, find_chain, rewire
from hybridvrp.search.population.members import DEPOT, Links, Member, Members
from hybridvrp.search.population.route_exchange import exchange_routes


def shuffled_search(model, rng):
    problem = Problem(model)
    scope = Scope(problem, rng.sample(range(problem.size), problem.size), range(len(model.vehicles)), problem.rules)
    return Annealer(scope, Checkers(problem, "auto"), Observer())


def random_routes(rng, size, most):
    order, cuts = rng.sample(range(size), size), sorted(rng.sample(range(1, size), rng.randrange(most)))
    return {k: tuple(order[a:b]) for k, (a, b) in enumerate(zip([0, *cuts], [*cuts, size]))}


def successors(routes):
    return {tail: head for route in routes.values() for tail, head in zip(route, [*route[1:], DEPOT])}


def test_a_chain_is_the_least_set_of_visits_that_can_follow_the_donor():
    size, rng, loops = 9, random.Random(1), 0
    problem = Problem(town(1, size, 6, windows=False, capacity=1000))
    search, donor = Annealer(Scope.whole(problem), Checkers(problem, "auto"), Observer()), Donor(size)
    for _ in range(150):
        base, other, first = random_routes(rng, size, 4), random_routes(rng, size, 4), rng.randrange(size)
        own, theirs, chain = successors(base), successors(other), {first}
        if own[first] == theirs[first]:
            continue
        for _ in range(size):
            chain |= {a for a in own for b in chain if own[a] == theirs[b] != DEPOT or theirs[a] == own[b] != DEPOT}
        mixed, expected = own | {visit: theirs[visit] for visit in chain}, []
        for start in set(mixed) - set(mixed.values()):
            expected.append(route := [start])
            while mixed[route[-1]] != DEPOT:
                route.append(mixed[route[-1]])
        search.load(base)
        search.state.focus_count = 0
        donor.before[:], donor.after[:] = Links.of(other, size)
        interpret(begin, search.rules, search.undo)
        interpret(find_chain, search.inst, search.plan, donor, first)
        assert sorted(donor.chain[: donor.length]) == sorted(chain)
        assert interpret(rewire, search.inst, search.plan, search.state, donor)
        assert sorted(map(list, search.routes().values())) == sorted(expected)
        loops += sum(map(len, expected)) < size
    assert loops > 10


def test_new_legs_and_distances_ignore_direction_and_count_missed_visits():
    one, two = Links.of({0: (0, 1, 2), 1: (3, 9, 4)}, 5), Links.of({4: (2, 1, 0), 1: (3,), 2: (4,)}, 5)
    other = Links.of({0: (0, 1), 1: (2, 3)}, 5)
    assert one.distance(two) == two.distance(one) == 0 and other.distance(one) == 3
    assert other.new_to(one).tolist() == [1, 2, 3, 4] and not len(other.new_to(one, other))


def test_a_plan_must_beat_all_that_are_near_it_and_replaces_the_nearest():
    def admit(cost, *route):
        members.admit(Member.of(Rank(0, 0, cost), {0: route}, 8))
        return [member.rank.cost for member in members.plans]

    members = Members([], most=3, radius=2)
    admit(10, 0, 1, 2, 3, 4, 5, 6, 7)
    assert admit(20, 1, 3, 5, 7, 0, 2, 4, 6) == [10, 20]
    assert admit(11, 0, 1, 2, 3, 4, 5, 7, 6) == [10, 20]
    assert admit(15, 1, 3, 5, 7, 0, 2, 6, 4) == [10, 15]
    assert admit(30, 0, 3, 6, 1, 4, 7, 2, 5) == [10, 15, 30]
    assert admit(12, 4, 0, 5, 1, 6, 2, 7, 3) == [10, 12, 15]


@pytest.mark.parametrize("features", [[], ["pairs"], ["groups", "prizes"], ["reloads", "loads"]])
def test_route_exchange_serves_no_job_twice_and_none_in_part(features):
    for seed in range(6):
        search = shuffled_search(random_model(seed, 14, 4, features, shift=200), random.Random(seed))
        problem, draws = search.scope.problem, np.random.default_rng(seed)
        base, other = (perform(search, Task({}, 30, 60, 50, 50, turn)).routes for turn in range(2))
        for _ in range(5):
            child = exchange_routes(search, base, other, draws)
            served = [stop for route in child.values() for stop in route if stop < problem.size]
            assert len(served) == len(set(served)) and set(child.values()) & set(other.values())
            for job in problem.jobs:
                assert sum(visit in served for visit in job.visits) in (0, 2 if job.kind == "pair" else 1)


def test_bred_plans_are_valid_and_cost_what_their_rank_says():
    bred = improved = 0
    for seed in range(60):
        rng = random.Random(seed)
        features = rng.sample(
            ["loads", "pickups", "skills", "limits", "mixed_costs", "open", "depots", "profiles", "forbidden"], 3
        )
        model = random_model(seed, 16, 6, features + ["windows"] * (seed % 3 > 0), shift=300)
        search = shuffled_search(model, rng)
        members, scale = Members([], 4, 1), search.scope.problem.cost_scale
        for done in (perform(search, Task({}, 3, 60, 50, 50, turn)) for turn in range(4)):
            if done.rank and not done.rank.missing:
                members.admit(Member.of(done.rank, done.routes, 16))
        if not (FastPath.BREEDING in search.fast_paths and members.plans):
            continue
        done = generations.breed(search, Task({}, 600, 60, 1, 1, seed), members)
        assert done.iterations == 600 and done.rank <= members.plans[0].rank
        for member in done.members:
            plan = {van: [model.visits[v] for v in member.routes.get(k, ())] for k, van in enumerate(model.vehicles)}
            assert sorted(stop for route in member.routes.values() for stop in route) == list(range(16))
            assert member.rank.cost / scale == pytest.approx(float(oracle.plan_cost(model, plan))), seed
        bred, improved = bred + 1, improved + (done.rank < members.plans[0].rank)
    assert bred > 15 and improved > bred / 2


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("windows", [False, True])
def test_long_routes_are_bred_and_the_same_seed_gives_the_same_plan(monkeypatch, caplog, windows, workers):
    monkeypatch.setattr(coordinator, "_RUN_PER_SQUARED_JOB", 0.1)
    monkeypatch.setattr(schemes, "_EFFORT_PER_SQUARED_RUN", 1)
    called, name = [], "assemble" if windows else "educate_child"
    unit = getattr(generations, name)
    monkeypatch.setattr(generations, name, lambda *args: (called.append(name), unit(*args))[1])
    model = town(1, 70, 8, windows=False, capacity=500)
    for at, visit in enumerate(model.visits[:20] * windows):
        model.add_visit(f"timed {at}", visit.y, visit.x, windows=[(100 + 10 * at, 400 + 10 * at)])
    first, again = (model.solve(iterations=12_000, workers=workers, seed=3) for _ in range(2))
    assert called and first.complete and "did not pass" not in caplog.text
    assert [route.visits for route in first.routes] == [route.visits for route in again.routes]
    assert first.stats.iterations == pytest.approx(12_000 * workers, rel=0.02)
