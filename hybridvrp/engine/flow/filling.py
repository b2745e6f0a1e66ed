"""Chooses visits and amounts for one stock, given the room that each visit would have on some route."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.flow.levels import violation_of
from hybridvrp.engine.flow.state import Flow
from hybridvrp.engine.state import NEVER
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Floats, Struct, Table, ints, record, table
from hybridvrp.model.numbers import UNLIMITED

OPEN, SERVED, FAILED = range(3)
ANY_PART = -1
"""In the place of a visit: the next unserved part of an order."""
OPTION = record(
    "visit route cell state period least lot room sure source held fresh trying branch chosen amount",
    "price cost key draw",
)
"""A visit on a route, after a cell. It has `room` for so much, of which it is `sure` of some without shifting other
amounts. It is `fresh` if it begins a trip, and others like it may follow. To take it has a `price`, and each step of
its amount a `cost`. Amounts rise in the order of `key`, which is mostly that cost. If its route loads from a stock that
may run out, `source` is that period, and otherwise -1. Each step then takes `draw` from there, and it has `held` so
many already. `trying` and `branch` are scratch, and `chosen` and `amount` the answer."""
_NODE = record("reach beyond count", "price bound cheapest")
"""Before an option is decided. At most `reach` can have arrived, and earlier periods are `beyond` their floors by so
much. `bound` is the least that the options from here on can add to the `price`, and `cheapest` the least price
of another trip for an order."""
_MOST_WORK, _PATIENCE = 2000, 50
"""For one choice, and the factor on that until it has found something."""
_ROUNDING = 1e-6
_OPTIONS_PER_VISIT, _SPARE_OPTIONS = 4, 64


class Filling(Struct):
    stock: int
    count: int
    most_chosen: int
    dearest: float
    """No option with a higher price is of use."""
    violation_price: float
    shortage_price: float
    """For each step that an order lacks."""
    lack: int
    """What the last `fill` left a stock short, or overfull, summed over its periods."""
    takes_more: bool
    """An order is to get the rest from further trips."""
    options: Annotated[Table, OPTION, 1]
    """In the order of their periods."""
    nodes: Annotated[Table, _NODE, 1]
    arrived: Table
    left: Floats
    """[period], like the one before: of the stock that is being filled, and of its sources."""
    ranked: Table
    """The options that are being tried, by their keys."""

    def __init__(self, flow: Flow) -> None:
        most = _OPTIONS_PER_VISIT * int((flow.stocks.end - flow.stocks.first).max(initial=0)) + _SPARE_OPTIONS
        scratch = {"arrived": ints(len(flow.periods)), "left": np.zeros(len(flow.periods)), "ranked": ints(most)}
        super().__init__(options=table(OPTION, most + 1), nodes=table(_NODE, most + 1), **scratch)


@inlined
def _end_of(flow: Flow, period: int) -> int:
    return flow.stocks[flow.periods[period].stock].end_period


@inlined
def _headroom(flow: Flow, filling: Filling, at: int) -> int:
    """By how much an option's amount can rise before its route, a later period or its source is at its limit."""
    option = filling.options[at]
    headroom = option.room - option.amount
    for t in range(option.period, flow.stocks[filling.stock].end_period):
        headroom = min(headroom, flow.periods[t].ceiling - filling.arrived[t])
    for t in range(option.source, _end_of(flow, option.source) if option.source >= 0 else -1):
        headroom = min(headroom, int(min(filling.left[t] / option.draw + _ROUNDING, UNLIMITED)))
    return max(0, headroom)


@inlined
def _draw(flow: Flow, filling: Filling, at: int, steps: int) -> None:
    option = filling.options[at]
    for t in range(option.source, _end_of(flow, option.source) if option.source >= 0 else -1):
        filling.left[t] -= steps * option.draw


@kernel
def _raise(flow: Flow, filling: Filling, at: int, steps: int) -> None:
    filling.options[at].amount += steps
    for t in range(filling.options[at].period, flow.stocks[filling.stock].end_period):
        filling.arrived[t] += steps
    _draw(flow, filling, at, steps)


@inlined
def _rank(filling: Filling, at: int, count: int) -> None:
    """Add an option to so many in `ranked`."""
    while count and filling.options[filling.ranked[count - 1]].key > filling.options[at].key:
        filling.ranked[count] = filling.ranked[count - 1]
        count -= 1
    filling.ranked[count] = at


