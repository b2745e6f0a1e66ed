"""Split delivery: vans may share an order, and one order is larger than any van."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model(rounding="round")
model.add_depot("quarry", 50, 50)
for number in range(12):
    model.add_vehicle(f"truck {number}", capacity=100)
for number in range(12):
    x, y, tonnes = dice.randrange(100), dice.randrange(100), 240 if number == 0 else dice.randint(55, 70)
    model.add_visit(f"site {number}", x, y, delivery=tonnes, split=True, min_part=10)

result = model.solve(time_limit=1)
for route in result.routes:
    print(f"{route.vehicle.name}:", ", ".join(f"{stop.amount} to {stop.place.name}" for stop in route.stops))
print(result)
