"""Finds the *facilities* of a model: sets of vehicles that share a cost or a condition as soon as one of them is used.

A depot with an opening cost is one. So is a parking place that a trailer must be brought to.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from hybridvrp.engine.store import BY_ASSIGNMENT
from hybridvrp.lowering.recognise.forms import level_of
from hybridvrp.model.language.expr import VISIT_KINDS, Expr, Linear, Var
from hybridvrp.model.language.rules import Rule, components
from hybridvrp.model.problem import Problem


class Facility(NamedTuple):
    vehicles: frozenset[int]
    visits: frozenset[int] = frozenset()
    """The optional ones that are served for its sake."""


def _sets_within(expr: Expr, seen: set[Expr]) -> Iterator[frozenset[int]]:
    """The vehicles that are read together under anything but a sum, the innermost such."""
    if isinstance(expr, Var) or expr in seen:
        return
    seen.add(expr)
    inner = [vehicles for arg in expr.args for vehicles in _sets_within(arg, seen)]
    yield from inner
    if not (inner or isinstance(expr, Linear)):
        vehicles = frozenset(var.index for var in expr.variables if var.kind not in (*VISIT_KINDS, "decision"))
        yield from [vehicles] * (len(vehicles) > 1)


def _by_shared_terms(rules: Sequence[Rule]) -> Iterator[Facility]:
    """A hard rule as a whole is only a limit, which costs nothing to begin to use."""
    seen: set[Expr] = set()
    for rule in (rule for rule in rules if len(rule.vehicles) > 1):
        for part in rule.expr.args if rule.role == "hard" else [rule.expr]:
            yield from map(Facility, _sets_within(part, seen))


def _conditions(problem: Problem, rule: Rule) -> list[tuple[str, int]]:
    """The variables of the user's that a rule reads, and the optional visits of which it reads only that they are
    served."""
    served = [var.index for var in rule.variables if var.kind == "served"]
    optional = [("visit", visit) for visit in served if not problem.jobs[problem.job_of[visit]].required]
    return [*optional, *(("decision", index) for index in rule.decisions)]


def _by_shared_conditions(problem: Problem, rules: Sequence[Rule]) -> Iterator[Facility]:
    ties = [(rule, own) for rule in rules if rule.vehicles and (own := _conditions(problem, rule))]
    leader, found = components([own for _, own in ties]), dict[object, Facility]()
    for rule, own in ties:
        known = found.get(key := leader.get(own[0], own[0]), Facility(frozenset()))
        visits = (index for kind, index in own if kind == "visit")
        found[key] = Facility(known.vehicles.union(rule.vehicles), known.visits.union(visits))
    return (facility for facility in found.values() if facility.visits or len(facility.vehicles) > 1)


def _by_depot(problem: Problem, rules: Sequence[Rule]) -> Iterator[Facility]:
    """A rule on the vehicles of most visits can say the same without naming any vehicle."""
    if any("vehicle" in rule.kinds and 2 * len(rule.visits) > problem.size for rule in rules):
        for start in dict.fromkeys(spec.start for spec in problem.specs):
            yield Facility(frozenset(k for k, spec in enumerate(problem.specs) if spec.start == start))


def find_facilities(problem: Problem) -> list[Facility]:
    """No two share a vehicle: the smaller comes first. There are none unless there is a choice among several."""
    rules = [rule for rule in problem.rules if not rule.void and level_of(rule.expr) == BY_ASSIGNMENT]
    named = [*_by_shared_conditions(problem, rules), *_by_shared_terms(rules)]
    found, taken = [], set[int]()
    for facility in sorted(named or _by_depot(problem, rules), key=lambda own: len(own.vehicles)):
        if taken.isdisjoint(facility.vehicles):
            found.append(facility)
            taken |= facility.vehicles
    return found if len(found) > 1 else []


def closed_vehicles(facilities: Sequence[Facility], used: Collection[int]) -> set[int]:
    """Those of the facilities of which no vehicle is used."""
    return {vehicle for own in facilities if own.vehicles.isdisjoint(used) for vehicle in own.vehicles}
