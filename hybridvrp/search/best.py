"""The best valid plan that a search has held. Only the routes that changed since are copied."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.rules.rulebook import DECISION, Rulebook
from hybridvrp.engine.state import Plan
from hybridvrp.engine.store import get
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Struct, Table, ints
from hybridvrp.search.callback import Check

NO_PLAN = 2**62


class Best(Struct):
    counts_vehicles: bool
    missing: int
    """NO_PLAN if there is none."""
    used: int
    cost: int
    improvements: int
    changed_count: int
    changed: Table
    is_changed: Table
    decisions: Table
    amounts: Table
    times: Table
    departures: Table
    lasts: Table
    stops: Annotated[Table, np.uint32, 2]

    def __init__(self, plan: Plan, rules: Rulebook, counts_vehicles: bool) -> None:
        lists = {name: ints(len(plan.routes)) for name in ("changed", "is_changed", "departures", "lasts")}
        lists |= {"decisions": ints(len(rules.decisions)), "times": ints(rules.network.origin)}
        lists["amounts"] = ints(len(plan.amounts))
        super().__init__(counts_vehicles=counts_vehicles, missing=NO_PLAN, stops=np.zeros_like(plan.stops), **lists)


@inlined
def mark_changed(best: Best, r: int) -> None:
    if not best.is_changed[r]:
        best.is_changed[r] = True
        best.changed[best.changed_count] = r
        best.changed_count += 1


@inlined
def is_valid(plan: Plan, check: Check) -> bool:
    return plan.overloaded == 0 and plan.warp == 0 and plan.violation == 0 and check.refused == 0


@kernel
def keep_if_best(plan: Plan, rules: Rulebook, check: Check, best: Best, missing: int) -> None:
    used, cost = plan.used if best.counts_vehicles else 0, plan.cost + check.cost
    if is_valid(plan, check) and (missing, used, cost) < (best.missing, best.used, best.cost):
        best.missing, best.used, best.cost = missing, used, cost
        best.improvements += 1
        for at in range(best.changed_count):
            r = best.changed[at]
            best.is_changed[r], best.lasts[r] = False, plan.routes[r].last
            best.departures[r] = plan.routes[r].departure
            for p in range(plan.routes[r].last):
                best.stops[r, p] = plan.stops[r, p]
            for p in range(plan.routes[r].last if len(plan.amounts) else 0):
                best.amounts[plan.stops[r, p]] = plan.amounts[plan.stops[r, p]]
        best.changed_count = 0
        for node in range(len(best.times)):
            best.times[node] = get(rules.store, rules.network.actual + node)
        for index in range(len(best.decisions)):
            best.decisions[index] = get(rules.store, rules.bases[DECISION] + index)
