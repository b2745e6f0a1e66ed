"""Solomon, Li and Lim, VRPLIB and TSPLIB files, and the published plans where they are at hand."""

import json
import re

import numpy as np
import pytest
from conftest import BENCHMARKS, DATA, needs_benchmarks

import hybridvrp as hv
from hybridvrp.model.problem import Problem

SOLOMON = """small

VEHICLE
NUMBER     CAPACITY
  2         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0      0      0      0    100      0
    1      3      4      6     10     20      2
    2      1      1      6      0     50      2
"""
LI_LIM = "2 10 1\n0 0 0 0 0 100 0 0 0\n1 6 8 -5 0 90 1 2 0\n2 3 4 5 0 90 1 0 1\n"
TOWN = (DATA / "town.vrp").read_text()


def read(tmp_path, text, **options):
    (path := tmp_path / "case.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return hv.read(path, **options)


def distances(model):
    problem = Problem(model)
    stops = np.array([problem.stop_of(place) for place in model.places])
    return problem.travel.legs(problem.travel.modes[0], stops[:, None], stops)[0] / problem.distance_scale


@pytest.mark.parametrize(("rounding", "cost"), [(None, 12.8), ("round", 12), ("exact", 12.828)])
def test_solomon_with_each_rounding(tmp_path, rounding, cost):
    assert read(tmp_path, SOLOMON, rounding=rounding).check({"1": ["1"], "2": ["2"]}).cost == cost


def test_li_and_lim_pairs(tmp_path):
    model = read(tmp_path, LI_LIM)
    assert model.check({"1": ["2", "1"]}).cost == 20 and not model.check({"1": ["1", "2"]}).valid


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding):
    assert len(read(tmp_path, TOWN.lower().replace("\n", " \r\n\r\n").encode(encoding)).visits) == 40


BROKEN = [
    (SOLOMON[:-12], 12, "cut short"),
    (SOLOMON.replace("10     20", "30     20"), 11, "before it opens"),
    (SOLOMON.replace("    2      1", "    3      1"), 12, "2 comes next"),
    (SOLOMON.replace("3      4", "3,5    4"), 11, "with a point"),
    (SOLOMON.replace("  2         10", "2000000000 10"), 5, "100,000"),
    (LI_LIM.replace("-5", "-4"), 3, "opposite demand"),
    ("".join(TOWN.splitlines(True)[:30]), 30, "lacks number 23"),
    (TOWN[: TOWN.index("TIME_WINDOW")], 91, "TIME_WINDOW_SECTION"),
    (TOWN[: TOWN.index("DEPOT_SECTION")], 133, "DEPOT_SECTION"),
    (TOWN.replace("DIMENSION : 41", "DIMENSION : 40"), 49, "from 1 to 40"),
    (TOWN.replace("DIMENSION : 41", "DIMENSION : 2000000000"), 3, "100,000"),
    (TOWN.replace("CAPACITY", "CAPACTIY"), 5, "did you mean 'CAPACITY'"),
    (TOWN.replace("DEPOT_SECTION\n1", "DEPOT_SECTION\n2"), 135, "has a demand"),
    (TOWN.replace("EUC_2D", "XRAY1"), 7, "not supported"),
]


@pytest.mark.parametrize(("text", "line", "cause"), BROKEN, ids=[cause for *_, cause in BROKEN])
def test_a_broken_file_gets_its_line_and_cause(tmp_path, text, line, cause):
    with pytest.raises(hv.InputError, match=rf"case\.txt, line {line}: .*{re.escape(cause)}"):
        read(tmp_path, text)


@pytest.mark.parametrize("side", ["UPPER", "LOWER"])
@pytest.mark.parametrize("diagonal", ["", "_DIAG"])
@pytest.mark.parametrize("order", ["ROW", "COL"])
def test_matrix_layouts(tmp_path, side, diagonal, order):
    full = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])
    cells = [(a, b) if order == "ROW" else (b, a) for a in range(4) for b in range(4)]
    listed = [full[i, j] for i, j in cells if (i < j if side == "UPPER" else i > j) or (diagonal and i == j)]
    text = f"TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {side}{diagonal}_{order}\n"
    assert (distances(read(tmp_path, text + "EDGE_WEIGHT_SECTION\n" + " ".join(map(str, listed)))) == full).all()


