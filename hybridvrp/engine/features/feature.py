"""What a feature tells the engine about itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from hybridvrp.engine.state import Instance
from hybridvrp.model.problem import Problem
from hybridvrp.model.scaled import VehicleSpec
from hybridvrp.model.scope import Scope


class FastPath(Flag):
    """The short cuts of the engine and the search. Each is taken unless something rules it out."""

    NONE = 0
    SINGLE_WINDOWS = auto()
    """One pass over the windows times a route, and windows may be missed as time warp."""
    PLAIN_LOAD = auto()
    """The sum of its deliveries is the load of a route."""
    EXACT_SCAN = auto()
    EXACT_PAIR_SCAN = auto()
    """The estimate of the insertion of a visit, or of a pair, is its true price, so only the cheapest is tried."""
    NEAR_SCAN = auto()
    """The best place for a visit is nearly always beside a neighbour."""
    IN_SITU = auto()
    """The slack of the routes tells all about a move of the paper's operators."""
    PAPER_MOVES = auto()
    """Those operators can reach every plan."""
    OVERLOADING = auto()
    """A run may pass through plans that are overloaded."""
    BREEDING = auto()
    """A child of two plans can be wrong only in ways that a route shows at once."""
    COARSENING = auto()
    """Visits can be merged into clusters."""
    TOURS = auto()
    """Of all orders of a route's visits the shortest is the best, in either direction."""
    NO_JUMPS = auto()
    """In the network of times, a stop is never later than what precedes it asks."""
    FIXED_STAYS = auto()
    """An insertion does not change how long another stop takes."""
    FIRM_TIMES = auto()
    """The stays and the legs of a route tell its early times, and no choice holds one up."""

    SIMPLE_ROUTES = NEAR_SCAN | IN_SITU | COARSENING
    """What nearly every feature rules out."""
    SIMPLE_TIMES = SIMPLE_ROUTES | SINGLE_WINDOWS | EXACT_PAIR_SCAN | BREEDING | TOURS
    """What is ruled out by any need to time routes in full."""


class Setting(NamedTuple):
    """A scope, with what its rules ask of the features."""

    scope: Scope
    specs: Sequence[VehicleSpec]
    """Of its vehicles, with the limits that rules add."""
    scheduled: bool = False
    """There is a network of times."""
    reads: frozenset[str] = frozenset()
    """The kinds of variable that rules read."""
    restricts: bool = False
    """Rules keep some vehicle from some visit."""
    reserves: Mapping[tuple[str, int, int], int] = MappingProxyType({})
    """The least that rules allow of a refillable resource, by the key of its variable."""
    refill_trends: Mapping[int, set[int]] = MappingProxyType({})
    """For each path whose chosen refills other rules read: 1 if a higher level can do them harm, -1 if it can help."""

    @property
    def problem(self) -> Problem:
        return self.scope.problem

    @property
    def has_soft_windows(self) -> bool:
        return bool(self.problem.late_rate[self.scope.visits].any())

    @property
    def has_several_windows(self) -> bool:
        windows = self.problem.windows
        return any(len(windows[stop]) > 1 for stop in self.scope.stops.tolist() if stop < len(windows))

    def minds_duration(self, spec: VehicleSpec) -> bool:
        """Whether the duration of such a vehicle's route has a price, a limit that can bind, or a rule that reads
        it."""
        limited = spec.max_duration < spec.close - spec.open
        return bool(spec.time_rate or limited or self.reads & {"duration", "departure"})


@dataclass(frozen=True, eq=False)
class Feature:
    """The hooks are kernels or units, and each may be left out. They are called only if the feature is present."""

    name: str
    """As an error message calls it."""
    is_present: Callable[[Setting], object]
    rules_out: Callable[[Setting], FastPath]
    stay: Callable[..., bool] | None = None
    """(inst, plan, r): lengthen the stays of a route before it is timed in full. False if it cannot be driven."""
    refresh: Callable[..., bool] | None = None
    """(inst, plan, r): bring a timed route up to date, and add any cost to its `surcharge`. False if it is invalid."""
    estimate: Callable[..., float] | None = None
    """(inst, plan, insertions, visit, r, p): what it adds if the visit follows cell p. NEVER if that cannot be."""
    propose: Callable[..., None] | None = None
    """(inst, plan, insertions, visit, r, extra): offer insertions that bring another stop along."""
    repair: Callable[..., bool] | None = None
    """(inst, plan, r, slack, attempt): write the next best stops for the visits of a route, with arcs that cost less
    than its own plus `slack`. False if there are none."""
    state: type[Any] | None = None
    """A Struct that is built from the setting and the instance. Kernels find `Stations` as `inst.stations`."""
    widen: Callable[[Setting, int], int] = lambda setting, cells: cells
    """The cells that a route may need, given those without the feature."""
    clashes: Callable[[Setting, VehicleSpec], Mapping[str, object]] = lambda setting, spec: {}
    """For combinations that the engine does not time exactly, by name: whether such a vehicle has them."""


def examples(inst: Instance) -> list[int]:
    """A route for each kind of vehicle."""
    return np.unique(inst.fleet.kind, return_index=True)[1].tolist()
