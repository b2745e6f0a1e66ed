"""Roads from a graph of networkx or OSMnx."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from hybridvrp.model.entities import Place
from hybridvrp.model.errors import InputError, suggest
from hybridvrp.model.metrics import EARTH_RADIUS_KM
from hybridvrp.model.numbers import Floats, Ints
from hybridvrp.roads.network import Network
from hybridvrp.roads.protocol import Point, RoadTable, point_of

LENGTH, TRAVEL_TIME = "length", "travel_time"
"""OSMnx has them in metres and seconds."""
_DEGREES = re.compile(r"4326|longlat|wgs ?84$|crs84", re.IGNORECASE)
_METRES_FOR_A_WAY_OUT = 50
"""So much farther may a place be moved, if its nearest junction is cut off, as at the end of a one-way street."""


class Edge(NamedTuple):
    tail: Hashable
    head: Hashable
    key: Hashable
    data: Mapping[str, Any]


def _edges(graph: Any) -> list[Edge]:
    """An edge without a direction is there twice."""
    if graph.is_multigraph():
        edges = [Edge(*edge) for edge in graph.edges(keys=True, data=True)]
    else:
        edges = [Edge(tail, head, 0, data) for tail, head, data in graph.edges(data=True)]
    if graph.is_directed():
        return edges
    for edge in (edge for edge in edges if str(edge.data.get("oneway")) in ("True", "yes")):
        raise InputError(f"the edge from {edge.tail!r} to {edge.head!r} is one-way, but the graph has no directions")
    return edges + [edge._replace(tail=edge.head, head=edge.tail) for edge in edges if edge.tail != edge.head]


def _number(value: Any) -> float:
    """GraphML from OSMnx has numbers as texts."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _weights(edges: Sequence[Edge], name: str) -> Floats:
    values = np.array([_number(edge.data.get(name)) for edge in edges])
    for edge in (edges[at] for at in np.flatnonzero(~(values >= 0)).tolist()):
        cause = f"has no '{name}': {suggest(name, edge.data)}"
        if name in edge.data:
            cause = f"has {edge.data[name]!r} as its '{name}', which must be a number from zero up"
        raise InputError(f"the edge from {edge.tail!r} to {edge.head!r} {cause}")
    return values


def _in_space(points: Floats) -> Floats:
    """Longitudes and latitudes as points in metres, between which the nearest is the nearest on the earth."""
    lon, lat = np.radians(points).T
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return unit * 1000 * EARTH_RADIUS_KM


def _shape(geometry: Any) -> list[Point]:
    """From a line of shapely, or its text in GraphML."""
    if isinstance(geometry, str):
        return [(float(x), float(y)) for x, y in re.findall(r"([-\d.eE+]+) ([-\d.eE+]+)(?=[,)])", geometry)]
    return [(x, y) for x, y, *_ in getattr(geometry, "coords", ())]


