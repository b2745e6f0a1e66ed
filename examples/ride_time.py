"""Ride time: no passenger is aboard for more than one and a half times the direct trip."""

import math

import hybridvrp as hv

model = hv.Model()
model.add_depot("garage", 20, 20)
for number in range(3):
    model.add_vehicle(f"bus {number}", capacity=3, shift=(0, 300), fixed_cost=20)
rides = {}
for name, home, goal in [
    ("A", (2, 4), (35, 30)),
    ("B", (6, 25), (38, 26)),
    ("C", (9, 2), (30, 38)),
    ("D", (33, 5), (4, 33)),
]:
    on, off = model.add_visit(f"{name} on", *home, service=2), model.add_visit(f"{name} off", *goal, service=2)
    model.add_pair(on, off, amount=1)
    rides[name] = off.start - on.end, round(1.5 * math.dist(home, goal))
    model.add(rides[name][0] <= rides[name][1], name=f"ride of {name}")

result = model.solve(time_limit=1)
for name, (ride, limit) in rides.items():
    print(f"{name} rides {result.value(ride):.0f} of at most {limit} minutes")
print(result)
