"""Benchmark cases: an instance file, or a JSON file of rules over one, with the best cost known for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from hybridvrp.bench.families import MAXIMISED, read_family
from hybridvrp.bench.listing import LISTINGS, listed
from hybridvrp.formats.detection import read, read_plan
from hybridvrp.formats.documents import Walker, parse_json
from hybridvrp.formats.files import read_text
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.language.expr import Expr
from hybridvrp.model.language.functions import no_overlap
from hybridvrp.solve.api import Model

_NOT_INSTANCES = (".sol", ".csv", ".md", ".py", ".png", ".html")


def _lengths(model: Model, rule: dict[str, Any]) -> list[Expr]:
    for vehicle, length in zip(model.vehicles, rule["vehicle_lengths"]):
        vehicle.attrs["length"] = length
    return [model.visit(name).vehicle.attr("length") >= length for name, length in rule["goods"].items()]


def rule_expressions(model: Model, rule: dict[str, Any]) -> list[Expr]:
    """One entry of a rules file, in the plain rule language."""
    visits, first, second = ([model.visit(name) for name in rule.get(key, ())] for key in ("visits", "first", "second"))
    fleet = model.vehicles
    kinds: dict[str, Callable[[], list[Expr]]] = {
        "forbid": lambda: [model.visit(rule["visit"]).vehicle != model.vehicle(name) for name in rule["vehicles"]],
        "length": lambda: _lengths(model, rule),
        "same_vehicle": lambda: [visits[0].vehicle == visits[1].vehicle],
        "different_vehicles": lambda: [visits[0].vehicle != visits[1].vehicle],
        "incompatible": lambda: [(van.count(first) == 0) | (van.count(second) == 0) for van in fleet],
        "quota": lambda: [van.count(visits) <= rule["most"] for van in fleet],
        "balance": lambda: [
            van.used.implies((van.count() >= rule["least"]) & (van.count() <= rule["most"])) for van in fleet
        ],
        "precedence": lambda: [visits[0].end + rule["lag"] <= visits[1].start],
        "synchronised": lambda: [abs(visits[0].start - visits[1].start) <= rule["within"]],
        "resource": lambda: [no_overlap([(visit.start, visit.end) for visit in visits])],
    }
    return kinds[one_of(rule["kind"], kinds, "kind of rule")]()


def _rules_document(path: Path) -> dict[str, Any] | None:
    document = parse_json(path, read_text(path)) if path.suffix == ".json" else None
    return document if isinstance(document, dict) and "instance" in document else None


def load_case(path: Path, rounding: str | None = None) -> Model:
    """A rules file names its instance relative to the folder above its own."""
    if (document := _rules_document(path)) is None:
        return read_family(path) or read(path, rounding)
    model = read(path.resolve().parent.parent / str(document["instance"]), rounding or document.get("rounding"))
    walker = Walker(path)
    for place, rule in walker.items(document, "rules"):
        with walker.at(place):
            model.add(rule_expressions(model, rule))
    walker.problems.raise_any()
    return model


def best_known_fleet(path: Path, model: Model) -> int | None:
    """Where fewer vehicles come first."""
    return int(count) if model.objective == "vehicles" and (count := listed(path).get("vehicles")) else None


def best_known(path: Path, model: Model) -> float | None:
    """The cost of the .sol file beside the instance, or what its folder lists, or a rules file's figure."""
    if (document := _rules_document(path)) is not None:
        return document.get("ortools_routing_20s") or document.get("cost_of_a_valid_plan")
    if path.with_suffix(".sol").exists():
        return model.check(read_plan(path.with_suffix(".sol"), model)).cost
    row, sign = listed(path), -1 if path.resolve().parent.name in MAXIMISED else 1
    return sign * float(row.get("distance") or row["cost"]) if row else None


def find_cases(paths: Iterable[Path]) -> list[Path]:
    found = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        inside = [path]
        if path.is_dir():
            files = (file for file in path.glob("*.*") if file.name not in LISTINGS)
            inside = sorted(file for file in files if file.suffix not in _NOT_INSTANCES)
        if not inside:
            raise InputError(f"{path}: the folder has no instances")
        found += inside
    return found
