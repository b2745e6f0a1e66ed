"""The default search: starts, callbacks, workers and groups."""

import gc
import random
import weakref

import numpy as np
import pytest
from generators import FEATURES, annealer_of, random_model, town

import hybridvrp as hv
from hybridvrp.checkers.budget import Budget
from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.engine.route import refresh
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.model.travel import Travel
from hybridvrp.search import coordinator
from hybridvrp.search import workers as working
from hybridvrp.search.decomposition import rounds
from hybridvrp.search.decomposition.splitter import Splitter
from hybridvrp.search.lns import annealing_state
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.cooling import Task, perform
from hybridvrp.search.observer import Observer, Rank
from hybridvrp.solve.incumbent import Incumbent


def recomputed(result):
    """The cost of a `town` plan, after checking its loads and windows."""
    total = 0
    for route in result.routes:
        clock = 0
        for tail, head in zip(route.places, route.places[1:]):
            length = int(10 * np.hypot(tail.x - head.x, tail.y - head.y) + 1e-9)
            ((opens, closes),) = getattr(head, "windows", None) or [route.vehicle.shift]
            total, clock = total + length, max(clock + length, 10 * opens)
            assert clock <= 10 * closes
            clock += 10 * getattr(head, "service", 0)
        assert sum(visit.delivery[0] for visit in route.visits) <= 100
    return total / 10


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(("size", "iterations"), [(25, 30_000), (400, 5000)])
def test_the_same_seed_and_count_give_the_same_valid_plan(size, iterations, workers):
    model = town(1, size, size // 3)
    first, second = (model.solve(iterations=iterations, seed=5, workers=workers) for _ in range(2))
    assert first.status == "feasible" and first.plan == second.plan and first.cost == recomputed(first)
    assert first.stats.iterations == pytest.approx(iterations * workers, rel=0.02)


def test_a_timed_run_with_pooled_routes_is_valid():
    result = town(2, 30, 10).solve(1, workers=2)
    assert result.status == "feasible" and result.cost == recomputed(result)


@pytest.mark.parametrize("seed", range(12))
def test_what_the_search_reports_is_what_the_checker_finds(seed, caplog):
    """On larger mixes of features, a visit lost or a cost gone astray in the kernels shows here."""
    model = random_model(seed, 25, 5, random.Random(seed).sample(FEATURES, 6) + ["reloads"] * (seed % 2), shift=150)
    model.solve(iterations=6000, callback=lambda better: None)
    assert "did not pass" not in caplog.text


def test_a_tiny_model_ends_early_with_a_proof():
    result = town(1, 4, 2).solve(600)
    assert (result.status, result.bound, result.stats.iterations) == ("optimal", result.cost, 0)


@pytest.mark.parametrize("search", ["ruin-recreate", "tabu"])
def test_a_start_is_never_made_worse(search):
    model = town(2, 60, 20)
    good = model.solve(iterations=30_000)
    assert model.solve(iterations=3, initial=good, search=search).cost <= good.cost < model.solve(iterations=3).cost


def test_a_partial_or_broken_start_is_mended():
    model = town(2, 30, 10)
    for initial in ({"van 3": ["c1"]}, {"van 0": model.visits, "van 1": model.visits[:3]}):
        result = model.solve(iterations=100, initial=initial)
        assert result.status == "feasible" and result.cost == recomputed(result)


def test_the_callback_sees_ever_better_checked_plans_and_can_stop_the_search():
    model, seen = town(3, 80, 25), []
    result = model.solve(iterations=30_000, callback=seen.append)
    costs = [recomputed(better) for better in seen]
    assert len(costs) > 1 and costs == sorted(set(costs), reverse=True) and costs[-1] == result.cost
    assert model.solve(600, callback=lambda better: True).status == "feasible"


@pytest.mark.parametrize("late", [False, True])
def test_if_the_final_check_fails_the_result_is_a_plan_from_late_in_the_search(monkeypatch, late):
    model, clock = town(1, 30, 8), [0]
    plans = [model.solve(iterations=count).reading.routes for count in (1, 3000)]
    checkers = Checkers(Problem(model), "auto", Budget(1000))
    monkeypatch.setattr(checkers.budget, "elapsed", lambda: clock[0])
    incumbent = Incumbent(checkers, None, None)
    verdicts = [Verdict(checkers, routes, 60) for routes in plans]
    assert verdicts[1].scaled_cost < verdicts[0].scaled_cost
    for routes, verdict in zip(plans, verdicts):
        incumbent.report(routes.copy, Rank.of(checkers.problem, routes, verdict.scaled_cost))
    clock[0] = 900 if late else 500
    incumbent.poll()
    monkeypatch.setattr(incumbent, "offer", lambda *_, **__: None)
    incumbent.settle(final=True)
    assert incumbent.result().reading.routes == plans[late]


def test_a_tight_fleet_is_filled_where_a_greedy_plan_leaves_visits_out():
    rng, model = random.Random(1), town(1, 0, 6, windows=False)
    for van in range(6):
        cuts = [0, *sorted(rng.sample(range(10, 90), 3)), 100]
        for part in range(4):
            model.add_visit(
                f"{van}.{part}", rng.randint(0, 100), rng.randint(0, 100), delivery=cuts[part + 1] - cuts[part]
            )
    assert model.solve(iterations=0).status == "partial"
    assert model.solve(iterations=100_000).status == "feasible"


def warp(problem, route):
    spec, clock, total = problem.specs[0], 0, 0
    for tail, head in zip((spec.start, *route), (*route, spec.end)):
        ((opens, closes),) = problem.windows[head] if head < problem.size else [(spec.open, spec.close)]
        clock = max(opens, clock + problem.service[tail] + problem.travel.legs(spec.mode, [tail], [head])[1][0])
        total, clock = total + max(0, clock - closes), min(clock, closes)
    return total


@pytest.mark.parametrize("spare", [0, 1])
def test_only_a_full_fleet_passes_through_late_plans_and_it_keeps_none_of_them(spare):
    model = town(3, 40, 20)
    model.objective = "vehicles"
    start = list(model.solve(iterations=5000).reading.routes.values())
    problem = Problem(town(3, 40, len(start) + spare))
    search = Annealer(Scope.whole(problem), Checkers(problem, "auto"), Observer())
    search.adopt(dict(enumerate(start)))
    search.relax()
    warps = []
    for _ in range(100):
        search.run(200, 1)
        warps.append(search.plan.warp)
        assert warps[-1] == sum(warp(problem, route) for route in search.routes().values())
        assert not any(warp(problem, route) for route in search.best_routes().values())
    assert any(warps) == (not spare) and not all(warps)


@pytest.mark.parametrize("workers", [1, 2])
def test_renewing_regions_improves_the_best_plan_and_never_spoils_it(monkeypatch, caplog, workers):
    monkeypatch.setattr(coordinator, "_RUN_PER_SQUARED_JOB", 0.02)
    renew, gains = rounds.Rounds.renew_regions, []

    def watched(self):
        before = self.coordinator.rank.cost
        renew(self)
        gains.append(before - self.coordinator.rank.cost)

    monkeypatch.setattr(rounds.Rounds, "renew_regions", watched)
    result = town(5, 350, 120).solve(iterations=20_000, workers=workers)
    assert min(gains) >= 0 < max(gains)
    assert result.status == "feasible" and result.cost == recomputed(result) and "did not pass" not in caplog.text


@pytest.mark.parametrize("workers", [1, 2])
def test_without_time_for_several_runs_one_cooling_is_followed_by_renewals(monkeypatch, workers):
    monkeypatch.setattr(rounds, "_EFFORT_FOR_RENEWAL", 10)
    renew, costs = rounds.Rounds.renew_regions, []
    monkeypatch.setattr(
        rounds.Rounds, "renew_regions", lambda self: (costs.append(self.coordinator.rank.cost / 10), renew(self))
    )
    result = town(5, 420, 140).solve(iterations=8000, workers=workers)
    assert len(costs) > 20 and result.cost == recomputed(result) < costs[0]
    assert result.stats.iterations == pytest.approx(8000 * workers, rel=0.02)


@pytest.mark.parametrize(("capacity", "fresh"), [(100, False), (400, True)])
def test_later_runs_start_afresh_only_where_routes_are_long(monkeypatch, capacity, fresh):
    monkeypatch.setattr(coordinator, "_RUN_PER_SQUARED_JOB", 0.1)
    perform, starts = working.perform, []
    monkeypatch.setattr(working, "perform", lambda search, task: (starts.append(task.routes), perform(search, task))[1])
    result = town(1, 60, 10, windows=False, capacity=capacity).solve(iterations=5000)
    assert result.status == "feasible" and ({} in starts) == fresh


@pytest.mark.parametrize("seed", range(12))
def test_insertions_leave_the_cells_that_a_whole_refresh_gives(seed):
    features = random.Random(seed).sample(["windows", "prizes", "groups", "loads", "pickups", "mixed_costs", "open"], 4)
    search = annealer_of(random_model(seed, 25, 3, features, shift=400) if seed % 2 else town(seed, 60, 9))
    plan = search.plan
    search.relax()

    def state():
        cells = [plan.cells[r, :last].tolist() for r, last in enumerate(search.lasts)]
        places = [(r, plan.position[visit]) for visit, r in enumerate(plan.route_of[: search.inst.size]) if r >= 0]
        return cells, places, plan.routes[["cost", "load", "warp", "excess"]].tolist(), plan.cost, plan.overloaded

    for _ in range(50):
        search.run(20, 2)
        before = state()
        for r in range(len(search.lasts)):
            refresh(search.inst, plan, r)
        assert state() == before


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("vans", "pairs", "max_stops"), [(8, 25, None), (30, 70, 6)])
def test_remembered_scans_change_no_plan_of_pairs(seed, vans, pairs, max_stops, monkeypatch):
    """On a grid, no detour is negative. Positions are not overlooked, as that draws on the random numbers, and the
    tactics do not follow the work."""
    rng, model = random.Random(seed), hv.Model(metric="manhattan")
    model.add_depot("hub", 20, 20)
    for van in range(vans):
        limits = {"capacity": rng.choice([4, 6.5]), "shift": (0, 500), "max_stops": max_stops}
        model.add_vehicle(f"van {van}", speed=rng.choice([1, 2]), **limits)
    for pair in range(pairs):
        opens = rng.randint(40, 250)
        ends = [
            model.add_visit(f"{pair}{end}", rng.randint(0, 40), rng.randint(0, 40), windows=[(opens, opens + 150)])
            for end in "ab"
        ]
        model.add_pair(*ends, rng.randint(1, 3))
    remembering = annealer_of(model)
    monkeypatch.setattr(annealing_state, "_MOST_REMEMBERED_SCANS", 0)
    scanning = annealer_of(model)
    for search in (remembering, scanning):
        search.state.blink = search.state.tactics.sharpness = 0
        search.run(2000, 0.3)
    assert remembering.routes() == scanning.routes()
    assert remembering.checkers.stats.moves_examined < scanning.checkers.stats.moves_examined


