"""A whole CP-SAT model over a routing graph: core constraints, the variables of rules, rules and cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any

from hybridvrp.cpmodel.builder import FALSE, TRUE, Builder
from hybridvrp.cpmodel.features import FEATURES
from hybridvrp.cpmodel.graph import VISIT, Graph
from hybridvrp.cpmodel.quantities import Quantities
from hybridvrp.cpmodel.solver import LIGHT_WITH_LP, Answer
from hybridvrp.cpmodel.steps import Steps
from hybridvrp.model.entities import Path
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.language.expr import VISIT_KINDS, Expr, Var
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Job, Problem

_DECIDED_BY_ROUTES = {"served", "vehicle", "next", "previous", "position", "used", "count", "total"}
"""On fixed routes these are constants, so a soft rule on them leaves nothing to minimise."""


class RoutingModel(Quantities):
    def __init__(self, problem: Problem, make_graph: Callable[[Builder], Graph], deadline: float = math.inf) -> None:
        super().__init__(problem, make_graph, deadline)
        self.decisions: dict[int, tuple[Lin, int]] = {}
        self._known: dict[object, Lin] = {}
        self._steps = cache(partial(Steps, self))
        self._post_groups()
        self.cost = Lin.sum([self._travel_cost(), *(post(self) or Lin() for post in FEATURES)])
        """Of routes and rules, without the prizes missed."""

    @property
    def settings(self) -> str:
        """To minimise on fixed routes. Periods and breaks on the way are switched by literals, which only the second
        level brings into the linear relaxation."""
        return LIGHT_WITH_LP + " linearization_level:2" * self.problem.time_dependent

    def _travel_cost(self) -> Lin:
        graph, specs = self.graph, self.problem.specs
        if graph.fixed:
            fixed = sum(specs[vehicle].fixed for vehicle, used in graph.used.items() if used == TRUE)
            return Lin(constant=fixed + sum(leg.cost for leg in graph.legs))
        terms = [(leg.literal, leg.cost) for leg in graph.legs] + [(u, specs[k].fixed) for k, u in graph.used.items()]
        return Lin.sum(Lin.of(literal) * cost for literal, cost in terms if cost)

    def _path_value(self, path: Path, node: int) -> Lin:
        if path.step is not None:
            return self._steps(path).at(node)
        value, rate = self.paths.declared(path)[node], self.problem.path_per_tick(path)
        return value + self.times.congestion(node) * rate if rate and self.problem.travel.has_traffic else value

    def _post_groups(self) -> None:
        problem, graph = self.problem, self.graph
        for index in dict.fromkeys(problem.job_of[list(graph.node_of)].tolist()) if problem.model.groups else ():
            if (job := problem.jobs[index]).kind == "group":
                self.require(Lin.sum(Lin.of(graph.served(visit)) for visit in job.choices), None, 1)

    def done(self, job: Job) -> int:
        """The literal that says that a job is served."""
        return ~self.all_of([~self.graph.served(visit) for visit in job.choices])

    def add_rules(self, rules: Iterable[Rule], when: Sequence[int] = ()) -> None:
        scale, costs = self.problem.cost_scale, []
        for rule in rules:
            defined = self.defined(rule.expr)
            if defined == FALSE:
                continue
            if rule.role == "hard":
                rule.expr.post(self, [*when, defined])
            elif rule.role == "soft" and self.graph.fixed and rule.kinds <= _DECIDED_BY_ROUTES:
                costs.append(Lin.of(self.all_of([defined, ~self.literal(rule.expr)])) * int(rule.penalty * scale))
            elif rule.role == "soft":
                rule.expr.post(self, [kept := self.new(0, 1), defined])
                costs.append(Lin.of(~kept) * int(rule.penalty * scale))
            else:
                costs.append(self.product(Lin.of(defined), self.value(rule.expr, scale)))
        self.cost = Lin.sum([self.cost, *costs])

    def defined(self, expr: Expr) -> int:
        return self.all_of(map(self.literal, expr.presence))

    def variable(self, var: Var) -> Lin:
        if var.key not in self._known:
            if var.kind == "decision":
                self._known[var.key] = self._decision(var)
            else:
                self._known[var.key] = self._of_visit(var) if var.kind in VISIT_KINDS else self._of_vehicle(var)
        return self._known[var.key]

    def _decision(self, var: Var) -> Lin:
        own, unit = var.owner, var.unit(self.problem)
        term = Lin({self.new(0, (own.upper - own.lower) // own.step): int(own.step * unit)}, int(own.lower * unit))
        self.decisions[var.index] = term, unit
        return term

    def chosen(self, answer: Answer) -> dict[int, Number]:
        return {index: Fraction(answer.value(term), unit) for index, (term, unit) in self.decisions.items()}

    def values_of(self, decisions: Mapping[Any, Number]) -> dict[int, int]:
        """The inverse of `chosen`, as a hint. An amount that is only suggested has the key ("amount", stop)."""
        keys = {("amount", stop): index for stop, index in self.amounts.chosen.items()}
        amounts = {keys[key]: int(decisions[key]) for key in keys.keys() & decisions.keys()}
        given = ((*self.decisions[index], decisions[index]) for index in self.decisions.keys() & decisions.keys())
        ranks = ((term.terms.items(), value * unit - term.constant) for term, unit, value in given)
        return amounts | {index: int(steps // step) for terms, steps in ranks for index, step in terms}

    def _of_visit(self, var: Var) -> Lin:
        graph = self.graph
        if var.index not in graph.node_of:
            return Lin()
        node = graph.node_of[var.index]
        if var.kind == "served":
            return Lin.of(graph.nodes[node].present)
        if var.kind == "amount":
            return Lin.of(self.amounts.chosen[var.index])
        if var.kind == "vehicle":
            return graph.tag(var.index)
        if var.sort == "place":
            legs = (graph.outward if var.kind == "next" else graph.inward).get(node, [])
            most = self.problem.stop_count
            return graph.by_leg(legs, lambda leg: Lin(constant=graph.row(leg.head + leg.tail - node)), -1, most)
        if var.kind == "leg":
            legs = graph.inward.get(node, [])
            return graph.by_leg(legs, lambda leg: Lin(constant=leg.distance), 0, self.problem.travel.longest)
        if var.kind == "reached":
            return self.times.reached(node)
        if var.kind == "load":
            return self.paths.load(self.problem.dimension_of(var))[node]
        if var.kind == "position" and graph.fixed:
            first = graph.ends[next(iter(graph.nodes[node].on))][0]
            return Lin(constant=sum(other.kind == VISIT for other in graph.nodes[first : node + 1]))
        if var.kind in ("position", "path"):
            return self._path_value(var.detail, node) if var.kind == "path" else Lin.of(self.paths.rank[node])
        return self.times.end(node) if var.kind == "end" else Lin.of(self.times.start[node])

    def _of_vehicle(self, var: Var) -> Lin:
        if var.index not in self.graph.ends:
            return Lin()
        start, end = self.graph.ends[var.index]
        if var.kind == "used":
            return Lin.of(self.graph.used[var.index])
        if var.kind in ("count", "total"):
            return self.tally(var.index, var.detail)
        if var.kind == "delivered":
            d = self.problem.dimension_of(var)
            unseen = self.graph.relaxed and len(self.graph.node_of) < self.problem.size
            return self.amounts.total(var.index, d) + (Lin.of(self.new(0, self.problem.total_load[d])) if unseen else 0)
        if var.kind == "greatest":
            weights, unit, graph = var.detail.by_index, var.detail.unit, self.graph
            ons = ((graph.nodes[at].on.get(var.index, FALSE), weights.get(v, 0)) for v, at in graph.node_of.items())
            return self.maximum([Lin(), *(Lin.of(on) * int(weight * unit) for on, weight in ons if on != FALSE)])
        if var.kind == "duration":
            return self.times.duration(var.index)
        if var.kind in ("departure", "arrival"):
            return Lin.of(self.times.start[start if var.kind == "departure" else end])
        if var.kind in ("path_end", "legs"):
            return self._path_value(var.detail, end)
        return self.driving(end) if var.kind == "driving" else Lin.of(self.paths.distance[end])
