"""Travel on graphs, against networkx's own paths, and on a tiny OpenStreetMap file of our own."""

import json
import math
import random
from itertools import pairwise, permutations, product

import networkx as nx
import osmium
import pytest

import hybridvrp as hv


def random_graph(seed, kind):
    """With one-way and parallel edges where the kind has them, loops, edges of no time, and parts that are cut off."""
    dice, graph = random.Random(seed), kind()
    graph.add_nodes_from((f"n{at}", {"x": dice.uniform(0, 100), "y": dice.uniform(0, 100)}) for at in range(25))
    for _ in range(70):
        u, v = dice.choices(list(graph), k=2)
        graph.add_edge(u, v, length=dice.uniform(1, 50), travel_time=dice.uniform(0, 9) * (u != "n0"))
    return graph


def quickest(graph, u, v):
    if not nx.has_path(graph, u, v):
        return math.inf, math.inf
    steps = (graph[a][b] for a, b in pairwise(nx.shortest_path(graph, u, v, weight="travel_time")))
    choices = (step.values() if graph.is_multigraph() else [step] for step in steps)
    edges = [min((edge["travel_time"], edge["length"]) for edge in own) for own in choices]
    return sum(length for _, length in edges), sum(time for time, _ in edges)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_travel_is_along_the_quickest_ways(seed, kind):
    graph, model = random_graph(seed, kind), hv.Model()
    model.set_roads(graph)
    for node, at in graph.nodes(data=True):
        model.add_visit(node, at["x"] + 0.001, at["y"])
    distance, duration = model.travel[None]
    for a, b in product(model.visits, repeat=2):
        assert (distance[a.row, b.row], duration[a.row, b.row]) == pytest.approx(quickest(graph, a.name, b.name))


@pytest.mark.parametrize("seed", range(4))
def test_streets_are_served_in_the_best_order_and_directions(seed):
    dice, graph = random.Random(seed), nx.DiGraph(nx.grid_2d_graph(3, 3))
    graph.remove_edges_from([((1, 1), (1, 2)), ((0, 0), (1, 0))])
    nx.set_edge_attributes(graph, {edge: dice.randint(1, 9) for edge in graph.edges}, "length")
    streets, far = [((1, 1), (1, 2)), ((2, 0), (2, 1)), ((0, 1), (0, 2))], nx.floyd_warshall(graph, "length")
    model = hv.Model()
    model.set_roads(graph)
    model.add_vehicle("sweeper", model.add_depot("yard", site=(0, 0)))
    assert [len(model.add_street(*street, service=2).visits) for street in streets] == [1, 2, 2]

    def length(ways):
        corners = [(0, 0), *(corner for way in ways for corner in way), (0, 0)]
        between = sum(far[a][b] for a, b in zip(corners[::2], corners[1::2]))
        return between + sum(graph.edges[way]["length"] if way in graph.edges else math.inf for way in ways)

    best = min(length(ways) for order in permutations(streets) for ways in product(*((s, s[::-1]) for s in order)))
    result = model.solve(iterations=500)
    assert (result.cost, result.routes[0].duration, result.unserved) == (best, best + 6, [])
    with pytest.raises(hv.InputError, match="no edge between"):
        model.add_street((0, 0), (2, 2))


CORNERS = {1: (5, 52), 2: (5.01, 52), 3: (5.01, 52.01), 4: (5, 52.01), 5: (5.1, 52), 6: (5.11, 52)}
ORDERS = "id,lon,lat\nc,5.01,52.01\nisland,5.1,52\nb,5.01,52\nfield,5,52.03\n"


@pytest.fixture
def ring(tmp_path):
    """A one-way ring with a bend, and a road that it does not reach, as OSMnx saves them."""
    import osmnx
    from shapely import LineString

    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in CORNERS.items())
    graph.add_edges_from([(1, 2), (2, 3), (3, 4), (4, 1), (5, 6), (6, 5)], length=1000, travel_time=90, oneway=True)
    graph.add_edge(1, 2, length=700, travel_time=200, oneway=True)
    graph.edges[1, 2, 0]["geometry"] = LineString([CORNERS[1], (5.005, 51.999), CORNERS[2]])
    osmnx.save_graphml(graph, tmp_path / "ring.graphml")
    return graph


def line_of(result, folder):
    hv.write(result, folder / "plan.geojson")
    shapes = (own["geometry"] for own in json.loads((folder / "plan.geojson").read_text())["features"])
    return [tuple(point) for shape in shapes if shape["type"] == "LineString" for point in shape["coordinates"]]


@pytest.mark.parametrize("how", ["file", "graph", "later"])
def test_a_table_on_a_graph_counts_in_kilometres_and_minutes(how, ring, read, tmp_path, caplog):
    model = read(ORDERS, depot="52,5", vehicles=1, roads={"file": "ring.graphml", "graph": ring}.get(how))
    if how == "later":
        model.set_roads(ring)
    result = model.solve(iterations=300)
    (route,) = result.routes
    assert [visit.name for visit in route.visits + result.unserved] == ["b", "c", "field", "island"]
    assert (route.distance, route.duration) == (4, 6) and (5.005, 51.999) in line_of(result, tmp_path)
    assert "is cut off from the depot: no road leads there and back (orders.csv, row 3)" in caplog.text
    assert "is planned on a road 2.2 km away (orders.csv, row 5)" in caplog.text


