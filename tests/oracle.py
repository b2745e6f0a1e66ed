"""Plain recomputation and brute force. It reads only what a user gave the model, and tries every whole minute."""

import math
from fractions import Fraction
from functools import cache
from itertools import combinations, permutations, product

import hybridvrp as hv

LAST_MINUTE = 400


_decimal = cache(lambda value: int(value) if value.is_integer() else Fraction(str(value)))


def exact(value):
    return _decimal(value) if isinstance(value, float) else value


def leg(vehicle, tail, head):
    """Distance and time, or None for a forbidden arc."""
    if head is not None and getattr(head, "backhaul", False) and not isinstance(tail, hv.Visit):
        return None
    if getattr(tail, "backhaul", False) and isinstance(head, hv.Visit) and not head.backhaul:
        return None
    if tail is None or head is None or tail is head:
        return 0, 0
    lengths, times = vehicle.model.travel[vehicle.profile]
    length, time = lengths[tail.row][head.row], (lengths if times is None else times)[tail.row][head.row]
    return None if math.inf in (length, time) else (int(length), int(time / vehicle.speed))


def stay(place, previous):
    if isinstance(place, hv.Depot):
        return int(place.reload_time)
    if isinstance(place, hv.Station):
        return int(place.service)
    return int(place.service + place.setup * (place.site is None or place.site != getattr(previous, "site", None)))


def trips(stops):
    found = [[]]
    for stop in stops:
        if isinstance(stop, hv.Depot):
            found.append([])
        elif isinstance(stop, hv.Visit):
            found[-1].append(stop)
    return found


def loads(model, stops, key):
    """What is aboard on leaving each visit, and the peak."""
    aboard, peak, carried = {}, 0, 0
    for trip in trips(stops):
        load = carried + sum(exact(visit.delivery.get(key, 0)) for visit in trip)
        peak = max(peak, load)
        for visit in trip:
            change = sum(
                exact(p.amount.get(key, 0)) * ((p.pickup is visit) - (p.delivery is visit)) for p in model.pairs
            )
            carried += change
            load += change + exact(visit.pickup.get(key, 0)) - exact(visit.delivery.get(key, 0))
            aboard[visit], peak = load, max(peak, load)
    return aboard, peak


def is_open(windows, time):
    return not windows or any(first <= time <= last for first, last in windows)


def least(costs):
    """None is below zero, so a zero ends the search."""
    best = math.inf
    for cost in costs:
        if not (best := min(best, cost)):
            break
    return best


def time_cost(vehicle, stops, drives):
    """The least cost of time and lateness. A state is (stop, driving done towards the next, breaks taken, minute,
    driving since the last pause). Only waiting and pauses are priced on the way, as the other times are fixed."""
    breaks, pause = vehicle.window_breaks, vehicle.driving_break
    places = [vehicle.start, *stops, vehicle.end]
    closes = [stop.windows[-1][1] if getattr(stop, "windows", ()) else math.inf for stop in stops]
    stays = [stay(place, previous) for previous, place in zip(places, stops)]
    work_after = [sum(stays[at:]) + sum(drives[at + 1 :]) for at in range(len(drives))]
    first, last = int(vehicle.shift[0]), int(min(vehicle.shift[1], LAST_MINUTE))
    for at in reversed(range(len(stops) - 1)):  # A stop must leave time for the windows after it.
        closes[at] = min(closes[at], closes[at + 1] - stays[at] - drives[at + 1])
    release = {0: 0}
    for at, place in enumerate(places[1:-1], 1):
        if isinstance(place, hv.Depot):
            release[at] = 0
        else:
            release[max(release)] = max(release[max(release)], place.release)

    def steps(at, driven, taken, now, deadline, since):
        if driven == drives[at] and at == len(stops):
            yield from [0] * (taken == len(breaks))
        elif driven == drives[at]:
            place, length = places[at + 1], stays[at]
            if is_open(getattr(place, "windows", ()), now) and now + length >= release.get(at + 1, 0):
                late = exact(place.late_cost) * max(0, now - int(place.due)) if getattr(place, "late_cost", 0) else 0
                yield late + onward(at + 1, 0, taken, now + length, deadline, since)
        if taken < len(breaks) and is_open(breaks[taken].windows, now):
            length = int(breaks[taken].duration)
            yield onward(at, driven, taken + 1, now + length, deadline, since)
        if since:
            yield vehicle.time_cost * int(pause.duration) + onward(
                at, driven, taken, now + int(pause.duration), deadline, 0
            )
        since += bool(pause) and driven < drives[at]
        if not pause or since <= pause.after_driving:
            later = onward(at, min(driven + 1, drives[at]), taken, now + 1, deadline, since)
            yield later if driven < drives[at] else vehicle.time_cost + later

    @cache
    def onward(at, driven, taken, now, deadline, since):
        arrival = now + drives[at] - driven
        late = arrival + work_after[at] > deadline or (at < len(stops) and arrival > closes[at])
        return math.inf if late else least(steps(at, driven, taken, now, deadline, since))

    departures = range(max(first, int(release[0])), last + 1)
    best = least(onward(0, 0, 0, t, int(min(last, t + vehicle.max_duration)), 0) for t in departures)
    busy = sum(stays) + sum(drives) + sum(int(rest.duration) for rest in breaks)
    return None if best == math.inf else best + vehicle.time_cost * busy


