"""Two echelons: trucks bring goods to hubs at the edge of town, and cargo bikes take them on from there."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model(rounding="round")
warehouse = model.add_depot("warehouse", 25, -60)
trucks = [model.add_vehicle(f"truck {number}", warehouse, capacity=120) for number in range(2)]
for name, x, y in [("west", 0, 20), ("south", 25, 0), ("east", 50, 30)]:
    hub, goods = model.add_depot(name, x, y), model.add_stock(f"goods at {name}")
    for truck in trucks:
        model.add_visit(f"{name} by {truck.name}", x, y, delivers_to=goods, vehicles=[truck], required=False)
    for number in range(4):
        model.add_vehicle(f"{name} bike {number}", hub, capacity=30, skills=["bike"], loads_from=goods)
for number in range(35):
    x, y = dice.randrange(50), dice.randrange(50)
    model.add_visit(f"shop {number}", x, y, delivery=dice.randint(2, 8), skills=["bike"])

result = model.solve(time_limit=1)
for route in result.routes:
    print(f"{route.vehicle.name} carries {route.load[0]} to", ", ".join(visit.name for visit in route.visits))
print(result)
