"""Charging while loading."""

import random

import pytest
from road_oracle import replay

import hybridvrp as hv


def two_trips(reload_time, capacity=1, **battery):
    """Each trip takes 40 of a battery of 50, so 30 are lacking. They take 15 to charge."""
    model = hv.Model()
    depot = model.add_depot("depot", 0, 0, reload_time=reload_time)
    model.add_vehicle("van", capacity=capacity, reloads=[depot], time_cost=1, distance_cost=0)
    model.add_visit("east", 20, 0, delivery=1), model.add_visit("west", -20, 0, delivery=1)
    model.add_path("battery", per_distance=-1, initial=50, lower=0, upper=50, refill={depot: 0.5}, **battery)
    return model


@pytest.mark.parametrize("how", [{"iterations": 100}, {"search": "exact"}, {"iterations": 100, "checker": "cpsat"}])
@pytest.mark.parametrize(("reload_time", "fully", "stay"), [(25, False, 25), (10, False, 15), (10, True, 20)])
def test_a_reload_lasts_as_long_as_the_loading_or_the_charging(how, reload_time, fully, stay, tmp_path):
    hv.write(two_trips(reload_time, refill_fully=fully), tmp_path / "model.json")
    result = hv.read(tmp_path / "model.json").solve(workers=1, **how)
    assert result.cost == replay(result.routes[0]) == 80 + stay


def test_a_van_with_room_comes_back_only_to_charge():
    assert two_trips(10, capacity=2).solve(iterations=100).cost == 95


@pytest.mark.parametrize("seed", range(15))
def test_days_with_stations_and_windows_can_be_driven(seed, caplog):
    dice, model = random.Random(seed), hv.Model()
    depot = model.add_depot("depot", 0, 0, reload_time=dice.randint(0, 12))
    for van in "ab":
        model.add_vehicle(van, capacity=3, reloads=[depot], time_cost=seed % 2, shift=(0, 500))
    for at in range(9):
        x, y, opens = dice.randint(-15, 15), dice.randint(-15, 15), dice.randrange(200)
        model.add_visit(at, x, y, delivery=1, windows=[(opens, opens + 120)])
    refill = {depot: dice.uniform(0.2, 1)} | ({model.add_station("plug", 9, 9): 0.5} if seed % 3 else {})
    battery = model.add_path("battery", per_distance=-1, initial=50, lower=0, upper=50, refill=refill)
    if seed % 4 == 0:
        model.add(battery[model.vehicles[0]] >= 3)
    result = model.solve(iterations=500)
    assert result.complete and "did not pass" not in caplog.text
    assert sum(map(replay, result.routes)) == pytest.approx(result.cost, abs=0.02)


def test_a_table_gives_the_power_at_the_depot(read):
    fleet = "id,x,y,capacity,reloads,reload_time,battery,consumption,depot_power\nvan,0,0,1,1,10,50,1,120\n"
    (route,) = read("id,x,y,demand\neast,20,0,1\nwest,-20,0,1\n", fleet=fleet).solve(iterations=100).routes
    assert route.duration == 95
