"""The parts of a split order are on different trips. What they add up to is a rule of the problem."""

from __future__ import annotations

from itertools import combinations, pairwise

from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin


def post(cp: Quantities) -> None:
    graph, problem = cp.graph, cp.problem
    for job in dict.fromkeys(problem.job_of[list(cp.amounts.chosen)].tolist()):
        nodes = [graph.node_of[part] for part in problem.jobs[job].visits if part in graph.node_of]
        for one, other in combinations(nodes, 2):
            for vehicle in graph.nodes[one].on.keys() & graph.nodes[other].on.keys():
                both, apart = [graph.nodes[node].on[vehicle] for node in (one, other)], []
                if problem.specs[vehicle].reloads and graph.relaxed:
                    continue
                if problem.specs[vehicle].reloads:
                    apart = [~cp.within(Lin.of(cp.paths.trip[one]) - Lin.of(cp.paths.trip[other]), [(0, 0)])]
                cp.clause(apart, both)
        for earlier, later in () if graph.fixed else pairwise(nodes):  # Nothing else tells parts apart.
            cp.clause([graph.nodes[earlier].present], [graph.nodes[later].present])
