"""The HTML report, in Chromium."""

import shutil

import pytest
from conftest import DATA

import hybridvrp as hv

HOSTILE = '<img src=x onerror="document.title=1"></title></svg><script>document.title=2</script>$x^$'
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


def test_the_report_works_offline_and_keeps_text_as_text(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    model = hv.read(DATA / "orders.csv", fleet=DATA / "vehicles.csv")
    model.add_visit(HOSTILE, 5.1, 52.1, delivery=9999)
    model.name = model.vehicles[0].name = model.visits[0].name = HOSTILE
    result = model.solve(iterations=500)
    hv.write(result, tmp_path / "plan.html")
    hv.write(result, tmp_path / "plan.png")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=QUIET).new_page(offline=True)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto((tmp_path / "plan.html").as_uri())
        assert (page.title(), page.locator("img").count(), len(requests), errors) == (HOSTILE, 0, 1, [])
        assert page.locator("#map .visit").count() == len(model.visits) - len(result.unserved)
        assert all(
            page.locator(part).first.is_visible()
            for part in ("#timeline .window", "#timeline .rest", ".load", "#convergence")
        )
        assert HOSTILE in page.inner_text("#unserved") and "capacity" in page.inner_text("#unserved")
        page.click("#routes tr[data-route='1']")
        assert page.locator("#map g.dimmed").count() == len(result.routes) - 1
