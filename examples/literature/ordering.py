"""Sequential ordering: the least changeover on a paint line, where some batches must precede others."""

import random

import hybridvrp as hv

dice, model = random.Random(1), hv.Model()
model.add_depot("clean line")
model.add_vehicle("line")
batches = [model.add_visit(f"batch {number}") for number in range(40)]
shades = [0, *(dice.randrange(100) for _ in batches)]
model.set_travel([[3 * (old - new) if new < old else new - old for new in shades] for old in shades])
for _ in range(80):
    first, second = sorted(dice.sample(range(len(batches)), 2))
    model.add(batches[first].position < batches[second].position, name=f"batch {first} before {second}")

result = model.solve(time_limit=1)
print("the first batches:", *(visit.name for visit in result.routes[0].visits[:5]), sep="\n  ")
print(result)
