"""The travelling salesman with windows: one inspector has an appointment at each of 30 sites."""

import math
import random

import hybridvrp as hv

dice, model, time, here = random.Random(1), hv.Model(), 0.0, (25, 25)
model.add_depot("office", *here)
model.add_vehicle("inspector")
for site in range(30):  # The appointments lie around the times of one tour, so there is a plan.
    there = dice.randrange(50), dice.randrange(50)
    time, here = time + math.dist(here, there) + 10, there
    window = max(0, round(time) - dice.randint(20, 150)), round(time) + dice.randint(20, 150)
    model.add_visit(f"site {site}", *there, service=10, windows=[window])

result = model.solve(time_limit=1)
print(f"the inspector is back after {result.value(model.vehicles[0].arrival):.0f} minutes")
print(result)
