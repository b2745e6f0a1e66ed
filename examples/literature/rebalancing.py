"""Rebalancing: one van takes bikes from full stations to empty ones. It may leave the yard with any load."""

import random

import hybridvrp as hv

ROOM = 12
dice, model = random.Random(1), hv.Model()
model.add_depot("yard", 50, 50)
model.add_vehicle("van")
surplus = [sign * count for count in dice.choices(range(1, 10), k=20) for sign in (1, -1)]
stations = [model.add_visit(f"station {at}", dice.randrange(100), dice.randrange(100)) for at in range(len(surplus))]
taken = model.add_path("bikes taken", per_visit=dict(zip(stations, surplus)))
from_yard = model.add_variable("bikes from the yard", 0, ROOM)
model.add([from_yard + taken[station] >= 0 for station in stations], name="bikes to give")
model.add([from_yard + taken[station] <= ROOM for station in stations], name="room on the van")

result = model.solve(time_limit=1)
print(f"the van leaves with {result.value(from_yard)} bikes")
print(result)
