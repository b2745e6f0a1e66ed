"""Split orders and stocks, against brute force and a plain recomputation."""

import math
import os
import random
import re

import amounts_oracle as oracle
import pytest
from generators import FEATURES, ROAD_FEATURES, random_model, town

import hybridvrp as hv
from hybridvrp.lowering.normalise.pipeline import normalised
from hybridvrp.model.problem import Problem

MODELS = int(os.environ.get("AMOUNT_MODELS", 30))
MAKERS = [oracle.split_model, oracle.stock_model]


@pytest.mark.parametrize("seed", range(MODELS))
@pytest.mark.parametrize("make", MAKERS)
def test_both_searches_find_the_least_cost_of_a_tiny_model(make, seed, caplog):
    model = make(seed)
    least = oracle.least_cost(model)
    proved, searched = model.solve(20, search="exact", workers=1), model.solve(iterations=4000, seed=seed)
    assert "did not pass" not in caplog.text
    if least == math.inf:
        assert not proved.complete and not searched.complete and proved.conflict is not None
        return
    assert (proved.status, searched.status) == ("optimal", "feasible")
    for result in (proved, searched):
        assert result.cost == pytest.approx(least)
        assert oracle.holding_cost(model, oracle.plan_of(result)) < math.inf


@pytest.mark.parametrize("seed", range(MODELS // 2))
@pytest.mark.parametrize("make", MAKERS)
def test_check_finds_the_cheapest_amounts_or_keeps_to_those_given(make, seed):
    model, rng = make(seed), random.Random(seed)
    choices = oracle.all_routes(model)
    for cost, routes in rng.sample(choices, min(8, len(choices))):
        verdict, least = model.check(routes), cost + oracle.least_holding(model, routes)
        assert verdict.valid == (least < math.inf) == (not verdict.violations)
        if verdict.valid:
            assert verdict.cost == pytest.approx(float(least))
            plan = oracle.plan_of(hv.Result.of(verdict))
            chosen = [
                (k, at)
                for k in plan
                for at, (p, _) in enumerate(plan[k])
                if getattr(p, "split", 0) or getattr(p, "delivers_to", 0)
            ]
            for vehicle, at in rng.sample(chosen, min(len(chosen), rng.choice([0, 1, 2]))):
                place, amount = plan[vehicle][at]
                plan[vehicle][at] = (
                    place,
                    amount
                    if place.delivers_to and place.delivery
                    else max(0, amount + rng.choice([-1, 1]) * oracle.step_of(model)),
                )
            given, held = model.check(plan), oracle.holding_cost(model, plan)
            assert given.valid == (held < math.inf) == (not given.violations)
            assert not given.valid or given.cost == pytest.approx(float(cost + held))


def _served(plan):
    return {visit: amount for stops in plan.values() for visit, amount in stops}


def _at_least_two(model):
    model.add([visit.served.implies(visit.amount >= 2) for visit in model.visits if visit.delivers_to])
    return lambda plan: all(amount >= 2 for visit, amount in _served(plan).items() if visit.delivers_to)


def _last_level(model):
    model.add(model.stocks[-1].periods[-1].level >= 2)
    return lambda plan: list(oracle.levels(model.stocks[-1], plan))[-1][1] >= 2


def _filled_up(model):
    visits = [visit for visit in model.visits if visit.delivers_to and visit.delivers_to.stock.upper]
    for period, visit in ((visit.delivers_to, visit) for visit in visits):
        model.add(visit.served.implies(period.level + period.stock.use[period.number] == period.stock.upper))

    def is_full(visit, plan):
        stock, number = visit.delivers_to.stock, visit.delivers_to.number
        return list(oracle.levels(stock, plan))[number][1] + oracle.exact(stock.use[number]) == stock.upper

    return lambda plan: all(is_full(visit, plan) for visit in visits if visit in _served(plan))


def _in_twos(model):
    for visit in (visit for visit in model.visits if visit.delivers_to):
        model.add(visit.amount == 2 * model.add_variable(f"twos for {visit.name}", 0, 3))
    return lambda plan: all(amount % 2 == 0 for visit, amount in _served(plan).items() if visit.delivers_to)


def _by_a_hook(model):
    visit = next(visit for visit in reversed(model.visits) if visit.delivers_to)
    model.add_cpsat(lambda cp, amount: cp.add(amount == 0), [visit.amount])
    return lambda plan: not _served(plan).get(visit)


@pytest.mark.parametrize("seed", range(MODELS // 3))
@pytest.mark.parametrize("rule", [_at_least_two, _last_level, _filled_up, _in_twos, _by_a_hook])
def test_rules_on_amounts_and_levels_are_kept_at_the_least_cost(rule, seed, monkeypatch, caplog):
    monkeypatch.setenv("HYBRIDVRP_DEBUG", str(int(seed == 1)))
    model = oracle.stock_model(seed)
    for stock in model.stocks * (oracle.step_of(model) < 1):
        stock.holding_cost = 0  # The oracle tries only halves.
    keeps = rule(model)
    least, result = oracle.least_cost(model, keeps), model.solve(iterations=100 if seed == 1 else 1500, seed=seed)
    assert "did not pass" not in caplog.text
    assert result.complete == (least < math.inf)
    if result.complete:
        assert keeps(oracle.plan_of(result)) and (seed == 1 or result.cost == pytest.approx(least))


def with_amounts(seed):
    """A random model of the other features, in which some visits are split and some fill a stock."""
    rng = random.Random(seed)
    features = ["loads", *rng.sample(FEATURES + ROAD_FEATURES * (seed % 4 == 0), rng.randint(1, 6))]
    model = random_model(
        seed, 8, 5, [name for name in features if name != "backhauls" or "stations" not in features], 120
    )
    bound = {v for p in model.pairs for v in (p.pickup, p.delivery)} | {v for g in model.groups for v in g.visits}
    tank = (
        model.add_stock("tank", initial=0.5, upper=2, use=[0.3, 0.4], holding_cost=rng.choice([0, 1.5]))
        if seed % 2
        else None
    )
    yard = (
        model.add_stock("yard", initial=rng.choice([1, 9]), holding_cost=rng.choice([0, 3])) if seed % 3 == 0 else None
    )
    for visit in (visit for visit in model.visits if visit not in bound):
        if tank and rng.random() < 0.4:
            visit.delivers_to, visit.delivery[0] = rng.choice(tank.periods), 0
        elif (visit.delivery.get(0) or not any(visit.delivery.values())) and rng.random() < 0.7:
            visit.split, visit.delivery[0] = True, round(visit.delivery.get(0, 0) * 2, 1) or 0.7
    for vehicle in model.vehicles[:3] if yard else ():
        vehicle.loads_from = yard[0]
    if seed % 5 == 0:
        first, second = rng.sample(model.visits, 2)
        model.add(first.start <= second.start, penalty=5)
        model.minimize(hv.max(visit.end for visit in model.visits) / 4 + model.visits[0].load)
    return model


@pytest.mark.parametrize("seed", range(MODELS * 2))
def test_amounts_mix_with_the_other_features(seed, caplog):
    model = with_amounts(seed)
    result = model.solve(
        iterations=30 if seed % 7 == 0 else 400, seed=seed, checker="cpsat" if seed % 7 == 0 else "auto"
    )
    assert "did not pass" not in caplog.text
    if result.routes:
        assert oracle.holding_cost(model, oracle.plan_of(result)) < math.inf
        verdict = model.check(result)
        assert verdict.sound and verdict.cost == pytest.approx(result.cost)


def shop_model(**visit):
    model = hv.Model()
    model.add_depot("depot", 0, 0)
    vans = [model.add_vehicle(f"van {k}", capacity=10) for k in range(3)]
    return model, vans, model.add_visit("shop", 3, 4, **{"delivery": 25, "split": True, **visit})


def test_an_order_larger_than_any_vehicle_takes_reloads():
    model = hv.Model()
    depot = model.add_depot("depot", 0, 0)
    model.add_vehicle("van", capacity={"kg": 100, "pallets": 3}, reloads=[depot])
    model.add_visit("site", 3, 4, delivery={"kg": 950, "pallets": 38}, split=True)
    (route,) = model.solve(iterations=50).routes
    parts = [stop for stop in route.stops if stop.amount]
    assert (route.cost, len(parts), sum(stop.amount for stop in parts)) == (130, 13, 950)
    assert all(stop.delivered == pytest.approx((stop.amount, stop.amount / 25)) for stop in parts)


def test_a_rule_on_a_split_visit_holds_for_each_part():
    model, vans, shop = shop_model(service=2)
    other = model.add_visit("other", 0, 4, service=1)
    model.add(other.end <= shop.start)
    model.add(hv.no_overlap([(shop.start, shop.end)]))
    model.minimize(hv.max(shop.end, other.end) + shop.start / 10 + vans[0].count([shop]))
    result = model.solve(iterations=500)
    assert sorted(stop.start for route in result.routes for stop in route.stops if stop.place is shop) == [5, 7, 9]
    assert result.cost == pytest.approx(10 + 10 + 12 + 11 + (5 + 7 + 9) / 10 + 1)
    assert (result.value(shop.amount), result.value(hv.max(shop.end, other.end))) == (25, 11)
    with pytest.raises(hv.InputError, match="'shop' is served in 3 parts"):
        result.value(shop.start)


def test_check_takes_a_plan_with_more_parts_than_a_search_would_make():
    model, _, shop = shop_model(delivery=30, max_parts=20)
    vans = [model.add_vehicle(k, capacity=100) for k in range(60)]
    for index in range(3):
        model.add_visit(index, 1, 1, delivery=1, split=True, required=False)
    assert model.check({van: [(shop, 2)] for van in vans[:15]}).cost == 150
    (violation,) = model.check({van: [shop] for van in vans[:21]}).violations
    assert "shop has at most 20 parts" in violation.message


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"van 0": [("shop", 11)], "van 1": ["shop"], "van 2": ["shop"]}, "exceeds its capacity by 1"),
        ({"van 0": [("shop", 10)], "van 1": [("shop", 10)]}, "add up to its order.* is broken by 5"),
        ({"van 0": ["shop"], "van 1": ["shop"]}, "add up to its order.* is broken by 5"),
        ({"van 0": [("shop", 2)], "van 1": ["shop"], "van 2": ["shop"]}, "gets 2, but must get at least 4"),
        ({"van 0": ["shop", "shop"], "van 1": ["shop"], "van 2": ["shop"]}, "twice on one trip"),
    ],
)
def test_a_verdict_says_what_is_wrong_with_the_amounts(plan, message):
    assert re.search(message, str(shop_model(min_part=4)[0].check(plan).violations[0]))


