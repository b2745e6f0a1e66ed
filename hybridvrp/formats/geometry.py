"""The line of each route on a map: along the roads if the user named a server, and otherwise straight."""

from __future__ import annotations

import logging
from weakref import WeakKeyDictionary

from hybridvrp.formats import osrm
from hybridvrp.formats.osrm import Point, RoutingError
from hybridvrp.model.entities import Place
from hybridvrp.model.metrics import tsplib_degrees
from hybridvrp.solve.result import Result

_FETCHED: WeakKeyDictionary[Result, list[list[Point] | None]] = WeakKeyDictionary()


def position(place: Place) -> Point:
    """Longitude and latitude in decimal degrees, or x and y."""
    assert place.x is not None and place.y is not None
    if place.model.metric == "tsplib-geo":
        return round(float(tsplib_degrees(place.y)), 6), round(float(tsplib_degrees(place.x)), 6)
    return place.x, place.y


def road_lines(result: Result) -> list[list[Point] | None]:
    """None for a route without one. If the server fails, the plan is still written."""
    server, lines = result.model.road_server, _FETCHED.setdefault(result, [])
    try:
        for route in result.routes[len(lines) :] if server and result.reading.problem.travel.located else ():
            own = osrm.for_profile(server, route.vehicle.profile)
            lines.append(osrm.line(own, [position(place) for place in route.places]))
    except RoutingError as error:
        logging.getLogger("hybridvrp").warning(f"{error}; routes are drawn in straight lines")
    lines += [None] * (len(result.routes) - len(lines))
    return lines


def route_lines(result: Result) -> list[list[Point]]:
    """Each has two points or more."""
    lines = (line or list(map(position, route.places)) for line, route in zip(road_lines(result), result.routes))
    return [line * (2 if len(line) == 1 else 1) for line in lines]
