"""Orders whose places are in a table of their own, or nowhere."""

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
        ("id,Kunde\n1,3\n2,1\n", PLACES, r'row 1: it is not clear .* --column "Kunde=site"'),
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


def test_an_order_may_name_the_place_of_its_pickup_too(read):
    (pair,) = read("id,from_location,to_location\nA,3,2\n", places=PLACES.format("id"), **DAY).pairs
    assert (pair.pickup.y, pair.delivery.y) == (52.3, 52.2)


def test_a_workbook_may_have_the_places_on_a_sheet(tmp_path):
    customers = [["customer_id", "lat", "lon"], ["007", 52.1, 5], ["008", 52.2, 5]]
    write_xlsx(path := tmp_path / "day.xlsx", {"Orders": [["id", "customer_id"], ["A", 8]], "Customers": customers})
    assert [visit.y for visit in hv.read(path, **DAY).visits] == [52.2]
    write_xlsx(path, {"Customers": customers})
    assert [visit.y for visit in hv.read(path, **DAY).visits] == [52.1, 52.2]