class GraphRoads:
    """A place is at its nearest junction. One without coordinates is at the junction that its site or name names."""

    title, has_profiles = "the graph's roads", False

    def __init__(self, graph: Any, distance: str, duration: str | None, on_earth: bool) -> None:
        self._edges, self._index = _edges(graph), {node: at for at, node in enumerate(graph)}
        if not self._edges:
            raise InputError("the graph has no edges")
        if duration == TRAVEL_TIME and not any(duration in edge.data for edge in self._edges):
            duration = None
        self.has_times, self.in_metres, self.in_seconds = bool(duration), distance == LENGTH, duration == TRAVEL_TIME
        self._lengths = _weights(self._edges, distance)
        self._times = self._lengths if duration is None else _weights(self._edges, duration)
        self._tails, self._heads = (np.array([self._index[edge[end]] for edge in self._edges]) for end in (0, 1))
        self._network = Network(len(self._index), self._tails, self._heads, self._lengths, self._times)
        corners = ((own.get("x", own.get("lon")), own.get("y", own.get("lat"))) for own in graph.nodes.values())
        self._points = np.array([(_number(x), _number(y)) for x, y in corners])
        self.on_earth = bool(_DEGREES.search(str(graph.graph["crs"]))) if "crs" in graph.graph else on_earth
        if on_earth and (not self.on_earth or (np.abs(self._points) > (180, 90)).any()):
            raise InputError("the places have longitudes and latitudes, but the graph has not: give it unprojected")

    @cached_property
    def _between(self) -> dict[tuple[Hashable, Hashable], list[int]]:
        found: dict[tuple[Hashable, Hashable], list[int]] = {}
        for at, edge in enumerate(self._edges):
            found.setdefault(edge[:2], []).append(at)
        return found

    def edge(self, tail: Hashable, head: Hashable, key: Hashable) -> int | None:
        """Its number, if there is one. Without a key, the shortest of parallel edges."""
        parallel = (at for at in self._between.get((tail, head), ()) if key in (None, self._edges[at].key))
        return min(parallel, key=self._lengths.__getitem__, default=None)

    def points_along(self, edge: int) -> list[Point]:
        tail, head = (tuple(self._points[ends[edge]].tolist()) for ends in (self._tails, self._heads))
        shape = _shape(self._edges[edge].data.get("geometry")) or [tail, head]
        return shape if math.dist(shape[0], tail) <= math.dist(shape[-1], tail) else shape[::-1]

    @cached_property
    def _trees(self) -> tuple[KDTree, KDTree]:
        """Of all junctions, and of the connected ones."""
        for at in np.flatnonzero(np.isnan(self._points).any(axis=1)):
            raise InputError(f"the graph's node {list(self._index)[at]!r} has no x and y")
        points = _in_space(self._points) if self.on_earth else self._points
        return KDTree(points), KDTree(points[self._network.connected])

    @cached_property
    def _named(self) -> dict[str, int]:
        return {str(node): at for node, at in self._index.items()}

    def _junction(self, place: Place) -> tuple[int, float]:
        """With the metres to it."""
        if place.x is None:
            if (name := str(place.name if place.site is None else place.site)) not in self._named:
                raise InputError(f"'{place.name}' needs x and y, or a node of the graph as its site")
            return self._named[name], 0
        if not self.on_earth:
            return int(self._trees[0].query(point_of(place))[1]), 0
        point = _in_space(np.array([point_of(place)]))[0]
        (metres, nearest), (more, connected) = (tree.query(point) for tree in self._trees)
        if more <= metres + _METRES_FOR_A_WAY_OUT:
            return int(self._network.connected[connected]), more
        return int(nearest), metres

    def _located(self, places: Sequence[Place]) -> tuple[Ints, Ints, Ints, list[float]]:
        """For each: the junctions at which it is reached and left, its street or -1, and the metres to the road."""
        found = []
        for place in places:
            if place.row not in place.model.streets:
                junction, metres = self._junction(place)
                found.append((junction, junction, -1, metres))
            elif (edge := self.edge(*place.model.streets[place.row])) is not None:
                found.append((self._tails[edge], self._heads[edge], edge, 0))
            else:
                found.append((0, 0, len(self._edges), 0))
        entries, exits, streets, snaps = zip(*found)
        return np.array(entries), np.array(exits), np.array(streets), list(snaps)

    def table(self, sources: Sequence[Place], targets: Sequence[Place], profile: str | None) -> RoadTable:
        """The way to a street leads on to its end. One that only other profiles' graphs have cannot be reached."""
        (_, exits, _, snaps), (entries, _, streets, _) = self._located(sources), self._located(targets)
        same = np.equal.outer(*([place.row for place in own] for own in (sources, targets)))
        lengths, times = (
            np.where(same, 0, ways + np.append(own, [np.inf, 0])[streets])
            for ways, own in zip(self._network.quickest(exits, entries), (self._lengths, self._times))
        )
        return RoadTable(lengths, times if self.has_times else None, snaps)

    def line(self, places: Sequence[Place], profile: str | None) -> list[Point]:
        entries, exits, streets, _ = self._located(places)
        points = [point_of(places[0])]
        for place, source, target, street in zip(places[1:], exits, entries[1:], streets[1:]):
            is_street = 0 <= street < len(self._edges)
            for edge in [*self._network.edges_between(source, target), *[street] * int(is_street)]:
                points += self.points_along(edge)
            points += [] if is_street else [point_of(place)]
        return [point for point, _ in groupby(points)]
