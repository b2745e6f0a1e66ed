"""A rule: an expression with a name and a role, and the checks that it must pass when it is added."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

from hybridvrp.model.errors import InputError, TooLarge
from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.element import Element
from hybridvrp.model.language.expr import (
    PLACE_KINDS,
    TIME_KINDS,
    VEHICLE_KINDS,
    VISIT_KINDS,
    Const,
    Expr,
    Lookup,
    Missing,
    Sizes,
    Values,
    Var,
    flattened,
)
from hybridvrp.model.language.extent import Arc, arc_of
from hybridvrp.model.language.legs import LEG_KINDS
from hybridvrp.model.language.variables import Attr
from hybridvrp.model.numbers import LARGEST_TOTAL, Number

MOST_NODES = 2_000_000


class Shape:
    """What rules have in common that differ only in their owners. Equal shapes are one object."""

    def __init__(self, variables: tuple[Var, ...], owners: dict[Any, int], nodes: list[Expr]) -> None:
        leaves_out = any(node.leaves_out and not isinstance(node, Global) for node in nodes)
        self.kinds = frozenset([var.kind for var in variables] + ["served"] * leaves_out)
        """Of the variables. A maximum that leaves arguments out depends on what is served too."""
        self.timed = not self.kinds.isdisjoint(TIME_KINDS)
        self._nodes = nodes
        """Signatures hold the ids of some, so they must live as long."""
        self.missing = any(isinstance(node, Missing) for node in nodes)
        sorts = (VISIT_KINDS, VEHICLE_KINDS, ["decision"])
        self.places = [list(dict.fromkeys(owners[v.owner] for v in variables if v.kind in kinds)) for kinds in sorts]
        """Of the visits, the vehicles and the decisions among the owners."""


_SHAPES: WeakValueDictionary[tuple[object, ...], Shape] = WeakValueDictionary()


def _derived() -> Any:
    return field(init=False, repr=False)


@dataclass(frozen=True, eq=False)
class Rule:
    """`role` is hard (must hold), soft (costs `penalty` if broken) or cost (a term of the objective)."""

    expr: Expr
    label: str | None = None
    role: str = "hard"
    penalty: Number = 0
    source: Rule | None = None
    """The user's rule, if this one was rewritten from it."""
    shape: Shape = _derived()
    """Equal for rules that differ only in their `owners`: the visits, vehicles and decisions, in order of
    appearance."""
    owners: tuple[Any, ...] = _derived()
    variables: tuple[Var, ...] = _derived()
    visits: tuple[int, ...] = _derived()
    vehicles: tuple[int, ...] = _derived()
    decisions: tuple[int, ...] = _derived()
    kinds: frozenset[str] = _derived()
    timed: bool = _derived()
    void: bool = _derived()
    """It reads something that is known to have no value."""

    @cached_property
    def name(self) -> str:
        return self.label or repr(self.origin.expr)

    @cached_property
    def arc(self) -> tuple[Number, Arc] | None:
        """If it only forbids an arc or puts a price on it: the price, and the arc."""
        if len(self.variables) != 1 or self.variables[0].kind not in PLACE_KINDS:
            return None
        if self.role != "cost":
            return (self.penalty, arc) if (arc := arc_of(self.expr, taken=False)) else None
        total = flattened(self.expr)
        arc = arc_of(total.args[0]) if len(total.args) == 1 and not total.constant else None
        return (total.factors[0], arc) if arc else None

    @property
    def origin(self) -> Rule:
        return self.source or self

    @property
    def harm(self) -> int:
        """1 if a larger value does harm, as for a cost, and -1 if a smaller does, as for a condition."""
        return 1 if self.role == "cost" else -1

    def vehicles_read(self, vehicle_of: Mapping[int, int]) -> set[int]:
        """Those that it names, and those that serve its visits."""
        return {vehicle_of[visit] for visit in self.visits if visit in vehicle_of}.union(self.vehicles)

    def rewritten(self, expr: Expr) -> Rule:
        return Rule(expr, self.label, self.role, self.penalty, self.origin)

    def __post_init__(self) -> None:
        """One walk finds all that is asked of every rule, as a model may have very many."""
        shape: list[object] = [self.role, self.penalty]
        owners: dict[Any, int] = {}
        variables: dict[object, Var] = {}
        waiting: list[Any] = [self.expr]
        for node in waiting:
            if node.args:
                shape += node.__class__, len(node.args), node._signature()
                waiting += node.args
                if len(waiting) > MOST_NODES:
                    raise InputError(f"a rule has more than {MOST_NODES:,} parts")
            elif isinstance(node, Var):
                variables[node.key] = node
                shape += node.kind, owners.setdefault(node.owner, len(owners)), node._signature()
            else:
                shape += node.__class__, 0, node._signature()
        read = tuple(variables.values())
        known = _SHAPES.get(key := tuple(shape)) or _SHAPES.setdefault(key, Shape(read, owners, waiting))
        indexes = [owner.index for owner in owners]
        visits, vehicles, decisions = (
            tuple([indexes[at] for at in places]) if places else () for places in known.places
        )
        vars(self).update(
            shape=known,
            owners=tuple(owners),
            variables=read,
            visits=visits,
            vehicles=vehicles,
            decisions=decisions,
            kinds=known.kinds,
            timed=known.timed,
            void=known.missing and any(isinstance(needed, Const) for needed in self.expr.presence),
        )

    def holds(self, values: Values) -> bool:
        return self.role != "hard" or not self.expr.defined(values) or bool(self.expr.evaluate(values))

    def cost(self, values: Values) -> Number:
        if self.role == "hard" or not self.expr.defined(values):
            return 0
        value = self.expr.evaluate(values)
        return value if self.role == "cost" else self.penalty * (1 - value)


