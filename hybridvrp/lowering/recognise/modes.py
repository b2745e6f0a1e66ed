"""Finds optional visits that rules tie together into one request, and lists its modes: the sets of them that may be
served.

Such a request is inserted as a whole, in its cheapest mode. The user's variables that only its rules read vanish into
the list.
"""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from hybridvrp.lowering.normalise.decisions import count_of, values_of
from hybridvrp.lowering.recognise.forms import Program
from hybridvrp.model.language.expr import Expr, Lookup, Range, Var, extent
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

_MOST_VISITS, _MOST_VALUES, _MOST_MODES, _MOST_BRANCHES = 31, 64, 256, 5000


class Request(NamedTuple):
    visits: list[int]
    costs: dict[int, Number]
    """By mode: a bit mask over the visits."""
    rules: list[Rule]


@dataclass(frozen=True)
class _ModeOwner:
    """Owns the variable that tells which visits of a request are served."""

    index: int
    name: str = "request"


def mode_programs(index: int, request: Request) -> list[Program]:
    """They stand for the rules of the request with this index."""
    mode, rule = Var("mode", _ModeOwner(index)), request.rules[0]
    allowed = Program(rule, Lookup.of(dict.fromkeys(request.costs, False), mode, True), (), True)
    priced = Program(rule, Lookup.of(request.costs, mode, 0), (), False)
    return [allowed, priced] if any(request.costs.values()) else [allowed]


class _TooMany(Exception):
    pass


class _Listing:
    """A depth-first search over the variables, which drops a branch as soon as some rule cannot hold."""

    def __init__(self, rules: list[Rule], variables: list[Var]) -> None:
        self.rules, self.variables, self.branches = rules, variables, 0
        self.values: dict[Any, Number] = {}
        self.readers = {var: [rule for rule in rules if var in set(rule.variables)] for var in variables}

    def _known(self, node: Expr) -> Range | None:
        return (self.values[node],) * 2 if node in self.values else None  # type: ignore[return-value]

    def choices(self) -> Iterator[dict[Any, Number]]:
        if len(self.values) == len(self.variables):
            yield self.values
            return
        var = self.variables[len(self.values)]
        for value in values_of(var) if var.kind == "decision" else (0, 1):
            self.values[var] = value
            self.branches += 1
            if self.branches > _MOST_BRANCHES:
                raise _TooMany
            if all(rule.role != "hard" or extent(rule.expr, self._known)[1] for rule in self.readers[var]):
                yield from self.choices()
        del self.values[var]

    def modes(self) -> dict[int, Number]:
        served = [var for var in self.variables if var.kind == "served"]
        costs: dict[int, Number] = {}
        try:
            for values in self.choices():
                if all(rule.holds(values.__getitem__) for rule in self.rules):
                    cost = sum(rule.cost(values.__getitem__) for rule in self.rules)
                    mask = sum(int(values[var]) << at for at, var in enumerate(served))
                    costs[mask] = min(cost, costs.get(mask, cost))
        except _TooMany:
            return {}
        return costs if len(costs) <= _MOST_MODES else {}


def _is_free(problem: Problem, var: Var, shared: Mapping[int, bool]) -> bool:
    if var.kind == "decision":
        return not shared.get(var.index) and count_of(var) <= _MOST_VALUES
    job = problem.jobs[problem.job_of[var.index]]
    return not job.required and job.kind != "group" and var.index not in problem.flow.amounts


def _cost_with(rules: list[Rule], visits: Container[int]) -> Number:
    return sum(rule.cost(lambda var: int(var.index in visits)) for rule in rules)


def _is_all_or_nothing(rule: Rule) -> bool:
    """Whether it is a prize for serving all of several visits, and for nothing less."""
    if rule.role == "hard" or rule.decisions or not 1 < len(rule.visits) <= _MOST_VISITS:
        return False
    visits, none = set(rule.visits), _cost_with([rule], ())
    return _cost_with([rule], visits) < none and all(_cost_with([rule], visits - {one}) == none for one in visits)


def _whole_sets(problem: Problem, group: list[Rule], visits: list[int], bound: set[int]) -> dict[int, Number]:
    """The modes of visits that are served only for such prizes: the unions of their sets. None if one of the visits
    has a prize of its own, or is `bound` by another rule."""
    few = 2 ** len(group) <= _MOST_MODES and bound.isdisjoint(visits) and not problem.prize[visits].any()
    if not (few and all(map(_is_all_or_nothing, group))):
        return {}
    unions = {frozenset[int]()}
    for rule in group:
        unions |= {own.union(rule.visits) for own in unions}
    costs = {sum(1 << visits.index(visit) for visit in own): _cost_with(group, own) for own in unions}
    return dict(sorted(costs.items()))


def find_requests(problem: Problem, rules: list[Rule]) -> list[Request]:
    plain = [rule for rule in rules if rule.variables and rule.kinds <= {"served", "decision"}]
    if not any(len(rule.visits) > (rule.role != "hard") for rule in plain):
        return []
    among = set(plain)
    shared = {index: True for rule in rules if rule not in among for index in rule.decisions}
    plain = [rule for rule in plain if all(_is_free(problem, var, shared) for var in rule.variables)]
    ties = [
        [("job", problem.job_of[v.index]) if v.kind == "served" else v.key for v in rule.variables] for rule in plain
    ]
    leader = components([keys for rule, keys in zip(plain, ties) if len(rule.visits) <= _MOST_VISITS])
    groups: dict[object, list[Rule]] = {}
    for rule, keys in zip(plain, ties):
        if len(rule.visits) <= _MOST_VISITS:
            groups.setdefault(leader.get(keys[0], keys[0]), []).append(rule)
    readers = {index: set() for rule in rules for index in rule.decisions}  # type: ignore[var-annotated]
    for rule in rules:
        for index in rule.decisions:
            readers[index].add(rule)
    requests, known = [], {}
    bound = {visit for rule in rules if rule not in among or rule.role == "hard" for visit in rule.visits}
    for group in groups.values():
        variables = sorted(dict.fromkeys(var for rule in group for var in rule.variables), key=lambda var: var.key)
        visits = [var.index for var in variables if var.kind == "served"]
        closed = all(readers[var.index] <= set(group) for var in variables if var.kind == "decision")
        distinct = len(set(problem.job_of[visits].tolist())) == len(visits)
        if not (closed and distinct and 0 < len(visits) <= _MOST_VISITS):
            continue
        if any(rule.role == "hard" for rule in group):
            rank = {var: at for at, var in enumerate(variables)}
            key = tuple((rule.shape, *map(rank.get, rule.variables)) for rule in group)
            if key not in known:
                known[key] = _Listing(group, variables).modes()
            costs = known[key]
        else:
            costs = _whole_sets(problem, group, visits, bound)
        if costs:
            requests.append(Request(visits, costs, group))
    return requests
