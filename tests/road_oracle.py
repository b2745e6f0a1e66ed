"""Plain recomputation for stations, traffic and breaks after driving, in the user's own numbers."""

import math
from itertools import pairwise, product

import numpy as np
import oracle
from pytest import approx
from scipy.optimize import linprog

import hybridvrp as hv

TICK = 0.0011
"""Times are rounded up to a thousandth."""


def periods(vehicle, tail, head):
    """(from, until, speed), from long before the day to long after it."""
    traffic = vehicle.model.traffic.get(vehicle.profile)
    if traffic is None or tail is None or head is None:
        return [(-1e9, 1e9, 1)]
    speeds = traffic.speeds[0 if traffic.classes is None else traffic.classes[tail.row][head.row]]
    return [(*span, speed) for span, speed in zip(pairwise([-1e9, *traffic.times, 1e9]), [1, *speeds])]


def covered(spans, first, last):
    return sum(speed * max(0, min(last, until) - max(first, since)) for since, until, speed in spans)


def arrival(spans, time, length):
    for _, until, speed in (span for span in spans if span[1] > time):
        if length <= (until - time) * speed:
            break
        length, time = length - (until - time) * speed, until
    return time + length / speed


def departure(spans, time, length):
    return -arrival([(-until, -since, speed) for since, until, speed in reversed(spans)], -time, length)


def leg(vehicle, tail, head):
    if vehicle.model.travel or tail is None or head is None:
        return oracle.leg(vehicle, tail, head)
    return (round(math.dist((tail.x, tail.y), (head.x, head.y)), 3),) * 2


def tanks(vehicle):
    return [path for path in vehicle.model.paths if path.refill and vehicle in (path.vehicles or [vehicle])]


def change(path, vehicle, tail, head):
    return float(path.per_distance) * leg(vehicle, tail, head)[0] + path.per_visit.get(head, 0)


def replay(route):
    """Asserts that a route as it is given out can be driven, and returns its cost."""
    vehicle, now, wheel, marks, late = route.vehicle, route.departure, 0, [0], 0
    levels, places = {path: path.initial for path in tanks(vehicle)}, [vehicle.start, *(s.place for s in route.stops)]
    for at, (tail, stop) in enumerate(zip(places, [*route.stops, None])):
        head = stop.place if stop else vehicle.end
        spans, left = periods(vehicle, tail, head), leg(vehicle, tail, head)[1]
        for rest in (rest for rest in route.breaks if rest.after == at):
            given = next(
                b for b in vehicle.breaks if b.name == rest.name and b.duration == approx(rest.end - rest.start)
            )
            assert rest.start >= now - 1e-9
            wheel += min(rest.start, arrival(spans, now, left)) - now
            left, now = max(0, left - covered(spans, now, rest.start)), rest.end
            assert rest.driving == approx(wheel, abs=TICK * (at + 1))
            marks += [wheel] * (rest.name == "pause")
            assert given.after_driving or any(oracle.is_open(b.windows, rest.start) for b in vehicle.window_breaks)
        wheel, now = wheel + arrival(spans, now, left) - now, arrival(spans, now, left)
        for path in levels:
            levels[path] += change(path, vehicle, tail, head)
            assert path.lower - 1e-6 <= levels[path] <= path.upper + 1e-6
        if stop is None:
            break
        assert stop.arrival == approx(now, abs=TICK) and stop.start >= now - 1e-9
        assert oracle.is_open(getattr(head, "windows", ()), stop.start)
        assert set(stop.refilled) == {path for path in levels if head in path.refill}
        for path, amount in stop.refilled.items():
            levels[path] += amount
            assert amount >= 0 and levels[path] <= path.upper + 1e-6
            assert not path.refill_fully or levels[path] == approx(path.upper)
        assert stop.levels == approx(levels, abs=1e-6)
        overlap = getattr(head, "reload_time", 0)
        filling = sum(max(0, path.refill[head] * amount - overlap) for path, amount in stop.refilled.items())
        assert stop.end - stop.start == approx(oracle.stay(head, tail) + filling, abs=2 * TICK)
        now, late = stop.end, late + getattr(head, "late_cost", 0) * max(0, stop.start - (getattr(head, "due", 0) or 0))
    assert vehicle.shift[0] <= route.departure and now - 1e-9 <= route.arrival <= vehicle.shift[1]
    assert route.duration <= vehicle.max_duration and route.driving == approx(wheel, abs=TICK * len(places))
    assert len(route.breaks) - len(marks) + 1 == len(vehicle.window_breaks)
    if pause := vehicle.driving_break:
        assert np.diff([*marks, wheel]).max() <= pause.after_driving + 1e-6
    time = vehicle.time_cost * route.duration + vehicle.driving_cost * wheel + late
    return vehicle.fixed_cost + vehicle.distance_cost * route.distance + time


