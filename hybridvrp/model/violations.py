"""What a plan breaks, as it is reported."""

from __future__ import annotations

from dataclasses import dataclass

from hybridvrp.model.numbers import plain, show


@dataclass(frozen=True)
class Violation:
    """Something that a plan breaks. `name` is the rule's name, or that of the visit or vehicle concerned."""

    kind: str
    name: str
    message: str
    amount: float = 1
    """By how much, in the user's units. 1 where there is no measure."""

    def __str__(self) -> str:
        return self.message


def over_limit(kind: str, vehicle: str, value: int, limit: int, scale: int, label: str = "") -> Violation:
    reached, most, over = (plain(ticks, scale) for ticks in (value, limit, value - limit))
    label = label or f"limit on {kind}"
    text = f"vehicle '{vehicle}' exceeds its {label} by {show(over)}: {show(reached)} for {show(most)}"
    return Violation(kind, vehicle, text, over)
