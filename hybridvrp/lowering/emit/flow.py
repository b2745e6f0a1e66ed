"""Builds the Flow of a scope."""

from __future__ import annotations

import numpy as np

from hybridvrp.engine.flow.state import AMOUNT, DELIVERED, PERIOD, SHIFT, SOURCE, STOCK, Flow
from hybridvrp.engine.state import Instance
from hybridvrp.jit.struct import Floats, Table, ints, rows, table
from hybridvrp.lowering.passes import Lowering
from hybridvrp.model.flow import Bounds
from hybridvrp.model.scope import Scope
from hybridvrp.model.travel import FORBIDDEN

Visits = dict[int, list[int]]
"""Those of the scope, by the number of their stock in the problem."""


def _visits(scope: Scope) -> Visits:
    flow, local = scope.problem.flow, scope.local_visit
    own = {number: [local[v] for v in visits if v in local] for number, visits in enumerate(flow.visits())}
    return {number: visits for number, visits in own.items() if visits or not flow.stocks[number].is_order}


def _stocks(scope: Scope, visits: Visits) -> Table:
    given, stocks = [scope.problem.flow.stocks[number] for number in visits], table(STOCK, len(visits))
    stocks.dimension, stocks.is_order = [own.dimension for own in given], [own.is_order for own in given]
    stocks.must_serve, stocks.stale, stocks.request = [number in scope.shares for number in visits], True, -1
    counts, lengths = [len(own) for own in visits.values()], [len(own.periods) for own in given]
    stocks.end, stocks.end_period = np.cumsum(counts), np.cumsum(lengths)
    stocks.first, stocks.first_period = stocks.end - counts, stocks.end_period - lengths
    return stocks


def _periods(scope: Scope, visits: Visits) -> Table:
    found = []
    for index, number in enumerate(visits):
        share = scope.shares.get(number)
        bounds = scope.problem.flow.stocks[number].periods if share is None else [Bounds(share, fullest=share)]
        found += [(index, *own) for own in bounds]
    periods = table(PERIOD, len(found))
    periods.stock, periods.least, periods.most, periods.fullest = np.array(found, dtype=np.int64).reshape(-1, 4).T
    return periods


def _amounts(scope: Scope, inst: Instance, visits: Visits, stocks: Table) -> tuple[Table, Table]:
    """With their shares."""
    problem, count = scope.problem, len(scope.stops) if visits else 0
    amounts, shares = table(AMOUNT, count), ints((count, 2, inst.capacity.shape[1]))
    rules = [rule for rule in scope.rules if rule not in problem.flow_rules] if visits else []
    amounts.stock, read = -1, {visit for rule in rules for visit in rule.visits}
    for index, (number, own) in enumerate(visits.items()):
        for visit in own:
            given = problem.flow.amounts[stop := scope.visits[visit]]
            shares[visit] = given.delivery, given.pickup
            period, most = stocks.first_period[index] + given.period, scope.shares.get(number, given.most)
            bulk = shares[visit].max(axis=0) @ inst.load_weight / given.steps
            amounts[visit] = (
                index,
                period,
                given.least,
                most,
                given.steps,
                given.cost,
                given.lot,
                stop in read,
                0,
                bulk,
            )
    return amounts, shares


def _sources(scope: Scope, visits: Visits, stocks: Table) -> Table:
    flow, first_period = scope.problem.flow, dict(zip(visits, stocks.first_period.tolist()))
    found = []
    for own in map(flow.sources.get, scope.vehicles if visits else ()):
        found.append(
            (first_period[own.stock] + own.period, flow.stocks[own.stock].dimension, own.cost, 0)
            if own
            else (-1, 0, 0, 0)
        )
    return rows(SOURCE, found)


def _call_price(inst: Instance, visit: int) -> float:
    """The way there, for the vehicle that has the cheapest."""
    specs = inst.fleet[inst.allowed[visit, inst.fleet.kind] != 0]
    ways = specs.rate * (inst.arcs[specs.price, specs.start, visit] % FORBIDDEN).astype(float) + specs.fixed
    return float(ways.min()) if len(ways) else 0.0


def build_flow(lowering: Lowering, inst: Instance) -> Flow:
    scope, visits = lowering.scope, _visits(lowering.scope)
    stocks, periods = _stocks(scope, visits), _periods(scope, visits)
    (amounts, shares), sources = _amounts(scope, inst, visits, stocks), _sources(scope, visits, stocks)
    listed = np.array([visit for own in visits.values() for visit in own], dtype=np.int64)
    stocks.is_source[periods.stock[sources.period[sources.period >= 0]]] = True
    stocks.unit = np.where(stocks.is_order, periods.least[stocks.first_period], 1 / inst.load_weight[stocks.dimension])
    for index in np.flatnonzero(stocks.is_source & (stocks.end > stocks.first)):
        stocks.call_price[index] = _call_price(inst, listed[stocks.first[index]])
    return Flow(
        has_sources=stocks.is_source.any(),
        has_orders=stocks.is_order.any(),
        is_read=bool(visits) and not lowering.kinds.isdisjoint(("amount", "load", "delivered")),
        marked=ints(len(visits)),
        stocks=stocks,
        periods=periods,
        visits=listed,
        amounts=amounts,
        shares=shares,
        fixed=np.stack([inst.delivery, inst.pickup], axis=1)[: len(amounts)],
        sources=sources,
        shifts=table(SHIFT, len(amounts) + 2),
    )


def _least_unit_costs(inst: Instance) -> Floats:
    """[stop]: of one step of a chosen amount, or of a fixed delivery, on the cheapest route that may take it."""
    flow, routes = inst.flow, np.unique(inst.fleet.kind, return_index=True)[1]
    sources, chosen = flow.sources[routes], flow.amounts.stock >= 0
    loads = np.where(chosen[:, None], flow.shares[:, DELIVERED] / flow.amounts.steps.clip(1)[:, None], inst.delivery)
    costs = np.where(inst.allowed, loads[:, sources.dimension] * sources.cost, np.inf).min(axis=1, initial=np.inf)
    return flow.amounts.cost + np.where(np.isfinite(costs), costs, 0)


def _least_for_stock(inst: Instance, index: int, costs: Floats) -> float:
    """With a visit in every period, at the lowest cost of any that has been so far. What has arrived by the end of a
    period then costs the difference to the next."""
    flow, stock = inst.flow, inst.flow.stocks[index]
    visits, periods = flow.visits[stock.first : stock.end], flow.periods[stock.first_period : stock.end_period]
    at, most = flow.amounts.period[visits] - stock.first_period, np.zeros(len(periods))
    by_period = np.full(len(periods), costs[visits].max())
    np.minimum.at(by_period, at, costs[visits])
    np.add.at(most, at, flow.amounts.most[visits])
    rates = by_period - np.append(by_period[1:], 0)
    floors = np.maximum.accumulate(periods.least.clip(0)) * (not stock.is_order)
    ceilings = (
        most.cumsum() if stock.is_source else np.minimum(most.cumsum(), np.minimum(periods.most, periods.fullest))
    )
    return float(rates @ np.where(rates > 0, floors, ceilings))


def least_costs(inst: Instance, stocks: Table, visits: Table) -> Floats:
    """The least that the amounts of each request can cost, given its stock or -1, and its first visit. This lets a
    hopeless move end early."""
    costs = _least_unit_costs(inst)
    found = costs[visits].clip(None, 0)
    for at in np.flatnonzero(stocks >= 0) if costs.any() else ():
        found[at] = _least_for_stock(inst, stocks[at], costs)
    return found
