"""Six families of rich problems. Each is read by `bench` from a tiny file, and worded a second way here. Both must
run natively and reach the optimum that complete search proves for the first."""

import json
import math
import random
from itertools import combinations, permutations

import pytest
from generators import town

import hybridvrp as hv
from hybridvrp.bench.cases import best_known, load_case
from hybridvrp.checkers.coupling import split
from hybridvrp.model.problem import Problem
from hybridvrp.search import coordinator
from hybridvrp.search.decomposition import rounds
from hybridvrp.search.population import population


def points(count):
    dice = random.Random(count)
    return [(dice.randrange(30), dice.randrange(30)) for _ in range(count)]


def lines(*rows):
    return "\n".join(" ".join(map(str, row)) for row in rows)


def homecare_file():
    timings = [{"type": "simultaneous"}, {"type": "sequential", "distance": [5, 9]}, None]
    patients = [
        {"id": f"p{at}", "time_window": [10 * at, 25 + 5 * at], "synchronization": timing}
        | {"required_caregivers": [{"service": need} for need in "ab"[: 2 if timing else 1]]}
        for at, timing in enumerate(timings)
    ]
    services = [{"id": need, "default_duration": 8} for need in "ab"]
    caregivers = [{"id": "c1", "abilities": ["a", "b"]}, {"id": "c2", "abilities": ["a", "b"]}]
    distances = [[round(math.dist(a, b)) for b in points(4)] for a in points(4)]
    return json.dumps({"patients": patients, "services": services, "caregivers": caregivers, "distances": distances})


def homecare(model):
    a, b, c, d, _ = model.visits
    model.add([hv.all_different(a.vehicle, b.vehicle), ~(c.vehicle == d.vehicle), a.start == b.start])
    model.add(abs(d.start - c.start - 7) <= 2)
    latest = model.add_variable("latest", 0, 500)
    for visit in model.visits:
        late = model.add_variable(f"lateness of {visit.name}", 0, 500)
        model.add([visit.start - late <= 25 + 5 * int(visit.name[1]), latest >= late])
        model.minimize(late / 3)
    model.minimize(latest / 3)


def darp_file():
    windows = [(0, 300)] * 3 + [(60, 75), (70, 95), (110, 130)]
    stops = [(at, *xy, 2, 1 if at < 4 else -1, *windows[at - 1]) for at, xy in enumerate(points(6), 1)]
    return lines((2, 6, 200, 2, 32), (0, 15, 15, 0, 0, 0, 300), *stops)


def darp(model):
    model.add(hv.all(pair.pickup.start + 34 >= pair.delivery.start for pair in model.pairs))


def lifo_file():
    stops = [
        (at, *xy, 1 if at < 4 else -1, 0, 300, 2, *((0, at + 3) if at < 4 else (at - 3, 0)))
        for at, xy in enumerate(points(8)[:6], 1)
    ]
    return lines((1, 3, 1), (0, 15, 15, 0, 0, 400, 0, 0, 0), *stops)


def lifo(model):
    for a, b in combinations(model.pairs, 2):
        apart = (a.delivery.end <= b.pickup.start) | (b.delivery.end <= a.pickup.start)
        nested = (a.pickup.start < b.pickup.start) == (b.delivery.start < a.delivery.start)
        model.add((a.delivery.vehicle == b.delivery.vehicle).implies(apart | nested))


def latency_file():
    keys = [("DIMENSION :", 6), ("VEHICLES:", 2), ("CAPACITY", 3), ["NODE_COORD_SECTION"]]
    places, demands = ((at, *xy) for at, xy in enumerate(points(6), 1)), ((at, int(at < 6)) for at in range(1, 7))
    return lines(*keys, *places, ["DEMAND_SECTION"], *demands, ["DEPOT_SECTION"], [6], [-1])


def latency(model):
    driven = model.add_path("driven", per_distance=1)
    model.maximize(-hv.sum(driven[visit] for visit in model.visits))


def minmax_file():
    return lines(("tiny", "EUC_2D", 6, 2), *((at, *xy) for at, xy in enumerate(points(6), 1)))


def minmax(model):
    longest = model.add_variable("longest", 0, 300, 0.001)
    model.add([longest >= salesman.duration for salesman in model.vehicles])
    model.minimize(longest)


def periodic_file():
    patterns = [(1, 2, 1, 2), (1, 2, 1, 2), (2, 1, 3)]
    customers = ((at, *xy, 0, 4, *own) for at, (xy, own) in enumerate(zip(points(3), patterns), 1))
    return lines((1, 1, 3, 2), (0, 9), (0, 9), (0, 15, 15, 0, 0, 0, 0), *customers)


def periodic(model):
    for customer in "12":
        day = model.add_variable(f"day of {customer}", 0, 1)
        model.add([model.visit(f"{customer}.{at}").served == (day == at) for at in (0, 1)])
    model.add(hv.sum(visit.served for visit in model.visits[4:]) == 2)


