"""Every solve ends in time, with a plan that costs what it says, whatever features meet in it."""

import os
import random
import time

import pytest
from generators import annealer_of, awkward_model, town
from oracle import shown_cost

import hybridvrp as hv
from hybridvrp.checkers import budget
from hybridvrp.cpmodel.complete import complete_model
from hybridvrp.engine.schedule import labels
from hybridvrp.model.errors import OutOfTime
from hybridvrp.model.problem import Problem
from hybridvrp.search.lns import annealer

MODELS = int(os.environ.get("AWKWARD_MODELS", 40))
"""With AWKWARD_MODELS=2000, run it alone and under a cap on memory, as docs/architecture.md shows."""
ONCE_WRONG = [550, 1408]


@pytest.mark.parametrize("seed", sorted({*range(MODELS), *ONCE_WRONG}))
def test_a_solve_keeps_its_limit_and_its_cost_is_that_of_its_schedule(seed, caplog):
    """It counts the processor's time, which other tests that run meanwhile cannot lengthen."""
    limit = random.Random(seed).choice([0.05, 0.2, 0.5])
    try:
        model, began = awkward_model(seed), time.process_time()
        result = model.solve(limit, seed=seed, workers=1)
    except hv.InputError:
        return
    assert time.process_time() - began <= 1.1 * limit + 1
    assert "did not pass" not in caplog.text
    if result.verdict is not None and result.status != "infeasible":
        assert result.cost == pytest.approx(shown_cost(result), abs=1e-6)
        assert all(rule.holds(result.reading) for rule in result.reading.problem.rules)


def test_costs_that_pull_both_ways_on_a_grid_of_millionths_are_settled():
    """The cheapest start is from 59 to 61: (20 + 40 / 3) / 5 + (26 + 40 / 3) / 5 + 46 + 61 + 13, less rounding."""
    model = hv.Model(rounding="round")
    model.add_depot("depot", 0, 0)
    vans = [model.add_vehicle(name, shift=(opens, 200), time_cost=0.2) for name, opens in (("a", 30), ("b", 5))]
    first = model.add_visit("first", 10, 0, service=40 / 3, windows=[(30, 61)])
    second = model.add_visit("second", 0, 13, service=40 / 3, due=48, late_cost=1)
    model.add(first.start - vans[1].departure <= -6)
    model.minimize(second.start + 2 * abs(second.start - 61))
    verdict = model.check({vans[0]: [first], vans[1]: [second]}, time_limit=5)
    assert verdict.cheapest and verdict.cost == pytest.approx((46 + 80 / 3) / 5 + 46 + 61 + 13, abs=1e-5)


@pytest.mark.parametrize("lunch", [(720, 720), (720, 720.01), (720, 721)])
def test_a_break_at_a_fixed_time_in_traffic_takes_few_trials_of_the_departure(lunch, monkeypatch):
    model = town(1, 3, 1, windows=False, shift=(480, 1020), time_cost=0.5, breaks=[hv.Break(30, [lunch])])
    model.set_traffic([420, 540, 960], [0.6, 1, 0.7])
    plan, trials, travel = {model.vehicles[0]: model.visits}, [], labels.travel
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setattr(labels, "travel", lambda *state: trials.append(len(trials) < 500 or 1 / 0) or travel(*state))
    search = annealer_of(model)
    search.load({0: (0, 1, 2)})
    assert trials and search.plan.cost / search.scope.problem.cost_scale == pytest.approx(
        model.check(plan).cost, abs=0.01
    )


def test_a_running_kernel_sees_the_deadline(monkeypatch):
    """The clock jumps past the limit when it is read for the third time."""
    search, readings = annealer_of(town(1, 40, 12)), iter([0, 0])
    search.checkers.budget.seconds = 100
    monkeypatch.setattr(search.checkers.budget, "elapsed", lambda: next(readings, 1000))
    assert 0 < search.run(10**12) < 10**6


def test_a_first_plan_that_takes_far_too_long_is_cut_short_and_valid(monkeypatch):
    model = town(1, 60, 20)
    for pickup, delivery in zip(model.visits[::2], model.visits[1::2]):
        pickup.windows = delivery.windows = ()
        model.add_pair(pickup, delivery)
    assert model.solve(1e-6).complete
    monkeypatch.setattr(budget, "_GRACE_SECONDS", 0)
    monkeypatch.setattr(annealer, "_BUILDING_SECONDS", -1)
    result = model.solve(1e-6)
    assert result.status == "partial" and result.routes


def test_a_model_for_cpsat_is_not_written_past_its_deadline():
    with pytest.raises(OutOfTime):
        complete_model(Problem(town(1, 40, 4)), deadline=time.perf_counter())
    assert town(1, 150, 40).solve(1e-3, search="exact").status == "unknown"
