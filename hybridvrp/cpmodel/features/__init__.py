"""The features of routes as CP-SAT sees them, one file each. This is their list."""

from hybridvrp.cpmodel.features import amounts, duration, limits, loads, pairs, reloads, stations, traffic, windows

FEATURES = [module.post for module in (loads, amounts, stations, limits, reloads, pairs, duration, traffic, windows)]
"""Each posts its constraints on the `Quantities` of some routes, and returns its cost, if it has one. Breaks have no
file, as they are a part of the times."""
