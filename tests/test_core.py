"""The mechanisms of the core: the list of features, fast paths, tactics and modes."""

import random

import oracle
import pytest
from conftest import ROOT
from generators import annealer_of, random_model, random_plan, town

from hybridvrp.cpmodel.features import FEATURES as ENCODED
from hybridvrp.engine.features import FEATURES as COMPILED
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.jit.random import Random
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.features import FEATURES as EVALUATED
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.search.lns import tactics
from hybridvrp.solve.plans import to_routes


def test_a_feature_has_one_name_in_every_layer_and_each_list_is_whole():
    def files(layer):
        paths = (ROOT / "hybridvrp" / layer / "features").glob("*.py")
        return {path.stem for path in paths} - {"__init__", "feature", "hooks"}

    assert files("engine") == files("model") == files("cpmodel") | {"breaks"}
    assert list(map(len, (COMPILED, EVALUATED, ENCODED))) == [len(files(own)) for own in ("engine", "model", "cpmodel")]


@pytest.mark.parametrize("seed", range(25))
def test_limits_on_duration_and_wages_are_exact_on_the_fast_path(seed):
    model, rng = random_model(seed, 4, 2, ["windows", "time_cost", "limits"]), random.Random(seed)
    problem = Problem(model)
    solution = Solution(Scope.whole(problem))
    assert not solution.inst.keeps_timing
    for plan in (random_plan(rng, model, 0.4) for _ in range(20)):
        costs = [oracle.route_cost(vehicle, stops) for vehicle, stops in plan.items() if stops]
        solution.load({})
        valid = solution.load(to_routes(problem, plan)) == SCHEDULED
        assert valid == (None not in costs)
        assert not valid or solution.plan.cost == sum(costs) * problem.cost_scale


@pytest.mark.parametrize(("gain", "work", "rises"), [(2, 100, True), (0, 100, False), (1, 500, False), (1, 20, True)])
def test_a_tactic_is_used_more_where_it_gains_more_for_its_work(gain, work, rises):
    """An iteration without it gains 1 for 100."""
    state, dice, tactic = tactics.Tactics(), Random(), tactics.TAIL_SWAP
    dice.reseed(1)
    for _ in range(1000):
        used = tactics.draw(state, dice, tactic)
        state.work = work if used else 100
        tactics.reward(state, gain if used else 1)
    first = tactics.FIRST_CHANCES
    assert state.chances[tactic] > 1.5 * first[tactic] if rises else 0 < state.chances[tactic] < first[tactic] / 1.5
    assert [chance for at, chance in enumerate(state.chances) if at != tactic] == pytest.approx(
        first[:tactic] + first[tactic + 1 :]
    )


def test_a_mode_that_fails_half_way_leaves_nothing_behind():
    """The cheaper mode of each request has two visits that fit alone, but not both."""
    model = town(1, 0, 0)
    for number in range(4):
        van = model.add_vehicle(number, capacity=10)
        near, far = (
            [
                model.add_visit(f"{number} {x} {y}", x, y, delivery=load, vehicles=[van], required=False)
                for y in (50, 51)
            ]
            for x, load in ((51, 6), (90, 5))
        )
        model.add([near[0].served == near[1].served, far[0].served == far[1].served, near[0].served != far[0].served])
    search = annealer_of(model)
    assert len(search.lowering.requests) == 4
    assert sorted(model.visits[stop].x for route in search.routes().values() for stop in route) == [90] * 8
    assert not search.plan.violation
