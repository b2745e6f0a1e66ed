"""The features of routes, one file each. This is the only list of them. Their hooks are called in its order."""

from hybridvrp.engine.features import (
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

_MODULES = (loads, pairs, reloads, limits, duration, stations, traffic, breaks, windows, amounts)
FEATURES = [module.FEATURE for module in _MODULES]
