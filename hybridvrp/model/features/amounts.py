"""Amounts that the solver chooses. What spans routes is in the problem's `flow_rules`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from hybridvrp.model.features.feature import Feature
from hybridvrp.model.numbers import plain, show
from hybridvrp.model.schedule import Trace
from hybridvrp.model.violations import Violation


def _violations(trace: Trace) -> Iterator[Violation]:
    problem, chosen = trace.problem, trace.problem.flow.amounts
    for stop in (stop for stop in trace.visits if stop in chosen and stop in trace.amounts):
        own, amount, name = chosen[stop], trace.amounts[stop], problem.stop_name(stop)
        if (nearest := max(own.least, min(amount, own.most))) != amount:
            given, bound = (show(plain(steps, own.scale)) for steps in (amount, nearest))
            text = f"'{name}' gets {given}, but must get at {'least' if amount < nearest else 'most'} {bound}"
            yield Violation("amount", name, text, plain(abs(amount - nearest), own.scale))
    for trip in trace.trips if problem.parts.of else ():
        orders = Counter(problem.places[stop].name for stop in trace.stops[trip.start : trip.stop] if stop in chosen)
        for name in (name for name, count in orders.items() if count > 1):
            yield Violation("duplicate", name, f"vehicle '{trace.name}' serves '{name}' twice on one trip")


FEATURE = Feature(_violations)
