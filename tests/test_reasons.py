"""A reason for an unserved visit is true of the plan that it comes with."""

import random
from collections import Counter

import oracle
from generators import random_model, random_plan, town

import hybridvrp as hv
from hybridvrp.solve import reasons


def reasons_for(model, plan):
    verdict = model.check(plan)
    return hv.Result(verdict.reading, verdict, hv.Stats()).reasons if verdict.sound else {}


def additions(model, plan, visit):
    """The change in cost for each valid way to add the visit, with its pair, and to leave the other stops in order."""
    added = next(([p.pickup, p.delivery] for p in model.pairs if visit in (p.pickup, p.delivery)), [visit])
    for vehicle, stops in plan.items():
        visits = [stop for stop in stops if isinstance(stop, hv.Visit)]
        for route in oracle.all_routes(vehicle, visits + added):
            kept = [stop for stop in route if stop not in added]
            if kept == stops and (cost := oracle.route_cost(vehicle, route)) is not None:
                yield cost - oracle.route_cost(vehicle, stops) - sum(oracle.exact(one.prize) for one in added)


def test_each_reason_agrees_with_trying_every_place():
    seen = Counter()
    for seed in range(250):
        model = random_model(seed, shift=40)
        plan = random_plan(random.Random(seed), model, drop=0.5)
        for visit, reason in reasons_for(model, plan).items():
            if "for its group" in reason:
                continue
            changes, kind = list(additions(model, plan, visit)), " ".join(reason.split()[:2])
            seen[kind] += 1
            if kind in ("no route", "no vehicle"):
                assert not changes, (seed, reason)
            elif kind == "it is":
                assert all(change >= 0 for change in changes), (seed, reason)
            else:
                assert kind == "the search" and (changes or any(k.reloads for k in model.vehicles)), (seed, reason)
    assert len(seen) == 4 and min(seen.values()) >= 3


def test_an_idle_vehicle_is_named_unless_a_rule_keeps_the_visit_off_it():
    model = town(1, 2, 2, windows=False, max_stops=1)
    (first, second), (a, b) = model.vehicles, model.visits
    assert reasons_for(model, {first: [a]})[b].endswith("found a place for it: vehicle 'van 1' has one")
    model.add(b.vehicle != second, name="gate")
    assert reasons_for(model, {first: [a]})[b].startswith(
        "every place for it in this plan breaks something: rule 'gate'"
    )


def test_what_there_was_no_time_to_check_is_not_claimed(monkeypatch):
    monkeypatch.setattr(reasons, "_SECONDS", -1)
    model = town(1, 2, 2)
    assert all("ran out of time" in reason for reason in reasons_for(model, {}).values())
