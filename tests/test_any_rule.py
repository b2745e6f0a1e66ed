"""Every rule is priced by the search itself, and the variables on legs agree wherever they are worked out."""

import random
from fractions import Fraction

import pytest
from generators import FEATURES, ROAD_FEATURES, random_model, random_plan, town

import hybridvrp as hv
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.scope import Scope
from hybridvrp.solve.plans import to_routes


def street(**vehicle):
    """Three visits, ten apart."""
    model = hv.Model(rounding="round")
    model.add_depot("depot", 0, 0)
    model.add_vehicle("van", shift=(0, 500), **vehicle)
    return model, [model.add_visit(name, 10 * at, 0, service=5, delivery=100) for at, name in enumerate("abc", 1)]


LATER = {
    "a square": (lambda m, a, b, c: m.minimize((b.start - 300) ** 2), 60),
    "a product": (lambda m, a, b, c: m.add(a.start * b.start >= 5000), 60),
    "three times": (lambda m, a, b, c: m.add(a.start + c.start == 2 * b.start + 101), 60),
    "a sum": (lambda m, a, b, c: m.add(a.start + b.start + c.start >= 1000), 60),
    "a multiple": (lambda m, a, b, c: m.add(c.start == 7 * a.start + 3), 60),
    "no waiting": (lambda m, a, b, c: m.add([c.start >= 200, *(v.start == v.arrival for v in (a, b, c))]), 60),
    "a concave cost": (lambda m, a, b, c: m.minimize(hv.min(25, abs(a.start - 250))), 60),
    "a variable": (lambda m, a, b, c: m.add(b.start == m.add_variable("slot", 100, 400, 15) + 2), 60),
}


@pytest.mark.parametrize("name", LATER)
def test_the_search_finds_later_times_for_any_rule_without_cpsat(name):
    (model, visits), (add, cost) = street(), LATER[name]
    add(model, *visits)
    result = model.solve(iterations=300)
    assert (result.status, result.cost, result.stats.slow_rules) == ("feasible", cost, {})
    assert result.stats.cpsat_calls <= 4


def test_cpsat_takes_over_a_rule_that_stays_broken():
    model, (a, b, _) = street()
    model.add(a.start * b.start == 211 * 397, name="two primes")
    result = model.solve(iterations=300)
    assert result.complete and {result.value(a.start), result.value(b.start)} == {211, 397}
    assert list(result.stats.slow_rules) == ["two primes"]


class Remainder(hv.Expr):
    """By three. Its encoding posts a constraint, so it can only be evaluated."""

    calls = 0

    def evaluate(self, values):
        Remainder.calls += 1
        return self.args[0].evaluate(values) % 3

    def encode(self, cp):
        term, whole = cp.value(self.args[0], 1), type(cp.value(self.args[0], 1)).of(cp.new(0, 100))
        cp.require(term - whole * 3, 0, 2)
        return term - whole * 3


def test_an_expression_of_the_users_is_evaluated_and_its_answers_are_remembered():
    model, Remainder.calls = town(1, 30, 8), 0
    model.add([Remainder(van.count()) == 0 for van in model.vehicles])
    result = model.solve(iterations=3000)
    assert result.complete and all(len(route.visits) % 3 == 0 for route in result.routes)
    only_for_better_plans = len(model.vehicles) * len(result.stats.history)
    assert result.stats.cpsat_calls <= only_for_better_plans and not result.stats.cpsat_refusals
    assert not result.stats.slow_rules and 0 < Remainder.calls < 1000


def test_an_error_in_an_expression_of_the_users_reaches_the_caller():
    class Faulty(Remainder):
        def evaluate(self, values):
            return 1 // (self.args[0].evaluate(values) - 2)

    model = town(1, 9, 3)
    model.minimize(Faulty(model.vehicles[0].count()))
    with pytest.raises(ZeroDivisionError):
        model.solve(iterations=100)


def test_the_statistics_name_a_native_rule_that_takes_the_time():
    model = town(1, 60, 15)
    positions = [visit.position for visit in model.visits]
    model.minimize(abs(hv.sum(abs(a - b) for a in positions for b in positions) - 9000) / 100, name="heavy")
    model.minimize(model.vehicles[0].count(), name="light")
    stats = model.solve(iterations=2500).stats
    assert list(stats.slow_rules) == ["heavy"] and stats.share_of("heavy") > 50 * stats.share_of("light") > 0