@pytest.mark.parametrize("reword", [homecare, darp, lifo, latency, minmax, periodic])
def test_both_wordings_run_natively_and_reach_the_optimum(reword, tmp_path, caplog):
    (path := tmp_path / reword.__name__ / "tiny.txt").parent.mkdir()
    path.write_text(globals()[f"{reword.__name__}_file"]())
    model, other = load_case(path), load_case(path)
    best = model.solve(60, search="exact", workers=1)
    other.rules.clear()
    without = other.solve(iterations=500)
    reword(other)
    assert best.status == "optimal" and without.cost < best.cost
    for result in (model.solve(iterations=3000), other.solve(iterations=3000)):
        assert (result.status, result.stats.slow_rules) == ("feasible", {})
        assert result.cost == pytest.approx(best.cost, abs=2e-3)
    assert "did not pass" not in caplog.text
    (path.parent / "best_known.csv").write_text("file,cost\ntiny.txt,12.5\n")
    assert best_known(path, model) == 12.5
    path.write_text(path.read_text()[:25])
    with pytest.raises(hv.InputError, match=r"tiny\.txt"):
        load_case(path)


def test_a_passenger_waits_at_home_and_not_aboard():
    dice, model = random.Random(2), hv.Model()
    model.add_depot("garage", 0, 0)
    for number in range(4):
        model.add_vehicle(f"car {number}")
    for ride in range(12):
        on = model.add_visit(f"+{ride}", dice.randrange(15), dice.randrange(15), service=1)
        off = model.add_visit(f"-{ride}", dice.randrange(15), dice.randrange(15), windows=[(90 + 50 * ride,) * 2])
        model.add_pair(on, off, 1)
        model.minimize(off.start - on.end)
    assert model.solve(iterations=2000).cost <= model.check({"car 0": model.visits}).cost


def test_rules_can_ask_for_a_number_of_optional_visits():
    model = town(1, 0, 4, windows=False)
    shops = [model.add_visit(at, 50 + at, 50, delivery=1, required=False) for at in range(40)]
    model.add(hv.sum(shop.served for shop in shops) >= 12)
    result = model.solve(iterations=3000)
    assert (result.status, result.cost, len(result.unserved)) == ("feasible", 22, 28)


def test_only_rules_on_visits_that_share_a_route_reach_cpsat():
    model = town(1, 30, 10, windows=False)
    model.add(
        [
            (a.vehicle == b.vehicle).implies(a.position < b.position)
            for a, b in permutations(model.visits, 2)
            if a.x < b.x
        ]
    )
    result = model.solve(iterations=500)
    assert result.complete and all(a.x <= b.x for r in result.routes for a, b in zip(r.visits, r.visits[1:]))
    parts = split(problem := Problem(model), result.reading.routes, problem.rules)
    assert len({rule.shape for rule in model.rules}) == 1 and len(parts) == len(result.routes) > 1
    assert sum(len(part.rules) for part in parts) < len(model.rules) / 2


def test_a_rule_without_a_native_form_is_named_with_its_share_of_the_time(cli, tmp_path):
    (tmp_path / "rules.py").write_text(
        "a, b, c = model.visits[:3]\nmodel.add(a.end <= b.start + 500, name='quick')\n"
        "model.add_cpsat(lambda cp, start: cp.add_modulo_equality(0, start, 2), [c.start], name='even start')"
    )
    hv.write(town(1, 12, 4), tmp_path / "day.json")
    slow = [
        line
        for line in cli("solve", "day.json", "--rules", "rules.py", "--iterations", 30).stdout.splitlines()
        if "slow" in line
    ]
    assert len(slow) == 1 and "'even start'" in slow[0] and "% of the search's time" in slow[0] and " 0%" not in slow[0]


def test_breeding_and_regions_work_with_rules(monkeypatch, caplog):
    monkeypatch.setattr(coordinator, "_RUN_PER_SQUARED_JOB", 0.005)
    found, renew, partition = {"regions": [], "partitions": []}, rounds.Rounds.renew_regions, population.partition

    def watched(self):
        before = self.coordinator.rank
        renew(self)
        found["regions"].append(before.cost - self.coordinator.rank.cost)

    monkeypatch.setattr(rounds.Rounds, "renew_regions", watched)
    monkeypatch.setattr(population, "partition", lambda *args: found["partitions"].append(partition(*args)))
    large, small = town(5, 350, 120), town(2, 30, 12)
    for model in (large, small):
        ordered = sorted(model.visits, key=lambda visit: visit.windows[0][0])
        model.add([a.end <= b.start for a, b in zip(ordered[:5], ordered[-5:])])
        model.minimize(0.1 * hv.sum(visit.start for visit in model.visits))
    assert large.solve(iterations=6000).complete and small.solve(1.5, workers=1).complete
    assert min(found["regions"]) >= 0 < max(found["regions"]) and found["partitions"]
    assert "did not pass" not in caplog.text