def validate(rules: Iterable[Rule], model: Any, sizes: Sizes, passed: set[object] | None = None) -> None:
    """Refuse a rule that reads another model, or whose integers might not fit in 64 bits. Each shape is looked at
    once, and then noted in `passed`."""
    passed = set() if passed is None else passed
    for rule in rules:
        if rule.shape not in passed or any(getattr(owner, "model", None) is not model for owner in rule.owners):
            for var in (var for var in rule.variables if var.kind in LEG_KINDS):
                raise InputError(f"rule '{rule.name}' reads '{var}', which has a value only within its own function")
            require_own(rule, model)
            require_64_bits(rule, sizes)
            passed.add(rule.shape)


def require_own(rule: Rule, model: Any) -> None:
    for node in rule.expr.walk():
        if isinstance(node, Attr):
            node.refresh()
        constants = [node] if isinstance(node, Const) else list(node.keys) if isinstance(node, Element) else []
        if isinstance(node, Lookup) and not isinstance(node, Attr):
            constants = [part for entry in node.entries for part in entry]
        for subject in [getattr(node, "owner", None), *(part.subject for part in constants)]:
            if subject is not None and getattr(subject, "model", model) not in (model, model.whole_day):
                raise InputError(f"rule '{rule.name}' mixes models: '{subject.name}' belongs to another one")


def require_64_bits(rule: Rule, sizes: Sizes) -> None:
    """A leaf is tested with the node above it. Logic, and tests of vehicles or places, have no numbers to test."""
    for node in dict.fromkeys(rule.expr.walk()):
        if (node is not rule.expr and not node.args) or all(own.sort != "number" for own in (node, *node.args)):
            continue
        numbers = [own for own in (node, *node.args) if own.sort == "number"]
        unit = min(max(node.unit(sizes), node.common_unit(sizes)), LARGEST_TOTAL)
        if not max(1, *(own.magnitude(sizes) for own in numbers)) * unit < LARGEST_TOTAL / 4:
            raise TooLarge(f"rule '{rule.name}' overflows 64-bit integers: use smaller numbers or fewer decimals")


def components(links: Sequence[Sequence[Hashable]]) -> dict[Hashable, Hashable]:
    """For each item that shares a list with another: one item that stands for all that it is connected to."""
    groups: dict[Hashable, list[Hashable]] = {}
    for first, *others in (link for link in links if len(link) > 1):
        for other in others:
            one, two = groups.setdefault(first, [first]), groups.setdefault(other, [other])
            if one is not two:
                smaller, larger = (one, two) if len(one) < len(two) else (two, one)
                larger += smaller
                groups.update(dict.fromkeys(smaller, larger))
    return {item: group[0] for item, group in groups.items()}