@pytest.mark.parametrize(
    ("kind", "first", "second", "length"),
    [
        ("EUC_2D", "0 0", "1.5 2", 3),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("FLOOR_2D", "0 0", "2 2", 2),
        ("EXACT_2D", "0 0", "1 1", 1.414),
        ("MAN_2D", "0 0", "3 -4", 7),
        ("MAX_2D", "0 0", "3 -4", 4),
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("MAN_3D", "0 0 0", "2 3 6", 11),
        ("MAX_3D", "0 0 0", "2 3 6", 6),
        ("ATT", "0 0", "30 40", 16),
        ("GEO", "0.00 10.00", "1.30 10.00", 167),  # A degree and a half of 111.32 km, plus one, rounded down.
    ],
)
def test_distance_types(tmp_path, kind, first, second, length):
    text = f"TYPE: TSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 {first}\n2 {second}\nEOF"
    assert distances(read(tmp_path, text))[0, 1] == length


def test_the_vrplib_package_reads_the_same_instance_and_our_plan(tmp_path):
    vrplib, model = pytest.importorskip("vrplib"), hv.read(DATA / "town.vrp")
    theirs, result = vrplib.read_instance(DATA / "town.vrp"), model.solve(iterations=200)
    assert (np.floor(theirs["edge_weight"] * 10) / 10 == distances(model)).all()
    assert [list(visit.windows[0]) for visit in model.visits] == theirs["time_window"][1:].tolist()
    hv.write(result, tmp_path / "plan.sol")
    routes = vrplib.read_solution(tmp_path / "plan.sol")["routes"]
    assert {str(k): [str(node) for node in route] for k, route in enumerate(routes, 1) if route} == {
        vehicle.name: [stop.name for stop in stops] for vehicle, stops in result.plan.items()
    }


PUBLISHED = [path for path in sorted(BENCHMARKS.glob("*/*.sol")) if path.parent.name != "xxl"]


@needs_benchmarks
@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_published_plan_passes_at_its_cost_and_damaged_copies_fail(path):
    model = hv.read(next(other for other in path.parent.glob(f"{path.stem}.*") if other != path))
    plan, stated = hv.read_plan(path, model), float(re.search(r"Cost:? *([\d.]+)", path.read_text())[1])
    verdict = model.check(plan)
    assert verdict.valid and any(
        verdict.cost * scale == pytest.approx(stated, abs=0.006) for scale in (0.01, 1, 10, 1000)
    )
    vehicle, stops = next(iter(plan.items()))
    everything = [stop for route in plan.values() for stop in route]
    damaged = [plan | {vehicle: stops + stops[:1]}] + [{vehicle: everything}] * (len(plan) > 1)
    damaged += [plan | {vehicle: stops[1:]}] * stops[0].required
    assert not any(model.check(copy).valid for copy in damaged)


@needs_benchmarks
@pytest.mark.parametrize(
    "path", [p for p in sorted(BENCHMARKS.glob("dialects/*")) if p.suffix != ".sol"], ids=lambda path: path.name
)
def test_every_dialect_is_solved(path):
    assert hv.read(path).solve(iterations=150_000, callback=lambda better: better.complete).status == "feasible"


@pytest.mark.parametrize("head", ["TYPE: VRPSPD\nDISTANCE: 0", "TYPE: MVRPB"])
def test_lkhs_simultaneous_pickup_and_delivery(tmp_path, head):
    tasks = "1 0 0 999 0 0 0\n2 0 0 999 0 9 1\n3 0 0 999 0 1 9"
    (tmp_path / "lkh.vrp").write_text(
        f"{head}\nDIMENSION: 3\nVEHICLES: 1\nCAPACITY: 10\nEDGE_WEIGHT_SECTION\n0 1 6\n6 0 1\n1 6 0\n"
        f"PICKUP_AND_DELIVERY_SECTION\n{tasks}\nEOF\n"
    )
    assert hv.read(tmp_path / "lkh.vrp").solve(search="exact").cost == 18


def test_geojson_positions_are_degrees(tmp_path):
    def depot(weights, first):
        nodes = f"NODE_COORD_SECTION\n1 {first}\n2 48.08 11.35\nEOF\n"
        (tmp_path / "two.tsp").write_text(f"TYPE: TSP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: {weights}\n{nodes}")
        hv.write(hv.read(tmp_path / "two.tsp").solve(search="exact"), tmp_path / "plan.geojson")
        return json.loads((tmp_path / "plan.geojson").read_text())["features"][0]["geometry"]["coordinates"]

    assert depot("GEO", "-33.45 151.12") == [151.2, -33.75]
    with pytest.raises(hv.InputError, match=r"'0' at \[500.0, 700.0\] is not a longitude"):
        depot("EUC_2D", "500 700")
