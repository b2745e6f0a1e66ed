"""Team orienteering: three runners collect as many points as they can within 12 km each."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
start, finish = model.add_depot("start", 0, 0), model.add_depot("finish", 5, 0)
for runner in range(3):
    model.add_vehicle(f"runner {runner}", start, finish, max_distance=12, distance_cost=0)
for control in range(60):
    model.add_visit(f"control {control}", dice.uniform(-1, 6), dice.uniform(-4, 4), prize=dice.choice([10, 20, 50]))

result = model.solve(time_limit=1)
print(sum(visit.prize for route in result.routes for visit in route.visits), "points")
print(result)
