"""Edge assembly, after Nagata: a plan takes over a few legs of a donor. Unlike route exchange, that can be a part of
a long route.

A *chain* is a least set of visits that can go on as they do in the donor: where one takes the next visit of another,
that other is in the chain too. Both plans must serve all visits, and have no other stops.
"""

import numpy as np

from hybridvrp.engine.route import refresh
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel, unit
from hybridvrp.jit.struct import Matrix, Struct, Table, ints
from hybridvrp.search.best import Best
from hybridvrp.search.edits import Undo, begin, idle_vehicle, touch
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.education import educate
from hybridvrp.search.population.members import DEPOT

_LONGEST_CHAIN, _REMEMBERED = 30, 2**16
_EFFORT, _TEMPERATURE = 1, 0.1
"""Of an education. Trying many chains gains more than trying each for long."""


class Donor(Struct):
    before: Table
    after: Table
    """[visit]: as in `Links`, but in the numbers of the scope."""
    chain: Table
    length: int
    stamp: int
    stamps: Table
    """[visit]: equal to `stamp` if it is in the chain."""
    keys: Matrix
    """Random numbers for a visit, and for what follows it in each plan."""
    failed: Table
    """A hash table of the chains that gained nothing."""

    def __init__(self, size: int) -> None:
        lists = {name: ints(size) for name in ("before", "after", "stamps")}
        keys = np.random.default_rng(0).integers(2**48, size=(3, size + 1))
        super().__init__(keys=keys, chain=ints(_LONGEST_CHAIN + 1), failed=ints(_REMEMBERED), **lists)


@inlined
def _beside(inst: Instance, plan: Plan, visit: int, step: int) -> int:
    stop = int(plan.stops[plan.route_of[visit], plan.position[visit] + step])
    return stop if stop < inst.size else DEPOT


@kernel
def find_chain(inst: Instance, plan: Plan, donor: Donor, first: int) -> None:
    """It is a cycle, or a path between two legs to or from a depot. The search for it ends once it is too long."""
    donor.chain[0], donor.length = first, 1
    for forward in range(2):
        visit = first
        while donor.length <= _LONGEST_CHAIN:
            head = donor.after[visit] if forward else _beside(inst, plan, visit, 1)
            if head == DEPOT:
                break
            visit = _beside(inst, plan, head, -1) if forward else donor.before[head]
            if visit == DEPOT:
                break
            if visit == first:
                return
            donor.chain[donor.length] = visit
            donor.length += 1


@inlined
def _is_taken(donor: Donor, visit: int) -> bool:
    """Whether the visit follows one of the chain in the donor."""
    return donor.before[visit] != DEPOT and donor.stamps[donor.before[visit]] == donor.stamp


@kernel
def _lay(inst: Instance, plan: Plan, undo: Undo, donor: Donor, r: int, visit: int) -> None:
    """Write the stops of route r from this visit on: the chain's as in the donor, and the others as they were."""
    last = 1
    while 0 <= visit < inst.size and last + 2 < plan.stops.shape[1]:
        plan.stops[r, last] = visit
        last += 1
        if donor.stamps[visit] == donor.stamp:
            visit = donor.after[visit]
        else:
            visit = int(undo.stops[plan.route_of[visit], plan.position[visit] + 1])
    plan.routes[r].last, plan.stops[r, last] = last, inst.fleet[r].end


@kernel
def rewire(inst: Instance, plan: Plan, state: Annealing, donor: Donor) -> bool:
    """Let the chain follow the donor, and put the focus on the legs that change. At most one route loses its first
    visit, and at most one visit comes to start a route. Visits that form a loop without a depot are left out."""
    undo, loose, kind = state.undo, DEPOT, 0
    donor.stamp += 1
    for at in range(donor.length):
        donor.stamps[donor.chain[at]] = donor.stamp
    for at in range(donor.length):
        visit = donor.chain[at]
        old, new = _beside(inst, plan, visit, 1), donor.after[visit]
        if old != DEPOT and not _is_taken(donor, old):
            loose, kind = old, inst.fleet[plan.route_of[old]].kind
        for end in (visit, old, new):
            if end != DEPOT:
                touch(plan, undo, plan.route_of[end])
                state.focus[state.focus_count] = end
                state.focus_count += 1
    for at in range(undo.count):
        r = undo.routes[at]
        first = int(undo.stops[r, 1])
        if _is_taken(donor, first):
            first, loose = loose, DEPOT
        _lay(inst, plan, undo, donor, r, first)
    idle = idle_vehicle(inst, plan, state.random, kind)
    if loose != DEPOT and idle >= 0:
        touch(plan, undo, idle)
        _lay(inst, plan, undo, donor, idle, loose)
    ok = True
    for at in range(undo.count):
        for p in range(1, undo.lasts[undo.routes[at]]):
            plan.route_of[undo.stops[undo.routes[at], p]] = -1
    for at in range(undo.count):
        ok &= refresh(inst, plan, undo.routes[at])
    return ok


@kernel
def _return_to_best(inst: Instance, plan: Plan, best: Best) -> None:
    for r in range(len(plan.routes)):
        changed = plan.routes[r].last != best.lasts[r]
        for p in range(1, best.lasts[r]):
            changed |= plan.stops[r, p] != best.stops[r, p]
            plan.stops[r, p] = best.stops[r, p]
        if changed:
            plan.routes[r].last, plan.stops[r, best.lasts[r]] = best.lasts[r], inst.fleet[r].end
            refresh(inst, plan, r)


@inlined
def _chain_key(inst: Instance, plan: Plan, donor: Donor) -> int:
    key = 0
    for at in range(donor.length):
        visit = donor.chain[at]
        old, new = _beside(inst, plan, visit, 1), donor.after[visit]
        key += donor.keys[0, visit] ^ donor.keys[1, old + 1] ^ donor.keys[2, new + 1]
    return key


@unit
def assemble(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, donor: Donor, visit: int, most: int) -> int:
    """Try the chain of a visit on the best plan, which must be the present one and is so again afterwards. Returns the
    iterations that this took, up to `most`."""
    if _beside(inst, plan, visit, 1) == donor.after[visit]:
        return 0
    find_chain(inst, plan, donor, visit)
    key, cost, done = _chain_key(inst, plan, donor), state.best.cost, 0
    if donor.length > _LONGEST_CHAIN or donor.failed[key % _REMEMBERED] == key:
        return 0
    begin(rules, state.undo)
    if rewire(inst, plan, state, donor):
        done = educate(inst, plan, rules, state, _EFFORT, _TEMPERATURE, float(cost), most)
    if state.best.cost == cost:
        donor.failed[key % _REMEMBERED] = key
    _return_to_best(inst, plan, state.best)
    state.focus_count, state.stale = 0, True
    return done