def test_the_variables_on_legs_have_the_values_of_a_worked_example():
    model, (a, b, c) = street(capacity=300, breaks=[hv.Break(7, [(18, 18)])])
    van, depot = model.vehicles[0], model.depots[0]
    model.add([van.departure == 0, a.start == 10, c.start == 100, b.start == 40])
    warmth = model.add_path("warmth", step=lambda before, leg: hv.max(0, before + leg.driving - 12), initial=3)
    cooling = model.add_path("cooling", step=lambda before, leg: before / 3, initial=100)
    verdict = model.check({van: [a, b, c]})
    fuel = van.sum_over_legs(lambda leg: leg.distance * (1 + leg.load / 200))
    asked = [a.previous, b.previous, c.leg, b.arrival, c.arrival, warmth[a], warmth[c], warmth[van], fuel, cooling[b]]
    assert list(map(verdict.value, asked)) == [depot, a, 10, 32, 55, 1, 0, 18, 25 + 20 + 15 + 30, 11.1111]
    assert verdict.value(hv.lookup({b: b.start, c: c.start}, a.next)) == 40
    assert verdict.value(hv.lookup({a: a.next}, b.previous)) is b and verdict.bounds(fuel) == (90, 90)


def with_leg_costs(seed):
    rng = random.Random(seed)
    model = random_model(seed, 4, 2, rng.sample(FEATURES, 3) + rng.sample(ROAD_FEATURES, rng.randint(0, 2)), 90)
    (a, b), van = rng.sample(model.visits, 2), rng.choice(model.vehicles)
    decay = model.add_path("decay", step=lambda before, leg: 0.9 * before + leg.driving, initial=Fraction(1, 3))
    bounded = model.add_path("doubled", step=lambda before, leg: 2 * before - leg.distance, lower=-900, upper=900)
    tolls = {a: 4, model.depots[0]: 1, None: 2}
    costs = [a.arrival, b.start - b.arrival, a.leg, decay[a], decay[van], abs(bounded[b])]
    costs += [van.sum_over_legs(lambda leg: leg.driving * (1 + leg.load) + hv.lookup(tolls, leg.origin))]
    costs += [hv.lookup({b: b.start, None: 5, model.depots[0]: van.distance}, a.previous, a.position)]
    costs += [model.add_path("hours", per_driving=0.5)[b]]
    model.minimize(hv.sum(rng.sample(costs, 2)))
    return model


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_direct_evaluation_cpsat_the_engine_and_saved_models_agree_on_legs(first, tmp_path):
    """The engine's schedule is valid, so CP-SAT can only do better. Without times, they are equal."""
    checked = 0
    for seed in range(first, first + 20):
        problem, rng = Problem(model := with_leg_costs(seed)), random.Random(seed)
        hv.write(model, tmp_path / "model.json")
        again, solution = hv.read(tmp_path / "model.json"), Solution(Scope.whole(problem))
        assert not solution.lowering.residual
        plans = (to_routes(problem, random_plan(rng, model, 0)) for _ in range(60))
        held = (r for r in plans if solution.load({}) == solution.load(r) == SCHEDULED and not solution.plan.violation)
        for _, routes in zip(range(2), held):
            plan = {model.vehicles[k].name: [problem.stop_name(stop) for stop in own] for k, own in routes.items()}
            verdict, price = model.check(plan), solution.plan.cost + int(problem.prize.sum())
            if verdict.valid and verdict.cheapest:
                direct = verdict.reading.cost(routes, verdict.reading.problem.rules) + verdict.reading.missed_prizes
                assert direct == verdict.scaled_cost == again.check(plan).scaled_cost, seed
                assert price >= direct if solution.inst.scheduled else price == direct, seed
                checked += 1
    assert checked > 12


@pytest.mark.parametrize("first", range(0, 30, 15))
def test_searches_on_legs_keep_true_values_and_complete_search_does_no_worse(first, monkeypatch, caplog):
    monkeypatch.setenv("HYBRIDVRP_DEBUG", "1")
    for seed in range(first, first + 15):
        found = (model := with_leg_costs(seed)).solve(iterations=20)
        assert "did not pass" not in caplog.text, seed
        if found.complete and not (model.stations or model.traffic):
            assert model.solve(20, search="exact", workers=1).cost <= found.cost, seed


