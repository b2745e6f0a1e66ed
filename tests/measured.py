"""Small models with the numbers that users bring, and brute force for them in plain floats.

`oracle` tries every whole minute. Here times are any floats, so a route is tried with every placing of its breaks and
every departure at which its cost can turn.
"""

import math
import random
from functools import cache
from itertools import combinations_with_replacement, permutations, product

import hybridvrp as hv

SLACK = 1e-7


def measured_model(seed):
    """The model, its precedences as (first, lag, second), and the price of its other rules on a plan."""
    rng, model = random.Random(seed), hv.Model()
    size, fleet = rng.randint(2, 4), rng.randint(1, 3)
    hour, metres, kilos = rng.choice([1, 60, 3600, 3600]), rng.choice([1, 1000, 50_000]), rng.choice([1, 1000, 10**6])
    dawn, digits = rng.choice([0, 0, 8 * hour, 1_800_000_000 * (hour == 3600)]), rng.choice([0, 2, 6, 6, 15])
    linked, timed = rng.random() < 0.3, rng.random() < 0.85

    def draw(low, high, unit=1):
        return round(rng.uniform(low, high) * unit, max(digits, 2 if unit < 60 else 0))

    def sometimes(value, default=None, chance=0.4):
        return value if rng.random() < chance else default

    def window(low, high, length):
        return (opens := dawn + draw(low, high, hour)), opens + draw(length / 4, length, hour)

    model.add_depot("hub", site="hub")
    for at in range(size):
        times = {
            "service": draw(0, 0.5, hour),
            "setup": sometimes(draw(0.1, 0.7, hour), 0, 0.6),
            "windows": sometimes([window(0, 3, 3), *sometimes([window(6.1, 7, 1)], [])], None, 0.8),
            **sometimes({"due": dawn + draw(0, 4, hour), "late_cost": rng.choice([0.5, 2, 0.125])}, {}, 0.2),
        }
        prize = sometimes(draw(0, 3, metres), None, 0.2)
        model.add_visit(
            f"v{at}", delivery=draw(0, 5, kilos), site=rng.choice("AAB"), prize=prize, **times if timed else {}
        )
    points = [(rng.random(), rng.random()) for _ in model.places]
    lengths = [[math.dist(a, b) * metres for b in points] for a in points]
    model.set_travel(lengths, [[math.dist(a, b) * hour * rng.uniform(0.8, 1.2) for b in points] for a in points])
    for at in range(fleet):
        rests = [hv.Break(draw(0.3, 1, hour), [window(0, 3, 2)]), hv.Break(draw(0.1, 0.5, hour), [window(4, 6, 2)])]
        times = {
            "shift": (dawn + draw(0, 1, hour), sometimes(dawn + draw(6, 10, hour), None, 0.8)),
            "breaks": rests[: rng.choice([0, 1, 1, 1, 2])],
            "max_duration": sometimes(draw(3, 8, hour), None, 0.2),
            "time_cost": 0 if linked else sometimes(rng.choice([1, 0.25, 0.01]), 0, 0.25),
        }
        model.add_vehicle(
            f"k{at}",
            capacity=draw(5, 15, kilos),
            fixed_cost=sometimes(round(draw(0, 1, metres), 6), 0),
            distance_cost=rng.choice([1, 1, 1, 0.37, 1.234567]),
            max_distance=sometimes(draw(1, 3, metres), None, 0.15),
            **times if timed else {},
        )
    links = [(a, draw(0, 1, hour), b) for a, b in [rng.sample(model.visits, 2) for _ in range(rng.randint(1, 2))]]
    links = links if linked and timed else []
    model.add([a.end + round(lag, 6) <= b.start for a, lag, b in links])
    prices = [_rule(rng, model, metres, kilos) for _ in range(rng.choice([0, 1, 1, 2]))]
    return model, links, lambda plan: sum(price(plan) for price in prices)


def _rule(rng, model, metres, kilos):
    """Add a rule or a cost that reads no time, and return its price on a plan."""
    k, (a, b), kind = rng.choice(model.vehicles), rng.sample(model.visits, 2), rng.randrange(5)
    weights = {visit: round(rng.uniform(0, 3) * min(kilos, 10**4), 6) for visit in model.visits}
    limit, penalty = round(rng.uniform(0.3, 0.9) * sum(weights.values()), 6), round(rng.uniform(0, 2) * metres, 6)

    def total(plan, vehicle):
        return sum(weights[visit] for visit in plan[vehicle])

    def vehicle_of(plan, visit):
        return next((vehicle for vehicle, stops in plan.items() if visit in stops), None)

    if kind == 0:
        model.add([vehicle.total(weights) <= limit for vehicle in model.vehicles])
        return lambda plan: math.inf if any(total(plan, vehicle) > limit for vehicle in plan) else 0
    if kind == 1:
        model.add(k.used.implies(k.total(weights) >= limit), penalty=penalty)
        return lambda plan: penalty * bool(plan[k] and total(plan, k) < limit)
    if kind == 2:
        model.minimize(hv.max(vehicle.total(weights) for vehicle in model.vehicles))
        return lambda plan: max(total(plan, vehicle) for vehicle in plan)
    if kind == 3:
        model.minimize(hv.max(vehicle.distance for vehicle in model.vehicles))
        return lambda plan: max(sum(_legs(vehicle, stops, 0)) for vehicle, stops in plan.items())
    model.add(a.vehicle != b.vehicle)
    return lambda plan: math.inf if vehicle_of(plan, a) is vehicle_of(plan, b) is not None else 0


