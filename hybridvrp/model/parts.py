"""The parts of split orders. Each is a visit of the problem, and a rule on the order is stated for each."""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from hybridvrp.model.entities import Vehicle, Visit
from hybridvrp.model.errors import InputError
from hybridvrp.model.language.constraints import Global
from hybridvrp.model.language.expr import VISIT_KINDS, Expr, OptionalMax, Var
from hybridvrp.model.language.rules import Rule
from hybridvrp.model.language.variables import Weights
from hybridvrp.model.statement import Statement

_SPARE_PARTS, _LARGE_ORDER = 2, 0.25
"""Beyond those that full loads take. An order above this share of a trip gets one more."""
_FEW_PARTS_IN_ALL = 40
"""Up to so many, each order has a part for every trip, so that complete search can prove something."""
_MOST_PARTS, _MOST_COMBINATIONS = 2000, 1000


class _PartCount(NamedTuple):
    usual: int
    possible: int
    """No plan has more."""


def whole_order(visit: Visit) -> float:
    """Of a split visit, in the dimension of its amount."""
    return visit.delivery.get(visit.dimension) or visit.pickup[visit.dimension]


def _trips(vehicles: Sequence[Vehicle]) -> Counter[tuple[tuple[object, float], ...]]:
    """How many trips the vehicles can make with each capacity."""
    found = Counter[tuple[tuple[object, float], ...]]()
    for vehicle in vehicles:
        reloads = (_MOST_PARTS if vehicle.max_reloads is None else vehicle.max_reloads) if vehicle.reloads else 0
        found[tuple(vehicle.capacity.items())] += 1 + min(reloads, _MOST_PARTS)
    return found


def _share(visit: Visit, capacity: Mapping[object, float]) -> float:
    """Of the order, that one trip can take."""
    loads = [(key, load) for own in (visit.delivery, visit.pickup) for key, load in own.items() if load]
    return min(capacity.get(key, 0) / load for key, load in loads) if capacity else math.inf


def _count(visit: Visit, trips: Counter[tuple[tuple[object, float], ...]]) -> _PartCount:
    """Enough for the trips of median size, as the largest may be taken."""
    shares = sorted((share, count) for own, count in trips.items() if (share := _share(visit, dict(own))))
    possible = total = sum(count for _, count in shares)
    if visit.min_part:
        possible = min(possible, math.floor(whole_order(visit) / visit.min_part + 1e-9))
    possible, smaller = max(1, min(possible, visit.max_parts or possible)), 0
    median = next((share for share, count in shares if 2 * (smaller := smaller + count) >= total), 1)
    usual = min(possible, max(1, math.ceil(1 / median)) + _SPARE_PARTS + (1 / median > _LARGE_ORDER))
    if usual > _MOST_PARTS:
        raise InputError(f"visit '{visit.name}' would be split into more than the limit of {_MOST_PARTS:,} parts")
    return _PartCount(usual, possible)


def _counts(model: Statement) -> dict[Visit, _PartCount]:
    fleets, counts = {}, {}
    for visit in (visit for visit in model.visits if visit.is_split):
        if (key := (visit.skills, visit.vehicles)) not in fleets:
            named = model.vehicles if visit.vehicles is None else visit.vehicles
            fleets[key] = _trips([vehicle for vehicle in named if visit.skills <= vehicle.skills])
        counts[visit] = _count(visit, fleets[key])
    few = sum(count.possible for count in counts.values()) <= _FEW_PARTS_IN_ALL
    return {visit: count._replace(usual=count.possible) for visit, count in counts.items()} if few else counts


def _is_of_a_part(var: Var) -> bool:
    """Whether an order is served, and its amount, belong to the whole."""
    return var.kind in VISIT_KINDS and var.kind not in ("served", "amount")


