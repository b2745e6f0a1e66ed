"""The server's own source of travel, which each worker opens once."""

from __future__ import annotations

from functools import cache
from typing import Any

from hybridvrp.roads.protocol import Roads
from hybridvrp.roads.sources import open_roads
from hybridvrp.service.settings import Settings


@cache
def roads_of(settings: Settings) -> Roads | None:
    return None if settings.roads is None else open_roads(settings.roads, on_earth=True)


def travel_options(settings: Settings) -> dict[str, Any]:
    """As a reader takes them."""
    return {"speed": settings.speed, "roads": roads_of(settings), "osrm": settings.osrm, "detour": settings.detour}
