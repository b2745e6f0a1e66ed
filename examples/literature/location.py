"""Location routing: each depot that sends a van costs its rent, and can ship only so much."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
crates = {}
for shop in range(50):
    order = dice.randint(5, 15)
    crates[model.add_visit(f"shop {shop}", dice.randrange(100), dice.randrange(100), delivery=order)] = order
for site in range(6):
    depot = model.add_depot(f"site {site}", dice.randrange(100), dice.randrange(100))
    vans = [model.add_vehicle(f"van {site}.{number}", depot, capacity=80, fixed_cost=20) for number in range(4)]
    model.minimize(dice.randint(150, 300) * hv.any(van.used for van in vans), name=f"rent of site {site}")
    model.add(hv.sum(van.total(crates) for van in vans) <= 280, name=f"size of site {site}")

result = model.solve(time_limit=1)
print("rented:", *sorted({route.vehicle.start.name for route in result.routes}), sep="\n  ")
print(result)
