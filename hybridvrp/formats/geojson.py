"""A plan as GeoJSON: a line for each route, straight between its stops, and a point for each place."""

from __future__ import annotations

from typing import Any

from hybridvrp.formats.documents import dump_json
from hybridvrp.formats.moments import write_time
from hybridvrp.model.entities import Place
from hybridvrp.solve.result import Result


def _feature(kind: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def _point(place: Place, kind: str, **properties: Any) -> dict[str, Any]:
    return _feature("Point", [place.x, place.y], {"id": place.name, "kind": kind, **properties})


def geojson_text(result: Result) -> str:
    style = result.model.source.get("clock", {})
    features = [_point(depot, "depot") for depot in result.model.depots]
    for route in result.routes:
        line = [[place.x, place.y] for place in route.places]
        figures = {key: getattr(route, key) for key in ("distance", "duration", "cost")}
        features.append(
            _feature("LineString", line * (2 if len(line) == 1 else 1), {"vehicle": route.vehicle.name, **figures})
        )
        for number, stop in enumerate(route.stops, 1):
            start = write_time(stop.start, style) if style else stop.start
            kind = "reload" if stop.place in route.vehicle.reloads else "visit"
            features.append(_point(stop.place, kind, vehicle=route.vehicle.name, stop=number, start=start))
    features += [_point(visit, "unserved", reason=reason) for visit, reason in result.reasons.items()]
    return dump_json({"type": "FeatureCollection", "features": features})
