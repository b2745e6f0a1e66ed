"""From the stocks and the split orders of a model to its flow, and to the rules that say the same to CP-SAT."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate

import numpy as np

from hybridvrp.model.entities import Dimension, Period, Stock, Vehicle, Visit
from hybridvrp.model.errors import InputError, TooLarge
from hybridvrp.model.flow import Amount, Bounds, Flow, ScaledStock, Source
from hybridvrp.model.language.expr import Const, Expr, Var, linear, merged
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.numbers import LARGEST_SCALED, LARGEST_TOTAL, UNLIMITED, Ints, Number, exact, scaled, show
from hybridvrp.model.parts import Parts
from hybridvrp.model.statement import Statement

_FINEST_SHARE = 10**6
"""The loads of a part are exact if this many times finer steps can make them so. Otherwise they are rounded up."""
_UNBOUNDED_AMOUNT = 10**7
"""In the user's units: a bound on an amount that has no other, beyond all that the model's numbers add up to."""


def stock_numbers(model: Statement, key: Dimension) -> list[float]:
    """Those that the scale of a load must keep exact."""
    stocks = (stock for stock in model.stocks if stock.load == key)
    return [number for stock in stocks for number in (stock.initial, stock.lower, stock.upper or 0, *stock.use)]


def bound_names(stock: Stock, period: int) -> tuple[str, str]:
    """Of the rules for its upper and its lower bound."""
    return (
        f"stock {stock.name} holds at most {show(stock.upper or 0)} in period {period}",
        f"stock {stock.name} has at least {show(stock.lower)} left in period {period}",
    )


def _leading(parts: Parts, dimensions: list[Dimension], delivery: Ints, pickup: Ints) -> Iterator[tuple[int, int]]:
    """For each order: its stop, and how many steps it has."""
    for order in parts.of:
        d = dimensions.index(order.dimension)
        yield order.index, int(delivery[order.index, d] or pickup[order.index, d])


def refinements(parts: Parts, dimensions: list[Dimension], delivery: Ints, pickup: Ints) -> list[int]:
    """By how much each load must be counted finer, so that one step of any order is a whole number in it."""
    factors, largest = [1] * len(dimensions), (delivery + pickup).sum(axis=0).tolist()
    for stop, steps in _leading(parts, dimensions, delivery, pickup):
        for d, loads in enumerate(zip(delivery[stop].tolist(), pickup[stop].tolist())):
            needed = math.lcm(factors[d], *(Fraction(load, steps).denominator for load in loads))
            factors[d] = needed if factors[d] <= _FINEST_SHARE else factors[d]
    return [
        factor if factor <= min(_FINEST_SHARE, room) else 10 ** int(math.log10(max(1, min(_FINEST_SHARE, room))))
        for factor, room in zip(factors, (LARGEST_SCALED // max(1, total) for total in largest))
    ]


class Balances:
    """`scales` are those of the loads."""

    def __init__(self, model: Statement, parts: Parts, dimensions: list[Dimension], scales: list[int]) -> None:
        self.model, self.parts, self.dimensions, self.scales = model, parts, dimensions, scales
        self.flow, self.stock_count = Flow(), len(model.stocks)
        self._most_carried = {key: self._find_most_carried(key) for key in {stock.load for stock in model.stocks}}
        self.arriving: dict[Period, list[Visit]] = defaultdict(list)
        self.loading: dict[Period, list[Vehicle]] = defaultdict(list)
        for visit in (visit for visit in model.visits if visit.delivers_to is not None):
            self.arriving[visit.delivers_to].append(visit)  # type: ignore[index]
        for vehicle in model.vehicles:
            if (period := vehicle.loads_from) is not None:
                self.loading[period].append(vehicle)
                self.flow.sources[vehicle.index] = Source(period.stock.index, period.number)
        for stock in (stock for stock in model.stocks if stock.load not in dimensions):
            raise InputError(f"stock '{stock.name}': the model has no load called {stock.load!r}, only {dimensions}")

    def _exact(self, stock: Stock, number: float, direction: np.ufunc = np.rint) -> Fraction:
        scale = self.scales[self.dimensions.index(stock.load)]
        return Fraction(int(scaled(number, scale, direction)), scale)

    def _own_levels(self, stock: Stock) -> list[Fraction]:
        """Before the first period and after each, if no vehicle came."""
        changes = (-self._exact(stock, use) for use in stock.use)
        return list(accumulate(changes, initial=self._exact(stock, stock.initial)))

    def _limits(self, stock: Stock) -> tuple[Fraction, Fraction | None]:
        upper = None if stock.upper is None else self._exact(stock, stock.upper, np.floor)
        return self._exact(stock, stock.lower, np.ceil), upper

    def add_stocks(self, delivery: Ints) -> None:
        """A visit's own delivery of the stock's load is its amount. Its other loads stay as they are."""
        for stock in self.model.stocks:
            d, (lower, upper), levels = self.dimensions.index(stock.load), self._limits(stock), self._own_levels(stock)
            scale = self.scales[d]
            bounds = [
                Bounds(
                    int((lower - after) * scale), fullest=UNLIMITED if upper is None else int((upper - before) * scale)
                )
                for before, after in zip(levels, levels[1:])
            ]
            self.flow.stocks.append(ScaledStock(d, tuple(bounds)))
            for period in stock.periods:
                room = math.inf if upper is None else upper - (lower if period.number else levels[0])
                most = int(min(room, self._most_carried[stock.load]) * scale) if self.arriving[period] else 0
                for visit in self.arriving[period]:
                    span = (int(delivery[visit.index, d]),) * 2 if visit.delivery.get(stock.load) else (0, most)
                    one, delivery[visit.index, d] = tuple(int(at == d) for at in range(len(self.scales))), 0
                    own = Amount(stock.index, period.number, *span, scale, 1, one, (0,) * len(one))
                    self.flow.amounts[visit.index] = own

    def _find_most_carried(self, key: Dimension) -> Number:
        model = self.model
        wanted = sum(map(abs, stock_numbers(model, key))) + sum(visit.delivery.get(key, 0) for visit in model.visits)
        largest = max((k.capacity.get(key, 0 if k.capacity else math.inf) for k in model.vehicles), default=0)
        return math.ceil(largest if largest < math.inf else wanted + _UNBOUNDED_AMOUNT)

    def add_orders(self, delivery: Ints, pickup: Ints, refined: list[int]) -> None:
        """The loads of an order move from these arrays to its parts."""
        for order, parts in self.parts.of.items():
            d, stop = self.dimensions.index(order.dimension), order.index
            loads = delivery[stop].tolist() + pickup[stop].tolist()
            whole, scale = (loads[d] or loads[len(refined) + d]) // refined[d], self.scales[d] // refined[d]
            common, least = math.gcd(whole, *loads), min(whole, max(1, int(scaled(order.min_part, scale, np.ceil))))
            shares = [load // common for load in loads]
            if whole * max(shares) >= LARGEST_TOTAL:
                raise TooLarge(
                    f"visit '{order.name}': its loads overflow 64-bit integers when split: use a coarser unit"
                )
            sides = tuple(shares[: len(refined)]), tuple(shares[len(refined) :])
            own = Amount(len(self.flow.stocks), 0, least, whole, scale, whole // common, *sides)
            self.flow.amounts |= {part.index: own for part in parts}
            self.flow.stocks.append(ScaledStock(d, (Bounds(whole, fullest=whole),), is_order=True))
            delivery[[part.index for part in parts]] = pickup[[part.index for part in parts]] = 0

    def price_holding(self, cost_scale: int) -> None:
        flow = self.flow

        def kept(stock: int, period: int) -> int:
            """What it costs to hold one step from this period on."""
            own = self.model.stocks[stock]
            return int(self.holding_price(own) * cost_scale * (len(own.periods) - period))

        for stop, amount in flow.amounts.items():
            if amount.stock < len(self.model.stocks):
                flow.amounts[stop] = amount._replace(cost=kept(amount.stock, amount.period))
        flow.sources = {k: own._replace(cost=-kept(own.stock, own.period)) for k, own in flow.sources.items()}
        flow.constant = int(cost_scale * sum(s.holding_cost * sum(self._own_levels(s)[1:]) for s in self.model.stocks))

    def holding_price(self, stock: Stock) -> Fraction:
        return Fraction(stock.holding_cost, self.scales[self.dimensions.index(stock.load)])

    def _loads(self, period: Period) -> list[tuple[Number, Expr]]:
        return [(-1, Var("delivered", vehicle, period.stock.load)) for vehicle in self.loading[period]]

    def levels(self, stock: Stock) -> Iterator[tuple[Expr, Expr]]:
        """For each period: its level after the deliveries, and at its end."""
        own, terms = self._own_levels(stock), list[tuple[Number, Expr]]()
        for period, before, after in zip(stock.periods, own, own[1:]):
            terms += [(1, visit.amount) for visit in self.arriving[period]]
            filled = linear([*terms, (1, Const(exact(before)))])
            terms += self._loads(period)
            yield filled, linear([*terms, (1, Const(exact(after)))])

    def stock_rules(self) -> Iterator[Rule]:
        for stock in self.model.stocks:
            (lower, upper), levels = self._limits(stock), list(self.levels(stock))
            for t, (filled, left) in enumerate(levels):
                if upper is not None:
                    yield Rule(filled <= upper, bound_names(stock, t)[0])
                yield Rule(left >= lower, bound_names(stock, t)[1])
            if stock.holding_cost:
                held = merged(linear((stock.holding_cost, left) for _, left in levels))
                yield Rule(held, f"holding {stock.name}", "cost")

    def order_rules(self) -> Iterator[Rule]:
        for order, parts in self.parts.of.items():
            total = linear((1, Var("amount", part)) for part in parts)
            yield Rule(total == self._ordered(order), f"the parts of {order.name} add up to its order")
            if order.max_parts is not None and len(parts) > order.max_parts:
                count = linear((1, part.served) for part in parts)
                yield Rule(count <= order.max_parts, f"{order.name} has at most {order.max_parts} parts")

    def _ordered(self, visit: Visit) -> Expr:
        """What a visit gets that delivers to no stock."""
        if own := self.flow.amounts.get(visit.index):
            return visit.served * Fraction(own.most, own.scale)
        return visit.served * exact(visit.delivery.get(visit.dimension, 0))

    def resolved(self, expr: Expr) -> Expr:
        """With levels, and the amounts that the solver does not choose, written out."""

        def written_out(var: Var) -> Expr:
            if var.kind == "level":
                return list(self.levels(var.owner.stock))[var.owner.number][1]
            return self._ordered(var.owner) if var.kind == "amount" and var.owner.delivers_to is None else var

        return expr.replace(written_out) if any(var.kind in ("level", "amount") for var in expr.variables) else expr
