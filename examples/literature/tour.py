"""The travelling salesman: the shortest way for a drill over 500 holes in a board."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
model.add_depot("rest", 0, 0)
model.add_vehicle("drill")
for hole in range(500):
    model.add_visit(f"hole {hole}", dice.randrange(300), dice.randrange(200))

result = model.solve(time_limit=1)
print(f"the drill travels {result.cost:.0f} mm")
print("it begins with", *(visit.name for visit in result.routes[0].visits[:5]), sep="\n  ")
