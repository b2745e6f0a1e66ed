"""Incompatible goods: no vehicle carries both food and chemicals."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
food, chemicals = model.visits[0:10], model.visits[10:16]
for van in model.vehicles:
    model.add((van.count(food) == 0) | (van.count(chemicals) == 0), name=f"no mixing on {van.name}")

result = model.solve(time_limit=1)
for van in result.plan:
    print(f"vehicle {van.name}: {result.value(van.count(food))} food, {result.value(van.count(chemicals))} chemicals")
print(result)
