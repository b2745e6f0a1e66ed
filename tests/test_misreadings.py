"""Tables that could pass for something else. Each is read as it was meant, or the message names the place."""

import csv
import itertools
import math
import random

import pytest

import hybridvrp as hv

DAY = {"depot": "52,5", "vehicles": 2}
ORDERS = "id,lat,lon,kg\nA,52.1,5.1,700\nB,52.2,5.1,700\n"


@pytest.mark.parametrize(
    "fleet",
    [
        "Kennzeichen;Art;Nutzlast\nXX-1;LKW;1000\nXX-2;Van;800\nXX-3;PKW;200\n",
        "Kennzeichen;Art\nXX-1;LKW\nXX-2;Van\nXX-3;PKW\n",
        "Kennzeichen;Nutzlast;Mo;Di\nXX-1;1000;;\nXX-2;800;x;Y\nXX-3;200;;\n",
        "XX-1;Van;1000\nXX-2;LKW;800\n",
    ],
)
def test_a_row_of_data_is_never_the_header(read, fleet):
    with pytest.raises(hv.InputError, match=r"fleet.csv, row 1: no header was found"):
        read(ORDERS, fleet=fleet, depot="52,5")


def test_ticks_are_no_coordinates(read):
    model = read("Customer,Latitude,Longitude,Mon,Tue,Wed,Thu\nBakery,52.1,5.1,x,x,Y,x\nHotel,52.2,5.1,x,,,\n", **DAY)
    assert [(visit.name, visit.attrs["Mon"]) for visit in model.visits] == [("Bakery", "x"), ("Hotel", "x")]


def test_a_row_of_data_above_the_header_is_named(read, caplog):
    assert len(read("Z,52.3,5.1,5\n" + ORDERS, **DAY).visits) == 2
    assert "row 1: stands above the header in row 2" in caplog.text


@pytest.mark.parametrize("exported", [False, True])
def test_lists_in_the_cells_of_a_frame_or_of_its_export(read, exported):
    pandas = pytest.importorskip("pandas")
    windows = [("08:00", "09:30"), [["08:00", "09:00"], ["14:00", "15:00"]], []]
    skills, places = [["fridge", "lift"], {"lift"}, []], [(52.1, 5.1), [52.2, 5.1], (52.3, 5)]
    frame = pandas.DataFrame({"id": list("abc"), "coordinates": places, "skills": skills, "window": windows})
    model = read(frame.to_csv(index=False), **DAY) if exported else hv.read(frame, **DAY)
    assert [(visit.y, visit.skills, visit.windows) for visit in model.visits] == [
        (52.1, {"fridge", "lift"}, ((480, 570),)),
        (52.2, {"lift"}, ((480, 540), (840, 900))),
        (52.3, set(), ()),
    ]


@pytest.mark.parametrize(
    ("cell", "window"),
    [
        ("before 10:00", (0, 600)),
        ("By 5pm", (0, 1020)),
        ("<= 10:30", (0, 630)),
        ("after 14:00", (840, math.inf)),
        ("not before 9:15", (555, math.inf)),
        ("between 9:00 and 12:00", (540, 720)),
        ("from 9 to 11 am", (540, 660)),
        ("Anytime", None),
    ],
)
def test_a_window_in_words(read, cell, window):
    model = read(f"id,lat,lon,Time Window\nA,52.1,5.1,{cell}\nB,52.2,5.1,08:00-09:00\n", **DAY)
    assert model.visits[0].windows == ((window,) if window else ())


@pytest.mark.parametrize("title", ["delivery_{}", "order_{}_time", "delivery_window_{}", "Customer TW {}"])
def test_the_ends_of_a_window_may_say_whose_it_is(read, title):
    header = f"id,lat,lon,{title.format('start')},{title.format('end')}"
    model = read(f"{header}\nA,52.1,5.1,2026-03-17T13:30:00,2026-03-17T14:30:00\n", **DAY)
    assert model.visits[0].windows == ((810, 870),)


@pytest.mark.parametrize(
    ("titles", "cells", "length", "starts"),
    [
        ("break_start,break_end", "12:00,12:45", 45, (720, 720)),
        ("Lunch From,Lunch To,Lunch Duration", "12:00,14:00,30", 30, (720, 810)),
        ("break", "12:00-12:45", 45, (720, 720)),
        ("shift,break_start,break_end", "22:00-06:00,23:45,00:15", 30, (1425, 1425)),
    ],
)
def test_a_break_by_its_start_and_its_end(read, titles, cells, length, starts):
    (rest,) = read(ORDERS, fleet=f"id,{titles}\nvan,{cells}\n", depot="52,5").vehicles[0].breaks
    assert (rest.duration, rest.windows) == (length, (starts,))


