"""The objective `vehicles`."""

import random

import numpy as np
import oracle
import pytest
from generators import random_model

import hybridvrp as hv
from hybridvrp.search import fleet_reduction


def planted(seed, routes, ruled):
    """Pairs with windows around the times of so many hidden routes, which wander all over the town."""
    draw, model = random.Random(seed), hv.Model(rounding="round")
    model.add_depot("depot", 50, 50)
    for k in range(4 * routes):
        model.add_vehicle(f"van {k}")
    for k in range(routes):
        here, clock, visits = (50, 50), 0, []
        for n in range(14):
            place = draw.randint(0, 100), draw.randint(0, 100)
            here, clock = place, clock + round(np.hypot(place[0] - here[0], place[1] - here[1]))
            visits.append(model.add_visit(f"{k}.{n}", *place, windows=[(max(0, clock - 40), clock + 2)]))
        for pickup, delivery in zip(visits[::2], visits[1::2]):
            model.add_pair(pickup, delivery)
        if ruled:
            model.add(visits[0].vehicle == visits[-1].vehicle)
    return model


@pytest.mark.parametrize("ruled", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_fleet_shrinks_to_that_of_a_hidden_plan(seed, ruled):
    model = planted(seed, 6, ruled)
    assert len(model.solve(iterations=3000).routes) > 6
    model.objective = "vehicles"
    result = model.solve(iterations=30_000)
    assert result.complete and len(result.routes) <= 6 and result.stats.iterations < 30_100


@pytest.fixture
def ejecting_runs(monkeypatch):
    """For each run with cheap ejections: the vehicles before it, those that it tried, and those after it."""
    made, run = [], fleet_reduction._run_with_cheap_ejections

    def watched(coordinator, tried):
        before = len(coordinator.routes)
        run(coordinator, tried)
        made.append((before, tried, len(coordinator.routes)))

    monkeypatch.setattr(fleet_reduction, "_run_with_cheap_ejections", watched)
    return made


@pytest.mark.parametrize("block", range(2))
def test_the_fleet_and_then_the_cost_are_those_of_brute_force(block, ejecting_runs, caplog):
    for seed in range(block * 20, block * 20 + 20):
        model = random_model(seed, 4, 3, shift=50)
        model.objective = "vehicles"
        best = min(((sum(map(bool, plan.values())), cost) for plan, cost in oracle.valid_plans(model)), default=None)
        result = model.solve(iterations=6000, seed=seed)
        assert result.complete == (best is not None), seed
        assert best is None or (len(result.routes), result.cost) == (best[0], pytest.approx(float(best[1]))), seed
    assert len(ejecting_runs) > 5 and not caplog.records


@pytest.mark.parametrize("ruled", [False, True])
def test_cheap_ejections_alone_drop_vehicles_and_a_failure_keeps_the_plan(monkeypatch, ejecting_runs, ruled):
    monkeypatch.setattr(fleet_reduction, "_eliminate_routes", lambda *_: 1)
    monkeypatch.setattr(fleet_reduction, "_EJECTING_SHARE", 0.15)
    monkeypatch.setattr(fleet_reduction, "_SETTLING_SHARE", 0.02)
    model = planted(0, 6, ruled)
    model.objective = "vehicles"
    result = model.solve(iterations=60_000, workers=1)
    *won, (before, tried, after) = ejecting_runs
    assert won and all(after <= tried for _, tried, after in won)
    assert result.complete and len(result.routes) == before == tried + 1 == after <= 6


@pytest.mark.parametrize("workers", [1, 2])
def test_cheap_ejections_with_the_same_seed_and_count_give_the_same_plan(ejecting_runs, workers):
    model = planted(1, 4, ruled=False)
    model.objective = "vehicles"
    first, second = (model.solve(iterations=20_000, workers=workers) for _ in "ab")
    assert ejecting_runs and first.complete and first.plan == second.plan
