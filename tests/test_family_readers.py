"""The readers of published families, on tiny files whose best plans can be seen by eye. All points are on a line."""

import json

import pytest

import hybridvrp as hv
from hybridvrp.bench.cases import best_known, find_cases, load_case
from hybridvrp.bench.sweep import Measurement

NODES = "NODE_COORD_SECTION/1 0 0/2 10 0/3 20 0/4 30 0"
CASES = {
    # Three orders of 6 fill two vans of 9, one of which goes to 20 and one to 30.
    "split": ("3 9/6 6 6/0 0/10 0/20 0/30 0", 100),
    # One call on the second day. The supplier holds 10 and then 5, at 1. The shop holds nothing, at 2.
    "inventory": ("2 2 10 1/0 0 0 10 0 1/1 10 0 5 20 0 5 2", 20 + 15),
    "echelon": ("!Trucks/1,50,1,0/!Vans/2,2,5,1,0/!Stores/0,0 10,0 50,0/!Customers/12,0,4 13,0,4", 20 + 4 + 6),
    # The nearer depot is too small, and the farther one can serve both in one route.
    "location": ("2/2/0 0/40 0/10 0/11 0/9/3 9/4 4/5 7/2/1", 60 + 7 + 2),
    "trailer": ("2 3/5 5/0 0/10 0/90 0/12 0 4/13 0 4", 20 + 4 + 6),
    "top": ("n 4/m 1/tmax 25/0 0 0/10 0 3/-20 0 9/5 0 0", -3),
    # Without clusters one van would drive 60. Each of the two must be used.
    "clusters": (
        f"DIMENSION: 4/VEHICLES: 2/GVRP_SETS: 2/CAPACITY: 9/{NODES}/GVRP_SET_SECTION/1 2 4 -1/2 3 -1"
        "/DEMAND_SECTION/1 1/2 1",
        100,
    ),
    "fuel": (f"DIMENSION: 4/CAPACITY: 10/{NODES}/DEPOT_SECTION/1/-1/DEMAND_SECTION/1 0/2 5/3 2/4 3", 60 + 5 + 4 + 9),
    # Node 3 must come before node 2, which is the dearer way.
    "ordering": ("DIMENSION: 4/EDGE_WEIGHT_SECTION/4/0 1 7 99/-1 0 -1 5/-1 3 0 1/-1 -1 -1 0", 7 + 3 + 5),
    # The van cannot load twice in a row, so it turns round once more.
    "rebalancing": (
        f"DIMENSION: 5/CAPACITY: 5/{NODES}/5 40 0/DEMAND_SECTION/1 0/2 -5/3 -5/4 5/5 5",
        100,
    ),
    # Both streets are served on the way out, and the third edge is the shorter way home.
    "arcs": (
        "ARISTAS_REQ : 2/ARISTAS_NOREQ : 1/CAPACIDAD : 9/( 1, 2) coste 5 demanda 1/( 3, 2) coste 6 demanda 1"
        "/( 1, 3) coste 7/DEPOSITO : 1",
        18,
    ),
    # The truck drives to 10 and back, while the drone flies to -15 and meets it at home.
    "drone": ("1/0.5/3/0 0 depot/10 0 a/-15 0 b", 20),
    # The client at 20 is reached at 20 on the second day, so on the first it cannot come after the service at 10.
    "consistent": (
        "DIMENSION: 3/NUM_DAYS: 2/CAPACITY: 9/DISTANCE: 99/NODE_COORD_SECTION/1 10 0/2 20 0/DEMAND_SECTION/1 1 -1/2 1 1"
        "/SVC_TIME_SECTION/1 8 8/2 1 1/DEPOT_SECTION/0 0",
        80 + 10,
    ),
}


def written(folder, family, text):
    (path := folder / family / "tiny.txt").parent.mkdir(exist_ok=True)
    path.write_text(text.replace("/", "\n"))
    path.with_name("best.json").write_text(json.dumps({"tiny.txt": {"best": 50, "given": {"spread": 2}}}))
    return path


@pytest.mark.parametrize("family", CASES)
def test_a_tiny_instance_has_its_cost(family, tmp_path):
    text, cost = CASES[family]
    (path,) = find_cases([written(tmp_path, family, text).parent])
    result = load_case(path).solve(iterations=1000)
    assert result.complete and result.cost == pytest.approx(cost)


@pytest.mark.parametrize("family", CASES)
def test_a_file_without_its_last_line_is_refused(family, tmp_path):
    with pytest.raises(hv.InputError, match=r"tiny\.txt"):
        load_case(written(tmp_path, family, CASES[family][0].rpartition("/")[0]))


def test_the_gap_of_a_gain_is_how_far_it_falls_short(tmp_path):
    path = written(tmp_path, "top", CASES["top"][0])
    assert Measurement("top", "tiny", "hybridvrp", 1, -45, best_known(path, load_case(path))).gap == 10
