"""Consistent routing: all week, a client sees the same driver at about the same time."""

import random
from itertools import combinations

import hybridvrp as hv

dice, model, days = random.Random(1), hv.Model(), ["Monday", "Wednesday", "Friday"]
model.add_depot("kitchen", 15, 15)
vans = {
    day: [model.add_vehicle(f"driver {number} on {day}", capacity=8, attrs={"driver": number}) for number in range(3)]
    for day in days
}
for client in range(20):
    x, y, own_days = dice.randrange(30), dice.randrange(30), dice.sample(days, dice.randint(2, 3))
    meals = [model.add_visit(f"{client} on {day}", x, y, delivery=1, service=4, vehicles=vans[day]) for day in own_days]
    for one, other in combinations(meals, 2):
        model.add(one.vehicle.attr("driver") == other.vehicle.attr("driver"), name=f"driver of {client}")
        model.add(abs(one.start - other.start) <= 10, name=f"time of {client}")

result = model.solve(time_limit=1)
print("the meals of the last client come at minutes", *(f"{result.value(meal.start):.0f}" for meal in meals))
print(result)
