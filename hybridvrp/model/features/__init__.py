"""The features of routes as direct evaluation sees them, one file each. This is their list."""

from hybridvrp.model.features import breaks, duration, limits, loads, pairs, reloads, stations, traffic, windows
from hybridvrp.model.schedule import Schedule, Trace

FEATURES = [module.FEATURE for module in (limits, pairs, reloads, loads, stations, traffic, windows, breaks, duration)]


def route_cost(trace: Trace, schedule: Schedule) -> int:
    return trace.travel_cost + sum(feature.cost(trace, schedule) for feature in FEATURES)
