"""Finds stocks that a user has written with variables, so that the search can treat those as amounts.

A variable is the amount of a visit if a rule makes it zero while the visit is unserved. Bounds on nested sums of such
variables are the levels of a stock. A bound on the sum of those whose visits a vehicle serves is its capacity.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from hybridvrp.lowering.normalise.decisions import count_of
from hybridvrp.lowering.normalise.flow import Key, Limits, limits_of, truth_within
from hybridvrp.lowering.normalise.restating import conjuncts
from hybridvrp.model.flow import Amount, Bounds, Flow, ScaledStock, Source
from hybridvrp.model.language.expr import Expr, Product, Var, linear
from hybridvrp.model.language.extent import equality
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import UNLIMITED, Number
from hybridvrp.model.problem import OWN_LOAD, Problem

Chain = list[frozenset[int]]
"""Nested sets, the smallest first."""


def _links(problem: Problem) -> dict[Expr, int]:
    """The variables that are zero unless a plain visit is served, each with that visit."""
    found: dict[Expr, int] = {}
    for rule in problem.rules:
        if rule.role == "hard" and rule.kinds == {"served", "decision"} and len(rule.variables) == 2:
            var: Any = next(var for var in rule.variables if var.kind == "decision")
            plain = len(problem.jobs[problem.job_of[rule.visits[0]]].visits) == 1 and var.sort == "number"
            if plain and var.lower == 0 and not truth_within(rule, var, False, var.step, var.upper)[1]:
                found.setdefault(var, rule.visits[0])
    shared = Counter(found.values())
    return {var: visit for var, visit in found.items() if shared[visit] == 1}


class _Chains:
    """Sorts sets into chains that share no member."""

    def __init__(self) -> None:
        self.all: list[Chain] = []
        self._of: dict[int, Chain] = {}

    def add(self, members: frozenset[int], may_begin: bool = True) -> bool:
        touched = list({id(self._of[one]): self._of[one] for one in members if one in self._of}.values())
        if len(touched) > 1 or not (touched or may_begin):
            return False
        chain = touched[0] if touched else []
        if not all(members <= other or members >= other for other in chain):
            return False
        self.all += [chain] * (not touched)
        chain[:] = sorted({*chain, members}, key=len)
        self._of.update(dict.fromkeys(members, chain))
        return True

    def periods(self) -> dict[int, tuple[int, int]]:
        """For each member: the number of its chain, and that of the first set that has it."""
        sets = [(number, t, own) for number, chain in enumerate(self.all) for t, own in enumerate(chain)]
        return {one: (number, t) for number, t, own in reversed(sets) for one in own}


def _server(term: Expr, visit: int) -> int | None:
    """The vehicle, if the term is 1 where that serves the visit, and otherwise 0."""
    if isinstance(term, Var) and term.kind == "total" and term.detail.by_index == {visit: 1}:
        return term.index
    if (found := equality(term)) and vars(term)["op"] == "==" and found[0].key[:2] == ("vehicle", visit):
        return int(found[1].value)
    return None


class _Recognising:
    def __init__(self, problem: Problem, links: dict[Expr, int]) -> None:
        self.problem, self.links = problem, links
        self.sums: dict[Expr, Limits] = {}
        """The conditions that bound a plain sum of linked variables. Its terms are positive."""
        self.loads: dict[Expr, Limits] = {}
        """Likewise for those that count each variable if some vehicle serves its visit."""
        self.parts = {rule: list(conjuncts(rule.expr)) for rule in self._rules_on_links()}
        for part in (part for parts in self.parts.values() for part in parts):
            for found, steps in ((self.sums, self._plain_term), (self.loads, self._carried_term)):
                if (limits := limits_of(part, steps)) and len(signs := {sign for _, sign in limits.terms}) == 1:
                    found[part] = limits if signs == {1} else limits.negated()

    def _rules_on_links(self) -> Iterable[Rule]:
        hard = (rule for rule in self.problem.rules if rule.role == "hard" and rule.decisions)
        return (rule for rule in hard if all(map(self.problem.always_holds, rule.expr.presence)))

    def _plain_term(self, term: Any) -> tuple[Key, Number] | None:
        return (("amount", self.links[term], None), term.step) if term in self.links else None

    def _carried_term(self, term: Expr) -> tuple[Key, Number] | None:
        var: Any
        for var, other in (term.args, term.args[::-1]) if type(term) is Product else ():
            if var in self.links and (vehicle := _server(other, self.links[var])) is not None:
                return ("amount", self.links[var], vehicle), var.step
        return None

    def sinks(self) -> _Chains:
        """A stock needs something. Other bounds may add periods to it."""
        chains, bounded = _Chains(), sorted(self.sums.values(), key=lambda own: (own.least <= 0, len(own.terms)))
        for limits in bounded:
            if len(limits.terms) > 1 or limits.least > 0:
                chains.add(_visits(limits), may_begin=limits.least > 0)
        for limits in (own for own in bounded if len(own.terms) == 1):
            chains.add(_visits(limits), may_begin=False)
        return chains

    def _may_serve(self, visits: Iterable[int]) -> dict[int, frozenset[int]]:
        """Which of these visits each vehicle may serve."""
        allows = self.problem.allows
        return {k: frozenset(visit for visit in visits if allows(k, visit)) for k in range(len(self.problem.specs))}

    def loading(self, visits: Iterable[int]) -> tuple[dict[Expr, frozenset[int]], dict[Expr, int]]:
        """The conditions on all that some vehicles deliver, with those vehicles, and those on one vehicle's load."""
        served, fleets, capacities = self._may_serve(visits), {}, {}
        for part, limits in self.sums.items():
            own = _visits(limits)
            fleet = frozenset(k for k, theirs in served.items() if not own.isdisjoint(theirs))
            if len(own) > 1 and own == frozenset().union(*map(served.__getitem__, fleet)):
                fleets[part] = fleet
        for part, limits in self.loads.items():
            vehicles: set[Any] = {key[2] for key, _ in limits.terms}
            if len(vehicles) == 1 and _visits(limits) >= served[vehicle := vehicles.pop()]:
                if _visits(limits).issubset(visits) and limits.least <= 0 <= limits.most:
                    capacities[part] = vehicle
        return fleets, capacities


