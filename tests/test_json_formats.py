"""Our own JSON, and the faults of any JSON."""

import json
import random
from pathlib import Path

import pytest
from generators import random_model, random_plan, ruled_model

import hybridvrp as hv
from hybridvrp.formats.saved.modelfile import model_text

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


@pytest.mark.parametrize("version", [1, 2])
def test_files_of_every_version_still_open(tmp_path, version):
    model = hv.read(model_file := SAVED / f"model-{version}.json")
    plan = hv.read_plan(plan_file := SAVED / f"plan-{version}.json", model)
    assert json.loads(model_text(model))["rules"] == json.loads(model_file.read_text())["rules"]
    assert plan.document == json.loads(plan_file.read_text()) and plan.document["version"] == version
    assert (model.check(plan).valid, model.check(plan).cost) == (True, plan.document["cost"])
    result = model.solve(iterations=0, initial=plan)
    hv.write(result, tmp_path / "plan.json")
    assert hv.read_plan(tmp_path / "plan.json", model) == result.plan


def test_a_model_with_unplaced_orders_still_opens():
    model = hv.read(SAVED / "model-3.json")
    assert [(visit.name, visit.attrs) for visit in model.unplaced] == [("farm", {"address": "2 Mill Lane"})]
    assert json.loads(model_text(model)) == json.loads((SAVED / "model-3.json").read_text())


def test_a_model_that_reads_legs_still_opens():
    model = hv.read(SAVED / "model-4.json")
    assert json.loads(model_text(model)) == json.loads((SAVED / "model-4.json").read_text())
    result = model.solve(iterations=100)
    fuel, toll = 10 * (1 + 3) + 10 * (1 + 1) + 20, 10
    assert result.cost == 40 + fuel + toll and result.value(model.paths[0][model.vehicles[0]]) == 27.5


HEAD = '{"format": "hybridvrp-model", "version": 1, '
BAD = {
    "upgrade": '{"format": "hybridvrp-model", "version": 7}',
    r"places\[0\]: unknown key 'servce': did you mean 'service'": HEAD
    + '"places": [{"kind": "visit", "name": "a", "servce": 1}]}',
    r"rules\[0\]: unknown operator '__import__'": HEAD + '"rules": [{"expr": ["__import__", "os"]}]}',
    "line 1, column 45": HEAD,
    "twice": HEAD + '"name": "a", "name": "b"}',
    "NaN": HEAD + '"name": NaN}',
    "nested": "[" * 100_000,
    "neither": '{"cities": []}',
    "max_load has 2 entries": '{"vehicles": [{"id": 1, "start": [0, 0], "capacity": [2], '
    + '"breaks": [{"id": 1, "max_load": [1, 1]}]}]}',
    "did you mean 'time_windows'": '{"vehicles": [], "jobs": [{"id": 1, "location": [0, 0], "time_window": [0, 1]}]}',
    "beyond the 1 rows": '{"vehicles": [{"id": 1, "start_index": 4}], "matrices": {"car": {"durations": [[0]]}}}',
    "osrm=URL": '{"vehicles": [{"id": 1, "start": [0, 0]}]}',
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
