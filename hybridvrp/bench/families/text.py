"""What the readers of families share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

from hybridvrp.formats.benchmarks.lines import Line, split_lines
from hybridvrp.formats.benchmarks.tsplib import Document
from hybridvrp.formats.files import read_text

_SPARE_SHARE, _SPARE_VEHICLES = 0.2, 2


def lines_of(path: Path) -> list[Line]:
    return [line for line in split_lines(path, read_text(path)) if line.text != "EOF"]


def words_of(path: Path) -> list[list[str]]:
    return [line.text.replace(":", " ").split() for line in lines_of(path)]


def numbers_of(path: Path) -> list[list[float]]:
    return [line.numbers() for line in lines_of(path)]


def document_of(path: Path, keys: str, sections: str) -> Document:
    """A file in TSPLIB's syntax, which may have these keys besides the usual ones, and must have these sections."""
    usual = "NAME TYPE COMMENT DIMENSION EDGE_WEIGHT_TYPE EDGE_WEIGHT_FORMAT NODE_COORD_TYPE"
    needed = [f"{name}_SECTION" for name in sections.split()]
    document = Document(lines_of(path), f"{usual} {keys}".split(), [*needed, "DISPLAY_DATA_SECTION"])
    for name in needed:
        document.need(name, "this family")
    return document


def table_of(document: Document, name: str, count: int, width: int | None) -> list[list[float]]:
    """The rows of a section, without the numbers that they begin with."""
    return [values for _, values in document.table(f"{name}_SECTION", count, width, signed=True, ragged=not width)]


def nodes_of(document: Document) -> tuple[list[float], list[tuple[str, list[float], float]]]:
    """The point of the first node, and the name, point and demand of each other one."""
    points, demands = table_of(document, "NODE_COORD", document.size, 2), table_of(document, "DEMAND", document.size, 1)
    return points[0], [(str(at + 1), points[at], demands[at][0]) for at in range(1, document.size)]


def number_of(document: Document, key: str) -> float:
    return document.keys[key].numbers(1, key)[0]


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def require_count(found: Sequence[object], count: float, what: str) -> None:
    require(len(found) == count, f"it has {len(found)} {what}, where it announces {count:g}")


def ample_fleet(load: float, capacity: float) -> range:
    """The numbers of enough vehicles for a family that has no limit on them."""
    require(capacity > 0, f"its capacity is {capacity:g}")
    return range(1, math.ceil((1 + _SPARE_SHARE) * load / capacity) + _SPARE_VEHICLES + 1)
