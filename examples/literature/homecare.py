"""Home care: some patients need two caregivers at once or in turn, and lateness is allowed at a price."""

import random

import hybridvrp as hv

dice, model, lateness = random.Random(1), hv.Model(), []
model.add_depot("office", 25, 25)
for name, abilities in [("nurse 1", "AB"), ("nurse 2", "AB"), ("aide 1", "BC"), ("aide 2", "C")]:
    model.add_vehicle(name, skills=list(abilities))
for patient in range(18):
    x, y, opens = dice.randrange(50), dice.randrange(50), dice.randrange(0, 300, 30)
    visits = [
        model.add_visit(f"{patient}{need}", x, y, service=20, windows=[(opens, None)], skills=[need])
        for need in dice.choice(["A", "B", "C", "AC", "BC"])
    ]
    lateness += [hv.max(0, visit.start - opens - 60) for visit in visits]
    if len(visits) == 2:
        first, second = visits
        model.add(first.vehicle != second.vehicle)
        model.add(first.start == second.start if patient % 2 else abs(second.start - first.start - 30) <= 10)
model.minimize(hv.sum(lateness) + hv.max(lateness))

result = model.solve(time_limit=1)
print(f"the latest service is {result.value(hv.max(lateness)):.0f} minutes late")
print(result)
