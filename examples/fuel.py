"""Fuel that depends on the load: a full van burns three times as much as an empty one, so heavy orders go first."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
capacity = 120
fuel = hv.sum(van.sum_over_legs(lambda leg: leg.distance * (1 + 2 * leg.load / capacity)) for van in model.vehicles)
shortest = model.solve(time_limit=0.5)

model.minimize(fuel, name="fuel")
result = model.solve(time_limit=1)
print("fuel of the shortest plan:", model.check(shortest).value(fuel), "and of this one:", result.value(fuel))
print(result)