BAD = {
    "can read only leg": lambda m, a, k: k.sum_over_legs(lambda leg: leg.distance * a.position),
    "lambda before, leg": lambda m, a, k: m.add_path("p", step=lambda leg: leg.distance),
    "lambda leg": lambda m, a, k: k.sum_over_legs(3),
    "cannot have per_distance": lambda m, a, k: m.add_path("p", per_distance=1, step=lambda before, leg: before),
    "only within its own function": lambda m, a, k: k.sum_over_legs(lambda leg: m.add(leg.distance <= 5)),
    "no load called 'kg'": lambda m, a, k: k.sum_over_legs(lambda leg: leg.load_of("kg")),
    "is a place, not a number": lambda m, a, k: k.sum_over_legs(lambda leg: leg.origin),
    "mixes models": lambda m, a, k: k.sum_over_legs(lambda leg: leg.origin == town(2, 1, 1).visits[0]),
    "cannot be compared": lambda m, a, k: hv.lookup({a: a.start, k: a.vehicle}, a.next),
    "give it both lower and upper": lambda m, a, k: (
        m.minimize(m.add_path("p", step=lambda before, leg: before**3 + 2)[k]),
        m.solve(iterations=1),
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_function_of_legs_is_named(message):
    model = town(1, 6, 3)
    with pytest.raises(hv.InputError, match=message):
        BAD[message](model, model.visits[0], model.vehicles[0])


def test_bounds_of_what_the_routes_rule_out():
    model, (a, b, c) = street()
    spare = model.add_vehicle("spare")
    verdict = model.check({model.vehicles[0]: [a, b, c]})
    exprs = [a.next == c, (a.vehicle == spare) * a.start, a.next == b]
    assert list(map(verdict.bounds, exprs)) == [(0, 0), (0, 0), (1, 1)]


def large_global(kind, model, rng):
    """Of over 40 items, most of which belong to visits that are unserved."""
    visits = [*model.visits, *(model.add_visit(at, 0, 0, required=False, vehicles=[]) for at in range(40))]
    crew = {visit: hv.lookup({k: rng.choice([0, 1, 2.5]) for k in model.vehicles}, visit.vehicle) for visit in visits}
    if kind == "all_different":
        return hv.all_different([visit.position + crew[visit] for visit in visits])
    if kind == "no_overlap":
        return hv.no_overlap([(3 * visit.position, 4 * visit.position + crew[visit] - 2) for visit in visits])
    tasks = [(visit.position, visit.position + crew[visit], rng.choice([1, 0.5]) * crew[visit]) for visit in visits]
    return hv.cumulative(tasks, 1 + model.vehicles[0].count() / 2)


@pytest.mark.parametrize("penalty", [None, 7])
@pytest.mark.parametrize("kind", ["all_different", "no_overlap", "cumulative"])
def test_the_engine_judges_a_large_global_constraint_as_direct_evaluation_does(kind, penalty):
    rng, answers = random.Random(1), set()
    for seed in range(6):
        model = town(seed, 4, 2, windows=False)
        visits, rule = list(model.visits), large_global(kind, model, rng)
        model.add(rule, penalty=penalty)
        solution = Solution(Scope.whole(problem := Problem(model)))
        for _ in range(15):
            served = rng.sample(visits, rng.randint(1, 4))
            cut = rng.randint(0, len(served))
            routes = to_routes(problem, dict(zip(model.vehicles, (served[:cut], served[cut:]))))
            solution.load(routes)
            answers.add(holds := bool(rule.evaluate(Reading(problem, routes))))
            assert (solution.plan.rule_violation + solution.plan.rule_cost == 0) == holds
    assert answers == {True, False}


@pytest.mark.parametrize("kind", ["all_different", "no_overlap", "cumulative"])
def test_a_large_global_constraint_on_times_is_kept_without_cpsat(kind):
    model = town(1, 105, 20)
    crew = {visit: hv.lookup({k: 1 + k.index % 2 for k in model.vehicles}, visit.vehicle) for visit in model.visits}
    rules = {
        "all_different": hv.all_different([time for v in model.visits for time in (v.start, v.start + 0.5)]),
        "no_overlap": hv.no_overlap([(v.start, v.start + crew[v]) for v in model.visits]),
        "cumulative": hv.cumulative([(v.start, v.start + 5, crew[v]) for v in model.visits], 5),
    }
    model.add(rules[kind])
    assert not Solution(Scope.whole(Problem(model))).lowering.residual
    result = model.solve(iterations=100)
    assert result.complete and result.value(rules[kind])


REFILL_RULES = {
    "a soft reserve": (lambda model, charge, shop, van: model.add(charge[shop] >= 45, penalty=100), 120),
    "a sum of levels": (lambda model, charge, shop, van: model.add(charge[shop] + charge[van] >= 60), 120),
    "the worth of what is left": (lambda model, charge, shop, van: model.maximize(charge[van] / 2), 120 - 25),
    "a price on what is left": (lambda model, charge, shop, van: model.minimize(charge[van]), 120),
    "a level that times set": (lambda model, charge, shop, van: model.add(charge[shop] <= shop.start / 2), 120),
}


@pytest.mark.parametrize("name", REFILL_RULES)
def test_a_rule_on_chosen_refills_is_priced_without_cpsat(name, caplog):
    """The station is half-way to the shop, so it can be used on the way there and back for nothing."""
    model = hv.Model()
    model.add_depot("depot", 0, 0)
    station, shop, van = model.add_station("station", 30, 0), model.add_visit("shop", 60, 0), model.add_vehicle("van")
    charge = model.add_path("charge", per_distance=-1, initial=50, lower=0, upper=80, refill={station: 0.1})
    add, cost = REFILL_RULES[name]
    add(model, charge, shop, van)
    assert not Solution(Scope.whole(Problem(model))).lowering.residual
    result = model.solve(iterations=500)
    assert (result.status, result.cost, result.stats.slow_rules) == ("feasible", cost, {})
    assert "did not pass" not in caplog.text
