"""Last in, first out, with windows: the spans of two loads on one truck are apart, or one lies within the other."""

import random
from itertools import permutations

import hybridvrp as hv

dice, model = random.Random(1), hv.Model(objective="vehicles")
model.add_depot("yard", 25, 25)
for number in range(6):
    model.add_vehicle(f"truck {number}", capacity=4, shift=(0, 600))
for load in range(20):
    opens = dice.randrange(0, 300, 20)
    ends = [
        model.add_visit(f"{sign}{load}", dice.randrange(50), dice.randrange(50), service=5, windows=[(at, at + 150)])
        for sign, at in (("+", opens), ("-", opens + 60))
    ]
    model.add_pair(*ends, amount=1)
for a, b in permutations(model.pairs, 2):
    order = [a.pickup.position, b.pickup.position, a.delivery.position, b.delivery.position]
    crossing = hv.all(earlier < later for earlier, later in zip(order, order[1:]))
    model.add((a.pickup.vehicle != b.pickup.vehicle) | ~crossing, name="last in, first out")

result = model.solve(time_limit=1)
for route in result.routes:
    print(*(visit.name for visit in route.visits))
print(result)
