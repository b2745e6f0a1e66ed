"""Loading docks: a vehicle takes one of two docks for the 20 minutes before it leaves, from time 0 on."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
model.add([van.departure >= 20 for van in model.vehicles], name="loaded first")
model.add(hv.cumulative([(van.departure - 20, van.departure, 1) for van in model.vehicles], capacity=2), name="docks")

result = model.solve(time_limit=1)
for route in sorted(result.routes, key=lambda route: route.departure):
    print(f"vehicle {route.vehicle.name} loads from {route.departure - 20:g} to {route.departure:g}")
print(result)
