"""Why is this impossible? Three rules are each harmless, and cannot all hold."""

from pathlib import Path

import hybridvrp as hv

model = hv.read(Path(__file__).parent.parent / "data" / "town.vrp")
a, b, c = model.visits[:3]
model.add(a.vehicle == b.vehicle, name="same customer")
model.add(b.vehicle == c.vehicle, name="same key")
model.add(a.vehicle != c.vehicle, name="food and bleach")
model.add(model.visit(20).start >= 30, name="not too early")

result = model.solve(time_limit=3)
print("conflict:", result.conflict)
for visit, reason in result.reasons.items():
    print(f"visit {visit.name} is unserved: {reason}")
print(result)
