"""The server, as VROOM's clients and programs with saved models use it."""

import io
import itertools
import json
import math
import signal
import socket
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import polyline
import pytest
from conftest import DATA
from serving import assert_answers, httpx, request_of, running, until

import hybridvrp as hv

FRONTEND = "http://localhost:9966"
PLACES = [[5.07, 52.11], [5.10, 52.09], [5.13, 52.12], [5.05, 52.08], [5.16, 52.07]]


@pytest.fixture(scope="module")
def server():
    limits = ["--workers", 2, "--max-places", 300, "--max-megabytes", 1]
    with running("--speed", 36, "--allow-origin", FRONTEND, *limits) as own:
        yield own


def metres(a, b):
    (x, y), (u, v) = (map(math.radians, point) for point in (a, b))
    return (
        2
        * 6371e3
        * math.asin(math.hypot(math.sin((v - y) / 2), math.sqrt(math.cos(y) * math.cos(v)) * math.sin((u - x) / 2)))
    )


def shortest_tour(length):
    tours = ([0, *order, 0] for order in itertools.permutations(range(1, len(PLACES))))
    return min(sum(length(a, b) for a, b in itertools.pairwise(tour)) for tour in tours)


def test_the_client_of_openrouteservice(server):
    ors = pytest.importorskip("openrouteservice")
    from openrouteservice.optimization import Job, Shipment, ShipmentStep, Vehicle

    client = ors.Client(key="any", base_url=server.url)
    jobs = [Job(at, PLACES[at], amount=[1], service=60) for at in range(1, 5)]
    van = Vehicle(7, start=PLACES[0], end=PLACES[0], capacity=[4], skills=[1])
    (route,) = client.optimization(jobs=jobs, vehicles=[van], geometry=True)["routes"]
    assert route["distance"] == pytest.approx(shortest_tour(lambda a, b: metres(PLACES[a], PLACES[b])), abs=5)
    assert route["cost"] == pytest.approx(route["distance"] / 10, abs=3) and route["amount"] == [4]
    assert polyline.decode(route["geometry"], geojson=True) == [tuple(step["location"]) for step in route["steps"]]

    matrix = [[(7 * a + 3 * b * b) % 23 * (a != b) for b in range(5)] for a in range(5)]
    jobs, fleet = [Job(at, location_index=at) for at in range(1, 5)], [Vehicle(0, start_index=0, end_index=0)]
    answer = client.optimization(jobs=jobs, vehicles=fleet, matrix=matrix)
    assert answer["summary"]["cost"] == shortest_tour(lambda a, b: matrix[a][b])

    shipment = Shipment(ShipmentStep(1, PLACES[4]), ShipmentStep(2, PLACES[1]), amount=[2], skills=[1], priority=1)
    (route,) = client.optimization(shipments=[shipment], vehicles=[van])["routes"]
    assert [step["type"] for step in route["steps"]] == ["start", "pickup", "delivery", "end"]
    with pytest.raises(ors.exceptions.ApiError, match=r"400.*already a visit"):
        client.optimization(jobs=[Job(1, PLACES[1]), Job(1, PLACES[2])], vehicles=[Vehicle(1, start=PLACES[0])])


def test_requests_like_those_of_qgis_and_the_frontend(server):
    request = {
        "vehicles": [{"id": 0, "profile": "driving-car", "start": PLACES[0], "end": PLACES[1]}],
        "jobs": [{"id": at, "location": PLACES[at], "description": f"stop {at}"} for at in (2, 3, 4)],
        "shipments": [],
        "options": {"g": True},
    }
    asked = {
        "Origin": FRONTEND,
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "content-type",
    }
    for answer in (server.client.options("/", headers=asked), server.client.post("/", json=request, headers=asked)):
        assert (answer.status_code, answer.headers["access-control-allow-origin"]) == (200, FRONTEND)
    answer = server.client.post("/optimization/", json=request).json()
    (route,) = answer["routes"]
    assert route["cost"] == route["duration"] and route["distance"] == answer["summary"]["distance"] > 0
    assert {step.get("description") for step in route["steps"]} == {None, "stop 2", "stop 3", "stop 4"}
    assert set(answer["summary"]["computing_times"]) == {"loading", "solving", "routing"} and "warnings" not in answer
    assert len(polyline.decode(route["geometry"])) == 5


