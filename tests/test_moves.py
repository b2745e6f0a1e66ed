"""The four operators against a plain enumeration of the neighbourhood."""

import random
from collections import Counter

import oracle
import pytest
from generators import random_model, town

import hybridvrp as hv
from hybridvrp.checkers.suite import Checkers
from hybridvrp.engine.state import NEVER
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.observer import Observer
from hybridvrp.search.paper.moves import perform
from hybridvrp.search.paper.neighbourhood import Neighbourhood
from hybridvrp.search.paper.operators import find_move
from hybridvrp.search.savings import savings


def neighbours(plan):
    for r, mine in plan.items():
        for p, visit in enumerate(mine):
            rest = mine[:p] + mine[p + 1 :]
            for q in range(p + 1, len(mine)):
                yield {r: mine[:p] + mine[p : q + 1][::-1] + mine[q + 1 :]}
                yield {r: [*mine[:p], mine[q], *mine[p + 1 : q], visit, *mine[q + 1 :]]}
            for s, theirs in {**plan, r: rest}.items():
                for q in range(len(theirs) + 1):
                    yield {r: rest, s: [*theirs[:q], visit, *theirs[q:]]}
                    if s is not r and q < len(theirs):
                        yield {r: [*mine[:p], theirs[q], *mine[p + 1 :]], s: [*theirs[:q], visit, *theirs[q + 1 :]]}
        for s, theirs in plan.items():
            for p, q in ((p, q) for p in range(len(mine) + 1) for q in range(len(theirs) + 1) if s is not r):
                yield {r: mine[:p] + theirs[q:], s: theirs[:q] + mine[p:]}


def as_plan(search):
    problem, routes = search.scope.problem, search.routes()
    return {k: [problem.places[stop] for stop in routes.get(k.index, ())] for k in problem.model.vehicles}


def frozen(plan):
    return tuple(tuple(stops) for stops in plan.values())


def start(model):
    problem = Problem(model)
    search = Annealer(Scope.whole(problem), Checkers(problem, "cpsat"), Observer())
    hood = Neighbourhood(search)
    search.adopt({})
    return search, hood


CASES = [
    "windows",
    "loads",
    "pickups",
    "mixed_costs",
    "depots",
    "open",
    "profiles",
    "skills",
    "several_windows",
    "limits",
]
CASES += ["forbidden", "time_cost", "lateness", "releases", "breaks", "setups", "backhauls"]


@pytest.mark.parametrize("seed", range(34))
def test_the_scan_finds_exactly_the_legal_moves_at_their_true_cost(seed):
    """The matrices are asymmetric. Each move found is banned in turn, until the scan finds no more."""
    model = random_model(
        seed, 7, 3, features=[CASES[seed % len(CASES)], random.Random(seed).choice(CASES[:6])], shift=45
    )
    for index, vehicle in enumerate(model.vehicles):
        vehicle.fixed_cost += index
    for visit in model.visits if seed % 2 else ():
        visit.delivery, visit.pickup = ({0: load[0]} if load else {} for load in (visit.delivery, visit.pickup))
    model.dimensions = model.dimensions[: 1 if seed % 2 else 2]
    search, hood = start(model)
    plan, scan, state = as_plan(search), hood.scan, (search.inst, search.plan, search.rules, search.undo, hood.scan)
    before = {vehicle: oracle.route_cost(vehicle, stops) for vehicle, stops in plan.items()}
    if None in before.values():
        search.load({k.index: search.routes()[k.index] for k, cost in before.items() if cost})
        plan, before = as_plan(search), {vehicle: cost or 0 for vehicle, cost in before.items()}
    expected = {}
    for change in neighbours(plan):
        costs = [oracle.route_cost(*route) for route in change.items()]
        if None not in costs and frozen(plan | change) != frozen(plan):
            expected[frozen(plan | change)] = float(sum(costs) - sum(before[vehicle] for vehicle in change))
    found, deltas = {}, []
    scan.floor, scan.cutoff = -NEVER, NEVER
    while find_move(*state):
        assert perform(*state, False)
        deltas.append(scan.moves[1].delta / search.scope.problem.cost_scale)
        found[frozen(as_plan(search))] = deltas[-1]
        perform(*state, True)
        scan.banned[scan.ban_count] = scan.moves[1]
        scan.ban_count, scan.cutoff = scan.ban_count + 1, NEVER
    assert found == pytest.approx(expected) and deltas == sorted(deltas) and as_plan(search) == plan


