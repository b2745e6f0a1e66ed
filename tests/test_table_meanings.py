"""A table means what its author meant, or the message names the cell and the cause."""

import datetime as dt
import io
import re
import zipfile

import openpyxl
import pytest
from test_tables import read

import hybridvrp as hv

VAN = "id,lat,lon,capacity\nvan,52.11,5.07,800\n"


def shift(first, last, **more):
    cells = {"earliest": first, "latest": last, **more}
    return f"id,lat,lon,{','.join(cells)}\nvan,52.11,5.07,{','.join(cells.values())}\n"


def order(**cells):
    return f"id,lat,lon,{','.join(cells)}\nA,52.13,5.03,{','.join(cells.values())}\n"


@pytest.mark.parametrize(
    "times",
    [
        ("0830", "1200", "0700", "1815"),
        ("8.30", "12.00", "7.00", "18.15"),
        ("8.3", "12", "7", "18.15"),
        ("8.5", "12", "7", "18.25"),
        ("0.354167", "0.5", "0.2917", "0.760416667"),
        ("46095.354167", "46095.5", "46095.291667", "46095.760417"),
        ("830", "1200", "07:00", "18:15"),
        ("8.30", "12.00", "07:00", "18:15"),
        ("8.30 am", "12 Uhr", "7h00", "6.15 PM"),
        ("510", "720", "420", "1095"),
        ("08:30-05:00", "12:00-05:00", "07:00-05:00", "18:15-05:00"),
    ],
)
def test_a_time_of_day_in_any_notation(tmp_path, times, caplog):
    model = read(tmp_path, order(earliest=times[0], latest=times[1]), shift(*times[2:]))
    assert (model.visits[0].windows, model.vehicles[0].shift, caplog.text) == (((510, 720),), (420, 1095), "")


@pytest.mark.parametrize(
    ("first", "last", "notation", "window"),
    [("800", "1700", "hhmm", (480, 1020)), ("8", "17", "hours", (480, 1020)), ("8.50", "17.00", "h.mm", (530, 1020))],
)
def test_numbers_that_may_be_clock_times_need_the_option(tmp_path, first, last, notation, window):
    orders = order(earliest=first, latest=last)
    with pytest.raises(hv.InputError, match=rf"row 2, column '\w+est': .*time_format=.{notation}"):
        read(tmp_path, orders, VAN)
    assert read(tmp_path, orders, VAN, time_format=notation).visits[0].windows == (window,)
    assert read(tmp_path, orders, VAN, time_format="number").visits[0].windows == ((float(first), float(last)),)


def test_likely_minutes_and_the_units_of_a_plane_stay_numbers(tmp_path, caplog):
    plane = read(tmp_path, "id,x,y,earliest,latest\na,1,1,0.5,0.75\n", "id,x,y\nv,0,0\n")
    assert (plane.visits[0].windows, caplog.text) == (((0.5, 0.75),), "")
    assert read(tmp_path, order(earliest="600", latest="900"), VAN).visits[0].windows == ((600, 900),)
    assert "column 'latest': '900' may be a time of 09:00" in caplog.text


def test_a_duration_that_lost_its_format(tmp_path):
    model = read(tmp_path, order(service="0.010416667", latest="0.5"), shift("0.25", "0.75", max_duration="0.375"))
    assert (model.visits[0].service, model.vehicles[0].max_duration) == (15, 540)


@pytest.mark.parametrize("column", ["earliest", "latest", "Time Window"])
@pytest.mark.parametrize(
    ("cell", "windows"),
    [
        ("08:00-12:00", [(480, 720)]),
        ("08:00-10:00", [(480, 600)]),
        ("0800 \u2013 1200", [(480, 720)]),
        ("1-5 pm", [(780, 1020)]),
        ("9 to 5pm", [(540, 1020)]),
        ("23:00-01:00", [(1380, 1500)]),
        ("2026-03-14 22:00-02:00", [(1320, 1560)]),
        ('"8:00-12:00, 13:30-17:00"', [(480, 720), (810, 1020)]),
        ("8:30-12 / 14-17:00", [(510, 720), (840, 1020)]),
    ],
)
def test_ranges_in_one_cell(tmp_path, column, cell, windows):
    assert list(read(tmp_path, order(**{column: cell}), VAN).visits[0].windows) == windows


def test_any_number_of_windows(tmp_path):
    cells = {
        f"{side}{n}": f"{n}:{minutes}" for n in range(1, 13) for side, minutes in (("earliest", 10), ("latest", 20))
    }
    assert read(tmp_path, order(**cells), VAN).visits[0].windows == tuple(
        (n * 60 + 10, n * 60 + 20) for n in range(1, 13)
    )