def test_a_stray_row_is_no_vehicle_without_limits(read, caplog):
    with pytest.raises(hv.InputError, match=r"fleet.csv, row 4: has only remarks"):
        read(ORDERS, fleet="type,capacity_kg,status\nvan,1000,active\nvan,1000,active\n,,no\n", depot="52,5")
    read(ORDERS, fleet="id,capacity_kg\nvan,1000\nchecked on Monday,\n", depot="52,5")
    assert "fleet.csv, row 3: has no capacity" in caplog.text


@pytest.mark.parametrize(
    ("last", "depot", "warning"),
    [
        ("38.72,-9.14", (-23.1, -47.1), "orders.csv, row 12, column 'lat': 38.72, -9.14 is 7,9"),
        ("-23.2,-47", (23.1, -47.1), "the options, lat: 23.1, -47.1 is 5,1"),
        ("-24.5,-48", (-23.1, -47.1), None),
    ],
)
def test_a_place_on_another_continent_is_named(read, caplog, last, depot, warning):
    near = "".join(f"{n},{-23 - n / 50},{-47 - n % 3 / 20}\n" for n in range(10))
    read(f"id,lat,lon\n{near}last,{last}\n", depot=depot, vehicles=1)
    assert warning in caplog.text if warning else not caplog.text


def loads(result):
    (route,) = result.routes
    return [route.load[0], *((stop.place.name, stop.load[0]) for stop in route.stops)]


@pytest.mark.parametrize(
    ("title", "pickup", "delivery"),
    [("order_type", "Pickup", "Delivery"), ("Art", "Abholung", "Lieferung"), ("P/D", "P", "D"), ("is_pickup", 1, 0)],
)
def test_a_row_whose_type_is_pickup_is_collected(read, title, pickup, delivery):
    rows = f"1,{pickup},52.1,5.1,80,08:00-09:00\n2,{delivery},52.12,5.1,15,10:00-12:00\n"
    model = read(f"id,{title},lat,lon,weight_kg,window\n{rows}", depot="52,5", vehicles=1, capacity=100)
    assert loads(model.solve(iterations=50)) == [15, ("1", 95), ("2", 80)]
    assert model.visits[0].attrs == {title: str(pickup)}


def test_a_type_that_only_begins_like_a_pickup_is_a_remark(read):
    model = read("id,type,lat,lon,demand\n1,P,52.1,5.1,8\n2,Q,52.2,5.1,5\n", capacity=100, **DAY)
    assert [visit.delivery for visit in model.visits] == [{0: 8}, {0: 5}]


@pytest.mark.parametrize("title", ["id", "order_id", "Booking Ref"])
@pytest.mark.parametrize("amounts", [(3, 3), (3, -3), (3, ""), ("", 3)])
def test_two_rows_with_one_order_number_are_a_pair(read, title, amounts):
    rows = "A,dropoff,52.1,5.1,{1}\nA,pickup,52.2,5.2,{0}\nB,dropoff,52.01,5,1\n".format(*amounts)
    model = read(f"{title},stop_type,lat,lon,demand\n{rows}", depot="52,5", vehicles=1, capacity=3)
    assert loads(model.solve(iterations=50)) == [1, ("B", 0), ("A pickup", 3), ("A", 0)]


def test_rows_with_one_order_number_may_have_ids_and_several_deliveries(read):
    rows = "1,A,pickup,52.3,5,5\n2,A,delivery,52.2,5,2\n3,A,delivery,52.1,5,3\n"
    rows += "4,B,pickup,52,5.1,1\n5,B,delivery,52,5.1,2\n"
    model = read(f"stop_id,order_no,type,lat,lon,demand\n{rows}", capacity=9, **DAY)
    assert [(pair.pickup.y, pair.delivery.name, pair.amount[0]) for pair in model.pairs] == [
        (52.3, "2", 2),
        (52.3, "3", 3),
    ]
    assert (model.visit("4").pickup, model.visit("5").delivery) == ({0: 1}, {0: 2})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,pickup,52.3,5,5\nA,delivery,52.2,5,2\n", "row 2, column 'demand': is not the 2 that its order delivers"),
        (
            "A,pickup,52.3,5,1\nA,pickup,52.4,5,1\nA,delivery,52.2,5,2\n",
            "row 3, column 'order': has its pickup in row 2",
        ),
    ],
)
def test_rows_that_make_no_pair_are_named(read, rows, message):
    with pytest.raises(hv.InputError, match=message):
        read(f"order,type,lat,lon,demand\n{rows}", capacity=9, **DAY)