def test_an_order_that_cannot_be_served_is_left_out_whole():
    model, _, shop = shop_model(max_parts=2)
    model.add_visit("kiosk", 1, 1, delivery=15, split=True)
    result = model.solve(iterations=100)
    assert result.reasons == {shop: "the vehicles that may serve it hold 20 in 2 parts, and it has 25"}
    assert (result.status, len(result.routes)) == ("partial", 2)


def inventory(seed, shops, days, wording="stocks", capacity=None):
    rng, model = random.Random(seed), hv.Model(rounding="round")
    model.add_depot("depot", 50, 50)
    uses = [rng.randint(10, 60) for _ in range(shops)]
    places, capacity = [(rng.randrange(100), rng.randrange(100)) for _ in uses], capacity or sum(uses) * 3 // 4
    if wording == "stocks":
        plant = model.add_stock("plant", initial=2 * sum(uses), use=[-sum(uses)] * days, holding_cost=0.02)
        tanks = [
            model.add_stock(f"tank {at}", initial=use, upper=3 * use, use=[use] * days, holding_cost=0.01 * (at % 4))
            for at, use in enumerate(uses)
        ]
        for day in range(days):
            vans = [model.add_vehicle(f"{k} on {day}", capacity=capacity, loads_from=plant[day]) for k in range(2)]
            for at, tank in enumerate(tanks):
                model.add_visit(f"{at} on {day}", *places[at], delivers_to=tank[day], vehicles=vans, required=False)
        return model
    plant, levels = 2 * sum(uses), list(uses)
    for day in range(days):
        vans, calls = [model.add_vehicle(f"{k} on {day}") for k in range(2)], {}
        for at, use in enumerate(uses):
            call = model.add_visit(f"{at} on {day}", *places[at], vehicles=vans, required=False)
            calls[call] = amount = model.add_variable(f"to {at} on {day}", 0, 3 * use)
            plant, levels[at] = plant + use - amount, levels[at] + amount - use
            links = {
                "or": call.served | (amount == 0),
                "big-M": amount <= 999 * call.served,
                "implies": (amount > 0).implies(call.served),
            }
            model.add([links[wording], (levels[at] >= 0) & (levels[at] <= 2 * use)])
            model.minimize(0.01 * (at % 4) * levels[at])
        model.add([hv.sum(van.count([call]) * amount for call, amount in calls.items()) <= capacity for van in vans])
        model.add(plant >= 0)
        model.minimize(0.02 * plant)
    return model


