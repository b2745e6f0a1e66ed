"""Seeded random models, plans and rules. Each rule comes with a plain Python function that says the same."""

import math
import operator
import random
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import product

import oracle

import hybridvrp as hv
from hybridvrp.checkers.suite import Checkers
from hybridvrp.lowering.normalise.pipeline import normalised
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.observer import Observer

FEATURES = ["windows", "several_windows", "loads", "pickups", "pairs", "backhauls", "prizes", "groups", "reloads"]
FEATURES += ["releases", "breaks", "setups", "lateness", "time_cost", "limits", "skills", "mixed_costs", "depots"]
FEATURES += ["open", "profiles", "forbidden"]
ROAD_FEATURES = ["stations", "driving_breaks", "traffic"]


def random_model(seed, size=4, vehicles=2, features=None, shift=60):
    rng = random.Random(seed)
    on = set(rng.sample(FEATURES, rng.randint(2, 7)) if features is None else features)

    def maybe(feature, value, default=None, chance=0.5):
        return value if feature in on and rng.random() < chance else default

    model = hv.Model()
    depots = [model.add_depot("d0", reload_time=maybe("reloads", 2, 0), site="home")]
    for index in range(size):
        if index == 1 and "depots" in on:
            depots.append(model.add_depot("d1"))
        opens = rng.randint(0, shift // 2)
        windows = maybe("windows", [(opens, opens + rng.randint(0, 20))], [], 0.8)
        windows = maybe("several_windows", [(opens // 2, opens // 2 + 3), (opens + 8, opens + 14)], windows)
        model.add_visit(
            f"v{index}",
            delivery=maybe("loads", [rng.randint(0, 6) / 10, rng.randint(0, 3)], None, 0.9)
            or maybe("reloads", [0.6, 1]),
            pickup=maybe("pickups", [rng.randint(0, 6) / 10, 1]),
            service=rng.randint(0, 3),
            setup=maybe("setups", rng.randint(1, 5), 0, 0.8),
            site=maybe("setups", rng.choice(["home", "mall"]), None, 0.8),
            windows=windows,
            release=maybe("releases", rng.randint(0, 15), 0),
            prize=maybe("prizes", rng.randint(0, 25) / 2),
            skills=maybe("skills", ["lift"], [], 0.3),
            backhaul=maybe("backhauls", True, False, 0.3),
            **maybe("lateness", {"due": rng.randint(0, 20), "late_cost": rng.choice([0.5, 2])}, {}),
        )
    for index in range(2 * ("stations" in on)):
        hours = maybe("several_windows", [(0, 12), (18, shift)], maybe("windows", [(rng.randint(0, 9), shift - 20)]))
        model.add_station(f"s{index}", service=rng.randint(0, 2), windows=hours)
    free = rng.sample(model.visits, size)
    if "pairs" in on and len(free) > 1:
        model.add_pair(free.pop(), free.pop(), [0.5, 1])
    if "groups" in on and len(free) > 1:
        pickups = [pair.pickup for pair in model.pairs if seed % 2]
        model.add_group([free.pop(), *(pickups or [free.pop()])], required=rng.random() < 0.7)
    for profile in [None, *["truck"] * ("profiles" in on)]:
        rows = range(len(model.places))
        lengths = [[maybe("forbidden", math.inf, rng.randint(0, 9), 0.15) for _ in rows] for _ in rows]
        model.set_travel(lengths, [[rng.randint(0, 7) for _ in rows] for _ in rows], profile=profile)
    for index in range(vehicles):
        rest = rng.randint(0, 20)
        model.add_vehicle(
            f"k{index}",
            maybe("open", None, rng.choice(depots), 0.2),
            maybe("open", None, rng.choice(depots)),
            capacity=[rng.choice([0.9, 1.2]), 6] if on & {"loads", "pickups", "pairs", "reloads"} else None,
            shift=(rng.randint(0, 3), shift),
            fixed_cost=maybe("mixed_costs", rng.randint(0, 9), 0),
            distance_cost=maybe("mixed_costs", rng.choice([0, 0.5, 2]), 1),
            driving_cost=maybe("mixed_costs", 0.25, 0),
            time_cost=maybe("time_cost", rng.choice([0.5, 1]), 0, 0.8),
            profile=maybe("profiles", "truck"),
            skills=maybe("skills", ["lift"], [], 0.7),
            max_duration=maybe("limits", rng.randint(12, 30)),
            max_distance=maybe("limits", rng.randint(10, 25)),
            max_stops=maybe("limits", rng.randint(1, 3)),
            breaks=maybe(
                "breaks",
                [hv.Break(3, [(rest, rest + 6)]), hv.Break(2, [(rest + 9, rest + 12), (35, 45)])][: rng.randint(1, 2)],
                [],
                0.8,
            )
            + (
                [hv.Break(rng.randint(1, 4), name="pause", after_driving=rng.randint(3, 9))]
                if "driving_breaks" in on
                else []
            ),
            attrs={"length": rng.choice([4, 6.5]), "colour": rng.choice(["red", "blue"])},
            **maybe("reloads", {"reloads": depots[-1:], "max_reloads": rng.choice([1, 2])}, {}, 0.8),
        )
    for index in range(("stations" in on) * (1 + ("tanks" in on))):
        size, rates = rng.randint(9, 16), [rng.choice([0, 0.5, 1, 0.25]) for _ in range(2)]
        model.add_path(
            f"tank {index}",
            per_distance=rng.choice([-1, -0.5, -1.25]) * (1 - index),
            per_visit={visit: rng.choice([-1, 0, 0, 2] if not index else [-6, -3]) for visit in model.visits},
            initial=size - rng.choice([0, 0, 3]),
            lower=rng.choice([0, 1.5]),
            upper=size,
            refill=dict(zip(model.stations[index:], rates if seed % 2 else rates[:1] * 2)),
            refill_fully=rng.random() < 0.25,
            vehicles=model.vehicles[:1] if rng.random() < 0.2 else None,
        )
    if "traffic" in on:
        times, rows = sorted(rng.sample(range(shift // 2), 3)), range(len(model.places))
        speeds = [[rng.choice([0.5, 0.6, 1, 1, 1.25, 2 / 3]) for _ in times] for _ in range(2)]
        classes = [[rng.randrange(2) for _ in rows] for _ in rows]
        model.set_traffic(times, speeds, classes=classes, profile=model.vehicles[0].profile)
    return model


def random_plan(rng, model, drop=0.1):
    plan = {vehicle: [] for vehicle in model.vehicles}
    for visit in rng.sample(model.visits, len(model.visits)):
        if rng.random() >= drop:
            vehicle = rng.choice(model.vehicles)
            plan[vehicle] += [*vehicle.reloads[: bool(plan[vehicle]) and rng.random() < 0.4], visit]
            plan[vehicle] += rng.sample(model.stations, rng.choice([0, 0, 1, 1, 2])) if model.stations else []
    for vehicle, stops in plan.items():
        stops += vehicle.reloads[: bool(stops and vehicle.reloads) and rng.random() < 0.2]
    return plan


def town(seed, size, vehicles, windows=True, **vehicle):
    """Visits in a square, with demands and perhaps windows."""
    rng, model = random.Random(seed), hv.Model(f"town {seed}", rounding="dimacs")
    hub = model.add_depot("hub", 50, 50)
    for index in range(vehicles):
        model.add_vehicle(f"van {index}", hub, **{"capacity": 100, "shift": (0, 1000) if windows else None, **vehicle})
    for index in range(size):
        opens = rng.randint(80, 700)
        times = {"service": 10, "windows": [(opens, opens + rng.randint(60, 200))]} if windows else {}
        model.add_visit(f"c{index}", rng.randint(0, 100), rng.randint(0, 100), delivery=rng.randint(1, 20), **times)
    return model


class Undefined(Exception):
    pass


def with_values(facts, *functions):
    """What `max` and `min` count."""
    values = []
    for function in functions:
        with suppress(Undefined):
            values.append(function(facts))
    if not values:
        raise Undefined
    return values


class Facts:
    """What the plain functions read. `starts` and `choice` are one way to schedule the plan."""

    def __init__(self, plan, starts=None, choice=None):
        self.plan, self.starts, self.choice = plan, starts, choice

    def vehicle(self, visit):
        for vehicle, stops in self.plan.items():
            if visit in stops:
                return vehicle
        raise Undefined

    def stops(self, visit):
        return self.plan[self.vehicle(visit)]

    def legs(self, vehicle, until=None):
        stops = self.plan.get(vehicle, [])
        places = [vehicle.start, *stops[: stops.index(until) + 1]] if until else [vehicle.start, *stops, vehicle.end]
        return [oracle.leg(vehicle, a, b) for a, b in zip(places, places[1:])] if stops else []

    def start(self, visit):
        return self.vehicle(visit) and self.starts[visit]


def schedules(plan):
    """Every choice of starts, for plans with only windows, service and a shift."""

    def one_route(vehicle, stops, previous, ready):
        if not stops:
            yield from [{}] * (ready + oracle.leg(vehicle, previous, vehicle.end)[1] <= vehicle.shift[1])
            return
        visit = stops[0]
        for start in range(ready + oracle.leg(vehicle, previous, visit)[1], int(vehicle.shift[1]) + 1):
            if oracle.is_open(visit.windows, start):
                for rest in one_route(vehicle, stops[1:], visit, start + int(visit.service)):
                    yield {visit: start, **rest}

    routes = [list(one_route(k, stops, k.start, int(k.shift[0]))) for k, stops in plan.items() if stops]
    return ({visit: start for part in parts for visit, start in part.items()} for parts in product(*routes))


class RuleMaker:
    """Makes (expression, function) pairs. The functions never short-circuit, so they read all that the rule reads."""

    def __init__(self, rng, model, times=False, choice=None):
        self.rng, self.model, self.times, self.choice = rng, model, times, choice
        self.path = model.add_path("wear", per_distance=0.5, per_visit=dict.fromkeys(model.visits[:2], -1.5), initial=2)
        self.heat = model.add_path("heat", step=lambda before, leg: hv.max(0, before + leg.driving - 2.5), initial=1)

    def of_legs(self, v, k):
        """The leaves that read the legs of a route, or pick one of several expressions."""
        model, other = self.model, self.rng.choice(self.model.visits)

        def heat(facts):
            value = 1
            for _, time in facts.legs(facts.vehicle(v), v):
                value = max(0, value + time - Fraction(5, 2))
            return value

        def fuel(facts):
            stops = facts.plan.get(k, [])
            loads = [sum(oracle.exact(own.delivery.get(0, 0)) for own in stops[at:]) for at in range(len(stops) + 1)]
            legs = zip(facts.legs(k), loads, [*stops, k.end])
            return sum(length * (1 + Fraction(load) / 4) + 3 * (head is other) for (length, _), load, head in legs)

        def picked(facts):
            before = facts.stops(v)[: facts.stops(v).index(v)][-1:]
            return len(facts.plan.get(k, [])) if not before else 2 if before != [other] else facts.stops(v).index(v)

        return [
            (v.leg, lambda f: f.legs(f.vehicle(v), v)[-1][0]),
            (self.heat[v], heat),
            (k.sum_over_legs(lambda leg: leg.distance * (1 + leg.load / 4) + 3 * (leg.destination == other)), fuel),
            (hv.lookup({other: other.position, model.depots[0]: k.count()}, v.previous, 2), picked),
            (
                hv.lookup({k: other.position}, v.vehicle, 0.5),
                lambda f: f.stops(other).index(other) + 1 if f.vehicle(v) is k else Fraction(1, 2),
            ),
        ]

    def leaf(self):
        rng, model = self.rng, self.model
        v, k, some = rng.choice(model.visits), rng.choice(model.vehicles), rng.sample(model.visits, 2)
        weights, half = {some[0]: 1.5, some[1]: -2}, Fraction(1, 2)
        options = [
            (v.position, lambda f: f.stops(v).index(v) + 1),
            (v.vehicle.attr("length"), lambda f: oracle.exact(f.vehicle(v).attrs["length"])),
            (v.load, lambda f: oracle.loads(model, f.stops(v), 0)[0][v]),
            (k.count(), lambda f: len(f.plan.get(k, []))),
            (k.count(some), lambda f: sum(visit in f.plan.get(k, []) for visit in some)),
            (
                k.total(weights),
                lambda f: sum(oracle.exact(w) for visit, w in weights.items() if visit in f.plan.get(k, [])),
            ),
            (k.distance, lambda f: sum(length for length, _ in f.legs(k))),
            (k.driving, lambda f: sum(time for _, time in f.legs(k))),
            (hv.lookup([3, 0.5, 4], v.position, 1), lambda f: {1: half, 2: 4}.get(f.stops(v).index(v) + 1, 1)),
            (
                self.path[v],
                lambda f: (
                    2
                    + half * sum(n for n, _ in f.legs(f.vehicle(v), v))
                    - 3 * half * sum(u in model.visits[:2] for u in f.stops(v)[: f.stops(v).index(v) + 1])
                ),
            ),
        ]
        options += self.of_legs(v, k)
        options += [(v.start, lambda f: f.start(v)), (v.end, lambda f: f.start(v) + int(v.service))] * 4 * self.times
        options += [(self.choice, lambda f: f.choice)] * 4 * (self.choice is not None)
        return rng.choice(options)

    def number(self, depth):
        if depth <= 0 or self.rng.random() < 0.4:
            return self.leaf()
        (a, f), (b, g), (c, h) = self.number(depth - 1), self.number(depth - 1), self.condition(depth - 2)
        return self.rng.choice(
            [
                (a + b, lambda x: f(x) + g(x)),
                (3 - a * 2 + b / 4, lambda x: 3 - f(x) * 2 + Fraction(g(x), 4)),
                (a * b, lambda x: f(x) * g(x)),
                (hv.min(a, b), lambda x: min(with_values(x, f, g))),
                (hv.max([a, b, 2]), lambda x: max(with_values(x, f, g, lambda x: 2))),
                (hv.max([a, b] * 5), lambda x: max(with_values(x, f, g))),
                (abs(a - b), lambda x: abs(f(x) - g(x))),
                (hv.sum([a, c]), lambda x: f(x) + h(x)),
                (hv.if_else(c, a, b), lambda x: [g(x), f(x)][h(x)]),
            ]
        )

    def many(self):
        """All-different, no-overlap and cumulative leave out what is unserved."""
        visits, capacity = self.rng.sample(self.model.visits, 3), self.rng.randint(1, 3)

        def served(facts):
            return [visit for visit in visits if any(visit in stops for stops in facts.plan.values())]

        def spans(facts, extra):
            return [
                (facts.start(v), facts.start(v) + int(v.service) + extra, visits.index(v) % 2 + 1)
                for v in served(facts)
            ]

        def apart(facts):
            found = spans(facts, 0)
            return all(a[1] <= b[0] or b[1] <= a[0] for i, a in enumerate(found) for b in found[:i])

        def within(facts):
            found = spans(facts, 2)
            return all(sum(need for a, b, need in found if a <= now < b) <= capacity for now, _, _ in found)

        options = [
            (
                hv.all_different(v.vehicle for v in visits[:3]),
                lambda f: len({f.vehicle(v) for v in served(f)}) == len(served(f)),
            ),
            (
                hv.all_different([v.position for v in visits]),
                lambda f: len({f.stops(v).index(v) for v in served(f)}) == len(served(f)),
            ),
        ]
        options += [(hv.no_overlap([(v.start, v.end) for v in visits]), apart)] * 2 * self.times
        options += (
            [(hv.cumulative([(v.start, v.end + 2, at % 2 + 1) for at, v in enumerate(visits)], capacity), within)]
            * 2
            * self.times
        )
        return self.rng.choice(options)

    def condition(self, depth):
        rng = self.rng
        (u, v), k, lag = rng.sample(self.model.visits, 2), rng.choice(self.model.vehicles), rng.randint(-3, 6)
        test = rng.choice([operator.le, operator.lt, operator.ge, operator.gt, operator.eq, operator.ne])
        if depth > 0 and rng.random() < 0.5:
            (a, f), (b, g) = self.condition(depth - 1), self.condition(depth - 1)
            return rng.choice(
                [
                    (a & b, lambda x: f(x) & g(x)),
                    (a | b, lambda x: f(x) | g(x)),
                    (a ^ b, lambda x: f(x) != g(x)),
                    (~a, lambda x: not f(x)),
                    (a.implies(b), lambda x: (not f(x)) | g(x)),
                ]
            )
        if rng.random() < 0.35:
            (a, f), (b, g) = self.number(depth), rng.choice([self.number(depth - 1), (lag, lambda x: lag)])
            return test(a, b), lambda x: test(f(x), g(x))
        options = [
            (u.vehicle == v.vehicle, lambda f: f.vehicle(u) is f.vehicle(v)),
            (u.vehicle != v.vehicle, lambda f: f.vehicle(u) is not f.vehicle(v)),
            (u.vehicle != k, lambda f: f.vehicle(u) is not k),
            (u.vehicle.is_in([k]), lambda f: f.vehicle(u) is k),
            (u.vehicle.attr("colour") == "red", lambda f: f.vehicle(u).attrs["colour"] == "red"),
            (u.next == v, lambda f: f.stops(u)[f.stops(u).index(u) + 1 :][:1] == [v]),
            (u.served, lambda f: any(u in stops for stops in f.plan.values())),
            (k.used, lambda f: bool(f.plan.get(k))),
            self.many(),
        ]
        starts = [lambda f: f.start(u), lambda f: f.start(v)]
        timed = [
            (test(u.end + lag, v.start), lambda f: test(f.start(u) + u.service + lag, f.start(v))),
            (test(abs(u.start - v.start), lag), lambda f: test(abs(f.start(u) - f.start(v)), lag)),
            (test(u.start, lag + 8), lambda f: test(f.start(u), lag + 8)),
            (test(hv.max(u.start, v.start), lag + 8), lambda f: test(max(with_values(f, *starts)), lag + 8)),
        ]
        return rng.choice(options + timed * 4 * self.times)


def ruled_model(seed, size=4, times=False, own_variable=False, vehicles=2):
    """A model with random rules, and the function that prices them on a plan: None if they cannot hold."""
    rng, model = random.Random(seed), random_model(seed, size, vehicles, features=["loads"], shift=24 if times else 60)
    for visit in model.visits if times else ():
        opens = rng.randint(2, 12)
        visit.windows = rng.choice([((opens, opens + 5),), ((opens, opens + 1), (opens + 5, opens + 7))])
    choice = model.add_variable("choice", -1, 2, 1.5) if own_variable else None
    maker, parts = RuleMaker(rng, model, times, choice), []
    for _ in range(rng.randint(1, 3)):
        role = rng.choice(["hard"] * 4 + ["soft", "cost"])
        expr, function = maker.number(1) if role == "cost" else maker.condition(2)
        if role == "cost":
            model.minimize(hv.max(expr, -9))
            function = partial(lambda facts, own: max(with_values(facts, own, lambda x: -9)), own=function)
        else:
            model.add(expr, penalty=3.5 if role == "soft" else None)
        parts.append((role, function))

    def price(facts):
        total = 0
        for role, function in parts:
            try:
                value = function(facts)
            except Undefined:
                continue
            if role == "hard" and not value:
                return math.inf
            total += value if role == "cost" else Fraction(7, 2) * (not value)
        return total

    def cheapest(plan):
        choices = [-1, Fraction(1, 2), 2] if own_variable else [None]
        ways = product(schedules(plan) if times else [None], choices)
        best = min((price(Facts(plan, *way)) for way in ways), default=math.inf)
        return None if best == math.inf else best

    return model, cheapest


TIME_FEATURES = ["windows", "several_windows", "breaks", "reloads", "releases", "setups", "lateness", "time_cost"]
TIME_FEATURES += ["limits", "pairs", "prizes", "loads", "open", "mixed_costs"]


def everyday_rules(rng, model):
    """Functions that each add one rule of the kinds that users mix, hard or soft."""
    visits, vans, lag = model.visits, model.vehicles, rng.choice([0, 1, 2.5, 6, 12])
    (a, b, c), (k, m), penalty = rng.sample(visits, 3), rng.sample(vans, 2), rng.choice([None, None, 4, 7.5])
    pairs = [(u, v) for u in visits for v in visits if u.index < v.index]

    def rule(make):
        return lambda: model.add(make(), penalty=penalty)

    def cost(make):
        return lambda: model.minimize(make())

    def trailers():
        for van in vans:
            trailer = model.add_bool(f"trailer {van.name}")
            model.add(van.count() <= 1 + 2 * trailer)
            model.minimize(3 * trailer)

    def longest():
        bound = model.add_variable("longest", 0, 200, 0.5)
        model.add([rng.choice([van.distance, van.duration]) <= bound for van in vans])
        model.minimize(bound)

    def shift_choice():
        late = model.add_bool("late")
        model.add([a.start >= 15 * late, b.end <= 18 + 30 * late])
        model.minimize(2 * late)

    def budgeted():
        extras = [model.add_variable(f"extra {van.name}", 0, 2) for van in vans]
        model.add([van.count() == 1 + extra for van, extra in zip(vans, extras)], penalty=5)
        model.add(hv.sum(extras) <= 2)

    return [
        rule(lambda: a.end + lag <= b.start),
        rule(lambda: abs(a.start - b.start) <= lag),
        rule(lambda: c.start - a.end <= lag),
        rule(lambda: (a.end <= c.start) | (c.end + lag <= a.start)),
        rule(lambda: hv.no_overlap([(v.start, v.end + 1) for v in (a, b, c)])),
        rule(lambda: hv.cumulative([(van.departure - 3, van.departure, 1) for van in vans], 1)),
        rule(lambda: [(a.vehicle == van).implies(a.start - van.departure <= lag + 5) for van in vans]),
        rule(lambda: [(u.vehicle == v.vehicle).implies(u.position < v.position) for u, v in pairs[::2]]),
        rule(lambda: [(u.vehicle == v.vehicle).implies(u.end + 1 <= v.start) for u, v in pairs[1::3]]),
        rule(lambda: [(u.vehicle != v.vehicle) | (abs(u.position - v.position) <= 2) for u, v in pairs]),
        rule(lambda: [(u.vehicle == v.vehicle).implies(u.start < v.start) for u, v in pairs[::3]]),
        rule(lambda: k.duration >= lag + 5),
        rule(lambda: hv.max(van.arrival for van in vans) - hv.min(a.start, b.start, k.departure + 9) <= lag + 25),
        rule(lambda: hv.max(a.end, c.position, m.arrival - 5) >= lag + 12),
        cost(lambda: hv.max(van.arrival for van in vans)),
        rule(lambda: k.arrival <= m.departure + 20),
        rule(lambda: hv.sum(v.start for v in visits) <= 18 * len(visits)),
        rule(lambda: [a.served == b.served, a.served | c.served]),
        rule(lambda: [hv.sum(van.count([v]) for v in visits * 3) <= 9 for van in vans]),
        cost(lambda: 0.5 * hv.sum(abs(v.start - 20) for v in visits)),
        cost(lambda: hv.sum(v.start for v in visits)),
        cost(lambda: hv.max([hv.max(0, v.end - 15) for v in visits] * 3)),
        cost(lambda: hv.sum(hv.max(0, van.duration - 10) for van in vans)),
        cost(lambda: hv.max(van.duration for van in vans) - hv.min(van.count() for van in vans)),
        cost(lambda: hv.max(van.distance for van in vans)),
        cost(lambda: b.start - a.end + 60),
        cost(lambda: a.vehicle.attr("length") * hv.max(0, a.start - lag) + hv.max(0, b.start - 9) ** 2),
        trailers,
        longest,
        shift_choice,
        budgeted,
    ]


def mixed_model(seed, size=4, vehicles=2, shift=60):
    """Features of time and everyday rules, mixed."""
    rng = random.Random(seed)
    model = random_model(seed, size, vehicles, rng.sample(TIME_FEATURES, rng.randint(1, 4)), shift)
    for add in rng.sample(everyday_rules(rng, model), rng.randint(1, 3)):
        add()
    return model


def annealer_of(model, normalise=False):
    problem = normalised(Problem(model)) if normalise else Problem(model)
    search = Annealer(Scope.whole(problem), Checkers(problem, "auto"), Observer())
    search.adopt({})
    return search


def awkward_model(seed):
    """Groups, rules, stations, traffic, breaks and wages together, with fractions that no decimal grid holds."""
    rng, model = random.Random(seed), hv.Model(rounding=random.Random(seed).choice([None, "round", "dimacs"]))

    def some(chance, value, default=None):
        return value if rng.random() < chance else default

    def awkward(low, high):
        return rng.choice([rng.randint(low, high), rng.randint(low * 22, high * 22) / 22, rng.uniform(low, high)])

    def place():
        return awkward(0, 12), awkward(0, 12)

    depot, size, end = model.add_depot("depot", *place()), rng.choice([3, 5, 8, 14, 25]), rng.choice([90, 200, None])
    for index in range(size):
        opens = awkward(0, 45)
        spans = rng.choice([[], [], [(opens, opens + 25)], [(opens / 2, opens / 2 + 6), (opens + 12, opens + 30)]])
        lateness = some(0.2, {"due": awkward(5, 40), "late_cost": rng.choice([1, 1 / 3])}, {})
        numbers = {"delivery": awkward(1, 4), "service": awkward(0, 4), "prize": some(0.1, awkward(5, 30))}
        model.add_visit(f"v{index}", *place(), windows=spans, **numbers, **lateness)
    free = rng.sample(model.visits, size)
    for _ in range(rng.randint(0, size // 3)):
        model.add_group([free.pop(), free.pop()]) if rng.random() < 0.7 else model.add_pair(free.pop(), free.pop(), 1)
    noon, wage = rng.choice([30, round(awkward(20, 40), 6)]), rng.choice([0, 0.2, 0.5, 25 / 60])
    breaks = some(0.5, [hv.Break(awkward(2, 6), [(noon, noon + rng.choice([0, 0, 1 / 3, 10]))])], [])
    breaks += some(0.3, [hv.Break(awkward(1, 4), name="rest", after_driving=awkward(12, 30))], [])
    for index in range(rng.randint(2, 2 + size // 4)):
        limits = {"capacity": awkward(10, 25), "max_duration": some(0.2, awkward(50, 90))}
        costs = {"time_cost": wage, "driving_cost": some(0.15, 1 / 7, 0), "speed": some(0.2, 0.9, 1)}
        model.add_vehicle(
            f"k{index}",
            depot,
            shift=(awkward(0, 5), end),
            breaks=breaks,
            attrs={"length": 4 + index / 3},
            **limits,
            **costs,
        )
    if rng.random() < 0.4:
        rates = {model.add_station(f"s{index}", *place(), service=1): rng.choice([6 / 22, 0.25]) for index in range(2)}
        model.add_path(
            "kWh", per_distance=-0.7, initial=21, lower=1, upper=21, refill=rates, refill_fully=rng.random() < 0.4
        )
    if rng.random() < 0.4:
        model.set_traffic([10, awkward(20, 35), 55], [0.6, 1, rng.choice([0.7, 2 / 3])])
    for add in rng.sample(everyday_rules(rng, model), rng.randint(0, 3)):
        add()
    return model
