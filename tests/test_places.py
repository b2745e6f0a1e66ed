"""Orders whose places are in a table of their own, or nowhere."""

import csv
import json

import pytest
from test_workbooks import write_xlsx

import hybridvrp as hv

DAY = {"depot": "52,5", "vehicles": 2}
PLACES = "{},name,lat,lon,window\n1,Bakery,52.1,5.1,08:00-09:00\n2,Hotel,52.2,5.2,\n3,School,52.3,5.3,\n"


@pytest.mark.parametrize(
    ("key", "titles", "columns"),
    [
        ("location_id", "order_id,location_id", None),
        ("Location ID", "id,delivery_location_id", None),
        ("id", "id,customer", None),
        ("id", "id,site", None),
        ("id", "id,Kunde", "Kunde=site"),
        ("Kd-Nr", "id,Kd-Nr", None),
    ],
)
def test_orders_take_the_columns_of_their_places(read, key, titles, columns):
    orders = f"{titles},name,window\n1,3,first,\n2,1,second,\n3,1,third,10:00-11:00\n"
    model = read(orders, places=PLACES.format(key), columns=columns, **DAY)
    assert [(visit.name, visit.y, visit.site, visit.windows) for visit in model.visits] == [
        ("1", 52.3, "3", ()),
        ("2", 52.1, "1", ((480, 540),)),
        ("3", 52.1, "1", ((600, 660),)),
    ]
    assert {"first", "School"} <= set(model.visits[0].attrs.values())


def test_orders_and_places_may_share_their_ids(read):
    model = read("id,service\n3,1\n1,2\n", places=PLACES.format("id"), **DAY)
    assert [visit.y for visit in model.visits] == [52.3, 52.1]


@pytest.mark.parametrize(
    ("orders", "places", "message"),
    [
        ("id,Kunde\n1,3\n2,1\n", PLACES, r'row 1: it is not clear .* columns=."Kunde": "site"'),
        ("id,kg\nA,3\n", PLACES, "row 1: no column has the ids of places.csv"),
        ("id,site\nA,3\nB,4\n", PLACES, "orders.csv, row 3, column 'site': places.csv has no place '4'"),
        ("id,site\nA,3\n", PLACES + "3,Farm,52,5,\n", "places.csv, row 5, column 'id': '3' is in row 4 too"),
        ("id,site\nA,3\n", PLACES.replace("52.3", "523"), "places.csv, row 4, column 'lat': 523 is beyond"),
    ],
)
def test_a_doubtful_lookup_is_named(read, orders, places, message):
    with pytest.raises(hv.InputError, match=message):
        read(orders, places=places.format("id"), **DAY)


@pytest.mark.parametrize(
    ("name", "options"),
    [("DEPOT", {"vehicles": 1}), ("yard", {"vehicles": 1, "depot": "yard"}), ("yard", {"fleet": "id,depot\nv,yard\n"})],
)
def test_the_depot_may_be_among_the_places(read, name, options):
    model = read("id,site\nA,2\n", places=PLACES.format("id") + f"{name},,52,5,07:00-18:00\n", **options)
    (van,) = model.vehicles
    assert (van.start.name, van.start.y, van.shift, len(model.visits)) == (name, 52, (420, 1080), 1)


def test_a_code_that_happens_to_be_an_id_names_no_pickup(read):
    assert not read("id,location,order_source\nA,3,2\n", places=PLACES.format("id"), **DAY).pairs


def test_an_order_may_name_the_place_of_its_pickup_too(read):
    (pair,) = read("id,from_location,to_location\nA,3,2\n", places=PLACES.format("id"), **DAY).pairs
    assert (pair.pickup.y, pair.delivery.y) == (52.3, 52.2)


def test_a_workbook_may_have_the_places_on_a_sheet(tmp_path):
    customers = [["customer_id", "lat", "lon"], ["007", 52.1, 5], ["008", 52.2, 5]]
    write_xlsx(path := tmp_path / "day.xlsx", {"Orders": [["id", "customer_id"], ["A", 8]], "Customers": customers})
    assert [visit.y for visit in hv.read(path, **DAY).visits] == [52.2]
    write_xlsx(path, {"Customers": customers})
    assert [visit.y for visit in hv.read(path, **DAY).visits] == [52.1, 52.2]


GAPS = """id,lat,lon,demand,pickup_from,after,address
good,52.1,5.1,1,,empty,1 Mill Lane
empty,,,1,,,2 Mill Lane
half,52.1,,1,,,
null,0,0,1,,,
words,not found,#N/A,1,,,
farm,,,,,,
eggs,52.2,5.1,1,farm,,
"""
LEFT_OUT = ["empty", "half", "null", "words", "farm", "eggs"]


def test_rows_without_a_place_are_unserved_with_that_reason_in_every_output(cli, tmp_path):
    (tmp_path / "orders.csv").write_text(GAPS)
    options = ["--depot", "52,5", "--capacity", 9, "--skip-unplaced"]
    outputs = [word for ending in ("csv", "json", "geojson", "html", "png") for word in ("-o", f"plan.{ending}")]
    done = cli("solve", "orders.csv", *options, "--iterations", 20, *outputs)
    assert done.returncode == 0 and "1 of 7 visits" in done.stdout
    assert "unserved 'empty': it has no place: its coordinates are empty" in done.stdout
    with open(tmp_path / "plan.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "unserved"]
    assert [row["id"] for row in rows if "no place" in row["reason"]] == LEFT_OUT and rows[0][
        "address"
    ] == "2 Mill Lane"
    assert [entry["visit"] for entry in json.loads((tmp_path / "plan.json").read_text())["unserved"]] == LEFT_OUT
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [feature["properties"]["id"] for feature in features if feature["geometry"] is None] == LEFT_OUT
    assert "it goes with &#x27;farm&#x27;, which has no place" in (tmp_path / "plan.html").read_text()
    assert cli("check", "orders.csv", "plan.csv", *options).returncode == 0


def test_unplaced_orders_are_saved_with_the_model(read):
    hv.write(model := read(GAPS, capacity=9, skip_unplaced=True, **DAY), "model.json")
    reasons = hv.read("model.json").solve(iterations=20).reasons
    assert [(visit.name, visit.attrs, why) for visit, why in reasons.items()] == [
        (visit.name, visit.attrs, why) for visit, why in model.unplaced.items()
    ]
    assert [visit.name for visit in reasons] == LEFT_OUT


def test_an_order_whose_pickup_or_listed_place_is_missing_is_left_out(read):
    orders = "id,lat,lon,pickup_lat,pickup_lon\nA,52.1,5,52.2,\nB,,,52.2,5\nC,52.1,5,,\n"
    assert [visit.name for visit in read(orders, skip_unplaced=True, **DAY).visits] == ["C"]
    model = read("id,site\nA,3\nB,4\n", places=PLACES.format("id"), skip_unplaced=True, **DAY)
    assert list(model.unplaced.values()) == ["it has no place: places.csv has no place '4'"]
    with pytest.raises(hv.InputError, match="no order has a place"):
        read("id,lat,lon\nA,,\n", skip_unplaced=True, **DAY)
