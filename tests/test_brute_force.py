"""Complete search and the default search against enumeration of all plans."""

import oracle
import pytest
from generators import FEATURES, random_model, ruled_model

PAPER_FEATURES = [feature for feature in FEATURES if feature not in ("pairs", "prizes", "groups", "reloads")]


def assert_accounted_for(model, result):
    placed = [visit for route in result.routes for visit in route.visits] + result.unserved
    assert sorted(placed, key=lambda visit: visit.index) == model.visits


def assert_solved(model, best, seed):
    exact, heuristic = model.solve(60, search="exact", workers=1), model.solve(iterations=4000, seed=seed)
    assert_accounted_for(model, exact)
    assert_accounted_for(model, heuristic)
    if best is None:
        assert exact.status == "infeasible" and heuristic.status in ("partial", "infeasible", "unknown"), seed
    else:
        assert (exact.status, exact.cost, exact.bound) == ("optimal", pytest.approx(float(best)), exact.cost), seed
        assert (heuristic.status, heuristic.cost, heuristic.conflict) == (
            "feasible",
            pytest.approx(float(best)),
            None,
        ), seed


@pytest.mark.parametrize("block", range(4))
def test_mixed_features(block):
    for seed in range(block * 30, block * 30 + 30):
        model = random_model(seed, shift=50)
        assert_solved(model, oracle.best_cost(model), seed)


@pytest.mark.parametrize(("size", "times", "models"), [(4, False, 50), (4, True, 40), (6, False, 3), (7, False, 1)])
def test_random_rules(size, times, models):
    for seed in range(models):
        model, cheapest = ruled_model(seed + size, size, times, own_variable=seed % 4 == 3)
        for vehicle in model.vehicles if not times else ():
            vehicle.shift, vehicle.capacity = (0, float("inf")), {0: 1.5, 1: 9}
        prices = ((cost, cheapest(plan)) for plan, cost in oracle.valid_plans(model))
        assert_solved(model, min((cost + extra for cost, extra in prices if extra is not None), default=None), seed)


@pytest.mark.parametrize("search", ["descent", "tabu", "gls", "gts"])
def test_the_papers_searches_return_valid_plans_on_all_that_they_take(search):
    for seed in range(len(PAPER_FEATURES)):
        model = random_model(
            seed, 6, 3, features=[PAPER_FEATURES[(seed + step) % len(PAPER_FEATURES)] for step in (0, 3, 7)]
        )
        result = model.solve(search=search, moves=15)
        assert_accounted_for(model, result)
        assert result.stats.cpsat_refusals == 0 or not result.complete
        assert not result.complete or result.cost == pytest.approx(float(oracle.plan_cost(model, result.plan)))
