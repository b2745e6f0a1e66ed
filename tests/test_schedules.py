"""Of the cheapest schedules, the natural one is given out."""

import random
from itertools import combinations_with_replacement

import oracle
import pytest
from generators import random_model, random_plan

import hybridvrp as hv

TIMES = ["windows", "several_windows", "loads", "pickups", "pairs", "reloads", "releases", "breaks", "lateness"]
TIMES += ["time_cost", "limits", "setups", "open"]


def aboard(model, stops, leg):
    """The consignments on the leg to stops[leg]."""
    before, after = oracle.trips(stops[:leg])[-1], oracle.trips(stops[leg:])[0]
    riding = sum(pair.pickup in stops[:leg] and pair.delivery in stops[leg:] for pair in model.pairs)
    return riding + sum(any(v.pickup.values()) for v in before) + sum(any(v.delivery.values()) for v in after)


def rank(vehicle, stops, departure, starts, legs):
    """The aims of docs/solving.md for the stops' starts and the arrival, with the breaks on these legs."""
    places, times = [vehicle.start, *stops, vehicle.end], [departure, *starts]
    waiting = laden = 0
    for at, stop in enumerate(stops):
        wait = times[at + 1] - times[at] - oracle.leg(vehicle, places[at], stop)[1]
        wait -= oracle.stay(places[at], places[at - 1]) if at else 0
        wait -= sum(rest.duration for rest, leg in zip(vehicle.breaks, legs) if leg == at)
        waiting, laden = (
            waiting + wait,
            laden + wait * isinstance(stop, hv.Visit) * (1 + aboard(vehicle.model, stops, at)),
        )
    late = sum(
        stop.late_cost * max(0, at - stop.due) for stop, at in zip(stops, starts) if getattr(stop, "late_cost", 0)
    )
    return late + vehicle.time_cost * (starts[-1] - departure), waiting, laden, starts[-1], sum(starts[:-1])


def all_ranks(vehicle, stops):
    places, last = [vehicle.start, *stops, vehicle.end], int(vehicle.shift[1])

    def onward(at, free, legs, deadline):
        """Every choice of starts from the stop `at` on, and the earliest arrival after each."""
        soonest = free + oracle.leg(vehicle, places[at], places[at + 1])[1]
        for rest in (rest for rest, leg in zip(vehicle.breaks, legs) if leg == at):
            begin = next((time for time in range(free, last + 1) if oracle.is_open(rest.windows, time)), last + 1)
            free = begin + int(rest.duration)
            soonest = max(free, soonest + int(rest.duration))
        if at == len(stops):
            yield from [[soonest]] * (soonest <= deadline)
            return
        stay = oracle.stay(stops[at], places[at])
        loaded = oracle.trips(stops[at + 1 :])[0] if isinstance(stops[at], hv.Depot) else []
        release = max((visit.release for visit in loaded), default=0)
        for start in range(max(soonest, int(release) - stay), deadline + 1):
            if oracle.is_open(getattr(stops[at], "windows", ()), start):
                yield from ([start, *rest] for rest in onward(at + 1, start + stay, legs, deadline))

    for departure in range(int(max(vehicle.shift[0], *(v.release for v in oracle.trips(stops)[0]))), last + 1):
        for legs in combinations_with_replacement(range(len(stops) + 1), len(vehicle.breaks)):
            for starts in onward(0, departure, legs, int(min(last, departure + vehicle.max_duration))):
                yield rank(vehicle, stops, departure, starts, legs)


def test_no_schedule_ranks_better_than_the_one_given_out():
    waited = 0
    for seed in range(300):
        rng = random.Random(seed)
        model = random_model(seed, 3, 1, features=rng.sample(TIMES, 4), shift=34)
        ((vehicle, stops),) = random_plan(rng, model, drop=0).items()
        if seed % 4:  # An early and a late stop, so that it must wait somewhere.
            last = next(stop for stop in reversed(stops) if isinstance(stop, hv.Visit))
            stops[0].windows, last.windows = ((3, rng.randint(6, 10)),), ((rng.randint(22, 26), 27),)
        if not model.visits[0].windows + model.visits[1].windows or oracle.route_cost(vehicle, stops) is None:
            continue
        best = min(all_ranks(vehicle, stops))
        waited += best[1] > 0
        for verdict in (model.check({vehicle: stops}, checker) for checker in ("cpsat", "auto")):
            (route,) = hv.Result(verdict.reading, verdict, hv.Stats()).routes
            starts, legs = [*(stop.start for stop in route.stops), route.arrival], [rest.after for rest in route.breaks]
            assert rank(vehicle, stops, route.departure, starts, legs) == best, seed
    assert waited >= 40


def day(**vehicle):
    model = hv.Model()
    model.add_depot("hub", 0, 0)
    return model, model.add_vehicle("van", shift=(480, 1080), **vehicle)


def times(model, plan, checker="cpsat"):
    verdict = model.check(plan, checker)
    ((van, stops),) = plan.items()
    return [verdict.value(time) for time in (van.departure, *(stop.start for stop in stops), van.arrival)]


@pytest.mark.parametrize("checker", ["cpsat", "native"])
def test_the_morning_is_used_and_lunch_comes_last(checker):
    model, van = day(breaks=[hv.Break(45, [(750, 810)])])
    stops = [model.add_visit(f"c{x}", x, 0, service=20) for x in (10, 20)]
    assert times(model, {van: stops}, checker) == [480, 490, 520, 795]


@pytest.mark.parametrize("checker", ["cpsat", "native"])
def test_a_load_is_not_picked_up_to_wait_aboard(checker):
    model, van = day()
    first = model.add_visit("first", 10, 0, windows=[(480, 520)])
    pickup, delivery = model.add_visit("pickup", 20, 0), model.add_visit("delivery", 30, 0, windows=[(900, 960)])
    model.add_pair(pickup, delivery)
    assert times(model, {van: [first, pickup, delivery]}, checker) == [510, 520, 890, 900, 930]


def test_rules_and_own_variables_leave_no_needless_waiting():
    model, van = day()
    a, b = model.add_visit("a", 10, 0), model.add_visit("b", 20, 0, windows=[(900, 960)])
    gate = model.add_variable("gate opens", 0, 700, 50)
    model.add(a.start <= gate)
    assert times(model, {van: [a, b]}) == [690, 700, 900, 920] and model.check({van: [a, b]}).value(gate) == 700


def test_the_times_that_a_users_checker_saw_are_kept():
    model, van = day()
    a, b = model.add_visit("a", 10, 0), model.add_visit("b", 20, 0, windows=[(900, 960)])

    class BeforeNine:
        def check(self, candidate):
            return candidate.value(a.start) <= 540

    assert times(model, {van: [a, b]}, BeforeNine()) == [480, 490, 900, 920]
    assert times(model, {van: [a, b]}) == [880, 890, 900, 920]
