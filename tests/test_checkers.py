"""Every backend against plain recomputation, in accepting and in refusing."""

import random
from collections import Counter
from functools import cache

import oracle
import pytest
from generators import random_model, random_plan, ruled_model, town

import hybridvrp as hv
from hybridvrp.checkers.coupling import split
from hybridvrp.checkers.native import NativeChecker
from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.model.problem import Problem
from hybridvrp.solve.plans import to_routes


def verdicts(suites, plan):
    """By checker. The native one may refuse a model, but only by naming what it cannot decide."""
    found = {}
    for name, checkers in suites.items():
        try:
            found[name] = Verdict(checkers, to_routes(checkers.problem, plan))
        except hv.InputError as error:
            assert name == "native" and "cannot decide" in str(error)
    return found


def suites_of(model):
    """`auto` passes each part of a plan to one of the other two, so the three share their backends' answers."""
    problem = Problem(model)
    suites = {name: Checkers(problem, name) for name in ("cpsat", "auto", "native")}
    native, answers = NativeChecker(), {}

    def once(ask):
        def remembered(*arguments, **options):
            if (key := (ask, arguments[-1].key)) not in answers:
                answers[key] = ask(*arguments, **options)
            return answers[key]

        return remembered

    native.lowering_for, native.judge = once(native.lowering_for), once(native.judge)
    check = once(suites["cpsat"].backend.check)
    for checkers in suites.values():
        checkers.auto.native, checkers.backend.check = native, check
    return suites


@pytest.mark.parametrize("block", range(4))
def test_core_features_match_plain_recomputation(block):
    seen = Counter()
    for seed in range(block * 60, block * 60 + 60):
        model, rng = random_model(seed), random.Random(seed)
        suites = suites_of(model)
        for _ in range(8):
            plan = random_plan(rng, model)
            expected = oracle.plan_cost(model, plan)
            seen[expected is not None] += 1
            for name, verdict in verdicts(suites, plan).items():
                assert verdict.valid == (expected is not None), (seed, name, plan)
                assert bool(verdict.violations) != verdict.valid, (seed, name, plan)
                assert expected is None or verdict.cost == pytest.approx(float(expected)), (seed, name, plan)
    assert min(seen.values()) > 60


@pytest.mark.parametrize(
    ("times", "own_variable", "models"), [(False, False, 300), (True, False, 230), (True, True, 40)]
)
def test_random_rules_never_split_direct_evaluation_native_and_cpsat(times, own_variable, models):
    """Over 10,000 verdicts in all, on plans that keep the core constraints."""
    seen = Counter()
    for seed in range(models):
        (model, cheapest), rng = ruled_model(seed, times=times, own_variable=own_variable), random.Random(seed)
        suites, plans = suites_of(model), (random_plan(rng, model, 0.2) for _ in range(300))
        route_cost = cache(lambda vehicle, stops: oracle.route_cost(vehicle, list(stops)))
        costs = ((plan, [route_cost(vehicle, tuple(stops)) for vehicle, stops in plan.items()]) for plan in plans)
        for _, (plan, routes) in zip(range(20), ((plan, routes) for plan, routes in costs if None not in routes)):
            expected = cheapest(plan)
            seen[expected is not None] += 1
            for name, verdict in verdicts(suites, plan).items():
                seen[name] += 1
                assert verdict.sound == (expected is not None), (seed, name, plan, model.rules)
                if verdict.sound:
                    assert verdict.cost == pytest.approx(float(sum(routes) + expected)), (seed, name, plan, model.rules)
                    assert all(rule.holds(verdict.reading) for rule in model.rules), (seed, name, plan)
                    assert sum(rule.cost(verdict.reading) for rule in model.rules) == expected
                elif seed % 10 == 0:
                    assert any(violation.kind == "rule" for violation in verdict.violations)
    assert seen[True] + seen[False] >= 18 * models and min(seen[True], seen[False]) > 3 * models
    assert own_variable or seen["native"] > 8 * models


