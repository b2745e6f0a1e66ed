"""Overtime pay: every minute of a day beyond four hours costs 0.75."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
overtime = {van: hv.max(0, van.duration - 240) for van in model.vehicles}
model.minimize(0.75 * hv.sum(overtime.values()), name="overtime pay")

result = model.solve(time_limit=1)
for van in result.plan:
    print(f"vehicle {van.name}: a day of {result.value(van.duration)}, with {result.value(overtime[van])} overtime")
print(result)
