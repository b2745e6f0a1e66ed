"""The amounts of visits, and the loads that they make. Each is encoded when it is first asked for."""

from __future__ import annotations

from hybridvrp.cpmodel.builder import TRUE
from hybridvrp.cpmodel.graph import Graph
from hybridvrp.model.language.encoding import Lin


class Amounts:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.cp, self.problem = graph, graph.cp, graph.problem
        self.chosen = {stop: self._variable(stop) for stop in graph.node_of if stop in self.problem.flow.amounts}
        """By stop, in its steps. It is zero where the visit is unserved."""
        self._loads: dict[tuple[int, int, bool], Lin] = {}
        self._carried: dict[tuple[int, int, bool], dict[int, Lin]] = {}
        self._totals: dict[tuple[int, int, bool], Lin] = {}

    def _variable(self, stop: int) -> int:
        cp, own, served = self.cp, self.problem.flow.amounts[stop], self.graph.served(stop)
        if stop in self.graph.given_amounts:
            return cp.new_at(self.graph.given_amounts[stop], [(own.least, own.most)])
        amount = cp.new(min(own.least, own.most) if served == TRUE else 0, own.most)
        cp.require(Lin.of(amount), own.least, None, [served])
        cp.require(Lin.of(amount), 0, 0, [~served])
        return amount

    def load(self, stop: int, d: int, delivering: bool) -> Lin:
        """What a stop delivers or picks up, if it is served."""
        fixed = int((self.problem.delivery if delivering else self.problem.pickup)[stop, d])
        if stop not in self.chosen:
            return Lin(constant=fixed)
        if (key := (stop, d, delivering)) not in self._loads:
            own = self.problem.flow.amounts[stop]
            share = (own.delivery if delivering else own.pickup)[d]
            if share % own.steps:
                self._loads[key] = self.cp.steps_to_reach(Lin.of(self.chosen[stop]) * share, 0, own.steps)
            else:
                self._loads[key] = Lin.of(self.chosen[stop]) * (share // own.steps) if share else Lin()
        return self._loads[key] + fixed

    def total(self, vehicle: int, d: int, delivering: bool = True) -> Lin:
        """Of all the visits in the graph that a vehicle serves."""
        if (key := (vehicle, d, delivering)) not in self._totals:
            graph, (first, last) = self.graph, self.graph.ends[vehicle]
            stops = [node.stop for node in graph.nodes[first + 1 : last]] if graph.fixed else graph.node_of
            ons = ((stop, graph.nodes[graph.node_of[stop]].on.get(vehicle)) for stop in stops if stop in graph.node_of)
            terms = (self._shares(stop, d, delivering)[vehicle] for stop, on in ons if on is not None)
            self._totals[key] = Lin.sum(terms)
        return self._totals[key]

    def _shares(self, stop: int, d: int, delivering: bool) -> dict[int, Lin]:
        """What each vehicle carries for a visit, in linear terms, which a relaxation sees."""
        if (key := (stop, d, delivering)) not in self._carried:
            cp, load, node = self.cp, self.load(*key), self.graph.nodes[self.graph.node_of[stop]]
            fixed, most = load.constant, cp.bounds(load)[1] - load.constant
            chosen = dict.fromkeys(node.on, load - fixed)
            if load.terms and len(node.on) > 1:
                chosen = {vehicle: Lin.of(cp.new(0, most)) for vehicle in node.on}
                cp.require(Lin.sum(chosen.values()) - load + fixed, 0, 0)
                for vehicle, on in node.on.items():
                    cp.require(chosen[vehicle] - Lin.of(on) * most, None, 0)
            self._carried[key] = {
                k: chosen[k] + Lin.of(on) * fixed if fixed else chosen[k] for k, on in node.on.items()
            }
        return self._carried[key]