def test_geometry_beside_a_matrix_of_times_brings_distances(server):
    request = request_of(4, options={"g": True})
    assert "needs a location" in server.client.post("/", json=request).json()["error"]
    request["vehicles"][0] |= {"start": PLACES[0], "end": PLACES[0]}
    for job in request["jobs"]:
        job["location"] = PLACES[job["location_index"]]
    assert_answers(answer := server.client.post("/", json=request).json(), request)
    points = [step["location"] for step in answer["routes"][0]["steps"]]
    assert answer["summary"]["distance"] == pytest.approx(sum(map(metres, points, points[1:])), abs=5)


def test_plan_mode_keeps_the_steps(server):
    request = request_of(3, options={"c": True})
    request["vehicles"][0] |= {"capacity": [1], "steps": [{"type": "job", "id": 3}, {"type": "job", "id": 1}]}
    answer = server.client.post("/", json=request).json()
    assert [step.get("id") for step in answer["routes"][0]["steps"]] == [None, 3, 1, None]
    assert answer["summary"]["violations"] == [{"cause": "load"}] and answer["unassigned"][0]["id"] == 2


def test_health_the_description_and_refusals(server):
    get, post = server.client.get, server.client.post
    assert (get("/health").status_code, get("/health").content, server.client.options("/").status_code) == (
        200,
        b"",
        200,
    )
    assert {"/jobs/{job_id}/plan", "/tables/jobs"} <= get("/openapi.json").json()["paths"].keys()
    slip = request_of(2)
    slip["jobs"][0]["time_window"] = [0, 1]
    for answer, status, code, words in [
        (post("/", content=b"{"), 400, 2, "line 1"),
        (post("/", content=b""), 400, 2, "empty"),
        (post("/", json=[]), 400, 2, "must be an object"),
        (post("/", json=slip), 400, 2, "did you mean 'time_windows'"),
        (post("/", json=request_of(2, options={"l": "soon"})), 400, 2, "must be a number"),
        (post("/", json={"vehicles": [], "shipments": [{}] * 151}), 413, 4, "302 places"),
        (post("/", json={"vehicles": [{}] * 201}), 413, 4, "201 vehicles"),
        (post("/", content=b" " * 1_000_001), 413, 4, "1 MB"),
        (post("/", content=iter([b" " * 600_000] * 2)), 413, 4, "1 MB"),
        (post("/", json=request_of(2), headers={"Origin": "http://other.example"}), 403, 2, "--allow-origin"),
        (get("/", headers={"Host": "other.example"}), 403, 2, "--allow-origin"),
        (post("/jobs?time_limit=301", json=request_of(2)), 413, 4, "300 s"),
        (post("/jobs?seed=x", json=request_of(2)), 400, 2, "seed"),
        (post("/jobs", json={"format": "hybridvrp-model", "version": 1, "rules": [{"expr": 5}]}), 400, 2, "rules[0]"),
        (post("/jobs", content=rb'{"format": "hybridvrp-model", "version": 1, "\ud800": 1}'), 400, 2, "unknown key"),
        (post("/nowhere"), 404, 2, "Not Found"),
        (get("/jobs/none"), 404, 2, "no such job"),
    ]:
        assert (answer.status_code, answer.json()["code"]) == (status, code) and words in answer.json()["error"]


