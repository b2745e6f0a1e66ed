"""The amounts that the solver chooses, and the stocks that they flow through, in scaled integers.

A split order is a stock too: it has one period, and its parts must bring it exactly what was ordered.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hybridvrp.model.language.variables import Decision
from hybridvrp.model.numbers import UNLIMITED


class Amount(NamedTuple):
    """What a visit brings to a period of a stock: from `least` to `most` steps. `steps` of them make the `delivery` and
    the `pickup`, which are by dimension, and `scale` of them one of the user's units. Each costs `cost`."""

    stock: int
    period: int
    least: int
    most: int
    scale: int
    steps: int
    delivery: tuple[int, ...]
    pickup: tuple[int, ...]
    cost: int = 0
    lot: int = 1
    """For a search: rules allow only multiples of so many steps."""

    def loads(self, amount: int, whole: Sequence[int]) -> list[int]:
        """Of its `delivery` or its `pickup`."""
        return [-(-amount * load // self.steps) for load in whole]

    def within(self, capacity: Sequence[int]) -> int:
        """The most steps that fit."""
        loads = [*zip(capacity, self.delivery), *zip(capacity, self.pickup)]
        return min(self.most, *(room * self.steps // load for room, load in loads if load))


class Bounds(NamedTuple):
    """On all that a stock has gained by the end of a period: deliveries less the vehicles' loads. `fullest` bounds it
    before the loads of that period."""

    least: int
    most: int = UNLIMITED
    fullest: int = UNLIMITED


class ScaledStock(NamedTuple):
    dimension: int
    periods: tuple[Bounds, ...]
    is_order: bool = False


class Source(NamedTuple):
    """Where a vehicle loads. Each step that it delivers costs `cost`."""

    stock: int
    period: int
    cost: int = 0


@dataclass
class Flow:
    """Holding costs are linear, so they are spread over the amounts, the sources and a `constant`."""

    stocks: list[ScaledStock] = field(default_factory=list)
    amounts: dict[int, Amount] = field(default_factory=dict)
    """By stop."""
    sources: dict[int, Source] = field(default_factory=dict)
    """By vehicle."""
    constant: int = 0
    decisions: dict[int, Decision] = field(default_factory=dict)
    """For a search: the user's variables that it treats as amounts, by stop. Each counts in its own steps."""

    def copy(self) -> Flow:
        return Flow(list(self.stocks), dict(self.amounts), dict(self.sources), self.constant, dict(self.decisions))

    @property
    def has_stocks(self) -> bool:
        """Other than split orders."""
        return not all(stock.is_order for stock in self.stocks)

    def visits(self) -> list[list[int]]:
        """By stock, in the order of the periods."""
        found: list[list[int]] = [[] for _ in self.stocks]
        for stop, amount in sorted(self.amounts.items(), key=lambda item: (item[1].period, item[0])):
            found[amount.stock].append(stop)
        return found
