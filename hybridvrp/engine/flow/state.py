"""The layout of a scope's flow.

All that is decided is the amount of each visit. The levels of the stocks follow from those, and may leave their bounds:
that counts as a violation. A split order is a stock whose visits are its parts.
"""

from typing import Annotated

import numpy as np

from hybridvrp.jit.struct import Struct, Table, record

STOCK = record(
    "first end first_period end_period dimension is_order must_serve is_source "
    "violation stale marked redrawn stamp request centre",
    "unit call_price",
)
"""It has visits[first:end] and periods[first_period:end_period]. An order that it `must_serve` has other parts outside
the scope. It is `stale` until `survey` has seen a change, and `marked` while it is in `Flow.marked`. It is `redrawn` if
vehicles load other amounts from it than its own were chosen for. `unit` is a typical amount, and `call_price` about
what one more visit costs. `centre` is the period of the last visit that was removed, or -1."""
PERIOD = record("stock least most fullest drawn floor ceiling arrived supply")
"""The first three bounds are those of `model.flow.Bounds`, and vehicles have `drawn` so much in this period. `survey`
finds the rest: what has `arrived` up to its end, the `floor` and the `ceiling` for that, and the `supply` that vehicles
can still draw without another visit."""
AMOUNT = record("stock period least most steps cost lot is_read stamp", "bulk")
"""For each stop, as in `model.flow.Amount`. `stock` is -1 if it has no chosen amount. `bulk` is the weighted load of
one step. A visit `is_read` if some rule reads anything of it."""
SOURCE = record("period dimension cost drawn")
"""For each route. `period` is -1 if it loads from no stock."""
SHIFT = record("route cell taker giver before wanted")
"""A trip on which room is sought: for `taker`, which then relieves `giver` on the trip of the entry `before`."""
DELIVERED, COLLECTED = range(2)


class Flow(Struct):
    has_sources: bool
    has_orders: bool
    is_read: bool
    """Some rule depends on amounts."""
    violation: int
    """Its part of `Plan.violation`."""
    stamp: int
    work: int
    marked_count: int
    marked: Table
    """The stocks that the present move has changed."""
    stocks: Annotated[Table, STOCK, 1]
    periods: Annotated[Table, PERIOD, 1]
    visits: Table
    amounts: Annotated[Table, AMOUNT, 1]
    shares: Annotated[Table, np.int64, 3]
    """[stop, delivered or collected, dimension]: the load of so many `steps`."""
    fixed: Annotated[Table, np.int64, 3]
    """Likewise, the loads that a visit has whatever its amount."""
    sources: Annotated[Table, SOURCE, 1]
    shifts: Annotated[Table, SHIFT, 1]
    """Scratch."""
