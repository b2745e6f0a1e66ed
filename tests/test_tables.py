"""Spreadsheets as people really save them."""

import csv
import datetime as dt
import io
import re
import zipfile

import openpyxl
import pytest
from conftest import DATA

import hybridvrp as hv
from hybridvrp.formats.saved.modelfile import model_text

ORDERS = """id,lat,lon,demand,service,earliest,latest
007,52.0907,5.1214,12.5,10,08:00,12:00
Café,52.1102,5.0905,1200,15,13:30,17:00
"""
VEHICLES = "id,lat,lon,capacity,earliest,latest\nvan,52.1054,5.0621,1500,07:30,18:00\n"


def read(tmp_path, orders=ORDERS, vehicles=VEHICLES, **options):
    for name, content in (("orders", orders), ("vehicles", vehicles)):
        (tmp_path / f"{name}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return hv.read(tmp_path / "orders.csv", fleet=tmp_path / "vehicles.csv", **options)


def facts(model):
    visits = [(v.name, v.x, v.y, v.delivery, v.service, v.windows) for v in model.visits]
    return visits, [(k.name, k.start.x, k.start.y, k.capacity, k.shift) for k in model.vehicles]


CLEAN = (
    [("007", 5.1214, 52.0907, {0: 12.5}, 10, ((480, 720),)), ("Café", 5.0905, 52.1102, {0: 1200}, 15, ((810, 1020),))],
    [("van", 5.0621, 52.1054, {0: 1500}, (450, 1080))],
)


def dated(prefix):
    return lambda text: re.sub(r"(\d\d:\d\d)", rf"{prefix}\1", text)


SAVED_AS = {
    "clean": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "windows-1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "thousands": lambda text: text.replace("1200", '"1,200"').replace("1500", "1 500"),
    "case and spaces": lambda text: text.replace("id,lat,lon", " ID ,Latitude,LNG").replace(",", " , "),
    "title and empty rows": lambda text: "Monday, week 3\n,,,\n\n" + text.replace("\n", ",\n,,,,,,\n"),
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "twelve hours": lambda text: text.replace("13:30", "1:30 PM").replace("12:00", "12 pm").replace("08:00", "8:00:00"),
    "iso dates": dated("2026-03-04T"),
    "dotted dates": dated("4.3.2026 "),
    "slashed dates": dated("3/14/2026 "),
    "named months": dated("4 Mar 2026 "),
    "units": lambda text: text.replace("service", "Service (min)").replace(",15,", ",0:15,"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_clean_result(tmp_path, way):
    assert facts(read(tmp_path, SAVED_AS[way](ORDERS), SAVED_AS[way](VEHICLES))) == CLEAN


def test_what_is_ambiguous_is_refused_with_the_option_that_settles_it(tmp_path):
    orders, vehicles = dated("03/04/2026 ")(ORDERS), dated("03/04/2026 ")(VEHICLES)
    with pytest.raises(hv.InputError, match="date_order="):
        read(tmp_path, orders, vehicles)
    assert read(tmp_path, orders, vehicles, date_order="mdy").source["clock"]["origin"] == "2026-03-04"
    grid, fleet = "id;x;y;demand\na;1;2;1.250\n", "id;x;y;capacity\nv;0;0;2000\n"
    with pytest.raises(hv.InputError, match=r"row 2, column 'demand'.*decimal="):
        read(tmp_path, grid, fleet)
    assert [read(tmp_path, grid, fleet, decimal=mark).visits[0].delivery[0] for mark in ("point", "comma")] == [
        1.25,
        1250,
    ]
    polish = ORDERS.replace("Café", "Łódź").encode("cp1250")
    with pytest.raises(hv.InputError, match=r"line 3.*encoding="):
        read(tmp_path, polish)
    assert read(tmp_path, polish, encoding="cp1250").visits[1].name == "Łódź"


def test_all_errors_come_at_once_with_file_row_column_and_fix(tmp_path):
    orders = (
        ORDERS.replace("12.5", "heavy").replace("13:30", "19:00").replace("service", "sevrice")
        + "007,95,5,-1,1,8.30,\n"
    )
    with pytest.raises(hv.InputError) as caught:
        read(tmp_path, orders, VEHICLES.replace("1500", "big"))
    places = {
        re.search(r"(\w+)\.csv, row (\d), column '(\w+)': .*[:?]", problem).groups()
        for problem in caught.value.problems
    }
    expected = [
        ("1", "sevrice"),
        ("2", "demand"),
        ("3", "latest"),
        ("4", "id"),
        ("4", "lat"),
        ("4", "demand"),
        ("4", "earliest"),
    ]
    assert places == {("vehicles", "2", "capacity"), *(("orders", *place) for place in expected)}


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        (ORDERS[:-13], "5 cells for 7"),
        (ORDERS.replace("12.5", "12,5"), "beyond the last"),
        (ORDERS.replace("007", '"007'), "quote"),
    ],
)
def test_a_row_of_the_wrong_length_is_never_read_askew(tmp_path, orders, cause):
    with pytest.raises(hv.InputError, match=cause):
        read(tmp_path, orders)


def test_an_unknown_column_is_pointed_out_and_kept_as_a_label(tmp_path, caplog):
    model = read(tmp_path, ORDERS.replace("\n", ",zone\n", 1).replace("0\n", "0,A\n"))
    assert "column 'zone'" in caplog.text and model.visits[0].attrs == {"zone": "A"}


def test_a_workbook_and_data_frames_give_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Vehicles"
    book["Vehicles"].append(VEHICLES.split()[0].split(","))
    book["Vehicles"].append(["van", 52.1054, 5.0621, 1500, dt.time(7, 30), dt.time(18)])
    sheet = book.create_sheet("Orders")
    for row in (["Monday"], [], ORDERS.split()[0].split(","), [7, 52.0907, 5.1214, 12.5, 10, dt.time(8), "12:00"]):
        sheet.append(row)
    sheet.append(["Café", 52.1102, 5.0905, "1200", dt.time(0, 15), dt.time(13, 30), dt.timedelta(hours=17)])
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "day.xlsx")
    assert facts(hv.read(tmp_path / "day.xlsx")) == CLEAN
    pandas = pytest.importorskip("pandas")
    orders, fleet = (pandas.read_csv(io.StringIO(text), dtype={"id": str}) for text in (ORDERS, VEHICLES))
    assert facts(hv.read(orders.set_index("id"), fleet=fleet)) == CLEAN
    sheet["D4"] = "=5*2"
    book.save(tmp_path / "day.xlsx")
    with pytest.raises(hv.InputError, match="row 4, column D: has a formula"):
        hv.read(tmp_path / "day.xlsx")


