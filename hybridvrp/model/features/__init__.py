"""The features of routes as direct evaluation sees them, one file each. This is their list."""

from hybridvrp.model.features import (
    amounts,
    breaks,
    duration,
    limits,
    loads,
    pairs,
    reloads,
    stations,
    traffic,
    windows,
)
from hybridvrp.model.schedule import Schedule, Trace

_MODULES = (limits, pairs, reloads, amounts, loads, stations, traffic, windows, breaks, duration)
FEATURES = [module.FEATURE for module in _MODULES]


def route_cost(trace: Trace, schedule: Schedule) -> int:
    return trace.travel_cost + sum(feature.cost(trace, schedule) for feature in FEATURES)