def test_the_slack_equals_cpsats_propagated_domains():
    search, _ = start(town(1, 30, 8))
    assert search.full_check.confirm(list(range(8))) and len(search.full_check.confirmed) > 2
    for _, outcome in search.full_check.confirmed:
        ((r, domains),) = outcome.domains.items()
        cells = search.plan.cells[r, 1 : len(domains) - 1]
        assert list(zip(cells.ready - 100, cells.latest)) == domains[1:-1]


def test_domains_that_rules_tightened_refuse_moves_in_situ_without_changing_the_search(monkeypatch):
    model = town(7, 30, 10)
    ordered = sorted(model.visits, key=lambda visit: visit.windows[0][0])
    model.add([abs(a.start - b.start) <= 3 for a, b in (ordered[5:7], ordered[15:17])])
    first = model.solve(search="tabu", moves=150)
    monkeypatch.setattr(Neighbourhood, "_note_domains", lambda self: None)
    second = model.solve(search="tabu", moves=150)
    assert first.stats.domain_refusals > 0 == second.stats.domain_refusals
    assert first.stats.trajectory == second.stats.trajectory


def test_accelerations_change_the_work_and_not_the_descent():
    model, results = town(2, 20, 6), []
    for switches in ((True, True), (True, False), (False, True)):
        results.append(model.solve(search="descent", accelerations=hv.Accelerations(*switches, cache=False)))
    assert results[0].stats.trajectory == results[1].stats.trajectory == results[2].stats.trajectory
    assert results[0].stats.cpsat_refusals == 0 < results[2].stats.cpsat_refusals
    assert results[0].stats.cpsat_calls >= results[0].stats.moves_performed > 0


@pytest.mark.parametrize("accept", ["best", "first"])
def test_descent_ends_in_a_local_minimum(accept):
    model = random_model(5, 12, 3, features=["mixed_costs"], shift=200)
    for vehicle in model.vehicles:
        vehicle.shift = (0, float("inf"))
    result = model.solve(
        search="descent", moves=10_000, options=hv.PaperOptions(accept=accept), initial={"k0": model.visits}
    )
    plan = {vehicle: [] for vehicle in model.vehicles} | result.plan
    assert result.stats.trajectory == sorted(result.stats.trajectory, reverse=True) and result.stats.moves_performed > 2
    assert min(oracle.plan_cost(model, plan | change) for change in neighbours(plan)) >= result.cost


@pytest.mark.parametrize("search", ["tabu", "gls", "gts"])
def test_metaheuristics_leave_the_local_minimum_and_repeat_themselves(search):
    model = town(3, 50, 12)
    first, second = (model.solve(search=search, moves=200) for _ in range(2))
    assert first.plan == second.plan and len(first.stats.trajectory) == 201
    assert first.cost < model.solve(search="descent").cost == first.stats.trajectory[0]


def test_tabu_lists_stop_the_cycling_that_happens_without_them():
    model = town(3, 30, 8)
    without, usual = (model.solve(search="tabu", moves=100, options=hv.PaperOptions(tabu_length=n)) for n in (0, 100))
    assert len(set(without.stats.trajectory)) <= 3 and len(set(usual.stats.trajectory)) > 40


@pytest.mark.parametrize("search", ["descent", "tabu", "gls", "gts"])
def test_a_search_ends_when_no_move_is_legal(search):
    model = town(1, 1, 1)
    result = model.solve(search=search, moves=10**9)
    assert (result.status, result.stats.moves_performed) == ("feasible", 0)


def test_savings_merges_the_best_pairs_within_capacity():
    model = hv.Model()
    model.add_depot("hub", 0, 0)
    for name, x, y in [("a", 10, 0), ("c", -10, 0), ("b", 10, 1), ("d", -10, 1), ("e", 10, 3)]:
        model.add_visit(name, x, y, delivery=1)
    for name in "xyz":
        model.add_vehicle(name, capacity=2)
    assert Counter(map(frozenset, savings(Problem(model)).values())) == Counter(map(frozenset, [(0, 2), (1, 3), (4,)]))


@pytest.mark.parametrize("feature", ["pairs", "groups", "optional", "reloads"])
def test_what_the_operators_cannot_move_is_refused_by_name(feature):
    model = random_model(1, 6, 3, features=["prizes" if feature == "optional" else feature])
    with pytest.raises(hv.InputError, match=feature):
        model.solve(search="gls", moves=1)
