"""Order tables as other programs export them. The layouts are public ones, and all the data is made up."""

import random
from typing import NamedTuple

import pytest

import hybridvrp as hv


class Export(NamedTuple):
    header: str
    row: str
    options: dict
    first: dict
    """What the first order must have been read as."""
    others: tuple = ()
    remarks: tuple = ()


PLACES = ["DEPOT", "LOC001", "LOC002"]
PER_PLACE = [
    name.format(place)
    for name in ("distance_to_{}_km", "travel_time_to_{}_min", "traffic_multiplier_to_{}")
    for place in PLACES
]
EXPORTS = {
    "waste": Export(
        "id,lat,lon,demand,service",
        "N{n},{lat},{lon},2,5",
        {"fleet": "vehicles.csv", "depot": "depots.csv"},
        {"name": "N1", "delivery": {0: 2}, "service": 5},
        others=(
            ("vehicles.csv", "id,capacity,max_shift,startup_cost\nV1,10,240,15\nV2,8,220,15\nV3,12,260,15\n"),
            ("depots.csv", "id,lat,lon\nN0,52.1,5.1\n"),
        ),
    ),
    "dotted": Export(
        "id,point.lat,point.lon,ref,service_duration_s,depot_duration_s,shipment_size.units,time_window,hard_window,"
        "type,depot_id",
        'delivery_{n},{lat},{lon},"{n} Mill Lane, Town",150,90,1,09:00-20:00,True,delivery,depot_30',
        {"depot": "52.1,5.1", "capacity": 5, "columns": {"depot_duration_s": "remark"}},
        {"name": "delivery_1", "delivery": {"units": 1}, "service": 2.5, "windows": ((540, 1200),)},
        remarks=("ref",),
    ),
    "shipments": Export(
        "tracking_number,customer_name,destination_address,latitude,longitude,weight_kg,volume_m3,time_window_start,"
        "time_window_end,priority,hub_id",
        "SHP-{n:02},Shop {n},{n} Mill Lane,{lat},{lon},200.0,1.8,09:00,12:00,{urgency},1",
        {"depot": "52.1,5.1", "capacity": ["kg=1000", "m3=8"]},
        {"name": "SHP-01", "delivery": {"kg": 200, "m3": 1.8}, "windows": ((540, 720),)},
        remarks=("customer_name", "destination_address"),
    ),
    "parcels": Export(
        "parcel_id,latitude,longitude,weight_kg,volume_m3,time_window_start,time_window_end,fragile",
        "P{n:03},{lat},{lon},2.5,0.015,10:00,13:00,false",
        {"depot": "52.1,5.1", "capacity": ["kg=10", "m3=1"], "service": "3", "shift": "08:00-17:00"},
        {"name": "P001", "delivery": {"kg": 2.5, "m3": 0.015}, "windows": ((600, 780),), "service": 3},
    ),
    "hubs": Export(
        "order_id,place,lat,lon,tw_start,tw_end,service_min,demand,priority,hub,notes",
        "O-100{n},Square {n},{lat},{lon},8:30 AM,1:00 PM,7,3,2,North,ring twice",
        {"depot": "52.1,5.1", "capacity": 12, "vehicles": 4},
        {"name": "O-1001", "delivery": {0: 3}, "windows": ((510, 780),), "service": 7},
        remarks=("notes",),
    ),
    "joined": Export(
        "order_id,delivery_location_id,priority,items_count,location_id,address,latitude,longitude,"
        + ",".join(PER_PLACE),
        'ORD10{n:02},LOC{n:03},2.0,5.0,LOC{n:03},"{n} Hill Road, Town",{lat},{lon},8.5,0.0,17.1,14.8,0.0,27.7,2,1,1',
        {"depot": "52.1,5.1", "capacity": 20, "columns": ["*_to_*=remark"]},
        {"name": "ORD1001", "delivery": {"units": 5}},
        remarks=("address",),
    ),
    "invoices": Export(
        "order_id,customer_name,delivery_address,phone,amount,items,notes,latitude,longitude",
        'A{n},Shop {n},"{n} Mill Lane, Town",+31 30 555 01{n:02},1250.50,"Rice x2, Oil x1",cash,{lat},{lon}',
        {"depot": "52.1,5.1", "vehicles": 2},
        {"name": "A1", "delivery": {}},
        remarks=("phone", "items"),
    ),
    "distributor": Export(
        "ROUTE_ID,CUSTOMER_NUMBER,CUSTOMER_CODE,CUSTOMER_LATITUDE,CUSTOMER_LONGITUDE,CUSTOMER_TIME_WINDOW_FROM_MIN,"
        "CUSTOMER_TIME_WINDOW_TO_MIN,NUMBER_OF_ARTICLES,TOTAL_WEIGHT_KG,TOTAL_VOLUME_M3,"
        "CUSTOMER_DELIVERY_SERVICE_TIME_MIN",
        "70,{n},130{n},{lat},{lon},480,840,7,120.5,0.4,9.5",
        {"fleet": "vehicles.csv", "depot": "52.1,5.1", "columns": "VEHICLE_TOTAL_WEIGHT_KG=capacity_kg"},
        {"name": "1", "delivery": {"kg": 120.5, "m3": 0.4}, "windows": ((480, 840),), "service": 9.5},
        others=(
            (
                "vehicles.csv",
                "VEHICLE_CODE,VEHICLE_TOTAL_WEIGHT_KG,VEHICLE_TOTAL_VOLUME_M3,VEHICLE_VARIABLE_COST_KM,"
                "VEHICLE_AVAILABLE_TIME_FROM_MIN,VEHICLE_AVAILABLE_TIME_TO_MIN\n"
                "V-1,900,9.5,0.35,360,1200\nV-2,900,9.5,0.35,360,1200\n",
            ),
        ),
    ),
    "partners": Export(
        "sale_order_id,delivery_date,delivery_time,load_weight_in_kg,partner_id,display_name,alamat,zip,"
        "partner_latitude,partner_longitude,kota,is_priority",
        "15{n},2026-03-17T04:00:00,04:00-07:00,48.65,7{n},Shop {n},{n} Mill Lane,12180,{lat},{lon},Town,false",
        {"depot": "52.1,5.1", "capacity": 200, "columns": ["sale_order_id=id", "delivery_date=remark"]},
        {"name": "151", "delivery": {"kg": 48.65}, "windows": ((240, 420),)},
        remarks=("alamat", "is_priority"),
    ),
    "exchanges": Export(
        "id,addr,cluster,demand_delivery,demand_pickup,x,y,is_depot,service_time,tw_open,tw_close",
        "{n},{n} Mill Lane,2,10,4,{lon},{lat},0,5,0,600",
        {"depot": "5,52", "fleet": "vehicles.csv"},
        {"delivery": {0: 10}, "pickup": {0: 4}, "service": 5, "windows": ((0, 600),)},
        others=(
            (
                "vehicles.csv",
                "vehicle_id,capacity,start_time,end_time,fixed_cost,variable_cost_per_distance\n"
                "V1,70,0,600,20,1.5\nV2,70,0,600,20,1.5\n",
            ),
        ),
    ),
    "vertices": Export(
        "CUSTNO,DEMAND,VERTEX_TYPE,LATITUDE,LONGITUDE,TW_OPENING",
        "{n},20,LS,{lat},{lon},10800",
        {"depot": "52.1,5.1", "capacity": 100, "columns": "TW_OPENING=earliest (s)"},
        {"name": "1", "delivery": {0: 20}, "windows": ((180, float("inf")),)},
    ),
}


