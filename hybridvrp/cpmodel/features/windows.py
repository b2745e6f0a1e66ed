"""Windows, which are the domains of the times, and the cost of lateness."""

from __future__ import annotations

from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin


def post(cp: Quantities) -> Lin | None:
    graph, problem, costs = cp.graph, cp.problem, []
    if not problem.timed:
        return None
    starts, visits = cp.times.start, list(graph.node_of)
    for visit, rate in zip(visits, problem.late_rate[visits].tolist()):
        if rate:
            node, due = graph.node_of[visit], int(problem.due[visit])
            late = Lin.of(cp.new(0, max(0, problem.horizon - due)))
            cp.require(Lin.of(starts[node]) - late, None, due, [graph.nodes[node].present])
            costs.append(late * rate)
    return Lin.sum(costs)
