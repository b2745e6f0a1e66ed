"""The rule language as users meet it: refusals, meanings, explanations, and searches under rules."""

import random

import numpy as np
import pytest
from generators import RuleMaker, random_model, town

import hybridvrp as hv
from hybridvrp.bench.cases import rule_expressions
from hybridvrp.lowering.passes import lower
from hybridvrp.lowering.recognise.forms import Access, Program, Tags
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope


@pytest.fixture
def model():
    return town(1, 6, 3, attrs={"length": 6})


def nested(expr):
    for _ in range(500):
        expr = abs(expr)
    return expr


BAD_RULES = {
    "another one": lambda a, k: a.vehicle == town(2, 1, 1).visits[0].vehicle,
    "mixes models": lambda a, k: a.vehicle != town(2, 1, 1).vehicles[0],
    "another model": lambda a, k: k.count(town(2, 1, 1).visits) <= 1,
    "overflows": lambda a, k: a.start * 10**17 <= 5,
    "64-bit": lambda a, k: a.start**4 * a.end**4 <= 5,
    "smaller numbers": lambda a, k: a.start <= 10**400,
    "not a condition": lambda a, k: a.start + 1,
    "not a rule": lambda a, k: a == k,
    "truth value": lambda a, k: 1 <= a.start <= 5,
    "not a number": lambda a, k: a.vehicle + 1 <= 2,
    "cannot be compared": lambda a, k: a.vehicle == 1,
    "finite": lambda a, k: a.start <= float("nan"),
    "did you mean 'length'": lambda a, k: a.vehicle.attr("lenght") >= 5,
    "divided": lambda a, k: a.start / a.end <= 1,
    "start, end": lambda a, k: hv.no_overlap([a.start]),
    "at least one": lambda a, k: hv.max([]) <= 1,
    "nested": lambda a, k: nested(a.start) <= 1,
}


@pytest.mark.parametrize("message", BAD_RULES)
def test_a_bad_rule_raises_when_it_is_added(model, message):
    with pytest.raises(hv.InputError, match=message):
        model.add(BAD_RULES[message](model.visits[0], model.vehicles[0]))
    assert model.rules == []


BAD_CALLS = {
    "closes at 3": lambda m: m.add_visit("x", 0, 0, windows=[(5, 3)]),
    "earliest, latest": lambda m: m.add_visit("x", 0, 0, windows=(3, 5)),
    "negative": lambda m: m.add_visit("x", 0, 0, delivery=-1),
    "already a visit": lambda m: m.add_visit("c0", 0, 0),
    "must be a number": lambda m: m.add_visit("x", 0, float("nan")),
    "by name": lambda m: m.add_visit("x", 0, 0, delivery={"kg": 1}),
    "not a depot": lambda m: m.add_vehicle("x", m.visits[0]),
    "square": lambda m: m.set_travel([[0, 1]]),
    "7 depots and visits": lambda m: m.set_travel([[0]]),
    "no coordinates": lambda m: (m.add_visit("x"), m.solve(iterations=1)),
    "did you mean 'gls'": lambda m: m.solve(search="glss"),
    "above zero": lambda m: m.solve(time_limit=0),
    "no visit 'zzz'": lambda m: m.check({"van 0": ["zzz"]}),
    "twice": lambda m: m.add_pair(m.visits[0], m.visits[0]),
}


@pytest.mark.parametrize("message", BAD_CALLS)
def test_bad_arguments_are_named(model, message):
    with pytest.raises(hv.InputError, match=message):
        BAD_CALLS[message](model)


def test_the_random_rules_use_every_class_of_expression():
    def classes(base):
        return {base, *(found for child in base.__subclasses__() for found in classes(child))}

    model = random_model(1)
    maker = RuleMaker(random.Random(1), model, times=True, choice=model.add_bool("choice"))
    used = {type(node) for _ in range(300) for node in maker.condition(2)[0].walk()}
    language = (kind for kind in classes(hv.Expr) - used if kind.__module__.startswith("hybridvrp.model"))
    bases, own_tests = {"Expr", "Junction", "Global"}, {"Raw", "Missing", "LegValue", "Before", "Rounded"}
    assert {kind.__name__ for kind in language} == bases | own_tests


def test_values_come_back_in_the_users_terms(model):
    a, b, c, *_ = sorted(model.visits, key=lambda visit: visit.windows[0][1])
    van, idle = model.vehicles[:2]
    verdict = model.check({van: [a, c]})
    asked = [
        a.vehicle,
        a.next,
        c.next,
        c.position,
        a.load,
        b.served,
        b.start,
        idle.departure,
        idle.duration,
        np.float64(2) * van.count(),
    ]
    assert [verdict.value(expr) for expr in asked] == [
        van,
        c,
        model.depots[0],
        2,
        c.delivery[0],
        False,
        None,
        None,
        0,
        4,
    ]


def test_shapes_are_recognised_however_they_are_written(model):
    a, b, c = model.visits[:3]
    model.add([~(a.vehicle != b.vehicle), hv.all_different(b.vehicle, c.vehicle), 2 * a.vehicle.attr("length") > 3])
    model.add([b.start - a.end >= 5, hv.max(a.start, c.start) - hv.min(a.start, c.start) <= 400, c.end <= 900])
    lowering = lower(Scope.whole(Problem(model)), exact=True)
    assert {same: {var.index for var in pair} for _, same, (pair,) in lowering.shapes(Tags)} == {
        True: {0, 1},
        False: {1, 2},
    }
    assert ([access.visit for access in lowering.shapes(Access)], list(lowering.windows)) == ([0], [2])
    assert lowering.shapes(Program) == lowering.residual == []


