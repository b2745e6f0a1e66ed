"""VRPLIB instances, with the dialects of TSPLIB, CVRPLIB, LKH-3 and PyVRP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from hybridvrp.formats.benchmarks.lines import Line
from hybridvrp.formats.benchmarks.tsplib import Document
from hybridvrp.model.entities import Depot, Visit
from hybridvrp.model.errors import suggest
from hybridvrp.model.limits import MOST_DIMENSIONS, MOST_MATRIX_ROWS, MOST_VEHICLES
from hybridvrp.model.metrics import ROUNDINGS
from hybridvrp.solve.api import Model

_METRICS = {
    "EUC_2D": "euclidean",
    "EXACT_2D": "euclidean",
    "FLOOR_2D": "euclidean",
    "CEIL_2D": "euclidean",
    "MAN_2D": "manhattan",
    "MAX_2D": "maximum",
    "ATT": "tsplib-att",
    "GEO": "tsplib-geo",
    "EXPLICIT": "euclidean",
}
_NORMS_3D = {"EUC_3D": 2, "MAN_3D": 1, "MAX_3D": np.inf}
_DIMACS_TYPES = ("VRPTW", "CVRPTW", "PCVRPTW", "MTVRPTWR", "MTVRPTW")
_EXACT_TYPES = ("HFVRP", "MDVRPTW", "MDVRP", "SDVRPTW", "PDPTW")
_ONE_VEHICLE_TYPES = ("TSP", "ATSP", "TSPTW")
_SIMULTANEOUS_TYPES = ("VRPSPD", "VRPSPDTW", "VRPMPD", "VRPMPDTW", "MVRPB")
_OTHER_TYPES = ("CVRP", "VRP", "ACVRP", "DCVRP", "OVRP", "GVRP", "VRPB", "VRPBTW")
_FLEET = {
    "CAPACITY": "capacity",
    "VEHICLES_FIXED_COST": "fixed_cost",
    "VEHICLES_UNIT_DISTANCE_COST": "distance_cost",
    "VEHICLES_MAX_DURATION": "max_duration",
    "VEHICLES_MAX_DISTANCE": "max_distance",
    "VEHICLES_MAX_RELOADS": "max_reloads",
}
_KEYS = "NAME COMMENT TYPE DIMENSION VEHICLES DISTANCE SERVICE_TIME SCALE EDGE_WEIGHT_TYPE EDGE_WEIGHT_FORMAT"
_IGNORED_KEYS = "NODE_COORD_TYPE DISPLAY_DATA_TYPE"
_SECTIONS = (
    "NODE_COORD DISPLAY_DATA EDGE_WEIGHT DEMAND LINEHAUL BACKHAUL DEPOT TIME_WINDOW SERVICE_TIME RELEASE_TIME PRIZE "
    "PICKUP_AND_DELIVERY MUTUALLY_EXCLUSIVE_GROUP VEHICLES_DEPOT VEHICLES_RELOAD_DEPOT VEHICLES_ALLOWED_CLIENTS"
)


def read_vrplib(lines: Sequence[Line], rounding: str | None) -> Model:
    sections = [f"{name}_SECTION" for name in (*_SECTIONS.split(), *_FLEET)]
    return _Reader(Document(lines, [*_KEYS.split(), *_IGNORED_KEYS.split(), *_FLEET], sections), rounding).model


class _Reader:
    def __init__(self, document: Document, rounding: str | None) -> None:
        self.document, self.size = document, document.size
        self.type = (document.word("TYPE").split() or [""])[0]
        known = (*_OTHER_TYPES, *_DIMACS_TYPES, *_EXACT_TYPES, *_ONE_VEHICLE_TYPES, *_SIMULTANEOUS_TYPES)
        if self.type and self.type not in known:
            raise document.keys["TYPE"].error(f"the type {self.type} is not supported: {suggest(self.type, known)}")
        default = "EXPLICIT" if "EDGE_WEIGHT_SECTION" in document.sections else "EUC_2D"
        self.weights = document.word("EDGE_WEIGHT_TYPE", default)
        if self.weights not in _METRICS and self.weights not in _NORMS_3D:
            advice = suggest(self.weights, [*_METRICS, *_NORMS_3D])
            raise document.keys["EDGE_WEIGHT_TYPE"].error(f"the distance type is not supported: {advice}")
        if self.weights != "EXPLICIT" and default == "EXPLICIT":
            raise document.keys["EDGE_WEIGHT_TYPE"].error("there is an EDGE_WEIGHT_SECTION, so this must be EXPLICIT")
        name = document.keys["NAME"].text if "NAME" in document.keys else ""
        self.model = Model(name, rounding=rounding or self._rounding(), metric=_METRICS.get(self.weights, "euclidean"))
        self.model.backhauls_alone = self.type == "VRPBTW"
        self.nodes: list[dict[str, Any]] = [{} for _ in range(self.size)]
        self.lines = [document.keys["DIMENSION"]] * self.size
        self.pairs: list[tuple[Line, int, int, float]] = []
        matrix = self._geometry()
        self._demands()
        self._times()
        self.depots = self._depots()
        self._add_places()
        if matrix is not None:
            with document.end.blamed():
                self.model.set_travel(matrix)

    def _has(self, name: str) -> bool:
        return f"{name}_SECTION" in self.document.sections

    def _column(self, name: str, width: int | None = 1, signed: bool = False) -> list[tuple[Line, list[float]]]:
        return self.document.table(f"{name}_SECTION", self.size, width, signed=signed) if self._has(name) else []

    def _rounding(self) -> str | None:
        """The convention by which the file's family states its best known costs."""
        scale = self.document.number("SCALE")
        if self.weights == "EXPLICIT":
            return None
        if self.weights == "FLOOR_2D" and scale in (None, 1, 10):
            return "dimacs" if scale == 10 else "floor"
        if self.weights == "EXACT_2D" or self.type in _EXACT_TYPES or (scale or 1) > 1:
            return "exact"
        if self.weights == "CEIL_2D":
            return "ceil"
        if self.document.number("DISTANCE"):
            return "exact"
        return "dimacs" if self.type in _DIMACS_TYPES else "round"

    def _geometry(self) -> Any:
        """Give the nodes their coordinates, and return the matrix if distances do not follow from x and y."""
        document, solid = self.document, self.weights in _NORMS_3D
        if self.weights != "EXPLICIT":
            document.need("NODE_COORD_SECTION", self.weights)
        points = self._column("NODE_COORD", 2 + solid, signed=True) or self._column("DISPLAY_DATA", 2, signed=True)
        for at, (line, point) in enumerate(points):
            self.lines[at] = line
            self.nodes[at].update(x=point[0], y=point[1])
        if not solid:
            return document.matrix() if self.weights == "EXPLICIT" else None
        if self.size > MOST_MATRIX_ROWS:
            raise document.keys["DIMENSION"].error(f"{self.weights} takes at most {MOST_MATRIX_ROWS:,} nodes")
        cloud, rule = np.array([point for _, point in points]), ROUNDINGS[self.model.rounding or "round"]
        return (
            rule.apply(np.array([np.linalg.norm(cloud - p, _NORMS_3D[self.weights], axis=1) for p in cloud]))
            / rule.scale
        )

    def _demands(self) -> None:
        document = self.document
        capacitated = "CAPACITY" in document.keys or self._has("CAPACITY") or self.type not in ("", *_ONE_VEHICLE_TYPES)
        if capacitated and not (self._has("LINEHAUL") or self._has("PICKUP_AND_DELIVERY")):
            document.need("DEMAND_SECTION", "a capacitated problem")
        for node, (line, amounts) in zip(self.nodes, self._column("DEMAND", None) or self._column("LINEHAUL", None)):
            if len(amounts) > MOST_DIMENSIONS:
                raise line.error(f"there are more than the limit of {MOST_DIMENSIONS} load dimensions")
            node["delivery"] = amounts
        if self.type in ("VRPB", "VRPBTW"):
            document.need("BACKHAUL_SECTION", self.type)
        if self._has("BACKHAUL") and document.sections["BACKHAUL_SECTION"].last.text.split()[-1] == "-1":
            for index in document.node_list("BACKHAUL_SECTION"):
                self.nodes[index].update(pickup=self.nodes[index].pop("delivery", None), backhaul=True)
        else:
            for node, (_, amounts) in zip(self.nodes, self._column("BACKHAUL", None)):
                node.update(pickup=amounts, backhaul=self.type in ("VRPB", "VRPBTW") and any(amounts))
        if self.type.startswith("PC"):
            document.need("PRIZE_SECTION", self.type)
        for node, (_, (prize,)) in zip(self.nodes, self._column("PRIZE")):
            node["prize"] = prize or None
        tasks = self._column("PICKUP_AND_DELIVERY", 6, signed=True)
        for at, (line, (demand, earliest, latest, service, pickup, delivery)) in enumerate(tasks):
            self.lines[at] = line
            self.nodes[at].update(service=service, windows=[(earliest, latest)])
            if self.type in _SIMULTANEOUS_TYPES:
                self.nodes[at].update(pickup=pickup, delivery=delivery)
            elif pickup or delivery:
                other = line.whole(pickup or delivery, "its other node", 1, self.size) - 1
                if tasks[other][1][5 if pickup else 4] != at + 1 or tasks[other][1][0] != -demand:
                    raise line.error(f"node {other + 1} must name node {at + 1} in turn, with the opposite demand")
                if delivery:
                    self.pairs.append((line, at, other, demand))
            elif demand:
                self.nodes[at]["delivery"] = demand

    def _times(self) -> None:
        if "TW" in self.type and not self._has("PICKUP_AND_DELIVERY"):
            self.document.need("TIME_WINDOW_SECTION", self.type)
        for node, (line, (earliest, latest)) in zip(self.nodes, self._column("TIME_WINDOW", 2)):
            if earliest > latest:
                raise line.error(f"the window closes at {latest:g}, before it opens at {earliest:g}")
            node["windows"] = [(earliest, latest)]
        for field, name in (("service", "SERVICE_TIME"), ("release", "RELEASE_TIME")):
            for node, (_, (value,)) in zip(self.nodes, self._column(name)):
                node[field] = value

    def _depots(self) -> list[int]:
        document = self.document
        if not self._has("DEPOT"):
            if self.type not in _ONE_VEHICLE_TYPES and document.end.text.upper() != "EOF":
                document.need("DEPOT_SECTION", "a file without EOF")
            return [0]
        if not (depots := document.node_list("DEPOT_SECTION")):
            raise document.sections["DEPOT_SECTION"].heading.error(
                "DEPOT_SECTION names no depot: is the file cut short?"
            )
        for depot in depots:
            if np.any(self.nodes[depot].get("delivery", 0)) or np.any(self.nodes[depot].get("pickup", 0)):
                raise document.sections["DEPOT_SECTION"].rows[0].error(f"node {depot + 1} is a depot, but has a demand")
        return depots

    def _add_places(self) -> None:
        model, service, depots = self.model, self.document.number("SERVICE_TIME") or 0, set(self.depots)
        for at, node in enumerate(self.nodes):
            with self.lines[at].blamed():
                if at in depots:
                    model.add_depot(str(at), node.get("x"), node.get("y"), reload_time=node.get("service", 0))
                else:
                    model.add_visit(str(at), **{"service": service, **node})
        for line, pickup, delivery, amount in self.pairs:
            with line.blamed():
                model.add_pair(self._visit(line, pickup + 1), self._visit(line, delivery + 1), amount)
        if self.type == "GVRP":
            self.document.need("MUTUALLY_EXCLUSIVE_GROUP_SECTION", self.type)
        if self._has("MUTUALLY_EXCLUSIVE_GROUP"):
            name = "MUTUALLY_EXCLUSIVE_GROUP_SECTION"
            for line, members in self.document.table(name, len(self.document.sections[name].rows), ragged=True):
                with line.blamed():
                    model.add_group([self._visit(line, member) for member in members])
        self._add_fleet()

    def _visit(self, line: Line, number: float) -> Visit:
        place = self.model.places[line.whole(number, "a node", 1, self.size) - 1]
        if not isinstance(place, Visit):
            raise line.error(f"node {number:g} is a depot, but a client is needed here")
        return place

    def _depot(self, line: Line, number: float) -> Depot:
        place = self.model.places[line.whole(number, "a node", 1, self.size) - 1]
        if not isinstance(place, Depot):
            raise line.error(f"node {number:g} is not in DEPOT_SECTION")
        return place

    def _add_fleet(self) -> None:
        document, model = self.document, self.model
        count = 1 if self.type in _ONE_VEHICLE_TYPES else len(model.visits)
        listed = [s for name, s in document.sections.items() if name.startswith(("VEHICLES", "CAPACITY"))]
        if "VEHICLES" in document.keys:
            count = document.whole("VEHICLES", 0, MOST_VEHICLES)
        elif listed:
            count = min(len(listed[0].rows), MOST_VEHICLES)
        elif len(self.depots) > 1:
            count *= len(self.depots)
        if "CAPACITY" not in document.keys and self.type not in ("", *_ONE_VEHICLE_TYPES):
            document.need("CAPACITY_SECTION", "a capacitated problem without a CAPACITY")
        common: dict[str, Any] = {field: document.number(key) for key, field in _FLEET.items() if key in document.keys}
        if document.number("DISTANCE"):  # Zero is no limit. A limit counts service time too, where there is any.
            served = any(visit.service for visit in model.visits)
            common["max_duration" if served else "max_distance"] = document.number("DISTANCE")
        homes = [model.places[depot] for depot in self.depots]
        fleet = [{"start": homes[at % len(homes)], **common} for at in range(min(count, MOST_VEHICLES))]

        def rows(name: str, width: int | None, ragged: bool = False) -> Any:
            return zip(fleet, document.table(f"{name}_SECTION", count, width, ragged=ragged) if self._has(name) else ())

        for key, field in _FLEET.items():
            for vehicle, (_, values) in rows(key, None if key == "CAPACITY" else 1):
                vehicle[field] = values if key == "CAPACITY" else values[0]
        for vehicle, (line, (depot,)) in rows("VEHICLES_DEPOT", 1):
            vehicle["start"] = self._depot(line, depot)
        for vehicle, (line, depots) in rows("VEHICLES_RELOAD_DEPOT", None, ragged=True):
            vehicle["reloads"] = [self._depot(line, depot) for depot in depots]
        if self.type == "SDVRPTW":
            document.need("VEHICLES_ALLOWED_CLIENTS_SECTION", self.type)
        with document.keys.get("VEHICLES", document.keys["DIMENSION"]).blamed():
            for at, vehicle in enumerate(fleet, 1):
                shift = self.nodes[vehicle["start"].row].get("windows", [None])[0]
                model.add_vehicle(str(at), end=None if self.type == "OVRP" else ..., shift=shift, **vehicle)
        if self._has("VEHICLES_ALLOWED_CLIENTS"):
            allowed: dict[Visit, list[Any]] = {visit: [] for visit in model.visits}
            for vehicle, (_, (line, clients)) in zip(
                model.vehicles, rows("VEHICLES_ALLOWED_CLIENTS", None, ragged=True)
            ):
                for client in clients:
                    allowed[self._visit(line, client)].append(vehicle)
            for visit, vehicles in allowed.items():
                visit.vehicles = tuple(vehicles)
