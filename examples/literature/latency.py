"""Latency: relief goods should arrive soon, so the cost is the sum of arrival times, and distance is free."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
model.add_depot("store", 30, 30)
for number in range(4):
    model.add_vehicle(f"truck {number}", capacity=60, distance_cost=0)
for village in range(30):
    model.add_visit(f"village {village}", dice.randrange(60), dice.randrange(60), delivery=dice.randint(3, 9))
model.minimize(hv.sum(visit.start for visit in model.visits))

result = model.solve(time_limit=1)
print(f"a village waits {result.cost / len(model.visits):.1f} minutes on average")
print(result)
