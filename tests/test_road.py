"""Stations, breaks after driving and traffic. ROAD_MODELS=50 draws fifty times as many models."""

import csv
import os
import random
from collections import Counter

import oracle
import pytest
import road_oracle
from generators import FEATURES, ROAD_FEATURES, random_model, random_plan

import hybridvrp as hv
from hybridvrp.cpmodel.fixed import check_routes
from hybridvrp.formats.saved.modelfile import model_text
from hybridvrp.model.problem import Problem
from hybridvrp.solve.plans import to_routes

SCALE = int(os.environ.get("ROAD_MODELS", 1))
OTHERS = [feature for feature in FEATURES if feature != "backhauls"]
PLAIN = ["windows", "loads", "pairs", "time_cost", "limits", "open", "setups", "depots", "profiles"]
TIMINGS = {"stations": road_oracle.refill_cost, "driving_breaks": oracle.time_cost, "traffic": road_oracle.traffic_cost}
close = lambda cost: pytest.approx(float(cost), abs=0.02)  # noqa: E731


def seeds(block, count):
    return range(block * count * SCALE, (block + 1) * count * SCALE)


def alone(seed, feature, *size):
    """One of the three, with features that its oracle knows."""
    rng = random.Random(seed)
    others = rng.sample(OTHERS if feature == "driving_breaks" else PLAIN + ["tanks"], rng.randint(1, 4))
    return random_model(seed, *size, features=[feature, *others])


def mixed(seed, *size, **more):
    rng = random.Random(seed)
    features = rng.sample(ROAD_FEATURES, rng.randint(1, 3)) + rng.sample([*OTHERS, "tanks"], rng.randint(0, 4))
    return random_model(seed, *size, features=features, **more)


def native_verdict(model, plan):
    try:
        return model.check(plan, checker="native")
    except hv.InputError as error:
        assert "cannot decide" in str(error)
        return None


def assert_drivable(model, routes, cost):
    served = [visit for route in routes for visit in route.visits]
    assert sum(map(road_oracle.replay, routes)) + oracle.missed_prizes(model, served) == close(cost)


@pytest.mark.parametrize("feature", ROAD_FEATURES)
def test_three_evaluations_agree_with_the_oracle(feature):
    seen = Counter()
    for seed in seeds(0, 40):
        model, rng = alone(seed, feature, 3, 1), random.Random(seed)
        for plan in (random_plan(rng, model, drop=0.2) for _ in range(3)):
            ((vehicle, stops),) = plan.items()
            cost, verdict = oracle.route_cost(vehicle, stops, TIMINGS[feature]), model.check(plan)
            served = [stop for stop in stops if isinstance(stop, hv.Visit)]
            if any(len(set(group.visits) & set(served)) > 1 for group in model.groups):
                continue
            faults, native = verdict.checked.route_violations(0), native_verdict(model, plan)
            assert verdict.sound == (cost is not None) and (faults or verdict.sound), seed
            assert native is None or native.sound == verdict.sound == (not faults), seed
            for judged in (verdict, native) if verdict.sound else ():
                if judged is not None:
                    assert judged.cost == close(cost + oracle.missed_prizes(model, served)), seed
                    assert_drivable(model, road_oracle.routes_of(judged), judged.cost)
            seen[verdict.sound, native is not None] += 1
    assert min(seen[True, True], seen[False, True]) >= 8


@pytest.mark.parametrize("feature", ROAD_FEATURES)
def test_exact_equals_brute_force(feature):
    for seed in seeds(1, 6):
        model = alone(seed, feature, *((2, 1) if feature == "stations" else (3, 2)))
        candidates = road_oracle.routes_with_calls if feature == "stations" else oracle.all_routes
        best, result = oracle.best_cost(model, candidates, TIMINGS[feature]), model.solve(30, search="exact", workers=1)
        if best is None:
            assert result.status == "infeasible", seed
        else:
            assert (result.status, result.cost) == ("optimal", close(best)), seed
            assert_drivable(model, result.routes, result.cost)


