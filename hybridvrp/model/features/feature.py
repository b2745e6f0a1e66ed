"""What a feature tells direct evaluation about one route in use."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from hybridvrp.model.schedule import Schedule, Trace
from hybridvrp.model.violations import Violation


class Feature(NamedTuple):
    violations: Callable[[Trace], Iterable[Violation]] = lambda trace: ()
    cost: Callable[[Trace, Schedule], int] = lambda trace, schedule: 0
    """What it adds to the cost of the vehicle and its arcs, scaled."""
