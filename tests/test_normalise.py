"""The normal form of rules, against direct evaluation of the user's own words. WORDED_MODELS=3000 draws more."""

import math
import operator
import os
import random
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from itertools import permutations, product

import pytest
from generators import RuleMaker, random_model, random_plan, town

import hybridvrp as hv
from hybridvrp.cpmodel.fixed import check_routes
from hybridvrp.lowering.normalise.decisions import values_of
from hybridvrp.lowering.normalise.pipeline import normalised
from hybridvrp.lowering.passes import lower
from hybridvrp.lowering.recognise.forms import Program
from hybridvrp.model.problem import Problem
from hybridvrp.model.reading import Reading
from hybridvrp.model.scope import Scope
from hybridvrp.solve.plans import to_routes

MODELS = int(os.environ.get("WORDED_MODELS", 300))
TESTS = [operator.le, operator.lt, operator.ge, operator.gt, operator.eq, operator.ne]


class Spread(hv.Expr):
    def evaluate(self, values):
        found = [arg.evaluate(values) for arg in self.args]
        return max(found) - min(found)

    def encode(self, cp):
        terms = [cp.value(arg, self.unit(cp.sizes)) for arg in self.args]
        return cp.maximum(terms) + cp.maximum([term * -1 for term in terms])


class Wordings:
    """Each method states something in a way that one rewrite is for, with random parts."""

    def __init__(self, rng, model):
        self.rng, self.model, self.maker = rng, model, RuleMaker(rng, model, times=True)
        self.a, self.b, self.c = rng.sample(model.visits, 3)
        self.van, self.lag, self.test = rng.choice(model.vehicles), rng.choice([-2, 0, 1, 2.5, 7]), rng.choice(TESTS)
        self.vans = rng.choice([model.vehicles] * 4 + [model.vehicles[:-1], model.vehicles + model.vehicles[:1]])
        self.penalty = rng.choice([None, None, 3.5])

    def add(self, rules):
        self.model.add(rules, penalty=self.penalty)

    def state(self, numbers):
        """As costs, or within a limit."""
        total = hv.sum(numbers)
        self.model.minimize(total) if self.rng.random() < 0.5 else self.add(self.test(total, self.lag + 2))

    def number(self):
        return self.maker.number(self.rng.randint(0, 1))[0]

    def condition(self):
        return self.maker.condition(self.rng.randint(0, 1))[0]

    def variable(self):
        lower, step = self.rng.choice([0, 0, -3, 0.5]), self.rng.choice([1, 1, 1, 2, 0.5])
        return self.model.add_variable("own", lower, lower + step * self.rng.choice([1, 3, 12]), step)

    def anything(self):
        self.add(self.maker.condition(2)[0])

    def big_m(self):
        switches = hv.sum(1 - self.condition() for _ in range(self.rng.randint(1, 3)))
        self.add(self.test(self.number(), self.number() + self.rng.choice([2, 1000]) * switches))

    def one_gap(self):
        gap = self.rng.choice([self.a.start - self.b.end, self.a.end - 9, self.van.duration - 8])
        shapes = [gap, -gap, 2 * gap - 1, 0, 10, abs(gap) / 2, hv.lookup({0: 3, 2: 1}, gap), gap * gap]
        self.state(
            [hv.if_else(self.test(self.rng.choice(shapes[:3] + shapes[5:]), self.lag), *self.rng.sample(shapes, 2))]
        )

    def no_violation(self):
        lates = [hv.max(0, u.end - v.start + self.lag) for u, v in [(self.a, self.b), (self.c, self.b)]]
        self.add(self.test(hv.sum(lates), 0))

    def for_each_vehicle(self):
        both, body, amount = self.rng.random() < 0.5, self.condition(), self.number()
        ons = [(self.a.vehicle == k) & (self.b.vehicle == k) if both else self.a.vehicle == k for k in self.vans]
        self.rng.choice(
            [
                lambda: self.add([on.implies(body) for on in ons]),
                lambda: self.add(hv.any(on & body for on in ons)),
                lambda: self.add(hv.all(on.implies(body) for on in ons)),
                lambda: self.state([on * amount for on in ons]),
            ]
        )()

    def counts(self):
        visits = self.rng.choice([self.model.visits, self.model.visits[1:]])
        ons = [visit.vehicle == self.van for visit in visits]
        options = [ons, [hv.any(ons)], [hv.all(~on for on in ons)], [hv.max(0, *ons)], [hv.max(ons * 3)]]
        options += [[at * on for at, on in enumerate(ons)], [k.count(visits[:2]) for k in self.vans]]
        options += [[hv.max(at * on for at, on in enumerate(ons * 3))]]
        self.state(self.rng.choice(options))

    def arcs(self):
        places = self.rng.choices([*self.model.places, None], k=4)
        taken = [own == place for own in (self.a.next, self.b.previous) for place in places]
        self.rng.choice(
            [
                lambda: self.add([self.rng.choice([~arc, arc.opposite()]) for arc in taken]),
                lambda: self.add(self.rng.choice([hv.any(taken), hv.all(~arc for arc in taken), hv.all(taken[:4])])),
                lambda: self.state([self.rng.choice([-1, 0.5, 3]) * arc for arc in taken]),
            ]
        )()

    def positions(self):
        limit = self.rng.choice([2, -1, 1 + self.variable(), self.van.distance / 5])
        guards = [visit.vehicle == self.van if self.lag > 0 else hv.all() for visit in self.model.visits]
        self.add([on.implies(self.test(visit.position, limit)) for on, visit in zip(guards, self.model.visits)])

    def wide(self):
        terms = [self.rng.choice([visit.start <= 14, visit.position / 2]) for visit in self.model.visits]
        self.state(terms if self.lag else [hv.any(term >= 1 for term in terms)])

    def bounded_variable(self):
        own = self.variable() if self.lag else self.model.add_bool("own")
        for _ in range(self.rng.randint(1, 3)):
            side = self.rng.choice([self.number(), self.a.start - 9, self.b.start - self.a.end, self.condition()])
            rule = self.rng.choice(TESTS[:5])(self.rng.choice([own, own, 2 * own, abs(own - 1), 1000 * own]), side)
            self.model.add(self.rng.choice([rule, rule, self.condition().implies(rule)]))
        self.model.minimize(self.rng.choice([0, own, own, -own, (own - 2) ** 2]))

    def two_variables(self):
        early, late = self.variable(), self.variable()
        self.model.add(self.rng.choice(TESTS[:5])(self.a.start - 9, late - early))
        self.model.minimize(late + self.rng.choice([0, 2]) * early)

    def chained_variables(self):
        visits = self.a, self.b, self.c
        ranks = {visit: self.model.add_variable(visit.name, 0, 3) for visit in visits}
        step = self.rng.choice([1, 2, 0.5])
        self.model.add([ranks[v] >= ranks[u] + step - 50 * (u.next != v) for u, v in permutations(visits, 2)])
        self.model.minimize(hv.sum(ranks.values()))

    def shared_sum(self):
        works = [k.distance + 2 * k.count() + k.driving for k in self.model.vehicles]
        spreads = [work - hv.sum(works) / 3 for work in works]
        self.state([spread**2 / 10 if self.lag > 0 else abs(spread) for spread in spreads])

    def own_expression(self):
        self.state([Spread(self.number(), self.number())])