@kernel
def _begin(flow: Flow, filling: Filling) -> int:
    """Give the options that are being tried their least amounts, and rank them. Returns their number."""
    stock, count = flow.stocks[filling.stock], 0
    for t in range(stock.first_period, stock.end_period):
        filling.arrived[t] = 0
    for at in range(filling.count):
        option = filling.options[at]
        option.amount = 0
        if option.trying:
            _rank(filling, at, count)
            count += 1
            for t in range(option.source, _end_of(flow, option.source) if option.source >= 0 else -1):
                filling.left[t] = flow.periods[t].arrived - flow.periods[t].floor
    for rank in range(count):
        at = filling.ranked[rank]
        _draw(flow, filling, at, -filling.options[at].held)
        if filling.options[at].least:
            _raise(flow, filling, at, filling.options[at].least)
    return count


@kernel
def _cover(flow: Flow, filling: Filling, count: int, t: int) -> None:
    """Raise the first amounts in rank that arrive by period t, until it lacks nothing. Room that is sure goes first."""
    for hoping in range(2):
        for rank in range(count):
            at, lack = filling.ranked[rank], flow.periods[t].floor - filling.arrived[t]
            option = filling.options[at]
            if lack <= 0:
                return
            if option.period <= t and option.amount < (option.room if hoping else option.sure):
                headroom = min(_headroom(flow, filling, at), UNLIMITED if hoping else option.sure - option.amount)
                if option.lot > 1:
                    headroom, lack = (
                        headroom // option.lot * option.lot,
                        (lack + option.lot - 1) // option.lot * option.lot,
                    )
                _raise(flow, filling, at, min(headroom, lack))


