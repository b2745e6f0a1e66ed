"""The schedule and the rules that the search keeps with its plan, against CP-SAT and a fresh computation."""

import os
import random
from collections import Counter

import pytest
from generators import mixed_model, random_plan, town

import hybridvrp as hv
from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.lowering.audit import Audit
from hybridvrp.lowering.emit import rulebook as binding
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.solve.plans import to_routes

MODELS = int(os.environ.get("MIXED_MODELS", 100))
"""MIXED_MODELS=1300 gives over 10,000 verdicts."""
SETUP_GROWS = 241
"""In this model an insertion makes the next visit longer, without moving it, and that overloads a resource."""


@pytest.mark.parametrize("first", range(0, MODELS, 50))
def test_exact_checkers_agree_and_the_searchs_schedule_is_valid_and_never_too_cheap(first):
    seen = Counter()
    for seed in range(first, first + 50):
        problem, rng = Problem(model := mixed_model(seed)), random.Random(seed)
        suites = {name: Checkers(problem, name) for name in ("cpsat", "auto", "native")}
        solution = Solution(Scope.whole(problem))
        plans = (to_routes(problem, random_plan(rng, model, 0.05)) for _ in range(200))
        possible = (
            routes for routes in plans if not any(map(hv.Candidate(problem, routes).reading.route_violations, routes))
        )
        for _, routes in zip(range(8), possible):
            truth = Verdict(suites["cpsat"], routes)
            for name in list(suites)[1:]:
                try:
                    verdict = Verdict(suites[name], routes)
                except hv.InputError as error:
                    assert suites.pop(name).name == "native" and "cannot decide" in str(error)
                else:
                    assert (verdict.sound, verdict.sound and verdict.cost) == (
                        truth.sound,
                        truth.sound and truth.cost,
                    ), seed
            accepted = (
                solution.load(routes) == SCHEDULED and not solution.plan.violation and not solution.lowering.residual
            )
            price = solution.plan.cost + int(problem.prize.sum())
            assert not accepted or (truth.sound and (price >= truth.scaled_cost or not truth.valid)), (seed, routes)
            seen["fair" if accepted and price == truth.scaled_cost else "valid" if truth.sound else "invalid"] += 1
    assert seen["invalid"] > 10 and seen["fair"] > max(200, 4 * seen["valid"])


@pytest.mark.parametrize("first", range(0, MODELS // 2, 25))
def test_the_debug_mode_finds_no_difference_after_any_change(first, monkeypatch, caplog):
    monkeypatch.setenv("HYBRIDVRP_DEBUG", "1")
    for seed in [*range(first, first + 25), *[SETUP_GROWS] * (first == 0)]:
        mixed_model(seed, 7, 3, shift=90).solve(iterations=15, seed=seed)
        assert "did not pass" not in caplog.text, seed


def test_the_debug_mode_sees_a_stale_value_and_a_wrong_time():
    model = town(1, 6, 3, windows=False)
    model.minimize(model.visits[0].start)
    solution = Solution(Scope.whole(Problem(model)))
    audit = Audit(solution)
    for slot, fault in [(solution.sources[0][2], "stale"), (solution.rules.network.actual, "not on time")]:
        solution.load({0: (0, 1), 1: (2, 3)})
        audit()
        solution.values[slot] -= 1
        with pytest.raises(AssertionError, match=fault):
            audit()
        solution.values[slot] += 1


@pytest.mark.parametrize("first", range(0, MODELS // 2, 25))
def test_the_search_finds_the_optimum_of_nearly_all_small_mixes(first, caplog):
    """Its schedule is not always the cheapest, so it may prefer the wrong routes."""
    missed = []
    for seed in range(first, first + 25):
        best, found = (mixed_model(seed).solve(20, search="exact", workers=1), mixed_model(seed).solve(iterations=1500))
        assert found.complete <= best.complete and (not found.complete or found.cost >= best.bound), seed
        missed += [(seed, found.cost, best.cost)] * (best.complete and not (found.complete and found.cost <= best.cost))
    assert len(missed) <= 2 and "did not pass" not in caplog.text, missed


def test_a_full_trail_costs_one_move_and_nothing_more(monkeypatch, caplog):
    monkeypatch.setenv("HYBRIDVRP_DEBUG", "1")
    monkeypatch.setattr(binding, "_TRAIL_PER_SLOT", 0)
    monkeypatch.setattr(binding, "_SPARE_TRAIL", 60)
    resets, reset = [], Solution._reset_store
    monkeypatch.setattr(Solution, "_reset_store", lambda self: resets.append(reset(self)))
    model = town(1, 12, 2, windows=False)
    model.minimize(hv.sum(visit.start for visit in model.visits) + hv.max(van.distance for van in model.vehicles))
    assert model.solve(iterations=60).complete and resets and "did not pass" not in caplog.text
