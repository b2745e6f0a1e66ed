"""What is called optimal, infeasible or a conflict is so, whatever the size of the numbers."""

import math
import os

import measured
import pytest

import hybridvrp as hv
from hybridvrp.cpmodel.builder import Builder
from hybridvrp.cpmodel.solver import LIGHT
from hybridvrp.model.language.encoding import Lin

MODELS = int(os.environ.get("MEASURED_MODELS", 200))
"""MEASURED_MODELS=5000 runs the full check."""
CREEPING = [103, 111, 127, 280, 320, 389, 463, 534, 599, 2610, 3536]
"""Left to itself, CP-SAT improves these by a millionth at a time."""


def assert_agrees_with_brute_force(seed):
    model, links, price = measured.measured_model(seed)
    best, exact = measured.best_cost(model, links, price), model.solve(60, search="exact", workers=1 + (seed % 10 == 0))
    if best == math.inf:
        assert exact.status == "infeasible", seed
        return
    problem = exact.reading.problem
    rounding = 20 / min(problem.time_scale if problem.timed else math.inf, problem.distance_scale) + 1e-4
    assert (exact.status, exact.cost) == ("optimal", pytest.approx(best, abs=rounding, rel=1e-9)), seed
    assert model.check(exact, "auto").cost == exact.cost, seed
    searched = model.solve(iterations=300, seed=seed)
    assert searched.conflict is None and (not searched.complete or searched.cost >= exact.cost), seed


@pytest.mark.parametrize("first", range(0, MODELS, 50))
def test_floats_large_numbers_breaks_and_rules(first):
    for seed in range(first, first + 50):
        assert_agrees_with_brute_force(seed)


def test_a_fine_grid_of_times_does_not_stall_the_proof():
    for seed in CREEPING:
        assert_agrees_with_brute_force(seed)


def open_ended():
    model = hv.Model()
    model.add_depot("hub", 0, 0)
    return model, model.add_vehicle("van"), model.add_visit("a", 1, 0), model.add_visit("b", 2, 0)


@pytest.mark.parametrize(
    "rule",
    [
        lambda van, a, b: a.start >= 5000 * a.position,
        lambda van, a, b: a.start >= 900 * van.distance,
        lambda van, a, b: (a.start >= 70) & (b.start >= 40 * a.start),
        lambda van, a, b: hv.lookup({9000: 1}, a.start) == 1,
    ],
)
def test_a_rule_may_push_a_schedule_far_out(rule):
    model, van, a, b = open_ended()
    model.add(rule(van, a, b))
    assert model.check({van: [a, b]}).valid and model.solve(5, search="exact").cost == 4


def test_no_proof_rests_on_a_horizon_that_is_a_guess():
    model, _, a, b = open_ended()
    model.add([a.start >= 1000, b.start >= a.start * a.start * 5])
    result = model.solve(5, search="exact")
    assert (result.status, result.conflict) == ("unknown", None)
    model, _, a, b = open_ended()
    model.maximize(a.start)
    result = model.solve(5, search="exact")
    assert (result.status, result.bound) == ("feasible", None)
    model, _, a, b = open_ended()
    model.add(a.end + 7 <= b.start)
    model.minimize(b.start - a.end)
    for seed in range(25):  # Now and then, the second worker finds a schedule that is as cheap, and needlessly late.
        result = model.solve(5, search="exact", workers=2, seed=seed)
        assert (result.status, result.cost) == ("optimal", 11)


def test_a_model_that_does_not_parse_is_not_solved_in_part():
    cp = Builder(None)
    cp.require(Lin({cp.new(0, 1): 2**70}), 1, None)
    with pytest.raises(hv.InputError, match="64 bits"):
        cp.solve(LIGHT, 1)