def test_a_client_that_is_still_sending_gets_its_refusal(server):
    with pytest.raises(urllib.error.HTTPError, match="413"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(server.url, b" " * 40_000_000)


def test_no_field_of_a_form_opens_a_file(server):
    orders = {"orders": ("orders.csv", b"id,lat,lon\na,52.1,5.1\n")}
    for fields in ({"depot": str(DATA / "vehicles.csv")}, {"columns": str(DATA / "settings.toml")}):
        assert server.client.post("/tables/inspect", files=orders, data=fields | {"vehicles": 1}).status_code == 400
    named = {"orders": (str(DATA / "orders.csv"), b"id,lat,lon\na,52.1,5.1\n")}
    found = server.client.post("/tables/inspect", files=named, data={"depot": "52,5", "vehicles": 1}).json()
    assert found["summary"].startswith("1 visit, 1 vehicle")


def test_a_job_keeps_its_rules_and_can_be_watched_cancelled_and_fetched(server):
    model = hv.read(DATA / "orders.csv", fleet=DATA / "vehicles.csv")
    a, b = model.visits[1:3]
    model.add(a.start == b.start, name="together")
    hv.write(model, saved := io.BytesIO(), format="json")
    job = server.client.post("/jobs?time_limit=300", content=saved.getvalue()).json()
    address = f"/jobs/{job['id']}"
    until(lambda: server.client.get(address).json()["status"] == "feasible")
    early = server.client.get(f"{address}/plan").json()
    assert server.client.post(f"{address}/cancel").json()["state"] in ("running", "cancelled")
    ended = server.job_in(job, "cancelled")
    assert ended["cost"] <= early["cost"] and ended["seconds"] < 300

    def fetch(ending):
        return server.client.get(f"{address}/plan", params={"format": ending}).content

    for ending in ("json", "plan.json", "csv", "xlsx", "sol"):
        verdict = model.check(hv.read_plan(fetch(ending), model))
        assert verdict.valid and verdict.cost == ended["cost"] and verdict.value(a.start) == verdict.value(b.start)
    assert fetch("png").startswith(b"\x89PNG") and json.loads(fetch("geojson"))["type"] == "FeatureCollection"
    assert b"Timeline" in fetch("html") and b"<article" in fetch("drivers.html")
    assert server.client.delete(address).status_code == 204 and server.client.get(address).status_code == 404


def test_two_hundred_mixed_requests_with_a_worker_killed():
    def ask(seed):
        request = request_of(20, seed)
        if seed == 100:
            max(server.workers(), key=lambda worker: worker.cpu_times().user).kill()
        body = {3: b"{", 7: b" " * 1_000_001}.get(seed % 10) or json.dumps(request).encode()
        answer = server.client.post("/", content=body)
        if answer.status_code == 200:
            assert_answers(answer.json(), request)
        return answer.status_code, answer.json()["code"]

    with running("--workers", 2, "--max-megabytes", 1) as server, ThreadPoolExecutor(8) as threads:
        codes = list(threads.map(ask, range(50)))
        before = server.megabytes()
        codes += threads.map(ask, range(50, 200))
        assert server.megabytes() < 1.1 * before
    right = [{3: (400, 2), 7: (413, 4)}.get(seed % 10, (200, 0)) for seed in range(200)]
    assert [code for code, own in zip(codes, right) if code != own] in ([], [(500, 1)])


def test_a_full_queue_a_leaving_client_a_crash_and_a_hang():
    long, short = request_of(260, options={"l": 300}), request_of(5)
    with running("--workers", 1, "--queue", 0, "--grace", 3) as server, ThreadPoolExecutor(1) as threads:
        post, body = server.client.post, json.dumps(long).encode()
        with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port)) as leaving:
            leaving.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))
            worker = server.busy_worker()
            refused = post("/", json=short)
            assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
            assert server.client.get("/health").status_code == 200
        until(lambda: post("/", json=short).status_code == 200)
        assert worker in server.workers()

        worker.suspend()
        assert "gave no answer" in post("/", json=short).json()["error"]
        assert_answers(post("/", json=short).json(), short)

        doomed = threads.submit(post, "/", json=long)
        server.busy_worker().kill()
        assert (doomed.result().status_code, doomed.result().json()["code"]) == (500, 1)
        assert_answers(post("/", json=short).json(), short)


def test_a_token_lenient_keys_and_sigterm():
    long, slip = request_of(260, options={"l": 5}), request_of(2)
    slip["jobs"][0]["time_window"] = [0, 1]
    with running("--workers", 1, "--token", "sesame", "--lenient") as server, ThreadPoolExecutor(1) as threads:
        post = server.client.post
        for given, status in [("", 401), ("Bearer open", 401), ("sesame", 200), ("Bearer sesame", 200)]:
            server.client.headers["Authorization"] = given
            assert post("/", json=slip).status_code == status
        assert "'time_window' is not VROOM's" in post("/", json=slip).json()["warnings"][0]

        pending = threads.submit(post, "/", json=long)
        server.busy_worker()
        job = post("/jobs?time_limit=2", json=request_of(30)).json()
        workers = server.workers()
        server.process.send_signal(signal.SIGTERM)
        until(lambda: server.client.get("/health").status_code == 503)
        server.job_in(job, "done")
        assert_answers(server.client.get(f"/jobs/{job['id']}/plan").json(), request_of(30))
        assert_answers(pending.result().json(), long)
        assert server.process.wait(60) == 0 and not any(worker.is_running() for worker in workers)


def test_a_failing_road_server_has_its_own_code():
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    with running("--workers", 1, "--osrm", f"http://127.0.0.1:{port}") as server:
        request = {"vehicles": [{"id": 1, "start": PLACES[0]}], "jobs": [{"id": 1, "location": PLACES[1]}]}
        answer = server.client.post("/", json=request)
        assert (answer.status_code, answer.json()["code"]) == (500, 3) and str(port) not in answer.text
