"""Inventory routing: the solver chooses on which days each tank is filled, and with how much."""

import random

import hybridvrp as hv

DAYS = 5

dice, model = random.Random(1), hv.Model(rounding="round")
model.add_depot("terminal", 50, 50)
refinery = model.add_stock("refinery", initial=300, use=[-200] * DAYS, holding_cost=0.01)
tankers = [model.add_vehicle(f"tanker on day {day}", capacity=350, loads_from=refinery[day]) for day in range(DAYS)]
for number in range(10):
    x, y, use = dice.randrange(100), dice.randrange(100), dice.randint(10, 30)
    tank = model.add_stock(f"tank {number}", initial=2 * use, lower=5, upper=80, use=[use] * DAYS, holding_cost=0.05)
    for day, tanker in enumerate(tankers):
        model.add_visit(f"tank {number} on day {day}", x, y, delivers_to=tank[day], vehicles=[tanker], required=False)

result = model.solve(time_limit=1)
for stock, levels in result.levels.items():
    print(f"{stock.name} has left:", *levels)
print(result)
