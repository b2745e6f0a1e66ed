"""The valid routes that a search passes through, for set partitioning."""

from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np

from hybridvrp.engine.rules.rulebook import DECISION, ORDER_COST, Rulebook
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import get
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.jit.struct import Struct, Table, ints, ragged, record, table
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.routes import Decisions, Route

_ROWS_PER_VISIT, _MOST_ROWS, _MOST_STOPS, _MOST_DECISIONS = 256, 2**15, 60, 32
MOST_POOLED = 20_000


class PooledRoute(NamedTuple):
    cost: int
    vehicle: int
    route: Route
    decisions: Decisions
    """Those that rules tie to its vehicle or its visits."""


Pooled = dict[tuple[int, frozenset[int]], PooledRoute]
"""By kind of vehicle and set of stops."""
_ENTRY = record("key cost route length decision_count", "score")
"""`key` is a hash of the set of stops and the kind of vehicle. `score` is that of the best plan seen with that set."""


class Pool(Struct):
    """A hash table with the cheapest order of each set of stops. Where two meet in a row, the better plan wins."""

    active: bool
    count: int
    filled: Table
    """The rows in use."""
    entries: Annotated[Table, _ENTRY, 1]
    stops: Annotated[Table, np.uint32, 2]
    decisions: Annotated[Table, np.int64, 3]
    """[row, place, index or value]"""
    keys: Table
    """[stop]: a random number."""
    first_cost: Table
    cost_slots: Table
    """As in `ragged`, by stop and then by route: where the store has the costs of rules that belong to it alone."""

    def __init__(self, solution: Solution) -> None:
        whole = solution.inst.size == solution.scope.problem.size  # Runs on a group of routes pool nothing.
        first_cost, cost_slots = ragged(solution.own_cost_slots() if whole else [])
        rows = min(1 << (_ROWS_PER_VISIT * solution.inst.size).bit_length(), _MOST_ROWS) if whole else 1
        super().__init__(
            filled=ints(rows),
            entries=table(_ENTRY, rows),
            stops=np.zeros((rows, min(_MOST_STOPS, solution.plan.stops.shape[1])), dtype=np.uint32),
            decisions=ints((rows, min(_MOST_DECISIONS, len(solution.rules.decisions)), 2)),
            keys=np.random.default_rng(0).integers(2**48, size=len(solution.plan.route_of)),
            first_cost=first_cost,
            cost_slots=cost_slots,
        )


@inlined
def _rule_cost(rules: Rulebook, pool: Pool, owner: int) -> int:
    cost = 0
    for at in range(pool.first_cost[owner], pool.first_cost[owner + 1]):
        cost += get(rules.store, pool.cost_slots[at])
    return cost


@kernel
def _note_decisions(rules: Rulebook, pool: Pool, row: int, owner: int) -> None:
    for at in range(rules.owners[owner].first_decision, rules.owners[owner].end_decision):
        index, count, known = rules.related[at], pool.entries[row].decision_count, False
        for place in range(count):
            known |= pool.decisions[row, place, 0] == index
        if not known and count < pool.decisions.shape[1]:
            pool.decisions[row, count, 0], pool.entries[row].decision_count = index, count + 1
            pool.decisions[row, count, 1] = get(rules.store, rules.bases[DECISION] + index)


@unit
def pool_route(inst: Instance, plan: Plan, rules: Rulebook, pool: Pool, r: int, score: float) -> None:
    """Add route r, if it is valid."""
    route, stops = plan.routes[r], plan.stops[r]
    if (
        route.excess
        or route.warp
        or route.violation
        or plan.rule_violation
        or not 1 < route.last <= pool.stops.shape[1]
    ):
        return
    key, cost = inst.fleet[r].kind + 1, route.cost + _rule_cost(rules, pool, len(pool.keys) + r)
    cost += get(rules.store, rules.bases[ORDER_COST] + r) if rules.bases[ORDER_COST] >= 0 else 0
    for p in range(1, route.last):
        key += pool.keys[stops[p]]
        cost += _rule_cost(rules, pool, stops[p])
    row = key & (len(pool.entries) - 1)
    entry = pool.entries[row]
    if not entry.length:
        pool.filled[pool.count] = row
        pool.count += 1
    elif entry.key == key:
        score = entry.score = min(score, entry.score)
        if entry.cost <= cost:
            return
    elif entry.score < score:
        return
    entry.key, entry.cost, entry.route, entry.length, entry.score = key, cost, r, route.last - 1, score
    entry.decision_count = 0
    _note_decisions(rules, pool, row, inst.size + r)
    for p in range(1, route.last):
        pool.stops[row, p - 1] = stops[p]
        if stops[p] < inst.size:
            _note_decisions(rules, pool, row, stops[p])


def drain(solution: Solution, pool: Pool, most: int) -> Pooled:
    """The routes of the best plans, in the problem's own numbers. The pool is then empty."""
    scope, filled = solution.scope, pool.filled[: pool.count]
    rows = filled[np.argsort(pool.entries.score[filled], kind="stable")[:most]]
    entries, found = pool.entries[rows], {}
    kinds, stops = solution.inst.fleet.kind[entries.route].tolist(), scope.stops[pool.stops[rows]].tolist()
    for row, (_, cost, r, length, count, _), kind, own in zip(rows, entries.tolist(), kinds, stops):
        route, decisions = tuple(own[:length]), solution.decided(pool.decisions[row, :count].tolist() if count else ())
        found[kind, frozenset(route)] = PooledRoute(cost, scope.vehicles[r], route, decisions)
    pool.entries.length[filled] = pool.count = 0
    return found


def merge_pools(pool: Pooled, more: Pooled) -> None:
    """The routes seen longest ago make way."""
    for key, entry in more.items():
        pool[key] = min(pool.pop(key, entry), entry, key=lambda own: own.cost)
    for key in list(islice(pool, max(0, len(pool) - MOST_POOLED))):
        del pool[key]