KINDS = [name for name in list(vars(Wordings))[list(vars(Wordings)).index("anything") :] if not name.startswith("_")]


def worded_model(seed):
    rng = random.Random(seed)
    model = random_model(seed, 5, 3, rng.sample(["loads", "windows", "prizes", "skills", "pairs", "setups"], 2), 40)
    with suppress(hv.InputError):  # The numbers of a random rule may be too large.
        getattr(Wordings(rng, model), KINDS[seed % len(KINDS)])()
    return model


def readings(rng, problem):
    """Of random plans that keep the core constraints, on random schedules."""
    for _ in range(150):
        reading = Reading(problem, to_routes(problem, random_plan(rng, problem.model, rng.choice([0, 0, 0.2]))))
        for vehicle in reading.routes:
            floors = [rng.choice([0, 0, rng.randint(0, 22)]) for _ in range(9)]
            table = reading.trace(vehicle).timetable([floor * problem.time_scale for floor in floors])
            reading.schedules[vehicle] = None if table.overrun else table.schedule
        if None not in reading.schedules.values() and not any(map(reading.route_violations, reading.routes)):
            yield reading


def least_cost(reading, rules):
    """Over all values of the decisions."""
    decisions = list({var.index: var for rule in rules for var in rule.variables if var.kind == "decision"}.values())
    least = math.inf
    for values in product(*map(values_of, decisions)):
        reading.decisions = {var.index: value for var, value in zip(decisions, values)}
        if all(rule.holds(reading) for rule in rules):
            least = min(least, sum(rule.cost(reading) for rule in rules))
    return least


def frees_a_variable(reading):
    """Whether a rule equates a variable with something of a missed visit. The solver repairs such a plan."""
    served = {stop for route in reading.routes.values() for stop in route}
    return any(
        rule.decisions and "==" in str(rule.expr) and set(rule.visits) - served for rule in reading.problem.rules
    )


@pytest.mark.parametrize("first", range(0, MODELS, 75))
def test_complete_plans_cost_the_same_and_others_are_never_passed_wrongly(first):
    seen = Counter()
    for seed in range(first, first + 75):
        problem = Problem(worded_model(seed))
        if (normal := normalised(problem)) is problem:
            continue
        for _, reading in zip(range(12), readings(random.Random(seed), problem)):
            stated, rewritten = least_cost(reading, problem.rules), least_cost(reading, normal.rules)
            if any(job.required for job in problem.missed(reading.routes)):
                assert stated < math.inf or rewritten == math.inf or frees_a_variable(reading), (seed, reading.routes)
            else:
                assert stated == rewritten, (seed, reading.routes, reading.schedules)
                seen["valid" if stated < math.inf else "invalid"] += 1
    assert min(seen["valid"], seen["invalid"]) > 20