class Parts:
    """The first part of an order is the user's own visit, and is served if any is. The others follow all of the model's
    visits. `in_plan` has the numbers of parts that a given plan needs."""

    def __init__(self, model: Statement, in_plan: Mapping[Visit, int]) -> None:
        counts = _counts(model)
        self.visits, self.originals = list(model.visits), list(model.visits)
        """By stop: the visit that rules read, and the one that the user has added."""
        self.of: dict[Visit, list[Visit]] = {}
        for visit, count in counts.items():
            more = range(len(self.visits), len(self.visits) + max(count.usual, in_plan.get(visit, 0)) - 1)
            self.of[visit] = [visit, *(replace(visit, index=index, prize=0) for index in more)]
            self.visits += self.of[visit][1:]
            self.originals += [visit] * len(more)
        self.suffice = all(count.usual == count.possible for count in counts.values())
        """Whether every valid plan can be made of them."""
        self._weights: dict[Weights, Weights] = {}

    def read_apart(self, expr: Expr) -> list[Visit]:
        """The orders of which an expression reads one part at a time. A maximum over visits and a global constraint
        take in all parts at once."""
        if isinstance(expr, Var):
            return [expr.owner] if _is_of_a_part(expr) and expr.owner in self.of else []
        args = () if isinstance(expr, (OptionalMax, Global)) else expr.args
        return list(dict.fromkeys(order for arg in args for order in self.read_apart(arg)))

    def _choices(self, exprs: Sequence[Expr], chosen: Mapping[Visit, Visit]) -> Iterator[dict[Visit, Visit]]:
        """Each way to choose a part of the other orders that these expressions read."""
        orders = list(dict.fromkeys(order for expr in exprs for order in self.read_apart(expr) if order not in chosen))
        if math.prod(len(self.of[order]) for order in orders) > max(
            _MOST_COMBINATIONS, _MOST_PARTS * (len(orders) < 2)
        ):
            raise InputError(
                f"it reads {len(orders)} split visits at once, such as '{orders[0].name}', which is not supported: "
                "state a rule for each, or use hv.max, hv.min or a vehicle's count or total"
            )
        return ({**chosen, **dict(zip(orders, parts))} for parts in product(*(self.of[order] for order in orders)))

    def _with_parts(self, weights: Weights) -> Weights:
        if weights not in self._weights:
            given = {part: weights.by_index[v.index] for v in weights.visits for part in self.of.get(v, [v])}
            self._weights[weights] = Weights(given, ~weights.index) if len(given) > len(weights.visits) else weights
        return self._weights[weights]

    def in_parts(self, expr: Expr, chosen: Mapping[Visit, Visit]) -> Expr:
        """With these parts in the place of their orders."""
        if isinstance(expr, Var):
            if expr.kind == "total" and (weights := self._with_parts(expr.detail)) is not expr.detail:
                return Var("total", expr.owner, weights)
            return expr.of(chosen[expr.owner]) if _is_of_a_part(expr) and expr.owner in chosen else expr
        if isinstance(expr, (OptionalMax, Global)):
            items = expr.items() if isinstance(expr, Global) else [[arg] for arg in expr.args]
            args = [self.in_parts(arg, own) for item in items for own in self._choices(item, chosen) for arg in item]
            args += [self.in_parts(arg, chosen) for arg in expr.args[sum(map(len, items)) :]]
        else:
            args = [self.in_parts(arg, chosen) for arg in expr.args]
        return expr if len(args) == len(expr.args) and all(map(operator.is_, args, expr.args)) else expr.with_args(args)

    def rules_for(self, rule: Rule) -> list[Rule]:
        if "total" not in rule.kinds and self.of.keys().isdisjoint(rule.owners):
            return [rule]
        try:
            exprs = [self.in_parts(rule.expr, chosen) for chosen in self._choices([rule.expr], {})]
        except InputError as error:
            raise InputError(f"rule '{rule.name}': {error}") from None
        return [rule if expr is rule.expr else rule.rewritten(expr) for expr in exprs]
