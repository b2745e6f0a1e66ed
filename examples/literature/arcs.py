"""Arc routing: gritters salt the streets of a grid. Each is salted once, in either direction."""

import random
from itertools import combinations, product

import hybridvrp as hv

dice, model, yard = random.Random(1), hv.Model(), (0, 0)
model.add_depot("yard")
for number in range(4):
    model.add_vehicle(f"gritter {number}", capacity=40)
corners = list(product(range(5), repeat=2))
streets = [(a, b) for a, b in combinations(corners, 2) if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
ends = [(yard, yard)]
for a, b in dice.sample(streets, 25):
    salt = dice.randint(2, 8)
    model.add_group([model.add_visit(f"{begin} to {end}", delivery=salt) for begin, end in ((a, b), (b, a))])
    ends += [(a, b), (b, a)]


def blocks(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


# A leg leads from the end of one street to the end of the next.
model.set_travel([[0 if old == new else blocks(old[1], new[0]) + blocks(*new) for new in ends] for old in ends])
result = model.solve(time_limit=1)
print(f"{result.cost - 25:.0f} blocks are driven without salting")
print(result)
