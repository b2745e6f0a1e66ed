"""VROOM's requests and answers, against VROOM itself."""

import json
import random

import pytest
from conftest import BENCHMARKS, needs_benchmarks

import hybridvrp as hv


def times_by_type(request, rng):
    for vehicle in request["vehicles"][:2]:
        vehicle["type"] = f"type {vehicle['id']}"
    for task in [*request["jobs"][:4], request["shipments"][0]["delivery"]]:
        task |= {"service_per_type": {"type 1": rng.randint(0, 900)}, "setup_per_type": {"type 7": rng.randint(0, 300)}}


def paid_tasks(request, rng):
    for vehicle in request["vehicles"]:
        vehicle.setdefault("costs", {})["per_task_hour"] = rng.choice([0, 1000, 7200])


def costs_matrix(request, rng):
    tables = request["matrices"]["car"]
    costs = [[rng.randint(1, 3) * cell for cell in row] for row in tables["durations"]]
    request["matrices"]["toll"] = tables | {"costs": costs}
    request["vehicles"][0] |= {"profile": "toll", "max_distance": 25_000}


def breaks_out_of_order(request, rng):
    rest = {"id": 2, "time_windows": [[5000, 7000]], "service": 200, "max_load": [8, 5], "description": "tea"}
    request["vehicles"][0]["breaks"].insert(0, rest)


def habits_of_clients(request, rng):
    request |= {"options": {"g": False}, "meta": {"by": "a script"}, "matrix": [[0]]}
    request["matrices"]["bike"] = {"durations": [[0]]}
    request["vehicles"][0] |= {"startDescription": "yard", "time_window": [0, 12000, 1], "steps": []}
    request["jobs"][0] |= {"id": 2**63 + 5, "location": [250, 400, 3], "amount": [9, 9]}
    request["jobs"][1] = {
        key.replace("delivery", "amount"): v for key, v in request["jobs"][1].items() if key != "pickup"
    }


CHANGES = [times_by_type, paid_tasks, costs_matrix, breaks_out_of_order, habits_of_clients]


def random_request(seed):
    rng, size = random.Random(seed), 9
    points = [(rng.randint(0, 900), rng.randint(0, 900)) for _ in range(size)]
    durations = [[abs(a - c) + abs(b - d) for c, d in points] for a, b in points]

    def step(number):
        opens = rng.randint(0, 4000)
        windows = {"time_windows": [[opens, opens + 1500], [opens + 3000, opens + 4000]]} if rng.random() < 0.6 else {}
        return {
            "id": number,
            "location_index": rng.randrange(size),
            "service": 100,
            "setup": rng.choice([0, 60]),
            **windows,
        }

    vehicles = [
        {
            "id": 1,
            "start_index": 0,
            "end_index": 0,
            "capacity": [8, 5],
            "skills": [1],
            "time_window": [0, 12000],
            "max_travel_time": 6000,
        },
        {
            "id": 7,
            "start_index": 1,
            "capacity": [6, 5],
            "costs": {"fixed": 100, "per_hour": 1800, "per_km": 200},
            "max_tasks": 6,
        },
        {
            "id": 9,
            "end_index": 2,
            "capacity": [5, 5],
            "speed_factor": 0.5,
            "time_window": [500, 9000],
            "description": "slow",
        },
    ]
    vehicles[0]["breaks"] = [{"id": 1, "time_windows": [[2000, 3000]], "service": 400}]
    jobs = [
        step(n) | {"delivery": [rng.randint(0, 3), 1], "pickup": [0, 1], "skills": [1] * (n == 3)} for n in range(1, 9)
    ]
    shipments = [{"pickup": step(n), "delivery": step(n + 1), "amount": [2, 1], "priority": 5} for n in (20, 30)]
    tables = {"durations": durations, "distances": [[10 * cell for cell in row] for row in durations]}
    request = {"vehicles": vehicles, "jobs": jobs, "shipments": shipments, "matrices": {"car": tables}}
    for change in rng.sample(CHANGES, 3):
        change(request, rng)
    return request


def answer(tmp_path, request, iterations=5000, **options):
    (tmp_path / "request.json").write_text(json.dumps(request))
    model = hv.read(tmp_path / "request.json", **options)
    hv.write(model.solve(iterations=iterations), tmp_path / "answer.json")
    return model, json.loads((tmp_path / "answer.json").read_text())


@pytest.mark.parametrize("seed", range(12))
def test_generated_requests_against_pyvroom(tmp_path, seed):
    """VROOM's plan passes our check at VROOM's cost, and ours is at least as good and keeps the clock."""
    vroom, request = pytest.importorskip("vroom"), random_request(seed)
    model, ours = answer(tmp_path, request, iterations=20_000)
    theirs = (
        vroom.Input.from_json(tmp_path / "request.json", geometry=False)
        .solve(exploration_level=5, nb_threads=1)
        .to_dict()
    )
    (tmp_path / "theirs.json").write_text(json.dumps(theirs))
    verdict = model.check(hv.read_plan(tmp_path / "theirs.json", model))
    assert verdict.sound and verdict.cost == pytest.approx(theirs["summary"]["cost"], abs=2)
    ranks = [
        (-s["priority"], s["unassigned"], s["cost"] - slack)
        for s, slack in ((ours["summary"], 2), (theirs["summary"], 0))
    ]
    assert ranks[0] <= ranks[1] and ours["summary"].keys() >= theirs["summary"].keys()
    assert model.check(hv.read_plan(tmp_path / "answer.json", model)).cost == pytest.approx(
        ours["summary"]["cost"], abs=2
    )
    assert ours["routes"][0].keys() >= theirs["routes"][0].keys() - {"description"}
    for route in ours["routes"]:
        assert (route["steps"][0]["type"], route["steps"][-1]["type"]) == ("start", "end")
        assert route["steps"][1]["waiting_time"] == 0 or any(step["type"] == "break" for step in route["steps"])
        for before, after in zip(route["steps"], route["steps"][1:]):
            leaves = sum(before[key] for key in ("arrival", "waiting_time", "setup", "service"))
            assert after["arrival"] == leaves + after["duration"] - before["duration"]


