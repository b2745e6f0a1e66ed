"""A plan as GeoJSON: a line for each route, and a point for each place."""

from __future__ import annotations

import logging
from typing import Any

from hybridvrp.formats.documents import dump_json
from hybridvrp.formats.files import Source
from hybridvrp.formats.geometry import cut_at_antimeridian, is_geographic, position, route_lines
from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError
from hybridvrp.model.moments import write_time
from hybridvrp.model.statement import Statement
from hybridvrp.solve.result import Result


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def check_degrees(model: Statement, path: Source) -> None:
    for place in model.places:
        if abs((at := position(place))[0]) > 180 or abs(at[1]) > 90:
            cause = f"'{place.name}' at {list(at)} is not a longitude and a latitude"
            raise InputError(f"{path}: GeoJSON positions are degrees, but {cause}: write .png or .html instead")


def _point(place: Place, kind: str, **properties: Any) -> dict[str, Any]:
    """A feature without a place has no geometry."""
    properties = {"id": place.name, "kind": kind, **properties}
    if place.x is None:
        return {"type": "Feature", "geometry": None, "properties": properties}
    return _feature("Point", position(place), properties)


def geojson_text(result: Result) -> str:
    if not is_geographic(result.model):
        logging.getLogger("hybridvrp").warning(
            "GeoJSON positions are degrees: a map takes x for longitude, y for latitude."
        )
    style = result.model.source.get("clock", {})
    features = [_point(depot, "depot") for depot in result.model.depots]
    for route, line in zip(result.routes, route_lines(result)):
        figures = {key: getattr(route, key) for key in ("distance", "duration", "cost")}
        parts = cut_at_antimeridian(line) if is_geographic(result.model) else [line]
        kind, shape = ("LineString", line) if len(parts) == 1 else ("MultiLineString", parts)
        features.append(_feature(kind, shape, {"vehicle": route.vehicle.name, **figures}))
        for number, stop in enumerate(route.stops, 1):
            start = write_time(stop.start, style) if style else stop.start
            taken = {f"refilled_{path.name}": amount for path, amount in stop.refilled.items()}
            taken |= {"amount": stop.amount} if stop.place.has_chosen_amount else {}
            features.append(
                _point(stop.place, stop.place.role, vehicle=route.vehicle.name, stop=number, start=start, **taken)
            )
    features += [_point(visit, "unserved", reason=reason) for visit, reason in result.reasons.items()]
    return dump_json({"type": "FeatureCollection", "features": features})
