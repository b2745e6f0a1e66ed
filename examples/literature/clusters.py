"""Clustered routing: a van that enters a village delivers to all of its houses before it leaves."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
model.add_depot("post office", 50, 50)
for number in range(3):
    model.add_vehicle(f"van {number}", capacity=20)
for village in range(10):
    x, y = dice.randrange(100), dice.randrange(100)
    houses = [
        model.add_visit(f"house {village}.{at}", x + dice.randint(-12, 12), y + dice.randint(-12, 12), delivery=1)
        for at in range(5)
    ]
    model.add([house.vehicle == houses[0].vehicle for house in houses[1:]], name=f"one van for village {village}")
    positions = [house.position for house in houses]
    model.add(hv.max(positions) - hv.min(positions) < len(houses), name=f"village {village} in one go")

result = model.solve(time_limit=1)
print("houses for each van:", *(len(route.visits) for route in result.routes))
print(result)
