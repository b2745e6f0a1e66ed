"""Tiny models with chosen amounts, and what their plans cost in plain Python. It shares no code with the solver."""

import math
import random
from collections import Counter
from fractions import Fraction
from itertools import combinations, permutations, product

import hybridvrp as hv


def exact(number):
    return Fraction(str(number))


def _travel(rng, model):
    rows = range(len(model.places))
    model.set_travel([[rng.randint(1, 9) * (a != b) for b in rows] for a in rows])


def split_model(seed):
    """Two or three orders of a few steps each. A step is 1, a tenth or a million."""
    rng, model = random.Random(seed), hv.Model()
    depot, step = model.add_depot("depot", reload_time=rng.choice([0, 2])), rng.choice([1, 1, Fraction(1, 10), 10**6])
    several, reloading = rng.random() < 0.4, rng.random() < 0.3

    def load(low, high):
        amounts = [rng.randint(low, high) * (step if step < 10 else 1), rng.randint(low, high) * max(1, step)]
        return [float(amount) for amount in amounts[: 1 + several]]

    for index in range(2 if reloading else rng.choice([2, 3])):
        opens, split = rng.randint(0, 12), index == 0 or rng.random() < 0.7
        limits = {"max_parts": rng.choice([None, None, 2]), "min_part": float(rng.choice([0, 0, 2]) * min(step, 1))}
        model.add_visit(
            f"v{index}",
            **{rng.choice(["delivery", "delivery", "delivery", "pickup"]): load(2, 6)},
            service=rng.randint(0, 2),
            windows=[(opens, opens + rng.randint(6, 25))] if rng.random() < 0.4 else None,
            prize=rng.randint(5, 30) if rng.random() < 0.3 else None,
            **({"split": True, **limits} if split else {}),
        )
    for index in range(2 if reloading else 3):
        reloads = {"reloads": [depot], "max_reloads": 1} if reloading and index == 0 else {}
        model.add_vehicle(f"k{index}", capacity=load(3, 6), fixed_cost=rng.choice([0, 3]), **reloads)
    _travel(rng, model)
    return model


def stock_model(seed):
    """Two shops over two or three days, or a satellite between a truck and vans."""
    rng, model = random.Random(seed), hv.Model()
    model.add_depot("depot")
    step = rng.choice([1, 1, 0.5])

    def stock(name, days, **given):
        upper, lower = rng.choice([None, 3, 4, 5]), rng.choice([0, 0, 1])
        levels = {"initial": rng.randint(0, 3), "lower": lower, "upper": upper} | given
        use = [rng.randint(0, 2) for _ in range(days)] if "use" not in given else levels.pop("use")
        levels = {key: None if level is None else level * step for key, level in levels.items()}
        return model.add_stock(name, **levels, use=[n * step for n in use], holding_cost=rng.choice([0, 0.3, 2]))

    if seed % 3 == 0:
        trucks = [model.add_vehicle(f"truck {k}", capacity=rng.randint(2, 4) * step) for k in range(2)]
        goods = stock("goods", 1)
        for truck in trucks:
            model.add_visit(f"by {truck.name}", delivers_to=goods, vehicles=[truck], required=False)
        vans = [
            model.add_vehicle(f"van {k}", capacity=4 * step, loads_from=goods if k else None, fixed_cost=9 * (not k))
            for k in range(2)
        ]
        for index in range(2):
            model.add_visit(f"v{index}", delivery=rng.randint(1, 3) * step, vehicles=vans, prize=rng.choice([None, 20]))
    else:
        days = rng.choice([2, 3])
        plant = stock("plant", days, use=[-rng.randint(0, 3) for _ in range(days)], upper=rng.choice([None, None, 7]))
        tanks = [stock(f"tank {index}", days) for index in range(2)]
        for day in range(days):
            van = model.add_vehicle(
                f"van {day}", capacity=rng.randint(2, 4) * step, loads_from=plant[day] if seed % 2 else None
            )
            for tank in tanks:
                fixed = step if rng.random() < 0.1 else None
                model.add_visit(
                    f"{tank.name} on {day}",
                    delivers_to=tank[day],
                    delivery=fixed,
                    vehicles=[van],
                    required=rng.random() < 0.1,
                )
    _travel(rng, model)
    return model


def _numbers(model, key):
    owners = [
        *(v.delivery for v in model.visits),
        *(v.pickup for v in model.visits),
        *(k.capacity for k in model.vehicles),
    ]
    stocked = [n for s in model.stocks for n in (s.initial, s.lower, s.upper or 0, *s.use)]
    return [own.get(key, 0) for own in owners] + stocked * (key == 0)


def step_of(model):
    """Of the first load: its last decimal."""
    return next(
        Fraction(1, 10**n) for n in range(7) if all((exact(x) * 10**n).denominator == 1 for x in _numbers(model, 0))
    )


def ordered(visit):
    return exact(visit.delivery.get(0) or visit.pickup.get(0, 0))


def handled(visit, amount, loads, key):
    if visit.delivers_to is not None and key == 0 and loads is visit.delivery:
        return amount
    return exact(loads.get(key, 0)) * (amount / ordered(visit) if visit.split else 1)


