"""Arc routing: gritters salt the streets of a grid. Each is salted once, in either direction."""

import random

import networkx as nx

import hybridvrp as hv

town = nx.grid_2d_graph(5, 5)
nx.set_node_attributes(town, {(x, y): {"x": x, "y": y} for x, y in town})
nx.set_edge_attributes(town, 1, "length")

dice, model = random.Random(1), hv.Model()
model.set_roads(town)
model.add_depot("yard", 0, 0)
for number in range(4):
    model.add_vehicle(f"gritter {number}", capacity=40)
for u, v in dice.sample(list(town.edges), 25):
    model.add_street(u, v, delivery=dice.randint(2, 8))

result = model.solve(time_limit=1)
print(f"{result.cost - 25:.0f} blocks are driven without salting")
print(result)