def test_a_task_that_ends_far_dearer_than_its_heat_explains_keeps_its_start():
    model = town(2, 60, 30)
    start = model.solve(iterations=5000).reading.routes

    def result(tolerance):  # A reward for each route spoils the plan, and it has no time to recover.
        task = Task(start, 300, 60, 0.01, 0.01, 1, route_price=-50, forget_until=0.9, tolerance=tolerance)
        return perform(annealer_of(model), task)

    spoilt, kept = result(float("inf")), result(3)
    assert kept.routes == start and spoilt.rank > kept.rank and result(1e6).routes == spoilt.routes


def coupled_town(size):
    model, rng = town(4, size, size // 4), random.Random(4)
    ordered = sorted(model.visits, key=lambda visit: visit.windows[0][0])
    for at in range(0, size - 40, 8):
        a, b = ordered[at], ordered[at + rng.randint(33, 39)]
        model.add([a.end + 5 <= b.start, a.vehicle != b.vehicle, a.end <= b.start][at // 8 % 3])
    model.add([van.count(model.visits[:size:5]) <= 2 for van in model.vehicles])
    model.add(hv.no_overlap([(visit.start, visit.end) for visit in ordered[3 :: size // 12]]))
    return model


def test_groups_share_out_every_visit_vehicle_and_rule_once():
    model = coupled_town(300)
    problem, routes = Problem(model), dict(model.solve(iterations=0).reading.routes)
    del routes[next(iter(routes))]
    groups = Splitter(problem).split(routes, 3, np.random.default_rng(1))
    assert sorted(visit for group in groups for visit in group.visits) == list(range(300))
    assert sorted(vehicle for group in groups for vehicle in group.vehicles) == list(range(75))
    judged = [index for group in groups for index in group.rules + group.owned]
    assert len(set(judged)) == len(judged)
    assert all("!=" in rule.name for index, rule in enumerate(problem.rules) if index not in judged)


@pytest.mark.parametrize("workers", [1, 2])
def test_rules_that_span_groups_survive_the_merge(monkeypatch, caplog, workers):
    monkeypatch.setattr(rounds, "_WHOLE_UP_TO", 100)
    monkeypatch.setattr(rounds, "_GROUP_VISITS", 100)
    result = coupled_town(400).solve(iterations=20_000, workers=workers, callback=lambda better: None)
    assert result.status == "feasible" and result.cost == recomputed(result)
    assert all(rule.holds(result.reading) for rule in result.model.rules) and "did not pass" not in caplog.text


def test_a_large_problem_builds_no_large_matrix(monkeypatch):
    model, sizes = town(1, 5000, 700, windows=False), []
    legs = Travel.legs
    monkeypatch.setattr(Travel, "legs", lambda *args: (found := legs(*args), sizes.append(found[0].size))[0])
    result = model.solve(iterations=2000)
    assert result.status == "feasible" and result.cost == recomputed(result) and max(sizes) < 5000**2 / 10
    with pytest.raises(hv.InputError, match="more than 3,000 visits"):
        model.solve(search="gls")


@pytest.mark.parametrize("vehicles", [1, 8])
def test_a_large_problem_with_a_small_fleet_serves_what_fits(vehicles):
    result = town(1, 1700, vehicles, windows=False).solve(iterations=3000)
    assert (result.status, len(result.routes)) == ("partial", vehicles) and result.cost == recomputed(result)


@pytest.mark.parametrize("bins", [2, 30])
def test_a_lorry_empties_at_the_tip_before_it_goes_home(bins):
    model = hv.Model()
    yard, tip = model.add_depot("yard", 0, 0), model.add_depot("tip", 0, 30, reload_time=5)
    for number in range(3):
        model.add_vehicle(f"lorry {number}", yard, capacity=10, reloads=[tip], max_stops=12)
    stops = [model.add_visit(f"bin {n}", 0, 20, pickup=6) for n in range(bins)]
    model.add([stop.next != yard for stop in stops])
    result = model.solve(iterations=3000)
    assert [route.stops[-1].place for route in result.routes] == [tip] * -(-bins // 12)
    assert result.cost == 20 * bins + 40 * len(result.routes)


def test_the_search_of_a_group_is_freed_without_the_collector(monkeypatch):
    held = []

    def watched(search, task):
        held.append(weakref.ref(search.inst.arcs))
        return perform(search, task)

    monkeypatch.setattr(working, "perform", watched)
    gc.disable()
    try:
        assert town(1, 1600, 400).solve(iterations=200, workers=1).complete
        assert len(held) > 3 and not any(matrix() is not None for matrix in held)
    finally:
        gc.enable()
