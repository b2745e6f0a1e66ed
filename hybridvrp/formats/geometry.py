"""The line of each route on a map: along the roads if the model has some, and otherwise straight."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable
from itertools import pairwise
from weakref import WeakKeyDictionary

from hybridvrp.model.entities import Place
from hybridvrp.model.metrics import tsplib_degrees
from hybridvrp.model.statement import Statement
from hybridvrp.roads.osrm import ServerRoads
from hybridvrp.roads.protocol import Point, RoutingError
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Route

_FETCHED: WeakKeyDictionary[Result, list[list[Point] | None]] = WeakKeyDictionary()


def position(place: Place) -> Point:
    """Longitude and latitude in decimal degrees, or x and y."""
    assert place.x is not None and place.y is not None
    if place.model.metric == "tsplib-geo":
        return round(float(tsplib_degrees(place.y)), 6), round(float(tsplib_degrees(place.x)), 6)
    return place.x, place.y


def located(places: Iterable[Place]) -> list[Place]:
    """An order that is done and gone from the model may have lost its place."""
    return [place for place in places if place.x is not None]


def road_line(model: Statement, route: Route) -> list[Point] | None:
    roads = model.roads_for(route.vehicle.profile) or (model.road_server and ServerRoads(model.road_server))
    return roads.line(located(route.places), route.vehicle.profile) if roads else None


def straight_line(route: Route) -> list[Point]:
    """It has two points or more."""
    line = list(map(position, located(route.places)))
    return line * (2 if len(line) == 1 else 1)


def road_lines(result: Result) -> list[list[Point] | None]:
    """None for a route without one. If the roads fail, the plan is still written."""
    model, lines = result.model, _FETCHED.setdefault(result, [])
    try:
        for route in result.routes[len(lines) :] if result.reading.problem.travel.located else ():
            lines.append(road_line(model, route))
    except RoutingError as error:
        logging.getLogger("hybridvrp").warning(f"{error}; routes are drawn in straight lines")
    lines += [None] * (len(result.routes) - len(lines))
    return lines


def route_lines(result: Result) -> list[list[Point]]:
    """Each has two points or more."""
    lines = zip(road_lines(result), result.routes)
    return [line if line and len(line) > 1 else straight_line(route) for line, route in lines]


def is_geographic(model: Statement) -> bool:
    return model.metric in ("earth", "tsplib-geo")


def on_one_side(model: Statement, point: Point) -> Point:
    """For drawing: a longitude goes on past 180 degrees, so that places on both sides of that line stay together."""
    x, y = point
    return (x - 360 * round((x - position(model.places[0])[0]) / 360), y) if is_geographic(model) else point


def cut_at_antimeridian(line: list[Point]) -> list[list[Point]]:
    """A leg takes the short way round the earth, which may be across longitude 180."""
    parts = [line[:1]]
    for (x, y), (next_x, next_y) in pairwise(line):
        if abs(next_x - x) > 180:
            edge = math.copysign(180, x)
            across = y + (next_y - y) * (edge - x) / (next_x + 2 * edge - x or 1)
            parts[-1].append((edge, across))
            parts.append([(-edge, across)])
        parts[-1].append((next_x, next_y))
    return parts
