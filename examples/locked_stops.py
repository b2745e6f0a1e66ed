"""Locked stops: plan again for a rush order, but keep the first two stops of each route, which are under way."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
morning = model.solve(time_limit=1)
for route in morning.routes:
    for position, visit in enumerate(route.visits[:2], 1):
        model.add([visit.vehicle == route.vehicle, visit.position == position], name=f"{visit.name} is locked")
model.add_visit("rush", 15, 80, delivery=12, service=10, windows=[(200, 320)])

result = model.solve(time_limit=1, initial=morning)
for van, stops in result.plan.items():
    print(f"vehicle {van.name}:", *(stop.name for stop in stops[:2]), "|", *(stop.name for stop in stops[2:]))
print(result)
