"""Folds what is stated once for each vehicle, or for each visit of one, into what it says of all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from hybridvrp.lowering.normalise.algebra import Algebra, Terms, negated
from hybridvrp.lowering.normalise.nodes import OrZero
from hybridvrp.model.language.expr import Const, Expr, Not, OptionalMax, Var, flattened
from hybridvrp.model.language.extent import equality, trends
from hybridvrp.model.numbers import Number
from hybridvrp.model.problem import Problem

_LEAST_COUNTED = 3
"""So many tests of who serves a visit are worth a count."""


class ForVehicle(NamedTuple):
    """An expression that says nothing unless `vehicle` serves all of `visits`. `general` is what it says of the vehicle
    of the first, whichever that is."""

    visits: list[Any]
    vehicle: Any
    general: Expr


def for_vehicle(algebra: Algebra, expr: Expr, neutral: int) -> ForVehicle | None:
    """To say nothing is to have the value `neutral`."""
    if all(var.kind != "vehicle" for var in expr.variables):
        return None
    tests = [found for node in expr.walk() if (found := equality(node)) and found[0].kind == "vehicle"]
    if len({vehicle.value for _, vehicle in tests}) != 1:
        return None
    vehicle, present = tests[0][1], set(expr.presence)
    deciding = [
        var
        for var in dict.fromkeys(var for var, _ in tests if var.owner.served in present)
        if algebra.range(algebra.given(expr, [var != vehicle])) == (neutral, neutral)
    ]
    if not deciding:
        return None
    general = algebra.with_values(expr, {algebra.key(vehicle): deciding[0]})
    return ForVehicle([var.owner for var in deciding], vehicle.subject, general)


def covers(problem: Problem, vehicles: Collection[int], visits: Iterable[Any]) -> bool:
    """Whether no other vehicle may serve all the visits."""
    if len(vehicles) == len(problem.specs):
        return True
    indexes = [visit.index for visit in visits]
    others = (k for k in range(len(problem.specs)) if k not in vehicles)
    return not any(all(problem.allows(k, visit) for visit in indexes) for k in others)


def names_vehicles(terms: Terms) -> bool:
    return any(var.kind in ("vehicle", "total") for _, arg in terms for var in arg.variables)


def over_the_fleet(algebra: Algebra, terms: Terms, neutral: int) -> Terms:
    """For a sum or a junction: terms that differ only in their vehicle, and leave out none, become one."""
    named = (test[1].value for _, arg in terms for node in arg.walk() if (test := equality(node)))
    if len(terms) < 2 or not names_vehicles(terms) or len(set(named)) < 2:
        return terms
    families: dict[object, dict[int, tuple[int, ForVehicle]]] = defaultdict(dict)
    for at, (factor, arg) in enumerate(terms):
        if found := for_vehicle(algebra, arg, neutral):
            families[factor, algebra.key(found.general), *found.visits].setdefault(found.vehicle.index, (at, found))
    kept = dict(enumerate(terms))
    for family in families.values():
        first, found = next(iter(family.values()))
        if covers(algebra.problem, family, found.visits):
            for at, _ in family.values():
                del kept[at]
            kept[first] = terms[first][0], found.general
    return list(kept.values())


def _served_by(algebra: Algebra, condition: Expr) -> tuple[Any, Any] | None:
    """The visit and the vehicle, if it says that the one is on the other."""
    test = condition.args[0] if isinstance(condition, OrZero) else condition
    found = equality(test.args[0] if isinstance(test, Not) else test)
    if found and found[0].kind == "vehicle" and algebra.literal(test)[1]:
        return found[0].owner, found[1].subject
    return None


def _by_vehicle(algebra: Algebra, terms: Terms) -> tuple[dict[Any, dict[Any, Number]], Terms]:
    """The weights of the visits that many terms ask of one vehicle, and the other terms."""
    tests = [_served_by(algebra, arg) for _, arg in terms] if len(terms) >= _LEAST_COUNTED else [None] * len(terms)
    weights: dict[Any, dict[Any, Number]] = defaultdict(dict)
    for (factor, _), test in zip(terms, tests):
        if test:
            weights[test[1]][test[0]] = weights[test[1]].get(test[0], 0) + factor
    many = {vehicle: own for vehicle, own in weights.items() if len(own) >= _LEAST_COUNTED}
    return many, [term for term, test in zip(terms, tests) if not test or test[1] not in many]


def _total(problem: Problem, vehicle: Any, weights: dict[Any, Number]) -> tuple[Number, Expr]:
    """With the common weight as its factor, if there is one."""
    if len(set(weights.values())) > 1:
        return 1, vehicle.total(weights)
    return next(iter(weights.values())), vehicle.count(None if len(weights) == problem.size else weights)


def as_totals(algebra: Algebra, terms: Terms) -> Terms:
    """For a sum: tests of one vehicle become its total, and a total over the whole fleet becomes who is served."""
    problem, (weights, terms) = algebra.problem, _by_vehicle(algebra, terms)
    terms += [_total(problem, vehicle, own) for vehicle, own in weights.items()]
    totals: dict[Any, set[int]] = defaultdict(set)
    for factor, arg in terms:
        if isinstance(arg, Var) and arg.kind == "total":
            totals[factor, arg.detail].add(arg.index)
    for (factor, own), vehicles in totals.items():
        if len(vehicles) > 1 and all(covers(problem, vehicles, [visit]) for visit in own.visits):
            terms = [(f, arg) for f, arg in terms if f != factor or getattr(arg, "detail", None) is not own]
            terms += [(factor * own.by_index[visit.index], visit.served) for visit in own.visits]
    return terms


def as_counts(algebra: Algebra, conditions: list[Expr], any_of: bool) -> list[Expr]:
    """For a junction: that some or none of many visits are on one vehicle becomes a bound on its count."""
    weights, others = _by_vehicle(algebra, [(1, own if any_of else negated(own)) for own in conditions])
    if not weights:
        return conditions
    counts = (_total(algebra.problem, vehicle, dict.fromkeys(own, 1))[1] for vehicle, own in weights.items())
    return [own if any_of else negated(own) for _, own in others] + [n >= 1 if any_of else n <= 0 for n in counts]


def as_greatest(algebra: Algebra, peak: OptionalMax) -> Expr | None:
    """For a maximum of one number plus a weight for each visit that a vehicle serves."""
    sums = [flattened(arg) for arg in peak.args] if type(peak) is OptionalMax else []
    if len(sums) <= _LEAST_COUNTED or len({total.constant for total in sums}) > 1:
        return None
    weights: dict[Any, Number] = {}
    vehicles = set()
    for total in (total for total in sums if total.args):
        plain = len(total.args) == 1 and total.factors[0] >= 0 and not isinstance(total.args[0], OrZero)
        if not (plain and (test := _served_by(algebra, total.args[0]))):
            return None
        weights[test[0]] = max(total.factors[0], weights.get(test[0], 0))
        vehicles.add(test[1])
    if len(vehicles) != 1 or len(set(weights.values())) == 1:
        return None
    return Var("greatest", vehicles.pop(), algebra.problem.model.weights(weights)) + sums[0].constant


def limits_position(algebra: Algebra, expr: Expr) -> tuple[Var, Any] | None:
    """For a condition that a later position of one visit can only break, and that reads no more of it than which
    vehicle it is on: that position, and the vehicle that the condition is about, if it names one. Stated for all
    visits, it limits the count."""
    own = [var for var in expr.variables if var.kind in ("position", "vehicle")]
    positions = [var for var in own if var.kind == "position"]
    if len(positions) != 1 or expr.presence != positions[0].presence or any(node.leaves_out for node in expr.walk()):
        return None
    (position,) = positions
    read = [(var, trend) for var, trend in trends(expr) if var.owner is position.owner]
    if any(trend != -1 if var is position else var.kind != "vehicle" for var, trend in read):
        return None
    if len(own) == 1:
        return position, None
    found = for_vehicle(algebra, expr, 1)
    return (position, found.vehicle) if found else None


def count_limit(algebra: Algebra, expr: Expr, position: Var, vehicle: Any) -> Expr:
    """What such a condition says of the last visit of a vehicle in use."""
    count, on = vehicle.count(), vehicle.as_constant()
    limit = algebra.with_values(expr, {algebra.key(position): count, algebra.key(position.owner.vehicle): on})
    when_idle = algebra.with_values(limit, {algebra.key(count): Const(0)})
    return limit if algebra.range(when_idle) == (1, 1) else vehicle.used.implies(limit)