def trips_of(stops):
    trips = [[]]
    for place, amount in stops:
        if isinstance(place, hv.Depot):
            trips.append([])
        elif isinstance(place, hv.Visit):
            trips[-1].append((place, amount))
    return trips


def fits(vehicle, stops):
    for trip, (key, capacity) in product(trips_of(stops), vehicle.capacity.items()):
        aboard = [sum(handled(visit, amount, visit.delivery, key) for visit, amount in trip)]
        for visit, amount in trip:
            aboard.append(
                aboard[-1] + handled(visit, amount, visit.pickup, key) - handled(visit, amount, visit.delivery, key)
            )
        if max(aboard) > exact(capacity):
            return False
    return all(len({visit for visit, _ in trip}) == len(trip) for trip in trips_of(stops))


def levels(stock, plan):
    """For each period: after the deliveries, and at its end."""
    level = exact(stock.initial)
    for period, use in zip(stock, stock.use):
        stops = [(k, place, amount) for k, own in plan.items() for place, amount in own if isinstance(place, hv.Visit)]
        filled = level + sum(amount for _, visit, amount in stops if visit.delivers_to is period)
        level = filled - exact(use) - sum(handled(v, n, v.delivery, 0) for k, v, n in stops if k.loads_from is period)
        yield filled, level


def holding_cost(model, plan):
    """Of a plan whose stops are pairs with their amounts. Infinite if those break anything."""
    cost, parts = 0, {}
    for place, amount in (stop for stops in plan.values() for stop in stops):
        parts.setdefault(place, []).append(amount)
    for visit in (visit for visit in model.visits if visit.split and visit in parts):
        own = parts[visit]
        too_small = min(own) < min(exact(visit.min_part), ordered(visit)) or min(own) <= 0
        if sum(own) != ordered(visit) or too_small or len(own) > (visit.max_parts or math.inf):
            return math.inf
    for stock in model.stocks:
        for filled, left in levels(stock, plan):
            if left < exact(stock.lower) or (stock.upper is not None and filled > exact(stock.upper)):
                return math.inf
            cost += stock.holding_cost * left
    return cost if all(fits(vehicle, stops) for vehicle, stops in plan.items()) else math.inf


def _route_cost(model, vehicle, route):
    """Infinite if it is late."""
    matrix, length, time = model.travel[None][0], 0, 0
    for before, place in zip([vehicle.start, *route], [*route, vehicle.end]):
        length += (leg := int(matrix[before.row, place.row]))
        ((opens, closes),) = getattr(place, "windows", ()) or [(0, math.inf)]
        if (time := max(time + leg, opens)) > closes:
            return math.inf
        time += getattr(place, "service", 0) + getattr(place, "reload_time", 0)
    return length + vehicle.fixed_cost if route else 0


def _routes(model, vehicle):
    """The valid ones, each with its cost."""
    visits = [visit for visit in model.visits if visit.vehicles is None or vehicle in visit.vehicles]
    trips = [
        trip for size in range(1, len(visits) + 1) for some in combinations(visits, size) for trip in permutations(some)
    ]
    routes = [(), *trips]
    for depot in vehicle.reloads:
        routes += [(*one, depot, *other) for one in trips for other in [(), *trips]]
    return [(cost, route) for route in routes if (cost := _route_cost(model, vehicle, route)) < math.inf]


def _amounts(model, place, count, vehicle):
    step = step_of(model) if not model.stocks or step_of(model) == 1 else Fraction(1, 2)  # Flows have whole corners.
    if not isinstance(place, hv.Visit):
        return [0]
    if place.delivers_to is not None and not place.delivery:
        return [step * n for n in range(int(exact(vehicle.capacity[0]) / step) + 1)]
    return [step * n for n in range(1, int(ordered(place) / step))] if count > 1 else [ordered(place)]


def least_holding(model, routes, keeps=lambda plan: True):
    """Over all amounts for these routes."""
    counts = Counter(place for route in routes.values() for place in route)
    choices = []
    for vehicle, route in routes.items():
        stops = (list(zip(route, own)) for own in product(*(_amounts(model, p, counts[p], vehicle) for p in route)))
        choices.append([own for own in stops if fits(vehicle, own)])
    plans = (dict(zip(routes, own)) for own in product(*choices))
    return min(
        (cost for plan in plans if (cost := holding_cost(model, plan)) < math.inf and keeps(plan)), default=math.inf
    )


def all_routes(model):
    """Each choice of routes that serves the right visits, with its cost before holding. The cheapest comes first."""
    found = []
    for choice in product(*(_routes(model, vehicle) for vehicle in model.vehicles)):
        counts = Counter(place for _, route in choice for place in route)
        if all(v.required <= counts[v] <= (math.inf if v.split else 1) for v in model.visits):
            cost = sum(cost for cost, _ in choice) + sum(v.prize for v in model.visits if not counts[v])
            found.append((cost, dict(zip(model.vehicles, (route for _, route in choice)))))
    return sorted(found, key=lambda item: item[0])


def least_cost(model, keeps=lambda plan: True):
    best = math.inf
    for cost, routes in all_routes(model):
        if cost >= best:
            break
        best = min(best, cost + least_holding(model, routes, keeps))
    return float(best)


def plan_of(result):
    return {route.vehicle: [(stop.place, exact(stop.amount)) for stop in route.stops] for route in result.routes}
