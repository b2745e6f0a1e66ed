"""Streets to serve: a visit for each direction of an edge, of which one is made."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

from hybridvrp.model.entities import Group, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.statement import Statement
from hybridvrp.roads.graph import GraphRoads
from hybridvrp.roads.protocol import Point


def _middle(points: list[Point]) -> tuple[float | None, float | None]:
    (x, y), (other_x, other_y) = points[(len(points) - 1) // 2], points[len(points) // 2]
    return (None, None) if math.isnan(x + y) else ((x + other_x) / 2, (y + other_y) / 2)


def add_street(model: Statement, ends: tuple[Hashable, Hashable], key: Hashable, name: str, **visit: Any) -> Group:
    graphs = [roads for roads in model.roads.values() if isinstance(roads, GraphRoads)]
    if not graphs:
        raise InputError("add_street needs a graph: call set_roads first")
    if refused := visit.keys() & {"x", "y", "site", "split", "delivers_to", "prize"}:
        raise InputError(f"street '{name}' cannot have {min(refused)}")
    required, visits = visit.pop("required", True), list[Visit]()
    for tail, head in dict.fromkeys([ends, ends[::-1]]):
        lines = [graph.points_along(edge) for graph in graphs if (edge := graph.edge(tail, head, key)) is not None]
        if lines:
            title = f"{name}, reversed" if visits else name
            visits.append(model.add_visit(title, *_middle(lines[0]), **visit))
            model.streets[visits[-1].row] = tail, head, key
    if not visits:
        which = "" if key is None else f" with the key {key!r}"
        raise InputError(f"street '{name}': the graph has no edge between {ends[0]!r} and {ends[1]!r}{which}")
    return model.add_group(visits, required=required, name=name)