def test_a_graph_without_times_is_driven_at_the_vehicles_speed(ring, read):
    for *_, edge in ring.edges(data=True):
        del edge["travel_time"]
    (route,) = read(ORDERS, depot="52,5", vehicles=1, roads=ring, speed=30).solve(iterations=300).routes
    assert (route.distance, route.duration) == (3.7, pytest.approx(7.4, abs=0.005))


def test_bad_roads_are_refused_with_their_cause(ring, read, tmp_path):
    def refuses(words, orders=ORDERS, **options):
        with pytest.raises(hv.InputError, match=words):
            read(orders, depot="52,5", vehicles=1, **options)

    refuses(r"'abroad' .* more than 35 km .*orders.csv, row 6", ORDERS + "abroad,5.8,52\n", roads=ring)
    refuses("give one of them", roads=ring, detour=1.3)
    refuses("profile= needs a map", roads=ring, profile="truck")
    for name in ("cut.graphml", "cut.osm.pbf"):
        (tmp_path / name).write_text((tmp_path / "ring.graphml").read_text()[:300])
        refuses(name, roads=name)
    del ring.edges[2, 3, 0]["travel_time"]
    refuses("the edge from 2 to 3 has no 'travel_time'", roads=ring)
    ring.edges[2, 3, 0]["travel_time"], ring.graph["crs"] = 1, "epsg:32631"
    refuses("give it unprojected", roads=ring)


def test_straight_lines_say_that_roads_are_longer_and_take_a_detour(read, cli, tmp_path):
    plain, longer = (read(ORDERS, depot="52,5", vehicles=1, detour=detour) for detour in (None, 1.5))
    hv.write(longer, "longer.json")
    first, second = (model.solve(iterations=300).routes[0] for model in (plain, hv.read("longer.json")))
    assert (second.distance, second.duration) == pytest.approx((1.5 * first.distance, 1.5 * first.duration), abs=0.02)
    assert "--detour" in cli("solve", "orders.csv", "--depot", "52,5", "--vehicles", 1, "--iterations", 1).stdout


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("hybridvrp.roads.maps.user_cache_path", lambda name: tmp_path / "cache")


@pytest.fixture
def village(tmp_path):
    """A square whose south side is closed to lorries, with a cycle path across it."""
    with osmium.SimpleWriter(tmp_path / "village.osm.pbf") as writer:
        for node in range(1, 5):
            writer.add_node(osmium.osm.mutable.Node(id=node, location=CORNERS[node]))
        ways = {(1, 2): {"hgv": "no"}, (2, 3): {}, (3, 4): {}, (4, 1): {}, (1, 3): {"highway": "cycleway"}}
        for number, (ends, tags) in enumerate(ways.items(), 1):
            writer.add_way(osmium.osm.mutable.Way(id=number, nodes=ends, tags={"highway": "secondary"} | tags))
    return tmp_path / "village.osm.pbf"


def test_each_profile_keeps_to_its_roads_on_a_map_that_is_prepared_once(village, read, caplog, tmp_path):
    caplog.set_level("INFO", "hybridvrp")
    fleet, orders = (
        "id,lon,lat,profile\nc,5,52,\nt,5,52,truck\nb,5,52,bicycle\n",
        "id,lon,lat\ne,5.01,52\nn,5.01,52.01\n",
    )
    model = read(orders, fleet=fleet, roads=village)
    assert not list(tmp_path.glob("*.txt"))
    east, north = 0.685, 1.113
    lengths = [model.check({van: [to]}).value(model.vehicle(van).distance) / 2 for van, to in ("ce", "te", "cn", "bn")]
    assert lengths == pytest.approx([east, east + 2 * north, east + north, math.hypot(east, north)], abs=0.01)
    assert caplog.text.count("Step 4 of 4") == 1
    result = read(orders, depot="52,5", vehicles=1, roads=village, profile="truck").solve(iterations=10)
    assert caplog.text.count("Step 4 of 4") == 1 and CORNERS[4] in line_of(result, tmp_path)
    with pytest.raises(hv.InputError, match=r"'abroad' .* from the map's roads.*row 4"):
        read(orders + "abroad,5.8,52\n", fleet=fleet, roads=village)


def test_a_vroom_request_is_routed_on_a_map(village, tmp_path):
    van = {"id": 1, "start": CORNERS[1], "profile": "driving-hgv"}
    (tmp_path / "day.json").write_text(json.dumps({"vehicles": [van], "jobs": [{"id": 1, "location": CORNERS[2]}]}))
    hv.write(hv.read(tmp_path / "day.json", roads=village).solve(iterations=10), tmp_path / "answer.json")
    (route,) = json.loads((tmp_path / "answer.json").read_text())["routes"]
    assert route["distance"] == pytest.approx(2911, abs=10) and route["geometry"]
