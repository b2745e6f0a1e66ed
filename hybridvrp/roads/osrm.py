"""Road distances and times from an OSRM server, and the lines of routes."""

from __future__ import annotations

import http.client
import json
import logging
import re
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, urlsplit

import numpy as np
import polyline

from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError, LocatedError
from hybridvrp.model.limits import MOST_MATRIX_ROWS, MOST_PROBLEMS
from hybridvrp.model.numbers import Floats

TIMEOUT_SECONDS = 30.0
PAUSES = (0.3, 1.0, 3.0)
"""Seconds before each retry."""
MOST_SNAP_METRES, _FAR_SNAP_METRES = 35_000, 1000
"""Unless told a radius, OSRM moves a point to the nearest road however far that is. VROOM sends the same one."""
PROFILE, _USUAL_PROFILE = "{profile}", "driving"
"""In an address, the first stands for the profile of each vehicle."""
_FIRST_BLOCK = 100
_MOST_ANSWER_BYTES = 10_000_000

Point = tuple[float, float]


class _TooBig(Exception):
    pass


class RoutingError(LocatedError):
    """The server, and not the input's form, is why there is no table."""


class _OffRoad(Exception):
    """Its argument is the point's place in the request, and later the point."""


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The places go only to the server that the user named."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> None:
        return None