def _day(vehicle, stops):
    """The window and the stay of each place."""
    windows = [(getattr(stop, "windows", ()) or [(0, 1e6)])[0] for stop in stops]
    stays = [oracle.stay(place, previous) for previous, place in zip([vehicle.start, *stops], stops)]
    return [vehicle.shift, *windows, vehicle.shift], [0, *stays, 0]


def traffic_cost(vehicle, stops, drives):
    """For single windows: every departure is tried at which some place is reached or left just as something changes."""
    places, (windows, stays) = [vehicle.start, *stops, vehicle.end], _day(vehicle, stops)
    roads = [periods(vehicle, *ends) for ends in pairwise(places)]

    def home(time):
        for spans, drive, stay, (opens, closes) in zip(roads, drives, stays, windows[1:]):
            if (time := max(opens, arrival(spans, time + stay, drive))) > closes + 1e-9:
                return math.inf
        return time

    def back(at, time):
        return back(at - 1, departure(roads[at - 1], time, drives[at - 1]) - stays[at - 1]) if at else time

    changes = [time for traffic in vehicle.model.traffic.values() for time in traffic.times]
    marks = [(at, t) for at, own in enumerate(windows) for t in (*own, *changes, *(c - stays[at] for c in changes))]
    shortest = min(home(time) - time for time in {max(vehicle.shift[0], min(back(*mark), 1e5)) for mark in marks})
    return vehicle.time_cost * shortest if shortest <= min(vehicle.max_duration + 1e-9, 1e9) else None


def refill_cost(vehicle, stops, drives):
    """For single windows: a linear program over the starts, and then the amounts of each tank."""
    places, (windows, stays), own = [vehicle.start, *stops, vehicle.end], _day(vehicle, stops), tanks(vehicle)
    count = len(places)
    unit, rows, bounds = np.eye(count * (1 + len(own))), [], list(windows)
    for k, path in enumerate(own, 1):
        level, taken, best = path.initial, unit[0] * 0, path.initial
        bounds += [(0, None if place in path.refill else 0) for place in places]
        for at, ends in enumerate(pairwise(places), 1):
            level, best = level + change(path, vehicle, *ends), best + change(path, vehicle, *ends)
            if best < path.lower:
                return None
            rows.append((-taken, level - path.lower))
            taken, best = taken + unit[k * count + at], path.upper if ends[1] in path.refill else best
            rows.append((taken, path.upper - level))
            rows += [(-taken, level - path.upper)] * (path.refill_fully and ends[1] in path.refill)
    for at, drive in enumerate(drives):
        filling = sum(unit[k * count + at] * float(path.refill.get(places[at], 0)) for k, path in enumerate(own, 1))
        rows.append((unit[at] + filling - unit[at + 1], -stays[at] - drive))
    rows.append((duration := unit[count - 1] - unit[0], min(vehicle.max_duration, 1e6)))
    found = linprog(duration * float(vehicle.time_cost), *map(np.array, zip(*rows)), bounds=bounds)
    return found.fun if found.success else None


def routes_with_calls(vehicle, visits):
    """For two stations: up to three calls between two visits."""
    one, two = vehicle.model.stations
    chains = [(), (one,), (two,), (one, two), (two, one), (one, two, one), (two, one, two)]
    for order in oracle.all_routes(vehicle, visits):
        for gaps in product(chains, repeat=len(order) + bool(order)):
            yield [stop for calls, visit in zip(gaps, [*order, None]) for stop in (*calls, visit) if stop]


def routes_of(verdict):
    return hv.Result(verdict.reading, verdict, hv.Stats()).routes
