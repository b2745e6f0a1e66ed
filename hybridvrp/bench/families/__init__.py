"""Published families of rich problems, each read from its own file format and stated in plain rules.

Distances are unrounded and are also travel times, unless a family says otherwise.
docs/benchmarks.md credits the sources.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from hybridvrp.bench.families.amounts import echelon, inventory, split
from hybridvrp.bench.families.arcs import arcs
from hybridvrp.bench.families.days import consistent, periodic
from hybridvrp.bench.families.depots import location, trailer
from hybridvrp.bench.families.fleets import clusters, fuel, minmax, top
from hybridvrp.bench.families.pairs import darp, lifo, roads
from hybridvrp.bench.families.times import electric, homecare, latency, traffic
from hybridvrp.bench.families.tours import drone, ordering, rebalancing
from hybridvrp.model.errors import InputError, LocatedError
from hybridvrp.solve.api import Model

_READERS = (
    *(echelon, inventory, split, consistent, periodic, location, trailer, arcs, clusters, fuel, minmax, top),
    *(darp, lifo, roads, electric, homecare, latency, traffic, drone, ordering, rebalancing),
)
FAMILIES: dict[str, Callable[[Path], Model]] = {family.__name__: family for family in _READERS}
MAXIMISED = ("top",)
"""Their published values are gains, so a model's cost is the negative."""


def read_family(path: Path) -> Model | None:
    """A file in a folder that is named after a family is an instance of it."""
    if (family := path.resolve().parent.name) not in FAMILIES:
        return None
    try:
        return FAMILIES[family](path)
    except LocatedError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        cause = str(error).removeprefix(f"{path}, ")
        raise InputError(f"{path}: it is not an instance of the family '{family}': {cause}") from None
