"""Published families of rich problems, each read from its own file format and stated in plain rules.

Distances are unrounded and are also travel times, unless a file has a matrix. docs/benchmarks.md credits the sources.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from hybridvrp.bench.families.days import periodic
from hybridvrp.bench.families.fleets import minmax
from hybridvrp.bench.families.pairs import darp, lifo, roads
from hybridvrp.bench.families.times import electric, homecare, latency, traffic
from hybridvrp.model.errors import InputError
from hybridvrp.solve.api import Model

FAMILIES: dict[str, Callable[[Path], Model]] = {
    family.__name__: family for family in (homecare, darp, lifo, latency, minmax, periodic, electric, traffic, roads)
}


def read_family(path: Path) -> Model | None:
    """A file in a folder that is named after a family is an instance of it."""
    if (family := path.resolve().parent.name) not in FAMILIES:
        return None
    try:
        return FAMILIES[family](path)
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: it is not an instance of the family '{family}': {error}") from None
