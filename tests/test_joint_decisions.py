"""Decisions that hang together: facilities, prizes under a limit, modes, companions and chains of visits."""

import math
import random
from itertools import combinations, pairwise, permutations

import pytest
from generators import FEATURES, annealer_of, random_model

import hybridvrp as hv
from hybridvrp.lowering.normalise.pipeline import normalised
from hybridvrp.lowering.passes import lower
from hybridvrp.lowering.recognise.facilities import find_facilities
from hybridvrp.model.problem import Problem
from hybridvrp.model.scope import Scope

SITES, SHOPS = 7, 36
RENTS = ["any", "count", "variable", "big-M", "visits"]


def depots(seed, wording):
    """Each van serves one shop, so a choice of sites costs its rents and the ways to the nearest."""
    rng, model = random.Random(seed), hv.Model(rounding="round")
    shops = [model.add_visit(at, rng.randint(0, 100), rng.randint(0, 100), delivery=1) for at in range(SHOPS)]
    rents = [rng.randint(250, 500) for _ in range(SITES)]
    for site, rent in enumerate(rents):
        depot = model.add_depot(f"site {site}", rng.randint(0, 100), rng.randint(0, 100))
        vans = [model.add_vehicle(f"{site}.{k}", depot, capacity=1, attrs={"site": site}) for k in range(SHOPS)]
        if wording in ("variable", "big-M"):
            rented = model.add_variable(f"rented {site}", 0, 1)
            alone = [van.used.implies(rented == 1) for van in vans]
            model.add(alone if wording == "variable" else hv.sum(van.used for van in vans) <= SHOPS * rented)
        elif wording == "visits":
            rented = hv.any(shop.vehicle.attr("site") == site for shop in shops)
        else:
            rented = hv.any(van.used for van in vans) if wording == "any" else hv.sum(van.used for van in vans) >= 1
        model.minimize(rent * rented)
    return model, rents


def least_cost(model, rents):
    def way(site, shop):
        return 2 * int(math.dist((model.depots[site].x, model.depots[site].y), (shop.x, shop.y)) + 0.5)

    choices = (own for count in range(1, SITES + 1) for own in combinations(range(SITES), count))
    return min(sum(rents[s] for s in own) + sum(min(way(s, v) for s in own) for v in model.visits) for own in choices)


def facilities_of(model):
    return find_facilities(normalised(Problem(model)))


@pytest.mark.parametrize(("seed", "wording"), list(enumerate(RENTS)))
def test_the_best_depots_are_chosen_in_any_wording(seed, wording):
    model, rents = depots(seed, wording)
    sets = sorted(sorted(facility.vehicles) for facility in facilities_of(model))
    assert sets == [list(range(site * SHOPS, (site + 1) * SHOPS)) for site in range(SITES)]
    assert model.solve(iterations=12_000, workers=1 + seed % 2).cost == least_cost(model, rents)


def test_the_choice_of_depots_repeats_under_a_count_of_iterations():
    model, _ = depots(1, "any")
    first, again = (model.solve(iterations=1500, workers=2, seed=5) for _ in range(2))
    assert [route.visits for route in first.routes] == [route.visits for route in again.routes]


def test_a_limit_on_a_depot_or_a_cost_on_the_whole_fleet_makes_no_facility():
    model, _ = depots(1, "any")
    plain = hv.Model()
    shops = [plain.add_visit(shop.name, shop.x, shop.y) for shop in model.visits]
    for site in range(3):
        depot = plain.add_depot(f"site {site}", 10 * site, 0)
        vans = [plain.add_vehicle(f"{site}.{k}", depot) for k in range(3)]
        plain.add(hv.sum(van.count(shops) for van in vans) <= 20)
    plain.minimize(hv.max(van.count(shops) for van in plain.vehicles))
    assert not facilities_of(plain)


def test_a_vehicle_that_depends_on_an_optional_visit_is_a_facility_with_it():
    rng, model, expected = random.Random(1), hv.Model(), []
    towing = model.add_vehicle("towing", model.add_depot("dairy", 0, 0))
    for at in range(4):
        stop = model.add_visit(f"parking {at}", 30 * at, 50, vehicles=[towing], required=False)
        truck = model.add_vehicle(f"truck {at}", model.add_depot(f"lay-by {at}", 30 * at, 50), skills=["farm"])
        model.add(truck.used.implies(stop.served))
        expected.append(({truck.index}, {stop.index}))
    for at in range(20):
        model.add_visit(at, rng.randint(0, 100), rng.randint(40, 60), skills=["farm"])
    assert facilities_of(model) == expected and model.solve(iterations=2000, workers=1).complete