def _legs(vehicle, stops, matrix):
    rows = [0, *(visit.row for visit in stops), 0]
    return [float(vehicle.model.travel[None][matrix][a][b]) for a, b in zip(rows, rows[1:])] if stops else []


def _first(windows, time):
    return next((max(time, first) for first, last in windows or [(0, math.inf)] if time <= last + SLACK), math.inf)


class _Day:
    """A route whose breaks fall on the given legs."""

    def __init__(self, vehicle, stops, legs):
        self.vehicle, self.stops, self.drives = vehicle, stops, _legs(vehicle, stops, 1)
        sites = ["hub", *(visit.site for visit in stops)]
        self.stays = [visit.service + visit.setup * (visit.site != site) for visit, site in zip(stops, sites)] + [0]
        self.rests = [[rest for rest, leg in zip(vehicle.breaks, legs) if leg == at] for at in range(len(self.drives))]

    def earliest(self, departure, floors):
        """The start of each visit and then the arrival, which is infinite if the route is late."""
        time, starts = departure, []
        for visit, drive, rests, stay in zip([*self.stops, None], self.drives, self.rests, self.stays):
            for rest in rests:
                begin = _first(rest.windows, time)
                drive, time = max(0, drive - (begin - time)) if begin < math.inf else 0, begin + rest.duration
            windows = [self.vehicle.shift] if visit is None else visit.windows
            starts.append(_first(windows, max(time + drive, floors.get(visit, 0))))
            time = starts[-1] + stay
        return starts

    def time_cost(self, departure, starts):
        if starts[-1] - departure > self.vehicle.max_duration + SLACK or starts[-1] == math.inf:
            return math.inf
        late = (visit.late_cost * max(0, start - (visit.due or 0)) for visit, start in zip(self.stops, starts))
        return sum(late) + self.vehicle.time_cost * (starts[-1] - departure)

    def departures(self):
        """Those at which a stop or a break meets the edge of a window or a due time, or the day is at its longest."""
        vehicle, clock, edges = self.vehicle, 0, [self.vehicle.shift[0]]
        for visit, drive, rests, stay in zip([*self.stops, None], self.drives, self.rests, self.stays):
            for rest in rests:
                edges += [edge - clock - part for span in rest.windows for edge in span for part in (0, drive)]
                clock += rest.duration
            spans = [vehicle.shift] if visit is None else [*visit.windows, [visit.due or 0]]
            edges += [edge - clock - drive for span in spans for edge in span]
            clock += drive + stay
        edges += [edge + clock - vehicle.max_duration for edge in edges]
        return {edge for edge in edges if vehicle.shift[0] <= edge < math.inf}

    @cache  # noqa: B019
    def cheapest(self):
        if self.earliest(self.vehicle.shift[0], {})[-1] == math.inf:
            return math.inf
        return min(self.time_cost(departure, self.earliest(departure, {})) for departure in self.departures())


def _cheapest_together(days, links):
    """Time is not paid for, so the earliest schedule that keeps the precedences is the cheapest."""
    departures, floors = [day.vehicle.shift[0] for day in days], {}
    for _ in range(5000):
        starts = [day.earliest(departure, floors) for day, departure in zip(days, departures)]
        if any(own[-1] == math.inf for own in starts):
            break
        times = {v: (at, at + stay) for day, own in zip(days, starts) for v, at, stay in zip(day.stops, own, day.stays)}
        late = {b: times[a][1] + lag for a, lag, b in links if times[a][1] + lag > times[b][0] + 1e-6}
        later = [max(now, own[-1] - day.vehicle.max_duration) for now, own, day in zip(departures, starts, days)]
        if not late and all(new < old + 1e-6 for new, old in zip(later, departures)):
            return sum(day.time_cost(now + 1e-6, own) for day, now, own in zip(days, departures, starts))
        departures, floors = later, floors | late
    return math.inf


def best_cost(model, links, price):
    """The least cost of a complete plan; infinite if there is none."""

    @cache
    def route(vehicle, stops):
        """The cost of travel, and the ways to place the breaks in time."""
        distance = sum(_legs(vehicle, stops, 0))
        if sum(visit.delivery[0] for visit in stops) > vehicle.capacity[0] + SLACK or distance > vehicle.max_distance:
            return math.inf, []
        placings = combinations_with_replacement(range(len(stops) + 1), len(vehicle.breaks))
        days = [day for legs in placings if (day := _Day(vehicle, stops, legs)).cheapest() < math.inf]
        return vehicle.fixed_cost + vehicle.distance_cost * distance, days

    best = math.inf
    for owners in product(*([*model.vehicles, *[None] * (not visit.required)] for visit in model.visits)):
        missed = sum(visit.prize for visit, owner in zip(model.visits, owners) if owner is None)
        active = [(a, lag, b) for a, lag, b in links if owners[a.index] and owners[b.index]]
        shares = ([visit for visit, owner in zip(model.visits, owners) if owner is k] for k in model.vehicles)
        for orders in product(*map(permutations, shares)):
            plan = dict(zip(model.vehicles, orders))
            routes = [route(vehicle, stops) for vehicle, stops in plan.items() if stops]
            cost = missed + price(plan) + sum(travel for travel, _ in routes)
            alone = sum(min((day.cheapest() for day in days), default=math.inf) for _, days in routes)
            if cost + alone < best and active:
                alone = min(_cheapest_together(days, active) for days in product(*(days for _, days in routes)))
            best = min(best, cost + alone)
    return best