@pytest.mark.parametrize(
    ("titles", "options"),
    [
        ("frozen_kg,dry_kg", {"capacity": 100}),
        ("Weight 1,Weight 2", {"capacity": "kg=100"}),
        ("Paper (kg),Glass (kg)", {"fleet": "id,capacity_t\nvan,0.1\n"}),
        ("apples,pears", {"capacity": 100, "columns": ["apples=demand", "pears=demand"]}),
        ("demand_a,demand_b", {"capacity": 100, "columns": "demand_*=demand"}),
    ],
)
def test_several_weights_add_up_against_one_capacity(read, titles, options):
    model = read(f"id,lat,lon,{titles}\nA,52.1,5.1,0.1,0.2\nB,52.2,5.1,,70\nC,52.3,5,60,50\n", depot="52,5", **options)
    assert [[*visit.delivery.values()] for visit in model.visits] == [[0.3], [70], [110]]
    assert [visit.name for visit in model.solve(iterations=20).unserved] == ["C"]
    assert len({note.key for note in model.columns if note.heading in titles.split(",")} - {None}) == 1


@pytest.mark.parametrize(
    ("titles", "columns"),
    [("gross_kg,net_kg", None), ("Mon kg,Tue kg", None), ("a_kg,b_lb", "?_*=demand"), ("a_kg,b_m3", "?_*=demand")],
)
def test_what_is_no_sum_is_not_added_up(read, titles, columns):
    with pytest.raises(hv.InputError, match=f"column '{titles.split(',')[1]}'"):
        read(f"id,lat,lon,{titles}\nA,52.1,5.1,5,4\n", capacity=100, columns=columns, **DAY)


def test_a_load_finds_a_capacity_with_a_longer_name(read):
    fleet = "id,capacity_vol_m3,capacity_frozen_kg,capacity_dry_kg\nvan,2,10,20\n"
    model = read("id,lat,lon,vol_l,frozen_kg,dry_kg\nA,52.1,5.1,5,6,7\n", fleet=fleet, depot="52,5")
    assert model.visits[0].delivery == {"l": 5, "frozen_kg": 6, "dry_kg": 7}
    assert model.vehicles[0].capacity == {"l": 2000, "frozen_kg": 10, "dry_kg": 20}


@pytest.fixture
def sheet(read, tmp_path):
    """A plan's rows as dicts, and a function that reads them back as lists of names."""
    draw = random.Random(3)
    orders = "".join(f"o{n},{draw.uniform(52, 52.3)},{draw.uniform(5, 5.3)},1,5\n" for n in range(12))
    fleet = "id,count,capacity,shift,break\nvan,3,4,08:00-17:00,08:30-08:50\n"
    model = read("id,lat,lon,demand,service\n" + orders, fleet=fleet, depot="52.1,5.1")
    hv.write(model.solve(iterations=100), "plan.csv")

    def read_back(rows, without=()):
        with open("edited.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, [key for key in rows[0] if key not in without], extrasaction="ignore")
            writer.writerows([{key: key for key in rows[0]}, *rows])
        return [place.name for places in hv.read_plan("edited.csv", model).values() for place in places]

    with open("plan.csv") as file:
        return list(csv.DictReader(file)), read_back


def visit_rows(rows):
    return [at for at, row in enumerate(rows) if row["kind"] == "visit"]


@pytest.mark.parametrize("without", [(), ("start",), ("arrival", "start", "end", "distance")])
def test_stops_that_were_renumbered_but_not_moved_are_named(sheet, without):
    rows, read_back = sheet
    first, _, _, last = visit_rows(rows)[:4]
    early, late = rows[first]["stop"], rows[last]["stop"]
    for numbers in ({first: late, last: early}, {last: early}, {last: "0,5"}, {first: f"{late}.5"}, {first: "99"}):
        with pytest.raises(hv.InputError, match=r"edited.csv, row \d: has a stop number out of turn"):
            read_back([row | {"stop": numbers.get(at, row["stop"])} for at, row in enumerate(rows)], without)


def test_a_moved_row_counts_where_it_stands_whatever_its_number(sheet):
    rows, read_back = sheet
    for source, target in itertools.permutations(visit_rows(rows), 2):
        moved = list(rows)
        moved.insert(target, moved.pop(source) | {"vehicle": rows[target]["vehicle"]})
        assert read_back(moved) == [moved[at]["id"] for at in visit_rows(moved)], (source, target)
