"""Road distances and times from an OSRM server, and the lines of routes."""

from __future__ import annotations

import http.client
import json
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
from hybridvrp.model.errors import InputError
from hybridvrp.model.numbers import Floats
from hybridvrp.roads.protocol import MOST_SNAP_METRES, Point, RoadTable, RoutingError, point_of

TIMEOUT_SECONDS = 30.0
PAUSES = (0.3, 1.0, 3.0)
"""Seconds before each retry."""
PROFILE, _USUAL_PROFILE = "{profile}", "driving"
"""In an address, the first stands for the profile of each vehicle."""
_FIRST_BLOCK = 100
_MOST_ANSWER_BYTES = 10_000_000


class _TooBig(Exception):
    pass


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


def _for_profile(server: str, profile: str | None) -> str:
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


def fetch(server: str, sources: Sequence[Point], targets: Sequence[Point]) -> RoadTable:
    """In metres and seconds. Requests are halved until the server takes them."""
    tails, heads = ({point: at for at, point in enumerate(dict.fromkeys(own))} for own in (sources, targets))
    tables, size, snaps = np.full((2, len(tails), len(heads)), np.nan), _FIRST_BLOCK, dict[Point, float]()
    while np.isnan(tables).any():
        try:
            for rows in (slice(at, at + size) for at in range(0, len(tails), size)):
                for columns in (slice(at, at + size) for at in range(0, len(heads), size)):
                    if np.isnan(tables[:, rows, columns]).any():
                        tables[:, rows, columns] = _block(server, list(tails)[rows], list(heads)[columns], snaps)
        except _TooBig:
            if size == 1:
                raise RoutingError(f"the OSRM server {_shown(server)} refuses even the smallest table") from None
            size //= 2
        except _OffRoad as error:
            snaps[error.args[0]] = np.inf
            break
    metres, seconds = tables[:, [tails[point] for point in sources]][:, :, [heads[point] for point in targets]]
    return RoadTable(metres.round(), seconds.round(), [snaps.get(point, 0) for point in sources])


def _line(server: str, points: Sequence[Point]) -> list[Point]:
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
        return _line(server, points[: len(points) // 2 + 1]) + _line(server, points[len(points) // 2 :])[1:]
    except RoutingError:
        raise
    except (_OffRoad, LookupError, TypeError, ValueError):
        raise RoutingError(f"the OSRM server {_shown(server)} did not answer with the line of a route") from None


class ServerRoads:
    title, has_times, in_metres, in_seconds = "the server's roads", True, True, True

    def __init__(self, address: str) -> None:
        if urlsplit(address).scheme not in ("http", "https"):
            raise InputError(f"the OSRM address {address!r} must start with http:// or https://")
        self.address, self.has_profiles = address, PROFILE in address

    def table(self, sources: Sequence[Place], targets: Sequence[Place], profile: str | None) -> RoadTable:
        return fetch(_for_profile(self.address, profile), list(map(point_of, sources)), list(map(point_of, targets)))

    def line(self, places: Sequence[Place], profile: str | None) -> list[Point]:
        return _line(_for_profile(self.address, profile), list(map(point_of, places)))
