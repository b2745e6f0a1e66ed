"""Planning again during the day, in cases small enough to work out by hand."""

import csv
from pathlib import Path

import networkx as nx
import pytest

import hybridvrp as hv

SAVED = Path(__file__).parent / "saved"


def street(*gone, vans=1, **van):
    """The van serves a from 30, b from 70 and c from 110, each for 10, and is home at 210."""
    model = hv.Model()
    model.add_depot("depot", 0, 0)
    for name in ["van", "spare"][:vans]:
        model.add_vehicle(name, **{"capacity": 5} | van)
    for name, x, closes in [("a", 30, 30), ("b", 60, 100), ("c", 90, 200)]:
        if name not in gone:
            model.add_visit(name, x, 0, delivery=1, service=10, windows=[(0, closes)])
    return model


def morning(model):
    return hv.Result.of(model.check({"van": list("abc")}))


def stops(result, van=0):
    return [(stop.place.role, stop.place.name, stop.start) for stop in result.routes[van].stops]


def again(model, now, first=None, **news):
    model.replan(morning(street()) if first is None else first, now=now, **news)
    return model.solve(iterations=200)


@pytest.mark.parametrize("now", [1, 30, 35, 40, 55, 70, 115, 150, 210, 300])
@pytest.mark.parametrize("van", [{}, {"time_cost": 2, "fixed_cost": 7, "max_duration": 210, "max_distance": 180}])
def test_a_day_that_goes_as_planned_stays_as_it_is(now, van):
    first, model = morning(street(**van)), street(**van)
    result = again(model, now, first)
    assert (stops(result), result.cost, result.distance, result.complete) == (stops(first), first.cost, 180, True)
    assert result.routes[0].arrival == 210 and result.changes.unchanged == ["van"]
    assert model.check(result).valid and model.check({"van": list("abc")}).valid


def test_a_van_turns_where_it_is_when_its_next_stop_is_cancelled():
    result = again(street("a", "c"), 95)
    assert stops(result) == [("visit", "a", 30), ("visit", "b", 70), ("position", "on the road", 95)]
    assert (result.routes[0].arrival, result.distance, result.changes.cancelled) == (170, 150, {"c": "van"})
    assert result.routes[0].stops[-1].load == (1,)


def test_a_delay_undoes_what_the_plan_only_supposed():
    assert stops(again(street(), 75, delays={"van": 20}))[1:] == [("visit", "b", 90), ("visit", "c", 130)]
    late = again(street(), 75, delays={"van": 40})
    assert "Its goods are aboard 'van'" in late.reasons[late.model.visit("b")]
    assert stops(late)[-1] == ("visit", "c", 140)


@pytest.mark.parametrize(("position", "start"), [((90, 40), 125), ("depot", 175)])
def test_a_reported_position_takes_the_place_of_the_planned_one(position, start):
    assert stops(again(street(), 85, positions={"van": position}))[-1] == ("visit", "c", start)


def test_another_van_collects_the_goods_of_one_that_has_broken_down():
    result = again(street(vans=2), 90, broken=["van"])
    assert stops(result)[-1] == ("position", "on the road", 90) and result.routes[0].places[-1].x == 70
    assert stops(result, 1) == [("transfer", "c", 160), ("visit", "c", 190)]
    alone = again(street(), 90, broken=["van"])
    assert "aboard 'van', which has broken down" in alone.reasons[alone.model.visit("c")]


@pytest.mark.parametrize(("van", "start"), [({}, 220), ({"max_reloads": 0}, None), ({"shift": (0, 215)}, None)])
def test_a_van_comes_back_for_a_new_order_if_it_may_and_can(van, start):
    new = (model := street(**van)).add_visit("new", 10, 0, delivery=1)
    result = again(model, 100)
    assert result.value(new.start) == start
    assert start or ("at the depot" in result.reasons[new] and "window" not in result.reasons[new])


@pytest.mark.parametrize("reloads", [0, 1])
def test_goods_that_cannot_be_delivered_take_room_until_the_depot(reloads):
    model = street(capacity=3, max_reloads=0)
    model.vehicles[0].reloads, model.vehicles[0].max_reloads = tuple(model.depots), reloads
    model.visit("b").windows = ((0, 45),)
    bulky = model.add_visit("bulky", 95, 0, pickup=3)
    assert [bulky in trip for trip in again(model, 50).routes[0].trips] == [False, True][: 1 + reloads]


def test_rules_read_the_past_and_ask_nothing_of_it(caplog):
    (a, b, c), (van,) = (model := street("x")).visits, model.vehicles
    driven = model.add_path("driven", per_distance=1)
    tired = model.add_path("tired", step=lambda before, leg: 2 * before + leg.distance, lower=0, upper=9000)
    model.add([c.start >= a.end + 90, a.start >= 35, (b.start >= 80) & (c.start >= 120), b.next == c, c.previous == b])
    model.add(hv.no_overlap([(a.start, a.end + 35), (b.start, b.end), (c.start, c.end)]))
    model.add([van.count() == 3, c.position == 3, van.total({a: 2, c: 5}) == 7])
    model.minimize(a.start + van.sum_over_legs(lambda leg: leg.distance))
    result = again(model, 75)
    assert (result.value(c.start), result.cost, caplog.text) == (130, 180 + 30 + 180, "")
    values = a.served, a.vehicle, driven[a], driven[c], van.distance, van.departure, tired[c], a.load
    assert list(map(result.value, values)) == [True, van, 30, 90, 180, 0, 210, 2]


