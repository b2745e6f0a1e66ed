"""A truck with a drone: the drone takes one parcel at a time, and lands on the truck at one of its stops."""

import random
from itertools import permutations

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
model.add_depot("hub", 0, 0)
truck, drone = model.add_vehicle("truck", distance_cost=0), model.add_vehicle("drone", distance_cost=0, speed=2)
calls = []
for house in range(15):
    x, y = dice.randrange(50), dice.randrange(50)
    by_road = model.add_visit(f"{house} by road", x, y, vehicles=[truck], required=False)
    by_air = model.add_visit(f"{house} by air", x, y, vehicles=[drone], required=False)
    model.add(by_road.served | by_air.served, name=f"parcel for {house}")
    model.add(by_road.start == by_air.start, name=f"landing at {house}")  # It asks nothing unless both call there.
    calls.append((by_road, by_air))
for (road, air), (next_road, next_air) in permutations(calls, 2):
    model.add((air.next == next_air).implies(road.served | next_road.served), name="one parcel a flight")
model.add(drone.arrival <= truck.arrival, name="the drone is back")
model.minimize(truck.arrival)

result = model.solve(time_limit=1)
print(sum(not result.value(road.served) for road, _ in calls), "parcels go by air")
print(result)