def test_rules_on_vehicle_times_agree_between_native_and_cpsat():
    seen = Counter()
    for seed in range(150):
        rng = random.Random(seed)
        model = random_model(
            seed,
            features=rng.sample(["windows", "several_windows", "limits", "setups", "releases", "reloads", "breaks"], 2),
        )
        (a, b), (k, m), lag = rng.sample(model.visits, 2), model.vehicles, rng.randint(0, 25)
        rules = [
            k.duration <= lag,
            k.arrival <= lag + 10,
            k.arrival + lag <= m.departure + 10,
            a.start - k.departure <= lag,
            (a.end <= b.start) & (b.end - a.start <= lag),
            hv.no_overlap([(van.departure - 5, van.departure + lag) for van in (k, m)]),
            (a.vehicle == b.vehicle).implies(b.start - a.end >= lag),
        ]
        model.add(rng.sample(rules, rng.randint(0, 2)))
        if seed % 3 == 0:
            model.minimize(hv.max(rng.choice([k.duration, k.arrival, a.end]) - lag, 0) * 1.5)
        suites = suites_of(model)
        for _ in range(8):
            found = verdicts(suites, random_plan(rng, model))
            assert len({(verdict.sound, verdict.sound and verdict.cost) for verdict in found.values()}) == 1, (
                seed,
                model.rules,
            )
            assert all(rule.holds(v.reading) for v in found.values() if v.sound for rule in model.rules), (
                seed,
                model.rules,
            )
            seen[found["cpsat"].sound, "native" in found] += 1
    assert min(seen[True, True], seen[False, True]) > 150


@pytest.fixture
def line():
    """Three visits ten apart on a line, and two vans."""
    model = hv.Model()
    model.add_depot("hub", 0, 0)
    for name in ("van", "truck"):
        model.add_vehicle(name, capacity=10, shift=(0, 200))
    for at, name in enumerate("abc", 1):
        model.add_visit(name, 10 * at, 0, delivery=4, service=5, windows=[(0, 100)])
    return model


def test_bounds_take_every_rule_into_account(line):
    a, b, c = line.visits
    plan = {"van": ["a", "b"], "truck": ["c"]}
    assert line.check(plan).bounds(a.start) == (10, 85)
    line.add(c.end + 2.5 <= a.start)
    verdict = line.check(plan)
    assert (verdict.bounds(a.start), verdict.bounds(c.start), verdict.bounds(b.start - a.start)) == (
        (37.5, 85),
        (30, 77.5),
        (15, 62.5),
    )


@pytest.mark.parametrize("checker", ["cpsat", "auto", "native"])
def test_violations_name_each_rule_and_amount(line, checker):
    a, b, c = line.visits
    line.add(a.vehicle != b.vehicle, name="apart")
    line.add(b.start <= 17, name="early")
    line.add(c.start >= 40, name="fine")
    found = line.check({"van": [a, b], "truck": [c]}, checker).violations
    assert {(violation.name, violation.amount) for violation in found} == {("apart", 1), ("early", 8)}
    found = line.check({"van": [c, b, a]}, checker).violations
    assert [(v.name, v.amount) for v in found if v.kind == "capacity"] == [("van", 2)]


def test_only_touched_and_coupled_routes_are_checked():
    model = town(1, 5, 5)
    model.add(model.visits[0].end <= model.visits[1].start)
    model.add(model.visits[1].end <= model.visits[2].start)
    problem, routes = Problem(model), {k: (k,) for k in range(5)}
    assert [set(part.stops) for part in split(problem, routes, problem.rules, touched=[0, 4])] == [{0, 1, 2}, {4}]


def test_propagated_domains_include_the_rules(line):
    a, _, c = line.visits
    line.add(c.end <= a.start)
    checkers = Checkers(Problem(line), "cpsat")
    checkers.backend.domains = True
    outcome = checkers.cpsat(checkers.whole({0: (0, 1), 1: (2,)}, checkers.problem.rules))
    assert outcome.domains[0][1:3] == [(35_000, 85_000), (50_000, 100_000)]


