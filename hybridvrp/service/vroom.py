"""A request of VROOM's clients: what the server settles at once, and the task that answers it."""

from __future__ import annotations

import json
import time
from typing import Any, NamedTuple

from hybridvrp.formats.documents import parse_json
from hybridvrp.formats.files import MemoryFile, read_text
from hybridvrp.formats.geometry import route_lines
from hybridvrp.formats.options import ReadOptions
from hybridvrp.formats.vroom.answer import answer_for
from hybridvrp.formats.vroom.plan_mode import checked_answer
from hybridvrp.formats.vroom.request import Serving, read_request
from hybridvrp.model.errors import InputError
from hybridvrp.model.numbers import number
from hybridvrp.service.refusals import check_size, failure
from hybridvrp.service.settings import Settings
from hybridvrp.service.travel import travel_options
from hybridvrp.service.worker import Context
from hybridvrp.solve.api import DEFAULT_SECONDS

NAME = "request"
_MOST_EFFORT = 5
_LEAST_ITERATIONS, _ITERATIONS_PER_PAIR, _MOST_COUNTED_PLACES = 300, 20, 250
"""A small request gets iterations by the square of its places, and not a time, so that it is answered at once."""
_LEAST_SECONDS, _SECONDS_PER_PLACE = 1, 0.05
_TINY: dict[str, Any] = {
    "vehicles": [{"id": 1, "start_index": 0, "end_index": 0}],
    "jobs": [{"id": at, "location_index": at % 2} for at in range(10)],
    "matrix": [[0, 1], [1, 0]],
}


class Order(NamedTuple):
    """What a request's size and `options` ask for."""

    places: int
    seconds: float
    iterations: int | None
    geometry: bool
    plan_mode: bool


def parse(body: bytes) -> dict[str, Any]:
    if not isinstance(document := parse_json(NAME, read_text(MemoryFile(NAME, body), "utf-8")), dict):
        raise InputError(f"{NAME}: the JSON must be an object")
    return document


def count(document: dict[str, Any], key: str) -> int:
    return len(entries) if isinstance(entries := document.get(key), list) else 0


def order_of(request: dict[str, Any], settings: Settings) -> Order:
    places = count(request, "jobs") + 2 * count(request, "shipments")
    check_size(settings, places, count(request, "vehicles"))
    if not isinstance(options := request.get("options") or {}, dict):
        raise InputError(f"{NAME}, options: must be an object")
    effort = min(_MOST_EFFORT, number(options.get("x", _MOST_EFFORT), f"{NAME}, options: x"))
    share = 2 ** (effort - _MOST_EFFORT)
    usual = max(_LEAST_SECONDS, share * min(DEFAULT_SECONDS, _SECONDS_PER_PLACE * places))
    seconds = min(settings.max_seconds, number(options.get("l", 0), f"{NAME}, options: l") or usual)
    iterations = _LEAST_ITERATIONS + round(share * _ITERATIONS_PER_PAIR * places**2)
    flags = bool(options.get("g")), bool(options.get("c"))
    return Order(places, seconds, iterations if places <= _MOST_COUNTED_PLACES else None, *flags)


def _milliseconds(since: float) -> int:
    return round(1000 * (time.perf_counter() - since))


def answer(request: dict[str, Any], order: Order, context: Context) -> bytes:
    began, settings = time.perf_counter(), context.settings
    serving = Serving(settings.lenient, order.geometry)
    model = read_request(NAME, request, ReadOptions(**travel_options(settings)), serving)
    loading = _milliseconds(began)
    if order.plan_mode:
        found = checked_answer(NAME, model, request, order.geometry)
        solving = _milliseconds(began) - loading
    else:
        result = model.solve(order.seconds, iterations=order.iterations, workers=1, cancel=context, explain=False)
        solving = _milliseconds(began) - loading
        found = answer_for(result, route_lines(result) if order.geometry else ())
    routing = _milliseconds(began) - loading - solving
    found["summary"]["computing_times"] = {"loading": loading, "solving": solving, "routing": routing}
    return json.dumps(found | ({"warnings": context.warnings} if context.warnings else {})).encode()


def check_health(context: Context) -> None:
    order = Order(len(_TINY["jobs"]), _LEAST_SECONDS, _LEAST_ITERATIONS, geometry=False, plan_mode=False)
    if json.loads(answer(_TINY, order, context))["unassigned"]:
        raise failure("a tiny request was not solved")