@pytest.mark.parametrize("end", ["06:00", "30:00", "1900-01-01 06:00"])
def test_the_small_hours_of_a_night_shift(tmp_path, end):
    fleet = shift("22:00", end, **{"break": "30", "break_earliest": "02:00", "break_latest": "02:30"})
    orders = (
        "id,lat,lon,earliest,latest\na,52.1,5,01:00,03:00\nb,52.1,5,22:30,23:30\nc,52.1,5,,04:00\nd,52.1,5,23:00,0:00\n"
    )
    model = read(tmp_path, orders, fleet)
    assert [v.windows for v in model.visits] == [((1500, 1620),), ((1350, 1410),), ((0, 1680),), ((1380, 1440),)]
    assert (model.vehicles[0].shift, model.vehicles[0].breaks[0].windows) == ((1320, 1800), ((1560, 1590),))
    both = read(tmp_path, order(earliest="05:00", latest="05:45"), shift("22:00", end) + "day,52,5,05:00,13:00\n")
    assert both.visits[0].windows == ((300, 345), (1740, 1785))


@pytest.mark.parametrize(
    ("orders", "vehicles", "message"),
    [
        (order(earliest="17:00", latest="08:00"), VAN, "column 'latest': is before earliest"),
        (order(earliest="08:00-12:00", latest="13:00-17:00"), VAN, "column 'earliest': is a range"),
        (order(due="08:00-12:00", late_cost="1"), VAN, "column 'due': .* is a range"),
        (order(demand="#N/A"), VAN, "column 'demand': holds the spreadsheet error"),
        (order(group="#REF!"), VAN, "column 'group': holds the spreadsheet error"),
        (order(skills="tbd"), VAN, "column 'skills': 'tbd' says"),
        (order(demand="1", weight="12 kg"), VAN, "column 'weight': looks like a load"),
        (order(hard_deadline="600"), VAN, "column 'hard_deadline': .* looks like a time or a limit"),
        (order(Lieferzeit="08:00"), VAN, "column 'Lieferzeit': .* looks like a time"),
        (order(service="1"), shift("07:00", "12:00", earliest2="13:00"), "column 'earliest2': .* looks like a time"),
        (order(service="1"), shift("07:00", "12:00", axleWeight="9"), "column 'axleWeight': .* looks like a load"),
        (
            order(demand="1", demand_kg="2"),
            "id,lat,lon,capacity,capacity_kg\nv,52,5,,5\n",
            "column 'demand': has no unit",
        ),
        ("id;lat;lon;demand\nA;52.13;5.03;1,250\n", VAN, "column 'demand': '1,250' is ambiguous"),
        ("id,lat,lon\nA,52.1,5\nB,0,0\n", VAN, "row 3, column 'lat': .* failed geocode"),
        ("id,lat,lon\nA,52.1,5\nB,5,52.1\n", VAN, "row 3, column 'lat': .* swapped"),
        ("id,lat,lon\nA,52.1,5\nB,52,5\n", "id,lat,lon\nv,5,52\n", r"^[^\n]*vehicles.csv, row 2, .* swapped\?$"),
        (bytes.fromhex("d0cf11e0a1b11ae1") + bytes(500), VAN, r"\.xls workbook.*save it as xlsx"),
    ],
)
def test_what_cannot_be_meant_is_named(tmp_path, orders, vehicles, message):
    with pytest.raises(hv.InputError, match=message):
        read(tmp_path, orders, vehicles)


def test_placeholders_comments_totals_and_ids_with_a_hash(tmp_path):
    orders = """id,lat,lon,demand,latest,group,same_vehicle,skills,after,notes
# 1001,52.1,5,-,N/A,N/A,-,none,,
# the rest, as of Monday
NA,52.2,5,3,,N/A,-,-,n/a,#N/A
#1003,52.3,5,4,,no,,,NA,
Total,,,7,,,,,,
"""
    model = read(tmp_path, orders, VAN)
    assert [(v.name, v.delivery, v.windows, v.skills) for v in model.visits] == [
        (name, load, (), set()) for name, load in (("# 1001", {}), ("NA", {0: 3}), ("#1003", {0: 4}))
    ]
    assert ([rule.name for rule in model.rules], model.groups) == (["#1003 after NA"], [])


def test_a_comma_between_semicolons_follows_its_own_column(tmp_path):
    model = read(tmp_path, "id;lat;lon;demand\nA;52.13;5.03;1,250\nB;52.13;5.04;0,5\n", VAN)
    assert [visit.delivery[0] for visit in model.visits] == [1.25, 0.5]


