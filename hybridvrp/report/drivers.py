"""A page for each driver, to print or to open on a phone."""

from __future__ import annotations

import html
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from hybridvrp.formats.files import Source, make_folder, write_atomically
from hybridvrp.formats.geometry import is_geographic, position
from hybridvrp.formats.tables.routesheet.writing import change_of
from hybridvrp.model.entities import Pair, Place, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.report.markup import asset, document, escape
from hybridvrp.report.wording import (
    customer_of,
    date_of,
    day_title,
    figure,
    notes_of,
    refills,
    time_of_day,
    unit,
)
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Event, Route, Stop, events

_NAVIGATION = "https://www.google.com/maps/dir/?api=1&amp;destination={:.6f},{:.6f}"
_ONE_DRIVER = re.compile(
    r'<!doctype html>\n<html lang="en">.*?<title>(.*?)</title>.*<body><article><h1>\1</h1>', re.DOTALL
)
_EARLIER = "earlier"
_TITLES = {"start": "Leave {}", "end": "End at {}", "reload": "Reload at {}", "station": "Refill at {}"}
_TITLES |= {"position": "Position: {}", "transfer": "Take over the goods for {} from the broken-down vehicle"}


def _amounts(amounts: Mapping[Any, float]) -> str:
    named = (figure(amount) + f" {key}" * isinstance(key, str) for key, amount in amounts.items() if amount)
    return ", ".join(named)


def _handling(visit: Visit, stop: Stop | None) -> Iterator[str]:
    """A part of an order says how much the whole is."""
    wholes, keys = (visit.delivery, visit.pickup), visit.model.dimensions or [0]
    parts = (
        [dict(zip(keys, own)) for own in (stop.delivered, stop.collected)]
        if stop and visit.has_chosen_amount
        else wholes
    )
    for verb, part, whole in zip(("Deliver", "Collect"), map(_amounts, parts), map(_amounts, wholes)):
        if part:
            yield f"{verb} {part}" + f", part of an order of {whole}" * (visit.split and part != whole)


def _tasks(event: Event, pairs: Mapping[Place, Pair]) -> Iterator[str]:
    place = event.place
    if isinstance(place, Visit):
        yield from _handling(place, event.stop)
        if pair := pairs.get(place):
            load = _amounts(pair.amount) or "the goods"
            yield (
                f"Collect {load} for {pair.delivery.name}"
                if place is pair.pickup
                else f"Deliver {load} from {pair.pickup.name}"
            )
    if event.stop and event.stop.refilled:
        yield "T" + refills(event.stop)[1:]


def _details(result: Result, route: Route, event: Event, pairs: Mapping[Place, Pair]) -> str:
    if event.place is None:
        return f"<b>{escape(event.name[:1].upper() + event.name[1:])}</b>"
    key, customer = (event.kind == "visit" and customer_of(event.place)) or ("", "")
    title = customer or _TITLES.get(event.kind, "{}").format(event.name)
    lines = [f"<b>{escape(title)}</b>", *(f"<p>{escape(task)}</p>" for task in _tasks(event, pairs))]
    clock = partial(time_of_day, result, since=route.departure)
    windows = getattr(event.place, "windows", ())
    spans = [f"from {clock(a)}" if b == float("inf") else f"{clock(a)} to {clock(b)}" for a, b in windows]
    dated = [note.heading for note in result.model.columns if note.key == "date"]
    notes = {"Order": customer and event.name, "Window": ", ".join(spans)}
    notes |= {title: note for title, note in notes_of(event.place).items() if title != key and title not in dated}
    notes |= {"Changed": change_of(result, event.place) or ""}
    lines += [f"<p><span>{escape(key)}</span> {escape(note)}</p>" for key, note in notes.items() if note]
    if is_geographic(result.model) and event.place.x is not None and event.kind not in ("start", "position"):
        lon, lat = position(event.place)
        lines.append(f'<a href="{_NAVIGATION.format(lat, lon)}" rel="noreferrer">Navigate to {lat:.5f}, {lon:.5f}</a>')
    return "".join(lines)