@pytest.mark.parametrize("block", range(2))
def test_mixes_are_judged_alike_and_can_be_driven(block):
    valid = 0
    for seed in seeds(block, 30):
        model, rng = mixed(seed, 4, 2, shift=90), random.Random(seed)
        for plan in (random_plan(rng, model) for _ in range(2)):
            verdict, native = model.check(plan), native_verdict(model, plan)
            faults = [fault for vehicle in range(2) for fault in verdict.checked.route_violations(vehicle)]
            assert verdict.sound or faults or any(fault.kind == "group" for fault in verdict.violations), seed
            assert verdict.valid == (not verdict.violations), seed
            assert native is None or native.sound == verdict.sound, seed
            if verdict.sound:
                assert native is None or native.cost == close(verdict.cost), seed
                assert_drivable(model, road_oracle.routes_of(verdict), verdict.cost)
                valid += 1
    assert valid >= 5


def add_rules(model, rng):
    """Returns what they cost and whether they hold, each as an expression."""
    a, b, c, d = rng.sample(model.visits, 4)
    van, tank = model.vehicles[0], model.paths[0] if model.paths else None
    wheel = model.add_path("wheel", per_driving=1)
    hard = [
        a.start == b.start,
        c.end + 2 <= d.start,
        hv.no_overlap([(v.start, v.end) for v in (a, c, d)]),
        van.driving <= 14,
        wheel[b] <= 12,
    ]
    hard += [tank[a] >= 6, tank[van] >= 4, tank[b] >= tank[c], d.next == model.stations[0]] if tank else []
    costs = [abs(a.start - 30), van.driving * 0.5, hv.max(0, van.duration - 25), d.start - c.start, hv.sum([0, b.end])]
    model.add(kept := rng.sample(hard, rng.randint(0, 2)))
    for cost in (paid := rng.sample(costs, rng.randint(0, 1))):
        model.minimize(cost)
    return kept, paid


@pytest.mark.parametrize("block", range(2))
def test_the_search_claims_only_what_cp_sat_passes(block, caplog, monkeypatch):
    monkeypatch.setenv("HYBRIDVRP_DEBUG", str(block))
    complete = 0
    for seed in seeds(block, 10):
        model = mixed(seed, 9, 3, shift=120)
        kept, paid = add_rules(model, random.Random(seed))
        result = model.solve(4, iterations=30 if block else 600, workers=1, seed=seed)
        assert "did not pass" not in caplog.text, seed
        assert all(result.value(rule) is not False for rule in kept), seed
        if not paid and result.routes:
            assert_drivable(model, result.routes, result.cost)
        complete += result.complete
    assert complete >= 4


def test_the_search_finds_the_optimum_of_small_mixes():
    gaps = []
    for seed in seeds(0, 8):
        model = mixed(seed, 3, 1)
        if (proved := model.solve(2, search="exact", workers=1)).status == "optimal":
            found = model.solve(iterations=2000)
            assert not found.complete or found.cost >= proved.cost - 0.002, seed
            gaps.append(not found.complete or found.cost > proved.cost + 0.02)
    assert len(gaps) >= 5 and sum(gaps) <= len(gaps) / 5


def road(*stations, **tank):
    """A visit at 100 on a line, and a van with a range of 45."""
    model = hv.Model()
    model.add_depot("home", 0, 0)
    model.add_vehicle("van", time_cost=1)
    model.add_visit("far", 100, 0)
    plugs = [model.add_station(f"at {x}", x, 0, service=1) for x in stations]
    model.add_path("battery", per_distance=-1, initial=45, lower=0, upper=45, refill=dict.fromkeys(plugs, 0.5), **tank)
    return model


@pytest.mark.parametrize("search", ["ruin-recreate", "exact"])
@pytest.mark.parametrize(("fully", "taken"), [(False, 155), (True, 160)])
def test_calls_in_a_row_bridge_a_long_way(search, fully, taken):
    model = road(40, 80, refill_fully=fully)
    result = model.solve(10, search=search, iterations=50, workers=1)
    (route,) = result.routes
    assert [stop.place.name for stop in route.stops] == ["at 40", "at 80", "far", "at 80", "at 40"]
    assert sum(stop.refilled.get(model.paths[0], 0) for stop in route.stops) == taken
    assert result.cost == 200 + 200 + 4 + taken / 2


