"""VROOM's plan mode, against times that are found by trying all."""

import json
import math
import random

import pytest

import hybridvrp as hv
from hybridvrp.formats.vroom.plan_mode import checked_answer

HORIZON = 160


def checked(request):
    return checked_answer("request", hv.read(request), request, geometry=False)


def line_request(jobs, steps, **vehicle):
    return {
        "vehicles": [{"id": 1, "start_index": 0, "end_index": 0, "steps": steps, **vehicle}],
        "jobs": [{"id": at, "location_index": at, **job} for at, job in enumerate(jobs, 1)],
        "matrices": {"car": {"durations": [[5 * abs(a - b) for b in range(5)] for a in range(5)]}},
    }


def steps_of(*names):
    return [
        {"type": "job", "id": name} if isinstance(name, int) else {"type": name[0], "id": name[1]} for name in names
    ]


def causes(owner):
    return [violation["cause"] for violation in owner["violations"]]


@pytest.mark.parametrize("seed", range(25))
def test_windows_are_missed_by_as_little_as_can_be(seed):
    dice = random.Random(seed)
    windows = [[[a, a + dice.randrange(4)] for a in sorted(dice.sample(range(0, 60, 5), 2))] for _ in range(4)]
    jobs = [{"service": dice.randrange(6), "time_windows": own} for own in windows]
    order, shift = dice.sample(range(1, 5), 4), [dice.randrange(20), dice.randrange(40, 80)]
    (route,) = checked(line_request(jobs, steps_of(*order), time_window=shift))["routes"]

    least, at, stay = [max(0, shift[0] - time) for time in range(HORIZON)], 0, 0
    for row in [*order, 0]:
        spans, gap = windows[row - 1] if row else [(0, shift[1])], stay + 5 * abs(row - at)
        misses = (min(max(a - time, time - b, 0) for a, b in spans) for time in range(HORIZON))
        least = [miss + min(least[: max(0, time - gap + 1)], default=math.inf) for time, miss in enumerate(misses)]
        at, stay = row, jobs[row - 1]["service"]
    assert sum(violation["duration"] for violation in route["violations"]) == min(least)
    for before, step in zip(route["steps"], route["steps"][1:]):
        left = before["arrival"] + before["waiting_time"] + before["service"]
        assert step["arrival"] == left + 5 * abs(step["location_index"] - before["location_index"])
        assert step["waiting_time"] >= 0


def test_every_other_cause_stands_at_its_step():
    rests = [{"id": 8, "time_windows": [[2, 2]], "service": 10, "max_load": [0]}, {"id": 9}]
    steps = steps_of(("break", 8), 1, ("delivery", 6), ("pickup", 5), 2)
    limits = {"capacity": [2], "max_tasks": 3, "max_travel_time": 30, "time_window": [0, 999], "breaks": rests}
    request = line_request([{"delivery": [1], "skills": [4]}, {"pickup": [3]}], steps, costs={"fixed": 100}, **limits)
    ends = {"pickup": {"id": 5, "location_index": 3}, "delivery": {"id": 6, "location_index": 4}}
    request["shipments"] = [ends | {"amount": [0]}]
    (route,) = checked(request)["routes"]
    assert list(map(causes, route["steps"])) == [
        [],
        ["max_load"],
        ["skills"],
        ["precedence"],
        ["precedence"],
        ["load", "max_tasks"],
        ["load", "max_travel_time"],
    ]
    assert [step["arrival"] for step in route["steps"]] == [0, 2, 15, 30, 35, 40, 50]
    assert "missing_break" in causes(route) and route["cost"] == 140


def test_forced_times_hold_or_are_refused():
    steps = [{"type": "job", "id": 1, "service_at": 50}, {"type": "job", "id": 2, "service_before": 55}]
    (route,) = checked(line_request([{"time_windows": [[0, 20]]}, {}], steps))["routes"]
    assert route["violations"] == [{"cause": "delay", "duration": 30}] and route["steps"][0]["arrival"] == 45
    with pytest.raises(hv.InputError, match=r"vehicles\[0\]: the forced times"):
        checked(line_request([{"service": 1}, {}], steps))
    with pytest.raises(hv.InputError, match="job 1 2 times"):
        checked(line_request([{}], steps_of(1, 1)))


def test_a_solved_plan_has_no_violation_and_the_same_figures():
    rest = {"id": 3, "time_windows": [[10, 90]], "service": 7, "max_load": [1]}
    jobs = [{"delivery": [1], "setup": 2, "service": 3, "time_windows": [[10 * at, 200]]} for at in range(4)]
    request = line_request(jobs, [], capacity=[4], breaks=[rest], speed_factor=0.5, costs={"per_task_hour": 7200})
    (solved,) = hv.read(request).solve(iterations=200).to_dict()["routes"]
    request["vehicles"][0]["steps"] = solved["steps"]
    (route,) = checked(request)["routes"]
    keys = ("cost", "duration", "setup", "service", "delivery", "violations")
    assert [route[key] for key in keys] == [solved[key] for key in keys]


def random_request(dice):
    def window():
        return [opens := dice.randrange(60), opens + dice.randrange(30)]

    def task():
        return {"service": dice.randrange(6), "setup": dice.randrange(3), "time_windows": [window()]}

    jobs = [task() | {dice.choice(["delivery", "pickup"]): [1], "skills": [dice.randrange(3)]} for _ in range(4)]
    rests = [{"id": at, "service": 4, "time_windows": [window()], "max_load": [2]} for at in (8, 9)]
    steps = steps_of(1, *dice.sample([2, 3, 4, ("pickup", 5), ("delivery", 6), ("break", 8), ("break", 9)], 5))
    limits = {"capacity": [3], "skills": [0, 1], "max_tasks": 4, "max_travel_time": 45, "time_window": window()}
    request = line_request(jobs, dice.sample(steps, 6), breaks=rests, costs={"fixed": 9, "per_hour": 7200}, **limits)
    ends = {
        kind: task() | {"id": at, "location_index": dice.randrange(5)} for kind, at in (("pickup", 5), ("delivery", 6))
    }
    request["vehicles"][0].pop(dice.choice(["start_index", "end_index", "other"]), None)
    return request | {"shipments": [ends | {"amount": [2]}]}


@pytest.mark.parametrize("seed", range(40))
def test_vroom_itself_finds_the_same(seed, tmp_path):
    """Its schedule may differ, and at times it misses the windows by more than is needed."""
    vroom, request = pytest.importorskip("vroom"), random_request(random.Random(seed))
    (tmp_path / "request.json").write_text(json.dumps(request))

    def untimed(owner):
        return set(causes(owner)) - {"delay", "lead_time", owner.get("type") == "break" and "max_travel_time"}

    def findings(answer):
        (route,) = answer["routes"]
        steps = [(step["id"], step["load"], untimed(step)) for step in route["steps"] if "id" in step]
        figures = [route[key] for key in ("cost", "duration", "setup", "service")]
        missed = sum(violation.get("duration", 0) for violation in route["violations"])
        return missed, steps, figures, untimed(route), answer["summary"]["unassigned"]

    ours, theirs = map(findings, [checked(request), vroom.Input.from_json(tmp_path / "request.json").check().to_dict()])
    assert ours[1:] == theirs[1:] and ours[0] <= theirs[0]