def _page(result: Result, route: Route) -> str:
    model, rows, numbers = result.model, [], count(1)
    pairs: dict[Place, Pair] = {visit: pair for pair in model.pairs for visit in (pair.pickup, pair.delivery)}
    for event in events(route):
        arrival, start, end = (escape(time_of_day(result, time, route.departure)) for time in event.times)
        times = (
            f"<b>{start}</b>" + f"<p>to {end}</p>" * (end != start) + f"<p>there at {arrival}</p>" * (arrival != start)
        )
        aboard = "" if event.place is None else _amounts(dict(zip(model.dimensions, event.load))) or "0"
        cells = [str(next(numbers)) if event.stop else "", times, _details(result, route, event, pairs)]
        cells += [escape(aboard)] * bool(model.dimensions)
        rows.append(
            f'<tr class="{event.kind}{" done" * event.done}">{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        )
    day = " to ".join(time_of_day(result, time, route.departure) for time in (route.departure, route.arrival))
    length = f"distance {figure(round(route.distance, 1))}{unit(result, 'distance')}"
    facts = [day_title(date)] if (date := date_of(result, route.departure)) else []
    facts += [f"{key}: {note}" for key, note in notes_of(route.vehicle).items()]
    facts.append(" · ".join(filter(None, [model.name, f"{len(route.visits)} visits", day, length])))
    facts += ["This plan is invalid: see the report."] * (result.status == "invalid")
    header = "".join(f"<th>{title}</th>" for title in ["", "Time", "Stop", *["Aboard"] * bool(model.dimensions)])
    return (
        f"<article><h1>{escape(route.vehicle.name)}</h1>{''.join(f'<p>{escape(fact)}</p>' for fact in facts)}"
        f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(rows)}</tbody></table></article>"
    )


def drivers_text(result: Result, routes: Sequence[Route] | None = None) -> str:
    """When it is printed, each route starts on a new sheet."""
    title = routes[0].vehicle.name if routes else result.model.name or "Routes"
    pages = [_page(result, route) for route in routes or result.routes]
    return document(title, asset("drivers.css"), "\n".join(pages) or "<p>The plan has no routes.</p>")


def _stem(vehicle: str) -> str:
    return re.sub(r"[^\w-]+", "-", vehicle).strip("-")[:60] or "vehicle"


def _is_driver_page(path: Path) -> bool:
    """Whether it is as `write_driver_pages` writes it, under the name that it gave it."""
    with suppress(OSError, UnicodeError):
        if found := _ONE_DRIVER.match(path.read_text(encoding="utf-8")):
            return bool(re.fullmatch(re.escape(_stem(html.unescape(found[1]))) + r"(-\d+)*", path.stem))
    return False


def _set_aside_earlier(folder: Path, written: Sequence[Path]) -> None:
    """Whoever prints the folder would otherwise send a vehicle out on the route of another day."""
    for path in sorted(folder.glob("*.html")):
        if _is_driver_page(path) and not any(map(path.samefile, written)):
            make_folder(folder / _EARLIER)
            try:
                path.replace(folder / _EARLIER / path.name)
            except OSError as error:
                raise InputError(f"{path}: is from an earlier plan, and cannot be moved: {error.strerror}") from None
            logging.getLogger("hybridvrp").warning(f"{path}: is from an earlier plan, so it is moved to '{_EARLIER}'")


def write_driver_pages(result: Result, folder: Source) -> list[Path]:
    """Write a file for each vehicle in use, named after it, and return their paths. The pages that an earlier plan
    left for other vehicles move to the subfolder `earlier`.

    Args:
        result: The plan.
        folder: It is made if it does not exist.
    """
    make_folder(Path(folder))
    paths: dict[str, Path] = {}
    for route in result.routes:
        stem = _stem(route.vehicle.name)
        while stem.casefold() in paths:
            stem += f"-{route.vehicle.index + 1}"
        write_atomically(paths.setdefault(stem.casefold(), Path(folder, f"{stem}.html")), drivers_text(result, [route]))
    _set_aside_earlier(Path(folder), list(paths.values()))
    return list(paths.values())
