"""Last in, first out: a crate cannot leave while one that was loaded after it is still aboard."""

from itertools import permutations

import hybridvrp as hv

model = hv.Model()
model.add_depot("yard", 0, 0)
model.add_vehicle("truck", capacity=4)
crates = [
    model.add_pair(
        model.add_visit(f"+{name}", 10 * at, 0), model.add_visit(f"-{name}", 60 - 10 * at**0.5, 9 * at), amount=1
    )
    for at, name in enumerate("ABCDEF", 1)
]
for low, top in permutations(crates, 2):
    stacked = (low.pickup.position < top.pickup.position) & (top.pickup.position < low.delivery.position)
    together = low.pickup.vehicle == top.pickup.vehicle
    model.add((together & stacked).implies(top.delivery.position < low.delivery.position), name="last in, first out")

result = model.solve(time_limit=1)
print(" ".join(visit.name for visit in result.routes[0].visits))
print(result)