def _visits(limits: Limits) -> frozenset[int]:
    return frozenset(key[1] for key, _ in limits.terms)


def _flow(problem: Problem, variables: dict[int, Any], sinks: _Chains, sources: _Chains) -> Flow:
    """Its stocks have no bounds yet."""
    d = len(problem.dimensions) if problem.has_loads else 0
    flow, one = Flow(decisions=variables), (*[0] * d, 1)
    flow.stocks = [ScaledStock(d, (Bounds(0),) * len(chain)) for chain in sinks.all]
    flow.stocks += [ScaledStock(d, (Bounds(-UNLIMITED // 4),) * len(chain)) for chain in sources.all]
    for visit, (number, t) in sinks.periods().items():
        flow.amounts[visit] = Amount(number, t, 0, count_of(variables[visit]) - 1, 1, 1, one, (0,) * len(one))
    flow.sources = {k: Source(len(sinks.all) + number, t) for k, (number, t) in sources.periods().items()}
    return flow


def with_stocks_of_variables(problem: Problem) -> Problem:
    """The variables of those stocks give way to amounts, in all rules."""
    if problem.flow.stocks or not problem.model.variables or not (links := _links(problem)):
        return problem
    found = _Recognising(problem, links)
    if not (periods := (sinks := found.sinks()).periods()):
        return problem
    variables, sources = {visit: var for var, visit in links.items() if visit in periods}, _Chains()
    fleets, loads = found.loading(variables)
    levels = {own for chain in sinks.all for own in chain}
    fleets = {part: own for part, own in fleets.items() if _visits(found.sums[part]) not in levels}
    fleets = {part: own for part, own in sorted(fleets.items(), key=lambda item: len(item[1])) if sources.add(own)}
    loads = {part: k for part, k in loads.items() if not problem.specs[k].max_reloads}
    capacities: dict[int, int] = {}
    for part, vehicle in loads.items():
        capacities[vehicle] = min(found.loads[part].most, capacities.get(vehicle, UNLIMITED))

    def amount_for(var: Var) -> Expr:
        return problem.visits[links[var]].amount * var.owner.step if links.get(var) in variables else var

    def reworded(part: Expr) -> Expr:
        if part not in fleets:
            return part.replace(amount_for)
        total = linear((1, Var("delivered", problem.model.vehicles[k], OWN_LOAD)) for k in sorted(fleets[part]))
        _, least, most = found.sums[part]
        return (total >= max(0, least)) & (total <= most) if most < UNLIMITED else total >= least

    rules = []
    for rule in problem.rules:
        if not any(links.get(var) in variables for var in rule.variables):
            rules.append(rule)
        elif rule not in found.parts:
            rules.append(rule.rewritten(rule.expr.replace(amount_for)))
        else:
            rules += [rule.rewritten(reworded(part)) for part in found.parts[rule] if part not in loads]
    return problem.with_flow(_flow(problem, variables, sinks, sources), capacities).with_rules(rules)
