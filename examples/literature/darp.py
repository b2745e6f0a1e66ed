"""Dial-a-ride: each passenger has an appointment, and no ride takes more than 45 minutes."""

import random

import hybridvrp as hv

dice, model, rides = random.Random(1), hv.Model(), []
model.add_depot("garage", 12, 12)
for number in range(3):
    model.add_vehicle(f"bus {number}", capacity=4, shift=(0, 480), max_duration=400)
for passenger in range(20):
    due = dice.randrange(60, 420, 5)
    on = model.add_visit(f"{passenger} on", dice.randrange(25), dice.randrange(25), service=3)
    off = model.add_visit(
        f"{passenger} off", dice.randrange(25), dice.randrange(25), service=3, windows=[(due - 15, due)]
    )
    model.add_pair(on, off, amount=1)
    rides.append(off.start - on.end)
model.add([ride <= 45 for ride in rides], name="ride time")

result = model.solve(time_limit=1)
print(f"the longest ride takes {result.value(hv.max(rides)):.0f} minutes")
print(result)
