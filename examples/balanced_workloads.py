"""Balanced workloads: a vehicle in use has 7 to 9 visits, and the longest route costs double."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
for van in model.vehicles:
    model.add(van.used.implies((van.count() >= 7) & (van.count() <= 9)), name=f"fair share for {van.name}")
model.minimize(hv.max(van.distance for van in model.vehicles), name="longest route")

result = model.solve(time_limit=1)
for route in result.routes:
    print(f"vehicle {route.vehicle.name}: {len(route.visits)} visits, {route.distance} long")
print(result)