def test_a_workbook_that_unpacks_to_too_much_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 101_000_000)
    with pytest.raises(hv.InputError, match="limit of 100 MB"):
        hv.read(tmp_path / "bomb.xlsx")


def test_further_columns_state_features_and_rules(tmp_path):
    orders = """id,x,y,demand_kg,skills,length,same_vehicle,after,lag,pickup_from,prize,group,different_vehicle
a,10,0,1,Fridge,,,,,,,,
b,10,1,1,,5,pair,a,7,,,,
c,-10,0,1,,,pair,,,,,,
d,9,0,,,,,,,,,,b
e,8,0,3,,,,,,d,,,
f,500,0,1,,,,,,,2,,
g,1,0,1,,,,,,,,either,
h,99,0,1,,,,,,,,either,
"""
    model = read(tmp_path, orders, "id,x,y,capacity_kg,skills,length,count\nvan,0,0,9,fridge,3,1\ntruck,0,0,,,6,2\n")
    result, (a, b, c, d, e, f, _, h) = model.solve(iterations=3000), model.visits
    assert result.complete and result.unserved == [f, h] and result.value(b.start - a.end) >= 7
    assert [result.value(visit.vehicle).name[:5] for visit in (a, b, c, d, e)] == [
        "van",
        "truck",
        "truck",
        "van",
        "van",
    ]
    assert result.value(b.vehicle == c.vehicle) and result.value(d.load - e.load) >= 3


def test_travel_from_a_speed_or_a_matrix(tmp_path):
    model = read(tmp_path, "id,lat,lon\na,1,0\n", "id,lat,lon\nv,0,0\n", speed=60)
    (route,) = model.solve(iterations=5).routes
    assert (route.distance, route.duration) == (222.39, 222.39)
    (tmp_path / "minutes.csv").write_text(";B;van;a\na;2,5;9;0\nvan;inf;0;4\nb;0;1;9\n")
    model = read(tmp_path, "id,service\na,1\nb,1\n", "id,speed\nvan,\n", durations=tmp_path / "minutes.csv")
    assert model.solve(iterations=50).routes[0].duration == 9.5


def test_the_route_sheet_speaks_the_users_terms_and_reads_back(tmp_path):
    model = read(tmp_path, dated("14.03.2026 ")(ORDERS).replace("Café", "=1+1"), dated("14.03.2026 ")(VEHICLES))
    result = model.solve(iterations=20)
    for name in ("plan.csv", "plan.xlsx"):
        hv.write(result, tmp_path / name)
        assert hv.read_plan(tmp_path / name, model) == result.plan
    rows = [row for row in csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()) if row["kind"] == "visit"]
    assert [(row["id"], row["start"]) for row in rows] == [("007", "14.03.2026 11:50"), ("'=1+1", "14.03.2026 13:30")]
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx").active["D"][2:4]
    assert [(cell.value, cell.data_type) for cell in cells] == [("007", "s"), ("=1+1", "s")]


def test_the_shipped_day_is_planned_whole_and_survives_as_json(tmp_path):
    model = hv.read(DATA / "orders.csv", fleet=DATA / "vehicles.csv")
    hv.write(model, tmp_path / "day.json")
    assert model_text(hv.read(tmp_path / "day.json")) == model_text(model)
    assert model.solve(iterations=1500).status == "feasible"
