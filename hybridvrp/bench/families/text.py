"""What the readers of families share."""

from __future__ import annotations

from pathlib import Path

from hybridvrp.formats.files import read_text


def words_of(path: Path) -> list[list[str]]:
    return [line.replace(":", " ").split() for line in read_text(path).splitlines() if line.strip() not in ("", "EOF")]


def numbers_of(path: Path) -> list[list[float]]:
    return [[float(word) for word in row] for row in words_of(path)]


def require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
