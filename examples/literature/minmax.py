"""Min-max: the inspection is over when the last drone is back, so only the longest route counts."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
model.add_depot("base", 10, 10)
drones = [model.add_vehicle(f"drone {number}", distance_cost=0) for number in range(3)]
for mast in range(40):
    model.add_visit(f"mast {mast}", dice.randrange(100), dice.randrange(100))
model.minimize(hv.max(drone.distance for drone in drones))

result = model.solve(time_limit=1)
print("route lengths:", *(f"{route.distance:.0f}" for route in result.routes))
print(result)