def test_a_rule_that_can_no_longer_be_kept_is_named_and_costs_no_plan(caplog):
    (model := street()).add(model.vehicles[0].distance <= 100, name="short day")
    assert again(model, 75).complete and "'short day' can no longer be kept" in caplog.text


def test_a_custom_checker_sees_the_users_own_visits_that_are_still_open():
    class Spy:
        def check(self, candidate):
            seen.update(place for route in candidate.routes.values() for place in route)
            return True

    seen, model = set(), street()
    model.replan(morning(street()), now=50)
    assert model.solve(iterations=20, checker=Spy()).complete and seen == set(model.visits[1:])


def test_a_delay_spends_the_margin_and_drops_no_order():
    (model := street()).margin = 25
    assert stops(again(model, 60, delays={"van": 20}))[1] == ("visit", "b", 90)


def test_driving_so_far_counts_towards_the_next_break(tmp_path):
    van = {"breaks": [hv.Break(20, after_driving=80), hv.Break(5, after_work=190, name="coffee")]}
    first, model = morning(street(**van)), street(**van)
    result = again(model, 75, first)
    assert [rest.driving for rest in result.routes[0].breaks] == [80, 160]
    hv.write(model, tmp_path / "rest.json")
    assert hv.read(tmp_path / "rest.json").solve(iterations=50).routes[0].arrival == result.routes[0].arrival == 250


def test_a_passenger_stays_with_the_vehicle():
    def rides():
        model = street("b", "c", vans=2)
        model.add_pair(model.add_visit("b", 60, 0, service=10), model.add_visit("c", 0, 5), 4)
        return model

    result = again(rides(), 75, morning(rides()))
    assert [stop.load for stop in result.routes[0].stops] == [(0,), (4,), (0,)] and len(result.routes) == 1


def test_on_roads_a_van_turns_on_the_road():
    graph = nx.Graph()
    graph.add_nodes_from((at, {"x": 10 * at, "y": 0}) for at in range(10))
    nx.add_path(graph, range(10), length=10)
    (model := street("c")).set_roads(graph)
    assert again(model, 100).routes[0].arrival == 180


ORDERS = "id,x,y,demand,service,latest\na,30,0,1,10,08:35\nb,60,0,1,10,\nc,90,0,1,10,\n"
FLEET = ["--depot", "0,0", "--capacity", 9, "--shift", "08:00-18:00", "--iterations", 100]


@pytest.fixture
def planned(cli, tmp_path):
    """Plans again, with these cells of the sheet changed, and gives the times of the visits."""
    (tmp_path / "orders.csv").write_text(ORDERS)
    (tmp_path / "given.csv").write_text("vehicle,kind,id\n" + "".join(f"vehicle-3,visit,{name}\n" for name in "abc"))
    cli("check", "orders.csv", "given.csv", *FLEET[:-2], "-o", "plan.csv")

    def run(*words, **cells):
        with open(tmp_path / "plan.csv") as file:
            rows = [row | cells.get(row["id"], {}) for row in csv.DictReader(file)]
        with open(tmp_path / "true.csv", "w") as file:
            (writer := csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))).writeheader()
            writer.writerows(rows)
        outputs = [word for kind in ("csv", "html", "png", "sol", "drivers.html") for word in ("-o", f"new.{kind}")]
        if (done := cli("solve", "orders.csv", *FLEET, "--previous", "true.csv", *words, *outputs)).returncode:
            return done.stderr
        with open(tmp_path / "new.csv") as file:
            return [f"{row['start']}-{row['end']}" for row in csv.DictReader(file) if row["kind"] == "visit"]

    return run


def test_actual_times_are_facts_and_move_what_follows(planned):
    assert planned("--now", "09:00", a={"start": "08:45"}) == ["08:45-08:55", "09:25-09:35", "10:05-10:15"]
    assert planned("--now", "09:45", a={"start": "09:20"}) == ["09:20-09:30", "10:00-10:10", "10:40-10:50"]
    quick = {"arrival": "09:00", "start": "09:00", "end": "09:04"}
    assert planned("--now", "09:05", b=quick, c={"arrival": "", "start": ""})[1:] == ["09:00-09:04", "09:34-09:44"]
    assert planned("--now", "09:05", b={"done": "yes"})[1] == "09:05-09:05"


def test_news_on_the_command_line(planned, tmp_path):
    (tmp_path / "orders.csv").write_text(ORDERS.replace("a,30,0,1,10,08:35\n", ""))
    assert planned("--now", "09:00", "--delay", "vehicle-3=15")[1] == "09:25-09:35"
    assert planned("--now", "09:00", "--position", "vehicle-3=100,0")[1:] == ["09:10-09:20", "09:50-10:00"]
    assert "did you mean 'vehicle-1'" in planned("--now", "09:00", "--broken", "vehicle 1")
    assert "need --now" in planned("--delay", "vehicle-3=15")
    assert "row 4: the start 'soon' is no time" in planned("--now", "09:00", b={"start": "soon"})
    assert "do not rise" in planned("--now", "09:55", b={"start": "10:30", "end": "10:40"})


def test_a_saved_plan_with_a_past_still_opens():
    model = hv.read(SAVED / "model-6.json")
    model.replan(hv.read_plan(SAVED / "plan-4.json", model, changed=True), now=170, broken=["van"])
    assert stops(model.solve(iterations=50), 1) == [("transfer", "c", 160), ("visit", "c", 190)]
