"""Moves of whole stretches, the bounds on order and on levels that guide them, and the chains on a tour."""

import math
import random
from itertools import accumulate, combinations, pairwise, permutations

import numpy as np
import pytest
from generators import annealer_of

import hybridvrp as hv
from hybridvrp.engine.features.feature import FastPath
from hybridvrp.model.numbers import UNLIMITED
from hybridvrp.search.lns.stretches import move_stretches
from hybridvrp.search.tours.chains import kick_and_descend
from hybridvrp.search.tours.shortening import best_route, tour_of


def one_van(seed, size, end="depot", **visit):
    rng, model = random.Random(seed), hv.Model(rounding="round")
    depot = model.add_depot("depot", 0, 0)
    model.add_vehicle("van", depot, model.add_depot("yard", 90, 40) if end == "yard" else depot)
    for at in range(size):
        model.add_visit(at, rng.randint(-100, 100), rng.randint(-100, 100), **visit)
    return rng, model


def length(model, order):
    van = model.vehicles[0]
    places = [van.start, *(model.visits[at] for at in order), van.end]
    return sum(int(math.dist((a.x, a.y), (b.x, b.y)) + 0.5) for a, b in pairwise(places))


def order_of(result):
    return [visit.index for visit in result.routes[0].visits]


def hidden_walk(rng, size, room):
    """Amounts that keep a van between empty and full if it takes them in this order, from half full."""
    levels = [room // 2, *(rng.choice([0, 1, room - 1, room, rng.randint(0, room)]) for _ in range(size))]
    return [after - before for before, after in pairwise(levels)]


def bikes(model, wording, amounts, room):
    per_visit = dict(zip(model.visits, amounts))
    if wording == "bounds":
        model.add_path("bikes", per_visit=per_visit, initial=room / 2, lower=0, upper=room)
        return
    path = model.add_path("bikes", per_visit=per_visit)
    levels = [path[visit] for visit in model.visits]
    if wording == "spread":
        model.add(hv.max(0, *levels) - hv.min(0, *levels) <= room)
    elif wording == "scaled":
        model.add([rule for level in levels for rule in (3 * level <= 1.5 * room, room / 2 + level >= 0)])
    else:
        first = model.add_variable("first", 0, room, step=room / 10)
        model.add([rule for level in levels for rule in (first + level >= 0, first + level <= room)])


def keeps_bounds(wording, amounts, order, room):
    levels = [0, *accumulate(amounts[at] for at in order)]
    if wording in ("bounds", "scaled"):
        return max(map(abs, levels)) <= room / 2
    return max(levels) - min(levels) <= room


WORDINGS = ["bounds", "spread", "scaled", "variable"]


@pytest.mark.parametrize("unit", [1, 0.25, 10**6])
@pytest.mark.parametrize("wording", WORDINGS)
def test_a_level_between_bounds_gets_a_valid_tour_in_any_wording(wording, unit):
    rng, model = one_van(1, 50)
    amounts = [amount * unit for amount in hidden_walk(rng, 50, 10)]
    bikes(model, wording, amounts, 10 * unit)
    result = model.solve(iterations=300, workers=1)
    assert result.complete and keeps_bounds(wording, amounts, order_of(result), 10 * unit)
    assert result.cost == length(model, order_of(result)) < 0.6 * length(model, range(50))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wording", WORDINGS)
def test_the_bounds_that_are_found_allow_just_the_valid_orders(wording, seed):
    rng, model = one_van(seed, 6)
    bikes(model, wording, amounts := hidden_walk(rng, 6, 10), 10)
    levels = annealer_of(model, normalise=True).rules.levels
    (quantity,), (bounds,) = levels.quantities, levels.bounds
    for order in permutations(range(6)):
        values = np.cumsum([amounts[at] for at in order]) + 5 * (wording == "bounds")
        own = bounds[list(order)]
        within = (own.lower <= values).all() and (values <= own.upper).all() and np.ptp(values) <= quantity.spread
        assert within == keeps_bounds(wording, amounts, order, 10)


def test_a_rule_on_some_levels_bounds_no_others():
    _, model = one_van(1, 5)
    path = model.add_path("bikes", per_visit=dict.fromkeys(model.visits, 1))
    first, second, third = (path[visit] for visit in model.visits[:3])
    model.add([hv.max(first, second) - hv.min(first, second) <= 2, (third <= 2) | (third >= 4)])
    levels = annealer_of(model, normalise=True).rules.levels
    assert (levels.quantities.spread == UNLIMITED).all() and (levels.bounds.own_upper == UNLIMITED).all()


@pytest.mark.parametrize("seed", range(12))
def test_the_moves_cost_what_they_foresee_and_keep_the_order_of_visits(seed):
    rng, model = one_van(seed, 25, end=["depot", "yard"][seed % 2])
    places = len(model.visits) + len(model.depots)
    if seed % 3 == 0:
        model.set_travel([[rng.randint(1, 99) * (a != b) for b in range(places)] for a in range(places)])
    hard, soft = (rng.sample(list(combinations(model.visits, 2)), 15) for _ in range(2))
    if seed % 4 == 1:
        hard, soft = [model.visits[at : at + 2] for at in range(0, 10, 2)], []
        for pickup, delivery in hard:
            model.add_pair(pickup, delivery, 1)
    else:
        model.add([first.position < second.position for first, second in hard])
    for first, second in soft:
        model.add(second.position < first.position, penalty=rng.randint(1, 50))
    search = annealer_of(model)
    search.restore({0: tuple(range(25))})
    before = model.check({"van": model.visits}).cost
    search.go_on()
    assert move_stretches(search.inst, search.plan, search.rules, search.state, 0, 20.0)
    order = search.route(0)
    assert sorted(order) == list(range(25)) != list(order)
    assert all(order.index(first.index) < order.index(second.index) for first, second in hard)
    after = model.check({"van": [model.visits[at] for at in order]}).cost
    assert search.state.exchange.foreseen == (after - before) * search.scope.problem.cost_scale


@pytest.mark.parametrize("by_times", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_precedences_on_one_route_are_tables_and_give_the_best_order(seed, by_times):
    rng, model = one_van(seed, 7)
    pairs = rng.sample(list(combinations(range(7), 2)), 8)
    for first, second in ((model.visits[a], model.visits[b]) for a, b in pairs):
        model.add(first.end <= second.start if by_times else first.position < second.position)
    search = annealer_of(model)
    search.run(400, 0.5)
    valid = (order for order in permutations(range(7)) if all(order.index(a) < order.index(b) for a, b in pairs))
    assert len(search.rules.programs) == 0 and search.best_rank().cost == min(length(model, own) for own in valid)


def test_times_do_not_tell_the_order_of_visits_at_one_place():
    _, model = one_van(1, 3)
    first, twin = model.visits[0], model.add_visit("twin", model.visits[0].x, model.visits[0].y)
    model.add([first.end <= twin.start, twin.end <= first.start])
    search = annealer_of(model)
    search.run(200, 0.5)
    assert search.best_rank().missing == 0


@pytest.mark.parametrize("end", ["depot", "yard"])
@pytest.mark.parametrize("seed", range(5))
def test_a_tour_knows_its_length_through_kicks_that_are_kept_and_undone(seed, end):
    _, model = one_van(seed, 21 + 20 * seed, end)
    search = annealer_of(model)
    search.restore({0: (first := tuple(range(len(model.visits))))})
    tour = tour_of(search, 0)
    for count in (1, 7, 50):
        kick_and_descend(search.inst, tour, count, 30.0)
        order = best_route(search, tour)
        assert sorted(order) == list(first) and tour.best_length <= tour.length
        assert length(model, order) - length(model, first) == tour.best_length < 0


def test_the_shortest_tour_of_a_grid_is_found():
    """With an even side, a tour can keep to the lines of the grid."""
    model, points = hv.Model(), [(10 * x, 10 * y) for x in range(20) for y in range(20)]
    random.Random(1).shuffle(points)
    model.add_depot("depot", *points.pop())
    model.add_vehicle("drill")
    for at, point in enumerate(points):
        model.add_visit(at, *point)
    result = model.solve(iterations=2000, workers=1)
    assert result.cost == 4000 and result.stats.iterations == pytest.approx(2000, rel=0.02)


@pytest.mark.parametrize(
    ("visit", "rule", "is_tour"),
    [
        ({}, lambda model: None, True),
        ({"delivery": 1}, lambda model: model.minimize(model.vehicles[0].distance), True),
        ({"pickup": 1}, lambda model: None, False),
        ({"windows": [(0, 5000)]}, lambda model: None, False),
        ({}, lambda model: model.add(model.visits[0].position <= 3), False),
        ({}, lambda model: model.add(model.visits[0].position < model.visits[1].position), False),
        ({}, lambda model: model.add_pair(*model.visits[:2], 1), False),
        ({}, lambda model: model.minimize(model.visits[0].start), False),
    ],
)
def test_a_route_is_a_tour_only_if_nothing_but_its_length_counts(visit, rule, is_tour):
    _, model = one_van(1, 30, **visit)
    rule(model)
    assert (FastPath.TOURS in annealer_of(model).fast_paths) == is_tour


def test_long_routes_of_several_vehicles_end_as_tours_without_a_crossing_to_undo():
    rng, model = random.Random(1), hv.Model(rounding="round")
    model.add_depot("depot", 500, 500)
    for van in range(2):
        model.add_vehicle(van, capacity=210)
    for at in range(400):
        model.add_visit(at, rng.randint(0, 1000), rng.randint(0, 1000), delivery=1)
    for route in model.solve(iterations=3000, workers=1).routes:
        points = [(500, 500), *((visit.x, visit.y) for visit in route.visits), (500, 500)]
        for (a, b), (c, d) in combinations(pairwise(points), 2):
            assert math.dist(a, b) + math.dist(c, d) < math.dist(a, c) + math.dist(b, d) + 2
