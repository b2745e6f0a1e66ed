"""Changing routes so that the change can be undone."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.flow.levels import has_flow, set_amount
from hybridvrp.engine.route import refresh
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import go_back, note, update
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import commit
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import Random, below
from hybridvrp.jit.struct import Struct, Table, ints, record, table

CHOICE_BUDGET = 30
"""The dead ends that the schedule may run into for one insertion."""
_OLD_AMOUNT = record("visit amount")


class Undo(Struct):
    """The routes that a move has touched and the amounts that it has set, as they were before it."""

    stamp: int
    count: int
    routes: Table
    stamps: Table
    """[route]: equal to `stamp` if it is touched."""
    lasts: Table
    stops: Annotated[Table, np.uint32, 2]
    spare: Annotated[Table, np.uint32, 2]
    """Scratch for two routes."""
    amount_count: int
    amounts: Annotated[Table, _OLD_AMOUNT, 1]
    amount_stamps: Table
    """[stop]: equal to `stamp` if its old amount is among those."""

    def __init__(self, plan: Plan) -> None:
        count, width = plan.stops.shape
        lists = {name: ints(count) for name in ("routes", "stamps", "lasts")}
        lists |= {"amounts": table(_OLD_AMOUNT, len(plan.amounts)), "amount_stamps": ints(len(plan.amounts))}
        super().__init__(
            stops=np.zeros((count, width), dtype=np.uint32), spare=np.zeros((2, 2 * width), dtype=np.uint32), **lists
        )


@inlined
def restart(undo: Undo) -> None:
    undo.stamp += 1
    undo.count = undo.amount_count = 0


@inlined
def begin(rules: Rulebook, undo: Undo) -> None:
    commit(rules.store)
    restart(undo)


@inlined
def is_touched(undo: Undo, r: int) -> bool:
    return undo.stamps[r] == undo.stamp


@kernel
def touch(plan: Plan, undo: Undo, r: int) -> None:
    """Call before changing route r."""
    if not is_touched(undo, r):
        undo.stamps[r], undo.lasts[r] = undo.stamp, plan.routes[r].last
        undo.routes[undo.count] = r
        undo.count += 1
        for p in range(undo.lasts[r] + 1):
            undo.stops[r, p] = plan.stops[r, p]


@kernel
def touch_amount(plan: Plan, undo: Undo, visit: int) -> None:
    """Call before setting it. If the visit is served, its route must be touched too."""
    if undo.amount_stamps[visit] != undo.stamp:
        old, undo.amount_stamps[visit] = undo.amounts[undo.amount_count], undo.stamp
        old.visit, old.amount = visit, plan.amounts[visit]
        undo.amount_count += 1


@unit_if(has_flow)
def amounts_differ(plan: Plan, undo: Undo) -> bool:
    changed = False
    for at in range(undo.amount_count):
        old = undo.amounts[at]
        changed |= plan.route_of[old.visit] >= 0 and plan.amounts[old.visit] != old.amount
    return changed


@unit_if(has_flow)
def restore_amounts(inst: Instance, plan: Plan, undo: Undo) -> None:
    """Before `roll_back`."""
    for at in range(undo.amount_count):
        set_amount(inst, plan, undo.amounts[at].visit, undo.amounts[at].amount)


@kernel
def update_touched(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo) -> bool:
    """Bring the rules up to date with all touched routes. False if they break their tags or have no schedule."""
    for at in range(undo.count):
        note(rules, undo.routes[at], False)
    return update(inst, plan, rules, 4 * CHOICE_BUDGET) == SCHEDULED


@inlined
def differs(plan: Plan, undo: Undo, r: int) -> bool:
    changed = plan.routes[r].last != undo.lasts[r]
    for p in range(1, undo.lasts[r]):
        changed |= plan.stops[r, p] != undo.stops[r, p]
    return changed


@kernel
def roll_back(inst: Instance, plan: Plan, rules: Rulebook, undo: Undo, top: int) -> None:
    """`top` is the mark on the trail from when the log was empty."""
    for at in range(undo.count):
        r = undo.routes[at]
        for p in range(1, plan.routes[r].last):
            plan.route_of[plan.stops[r, p]] = -1
    for at in range(undo.count):
        r = undo.routes[at]
        plan.routes[r].last = undo.lasts[r]
        for p in range(undo.lasts[r] + 1):
            plan.stops[r, p] = undo.stops[r, p]
        refresh(inst, plan, r)
    if rules.active:
        go_back(plan, rules, top)


@inlined
def splice(plan: Plan, r: int, after: int, stop: int) -> None:
    stops = plan.stops[r]
    for p in range(plan.routes[r].last, after, -1):
        stops[p + 1] = stops[p]
    stops[after + 1] = stop
    plan.routes[r].last += 1


@inlined
def unsplice(plan: Plan, r: int, cell: int) -> None:
    stops = plan.stops[r]
    plan.route_of[stops[cell]] = -1
    plan.routes[r].last -= 1
    for p in range(cell, plan.routes[r].last + 1):
        stops[p] = stops[p + 1]


@kernel
def compact(inst: Instance, plan: Plan, r: int) -> None:
    """Drop the visits whose route_of is no longer r, and the reloads that this leaves without a trip. A last
    reload on the way home stays, and so do calls at stations, unless no visit is left."""
    stops, route = plan.stops[r], plan.routes[r]
    kept, reload, laden, homeward = 0, 0, False, False
    for p in range(1, route.last):
        stop = stops[p]
        if stop < inst.size:
            keeps, homeward = plan.route_of[stop] == r, False
            laden |= keeps
        elif stop < inst.first_depot:
            keeps = True
        else:
            keeps, reload, laden, homeward = laden, kept + 1 if laden else reload, False, True
        if keeps:
            kept += 1
            stops[kept] = stop
    if not laden and not (reload and homeward):
        for p in range(reload, kept if reload else 0):
            stops[p] = stops[p + 1]
        kept = kept - 1 if reload else 0
    route.last = kept + 1
    stops[route.last] = inst.fleet[r].end


@kernel
def reverse(plan: Plan, r: int, first: int, last: int) -> None:
    stops = plan.stops[r]
    for step in range((last - first + 1) // 2):
        stops[first + step], stops[last - step] = stops[last - step], stops[first + step]


@inlined
def _lay_tail(plan: Plan, undo: Undo, r: int, p: int, own: int, count: int, kept_from: int, kept_to: int) -> None:
    """After cell p come so many stops of the other row of `undo.spare`, and then this part of its `own` row."""
    for step in range(count):
        plan.stops[r, p + 1 + step] = undo.spare[1 - own, step]
        plan.route_of[undo.spare[1 - own, step]] = r
    for step in range(kept_from, kept_to):
        plan.stops[r, p + 1 + count + step - kept_from] = undo.spare[own, step]
    plan.routes[r].last = p + 1 + count + kept_to - kept_from


@inlined
def _save_tail(inst: Instance, plan: Plan, undo: Undo, r: int, p: int, row: int, of_trip: bool) -> int:
    """Returns how many of its stops are to be exchanged."""
    count = plan.routes[r].last - 1 - p
    for step in range(count - 1, -1, -1):
        undo.spare[row, step] = plan.stops[r, p + 1 + step]
        count = step if of_trip and undo.spare[row, step] >= inst.first_depot else count
    return count


@kernel
def swap_tails(inst: Instance, plan: Plan, undo: Undo, r: int, p: int, s: int, q: int, of_trips: bool) -> bool:
    """Exchange what follows cell p of route r with what follows cell q of route s, if there is room. That is all of
    it, or only up to the end of each trip."""
    mine, theirs = _save_tail(inst, plan, undo, r, p, 0, of_trips), _save_tail(inst, plan, undo, s, q, 1, of_trips)
    my_last, their_last = plan.routes[r].last, plan.routes[s].last
    if max(my_last - mine + theirs, their_last - theirs + mine) >= plan.stops.shape[1]:
        return False
    _lay_tail(plan, undo, r, p, 0, theirs, mine, my_last - 1 - p)
    _lay_tail(plan, undo, s, q, 1, mine, theirs, their_last - 1 - q)
    compact(inst, plan, r)
    compact(inst, plan, s)
    return True


@inlined
def idle_vehicle(inst: Instance, plan: Plan, random: Random, kind: int) -> int:
    """Any idle vehicle of a kind, or -1."""
    first = inst.kinds[kind] + plan.in_use[kind]
    return plan.roster[first + below(random, inst.kinds[kind + 1] - first)] if first < inst.kinds[kind + 1] else -1
