"""The package as a library: buffers, frames, notebooks, cancelling, types and docstrings."""

import datetime as dt
import inspect
import io
import json
import re
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from conftest import DATA, ROOT

import hybridvrp as hv
from hybridvrp.formats.saved.modelfile import model_text

ORDERS, FLEET = DATA / "orders.csv", DATA / "vehicles.csv"


@pytest.fixture(scope="module")
def result():
    return hv.read(ORDERS, fleet=FLEET).solve(iterations=300)


def stated(model):
    return {key: value for key, value in json.loads(model_text(model)).items() if key != "name"}


@pytest.mark.parametrize("kind", [bytes, io.BytesIO, lambda data: io.StringIO(data.decode())])
def test_a_buffer_reads_as_its_file_does(kind, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert stated(hv.read(kind(ORDERS.read_bytes()), fleet=kind(FLEET.read_bytes()))) == stated(result.model)
    assert stated(hv.read(kind((DATA / "town.vrp").read_bytes()))) == stated(hv.read(DATA / "town.vrp"))
    assert stated(hv.read(kind(model_text(result.model).encode()))) == stated(result.model)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "json", "sol", "geojson", "png", "html", "drivers.html"])
def test_a_buffer_gets_what_a_file_would(ending, result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hv.write(result, buffer := io.BytesIO(), format=ending)
    assert not list(tmp_path.iterdir())
    if ending in ("csv", "xlsx", "json", "sol"):
        assert hv.read_plan(buffer.getvalue(), result.model) == result.plan
    else:
        hv.write(result, f"plan.{ending}")
        assert buffer.getvalue() == (tmp_path / f"plan.{ending}").read_bytes()


def test_buffers_that_cannot_work_are_named(result):
    hv.write(result, used := io.StringIO(), format="csv")
    for call, cause in [
        (lambda: hv.read_plan(used, result.model), "seek"),
        (lambda: hv.write(result, io.BytesIO()), 'format="csv"'),
        (lambda: hv.write(result, io.StringIO(), format="xlsx"), "BytesIO"),
        (lambda: hv.read({"vehicles": {1}}), "JSON has no set"),
    ]:
        with pytest.raises(hv.InputError, match=cause):
            call()


def test_a_request_as_a_dict_is_answered_as_one_and_stays_as_it_is():
    request = {
        "vehicles": [{"id": 1, "start_index": 0}],
        "jobs": [{"id": np.int64(5), "location_index": 1}],
        "matrices": {"car": {"durations": np.array([[0, 7], [9, 0]])}},
    }
    solved = hv.read(request).solve(iterations=10)
    assert solved.to_dict()["summary"]["cost"] == solved.to_dict("plan")["cost"] == 7
    assert request["vehicles"] == [{"id": 1, "start_index": 0}]


def test_frames_of_polars_and_geopandas_read_as_the_files_do(result):
    polars, geopandas = pytest.importorskip("polars"), pytest.importorskip("geopandas")
    orders = polars.read_csv(ORDERS, schema_overrides={"id": polars.String, "after": polars.String})
    assert stated(hv.read(orders.lazy(), fleet=polars.read_csv(FLEET))) == stated(result.model)
    plain = pd.read_csv(ORDERS, dtype={"id": str, "after": str})
    points = geopandas.points_from_xy(plain.pop("lon"), plain.pop("lat"), crs=4326)
    projected = geopandas.GeoDataFrame(plain, geometry=points).to_crs(28992)
    for visit, right in zip(hv.read(projected, fleet=FLEET).visits, result.model.visits, strict=True):
        assert (visit.x, visit.y) == pytest.approx((right.x, right.y), abs=1e-6) and visit.attrs == right.attrs
    with pytest.raises(hv.InputError, match="row 1: its geometry is a Polygon"):
        hv.read(projected.set_geometry(projected.buffer(5)), fleet=FLEET)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_frame_has_a_row_for_each_stop(result, library):
    pytest.importorskip(library)
    frame, stops = result.to_frame(library), [stop for route in result.routes for stop in route.stops]
    assert list(frame["id"]) == [stop.place.name for stop in stops]
    assert list(frame["name"]) == [stop.place.attrs["name"] for stop in stops]
    assert list(frame["load"]) == [stop.load[0] for stop in stops]
    for time, stop in zip(frame["start"], stops):
        assert isinstance(time, dt.time) and 60 * time.hour + time.minute == int(stop.start)


@pytest.mark.parametrize(
    ("table", "options", "advice"),
    [
        ("id,lat,lon\na,52,5\n", {"depot": (52, 5)}, 'give fleet="vehicles.csv", or vehicles= and capacity='),
        ("id,x,y,deadline_x\na,1,1,5\n", {"depot": (0, 0), "vehicles": 1}, 'columns={"deadline_x": "remark"}'),
        ("id,lat,lon\na,52,5\nb,,\n", {"depot": (52, 5), "vehicles": 1}, "give skip_unplaced=True"),
        ("id,lat,lon\na,52,5\n", {"vehicles": 1}, 'depot=(lat, lon) or the id of its row, as in depot="a"'),
    ],
)
def test_errors_advise_arguments_in_python_and_options_on_the_command_line(table, options, advice, cli, tmp_path):
    (tmp_path / "orders.csv").write_text(table)
    with pytest.raises(hv.InputError, match=re.escape(advice)):
        hv.read(tmp_path / "orders.csv", **options)
    flags = [f"--{key}={','.join(map(str, np.ravel(value)))}" for key, value in options.items()]
    assert "give --" in cli("solve", "orders.csv", *flags).stderr


def test_another_thread_cancels_a_solve():
    model, cancel, planned = hv.read(DATA / "town.vrp"), threading.Event(), threading.Event()
    threading.Thread(target=lambda: planned.wait() and cancel.set(), daemon=True).start()
    found = model.solve(time_limit=10**6, cancel=cancel, progress=lambda cost: planned.set())
    assert found.interrupted and model.check(found).sound
    unused = threading.Event()
    assert not model.solve(time_limit=100, cancel=unused, callback=lambda _: True).interrupted and not unused.is_set()


def test_a_program_that_solves_again_and_again_lets_go_of_its_old_models():
    """In a new process, as this one has frozen its objects."""
    script = f"""
import weakref, hybridvrp as hv
def solved():
    (model := hv.read({str(DATA / "town.vrp")!r})).solve(iterations=10)
    return weakref.ref(model)
oldest = [solved() for _ in range(20)][-1]
while oldest():
    solved()
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120, cwd=ROOT)


def test_a_notebook_shows_a_model_a_solve_and_a_result():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    sources = [f"import hybridvrp as hv\n(model := hv.read({str(ORDERS)!r}, fleet={str(FLEET)!r}))"]
    sources += ["model.visits[0].name = '<script>'\n(result := model.solve(2))"]
    notebook, updates = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources))), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/html"])
            return super().process_message(message, *rest)

    Client(notebook, kernel_name="python3", timeout=120, extra_arguments=["--HistoryManager.enabled=False"]).execute()
    model, result = (cell.outputs[-1].data["text/html"] for cell in notebook.cells)
    assert "4 vehicles" in model and "<polyline" in result and "chilled van" in result and "<script>" not in result
    assert any("<progress" in update and "best cost" in update for update in updates) and updates[-1] == ""


def test_a_type_checker_catches_slips(tmp_path):
    pytest.importorskip("mypy")
    lines = ["import hybridvrp as hv", "hv.Modle()", "hv.Model().solve(search='tabuu')"]
    lines += ["hv.Model().add_visit('a', servce=1)", "hv.Model().add_visit('a', windows=[('8:00', '9:00')]).start"]
    lines += ["hv.Model().solve(search='tabu').routes[0].stops[0].start + 1"]
    (tmp_path / "script.py").write_text("\n".join(lines))
    arguments = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "script.py")]
    found = subprocess.run(arguments, capture_output=True, text=True, cwd=ROOT, timeout=900).stdout
    assert re.findall(r"script.py:(\d): error", found) == ["2", "3", "4"], found


def public_functions():
    """Those of the package, and the methods that the reference lists."""
    yield from (own for name in hv.__all__ if inspect.isfunction(own := getattr(hv, name)))
    reference = (ROOT / "docs" / "reference.md").read_text()
    for name, members in re.findall(
        r"::: hybridvrp\.public\.(\w+)\n +options:\n +members: \[(.*?)\]", reference, re.DOTALL
    ):
        for member in re.findall(r"\w+", members):
            own = inspect.getattr_static(getattr(hv, name), member, None)
            if inspect.isfunction(own := getattr(own, "fget", getattr(own, "func", getattr(own, "__func__", own)))):
                yield own


def test_docstrings_explain_every_argument_and_returned_types_are_exported():
    assert [
        name for name in hv.__all__ if not getattr(hv, name).__doc__ or getattr(hv, name).__doc__.startswith(f"{name}(")
    ] == []
    ours = {
        name
        for path in (ROOT / "hybridvrp").rglob("*.py")
        for name in re.findall(r"^class (\w+)", path.read_text(), re.MULTILINE)
    }
    for function in public_functions():
        signature = inspect.signature(function)
        unexplained = [
            name
            for name in signature.parameters
            if name not in ("self", "owner") and f"{name}: " not in (function.__doc__ or "")
        ]
        assert function.__doc__ and not unexplained, (function, unexplained)
        assert set(re.findall(r"\w+", str(signature.return_annotation))) & ours <= set(hv.__all__), function