@pytest.mark.parametrize("first", range(0, MODELS // 3, 50))
def test_cpsat_and_the_search_take_the_normal_form(first, monkeypatch, caplog):
    monkeypatch.setenv("HYBRIDVRP_DEBUG", "1")
    for seed in range(first, first + 50):
        problem = Problem(model := worded_model(seed))
        normal = normalised(problem)
        for _, reading in zip(range(2), readings(random.Random(seed), problem)):
            routes = dict.fromkeys(range(len(problem.specs)), ()) | reading.routes
            if not any(job.required for job in problem.missed(routes)):
                stated, rewritten = (check_routes(own, routes, own.rules, 30) for own in (problem, normal))
                assert (stated.valid, stated.cost) == (rewritten.valid, rewritten.cost), seed
        assert not lower(Scope.whole(normal), exact=False).residual, seed
        model.solve(iterations=12, seed=seed)
        assert "did not pass" not in caplog.text, seed


def with_wording(add):
    model = town(1, 9, 3, windows=False, shift=(0, 600))
    add(model, *model.visits[:2], model.vehicles)
    return normalised(Problem(model))


def own(model, upper=600):
    return model.add_variable("own", 0, upper, Fraction(1, 10))


SAME = {
    "a limit on a gap": [
        lambda m, a, b, vans: m.add(b.start - a.end <= 45),
        lambda m, a, b, vans: m.add([b.start - a.end <= 45 + 1000 * (a.vehicle != k) for k in vans]),
        lambda m, a, b, vans: m.add(hv.max(0, b.start - a.end - 45) == 0),
        lambda m, a, b, vans: m.add(hv.if_else(b.start > a.end, b.start - a.end, 0) <= 45),
        lambda m, a, b, vans: m.add([(left := own(m)) <= a.end, b.start <= left + 45]),
    ],
    "lateness": [
        lambda m, a, b, vans: m.minimize(hv.max(0, a.start - 90)),
        lambda m, a, b, vans: m.minimize(hv.if_else(a.start > 90, a.start - 90, 0)),
        lambda m, a, b, vans: (m.add((late := own(m)) >= a.start - 90), m.minimize(late)),
        lambda m, a, b, vans: (m.add(a.start == own(m, 90) + (late := own(m))), m.minimize(late)),
    ],
    "two vehicles": [
        lambda m, a, b, vans: m.add(a.vehicle != b.vehicle),
        lambda m, a, b, vans: m.add([(a.vehicle == k) + (b.vehicle == k) <= 1 for k in vans]),
        lambda m, a, b, vans: m.add(~hv.any((a.vehicle == k) & (b.vehicle == k) for k in vans)),
    ],
    "a toll on arcs": [
        lambda m, a, b, vans: m.minimize(hv.lookup(dict.fromkeys(m.visits[1:], 5), a.next)),
        lambda m, a, b, vans: m.minimize(hv.sum(5 * (a.next == v) for v in m.visits[1:])),
        lambda m, a, b, vans: m.add([a.next != v for v in m.visits[1:]], penalty=5),
    ],
    "a limit on stops": [
        lambda m, a, b, vans: m.add([k.count() <= 4 for k in vans]),
        lambda m, a, b, vans: m.add([hv.sum(v.vehicle == k for v in m.visits) <= 4 for k in vans]),
        lambda m, a, b, vans: m.add([v.position <= 4 for v in m.visits]),
        lambda m, a, b, vans: m.add([(v.vehicle == k).implies(v.position <= 4) for v in m.visits for k in vans]),
    ],
}


@pytest.mark.parametrize("name", SAME)
def test_wordings_meet_in_one_native_form(name):
    def forms(add):
        lowering = lower(Scope.whole(with_wording(add)), exact=False)
        assert not any(rule.decisions for rule in lowering.scope.rules)
        assert not any(program.probed for program in lowering.shapes(Program))
        return Counter(type(form).__name__ for form in lowering.forms if type(form).__name__ != "Timed"), lowering.kinds

    first, *others = map(forms, SAME[name])
    assert others == [first] * len(others)


def test_an_incomplete_plan_keeps_the_rules_on_a_variable_that_stands_for_a_missed_visit(caplog):
    model = town(1, 9, 3, windows=False, shift=(0, 600))
    place = model.add_variable("place", 0, 9)
    model.add([visit.position == place for visit in model.visits])
    result = model.solve(iterations=300)
    assert [len(route) for route in result.reading.routes.values()] == [1, 1, 1] and not caplog.text