RULE_SETS = {
    "pairs": [{"kind": "same_vehicle", "visits": [f"c{n}", f"c{n + 9}"]} for n in range(4)],
    "quota": [{"kind": "quota", "most": 1, "visits": ["c1", "c2", "c3", "c4", "c5", "c6"]}],
    "balance": [{"kind": "balance", "least": 5, "most": 5}],
    "resource": [{"kind": "resource", "visits": [f"c{n}" for n in range(20)]}],
}


@pytest.mark.parametrize("search", ["ruin-recreate", "gts"])
@pytest.mark.parametrize("name", RULE_SETS)
def test_searches_meet_rules_that_a_greedy_plan_breaks(name, search):
    model = town(3, 30, 8)
    for rule in RULE_SETS[name]:
        model.add(rule_expressions(model, rule))
    result = model.solve(search=search, iterations=5000 if search == "ruin-recreate" else 40)
    routes = [{visit.name for visit in route.visits} for route in result.routes]
    spans = sorted((stop.start, stop.end) for route in result.routes for stop in route.stops if stop.place.index < 20)
    holds = {
        "pairs": all((f"c{n}" in route) == (f"c{n + 9}" in route) for route in routes for n in range(4)),
        "quota": all(len(route & set(RULE_SETS["quota"][0]["visits"])) <= 1 for route in routes),
        "balance": all(len(route) == 5 for route in routes),
        "resource": all(first[1] <= second[0] for first, second in zip(spans, spans[1:])),
    }
    assert result.status == "feasible" and holds[name]


def test_a_rule_for_cpsat_alone_costs_calls_only_where_it_applies():
    model = town(5, 120, 30)
    a, b = model.visits[:2]
    model.add(abs(a.start - b.start) <= 30, penalty=50)
    stats = model.solve(iterations=3000).stats
    assert 0 < stats.cpsat_calls < stats.moves_performed


def test_a_new_kind_of_expression_is_one_class(model):
    class Square(hv.Expr):
        def evaluate(self, values):
            return self.args[0].evaluate(values) ** 2

        def encode(self, cp):
            return cp.product(*[cp.value(self.args[0], 1)] * 2)

    model.add([Square(van.count()) <= 4 for van in model.vehicles])
    assert [len(route.visits) for route in model.solve(iterations=1500).routes] == [2, 2, 2]


def test_a_conflict_is_minimal_and_in_the_users_names(model):
    a, b, c, d = model.visits[:4]
    model.add(a.vehicle == b.vehicle, name="a with b")
    model.add(d.start >= 5, name="harmless")
    model.add(b.vehicle == c.vehicle, name="b with c")
    model.add(a.vehicle != c.vehicle, name="a without c")
    for search, status in (("ruin-recreate", "partial"), ("exact", "infeasible")):
        result = model.solve(iterations=1000, search=search)
        assert (result.status, result.conflict.minimal) == (status, True)
        assert (set(result.conflict.rules), set(result.conflict.visits)) == (
            {"a with b", "b with c", "a without c"},
            {"c0", "c1", "c2"},
        )


def test_a_precedence_cycle_is_found_in_a_large_model():
    model = town(1, 300, 80)
    ring = model.visits[:3]
    for visit in ring:
        visit.windows = ()
    for first, second in zip(ring, ring[1:] + ring[:1]):
        model.add(first.end <= second.start, name=f"after {first.name}")
    result = model.solve(iterations=1000)
    assert (result.status, len(result.unserved), len(result.conflict.rules)) == ("partial", 1, 3)
    assert "after c0" in result.reasons[result.unserved[0]]


def test_a_rule_that_no_plan_can_keep_is_infeasible(model):
    model.add(model.vehicles[0].count() >= 7, name="busy")
    result = model.solve(iterations=500)
    assert (result.status, result.conflict.rules, result.routes) == ("infeasible", ("busy",), [])


def test_each_unserved_visit_has_its_reason(model):
    model.add_visit("heavy", 1, 1, delivery=101)
    model.add_visit("early", 0, 0, windows=[(0, 5)])
    model.add_visit("odd", 1, 1, skills=["crane"])
    model.add_visit("cheap", 500, 50, prize=1)
    model.add_group([model.add_visit("near", 50, 50), model.add_visit("far", 0, 0)])
    reasons = {visit.name: reason for visit, reason in model.solve(iterations=500).reasons.items()}
    words = {"heavy": "capacity by 1", "early": "window", "odd": "skills", "cheap": "prize", "far": "'near' is served"}
    assert reasons.keys() == words.keys() and all(words[name] in reason for name, reason in reasons.items())


def test_an_expression_of_the_users_may_state_its_presence_under_the_earlier_name():
    model = hv.Model()
    model.add_depot("depot", 0, 0)
    model.add_vehicle("van")
    first, second = (model.add_visit(name, 1, 1, required=False) for name in "ab")

    class WhileSecond(hv.Expr):
        @property
        def gates(self):
            return (*super().gates, second.served)

        def evaluate(self, values):
            return self.args[0].evaluate(values)

    assert [condition is first.served for condition in first.position.gates] == [True]
    assert model.check({"van": [first]}).value(WhileSecond(first.position)) is None
    assert model.check({"van": [second, first]}).value(WhileSecond(first.position)) == 2
