"""Road travel, from a mock on loopback and from a real osrm-routed with a tiny map of our own."""

import importlib.util
import json
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import polyline
import pytest

import hybridvrp as hv
from hybridvrp.roads import osrm

POINTS = [(5 + step / 100, 52.0) for step in range(7)]
REQUESTS = []


@pytest.fixture
def mock(monkeypatch):
    """A server that takes three by three, first gives the answers in `script`, and knows no road from 5.06."""
    monkeypatch.setattr(osrm, "PAUSES", (0, 0))
    monkeypatch.setattr(osrm, "TIMEOUT_SECONDS", 0.3)
    script = []
    REQUESTS.clear()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            REQUESTS.append(url)
            if not url.path.startswith("/table/"):
                return self.send_error(400)
            lons = [float(place.split(",")[0]) for place in url.path.rsplit("/", 1)[1].split(";")]
            sources, targets = (
                [lons[int(at)] for at in parse_qs(url.query)[side][0].split(";")]
                for side in ("sources", "destinations")
            )
            table = [[None if a == 5.06 != b else round(abs(a - b) * 1000) + (a > b) for b in targets] for a in sources]
            table = [[n and 4 * n for n in row] for row in table] if "/bike/" in url.path else table
            status, body = (
                (200, {"distances": table, "durations": table})
                if len(sources) * len(targets) <= 9
                else (400, {"code": "TooBig"})
            )
            status = script.pop(0) if script else status
            if status == "stall":
                return time.sleep(0.6)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", script
        server.shutdown()


def test_requests_are_split_and_retried_and_unreachable_pairs_forbidden(mock):
    url, script = mock
    script += [503, "stall"]
    expected = [[np.inf if a == 6 != b else 10 * abs(a - b) + (a > b) for b in range(7)] for a in range(7)]
    assert osrm.fetch(url, POINTS, POINTS).distance.tolist() == expected


def test_a_server_that_keeps_failing_is_named(mock):
    url, script = mock
    script += [500] * 3
    with pytest.raises(hv.InputError, match=f"{url} gave no table: it answered 500"):
        osrm.fetch(url, POINTS[:2], POINTS[:2])


PROFILE = """
api_version = 4
function setup() return {properties = {weight_name = 'duration'}, default_mode = mode.driving, default_speed = 36} end
function process_way(profile, way, result)
  result.forward_mode, result.forward_speed = mode.driving, 36
  if way:get_value_by_key('oneway') ~= 'yes' then result.backward_mode, result.backward_speed = mode.driving, 36 end
end
return {setup = setup, process_way = process_way, process_node = function() end, process_turn = function() end}
"""
CORNERS = [(0, 0), (0.01, 0), (0.01, 0.01), (0, 0.01)]
RING = [(5 + x, y) for x, y in CORNERS]


@pytest.fixture
def real_server(tmp_path):
    """A one-way ring with sides of 1.11 km at 36 km/h, and a road that it does not reach."""
    if importlib.util.find_spec("osrm") is None:
        pytest.skip("osrm-bindings needs Python 3.12")
    nodes = [
        f'<node id="{n}" version="1" lon="{x + 5}" lat="{y}"/>'
        for n, (x, y) in enumerate([*CORNERS, (0.1, 0), (0.11, 0)], 1)
    ]
    ways = [(1, 2, "yes"), (2, 3, "yes"), (3, 4, "yes"), (4, 1, "yes"), (5, 6, "no")]
    roads = [
        f'<way id="{a}" version="1"><nd ref="{a}"/><nd ref="{b}"/><tag k="oneway" v="{one}"/></way>'
        for a, b, one in ways
    ]
    (tmp_path / "ring.osm").write_text(f'<?xml version="1.0"?><osm version="0.6">{"".join(nodes + roads)}</osm>')
    (tmp_path / "ring.lua").write_text(PROFILE)
    tools = {
        path.name: path
        for path in [
            *Path(sys.executable).parent.glob("osrm-*"),
            *Path(importlib.util.find_spec("osrm").origin).parents[1].glob("**/bin/osrm-*"),
        ]
    }
    for step in (["osrm-extract", "-p", "ring.lua", "ring.osm"], ["osrm-contract", "ring.osrm"]):
        subprocess.run([tools[step[0]], *step[1:]], cwd=tmp_path, check=True, capture_output=True, timeout=120)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--ip", "127.0.0.1", "--port", str(port), "--max-table-size", "3", "--threads", "1"]
    with subprocess.Popen(
        [tools["osrm-routed"], *options, "ring.osrm"], cwd=tmp_path, stdout=subprocess.DEVNULL
    ) as server:
        yield f"http://127.0.0.1:{port}"
        server.kill()


