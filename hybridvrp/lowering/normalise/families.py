"""Rewrites each shape of rule once, and folds a family of rules over the fleet or over all visits into one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from hybridvrp.lowering.normalise import fleet
from hybridvrp.lowering.normalise.algebra import Algebra, range_of
from hybridvrp.lowering.normalise.restating import as_rules, conjuncts, restated, rewritten
from hybridvrp.lowering.normalise.simplify import Simplifier
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.expr import WEIGHTED_KINDS, Range, Var, flattened
from hybridvrp.model.language.extent import equality
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.problem import Problem

_MOST_OWNERS = 8
"""A rule with more stands alone."""


def by_shape(problem: Problem, rules: Sequence[Rule]) -> list[list[Rule]]:
    """Rules that differ only in visits, vehicles and decisions which are alike."""
    found: dict[object, list[Rule]] = {}
    for rule in rules:
        key: object = rule
        if 0 < len(rule.owners) <= _MOST_OWNERS:
            jobs = [problem.leaders[visit] for visit in rule.visits]
            key = rule.shape, *[problem.traits[visit] for visit in rule.visits], *map(jobs.index, jobs)
        found.setdefault(key, []).append(rule)
    return list(found.values())


class _Statement(NamedTuple):
    """A rule that is still to be made: `form`, which was rewritten from `first`, with the owners of `rule`."""

    form: Rule
    first: Rule
    rule: Rule

    def owners(self) -> dict[Any, Any]:
        return dict(zip(self.first.owners, self.rule.owners))

    def made(self) -> Rule:
        if self.form is self.first:
            return self.rule
        if self.rule is self.first:
            return self.form
        owners, form = self.owners(), self.form
        expr = form.expr.replace(lambda var: var.of(owners[var.owner]))
        return Rule(expr, self.rule.label, form.role, form.penalty, self.rule.origin)


def _algebra_for(problem: Problem, alike: Sequence[Rule]) -> Algebra:
    """For the first rule, with bounds that hold for the variables of all."""
    places = {owner: at for at, owner in enumerate(alike[0].owners)}

    def hull(var: Var) -> Range:
        if var.owner not in places or var.sort != "number" or var.kind in ("position", "count", "decision"):
            return range_of(problem, var)
        owners = {rule.owners[places[var.owner]] for rule in alike}
        lows, highs = zip(*(range_of(problem, var.of(owner)) for owner in owners))
        return min(lows), max(highs)

    return Simplifier(problem, hull)


def _forms(algebra: Algebra, rule: Rule) -> list[Rule]:
    """Just the rule, if nothing comes of it or its new numbers are too large."""
    with suppress(InputError):
        expr = rewritten(algebra, rule, rule.expr, rule.expr.presence)
        several = rule.role == "hard" and (rule.decisions or "vehicle" in rule.kinds) and len([*conjuncts(expr)]) > 1
        priced = rule.role == "cost" and rule.timed and all(arg.sort == "bool" for arg in flattened(expr).args)
        if several or priced or algebra.key(flattened(expr)) != algebra.key(flattened(rule.expr)):
            return as_rules(algebra, rule, expr, rule.expr.presence)
    return [rule]


def _serves_all(forms: Sequence[Rule], first: Rule) -> bool:
    """A total names its visits itself, so it cannot be given to other owners."""
    kept = forms == [first] and first.kinds.isdisjoint(WEIGHTED_KINDS)
    own = set(first.owners)
    return kept or all(
        form.kinds.isdisjoint(WEIGHTED_KINDS) and own.issuperset(form.owners) for form in [first, *forms]
    )


class _Families:
    """Collects the statements that may be members of a family. The others are made at once."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.algebra = problem, Simplifier(problem)
        self.rules: list[Rule] = []
        self.by_vehicle: dict[object, list[tuple[fleet.ForVehicle, list[Rule], _Statement]]] = defaultdict(list)
        self.by_visit: dict[object, list[tuple[Var, Any, _Statement]]] = defaultdict(list)

    def add(self, alike: Sequence[Rule]) -> None:
        first, algebra = alike[0], _algebra_for(self.problem, alike) if len(alike) > 1 else self.algebra
        forms = _forms(algebra, first)
        if len(alike) > 1 and not _serves_all(forms, first):
            for rule in alike:
                self.add([rule])
            return
        for form in forms:
            statements = [_Statement(form, first, rule) for rule in alike]
            if not (self._add_by_visit(algebra, form, statements) or self._add_by_vehicle(algebra, form, statements)):
                self.rules += [statement.made() for statement in statements]

    def _add_by_visit(self, algebra: Algebra, form: Rule, statements: list[_Statement]) -> bool:
        limiting = form.role == "hard" and len(form.visits) == 1 and "position" in form.kinds
        if not (limiting and (found := fleet.limits_position(algebra, form.expr))):
            return False
        for statement in statements:
            owners = statement.owners()
            others = (owners.get(owner, owner) for owner in form.owners if owner is not found[0].owner)
            self.by_visit[form.shape, *others].append((*found, statement))
        return True

    def _add_by_vehicle(self, algebra: Algebra, form: Rule, statements: list[_Statement]) -> bool:
        few = "vehicle" in form.kinds and len(form.owners) <= _MOST_OWNERS
        found = fleet.for_vehicle(algebra, form.expr, int(form.role != "cost")) if few else None
        if not found or found.vehicle.index in form.vehicles:
            return False
        try:
            general = as_rules(algebra, form, found.general, form.expr.presence)
        except InputError:
            return False
        if not _serves_all(general, statements[0].first):
            return False
        shapes = tuple(rule.shape for rule in general)
        named = [*found.visits, *(owner for rule in general for owner in rule.owners)]
        for statement in statements:
            owners = statement.owners()
            self.by_vehicle[shapes, *(owners[owner] for owner in named)].append((found, general, statement))
        return True

    def folded(self) -> Iterator[Rule]:
        yield from self.rules
        for members in self.by_visit.values():
            yield from self._over_visits(members)
        for family in self.by_vehicle.values():
            (found, general, statement), vehicles = family[0], {member[0].vehicle.index for member in family}
            once = len(vehicles) == len(family) or statement.form.role == "hard"
            if once and fleet.covers(self.problem, vehicles, map(statement.owners().get, found.visits)):
                yield from (statement._replace(form=form).made() for form in general)
            else:
                yield from (member[2].made() for member in family)

    def _over_visits(self, members: Sequence[tuple[Var, Any, _Statement]]) -> list[Rule]:
        (position, vehicle, statement), algebra = members[0], self.algebra
        if len({own.owners()[var.owner] for var, _, own in members}) == self.problem.size:
            rule, position = statement.made(), position.of(statement.owners()[position.owner])
            vehicles = self.problem.model.vehicles if vehicle is None else [vehicle]
            with suppress(InputError):
                limits = (fleet.count_limit(algebra, rule.expr, position, own) for own in vehicles)
                return [new for limit in limits for new in restated(algebra, rule, limit, ())]
        return [own.made() for _, _, own in members]


def _is_plain(rule: Rule) -> bool:
    """Whether it only gives a visit its vehicle or its position."""
    found = rule.role != "cost" and getattr(rule.expr, "op", "") == "==" and equality(rule.expr)
    return bool(found and found[0].kind in ("vehicle", "position"))


def simplified(problem: Problem, rules: Sequence[Rule], go_on: Callable[[], bool]) -> list[Rule]:
    families = _Families(problem)
    for alike in by_shape(problem, rules):
        if go_on() and not _is_plain(alike[0]):
            families.add(alike)
        else:
            families.rules += alike
    return list(families.folded())
