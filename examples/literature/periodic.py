"""Periodic routing: each shop is served on one pattern of days. Each of its days is an optional visit."""

import random

import hybridvrp as hv

DAYS = ["Mon", "Tue", "Wed", "Thu"]
PATTERNS = {1: [[day] for day in DAYS], 2: [["Mon", "Wed"], ["Tue", "Thu"]]}

dice, model = random.Random(1), hv.Model()
model.add_depot("bakery", 25, 25)
for day in DAYS:
    model.add_vehicle(f"{day} van", capacity=50, skills=[day])
for shop in range(20):
    x, y, crates, patterns = dice.randrange(50), dice.randrange(50), dice.randint(3, 8), PATTERNS[dice.randint(1, 2)]
    chosen = [model.add_bool(f"{shop} on {'+'.join(pattern)}") for pattern in patterns]
    model.add(hv.sum(chosen) == 1)
    for day in DAYS:
        call = model.add_visit(f"{shop} {day}", x, y, delivery=crates, skills=[day], required=False)
        model.add(call.served == hv.sum(on for on, pattern in zip(chosen, patterns) if day in pattern))

result = model.solve(time_limit=1)
for route in result.routes:
    print(f"{route.vehicle.name}: shops", *(visit.name.split()[0] for visit in route.visits))
print(result)
