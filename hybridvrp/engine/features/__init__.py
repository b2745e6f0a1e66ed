"""The features of routes, one file each. This is the only list of them. Their hooks are called in its order."""

from hybridvrp.engine.features import breaks, duration, limits, loads, pairs, reloads, stations, traffic, windows

FEATURES = [module.FEATURE for module in (loads, pairs, reloads, limits, duration, stations, traffic, breaks, windows)]