def test_a_visit_out_of_range_says_so_and_one_in_range_does_not():
    model = road(40, 70)
    near = model.add_visit("near", 85, 0, windows=[(0, 1000)])
    result = model.solve(iterations=50)
    assert [visit.name for visit in result.unserved] == ["far"] and near in result.routes[0].visits
    assert "out of range" in result.reasons[model.visit("far")] and "no calls" in result.reasons[model.visit("far")]
    (fault,) = [fault for fault in model.check({"van": ["at 40", "near"]}).violations if fault.kind != "unserved"]
    assert (fault.kind, fault.amount) == ("range", 85)


def test_leaving_later_never_arrives_earlier():
    arrivals = []
    for leaves in range(0, 80, 5):
        model = hv.Model()
        model.add_depot("home", 0, 0)
        van, visit = model.add_vehicle("van", end=None, shift=(leaves, None)), model.add_visit("a", 30, 0)
        model.set_traffic([20, 60], [0.25, 2])
        arrivals.append(model.check({van: [visit]}).value(visit.start))
    assert arrivals == sorted(arrivals) and (arrivals[0], arrivals[4], arrivals[-1]) == (60, 70, 90)


@pytest.mark.parametrize("search", ["descent", "tabu", "gls", "gts"])
def test_the_papers_searches_take_traffic_and_driving_breaks_but_say_that_they_take_no_stations(search, caplog):
    model = random_model(3, 8, 3, ["traffic", "driving_breaks", "time_cost"], shift=120)
    result = model.solve(search=search, moves=8, checker="auto")
    assert result.complete and "did not pass" not in caplog.text
    assert_drivable(model, result.routes, result.cost)
    with pytest.raises(hv.InputError, match=f"'{search}' cannot handle stations"):
        road(40, 80).solve(search=search)


def pausing(*breaks):
    return lambda model: model.add_vehicle("bad", breaks=breaks)


