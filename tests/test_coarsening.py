"""The coarse problem that gives long routes their start."""

import random

import pytest
from generators import town

import hybridvrp as hv
from hybridvrp.model.problem import Problem
from hybridvrp.search.decomposition import rounds
from hybridvrp.search.decomposition.coarsening import Coarsening, can_coarsen
from hybridvrp.search.savings import savings


def region(seed, size=300):
    """Towns with shared addresses, two depots, two kinds of load in fractions, and open and closed routes."""
    rng, model = random.Random(seed), hv.Model(metric=["euclidean", "earth", "manhattan"][seed % 3])
    depots = [model.add_depot(name, rng.uniform(4, 5), rng.uniform(50, 51)) for name in "AB"]
    for at in range(12):
        ends = depots[at % 2], rng.choice([None, *depots])
        model.add_vehicle(f"van {at}", *ends, capacity={"kg": 80.5, "m3": 1e7}, fixed_cost=rng.choice([0, 0.25]))
    for at in range(size):
        x, y = (round(centre + at % 5 / 5 + rng.gauss(0, 0.05), 2) for centre in (4, 50))
        model.add_visit(f"c{at}", x, y, delivery={"kg": rng.choice([0, 0.5, 1.25]), "m3": rng.randrange(10**5)})
    return model


def plan_of(model, routes):
    return {model.vehicles[k]: [model.visits[stop] for stop in route] for k, route in routes.items()}


@pytest.mark.parametrize("seed", range(6))
def test_a_valid_coarse_plan_is_a_valid_plan_of_all_visits(seed):
    problem = Problem(model := region(seed))
    start = savings(problem)
    assert can_coarsen(problem, start)
    found = Coarsening(problem, start)
    assert found.coarse.size == 23 * len(start)
    routes = found.refined(savings(found.coarse))
    assert sorted(stop for route in routes.values() for stop in route) == list(range(300))
    assert model.check(plan_of(model, routes)).valid


def test_visits_that_fill_much_of_a_vehicle_stay_single():
    problem = Problem(town(1, 100, 2, windows=False, capacity=16))
    found = Coarsening(problem, {0: (0,)})
    loads = found.coarse.delivery[: found.coarse.size, 0]
    assert loads.sum() == problem.delivery.sum() and sorted(loads[loads > 2]) == sorted(
        problem.delivery[problem.delivery > 2]
    )


@pytest.mark.parametrize("limit", [{"max_stops": 99}, {"max_distance": 1e4}, {"shift": (0, 1e4)}, {"capacity": 200}])
def test_short_routes_and_other_limits_are_not_coarsened(limit):
    problem = Problem(town(1, 200, 20, windows=False, **{"capacity": 1000, **limit}))
    assert not can_coarsen(problem, savings(problem))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_large_problem_with_long_routes_goes_on_from_the_coarse_plan(monkeypatch, caplog, workers):
    monkeypatch.setattr(rounds, "_WHOLE_UP_TO", 200)
    refined, starts = Coarsening.refined, []
    monkeypatch.setattr(Coarsening, "refined", lambda *args: (starts.append(refined(*args)), starts[-1])[1])
    model = town(1, 600, 12, windows=False, capacity=1000)
    result = model.solve(iterations=5000, workers=workers)
    (start,) = starts
    assert (
        result.complete and result.cost < model.check(plan_of(model, start)).cost and "did not pass" not in caplog.text
    )
    assert result.stats.iterations == pytest.approx(5000 * workers, rel=0.05)
