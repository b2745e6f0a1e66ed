"""One driver for related orders, and two rival customers on different vehicles."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
first, *others = [model.visit(name) for name in (3, 12, 25)]
model.add([first.vehicle == other.vehicle for other in others], name="one driver")
model.add(model.visit(1).vehicle != model.visit(2).vehicle, name="rivals")

result = model.solve(time_limit=1)
print("the orders 3, 12 and 25 share this route:", [visit.name for visit in result.plan[result.value(first.vehicle)]])
print(result)