BAD = {
    "refill needs upper": lambda m: m.add_path("p", refill={m.stations[0]: 1}),
    "is not a station": lambda m: m.add_path("p", upper=1, refill={m.visits[0]: 1}),
    "must not be negative": lambda m: m.add_path("p", upper=1, refill={m.stations[0]: -1}),
    "refill_fully needs refill": lambda m: m.add_path("p", upper=1, refill_fully=True),
    "must be a dict": lambda m: m.add_path("p", upper=1, refill=m.stations),
    "closes at 1, before": lambda m: m.add_station("s", 0, 0, windows=[(2, 1)]),
    "both windows and after_driving": pausing(hv.Break(5, [(0, 9)], after_driving=60)),
    "above zero": pausing(hv.Break(5, after_driving=0)),
    "the length of its first part": pausing(hv.Break(5, after_driving=60, split=5)),
    "max_load does not go with after_work": pausing(hv.Break(5, after_work=60, max_load=0)),
    "times must rise": lambda m: m.set_traffic([5, 5], [1, 1]),
    "2 factors for 1 times": lambda m: m.set_traffic([5], [1, 1]),
    r"speeds\[1\] is 0": lambda m: m.set_traffic([0, 5], [1, 0]),
    "must be a number": lambda m: m.set_traffic([0], [float("nan")]),
    "needs the matrix classes": lambda m: m.set_traffic([0], [[1], [2]]),
    r"classes\[0\]\[1\] is 2": lambda m: m.set_traffic([0], [[1], [2]], classes=[[0, 2], [0, 0]]),
    "2 rows for 3 places": lambda m: m.set_traffic([0], [[1], [2]], classes=[[0, 1], [0, 0]]),
    "applies to no vehicle": lambda m: m.set_traffic([0], [1], profile="bike"),
    "stations and backhauls": lambda m: m.add_visit("back", 1, 1, backhaul=True),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_value_is_named(message):
    model = road(40)
    with pytest.raises(hv.InputError, match=message):
        BAD[message](model)
        model.check({})


@pytest.mark.parametrize("seed", range(6))
def test_models_and_plans_read_back_in_every_format(seed, tmp_path):
    model = random_model(seed, 5, 2, [*ROAD_FEATURES, "tanks", "reloads"][seed % 3 :], shift=120)
    result = model.solve(iterations=100)
    hv.write(model, tmp_path / "model.json")
    again = hv.read(tmp_path / "model.json")
    assert model_text(again) == model_text(model) and result.routes
    for name in ("plan.json", "plan.csv", "plan.xlsx", "plan.sol"):
        hv.write(result, tmp_path / name)
        assert hv.read_plan(tmp_path / name, model) == result.plan
    assert again.check(hv.read_plan(tmp_path / "plan.json", again)).cost == close(result.cost)


TABLES = {
    "orders": "id,x,y,service\nfar,100,0,10\n",
    "fleet": "id,x,y,earliest,battery,range,break,break_after_driving\nvan,0,0,06:00,30,120,45,150\n",
    "stations": "id,x,y,service,power,window\nplug,80,0,5,60,06:00-20:00\n",
    "traffic": "from,factor\n06:00,0.5\n07:00,1\n",
}


def read_tables(folder, **changed):
    for name, text in (TABLES | changed).items():
        (folder / f"{name}.csv").write_text(text)
    return hv.read(folder / "orders.csv", **{name: folder / f"{name}.csv" for name in list(TABLES | changed)[1:]})


def test_the_tables_give_all_three_and_the_sheet_shows_them(tmp_path):
    model = read_tables(tmp_path)
    hv.write(result := model.solve(iterations=50), tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").open()))
    assert sum(float(row["refilled_battery"]) for row in rows if row["kind"] == "station") == 20
    assert [row["id"] for row in rows if row["kind"] == "break"] == ["driving break"]
    assert model.check(hv.read_plan(tmp_path / "plan.csv", model)).cost == result.cost == 200
    names = ["depot", "far", "plug"]
    classes = "".join(f"{a},{','.join('town' if 'far' in (a, b) else 'open' for b in names)}\n" for a in names)
    model = read_tables(
        tmp_path, traffic="from,factor_open,factor_town\n06:00,1,0.5\n", classes=f",{','.join(names)}\n{classes}"
    )
    assert model.check({"van": ["plug", "far", "plug"]}).value(model.vehicles[0].driving) == 80 + 40 + 40 + 80


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("fleet", "30,120", "30,", r"fleet\.csv, row 2, column 'battery': needs the 'consumption'"),
        ("fleet", "45,150", ",150", r"row 2, column 'break_after_driving': needs 'driving_break'"),
        ("fleet", "30,120", ",120", "column 'range': says nothing of energy"),
        ("stations", ",60,", ",0,", r"stations\.csv, row 2, column 'power': must be above zero"),
        ("stations", "plug", "far", "is the id of an order too"),
        ("traffic", "0.5", "50", r"traffic\.csv, row 2, column 'factor': 50 is no factor"),
        ("traffic", "07:00", "05:00", "row 3, column 'from': is not later than row 2"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, table, old, new, message):
    with pytest.raises(hv.InputError, match=message):
        read_tables(tmp_path, **{table: TABLES[table].replace(old, new)})


@pytest.mark.parametrize("spare", [0.01, -0.01])
def test_a_route_with_several_calls_and_no_time_to_spare_is_decided(spare):
    """The calls must take all that the battery lacks, and the day ends about when that allows."""
    for seed in range(8):
        rng, model = random.Random(seed), hv.Model(rounding="exact")
        model.add_depot("depot", 0, 0)
        stops, x, pace = [], 0.0, rng.choice([0.39, 0.5, 1.01])
        for at in range(12):
            x += rng.randint(500_000, 900_000) / 1000
            add = model.add_station if at % 3 == 1 else model.add_visit
            stops.append(add(f"stop {at}", x, 0, service=10 * (at % 3 != 1)))
        van = model.add_vehicle("van", end=None, shift=(0, round(x + 80 + pace * (x - 4000) + spare, 3)))
        refill = dict.fromkeys(model.stations, pace)
        model.add_path("battery", per_distance=-1, initial=4000, lower=0, upper=4000, refill=refill)
        problem = Problem(model)
        assert check_routes(problem, to_routes(problem, {van: stops}), [], 2).valid is (spare > 0), seed