@pytest.mark.parametrize("seed", range(3))
def test_a_depot_is_opened_for_prizes_that_only_together_pay_its_rent(seed):
    """The nearest shop of each depot closes before anyone can be there."""
    rng, model = random.Random(seed), hv.Model(rounding="round")
    for site, rent in enumerate([200, 2000, 200]):
        depot = model.add_depot(f"site {site}", 1000 * site, 0)
        vans = [model.add_vehicle(f"{site}.{k}", depot, skills=[f"{site}"]) for k in range(2)]
        model.minimize(rent * hv.any(van.used for van in vans))
        model.add_visit(f"{site} shut", depot.x + 1, 0, windows=[(0, 0.5)], prize=1, skills=[f"{site}"])
        for at in range(12):
            x, y = depot.x + rng.randint(3, 9), rng.randint(3, 9)
            model.add_visit(f"{site}.{at}", x, y, prize=50, skills=[f"{site}"])
    routes = model.solve(iterations=3000, workers=1).routes
    assert {route.vehicle.start.name for route in routes} == {"site 0", "site 2"}


@pytest.mark.parametrize("seed", range(40))
def test_facilities_mix_with_every_feature(seed, caplog):
    model = random_model(seed, 12, 4, FEATURES[seed % 4 :: 4], shift=150)
    for vans in (model.vehicles[:2], model.vehicles[2:]):
        model.minimize(30 * hv.any(van.used for van in vans))
    assert len(facilities_of(model)) == 2
    result = model.solve(iterations=400, seed=seed, workers=1)
    assert result.routes and "did not pass" not in caplog.text


def orienteering(seed, size, limit, as_rules=False, **vehicle):
    rng, model = random.Random(seed), hv.Model(rounding="round")
    model.add_depot("start", 25, 25)
    model.add_vehicle("runner", max_distance=limit, **vehicle)
    prizes = [rng.randint(1, 30) for _ in range(size)]
    for at, prize in enumerate(prizes):
        x, y = rng.randint(0, 50), rng.randint(0, 50)
        visit = model.add_visit(at, x, y, prize=prize * (not as_rules), required=False)
        if as_rules:
            model.minimize(prize * ~visit.served)
    return model, prizes


def least_lost(model, prizes, limit, rate):
    """By dynamic programming over the sets of visits, within the limit."""
    points = [(visit.x, visit.y) for visit in model.visits] + [(25, 25)]
    legs = [[int(math.dist(a, b) + 0.5) for b in points] for a in points]
    ways, least = {(frozenset(), -1): 0}, math.inf
    while ways:
        longer = {}
        for (seen, last), length in ways.items():
            if length + legs[last][-1] <= limit:
                least = min(least, sum(prizes) - sum(prizes[at] for at in seen) + rate * (length + legs[last][-1]))
            for at in set(range(len(prizes))) - seen:
                if (new := length + legs[last][at]) < longer.get((seen | {at}, at), limit + 1):
                    longer[seen | {at}, at] = new
        ways = longer
    return least


@pytest.mark.parametrize(("rate", "as_rules"), [(0, False), (0, True), (0.01, False), (1, False)])
@pytest.mark.parametrize("seed", range(3))
def test_the_shadow_price_leaves_the_true_optimum(seed, rate, as_rules):
    model, prizes = orienteering(seed, 13, 90, as_rules, distance_cost=rate)
    assert model.solve(iterations=3000, workers=1).cost == pytest.approx(least_lost(model, prizes, 90, rate))


@pytest.mark.parametrize("as_rules", [False, True])
def test_length_has_a_shadow_price_only_while_a_limit_keeps_prizes_out(as_rules):
    def shadows(limit):
        search = annealer_of(orienteering(1, 40, limit, as_rules, distance_cost=0.01)[0])
        return [search.run(300, temperature) and search.penalties.shadow for temperature in (1, 1, 1, 0.03)][-2:]

    (hot, cold), (unlimited, _) = shadows(80), shadows(5000)
    assert hot > 0 == cold == unlimited


@pytest.mark.parametrize("seed", range(4))
def test_a_prize_for_all_of_a_set_is_won_though_no_visit_gains_alone(seed):
    rng, model = random.Random(seed), hv.Model(rounding="round")
    model.add_depot("start", 25, 25)
    model.add_vehicle("runner", max_distance=110, distance_cost=0)
    visits = [model.add_visit(at, rng.randint(0, 50), rng.randint(0, 50), required=False) for at in range(8)]
    sets = {(0, 1, 2): rng.randint(5, 30), (2, 3): rng.randint(5, 30), (4, 5): 9, (6, 7): rng.randint(5, 30)}
    for own, prize in sets.items():
        model.minimize(prize * ~hv.all(visits[at].served for at in own))

    def fits(own):
        ways = ([(25, 25), *((visits[at].x, visits[at].y) for at in order), (25, 25)] for order in permutations(own))
        return any(sum(int(math.dist(*leg) + 0.5) for leg in pairwise(way)) <= 110 for way in ways)

    choices = (own for count in range(5) for own in combinations(sets, count))
    won = max(sum(map(sets.get, own)) for own in choices if fits({at for one in own for at in one}))
    assert won > 0 and model.solve(iterations=3000, workers=1).cost == sum(sets.values()) - won


