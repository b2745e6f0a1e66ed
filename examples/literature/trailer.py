"""Truck and trailer: the trailer is towed to some lay-bys, from which the truck alone collects milk at farms."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
towing = model.add_vehicle("with the trailer", model.add_depot("dairy", 50, 0))
for number in range(6):
    x, y = dice.randrange(100), dice.randrange(100)
    stop = model.add_visit(f"parking {number}", x, y, vehicles=[towing], required=False)
    lay_by = model.add_depot(f"lay-by {number}", x, y)
    truck = model.add_vehicle(f"from lay-by {number}", lay_by, capacity=30, reloads=[lay_by], skills=["narrow lanes"])
    model.add(truck.used.implies(stop.served), name=f"trailer at lay-by {number}")
for farm in range(40):
    x, y = dice.randrange(100), dice.randrange(100)
    model.add_visit(f"farm {farm}", x, y, pickup=dice.randint(3, 9), skills=["narrow lanes"])

result = model.solve(time_limit=1)
print(sum(len(route.trips) for route in result.routes if route.vehicle is not towing), "loops without the trailer")
print(result)
