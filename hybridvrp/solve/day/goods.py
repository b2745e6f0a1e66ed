"""Which vehicle holds the goods of each order that is still open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import takewhile

from hybridvrp.model.entities import Amounts, Visit
from hybridvrp.model.statement import Statement
from hybridvrp.solve.day.log import TRANSFER
from hybridvrp.solve.day.progress import Progress
from hybridvrp.solve.day.timeline import Mark

_AT_DEPOT = ("reload", "end")


def added(amounts: Iterable[Amounts]) -> Amounts:
    total: Amounts = {}
    for key, amount in (item for own in amounts for item in own.items()):
        total[key] = round(total.get(key, 0) + amount, 6)
    return total


def _on_this_trip(progress: Progress) -> list[Mark]:
    return list(takewhile(lambda mark: mark.kind not in _AT_DEPOT, progress.pending))


def find_holders(model: Statement, fleet: Mapping[str, Progress], earlier: Mapping[str, str]) -> dict[Visit, Progress]:
    """`earlier` has the holders when the earlier plan was made. Each step overrules those before it."""
    done = {place: progress for progress in fleet.values() for place in progress.served}
    orders = {visit.name: visit for visit in model.visits if any(visit.delivery.values())}
    holders: dict[Visit, Progress] = {}
    for progress in fleet.values():
        names = (mark.entry.name for mark in _on_this_trip(progress) if mark.kind == "visit")
        holders |= {orders[name]: progress for name in names if name in orders}
    holders |= {pair.delivery: done[pair.pickup] for pair in model.pairs if pair.pickup in done}
    carried = {pair.delivery.name: pair.delivery for pair in model.pairs}
    for name, holder in ((name, fleet[holder]) for name, holder in earlier.items() if holder in fleet):
        has_unloaded = any(mark.kind in _AT_DEPOT and not mark.entry.done for mark in holder.facts)
        if name in carried or (name in orders and not has_unloaded):
            holders[carried.get(name) or orders[name]] = holder
    for progress in fleet.values():
        names = (mark.entry.name for mark in progress.facts if mark.kind == TRANSFER and not mark.entry.done)
        holders |= {visit: progress for name in names if (visit := carried.get(name) or orders.get(name))}
    return {visit: holder for visit, holder in holders.items() if visit not in done}