def test_a_refusal_becomes_a_conflict_that_spares_later_calls():
    model = town(2, 6, 2, capacity=999, shift=(0, 9999))
    for visit in model.visits:
        visit.windows = ()
    model.add(model.visits[1].start * 2 <= model.visits[0].start)
    checkers = Checkers(Problem(model), "auto")

    def passes(route):
        return checkers.cpsat(checkers.whole({0: route}, checkers.problem.rules)).valid

    assert passes((2, 0, 3, 1)) is False
    calls = checkers.stats.cpsat_calls
    assert (passes((0, 4, 5, 1, 2)), passes((0, 1)), passes((0, 1))) == (False, False, False)
    assert (checkers.stats.cpsat_calls, checkers.stats.conflict_hits, checkers.stats.cache_hits) == (calls, 2, 1)
    assert passes((1, 4, 0)) is True


def test_learnt_conflicts_never_refuse_a_valid_plan():
    hits = 0
    for seed in range(40):
        (model, _), rng = ruled_model(seed, times=True, own_variable=seed % 2), random.Random(seed)
        checkers = Checkers(Problem(model), "cpsat")
        for _ in range(25):
            part = checkers.whole(to_routes(checkers.problem, random_plan(rng, model)), checkers.problem.rules)
            assert checkers.cpsat(part).valid == checkers.backend.check(part).valid, seed
        hits += checkers.stats.conflict_hits
    assert hits > 10


def test_undecided_is_neither_valid_nor_cached(line):
    class Slow:
        answers = iter([None, True])

        def check(self, candidate):
            return next(self.answers)

    checkers, routes = Checkers(Problem(line), Slow()), {0: (0,)}
    first = Verdict(checkers, routes)
    assert not first.sound and "does not decide" in str(first.violations[-1])
    assert Verdict(checkers, routes).sound


def test_native_refuses_by_name(line):
    line.add(line.visits[0].start * line.visits[1].start <= 5000, name="odd product")
    with pytest.raises(hv.InputError, match="odd product"):
        line.solve(iterations=10, checker="native")
    assert line.solve(iterations=300, checker="auto").status == "feasible"


def test_native_makes_no_cpsat_call_and_the_others_do():
    model = town(3, 20, 5)
    calls = {name: model.solve(iterations=200, checker=name).stats.cpsat_calls for name in ("native", "auto", "cpsat")}
    assert 0 == calls["native"] < calls["auto"] < calls["cpsat"]


@pytest.mark.parametrize("search", ["ruin-recreate", "gls"])
def test_a_users_checker_is_obeyed(search):
    class Short:
        def check(self, candidate):
            return all(len(stops) <= 3 for stops in candidate.routes.values())

    result = town(4, 15, 8).solve(iterations=200, search=search, checker=Short())
    assert result.status == "feasible" and max(len(route.visits) for route in result.routes) == 3


def test_a_users_checker_can_see_the_whole_plan_and_its_errors_surface():
    class Busy:
        whole_plan = True

        def check(self, candidate):
            sizes = [len(stops) for stops in candidate.routes.values()]
            return max(sizes) - min(sizes) <= 1

    class Faulty:
        def check(self, candidate):
            raise ZeroDivisionError

    model = town(4, 12, 4)
    sizes = [len(route.visits) for route in model.solve(iterations=2000, checker=Busy()).routes]
    assert sum(sizes) == 12 and max(sizes) - min(sizes) <= 1
    with pytest.raises(ZeroDivisionError):
        model.solve(iterations=10, checker=Faulty())


def test_a_raw_hook_constrains_scaled_variables(line):
    a, b, _ = line.visits
    line.add_cpsat(lambda cp, x, y: cp.add(x >= y + 20 * cp.scale(x)), [a.start, b.start], name="hook")
    assert [v.name for v in line.check({"van": [a, b], "truck": ["c"]}).violations] == ["hook"]
    for search in ("ruin-recreate", "exact"):
        result = line.solve(iterations=300, search=search)
        assert result.complete and result.value(a.start - b.start) >= 20


def test_checkers_compared_on_one_stream_agree():
    model = town(5, 25, 6)
    model.add(model.visits[0].vehicle == model.visits[1].vehicle)
    comparison = hv.compare_checkers(model, time_limit=0.3, changes=150)
    assert [comparison.agreement(backend) for backend in comparison.backends] == [100, 100, 100]
    assert {True, False} == set(comparison.backends[0].answers)
    calls = [count for count, _ in comparison.work.values()]
    assert calls == sorted(calls, reverse=True) and calls[0] == 150 > calls[2] > calls[-1] == 0
