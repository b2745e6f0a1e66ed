"""Clock times and datetimes in place of numbers."""

import datetime as dt
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import DATA

import hybridvrp as hv

AMSTERDAM = dt.timezone(dt.timedelta(hours=1))


def town(**settings):
    model = hv.Model(**settings)
    model.add_depot("depot", 0, 0)
    return model


@pytest.mark.parametrize(
    "window",
    [("08:30", "1:15 PM"), "08:30-13:15", (dt.time(8, 30), dt.time(13, 15)), (510, dt.timedelta(hours=13.25))],
)
def test_a_clock_time_is_the_minutes_since_midnight(window):
    model = town()
    model.add_vehicle("van", shift="07:00-18:00", breaks=[hv.Break(dt.timedelta(minutes=30), [("12:00", "13:00")])])
    shop = model.add_visit("shop", 10, 0, windows=iter([window]), service=dt.timedelta(seconds=90))
    assert (shop.windows, shop.service) == (((510, 795),), 1.5)
    (route,) = model.solve(dt.timedelta(minutes=1), iterations=10).routes
    assert (route.departure_time, route.stops[0].end_time) == (dt.time(8, 20), dt.time(8, 31, 30))
    assert (route.breaks[0].start, route.breaks[0].end) == (720, 750)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("kind", [dt.datetime.isoformat, pd.Timestamp, np.datetime64, lambda time: time])
def test_dates_may_come_in_any_order(order, kind, tmp_path):
    times = [dt.datetime(2026, 3, 16, 9), dt.datetime(2026, 3, 17), dt.datetime(2026, 4, 1, 23, 30)]
    model = town()
    for at in order:
        model.add_visit(str(at), at + 1, 0, windows=[(kind(times[at]), kind(times[at]))])
    model.add_vehicle("van")
    hv.write(model, tmp_path / "model.json")
    for own in (model, hv.read(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert [stop.start_time for stop in own.solve(iterations=10).routes[0].stops] == times


def test_zones_are_converted_to_that_of_the_first_time():
    model = town()
    model.add_vehicle("van", shift=(dt.datetime(2026, 3, 16, 8, tzinfo=AMSTERDAM), None))
    shop = model.add_visit("shop", 1, 0, windows=[("2026-03-16T09:00Z", None)])
    assert shop.windows[0][0] == 600
    assert model.solve(iterations=10).routes[0].stops[0].start_time.isoformat() == "2026-03-16T10:00:00+01:00"


@pytest.mark.parametrize(
    "rule",
    [
        lambda a, van: a.start >= "10:00",
        lambda a, van: dt.datetime(2026, 3, 16, 10) <= a.start,
        lambda a, van: a.start == dt.time(10),
        lambda a, van: a.start - dt.timedelta(hours=2) >= "08:00",
        lambda a, van: a.start >= hv.max(van.departure, "10:00"),
        lambda a, van: a.start >= hv.if_else(van.used, "10:00", "11:00"),
        lambda a, van: a.start >= hv.lookup({van: dt.time(10)}, a.vehicle),
        lambda a, van: hv.no_overlap([(a.start, a.end), ("00:00", "10:00")]),
    ],
)
def test_rules_take_times(rule):
    model = town(first_day="2026-03-16")
    van, shop = model.add_vehicle("van"), model.add_visit("shop", 5, 0, service=5)
    model.add(rule(shop, van))
    assert model.solve(iterations=50).routes[0].stops[0].start_time == dt.datetime(2026, 3, 16, 10)


def test_a_table_and_a_second_plan_take_them_too():
    model = hv.read(DATA / "orders.csv", fleet=DATA / "vehicles.csv")
    model.replan(model.solve(iterations=200), now="10:00", delays={"van 1": dt.timedelta(minutes=5)})
    assert model.day.now == 600 and model.day.free_from["van 1"] == 605


def test_times_that_cannot_be_placed_are_refused():
    model = town()
    shop = model.add_visit("shop", 1, 0, windows=[("2026-03-17 08:00", None)])
    model.add(shop.start <= "2026-03-17 09:00")
    for window, cause in [
        (("2026-03-16 08:00", None), "visit 'late': .* is before 2026-03-17.*first_day"),
        (("2026-03-18 08:00Z", None), "has a time zone"),
        (("03/04/2026 08:00", None), "ambiguous"),
        (("noon", None), "must be a number, not 'noon'"),
        ((pd.NaT, None), "must be a number"),
    ]:
        with pytest.raises(hv.InputError, match=cause):
            model.add_visit("late", 2, 0, windows=[window])
    assert shop.windows[0][0] == 480
    with pytest.raises(hv.InputError, match="plain numbers"):
        town().time_at(5)