@pytest.mark.parametrize("wording", ["or", "big-M", "implies"])
def test_stocks_that_are_written_with_variables_become_the_same_flow(wording, caplog):
    stated, worded = (inventory(1, 6, 4, own) for own in ("stocks", wording))
    reworded = normalised(Problem(worded))
    assert (len(reworded.flow.stocks), len(reworded.flow.sources), reworded.rules) == (7, 8, [])
    results = [model.solve(iterations=20_000) for model in (stated, worded)]
    assert results[1].cost == pytest.approx(results[0].cost) and "did not pass" not in caplog.text
    assert stated.check(results[1].plan).cost == pytest.approx(results[1].cost)


def test_the_amounts_of_a_result_are_the_cheapest_for_its_routes():
    model = inventory(2, 20, 6)
    result = model.solve(iterations=100)
    assert result.complete and result.cost == pytest.approx(model.check(result.plan).cost)
    plan = oracle.plan_of(result)
    assert result.levels == {stock: [left for _, left in oracle.levels(stock, plan)] for stock in model.stocks}
    assert result.value(model.stocks[3][2].level) == result.levels[model.stocks[3]][2]


def test_a_long_horizon_is_planned_and_can_be_resumed():
    model = inventory(3, 8, 30)
    first = model.solve(iterations=300, workers=2)
    assert first.complete and oracle.holding_cost(model, oracle.plan_of(first)) < math.inf
    for initial in (first, first.plan):
        assert model.solve(iterations=300, initial=initial).cost <= first.cost