def test_a_matrix_may_have_more_than_ten_million_cells(tmp_path):
    ids = ["depot", *(f"o{at}" for at in range(3170))]
    (tmp_path / "m.csv").write_text(f",{','.join(ids)}\n" + "".join(f"{name}{',7' * len(ids)}\n" for name in ids))
    model = read(tmp_path, "\n".join(["id", *ids[1:]]), "id\nvan\n", durations=tmp_path / "m.csv")
    assert model.travel[None][1].sum() == 7 * 3171 * 3170


HEAD, FLEET = ["id", "lat", "lon", "earliest", "latest"], [["id", "lat", "lon"], ["van", 52, 5]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def opened(tmp_path, book):
    book.save(tmp_path / "day.xlsx")
    return hv.read(tmp_path / "day.xlsx")


def test_merged_cells_hold_in_each_row_but_make_no_row(tmp_path):
    rows = [["Monday"], HEAD, ["a", 52.1, 5, dt.time(8), dt.time(9)], ["b", 52.2, 5], [], ["c", 52.3, 5, "10:00-11:00"]]
    book = workbook(orders=rows, vehicles=FLEET)
    for cells in ("A1:E1", "D3:D5", "E3:E5", "A4:A5", "D6:E6"):
        book["orders"].merge_cells(cells)
    book["orders"]["B1048576"].number_format = "@"
    assert [visit.windows for visit in opened(tmp_path, book).visits] == [((480, 540),)] * 2 + [((600, 660),)]


@pytest.mark.parametrize(
    ("first", "last", "style", "window"),
    [
        (22 / 24, 1, "h:mm", (1320, 1440)),
        (1, 25.5 / 24, "h:mm AM/PM", (1440, 1530)),
        (0.5, 1.25, "[h]:mm", (720, 1800)),
        (46095, 46096, "[$-F800]dddd, mmmm dd, yyyy", (0, 2880)),
        (46095.5, 46096, "yyyy-mm-dd h:mm", (720, 1440)),
        (830, 1200, "0000", (510, 720)),
    ],
)
def test_a_cell_is_read_as_its_format_shows_it(tmp_path, first, last, style, window):
    book = workbook(orders=[HEAD, ["a", 52.1, 5, first, last]], vehicles=FLEET)
    book["orders"]["D2"].number_format = book["orders"]["E2"].number_format = style
    assert opened(tmp_path, book).visits[0].windows == (window,)


def test_dates_in_a_data_frame_mean_the_whole_day():
    pandas = pytest.importorskip("pandas")
    orders = pandas.DataFrame([["a", 52.1, 5, *[pandas.Timestamp("2026-03-14")] * 2]], columns=HEAD)
    assert hv.read(orders, fleet=pandas.DataFrame(FLEET[1:], columns=FLEET[0])).visits[0].windows == ((0, 1440),)


@pytest.mark.parametrize(("stored", "computed", "demand"), [(0, False, None), (12, False, 12), (0, True, 0)])
def test_a_formulas_placeholder_is_no_result(tmp_path, stored, computed, demand):
    rows = [["id", "lat", "lon", "demand", "notes"], ["a", 52.1, 5, "=3*4", "=1-1"]]
    book, saved = workbook(orders=rows, vehicles=[[*FLEET[0], "capacity"], FLEET[1]]), io.BytesIO()
    book.calculation.fullCalcOnLoad = not computed
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(tmp_path / "day.xlsx", "w") as patched:
        for name in source.namelist():
            patched.writestr(name, re.sub(r"4</f><v\s*(/>|></v>)", f"4</f><v>{stored}</v>", source.read(name).decode()))
    if demand is None:
        with pytest.raises(hv.InputError, match="row 2, column D: has a formula without a result"):
            hv.read(tmp_path / "day.xlsx")
    else:
        assert hv.read(tmp_path / "day.xlsx").visits[0].delivery == {0: demand}


def test_sheets_are_found_by_name_or_by_their_headings(tmp_path):
    today, stale = ([["id", "lat", "lon", "service"], [name, 52.1, 5, 1]] for name in ("today", "stale"))
    trucks, hidden = [[*FLEET[0], "count"], [*FLEET[1], 1]], workbook(old=stale, Monday=today, vehicles=FLEET)
    hidden["old"].sheet_state, hidden.active = "hidden", 1
    for book in (
        hidden,
        workbook(vehicles=FLEET, Monday=today),
        workbook(Notes=[["read me"]], Trucks=trucks, Monday=today),
        workbook(Sheet1=[row[:3] for row in today], Sheet2=FLEET),
    ):
        model = opened(tmp_path, book)
        assert [entity.name for entity in model.visits + model.vehicles] == ["today", "van"]
    with pytest.raises(hv.InputError, match="may be on the sheet 'Monday' or 'Tuesday'"):
        opened(tmp_path, workbook(Monday=stale, Tuesday=today, vehicles=FLEET))
