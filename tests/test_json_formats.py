"""Our own JSON, and VROOM's."""

import json
import random
from pathlib import Path

import pytest
from conftest import BENCHMARKS, needs_benchmarks
from generators import random_model, random_plan, ruled_model

import hybridvrp as hv
from hybridvrp.formats.modelfile import model_text

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("seed", range(60))
def test_a_model_reads_back_whole(tmp_path, seed):
    model = random_model(seed) if seed % 2 else ruled_model(seed, times=seed % 4 == 0, own_variable=seed % 3 == 0)[0]
    hv.write(model, tmp_path / "model.json")
    again, rng = hv.read(tmp_path / "model.json"), random.Random(seed)
    assert json.loads(model_text(again)) == json.loads(model_text(model))
    assert [rule.name for rule in again.rules] == [rule.name for rule in model.rules]
    for plan in (random_plan(rng, model) for _ in range(5)):
        ours, theirs = model.check(plan), again.check(plan)
        assert (ours.valid, ours.cost) == (theirs.valid, theirs.cost)


def test_files_of_version_1_still_open(tmp_path):
    model = hv.read(SAVED / "model-1.json")
    plan = hv.read_plan(SAVED / "plan-1.json", model)
    assert json.loads(model_text(model))["rules"] == json.loads((SAVED / "model-1.json").read_text())["rules"]
    assert plan.document == json.loads((SAVED / "plan-1.json").read_text())
    assert (model.check(plan).valid, model.check(plan).cost) == (True, plan.document["cost"])
    result = model.solve(iterations=0, initial=plan)
    hv.write(result, tmp_path / "plan.json")
    assert hv.read_plan(tmp_path / "plan.json", model) == result.plan


HEAD = '{"format": "hybridvrp-model", "version": 1, '
BAD = {
    "upgrade": '{"format": "hybridvrp-model", "version": 2}',
    r"places\[0\]: unknown key 'servce': did you mean 'service'": HEAD
    + '"places": [{"kind": "visit", "name": "a", "servce": 1}]}',
    r"rules\[0\]: unknown operator '__import__'": HEAD + '"rules": [{"expr": ["__import__", "os"]}]}',
    "line 1, column 45": HEAD,
    "twice": HEAD + '"name": "a", "name": "b"}',
    "NaN": HEAD + '"name": NaN}',
    "nested": "[" * 100_000,
    "neither": '{"cities": []}',
    "'steps' is not supported": '{"vehicles": [{"id": 1, "start": [0, 0], "steps": []}]}',
    "did you mean 'time_windows'": '{"vehicles": [], "jobs": [{"id": 1, "location": [0, 0], "time_window": [0, 1]}]}',
    "beyond the 1 rows": '{"vehicles": [{"id": 1, "start_index": 4}], "matrices": {"car": {"durations": [[0]]}}}',
    "--osrm": '{"vehicles": [{"id": 1, "start": [0, 0]}]}',
}


@pytest.mark.parametrize("message", BAD)
def test_bad_json_is_refused_with_its_place(tmp_path, message):
    (tmp_path / "bad.json").write_text(BAD[message])
    with pytest.raises(hv.InputError, match=rf"bad\.json.*{message}"):
        hv.read(tmp_path / "bad.json")


def test_code_is_not_saved_silently(tmp_path):
    model = random_model(1)
    model.add_cpsat(lambda cp, start: cp.add(start >= 1), [model.visits[0].start])
    with pytest.raises(hv.InputError, match="Python code"):
        hv.write(model, tmp_path / "model.json")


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
    return {"vehicles": vehicles, "jobs": jobs, "shipments": shipments, "matrices": {"car": tables}}


def answer(tmp_path, request):
    (tmp_path / "request.json").write_text(json.dumps(request))
    model = hv.read(tmp_path / "request.json")
    hv.write(model.solve(iterations=5000), tmp_path / "answer.json")
    return model, json.loads((tmp_path / "answer.json").read_text())


@pytest.mark.parametrize("seed", range(12))
def test_generated_requests_against_pyvroom(tmp_path, seed):
    """VROOM's plan passes our check at VROOM's cost, and ours is at least as good and keeps the clock."""
    vroom, request = pytest.importorskip("vroom"), random_request(seed)
    model, ours = answer(tmp_path, request)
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
    assert ranks[0] <= ranks[1] and ours["summary"].keys() >= theirs["summary"].keys() - {"computing_times", "amount"}
    for route in ours["routes"]:
        for before, after in zip(route["steps"], route["steps"][1:]):
            leaves = sum(before[key] for key in ("arrival", "waiting_time", "setup", "service"))
            assert after["arrival"] == leaves + after["duration"] - before["duration"]


@needs_benchmarks
def test_vrooms_documented_request_gets_its_documented_answer(tmp_path):
    request, expected = (
        json.loads((BENCHMARKS / "vroom" / name).read_text()) for name in ("example_2.json", "example_2_sol.json")
    )
    assert answer(tmp_path, request)[1] == expected
