"""Tells which kind of roads a user has given."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from hybridvrp.model.errors import InputError
from hybridvrp.roads.graph import LENGTH, TRAVEL_TIME, GraphRoads
from hybridvrp.roads.maps import MapRoads
from hybridvrp.roads.osrm import ServerRoads
from hybridvrp.roads.protocol import Roads


def _read_graph(path: Path) -> Any:
    import networkx

    try:
        return networkx.read_graphml(path, force_multigraph=True)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except (SyntaxError, ValueError, LookupError, EOFError, networkx.NetworkXError) as error:
        raise InputError(f"is not GraphML: {error}") from None


def open_roads(given: Any, on_earth: bool, distance: str = LENGTH, duration: str | None = TRAVEL_TIME) -> Roads:
    """From a graph, or the name of a GraphML or OpenStreetMap file. `on_earth` says that the places are in degrees."""
    if isinstance(given, (GraphRoads, MapRoads, ServerRoads)):
        return given
    if hasattr(given, "is_multigraph"):
        return GraphRoads(given, distance, duration, on_earth)
    if not isinstance(given, (str, os.PathLike)):
        raise InputError(f"roads are a networkx graph or the name of a file, not {type(given).__name__}")
    path = Path(given)
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if suffixes[-1:] == [".pbf"]:
        return MapRoads(path)
    if ".graphml" not in suffixes:
        raise InputError(f"{given}: roads must be in a file that ends in .osm.pbf or .graphml")
    try:
        return GraphRoads(_read_graph(path), distance, duration, on_earth)
    except InputError as error:
        raise InputError(f"{given}: {error}") from None
