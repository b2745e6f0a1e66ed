"""The map of the HTML report: Leaflet itself, and the plan as data that page.js draws."""

from __future__ import annotations

import json
import re
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

from hybridvrp.formats.geometry import is_geographic, on_one_side, position, road_lines, route_lines
from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError, printable
from hybridvrp.report.markup import escape
from hybridvrp.report.wording import clock, colour, figure, left_out, notes_of, refills, travel_note
from hybridvrp.solve.result import Result
from hybridvrp.solve.routes import Stop

DEFAULT_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_REFUSAL_NOTE = (
    '<p id="refusal" hidden>OpenStreetMap may refuse its streets to a page that is opened as a file. If they show as '
    "blocked, run <code>python -m http.server --bind 127.0.0.1</code> in this folder and open the page from "
    "localhost:8000, or write it again with <code>--tiles</code> and the address of another tile server.</p>"
)


def leaflet(kind: str) -> str:
    """Its script or its style, without the addresses of files that the page does not have."""
    text = files("xstatic.pkg.leaflet").joinpath("data", f"leaflet.{kind}").read_text(encoding="utf-8")
    return re.sub(r"//# sourceMappingURL=.*|background-image: url\(images/[^)]*\);", "", text)


def tile_origin(tiles: str) -> str:
    address = urlsplit(tiles)
    plain = address.scheme in ("http", "https") and re.fullmatch(r"(\{s\}\.)?[\w.-]+(:\d+)?", address.netloc)
    if not plain or not all(f"{{{axis}}}" in tiles for axis in "xyz"):
        raise InputError(f"the address of the tiles must be like {DEFAULT_TILES}, not {tiles!r}")
    return f"{address.scheme}://{address.netloc.replace('{s}', '*')}"


def _marker(place: Place, *lines: str) -> list[Any]:
    notes = (f"{title}: {note}" for title, note in notes_of(place).items())
    text = "\n".join([place.name, *filter(None, lines), *notes])
    return [*on_one_side(place.model, position(place))[::-1], *map(printable, text.splitlines())]


def _taken(stop: Stop) -> str:
    return f"amount {figure(stop.amount)}" if stop.place.has_chosen_amount else refills(stop)


def _data(result: Result, tiles: str) -> dict[str, Any]:
    model, routes = result.model, []
    for index, (route, line) in enumerate(zip(result.routes, route_lines(result))):
        stops = [
            _marker(stop.place, f"{route.vehicle.name}, stop {n}, {clock(result, stop.start)}", _taken(stop))
            for n, stop in enumerate(route.stops, 1)
            if stop.place.x is not None
        ]
        drawn = (on_one_side(model, point) for point in line)
        routes.append({"colour": colour(index), "line": [[round(y, 6), round(x, 6)] for x, y in drawn], "stops": stops})
    return {
        "tiles": tiles if is_geographic(result.model) else None,
        "routes": routes,
        "depots": [_marker(depot) for depot in model.depots],
        "stations": [_marker(station) for station in model.stations],
        "unserved": [
            _marker(visit, f"unserved: {result.reasons[visit]}")
            for visit in left_out(result)
            if visit not in model.unplaced
        ],
    }


def map_note(result: Result) -> str:
    lines = "Routes follow the roads." if any(road_lines(result)) else "Lines are straight between stops."
    lines += f" Travel is in {note}." if (note := travel_note(result.model)) else ""
    return f"{lines} Choose a route to single it out." + " Red rings are unserved." * (
        len(left_out(result)) > len(result.model.unplaced)
    )


def map_markup(result: Result, tiles: str) -> str:
    data = json.dumps(_data(result, tiles), separators=(",", ":")).replace("<", "\\u003c")
    options = "".join(
        f'<option value="{at}">{escape(route.vehicle.name)}</option>' for at, route in enumerate(result.routes)
    )
    host = escape(urlsplit(tiles).netloc.removeprefix("{s}."))
    streets = f'<label><input type="checkbox" id="streets" autocomplete="off"> Show streets, loaded from {host}</label>'
    return (
        f'<div class="controls"><select id="choice" aria-label="Route"><option value="">All routes</option>{options}'
        f"</select>{streets * is_geographic(result.model)}</div>"
        f"{_REFUSAL_NOTE * (is_geographic(result.model) and tiles == DEFAULT_TILES)}"
        f'<div id="map"></div><script type="application/json" id="plan">{data}</script>'
    )
