"""A driving-time limit as a declared path: at most 150 minutes at the wheel, and a fragile load off within 60."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
at_the_wheel = model.add_path("driving", per_driving=1, upper=150)
fragile = model.visit(9)
model.add(at_the_wheel[fragile] <= 60, name="fragile load")

result = model.solve(time_limit=1)
print("minutes at the wheel:", [result.value(at_the_wheel[van]) for van in result.plan])
print("until the fragile load is off:", result.value(at_the_wheel[fragile]))
print(result)
