"""Road distances and times from the table service of an OSRM server."""

from __future__ import annotations

import http.client
import json
import time
import urllib.error
import urllib.request
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import numpy as np

from hybridvrp.formats.files import MOST_MATRIX_ROWS
from hybridvrp.model.errors import InputError
from hybridvrp.model.numbers import Floats
from hybridvrp.model.statement import Statement

TIMEOUT_SECONDS = 30.0
PAUSES = (0.3, 1.0, 3.0)
"""Seconds before each retry."""
_FIRST_BLOCK = 100
_MOST_ANSWER_BYTES = 10_000_000

Point = tuple[float, float]


class _TooBig(Exception):
    pass


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The places go only to the server that the user named."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> None:
        return None


def _get(server: str, url: str) -> Any:
    for pause in (*PAUSES, None):
        try:
            with urllib.request.build_opener(_NoRedirects).open(url, timeout=TIMEOUT_SECONDS) as answer:
                return json.loads(answer.read(_MOST_ANSWER_BYTES))
        except urllib.error.HTTPError as error:
            body = error.read(500).decode(errors="replace")
            if error.code in (413, 414) or "TooBig" in body:
                raise _TooBig from None
            cause = f"it answered {error.code} {body.strip()}"
            if error.code < 500 and error.code != 429:
                break
        except (OSError, ValueError, RecursionError, http.client.HTTPException) as error:
            cause = str(getattr(error, "reason", error))
        if pause is not None:
            time.sleep(pause)
    raise InputError(f"the OSRM server {server} gave no table: {cause}")


def _block(server: str, sources: Sequence[Point], targets: Sequence[Point]) -> Floats:
    base = server.rstrip("/") + ("" if "/table/v1/" in server else "/table/v1/driving")
    points = list(sources) if sources == targets and len(sources) > 1 else [*sources, *targets]
    ranges = {"sources": range(len(sources)), "destinations": range(len(points) - len(targets), len(points))}
    query = "".join(f"&{name}={';'.join(map(str, indexes))}" for name, indexes in ranges.items())
    places = ";".join(f"{lon:.6f},{lat:.6f}" for lon, lat in points)
    answer = _get(server, f"{base}/{places}?annotations=distance,duration{query}")
    try:
        tables = np.array([answer["distances"], answer["durations"]], dtype=float).reshape(
            2, len(sources), len(targets)
        )
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"the OSRM server {server} did not answer with the distances and durations asked for"
        ) from None
    return np.where(np.isnan(tables), np.inf, np.maximum(tables, 0))


def fetch(server: str, points: Sequence[Point]) -> Floats:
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
    while np.isnan(tables).any():
        try:
            for rows in (slice(at, at + size) for at in range(0, len(places), size)):
                for columns in (slice(at, at + size) for at in range(0, len(places), size)):
                    if np.isnan(tables[:, rows, columns]).any():
                        tables[:, rows, columns] = _block(server, places[rows], places[columns])
        except _TooBig:
            if size == 1:
                raise InputError(f"the OSRM server {server} refuses even the smallest table") from None
            size //= 2
    order = [distinct[point] for point in points]
    return tables[:, order][:, :, order]


def set_travel(model: Statement, server: str, metres: float, seconds: float) -> None:
    """Give the model road travel, in units of so many metres and seconds. Its x is the longitude."""
    lengths, times = fetch(server, [(place.x or 0, place.y or 0) for place in model.places])
    model.set_travel(np.round(np.round(lengths) / metres, 3), np.round(np.round(times) / seconds, 3))