@kernel
def fill(flow: Flow, filling: Filling) -> float:
    """Give amounts to the options that are being tried, and return their cost. Each period gets what it lacks from the
    cheapest ones up to it, and then those that save money take what they can."""
    stock, count, cost = flow.stocks[filling.stock], _begin(flow, filling), 0.0
    for t in range(stock.first_period, stock.end_period):
        if filling.arrived[t] < flow.periods[t].floor:
            _cover(flow, filling, count, t)
    for rank in range(count):
        at = filling.ranked[rank]
        option = filling.options[at]
        if option.key < 0 and option.amount < option.sure and not stock.is_order:
            headroom = min(_headroom(flow, filling, at), option.sure - option.amount)
            _raise(flow, filling, at, headroom if option.lot == 1 else headroom // option.lot * option.lot)
        cost += option.cost * option.amount
    filling.lack = 0
    for t in range(stock.first_period, stock.end_period):
        period, arrived = flow.periods[t], filling.arrived[t]
        filling.lack = min(filling.lack + max(0, period.floor - arrived) + max(0, arrived - period.ceiling), UNLIMITED)
    flow.work += filling.count + count * (stock.end_period - stock.first_period)
    return cost


@kernel
def _lack_price(flow: Flow, filling: Filling, chosen: int) -> float:
    """An order can overload a route, or take more trips like a fresh one that it has, while it has parts to spare."""
    stock, lack, filling.takes_more = flow.stocks[filling.stock], filling.lack, False
    if not (stock.is_order and lack):
        return violation_of(flow, filling.stock, lack) * filling.violation_price
    if not chosen or filling.arrived[stock.first_period] > flow.periods[stock.first_period].ceiling:
        return NEVER
    price = lack * filling.shortage_price
    for at in range(filling.count):
        option = filling.options[at]
        if option.trying and option.fresh and option.amount:
            trips = (lack + option.amount - 1) // option.amount
            if chosen + trips <= filling.most_chosen and trips * abs(option.price) < price:
                price, filling.takes_more = trips * abs(option.price), True
    return price


@inlined
def _set_bounds(flow: Flow, filling: Filling) -> None:
    last = filling.nodes[filling.count]
    last.bound, last.cheapest = 0.0, NEVER
    for at in range(filling.count):
        option = filling.options[at]
        option.trying = option.state != FAILED
        last.cheapest = min(last.cheapest, abs(option.price) if option.fresh else NEVER)
    if not flow.stocks[filling.stock].is_order:
        least = fill(flow, filling)
        last.bound = least if filling.lack == 0 else min(0.0, least)
    for at in range(filling.count - 1, -1, -1):
        option, node, later = filling.options[at], filling.nodes[at], filling.nodes[at + 1]
        option.trying = option.chosen = False
        price = NEVER if option.state == FAILED else option.price
        node.bound, node.cheapest = later.bound + min(0.0, price), min(later.cheapest, max(0.0, price))


@inlined
def _least_price(flow: Flow, filling: Filling, depth: int) -> float:
    """Of any choice below a node."""
    node, stock = filling.nodes[depth], flow.stocks[filling.stock]
    if not stock.is_order:
        return node.price + node.bound + violation_of(flow, filling.stock, node.beyond) * filling.violation_price
    lack = max(0, flow.periods[stock.first_period].floor - node.reach)
    return node.price + node.bound + min(lack * filling.shortage_price, node.cheapest)


@inlined
def _pass_periods(flow: Flow, filling: Filling, depth: int, first: int) -> None:
    """From period `first` up to that of the option at this depth, no more can arrive."""
    node, stock = filling.nodes[depth], flow.stocks[filling.stock]
    end = filling.options[depth].period if depth < filling.count else stock.end_period
    for t in range(first, first if stock.is_order else end):
        node.reach = min(node.reach, max(0, flow.periods[t].ceiling))
        node.beyond = min(node.beyond + max(0, flow.periods[t].floor - node.reach), UNLIMITED)


@inlined
def _may_take(filling: Filling, depth: int) -> bool:
    """A visit to a stock has one route."""
    option, before = filling.options[depth], depth - 1
    if option.state != OPEN:
        return option.state == SERVED
    while before >= 0 and option.visit != ANY_PART and filling.options[before].visit == option.visit:
        if filling.options[before].trying:
            return False
        before -= 1
    return filling.nodes[depth].count < filling.most_chosen


@inlined
def _descend(flow: Flow, filling: Filling, depth: int) -> bool:
    """Take the next of the two branches of an option: first that which its period needs. False if it is barred."""
    option, node, child = filling.options[depth], filling.nodes[depth], filling.nodes[depth + 1]
    needed = node.reach < flow.periods[option.period].floor or option.price < 0
    takes, option.trying = needed == (option.branch == 0), False
    option.branch += 1
    if (takes and not _may_take(filling, depth)) or (not takes and option.state == SERVED):
        return False
    option.trying, child.count, child.beyond = takes, node.count + (takes and option.state == OPEN), node.beyond
    child.reach = min(node.reach + option.room * takes, UNLIMITED)
    child.price = node.price + (option.price if takes else 0.0)
    _pass_periods(flow, filling, depth + 1, option.period)
    return True


@kernel
def choose(flow: Flow, filling: Filling, cutoff: float) -> bool:
    """Find the cheapest set of options by branch and bound, with their amounts. False if none is below `cutoff`."""
    root, depth, found, began = filling.nodes[0], 0, False, flow.work
    _set_bounds(flow, filling)
    root.reach = root.beyond = root.count = filling.options[0].branch = 0
    for at in range(filling.count):
        root.count += filling.options[at].state == SERVED
    root.price = 0.0
    _pass_periods(flow, filling, 0, flow.stocks[filling.stock].first_period)
    while depth >= 0 and flow.work - began < _MOST_WORK * (1 if found else _PATIENCE):
        node = filling.nodes[depth]
        if depth == filling.count:
            price = node.price + fill(flow, filling) + _lack_price(flow, filling, node.count)
            for at in range(filling.count if price < cutoff else 0):
                filling.options[at].chosen = filling.options[at].trying
            cutoff, found, depth = min(cutoff, price), found or price < cutoff, depth - 1
        elif filling.options[depth].branch == 2:
            filling.options[depth].trying, depth = False, depth - 1
        elif _descend(flow, filling, depth):
            flow.work += 1
            if _least_price(flow, filling, depth + 1) < cutoff:
                depth += 1
                filling.options[depth].branch = 0
    chosen = 0
    for at in range(filling.count):
        filling.options[at].trying = filling.options[at].chosen
        chosen += filling.options[at].chosen
    fill(flow, filling)
    _lack_price(flow, filling, chosen)
    return found