def test_a_real_osrm_server_snaps_no_place_from_afar_unseen(real_server, tmp_path, caplog):
    (tmp_path / "vehicles.csv").write_text("id,lon,lat\nvan,5.005,0\n")
    (tmp_path / "orders.csv").write_text("id,lon,lat\nfield,5.005,0.05\n")
    hv.read(tmp_path / "orders.csv", fleet=tmp_path / "vehicles.csv", osrm=real_server)
    assert "visit 'field' at latitude 0.05 and longitude 5.005 is planned on a road 4.4 km away" in caplog.text
    (tmp_path / "orders.csv").write_text("id,lon,lat\nnear,5.005,0.01\nabroad,5.005,1\n")
    with pytest.raises(hv.InputError, match=r"^visit 'abroad' .* more than 35 km from the server's roads"):
        hv.read(tmp_path / "orders.csv", fleet=tmp_path / "vehicles.csv", osrm=real_server)


def test_a_real_osrm_server(real_server, tmp_path):
    (tmp_path / "orders.csv").write_text("id,lon,lat\nc,5.005,0.01\nisland,5.105,0\nb,5.01,0.005\nd,5,0.005\n")
    (tmp_path / "vehicles.csv").write_text("id,lon,lat\nvan,5.005,0\n")
    result = hv.read(tmp_path / "orders.csv", fleet=tmp_path / "vehicles.csv", osrm=real_server).solve(iterations=2000)
    (route,) = result.routes
    assert [visit.name for visit in route.visits + result.unserved] == ["b", "c", "d", "island"]
    assert (route.distance, route.duration) == (pytest.approx(4.44, abs=0.02), pytest.approx(7.4, abs=0.05))
    hv.write(result, tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    (line,) = [own["geometry"]["coordinates"] for own in features if own["geometry"]["type"] == "LineString"]
    assert [point for point in RING if list(point) not in line] == []


def test_the_answer_to_a_vroom_request_follows_the_roads(real_server, tmp_path):
    van = {"id": 1, "start": [5.005, 0], "end": [5.005, 0]}
    (tmp_path / "day.json").write_text(json.dumps({"vehicles": [van], "jobs": [{"id": 1, "location": [5.005, 0.01]}]}))
    hv.write(hv.read(tmp_path / "day.json", osrm=real_server).solve(iterations=10), tmp_path / "answer.json")
    (route,) = json.loads((tmp_path / "answer.json").read_text())["routes"]
    assert set(RING) <= set(polyline.decode(route["geometry"], geojson=True))


def test_a_plan_is_drawn_straight_if_the_server_has_no_routes(mock, tmp_path, caplog):
    (tmp_path / "orders.csv").write_text("id,lon,lat\na,5.01,52\n")
    result = hv.read(tmp_path / "orders.csv", depot="52,5", vehicles=1, osrm=mock[0]).solve(iterations=10)
    hv.write(result, tmp_path / "plan.geojson")
    assert "drawn in straight lines" in caplog.text and "LineString" in (tmp_path / "plan.geojson").read_text()


def test_the_query_of_the_address_goes_with_each_request_and_into_no_message(mock, tmp_path, caplog):
    (tmp_path / "orders.csv").write_text("id,lon,lat\na,5.01,52\n")
    model = hv.read(tmp_path / "orders.csv", depot="52,5", vehicles=1, osrm=f"{mock[0]}?exclude=toll&key=secret")
    hv.write(model.solve(iterations=10), tmp_path / "plan.geojson")
    asked = [(url.path.split("/")[1:4], parse_qs(url.query)["exclude"]) for url in REQUESTS]
    assert asked == [([service, "v1", "driving"], ["toll"]) for service in ("table", "route")]
    assert "gave no route" in caplog.text and "secret" not in caplog.text


def test_each_profile_of_a_fleet_gets_its_own_roads(mock, tmp_path, caplog):
    (tmp_path / "orders.csv").write_text("id,lon,lat\na,5.03,52\n")
    (tmp_path / "fleet.csv").write_text("id,lon,lat,profile\ncourier,5,52,bike\nvan,5,52,\n")
    model = hv.read(tmp_path / "orders.csv", fleet=tmp_path / "fleet.csv", osrm=mock[0] + "/table/v1/{profile}")
    assert [model.check({van: ["a"]}).cost for van in model.vehicles] == [0.244, 0.061] and not caplog.text
    hv.read(tmp_path / "orders.csv", fleet=tmp_path / "fleet.csv", osrm=mock[0])
    assert "row 2, column 'profile': does not choose the roads" in caplog.text


def test_a_request_for_geometry_gets_no_warning_where_there_are_roads(mock, tmp_path, caplog):
    request = {
        "vehicles": [{"id": 1, "start": [5, 52]}],
        "jobs": [{"id": 1, "location": [5.01, 52]}],
        "options": {"g": True},
    }
    (tmp_path / "day.json").write_text(json.dumps(request))
    hv.read(tmp_path / "day.json", osrm=mock[0])
    assert not caplog.text
    hv.read(tmp_path / "day.json", speed=40)
    assert "geometry" in caplog.text