@needs_benchmarks
def test_vrooms_documented_request_gets_its_documented_answer(tmp_path):
    request, expected = (
        json.loads((BENCHMARKS / "vroom" / name).read_text()) for name in ("example_2.json", "example_2_sol.json")
    )
    ours = answer(tmp_path, request)[1]
    assert ours["summary"].pop("computing_times").keys() == {"loading", "solving", "routing"} and ours == expected


def small(vehicle=(), **more):
    line = [[abs(a - b) for b in (0, 100, 200)] for a in (0, 100, 200)]
    jobs = [{"id": number, "location_index": number} for number in (1, 2)]
    vehicles = [{"id": 1, "start_index": 0, "end_index": 0, **dict(vehicle)}]
    return {"vehicles": vehicles, "jobs": jobs, "matrices": {"car": {"durations": line}}, **more}


@pytest.mark.parametrize("none", [None, 999_999, 10**8, 2**32 - 1])
def test_no_road(tmp_path, none):
    request = small({"speed_factor": 0.8, "costs": {"per_hour": 2501}})
    durations = request["matrices"]["car"]["durations"]
    durations[1][2] = durations[2][1] = none
    request["vehicles"] *= 2
    summary = answer(tmp_path, request, 300)[1]["summary"]
    assert (summary["routes"], summary["duration"]) == (2, 750)


@pytest.mark.parametrize("key", ["distances", "costs"])
def test_a_long_haul_to_two_neighbours_is_a_road(tmp_path, key, caplog):
    request = small()
    request["matrices"]["car"][key] = [[0, 1_400_000, 1_403_000], [1_400_000, 0, 3000], [1_403_000, 3000, 0]]
    summary = answer(tmp_path, request, 100)[1]["summary"]
    assert (summary["unassigned"], summary[key.removesuffix("s")], caplog.text) == (0, 2_806_000, "")


def test_long_arcs_of_one_scale_are_roads(tmp_path):
    request = small()
    request["matrices"]["car"]["durations"] = [[0, 3e6, 5e6], [3e6, 0, 2e5], [5e6, 2e5, 0]]
    assert answer(tmp_path, request, 100)[1]["summary"]["cost"] == 8_200_000


def test_a_named_profile_at_a_speed_and_open_routes(tmp_path):
    request = {
        "vehicles": [{"id": 1, "profile": "driving-hgv", "end": [5, 52]}],
        "jobs": [{"id": 4, "location": [5, 52.1]}],
    }
    (route,) = answer(tmp_path, request, 10, speed=40)[1]["routes"]
    steps = [(step["type"], step["location"], step["arrival"]) for step in route["steps"]]
    assert steps == [("start", [5, 52.1], 0), ("job", [5, 52.1], 0), ("end", [5, 52], 1001)]


def test_steps_are_the_plan_to_start_from_also_in_a_saved_model(tmp_path):
    steps = [{"type": "start"}, {"type": "job", "id": 2}, {"type": "job", "id": 1}]
    model, ours = answer(tmp_path, small({"steps": steps}), 0)
    assert [step.get("id") for step in ours["routes"][0]["steps"]] == [None, 2, 1, None]
    hv.write(model, tmp_path / "model.json")
    assert [[stop.name for stop in stops] for stops in hv.read(tmp_path / "model.json").initial.values()] == [
        ["2", "1"]
    ]


@pytest.mark.parametrize("rate", [1800, 7200])
def test_waiting_has_its_price_and_a_break_its_place_on_the_road(tmp_path, rate):
    rest = {"id": 1, "time_windows": [[50, 50]], "service": 10}
    request = small({"costs": {"per_wait_hour": rate}, "breaks": [rest]})
    request["matrices"]["car"]["distances"] = [
        [10 * cell for cell in row] for row in request["matrices"]["car"]["durations"]
    ]
    request["jobs"][0] |= {"time_windows": [[110, 110]], "service": 30}
    request["jobs"][1] |= {"time_windows": [[300, 400]]}
    (route,) = answer(tmp_path, request, 100)[1]["routes"]
    assert (route["waiting_time"], route["cost"], route["steps"][1]["distance"]) == (60, 400 + rate // 60, 500)


def test_no_vehicles_leave_every_job_unassigned(tmp_path):
    assert answer(tmp_path, small(vehicles=[]), 1)[1]["summary"]["unassigned"] == 2


def test_bad_input_gets_vrooms_error(tmp_path, cli):
    (tmp_path / "request.json").write_text('{"vehicles": [{"id": 1}], "jobs": []}')
    ran = cli("solve", "request.json")
    assert (ran.returncode, json.loads(ran.stdout)["code"]) == (2, 2) and "vehicles[0]: a vehicle needs" in ran.stderr
