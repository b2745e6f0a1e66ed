"""Orders on several dates, the report for them, and the file of settings."""

import csv

import pytest
from test_report import SCREENS, opened

import hybridvrp as hv

HEADER = "Order,Customer,Latitude,Longitude,Weight (kg),Delivery Date,Time Window\n"
ROWS = {
    f"o{n}": f"o{n},Shop {n},{52 + n / 100},{5 + n % 4 / 50},10,{16 + n % 3 * 2}/03/2026,{window}\n"
    for n, window in enumerate(["08:00-12:00", "12:00-16:00", ""] * 2 + ["09:00-09:30"] * 6, 1)
}
FLEET = "id,lat,lon,capacity,count,shift,break,break_earliest,break_latest\nvan,52,5,30,2,07:00-17:00,30,11:00,13:00\n"
TRAFFIC = "from,factor\n07:00,0.5\n09:30,1\n"


def test_a_week_costs_what_its_days_cost_alone(read):
    def solved(rows):
        return read(HEADER + "".join(rows), fleet=FLEET, traffic=TRAFFIC).solve(iterations=2000)

    week, dates = solved(ROWS.values()), ["16/03", "18/03", "20/03"]
    days = [solved(row for row in ROWS.values() if date in row) for date in dates]
    assert week.complete and week.cost == pytest.approx(sum(day.cost for day in days))
    for route in week.routes:
        ((date,),) = [{visit.attrs["Delivery Date"][:5] for visit in route.visits}]
        midnight = 2880 * dates.index(date)
        assert route.departure - midnight >= 420 and route.arrival - midnight <= 1020
        assert 660 <= route.breaks[0].start - midnight <= 780 and route.vehicle.name.endswith(f"{date[:2]} Mar 2026")
        assert route.stops[0].driving > 1.5 * route.stops[0].distance or route.departure - midnight > 540


@pytest.mark.parametrize("dates", [("46097", "46099.0"), ("20260316", "20260318")])
def test_a_date_may_be_a_number(read, dates):
    model = read("id,x,y,date,window\na,1,0,{},08:00-09:00\nb,2,0,{},\n".format(*dates), fleet="id,x,y\nvan,0,0\n")
    assert [visit.vehicles[0].name for visit in model.visits] == ["van on 16 Mar 2026", "van on 18 Mar 2026"]


def test_an_order_without_a_date_goes_on_any_day_and_a_vehicle_is_the_same_all_week(read):
    orders = "id,x,y,date,window,same_vehicle\na,9,0,2026-03-16,,k\nb,0,9,2026-03-17,,k\nfree,0,10,,10:00-11:00,\n"
    result = read(orders, fleet="id,x,y\nwest,0,0\neast,8,0\n").solve(iterations=500)
    assert [(route.vehicle.name, len(route.visits)) for route in result.routes] == [
        ("east on 16 Mar 2026", 1),
        ("east on 17 Mar 2026", 2),
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,1,1,01/02/2026,08:00\nb,1,2,01/03/2026,08:00\n", "row 2, column 'Delivery Date'.*date_order="),
        ("a,1,1,2026-03-01,08:00\nb,1,2,2026-03-02,08:00\nc,1,2,soon,08:00\n", "row 4.*'soon' is not a date"),
        ("a,1,1,2026-03-01,30\nb,1,2,2026-03-02,40\n", "plain numbers"),
    ],
)
def test_dates_that_cannot_be_planned_are_refused(read, rows, words):
    with pytest.raises(hv.InputError, match=words):
        read("id,x,y,Delivery Date,latest\n" + rows, depot="0,0", vehicles=1)


@pytest.mark.parametrize("screen", SCREENS)
def test_the_report_has_a_day_filter_totals_and_a_search(read, tmp_path, screen):
    result = read(HEADER + "".join(ROWS.values()), fleet=FLEET).solve(iterations=500)
    hv.write(result, tmp_path / "plan.html")
    with opened(tmp_path / "plan.html", screen) as (page, _):
        totals = [row.split("\t") for row in page.locator("#totals tr").all_inner_texts()[1:]]
        assert [(row[0][:9], row[2]) for row in totals] == [
            ("Monday 16", "4"),
            ("Wednesday", "4"),
            ("Friday 20", "4"),
            ("In all", "12"),
        ]
        page.select_option("#day", "1")
        assert page.locator("#map .visit").count() == 4 and page.locator("h3:visible").count() == 2
        assert all("18 Mar" in row for row in page.locator("#routes tr[data-route]:visible").all_inner_texts())
        page.fill("#search", "shop 11")
        (at,) = [at for at, route in enumerate(result.routes) if result.model.visit("o11") in route.visits]
        assert "2026-03-20 09:" in page.inner_text("#found") and "in hand" in page.inner_text("#routes")
        assert (page.input_value("#day"), page.input_value("#choice")) == ("2", str(at))


@pytest.mark.parametrize("ids", [ROWS, ["o3"]])
def test_a_drivers_page_has_its_date_and_leads_with_the_customer(read, tmp_path, ids):
    result = read(HEADER + "".join(map(ROWS.get, ids)), fleet=FLEET).solve(iterations=500)
    with opened(hv.write_driver_pages(result, tmp_path / "drivers")[0], "phone") as (page, _):
        names = page.locator("tr.visit td:nth-child(3) b").all_inner_texts()
        assert names == [visit.attrs["Customer"] for visit in result.routes[0].visits]
        assert "Monday 16 March 2026" in page.inner_text("article") and "2026" not in page.inner_text("table")


def test_one_file_of_settings_serves_every_command(cli, tmp_path):
    (folder := tmp_path / "office").mkdir()
    (tmp_path / "week.csv").write_text(HEADER.replace("Order", "Beleg") + "".join(ROWS.values()))
    (folder / "day.toml").write_text(
        "depot = [52, 5]\ncapacity = 30\nshift = '07:00-17:00'\niterations = 200\noutput = ['plan.csv']\n"
        "skip_unplaced = true\ndetour = 1.4\n[column]\nBeleg = 'id'\n"
    )
    settings = ["--settings", "office/day.toml"]
    assert "times 1.4" in cli("inspect", "week.csv", *settings).stdout
    assert "times 1.2" in cli("solve", "week.csv", *settings, "--detour", 1.2).stdout
    again = ["solve", "week.csv", *settings, "--detour", 1.2, "--previous", "office/plan.csv", "-o", "new.csv", "--now"]
    assert "has no date" in cli(*again, "10:00").stderr and cli(*again, "2026-03-17 10:00").returncode == 0
    with open(tmp_path / "new.csv") as file:
        assert {row["id"] for row in csv.DictReader(file) if row["done"]} == {"depot", "o3", "o6", "o9", "o12"}
    (folder / "day.toml").write_text("capcity = 3\nspeed = 'fast'\nsplit = 1\n")
    faults = cli("inspect", "week.csv", *settings).stderr
    assert all(words in faults for words in ("did you mean 'capacity'", "day.toml: 'speed'", "true or false"))