def write_export(export, count=12):
    draw = random.Random(1)
    places = [{"lat": round(draw.uniform(52, 52.2), 5), "lon": round(draw.uniform(5, 5.2), 5)} for _ in range(count)]
    rows = [export.row.format(n=n, urgency=["HIGH", "STANDARD"][n % 2], **own) for n, own in enumerate(places, 1)]
    for name, text in [("orders.csv", "\n".join([export.header, *rows])), *export.others]:
        with open(name, "w", encoding="utf-8") as file:
            file.write(text)
    return places


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_planned_with_options_alone(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    places = write_export(export := EXPORTS[name])
    model = hv.read("orders.csv", **export.options)
    first = model.visits[0]
    assert [(visit.y, visit.x) for visit in model.visits] == [(own["lat"], own["lon"]) for own in places]
    assert {key: getattr(first, key) for key in export.first} == export.first
    assert set(export.remarks) <= set(first.attrs)
    result = model.solve(iterations=300)
    assert result.complete and not result.unserved


ORDER = "id,lat,lon\nA,52.1,5.1\n"


@pytest.mark.parametrize(
    ("title", "cell", "field", "value"),
    [
        ("max_shift", "240", "max_duration", 240),
        ("Max Time", "240", "max_duration", 240),
        ("max_shift_hours", "7.5", "max_duration", 450),
        ("Shift End", "16:30", "shift", (0, 990)),
        ("max_distance_km", "80", "max_distance", 80),
        ("Max Distance (miles)", "50", "max_distance", pytest.approx(80.467, abs=0.001)),
        ("VEHICLE_VARIABLE_COST_KM", "0.25", "distance_cost", 0.25),
        ("variable_cost_per_distance", "1.5", "distance_cost", 1.5),
        ("startup_cost", "15", "fixed_cost", 15),
    ],
)
def test_the_usual_headings_of_a_fleet(read, title, cell, field, value):
    (van,) = read(ORDER, fleet=f"Vehicle ID,Latitude,Longitude,{title}\nvan,52,5,{cell}\n").vehicles
    assert getattr(van, field) == value


@pytest.mark.parametrize("title", ["Load (kg)", "max_wait_min", "Gewicht kg", "deadline_2"])
def test_a_column_that_looks_like_a_load_or_a_limit_is_never_passed_over(read, title):
    with pytest.raises(hv.InputError) as caught:
        read(f"id,lat,lon,demand,{title}\nA,52.1,5.1,1,12\n", depot="52,5", capacity=9)
    assert title in str(caught.value)


def test_loads_are_converted_to_the_unit_of_the_capacity(read):
    model = read("id,lat,lon,Weight (kg)\nA,52.1,5.1,600\nB,52.1,5.2,600\n", fleet="id,lat,lon,Payload (t)\nv,52,5,1\n")
    assert len(model.solve(iterations=50).unserved) == 1


@pytest.mark.parametrize(
    ("orders", "depot"),
    [
        (ORDER, "52,5"),
        (ORDER, "name,lat,lon\nyard,52,5\n"),
        ("id,lat,lon\nyard,52,5\nA,52.1,5.1\n", "yard"),
        ("id,type,lat,lon\nyard,depot,52,5\nA,customer,52.1,5.1\n", None),
    ],
)
def test_the_depot_is_given_once(read, orders, depot):
    model = read(orders, depot=depot, vehicles=2)
    assert [visit.name for visit in model.visits] == ["A"]
    assert [(van.start.y, van.start.x) for van in model.vehicles] == [(52, 5)] * 2


def test_a_row_with_a_pickup_and_its_delivery_is_a_pair(read):
    orders = "id,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,demand\nA,52.2,5.2,52.1,5.1,3\nB,52.2,5.2,52.1,5.15,3\n"
    (route,) = read(orders, depot="52,5", capacity=3, vehicles=1).solve(iterations=200).routes
    assert [(visit.y, stop.load[0]) for visit, stop in zip(route.visits, route.stops)] == [(52.2, 3), (52.1, 0)] * 2


def test_an_export_with_collections_is_planned_with_options_alone(read):
    header = "order_id,collection_lat,collection_lng,dropoff_lat,dropoff_lng,due_date,weight,max_load_time,hard_limit\n"
    rows = "".join(f"a{n}f,52.1,5.1,52.{n},5.2,2026-03-17 15:00:00,2.5,480,2026-03-17 17:00:00\n" for n in range(4))
    columns = {"hard_limit": "latest", "due_date": "remark", "max_load_time": "remark"}
    model = read(header + rows, depot="52,5", capacity=6, columns=columns)
    assert [(pair.pickup.y, pair.delivery.windows, pair.amount) for pair in model.pairs] == [
        (52.1, ((0, 1020),), {"weight": 2.5})
    ] * 4
    assert model.solve(iterations=100).complete


def test_distances_may_be_a_list(read):
    legs = {("yard", "A"): 1, ("A", "B"): 2, ("B", "yard"): 4, ("yard", "B"): 9, ("B", "A"): 9, ("A", "yard"): 9}
    rows = "".join(f"{a},{b},{length}\n" for (a, b), length in legs.items())
    result = read("id\nyard\nB\nA\n", depot="yard", vehicles=1, distances=f"from,to,distance\n{rows}").solve(
        iterations=50
    )
    assert (result.cost, [visit.name for visit in result.routes[0].visits]) == (7, ["A", "B"])


def test_addresses_without_coordinates_are_named(read):
    with pytest.raises(hv.InputError, match="addresses"):
        read("id,address\nA,1 Mill Lane\n", depot="52,5", vehicles=1)


def test_inspect_tells_how_it_read_and_saves_that_as_a_mapping(cli, tmp_path):
    rows = "Kd-Nr;Breite;Länge;Menge;Ort\n007;52,1;5,1;30;Nord\n008;52,2;5,1;900;Süd\n"
    (tmp_path / "orders.csv").write_text(rows, encoding="utf-8")
    columns = [f"--column={line}" for line in ("Kd-Nr=id", "Breite=lat", "Länge=lon", "Menge=demand")]
    fleet = ["--depot", "52,5", "--vehicles", 2, "--capacity", 100]
    done = cli("inspect", "orders.csv", *fleet, *columns, "--save-columns", "columns.txt")
    assert done.returncode == 1
    assert "930 to deliver, against a capacity of 200: more than the fleet holds" in done.stdout
    assert "'008': " in done.stdout and "'007': " not in done.stdout
    model = hv.read(tmp_path / "orders.csv", columns=tmp_path / "columns.txt", depot="52,5", capacity=100)
    visit = model.visits[0]
    assert (visit.name, visit.y, visit.x, visit.delivery[0], visit.attrs["Ort"]) == ("007", 52.1, 5.1, 30, "Nord")


def test_a_table_without_rows_is_named(read):
    with pytest.raises(hv.InputError, match=r"orders.csv, row 1: there must be from 1 to"):
        read("id,lat,lon\n", depot="52,5", vehicles=1)
