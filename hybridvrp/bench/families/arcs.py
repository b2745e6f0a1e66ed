"""Arc routing."""

from __future__ import annotations

import re
from pathlib import Path

from hybridvrp.bench.families.text import ample_fleet, lines_of, require_count
from hybridvrp.solve.api import Model

_EDGE = re.compile(r"\(\s*(\d+),\s*(\d+)\)\s*coste\s*(\d+)(?:\s*demanda\s*(\d+))?")


def arcs(path: Path) -> Model:
    """Each edge with a demand is served once, in either direction. The file's words are Spanish."""
    import networkx

    graph, given, model = networkx.MultiGraph(), {}, Model(path.stem)
    for line in lines_of(path):
        if edge := _EDGE.fullmatch(line.text):
            graph.add_edge(edge[1], edge[2], length=int(edge[3]), demand=edge[4])
        else:
            key, value = line.text.split(":", 1)
            given[key.strip()] = value.strip()
    streets = [edge for edge in graph.edges(keys=True, data="demand") if edge[-1]]
    require_count(streets, int(given["ARISTAS_REQ"]), "edges with a demand")
    require_count(graph.edges, len(streets) + int(given["ARISTAS_NOREQ"]), "edges")
    model.set_roads(graph)
    model.add_depot("depot", site=given["DEPOSITO"])
    for u, v, key, demand in streets:
        model.add_street(u, v, key=key, delivery=int(demand))
    for number in ample_fleet(sum(int(demand) for *_, demand in streets), capacity := float(given["CAPACIDAD"])):
        model.add_vehicle(str(number), capacity=capacity)
    return model
