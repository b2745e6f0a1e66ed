"""Drivers' hours, against a search over every minute of the day."""

import random
from itertools import pairwise

import pytest
from generators import random_model

import hybridvrp as hv
from hybridvrp.formats.saved.modelfile import model_text


def random_breaks(dice):
    short = hv.Break(4, name="short", after_driving=dice.randint(6, 10), split=dice.choice([None, 1, 2]))
    rest = hv.Break(dice.randint(7, 12), name="rest", after_driving=dice.randint(11, 22))
    meal = hv.Break(dice.randint(2, 5), name="meal", after_work=dice.randint(8, 16))
    return dice.sample([short, rest, meal], dice.randint(1, 3))


def after(breaks, counts, driving=0, service=0, resting=0):
    """For each break: the minutes that count towards it, and whether its first part is taken. None above a limit."""
    found = []
    for rest, (spent, begun) in zip(breaks, counts):
        if (spent := spent + driving + service * bool(rest.after_work)) > rest.limit + 0.02:
            return None
        is_whole = resting > rest.duration - (rest.split if begun else 0) - 1e-6
        found.append((0, False) if is_whole else (spent, begun or resting > (rest.split or 1e9) - 1e-6))
    return tuple(found)


def earliest_arrival(breaks, legs, visits):
    """In each minute the driver drives or begins a break of any length."""
    states = {((0, False),) * len(breaks): 0}

    def step(changes):
        found = {}
        for counts, time in changes:
            if counts is not None and time < found.get(counts, 1e9):
                found[counts] = time
        return found

    def with_a_break():
        return step((after(breaks, own, resting=n), time + n) for own, time in states.items() for n in range(13))

    for leg, visit in zip(legs, [*visits, None]):
        for _ in range(leg):
            states = step((after(breaks, own, driving=1), time + 1) for own, time in with_a_break().items())
        if visit:
            ((opens, closes),) = visit.windows
            starts = ((own, max(opens, time)) for own, time in with_a_break().items() if time <= closes)
            states = step((after(breaks, own, service=visit.service), time + visit.service) for own, time in starts)
    return min(states.values(), default=None)


def assert_lawful(route):
    breaks, driven = route.vehicle.recurring_breaks, 0
    counts, windowed = ((0, False),) * len(breaks), {rest.name for rest in route.vehicle.window_breaks}
    events = [(stop.start, stop.end, stop.driving, "service") for stop in route.stops]
    events.append((route.arrival, route.arrival, route.driving, ""))
    events += [(b.start, b.end, b.driving, "" if b.name in windowed else "resting") for b in route.breaks]
    for (_, free, *_), (start, end, driving, kind) in pairwise([(0, route.departure), *sorted(events)]):
        assert start - free >= driving - driven - 1e-6
        counts, driven = after(breaks, counts, driving - driven, **{kind: end - start} if kind else {}), driving
        assert counts is not None


def line(seed, closes=None):
    dice, model = random.Random(seed), hv.Model()
    model.add_vehicle("lorry", model.add_depot("depot", 0, 0), breaks=random_breaks(dice), shift=(0, closes))
    for at in range(3):
        opens = 20 * at + dice.randint(0, 25)
        model.add_visit(at, 7 * at + dice.randint(1, 7), 0, service=dice.randint(0, 6), windows=[(opens, opens + 25)])
    return model


def test_the_earliest_day_is_valid_and_none_is_earlier():
    found = 0
    for seed in range(40):
        model = line(seed)
        legs = [int(abs(a - b)) for a, b in pairwise([0, *(visit.x for visit in model.visits), 0])]
        arrival, plan = earliest_arrival(model.vehicles[0].breaks, legs, model.visits), {"lorry": model.visits}
        assert not line(seed, arrival and arrival - 1).check(plan).valid, seed
        if arrival is not None:
            verdict = line(seed, arrival).check(plan)
            assert verdict.valid, seed
            assert_lawful(hv.Result.of(verdict).routes[0])
            found += line(seed, arrival).solve(iterations=100).complete
    assert found >= 35


