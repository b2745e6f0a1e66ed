"""Proves that stocks cannot keep their bounds, by a flow that ignores routes: any vehicle may bring any share of its
capacity to each visit that it may serve. If no such flow exists, a least cut names the bounds that clash."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from ortools.graph.python.max_flow import SimpleMaxFlow

from hybridvrp.model.balances import bound_names
from hybridvrp.model.numbers import UNLIMITED, plain
from hybridvrp.model.problem import Problem

_OUTSIDE, _SURPLUS, _DEFICIT = "outside", "surplus", "deficit"


class Shortage(NamedTuple):
    rules: tuple[str, ...]
    visits: tuple[str, ...]
    amount: float
    """By how much they clash, in the user's units."""


class _Arc(NamedTuple):
    """`rule` and `visit` name what its least flow stands for."""

    tail: Hashable
    head: Hashable
    least: int = 0
    most: int = UNLIMITED
    rule: str = ""
    visit: str = ""


def _stock_arcs(problem: Problem, d: int, until: int) -> list[_Arc]:
    """The flow on them is what the stock has gained. Bounds after period `until` are left out."""
    arcs = []
    for stock, own in zip(problem.model.stocks, problem.flow.stocks):
        for t, bounds in enumerate(own.periods if own.dimension == d else ()):
            (upper, lower), filled, left = bound_names(stock, t), ("filled", stock.index, t), ("left", stock.index, t)
            following = ("filled", stock.index, t + 1) if t + 1 < len(own.periods) else _OUTSIDE
            if t <= until and bounds.fullest < UNLIMITED:
                arcs.append(_Arc(left, filled, -bounds.fullest, rule=upper))
            else:
                arcs += [_Arc(filled, left), _Arc(left, filled)]
            if t <= until:
                arcs.append(_Arc(left, following, bounds.least, rule=lower))
            else:
                arcs += [_Arc(left, following), _Arc(following, left)]
    return arcs


def _vehicle_arcs(problem: Problem, d: int) -> list[_Arc]:
    """From their sources, through a node for each set of vehicles that may serve some visit, to those visits."""
    flow, arcs, largest = problem.flow, [], dict[int, int]()
    for k, spec in enumerate(problem.specs):
        source = ("left", *spec.source) if spec.source and flow.stocks[spec.source[0]].dimension == d else _OUTSIDE
        arcs.append(_Arc(source, ("vehicle", k), 0, min(spec.capacity[d] * (1 + spec.max_reloads), UNLIMITED)))
    for visit, load in enumerate(problem.whole_loads[0][: problem.size, d].tolist()):
        if (fleet := id(problem.access.get(visit))) not in largest:
            allowed = [k for k in range(len(problem.specs)) if problem.allows(k, visit)]
            arcs += [_Arc(("vehicle", k), ("fleet", fleet)) for k in allowed]
            largest[fleet] = max((problem.specs[k].capacity[d] for k in allowed), default=0)
        own, least = flow.amounts.get(visit), load * problem.traits[visit].required
        if own and not flow.stocks[own.stock].is_order and flow.stocks[own.stock].dimension == d:
            head, most = ("filled", own.stock, own.period), max(least, min(own.most, largest[fleet]))
            arcs.append(_Arc(("fleet", fleet), head, least, most, visit=problem.stop_name(visit) * bool(least)))
        elif load:  # Each part of a split order may be rounded up.
            most = UNLIMITED if own and own.steps > 1 else load
            arcs.append(_Arc(("fleet", fleet), _OUTSIDE, least, most, visit=problem.stop_name(visit) * bool(least)))
    return arcs


def _clash(arcs: list[_Arc]) -> tuple[list[_Arc], int]:
    """The arcs whose least flows cannot all be had, and what is lacking."""
    excess, solver = Counter[Hashable](), SimpleMaxFlow()
    for arc in arcs:
        excess[arc.head] += arc.least
        excess[arc.tail] -= arc.least
    number = {node: at for at, node in enumerate([_SURPLUS, _DEFICIT, *excess])}
    if (needed := sum(amount for amount in excess.values() if amount > 0)) >= UNLIMITED:
        return [], 0
    for arc in arcs:
        solver.add_arc_with_capacity(number[arc.tail], number[arc.head], min(arc.most - arc.least, needed + 1))
    for node, amount in excess.items():
        ends = (_SURPLUS, node) if amount > 0 else (node, _DEFICIT)
        solver.add_arc_with_capacity(number[ends[0]], number[ends[1]], abs(amount))
    if solver.solve(number[_SURPLUS], number[_DEFICIT]) != solver.OPTIMAL or solver.optimal_flow() == needed:
        return [], 0
    named = [arc for arc in arcs if arc.rule or arc.visit]
    sides = set(solver.get_source_side_min_cut()), set(number.values()) - set(solver.get_sink_side_min_cut())
    cuts = ([arc for arc in named if number[arc.head] in side and number[arc.tail] not in side] for side in sides)
    return min(cuts, key=len), needed - solver.optimal_flow()


def _first_clash(problem: Problem, d: int) -> tuple[list[_Arc], int]:
    """With as few periods as show it."""
    carrying, periods = _vehicle_arcs(problem, d), range(max(map(len, problem.model.stocks)))
    until = bisect_left(periods, True, key=lambda t: _clash(_stock_arcs(problem, d, t) + carrying)[1] > 0)
    return _clash(_stock_arcs(problem, d, until) + carrying) if until in periods else ([], 0)


def find_shortage(problem: Problem) -> Shortage | None:
    for d in sorted({stock.dimension for stock in problem.flow.stocks if not stock.is_order}):
        arcs, amount = _first_clash(problem, d)
        if rules := tuple(arc.rule for arc in arcs if arc.rule):
            return Shortage(rules, tuple(arc.visit for arc in arcs if arc.visit), plain(amount, problem.load_scales[d]))
    return None
