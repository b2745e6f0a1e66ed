"""A plan carries the user's variables wherever it goes."""

import pickle
import random

import numpy as np
import pytest
from generators import annealer_of, town

from hybridvrp.model.routes import DecidedRoutes
from hybridvrp.search import workers
from hybridvrp.search.lns.cooling import Task, perform
from hybridvrp.search.population.partitioning import partition
from hybridvrp.search.population.route_exchange import exchange_routes


def locked_town(size, vans):
    """Each visit has two variables that must be equal, so no change of one alone finds their values again. Any pair of
    equal values is as good as another."""
    model = town(1, size, vans)
    for visit in model.visits:
        one, two = (model.add_variable(f"{visit.name} {side}", 0, 5) for side in "ab")
        model.add((one - two) * visit.position == 0)
    return model


def with_values(routes, size, seed):
    rng = random.Random(seed)
    values = [rng.randint(1, 5) for _ in range(size)]
    return DecidedRoutes(routes, {}, {index: values[index // 2] for index in range(2 * size)})


def test_another_worker_takes_up_a_plan_with_its_decisions():
    model = locked_town(20, 8)
    start = with_values(perform(annealer_of(model), Task({}, 200, 60, 1, 0.1, 1)).routes, 20, 1)
    done = perform(annealer_of(model), pickle.loads(pickle.dumps(Task(start, 0, 0, 1, 1, 2))))
    assert pickle.loads(pickle.dumps(done)).routes.decisions == start.decisions and done.routes == start


def test_a_child_has_the_decisions_of_the_parent_that_gave_each_route():
    search, mixed = annealer_of(locked_town(30, 12)), 0
    base, donor = (with_values(perform(search, Task({}, 20, 60, 50, 50, seed)).routes, 30, seed) for seed in range(2))
    for seed in range(10):
        child = exchange_routes(search, base, donor, np.random.default_rng(seed))
        parents = [donor if route in donor.values() else base for route in child.values()]
        for route, parent in zip(child.values(), parents):
            if parent is base or not any(set(route) <= set(own) for own in base.values()):
                assert [child.decisions[2 * v] for v in route] == [parent.decisions[2 * v] for v in route]
        mixed += len(set(map(id, parents))) == 2
    assert mixed


def test_pooled_routes_bring_their_decisions_into_a_partition():
    search = annealer_of(locked_town(12, 8))
    poor = with_values(perform(search, Task({}, 0, 0, 1, 1, 1)).routes, 12, 1)
    good = with_values(perform(search, Task({}, 3000, 60, 1, 0.03, 1)).routes, 12, 2)
    found = partition(search, search.pooled(good), poor, 30)
    new = [visit for route in found.values() if set(route) not in map(set, poor.values()) for visit in route]
    assert new and all(found.decisions[2 * visit] == good.decisions[2 * visit] for visit in new)


@pytest.mark.parametrize("cores", [1, 2])
def test_groups_hand_their_decisions_on_from_round_to_round(monkeypatch, cores):
    model = town(2, 1600, 500)
    wanted = {at: 1 + at % 5 for at in range(40)}
    for at, visit in enumerate(model.visits[::40]):
        model.minimize(abs(model.add_variable(f"choice {at}", 0, 6) - wanted[at]) * visit.position)
    seen = []
    monkeypatch.setattr(workers, "perform", lambda search, task: seen.append(task) or perform(search, task))
    assert model.solve(iterations=300, workers=cores).complete
    assert seen[-1].group is not None and seen[-1].routes.decisions == wanted
