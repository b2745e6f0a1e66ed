"""The options that a refusal suggests are given, and the table must then be read as it was meant."""

import re
import shlex

import pytest
from test_workbooks import write_xlsx

import hybridvrp as hv
from hybridvrp.cli.inputs import load_model

_OPTION = r"""--(?:column|sheet) "[^"]+"|--capacity \S*AMOUNT|--(?:decimal|date-order|time-format) [\w.]+|--skip-\w+"""
_REPEATED = ("column", "capacity", "sheet")
_MOST_ROUNDS = 3


def followed(orders, choice, **given):
    """From each message, the option or run of options with that place in it is taken: the first, or the last."""
    params = {"file": "orders.csv", "depot": "52,5", "vehicles": 2, **given}
    for name, content in {"orders": orders, **given}.items():
        if "\n" in str(content):
            with open(f"{name}.csv", "w", encoding="utf-8") as file:
                file.write(content)
            params |= {} if name == "orders" else {name: f"{name}.csv"}
    for rounds in range(_MOST_ROUNDS + 1):
        try:
            return load_model(params)[0], rounds
        except hv.InputError as error:
            for message in error.problems:
                offers = re.findall(f"(?:(?:{_OPTION}) ?)+", message)
                assert offers and rounds < _MOST_ROUNDS, message
                for option in re.findall(_OPTION, offers[choice]):
                    flag, value = [*shlex.split(option.replace("AMOUNT", "500")), True][:2]
                    name = flag[2:].replace("-", "_")
                    params[name] = [*params.get(name, ()), value] if name in _REPEATED else value


def order(titles, cells):
    return f"id,lat,lon,{titles}\nA,52.1,5.1,{cells}\n"


CASES = [
    (order("gate_open_at,gate_shut_at", "09:00,12:00"), {}, {"windows": ((540, 720),)}),
    (order("eta_from,eta_to", "2026-03-17 09:00,2026-03-17 12:00"), {}, {"windows": ((540, 720),)}),
    (order("Contact Hours", "09:00-12:00"), {}, {"windows": ((540, 720),)}),
    (order("Lieferzeit", "before 10:00"), {}, {"windows": ((0, 600),)}),
    (order("earliest,latest,Later", "08:00,09:00,14:00-15:00"), {}, {"windows": ((480, 540), (840, 900))}),
    (order("dock_duration_s", "90"), {}, {"service": 1.5}),
    (
        order("pickup_lat,pickup_lon,tw_min_pick,tw_max_pick,loading_time,unloading_time", "52,5.2,08:00,09:00,7,3"),
        {},
        {"name": "A pickup", "windows": ((480, 540),), "service": 7},
    ),
    (order("servise", "7"), {}, {"service": 7}),
    (order("needs_skill", "lift"), {}, {"skills": {"lift"}}),
    (order("kg,m3", "5,2"), {"capacity": ["100"]}, {"delivery": {"load": 5, "m3": 2}}),
    (order("m3", "2"), {"capacity": ["kg=100"]}, {"delivery": {"m3": 2}}),
    (order("demand,billed_kg", "1,5"), {"capacity": ["100"]}, {"delivery": {"load": 1, "kg": 5}}),
    (order("demand_a,demand_b", "1,5"), {"capacity": ["100"]}, {"delivery": {0: 6}}),
    (order("demand", "4"), {}, {"delivery": {0: 4}}),
    ("id,Breite,Länge\nA,52.125,5.125\n", {}, {"y": 52.125, "x": 5.125}),
    ("id,lat,Länge\nA,52.125,5.125\n", {}, {"x": 5.125}),
    ("id,zip,shop_lng,shop_lat,farm_lng,farm_lat\nA,1234,5.1,52.1,5.2,52.2\n", {}, {"y": 52.1, "x": 5.1}),
    ("Kd;Breite;Länge\nA;52,125;5,1255\n", {}, {"name": "A", "y": 52.125}),
    (order("service", "1") + "B,,,1\nC,0,0,1\nD,not found,#N/A,1\n", {}, {"name": "A"}),
    ("id,site\nA,1\nB,2\n", {"places": "id,lat,lon\n1,52.1,5\n"}, {"y": 52.1}),
    (order("earliest,latest", "800,1700"), {}, {"windows": ((480, 1020),)}),
    (order("latest", "03/04/2026 10:00"), {}, {"windows": ((0, 600),)}),
    ("id;lat;lon;service\nA;52.1;5.1;1,250\n", {}, {"service": 1250}),
]


@pytest.mark.parametrize(("orders", "given", "meant"), CASES)
def test_advice_works_when_it_is_followed(tmp_path, monkeypatch, orders, given, meant):
    monkeypatch.chdir(tmp_path)
    model, rounds = followed(orders, 0, **given)
    assert rounds and {key: getattr(model.visits[0], key) for key in meant} == meant
    assert followed(orders, -1, **given)[0].visits


@pytest.mark.parametrize(("title", "cell"), [("Time Window", "Morning"), ("delivery_slot", "early"), ("max_wait", "5")])
def test_no_meaning_is_suggested_that_the_cells_cannot_have(tmp_path, monkeypatch, title, cell):
    monkeypatch.chdir(tmp_path)
    model, rounds = followed(order(title, cell), 0)
    assert (rounds, model.visits[0].attrs) == (1, {title: cell})


def test_the_advice_on_sheets_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_xlsx("week.xlsx", {day: [["id", "lat", "lon"], [day, 52.1, 5]] for day in ("Day 1", "Day 2")})
    assert followed("", 0, file="week.xlsx")[0].visits[0].name == "Day 1"


def test_ordinary_columns_need_no_advice(read):
    orders = (
        "id,zip,shop_latitude,shop_longitude,item,service,last_scan\nA,1234,52.1,5.1,Soap,Express,2026-03-17 09:00\n"
    )
    (visit,) = read(orders, fleet="id,plate,owner\nvan,XX-1,us\n", depot="52,5").visits
    assert (visit.y, visit.x, visit.attrs["item"], visit.windows) == (52.1, 5.1, "Soap", ())
