"""Folds what is stated arc by arc, as in a linear program, into one table for each visit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from hybridvrp.lowering.normalise.algebra import Terms, negated
from hybridvrp.model.language.expr import Const, Expr, Lookup
from hybridvrp.model.language.extent import Arc, arc_of
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import Number

_LEAST_ARCS = 3
"""So many from one visit are worth a table."""


def _prices(arcs: Sequence[tuple[Number, Arc]]) -> Lookup:
    places, totals = {arc.place.value: arc.place for _, arc in arcs}, defaultdict[Number, Number](int)
    for price, arc in arcs:
        totals[arc.place.value] += price
    return Lookup(arcs[0][1].var, [(places[key], Const(total)) for key, total in totals.items()], Const(0))


def _any_of(arcs: Sequence[tuple[Number, Arc]]) -> Lookup:
    return Lookup(arcs[0][1].var, [(arc.place, Const(1, "bool")) for _, arc in arcs], Const(0, "bool"))


def _by_visit(terms: Terms) -> tuple[list[list[tuple[Number, Arc]]], Terms]:
    """The terms that are worth tables, and the others."""
    arcs, found = [arc_of(arg) for _, arg in terms], defaultdict(list)
    for (factor, _), arc in zip(terms, arcs):
        if arc:
            found[arc.var.key].append((factor, arc))
    others = [term for term, arc in zip(terms, arcs) if not arc or len(found[arc.var.key]) < _LEAST_ARCS]
    return [own for own in found.values() if len(own) >= _LEAST_ARCS], others


def in_sum(terms: Terms) -> Terms:
    tables, others = _by_visit(terms)
    return others + [(1, _prices(own)) for own in tables]


def in_junction(conditions: list[Expr], any_of: bool) -> list[Expr]:
    if len(conditions) < _LEAST_ARCS or not any(arc_of(own, taken=any_of) for own in conditions):
        return conditions
    tables, others = _by_visit([(1, own if any_of else negated(own)) for own in conditions])
    return [own if any_of else negated(own) for own in (*(own for _, own in others), *map(_any_of, tables))]


def in_rules(rules: Sequence[Rule]) -> list[Rule]:
    found: dict[object, list[Rule]] = {}
    for rule in rules:
        found.setdefault((rule.arc[1].var.key, rule.role == "hard") if rule.arc else rule, []).append(rule)
    return [new for own in found.values() for new in (own if len(own) < _LEAST_ARCS else [_joined(own)])]


def _joined(rules: Sequence[Rule]) -> Rule:
    first, arcs = rules[0], [rule.arc for rule in rules if rule.arc]
    if first.role == "hard":
        return first.rewritten(negated(_any_of(arcs)))
    return replace(first.rewritten(_prices(arcs)), role="cost", penalty=0)
