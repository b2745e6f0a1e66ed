"""The HTML report and the drivers' pages, in Chromium."""

import json
import random
import shutil
from contextlib import contextmanager

import pytest
from conftest import DATA
from generators import town

import hybridvrp as hv

HOSTILE = '<img src=x onerror="document.title=1"></title></svg></script><script>document.title=2</script>$x^$'
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
SCREENS = {"desktop": {"width": 1400, "height": 900}, "phone": {"width": 375, "height": 700}}


@pytest.fixture(scope="module")
def result():
    model = hv.read(DATA / "orders.csv", fleet=DATA / "vehicles.csv")
    model.add_visit(HOSTILE, 5.1, 52.1, delivery=9999)
    model.name = model.vehicles[0].name = model.visits[0].name = HOSTILE
    model.visits[0].attrs["notes"] = f"ring twice\n{HOSTILE}"
    return model.solve(iterations=500)


@contextmanager
def opened(path, screen):
    """The page, and what it has asked for besides itself. It is offline, so no request leaves the browser."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=QUIET)
        page, requests, errors = browser.new_page(offline=True, viewport=SCREENS[screen]), [], []
        page.on("request", lambda request: request.url == path.as_uri() or requests.append(request.url))
        page.on("console", lambda message: "net::" in message.text or errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS[screen]["width"]
        yield page, requests
        assert errors == []


@pytest.mark.parametrize("screen", SCREENS)
def test_the_report_works_offline_and_keeps_text_as_text(result, tmp_path, screen):
    hv.write(result, tmp_path / "plan.html")
    hv.write(result, tmp_path / "plan.png")
    with opened(tmp_path / "plan.html", screen) as (page, requests):
        assert page.locator("#map .visit").count() == len(result.model.visits) - len(result.unserved)
        assert all(
            page.locator(part).first.is_visible()
            for part in ("#timeline .window", "#timeline .rest", ".load", "#convergence")
        )
        assert HOSTILE in page.inner_text("#unserved") and "capacity" in page.inner_text("#unserved")
        page.locator("#map .missed").dispatch_event("click")
        assert HOSTILE in page.inner_text(".leaflet-popup-content")
        page.click("#routes tr[data-route='1']")
        assert page.locator("#map .number").count() == len(result.routes[1].stops)
        for part in ("#timeline", "#routes"):
            shown = page.locator(f"{part} [data-route]:not(.dimmed)").all()
            assert {own.get_attribute("data-route") for own in shown} == {"1"}
        assert (page.title(), page.locator("img").count(), requests) == (HOSTILE, 0, [])


def test_streets_are_loaded_only_when_asked_for(result, tmp_path):
    hv.write(result, tmp_path / "plan.html", tiles="http://127.0.0.1:9/{z}/{x}/{y}.png")
    with opened(tmp_path / "plan.html", "desktop") as (page, requests):
        page.select_option("#choice", "0")
        assert requests == []
        with page.expect_request("**/*.png"):
            page.check("#streets")
        assert all(address.startswith("http://127.0.0.1:9/") for address in requests)


def test_a_thousand_visits_on_a_phone(tmp_path):
    model, draw = hv.Model(), random.Random(1)
    model.add_depot("depot", 500, 500)
    for k in range(50):
        model.add_vehicle(f"van {k}", capacity=25)
    for n in range(1000):
        model.add_visit(f"v{n}", draw.uniform(0, 1000), draw.uniform(0, 1000), delivery=1)
    hv.write(result := model.solve(iterations=2000), tmp_path / "plan.html")
    with opened(tmp_path / "plan.html", "phone") as (page, _):
        assert page.locator("#map .visit").count() == 1000
        page.select_option("#choice", "30")
        assert page.locator("#map .number").count() == len(result.routes[30].stops)


@pytest.mark.parametrize("screen", SCREENS)
def test_a_driver_gets_the_stops_in_order_with_their_notes_as_text(result, tmp_path, screen):
    paths = hv.write_driver_pages(result, tmp_path / "drivers")
    ((route, path),) = [
        (r, path) for r, path in zip(result.routes, paths, strict=True) if result.model.visits[0] in r.visits
    ]
    with opened(path, screen) as (page, requests):
        titles = page.locator("tr.visit td:nth-child(3) b").all_inner_texts()
        assert titles == [visit.attrs.get("name", visit.name) for visit in route.visits]
        assert all(visit.name in row for visit, row in zip(route.visits, page.locator("tr.visit").all_inner_texts()))
        assert f"ring twice\n{HOSTILE}" in page.inner_text("table") and page.locator("tr.break").count() == 1
        links = [link.get_attribute("href") for link in page.locator("tr.visit a").all()]
        assert [link.rsplit("=", 1)[1] for link in links] == [f"{v.y:.6f},{v.x:.6f}" for v in route.visits]
        assert (page.title(), page.locator("img, script").count(), requests) == (route.vehicle.name, 0, [])


def test_a_route_across_longitude_180_takes_the_short_way_on_every_map(tmp_path):
    model = hv.Model(metric="earth")
    model.add_depot("wharf", 179.9, -17)
    model.add_vehicle("boat", end=None)
    model.add_visit("island", -179.7, -16)
    for name in ("plan.geojson", "plan.html"):
        hv.write(model.solve(iterations=1), tmp_path / name)
    shape = json.loads((tmp_path / "plan.geojson").read_text())["features"][1]["geometry"]
    crossing = pytest.approx(-16.75)
    assert shape["type"] == "MultiLineString"
    assert shape["coordinates"] == [[[179.9, -17], [180, crossing]], [[-180, crossing], [-179.7, -16]]]
    assert '"line":[[-17.0,179.9],[-16.0,180.3]]' in (tmp_path / "plan.html").read_text()


def test_openstreetmap_gets_its_credit_and_a_file_says_why_streets_may_be_refused(result, tmp_path):
    hv.write(result, tmp_path / "plan.html")
    with opened(tmp_path / "plan.html", "desktop") as (page, _):
        page.route("https://**", lambda request: request.abort())
        assert not page.is_visible("#refusal")
        page.check("#streets")
        assert "--tiles" in page.inner_text("#refusal") and page.is_visible("#refusal")
        assert page.is_visible("a[href='https://www.openstreetmap.org/copyright']")


def test_the_page_of_a_vehicle_that_has_no_route_today_is_set_aside(tmp_path, caplog):
    hv.write_driver_pages(monday := town(1, 3, 3, max_stops=1).solve(iterations=1), tmp_path)
    hv.write(monday, tmp_path / "all.drivers.html")
    (tmp_path / "notes.html").write_text("<p>not ours</p>")
    shutil.copy(tmp_path / "van-2.html", tmp_path / "kept for the record.html")
    hv.write_driver_pages(town(2, 1, 1).solve(iterations=1), tmp_path)
    names = sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.html"))
    assert names[1:3] == ["earlier/van-1.html", "earlier/van-2.html"] and "van-2.html" in caplog.text
    assert [names[0], *names[3:]] == ["all.drivers.html", "kept for the record.html", "notes.html", "van-0.html"]
