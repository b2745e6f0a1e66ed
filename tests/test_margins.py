"""Time in hand before windows close."""

import math
import random
from itertools import permutations

import pytest
from generators import random_model
from road_oracle import replay

import hybridvrp as hv


def day(seed, **settings):
    dice, model = random.Random(seed), hv.Model(**settings)
    model.add_vehicle("van", model.add_depot("depot", 0, 0), shift=(0, 600))
    for name in "abcde":
        opens = dice.randrange(40, 200)
        window = opens, opens + dice.choice([0, 5, 60, 90, 200])
        model.add_visit(name, dice.randrange(20), dice.randrange(20), service=5, windows=[window])
    model.set_travel([[round(math.dist((a.x, a.y), (b.x, b.y))) for b in model.places] for a in model.places])
    return model


def earliest(order):
    """The length of a route, and the time in hand at each stop if it never waits by choice."""
    at, time, length, in_hand = (0, 0), 0, 0, []
    for visit in order:
        leg, ((opens, closes),) = round(math.dist(at, at := (visit.x, visit.y))), visit.windows
        in_hand.append(closes - time - leg)
        time, length = max(opens, time + leg) + visit.service, length + leg
    return length + round(math.hypot(*at)), in_hand


@pytest.mark.parametrize("seed", range(20))
def test_the_best_plan_with_a_margin_is_found(seed):
    model = day(seed, margin=12)
    costs = [length for length, in_hand in map(earliest, permutations(model.visits)) if min(in_hand) >= 12]
    result = model.solve(iterations=1000)
    assert result.complete == bool(costs)
    assert all(route.tightest.margin >= 12 for route in result.routes) and (not costs or result.cost == min(costs))


@pytest.mark.parametrize("seed", range(20))
def test_every_stop_has_the_soft_margin_or_all_that_it_can_have(seed):
    plain, result = (day(seed, soft_margin=margin).solve(iterations=500) for margin in (0, 10))
    (route,) = result.routes
    assert result.cost == plain.cost == replay(route)
    assert all(stop.margin >= min(10, most) for stop, most in zip(route.stops, earliest(route.visits)[1]))


@pytest.mark.parametrize("seed", range(40))
def test_a_soft_margin_keeps_the_cost_and_the_rules(seed):
    model = random_model(seed)
    model.soft_margin = 10
    result = model.solve(iterations=200)
    if result.verdict is not None:
        reading, rules = result.reading, result.reading.problem.rules
        assert reading.cost(reading.routes, rules) + reading.missed_prizes == result.verdict.scaled_cost
        assert all(rule.holds(reading) for rule in rules)


def bakery_and_canteen(**van):
    model = hv.Model(soft_margin=10)
    model.add_vehicle("van", model.add_depot("depot", 0, 0), **van)
    model.add_visit("bakery", 10, 0, windows=[(0, 100)]), model.add_visit("canteen", 20, 0, windows=[(200, 300)])
    return model


@pytest.mark.parametrize(("van", "start"), [({}, 90), ({"time_cost": 1}, 100), ({"max_duration": 134}, 96)])
def test_time_in_hand_is_taken_only_where_it_is_free(van, start):
    assert bakery_and_canteen(**van).solve(iterations=50).routes[0].stops[0].start == start


def test_routes_that_a_rule_ties_together_leave_earlier_together():
    model = bakery_and_canteen()
    helper = model.add_visit("helper", 0, 10, vehicles=[model.add_vehicle("car")])
    model.add(helper.start == model.visit("bakery").start)
    assert model.solve(iterations=200).value(helper.start) == 90


@pytest.mark.parametrize("seed", range(1, 5))
def test_of_two_directions_the_one_with_time_in_hand_is_taken(seed):
    model = hv.Model(soft_margin=10)
    model.add_vehicle("van", model.add_depot("depot", 0, 0))
    model.add_visit("any time", 0, 30), model.add_visit("urgent", 40, 0, windows=[(0, 82)])
    result = model.solve(iterations=50, seed=seed, initial={"van": ["any time", "urgent"]})
    assert result.routes[0].tightest.margin == 42


def test_tables_keep_ten_minutes_and_a_saved_model_its_margins(read):
    orders = "id,lat,lon,service,window\nbakery,52.05,5,10,07:30-10:00\ncanteen,52.06,5,10,12:00-16:00\n"
    for margin, start in [(None, 590), (25, 565)]:
        hv.write(read(orders, depot="52,5", vehicles=1, shift="07:00-17:00", margin=margin), "day.json")
        assert hv.read("day.json").solve(iterations=50).routes[0].stops[0].start == start