def week(seed, clients):
    """Clients want two or three visits, 36 hours apart. Three fit only on the first, the third and the fifth day."""
    rng, model = random.Random(seed), hv.Model(rounding="round")
    model.add_depot("depot", 0, 0)
    for day in range(5):
        model.add_vehicle(f"day {day}", shift=(1440 * day + 480, 1440 * day + 960))
    for client in range(clients):
        x, y = rng.randint(-30, 30), rng.randint(-30, 30)
        visits = [model.add_visit(f"{client}.{turn}", x, y, service=30) for turn in range(2 + client % 2)]
        model.add([first.end + 36 * 60 <= second.start for first, second in pairwise(visits)])
    return model


def test_a_chain_of_visits_keeps_to_the_days_that_leave_it_time():
    problem = Problem(week(1, 2))
    windows = lower(Scope.whole(problem), exact=False).windows
    days = [[time // problem.time_scale // 1440 for time in windows[visit][1:]] for visit in range(5)]
    assert days == [[0, 2], [2, 4], [0, 0], [2, 2], [4, 4]]
    assert not lower(Scope.whole(problem), exact=True).windows


@pytest.mark.parametrize("seed", range(3))
def test_visits_that_are_spaced_over_a_full_week_are_all_served(seed):
    assert week(seed, 14).solve(iterations=5000, workers=1).complete


def test_a_chain_that_is_too_long_for_the_week_loses_one_visit():
    model = week(1, 0)
    visits = [model.add_visit(turn, 5, 5, service=30) for turn in range(4)]
    model.add([first.end + 36 * 60 <= second.start for first, second in pairwise(visits)])
    model.add_visit("other", 1, 1)
    assert len(model.solve(iterations=2000, workers=1).unserved) == 1


@pytest.mark.parametrize("pairs", [pairwise, lambda visits: combinations(visits, 2)])
def test_the_visits_of_a_client_with_one_driver_are_companions_however_they_are_tied(pairs):
    rng, model = random.Random(1), hv.Model()
    model.add_depot("depot", 0, 0)
    vans = [[model.add_vehicle(f"{day}.{k}", capacity=5, attrs={"driver": k}) for k in range(3)] for day in range(4)]
    for client in range(14):
        x, y = rng.randint(-30, 30), rng.randint(-30, 30)
        visits = [model.add_visit(f"{client}.{day}", x, y, delivery=1, vehicles=vans[day]) for day in range(4)]
        model.add([one.vehicle.attr("driver") == other.vehicle.attr("driver") for one, other in pairs(visits)])
    assert annealer_of(model, normalise=True).visits_per_companionship() == pytest.approx(4)
    result = model.solve(iterations=3000, workers=1)
    drivers = {(visit.name[:-2], route.vehicle.attrs["driver"]) for route in result.routes for visit in route.visits}
    assert result.complete and len(drivers) == 14


def least_time_with_a_drone(points):
    """For each order of the houses, the best way to cut it into drives, of which each may have one flight."""
    least = math.inf
    for order in permutations(points):
        way, best = [(0, 0), *order, (0, 0)], [0.0]
        for end in range(1, len(way)):
            options = [best[end - 1] + math.dist(way[end - 1], way[end])]
            for begin, flown in combinations(range(end), 2):
                road = sum(math.dist(*leg) for leg in pairwise(way[begin:flown] + way[flown + 1 : end + 1]))
                air = (math.dist(way[begin], way[flown]) + math.dist(way[flown], way[end])) / 2
                options.append(best[begin] + max(road, air))
            best.append(min(options))
        least = min(least, best[-1])
    return least


@pytest.mark.parametrize("air_first", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_modes_that_only_their_true_price_tells_apart(seed, air_first):
    rng, model, calls = random.Random(seed), hv.Model(), []
    model.add_depot("hub", 0, 0)
    truck, drone = model.add_vehicle("truck", distance_cost=0), model.add_vehicle("drone", distance_cost=0, speed=2)
    points = [(rng.randint(0, 50), rng.randint(0, 50)) for _ in range(6)]
    for at, point in enumerate(points):
        vehicles = [drone, truck] if air_first else [truck, drone]
        own = {k: model.add_visit(f"{at} by {k.name}", *point, vehicles=[k], required=False) for k in vehicles}
        model.add([own[truck].served | own[drone].served, own[truck].start == own[drone].start])
        calls.append((own[truck], own[drone]))
    for (road, air), (next_road, next_air) in permutations(calls, 2):
        model.add((air.next == next_air).implies(road.served | next_road.served))
    model.add(drone.arrival <= truck.arrival)
    model.minimize(truck.arrival)
    assert model.solve(iterations=40_000, workers=1).cost == pytest.approx(least_time_with_a_drone(points), abs=0.02)