def route_cost(vehicle, stops, timing=time_cost):
    """None if the route breaks a core constraint."""
    model, visits = vehicle.model, [stop for stop in stops if isinstance(stop, hv.Visit)]
    if not stops:
        return 0
    places = [vehicle.start, *stops, vehicle.end]
    legs = [leg(vehicle, tail, head) for tail, head in zip(places, places[1:])]
    depots = [stop for stop in stops if isinstance(stop, hv.Depot)]
    if None in legs or not all(trips(stops)[:-1]) or not visits or not set(depots) <= set(vehicle.reloads):
        return None
    if any(not v.skills <= vehicle.skills or (v.vehicles is not None and vehicle not in v.vehicles) for v in visits):
        return None
    for pair in model.pairs:
        if [stop for stop in stops if stop in (pair.pickup, pair.delivery)] not in ([], [pair.pickup, pair.delivery]):
            return None
    if vehicle.capacity and any(
        loads(model, stops, key)[1] > exact(vehicle.capacity.get(key, 0)) for key in model.dimensions
    ):
        return None
    distance, driving = map(sum, zip(*legs))
    limits = [
        (distance, vehicle.max_distance),
        (len(visits), vehicle.max_stops),
        (len(depots), vehicle.max_reloads),
    ]
    if any(limit is not None and value > limit for value, limit in limits):
        return None
    timed = timing(vehicle, stops, [time for _, time in legs]) if vehicle.shift[1] < math.inf else 0
    return (
        None
        if timed is None
        else vehicle.fixed_cost + vehicle.distance_cost * distance + vehicle.driving_cost * driving + timed
    )


def all_routes(vehicle, visits):
    for order in permutations(visits):
        for gaps in product([None, *vehicle.reloads], repeat=len(order)):
            yield [stop for visit, gap in zip(order, gaps) for stop in (visit, gap) if stop is not None]


def covers(model, served):
    """Whether serving these visits makes a complete plan."""
    bound = {visit for group in model.groups for visit in group.visits}
    bound |= {pair.delivery for pair in model.pairs if pair.pickup in bound}
    counts = [(sum(visit in served for visit in group.visits), group.required) for group in model.groups]
    optional = {
        v for p in model.pairs for v in (p.pickup, p.delivery) if not (p.pickup.required and p.delivery.required)
    }
    singles = all(
        visit in served or not visit.required or visit in bound or visit in optional for visit in model.visits
    )
    return singles and all(required <= count <= 1 for count, required in counts)


def missed_prizes(model, served):
    return sum(exact(visit.prize) for visit in model.visits if visit not in served)


def plan_cost(model, plan):
    served = [stop for stops in plan.values() for stop in stops if isinstance(stop, hv.Visit)]
    costs = [route_cost(vehicle, stops) for vehicle, stops in plan.items()]
    if None in costs or len(set(served)) < len(served) or not covers(model, served):
        return None
    return sum(costs) + missed_prizes(model, served)


def valid_plans(model, candidates=all_routes, timing=time_cost):
    """Every complete plan that keeps the core constraints, with its cost."""

    @cache
    def routes(vehicle, visits):
        priced = ((stops, route_cost(vehicle, stops, timing)) for stops in candidates(vehicle, visits))
        return [(stops, cost) for stops, cost in priced if cost is not None]

    @cache
    def completions(vehicles, left):
        return list(extend(vehicles, left))

    def extend(vehicles, left):
        if not vehicles:
            served = set(model.visits) - set(left)
            yield from [({}, missed_prizes(model, served))] * covers(model, served)
            return
        for mine in (mine for size in range(len(left) + 1) for mine in combinations(left, size)):
            others = completions(vehicles[1:], tuple(visit for visit in left if visit not in mine))
            for (stops, cost), (plan, rest) in product(routes(vehicles[0], mine) if others else (), others):
                yield {vehicles[0]: stops, **plan}, cost + rest

    return extend(tuple(model.vehicles), tuple(model.visits))


def best_cost(model, candidates=all_routes, timing=time_cost):
    def cheapest(vehicle, visits):
        """Time costs nothing at best, so a route that is no cheaper without it is not timed."""
        untimed = ((route_cost(vehicle, stops, lambda *_: 0), stops) for stops in candidates(vehicle, visits))
        best, found = math.inf, []
        for bound, stops in sorted((pair for pair in untimed if pair[0] is not None), key=lambda pair: pair[0]):
            if bound < best and (cost := route_cost(vehicle, stops, timing)) is not None and cost < best:
                best, found = cost, [stops]
        return found

    return min((cost for _, cost in valid_plans(model, cheapest, timing)), default=None)


def as_counted(prize):
    """A float that is no simple fraction keeps six decimals."""
    return prize if math.isclose(Fraction(prize).limit_denominator(3600), prize, rel_tol=1e-14) else round(prize, 6)


def shown_cost(result):
    """From the routes and the rules, as a user would add it up."""
    total = sum(route.cost for route in result.routes) + sum(as_counted(visit.prize) for visit in result.unserved)
    for rule in (rule for rule in result.model.rules if rule.role != "hard"):
        if (value := result.value(rule.expr)) is not None:
            total += value if rule.role == "cost" else rule.penalty * (not value)
    return total
