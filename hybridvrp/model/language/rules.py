"""A rule: an expression with a name and a role, and the checks that it must pass when it is added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hybridvrp.model.errors import InputError, TooLarge
from hybridvrp.model.language.expr import TIME_KINDS, VEHICLE_KINDS, VISIT_KINDS, Const, Expr, Lookup, Sizes, Values
from hybridvrp.model.language.variables import Attr
from hybridvrp.model.numbers import LARGEST_TOTAL, Number

MOST_NODES = 2_000_000


@dataclass(frozen=True, eq=False)
class Rule:
    """`role` is hard (must hold), soft (costs `penalty` if broken) or cost (a term of the objective)."""

    expr: Expr
    label: str | None = None
    role: str = "hard"
    penalty: Number = 0

    @cached_property
    def name(self) -> str:
        return self.label or repr(self.expr)

    def _owners(self, kinds: Sequence[str]) -> tuple[int, ...]:
        return tuple(dict.fromkeys(var.index for var in self.expr.variables if var.kind in kinds))

    @cached_property
    def visits(self) -> tuple[int, ...]:
        return self._owners(VISIT_KINDS)

    @cached_property
    def vehicles(self) -> tuple[int, ...]:
        return self._owners(VEHICLE_KINDS)

    @cached_property
    def decisions(self) -> tuple[int, ...]:
        return self._owners(["decision"])

    @cached_property
    def kinds(self) -> frozenset[str]:
        return frozenset(var.kind for var in self.expr.variables)

    @cached_property
    def timed(self) -> bool:
        return not self.kinds.isdisjoint(TIME_KINDS)

    def holds(self, values: Values) -> bool:
        return self.role != "hard" or not self.expr.defined(values) or bool(self.expr.evaluate(values))

    def cost(self, values: Values) -> Number:
        if self.role == "hard" or not self.expr.defined(values):
            return 0
        value = self.expr.evaluate(values)
        return value if self.role == "cost" else self.penalty * (1 - value)


def validate(rule: Rule, model: Any, sizes: Sizes) -> None:
    """Refuse a rule that reads another model, or whose integers might not fit in 64 bits."""
    nodes = []
    for node in rule.expr.walk():
        nodes.append(node)
        if len(nodes) > MOST_NODES:
            raise InputError(f"a rule has more than {MOST_NODES:,} parts")
        if isinstance(node, Attr):
            node.refresh()
        constants = [node] if isinstance(node, Const) else []
        if isinstance(node, Lookup) and not isinstance(node, Attr):
            constants = [part for entry in node.entries for part in entry]
        for subject in [getattr(node, "owner", None), *(part.subject for part in constants)]:
            if subject is not None and getattr(subject, "model", model) is not model:
                raise InputError(f"rule '{rule.name}' mixes models: '{subject.name}' belongs to another one")
    for node in nodes:
        unit = min(max(node.unit(sizes), node.common_unit(sizes)), LARGEST_TOTAL)
        largest = max(part.magnitude(sizes) for part in (node, *node.args))
        if not max(1, largest) * unit < LARGEST_TOTAL / 4:
            raise TooLarge(f"rule '{rule.name}' overflows 64-bit integers: use smaller numbers or fewer decimals")
