"""The server's front page, in Chromium."""

import shutil

import pytest
from conftest import DATA
from serving import running
from test_report import QUIET, SCREENS

import hybridvrp as hv

DROP = """(zone, text) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "vehicles.csv"));
    zone.dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""


@pytest.mark.parametrize("screen", SCREENS)
def test_a_planner_gets_from_tables_to_the_drivers_pages(screen):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with running("--workers", 1, "--token", "sesame") as server, playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET).new_page(viewport=SCREENS[screen])
        page.set_default_timeout(45_000)
        errors, addresses = [], []
        page.on("pageerror", errors.append)
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(server.url)
        page.set_input_files("[name=orders]", DATA / "orders.csv")
        page.fill("#token", "sesame")
        page.press("#token", "Tab")
        page.wait_for_selector("#errors >> text=orders need vehicles too: give the field fleet")
        page.locator(".drop").last.evaluate(DROP, (DATA / "vehicles.csv").read_text())
        page.wait_for_selector("#summary >> text=4 vehicles")
        assert "break_earliest" in page.inner_text("#columns")

        page.fill("#seconds", "200")
        page.click("#solve")
        page.wait_for_selector("#state >> text=Best so far. feasible")
        page.click("#stop")
        page.frame_locator("#report").locator("#map path").first.wait_for(state="attached")
        with page.expect_download() as pages:
            page.click("text=Drivers' pages")
        assert "chilled van" in pages.value.path().read_text()
        with page.expect_download() as sheet:
            page.click("text=Route sheet (xlsx)")
        model = hv.read(DATA / "orders.csv", fleet=DATA / "vehicles.csv")
        assert model.check(hv.read_plan(sheet.value.path().read_bytes(), model)).valid
        assert page.evaluate("document.documentElement.scrollWidth") <= SCREENS[screen]["width"]
        assert not errors and all(own.startswith((server.url, "blob:", "data:")) for own in addresses)