def _get(server: str, url: str, what: str = "table") -> Any:
    for pause in (*PAUSES, None):
        try:
            with urllib.request.build_opener(_NoRedirects).open(url, timeout=TIMEOUT_SECONDS) as answer:
                return json.loads(answer.read(_MOST_ANSWER_BYTES))
        except urllib.error.HTTPError as error:
            body = error.read(500).decode(errors="replace")
            if error.code in (413, 414) or "TooBig" in body:
                raise _TooBig from None
            if "NoSegment" in body and (named := re.search(r"coordinate (\d+)", body)):
                raise _OffRoad(int(named[1])) from None
            cause = f"it answered {error.code} {body.strip()}"
            if error.code < 500 and error.code != 429:
                break
        except (OSError, ValueError, RecursionError, http.client.HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        if pause is not None:
            time.sleep(pause)
    raise RoutingError(f"the OSRM server {_shown(server)} gave no {what}: {cause}")


def for_profile(server: str, profile: str | None) -> str:
    return server.replace(PROFILE, quote(profile or _USUAL_PROFILE))


def _address(server: str, service: str, points: Sequence[Point], query: str) -> str:
    """The user's own query, such as a key or exclude=toll, stays after the path."""
    parts = urlsplit(server)
    base = parts.path.rstrip("/") + ("" if "/table/v1/" in parts.path else f"/table/v1/{_USUAL_PROFILE}")
    path = base.replace("/table/v1/", f"/{service}/v1/") + "/" + ";".join(f"{x:.6f},{y:.6f}" for x, y in points)
    return parts._replace(path=path, query="&".join(filter(None, [query, parts.query])), fragment="").geturl()


def _shown(server: str) -> str:
    """Without the query, which may hold a key."""
    return server.partition("?")[0]


def _block(server: str, sources: Sequence[Point], targets: Sequence[Point], snaps: dict[Point, float]) -> Floats:
    points = list(sources) if sources == targets and len(sources) > 1 else [*sources, *targets]
    ranges = {"sources": range(len(sources)), "destinations": range(len(points) - len(targets), len(points))}
    query = "".join(f"&{name}={';'.join(map(str, indexes))}" for name, indexes in ranges.items())
    query += "&radiuses=" + ";".join([str(MOST_SNAP_METRES)] * len(points))
    try:
        answer = _get(server, _address(server, "table", points, f"annotations=distance,duration{query}"))
    except _OffRoad as error:
        raise _OffRoad(points[min(error.args[0], len(points) - 1)]) from None
    try:
        snaps.update((point, float(mark.get("distance", 0))) for point, mark in zip(sources, answer.get("sources", ())))
        tables = np.array([answer["distances"], answer["durations"]], dtype=float).reshape(
            2, len(sources), len(targets)
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise RoutingError(
            f"the OSRM server {_shown(server)} did not answer with the distances and durations asked for"
        ) from None
    return np.where(np.isnan(tables), np.inf, np.maximum(tables, 0))


def _report_snaps(snaps: dict[Point, float], names: dict[Point, str]) -> None:
    def place(point: Point) -> str:
        return f"{names.get(point, 'the place')} at latitude {point[1]:g} and longitude {point[0]:g}"

    if lost := [point for point, metres in snaps.items() if metres > MOST_SNAP_METRES]:
        cause = f"is more than {MOST_SNAP_METRES // 1000} km from the server's roads: is it misplaced, or off the map?"
        raise RoutingError(*(f"{place(point)} {cause}" for point in lost[:MOST_PROBLEMS]))
    for point in [point for point, metres in snaps.items() if metres > _FAR_SNAP_METRES][:MOST_PROBLEMS]:
        logging.getLogger("hybridvrp").warning(f"{place(point)} is planned on a road {snaps[point] / 1000:.1f} km away")


def fetch(server: str, points: Sequence[Point], names: Sequence[str] = ()) -> Floats:
    """[metres or seconds, from, to] between (lon, lat) points; infinite where there is no road.

    Requests are halved until the server takes them.
    """
    if urlsplit(server).scheme not in ("http", "https"):
        raise InputError(f"the OSRM address {server!r} must start with http:// or https://")
    distinct = {point: at for at, point in enumerate(dict.fromkeys(points))}
    if len(points) > MOST_MATRIX_ROWS:
        raise InputError(f"road travel takes at most {MOST_MATRIX_ROWS:,} places, but there are {len(points):,}")
    places, size = list(distinct), _FIRST_BLOCK
    tables = np.full((2, len(places), len(places)), np.nan)
    snaps: dict[Point, float] = {}
    while np.isnan(tables).any():
        try:
            for rows in (slice(at, at + size) for at in range(0, len(places), size)):
                for columns in (slice(at, at + size) for at in range(0, len(places), size)):
                    if np.isnan(tables[:, rows, columns]).any():
                        tables[:, rows, columns] = _block(server, places[rows], places[columns], snaps)
        except _TooBig:
            if size == 1:
                raise RoutingError(f"the OSRM server {_shown(server)} refuses even the smallest table") from None
            size //= 2
        except _OffRoad as error:
            snaps[error.args[0]] = np.inf
            break
    _report_snaps(snaps, dict(zip(points, names)))
    order = [distinct[point] for point in points]
    return tables[:, order][:, :, order]


def between(server: str, places: Sequence[Place]) -> Floats:
    """Whole metres and seconds between places whose x is the longitude."""
    names = [f"{type(place).__name__.lower()} '{place.name}'" for place in places]
    return np.round(fetch(server, [(place.x or 0, place.y or 0) for place in places], names))


def line(server: str, points: Sequence[Point]) -> list[Point]:
    """Along the roads through these points. Like the table, it lets a vehicle turn round at each."""
    if len(points) < 2:
        return list(points)
    try:
        if len(points) > _FIRST_BLOCK:
            raise _TooBig
        shape = _get(server, _address(server, "route", points, "overview=full&continue_straight=false"), "route")
        found = shape["routes"][0]["geometry"]
        return [
            (float(x), float(y))
            for x, y in (polyline.decode(found, geojson=True) if isinstance(found, str) else found["coordinates"])
        ]
    except _TooBig:
        if len(points) == 2:
            raise RoutingError(f"the OSRM server {_shown(server)} refuses even the shortest route") from None
        return line(server, points[: len(points) // 2 + 1]) + line(server, points[len(points) // 2 :])[1:]
    except RoutingError:
        raise
    except (_OffRoad, LookupError, TypeError, ValueError):
        raise RoutingError(f"the OSRM server {_shown(server)} did not answer with the line of a route") from None
