"""A start for long routes, from a coarse problem in which each *cluster* of nearby visits is one visit.

Ruin and recreate moves about ten visits at a time, so it cannot change where a route of a hundred runs. In the coarse
problem, the same route has about twenty stops.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from hybridvrp.engine.features.feature import FastPath, Setting
from hybridvrp.engine.features.hooks import fast_paths_of
from hybridvrp.model.entities import Depot
from hybridvrp.model.numbers import Floats, Ints
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Routes
from hybridvrp.model.scope import Scope
from hybridvrp.model.statement import Statement

_CLUSTERS_PER_ROUTE = 23
_LEAST_VISITS_PER_CLUSTER, _MOST_VISITS_PER_CLUSTER = 2, 6
"""On average."""
_LEAST_CLUSTERS_PER_LOAD = 8
_NEIGHBOURS = 4
_WEIGHT_OF_SIZE = 0.7
"""Two clusters are joined in the order of their distance, times their visits to this power."""


def can_coarsen(problem: Problem, routes: Routes) -> bool:
    """Whether there are several long routes, and nothing but deliveries and distances between coordinates decides
    them."""
    travel = problem.travel
    if problem.rules or FastPath.COARSENING not in fast_paths_of(Setting(Scope.whole(problem), problem.specs)):
        return False
    if travel.has_matrices or travel.has_forbidden or not all(j.kind == "visit" and j.weight for j in problem.jobs):
        return False
    return 1 < len(routes) <= problem.size / _CLUSTERS_PER_ROUTE / _LEAST_VISITS_PER_CLUSTER


def _sums(cluster_of: Ints, values: Floats | Ints) -> Floats:
    """[cluster, column]"""
    return sparse.csr_array((np.ones(len(cluster_of), np.int64), (cluster_of, np.arange(len(cluster_of))))) @ values


def _clusters(points: Floats, loads: Ints, heaviest: Ints, count: int) -> Ints:
    """The cluster of each visit. Each pass joins some pairs of clusters, until there are `count` or no two fit
    together."""
    cluster_of = np.arange(len(points))
    while (left := cluster_of.max() + 1) > count:
        sizes, weights = np.bincount(cluster_of), _sums(cluster_of, loads)
        centres = _sums(cluster_of, points) / sizes[:, None]
        distances, twos = (found.ravel() for found in KDTree(centres).query(centres, min(left, _NEIGHBOURS + 1)))
        ones = np.repeat(np.arange(left), len(twos) // left)
        order = np.argsort(distances * (sizes[ones] + sizes[twos]) ** _WEIGHT_OF_SIZE, kind="stable")
        order = order[((ones != twos) & (weights[ones] + weights[twos] <= heaviest).all(axis=1))[order]]
        host, taken, most = np.arange(left), set[int](), min(1 + left // 4, left - count)
        for one, two in zip(ones[order].tolist(), twos[order].tolist()):
            if one not in taken and two not in taken:
                host[two] = one
                taken.update((one, two))
                if len(taken) == 2 * most:
                    break
        if not taken:
            break
        cluster_of = np.unique(host, return_inverse=True)[1][cluster_of]
    return cluster_of


class Coarsening:
    """For a problem that `can_coarsen`. The coarse one has the same vehicles."""

    def __init__(self, problem: Problem, routes: Routes) -> None:
        self.fine, size = problem, problem.size
        loads = problem.delivery[:size]
        self.capacities = np.minimum([spec.capacity for spec in problem.specs], loads.sum(axis=0))
        heaviest = self.capacities[list(routes)].min(axis=0) // _LEAST_CLUSTERS_PER_LOAD
        count = max(_CLUSTERS_PER_ROUTE * len(routes), size // _MOST_VISITS_PER_CLUSTER)
        self.cluster_of = _clusters(problem.travel.points()[:size], loads, heaviest, count)
        self.points = np.column_stack([problem.travel.x, problem.travel.y])
        self.centres = _sums(self.cluster_of, self.points[:size]) / np.bincount(self.cluster_of)[:, None]
        self.coarse = Problem(self._statement(_sums(self.cluster_of, loads)))

    def _statement(self, loads: Floats) -> Statement:
        model = self.fine.model
        coarse = Statement(rounding=model.rounding, metric=model.metric, objective=model.objective, detour=model.detour)
        depots: dict[object, Depot] = {
            depot: coarse.add_depot(f"depot {at}", depot.x, depot.y) for at, depot in enumerate(model.depots)
        }
        for van, capacity in zip(model.vehicles, self.capacities.tolist()):
            costs = {name: getattr(van, name) for name in ("fixed_cost", "distance_cost", "driving_cost", "speed")}
            coarse.add_vehicle(van.name, depots.get(van.start), depots.get(van.end), capacity=capacity, **costs)
        for at, (centre, load) in enumerate(zip(self.centres.tolist(), loads.tolist())):
            coarse.add_visit(f"cluster {at}", *centre, delivery=load)
        return coarse

    def refined(self, routes: Routes) -> Routes:
        """Coarse routes with the visits of their clusters, each cluster in the order in which the route passes it."""
        turns, headings = np.zeros(len(self.centres), np.int64), np.zeros_like(self.centres)
        tour = [cluster for route in routes.values() for cluster in route]
        turns[tour] = np.arange(len(tour))
        for vehicle, route in routes.items():
            depot = self.points[[self.fine.specs[vehicle].start]]
            way = np.concatenate([depot, self.centres[list(route)], depot])
            headings[list(route)] = way[2:] - way[:-2]
        along = (self.points[: self.fine.size] * headings[self.cluster_of]).sum(axis=1)
        sizes = np.bincount(self.cluster_of)
        ends = np.cumsum([sizes[list(route)].sum() for route in routes.values()])
        parts = np.split(np.lexsort((along, turns[self.cluster_of])), ends[:-1])
        return {vehicle: tuple(part.tolist()) for vehicle, part in zip(routes, parts)}
