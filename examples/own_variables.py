"""Variables of your own, and a soft rule: a site opens its gate once, for two hours, at a time that we choose."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
opens = model.add_variable("gate opens", 0, 480, step=15)
inside = [model.add_visit(f"hall {number}", 20 + 30 * number, 95, delivery=5, service=10) for number in range(3)]
model.add([(opens <= visit.start) & (visit.end <= opens + 120) for visit in inside], name="gate")
model.add(opens <= 120, penalty=10, name="the porter prefers the morning")

result = model.solve(time_limit=2)
print("the gate opens at", result.value(opens), "for visits at", [result.value(visit.start) for visit in inside])
print(result)