@pytest.mark.parametrize("seed", range(12))
def test_the_search_keeps_the_hours_among_other_features(seed, caplog):
    dice = random.Random(seed)
    features = dice.sample(["windows", "loads", "pairs", "reloads", "time_cost", "traffic", "stations", "breaks"], 3)
    model = random_model(seed, 7, 2, features, shift=200)
    for vehicle in model.vehicles:
        vehicle.breaks += tuple(random_breaks(dice))
    if seed % 3 == 0:
        model.add(model.visits[0].end <= model.visits[1].start)
    result = model.solve(iterations=300)
    assert result.routes and "did not pass" not in caplog.text
    for route in result.routes:
        assert_lawful(route)


def far(distance, *breaks, **visit):
    model = hv.Model()
    model.add_vehicle("lorry", model.add_depot("depot", 0, 0), breaks=breaks)
    model.add_visit("far", distance, 0, **visit)
    return model


def taken(model):
    return [(rest.name, rest.end - rest.start) for rest in model.solve(iterations=50).routes[0].breaks]


def test_a_daily_rest_also_counts_as_a_break():
    model = far(700, hv.Break(45, after_driving=270), hv.Break(660, after_driving=540, name="rest"))
    assert [length for _, length in taken(model)] == [45, 660, 45, 660, 45]


def test_the_first_part_of_a_split_break_fills_a_wait():
    model = far(100, hv.Break(45, after_driving=150, split=15), windows=[(115, 115)])
    assert taken(model) == [("part of break", 15), ("part of break", 30)]


@pytest.mark.parametrize(("service", "breaks"), [(160, 0), (161, 1)])
def test_a_break_after_work_is_owed_only_on_a_long_day(service, breaks):
    assert len(taken(far(100, hv.Break(30, after_work=360), service=service))) == breaks


def test_a_stop_that_is_longer_than_the_limit_on_work_is_named():
    result = far(10, hv.Break(30, after_work=360), service=400).solve(iterations=10)
    assert "works 40 too long at 'far'" in result.reasons[result.unserved[0]]


@pytest.mark.parametrize("seed", range(12))
def test_a_break_falls_only_where_little_is_aboard(seed, caplog):
    dice, model = random.Random(seed), hv.Model()
    lunch = hv.Break(10, [(30, 70)], max_load=seed % 2)
    others = [hv.Break(3, name="pause", after_driving=40)] * (seed % 3 == 0)
    model.add_vehicle("taxi", model.add_depot("depot", 0, 0), capacity=3, breaks=[lunch, *others], time_cost=1)
    for ride in range(2):
        ends = [model.add_visit(f"{end}{ride}", dice.randrange(25), dice.randrange(25), service=9) for end in "+-"]
        model.add_pair(*ends, dice.randint(1, 2))
    if seed % 4 == 0:
        model.add(model.visits[0].start <= model.visits[3].start)
    results = model.solve(iterations=500), model.solve(20, search="exact", workers=1)
    for (route,) in (result.routes for result in results):
        (rest,) = [rest for rest in route.breaks if rest.name == "break"]
        assert [route.load, *(stop.load for stop in route.stops)][rest.after] <= (lunch.max_load,)
    assert results[0].cost == pytest.approx(results[1].cost, abs=0.01) and "did not pass" not in caplog.text


def test_a_break_with_too_much_aboard_is_named():
    verdict = far(50, hv.Break(10, [(20, 30)], max_load=0), delivery=1).check({"lorry": ["far"]})
    assert [violation.kind for violation in verdict.violations] == ["break"]


def test_hours_are_read_from_a_table_and_saved(read):
    fleet = (
        "id,x,y,break_after_driving,driving_break,break_split,rest_after_driving,daily_rest,break_after_work,work_break,"
        "break,break_when_empty\nlorry,0,0,270,45,15,540,660,360,30,20,yes\n"
    )
    hv.write(model := read("id,x,y\na,1,1\n", fleet=fleet), "lorry.json")
    again = hv.read("lorry.json")
    assert model_text(again) == model_text(model) and '"version": 6' in model_text(model)
    assert [(b.duration, b.after_driving, b.after_work, b.split, b.max_load) for b in again.vehicles[0].breaks] == [
        (20, None, None, None, 0),
        (45, 270, None, 15, None),
        (660, 540, None, None, None),
        (30, None, 360, None, None),
    ]