@pytest.mark.parametrize(
    ("shops", "capacity", "message"),
    [
        (3, 5, r"stock tank \d has at least 0 left in period 1.*missed by"),
        (6, 60, r"stock tank \d has at least 0 left in period \d"),
    ],
)
def test_a_conflict_names_the_stock_and_the_period(shops, capacity, message):
    result = inventory(1, shops, 4, capacity=capacity).solve(iterations=100)
    assert result.status == "infeasible" and re.search(message, str(result.conflict))


def test_production_that_nobody_collects_overflows():
    model = shop_model()[0]
    model.add_stock("silo", upper=10, use=[-6] * 3)
    assert (
        str(model.solve(iterations=10).conflict) == "no plan keeps 'stock silo holds at most 10 in period 2': "
        "whatever the vehicles carry, these bounds are missed by 2"
    )


@pytest.mark.parametrize("spread", [40, 90])
def test_groups_of_routes_share_the_orders_between_them(spread, caplog):
    model = town(1, 600, 620, windows=False)
    for visit in model.visits:
        visit.split, visit.delivery = True, {0: 40 + visit.index % spread}
    first, result = (model.solve(iterations=count, workers=2) for count in (0, 15_000))
    assert result.complete and result.cost < first.cost and "did not pass" not in caplog.text
    assert oracle.holding_cost(model, oracle.plan_of(result)) == 0


def _many_at_once(model, vans, shop):
    others = [model.add_visit(index, 1, 1, delivery=5, split=True) for index in range(8)]
    model.add(hv.sum(visit.start for visit in others) <= 99, name="soon")
    model.solve(iterations=1)


BAD = {
    "initial is 12, above upper, 10": lambda model, vans, shop: model.add_stock("s", initial=12, upper=10),
    "lower is 12, above upper": lambda model, vans, shop: model.add_stock("s", lower=12, upper=10),
    r"use\[1\] must be a number": lambda model, vans, shop: model.add_stock("s", use=[1, None]),
    "use must be a list with a number for each": lambda model, vans, shop: model.add_stock("s", use=[]),
    "holding_cost must not be negative": lambda model, vans, shop: model.add_stock("s", holding_cost=-1),
    "already a stock called 's'": lambda model, vans, shop: [model.add_stock("s") for _ in range(2)],
    "has no period 2: they are 0 to 1": lambda model, vans, shop: model.add_stock("s", use=[1, 1])[2],
    "has no period -1": lambda model, vans, shop: model.add_stock("s", use=[1, 1])[-1],
    "'s' has 2 periods: name one": lambda model, vans, shop: model.add_vehicle(
        "k", loads_from=model.add_stock("s", use=[1, 1])
    ),
    "belongs to another model": lambda model, vans, shop: model.add_visit("v", delivers_to=hv.Model().add_stock("s")),
    "is not a stock": lambda model, vans, shop: model.add_visit("v", delivers_to=shop),
    "no load called 'kg'": lambda model, vans, shop: (model.add_stock("s", dimension="kg"), model.solve()),
    "need split=True": lambda model, vans, shop: model.add_visit("v", max_parts=2),
    "max_parts must be a whole number from 1": lambda model, vans, shop: model.add_visit("v", split=True, max_parts=0),
    "both split and delivers_to": lambda model, vans, shop: model.add_visit(
        "v", split=True, delivers_to=model.add_stock("s")
    ),
    "pair 'v to shop': 'shop' cannot be in it with split": lambda model, vans, shop: model.add_pair(
        model.add_visit("v"), shop
    ),
    "'shop' cannot be in it with split": lambda model, vans, shop: model.add_group([shop]),
    "native checker cannot decide split orders": lambda model, vans, shop: model.solve(checker="native"),
    "'tabu' cannot handle split orders": lambda model, vans, shop: model.solve(search="tabu"),
    "not supported with split orders": lambda model, vans, shop: model.replan({}, now=5),
    "go in steps of 1": lambda model, vans, shop: model.check({vans[0]: [(shop, 2.5)]}),
    "fixed at 3": lambda model, vans, shop: model.check({vans[0]: [(model.add_visit("v", 0, 0, delivery=3), 2)]}),
    "rule 'soon': it reads 8 split visits at once": _many_at_once,
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_and_unsupported_combinations_are_refused_by_name(message):
    with pytest.raises(hv.InputError, match=message):
        BAD[message](*shop_model())
