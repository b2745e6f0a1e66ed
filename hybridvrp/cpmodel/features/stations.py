"""The amounts taken at calls, and the bounds of refillable resources."""

from __future__ import annotations

from hybridvrp.cpmodel.graph import CALL, END, RELOAD
from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.model.language.encoding import Lin


def post(cp: Quantities) -> None:
    graph, specs = cp.graph, cp.problem.specs
    for index, resource in cp.problem.resources.items():
        amounts = cp.paths.amounts[index]
        for at, node in enumerate(graph.nodes):
            refills = node.kind in (CALL, RELOAD) and node.stop in resource.rates
            if refills and index in specs[next(iter(node.on))].resources:
                span, own = (0, resource.upper - resource.lower), specs[next(iter(node.on))].resources.index(index)
                given = graph.given(at)
                amounts[at] = cp.new_at(given[0].refills[own][given[1]], [span]) if given else cp.new(*span)
                cp.require(Lin.of(amounts[at]), 0, 0, [~node.present])
        for at, (node, level) in enumerate(zip(graph.nodes, cp.paths.declared(resource.path))):
            having = {k: on for k, on in node.on.items() if index in specs[k].resources}
            cases = [[node.present]] if having and having == node.on else [[on] for on in having.values()]
            for when in [[graph.used[k]] for k in having] if node.kind == END else cases:
                full = at in amounts and resource.path.refill_fully
                cp.require(level, resource.upper if full else resource.lower, resource.upper, when)
                if at in amounts:
                    cp.require(level - Lin.of(amounts[at]), resource.lower, None, when)
