"""Ruin: remove some visits, and then perhaps change what is left, or a variable of the user's."""

from hybridvrp.engine.route import settle
from hybridvrp.engine.rules.rulebook import DECISION, Rulebook, has_rules
from hybridvrp.engine.rules.update import leave
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import get, put
from hybridvrp.jit.kernels import unit, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.edits import compact, update_touched
from hybridvrp.search.lns.annealing_state import Annealing, happens, uses
from hybridvrp.search.lns.removal import choose_seed, recall_absent, remove_partners, remove_siblings, remove_strings
from hybridvrp.search.lns.swaps import swap_two_tails, swap_vehicles
from hybridvrp.search.lns.tactics import CHANGE_DECISION, TAIL_SWAP, VEHICLE_SWAP

_RELATED_DECISION = 0.9
"""The chance that the variable is one that the seed or a ruined route bears on."""
_STRIDE_POWER = 3
"""It favours values near the old one."""


@unit_if(lambda model: len(model.rules.decisions))
def _change_decision(inst: Instance, rules: Rulebook, state: Annealing) -> None:
    random, owner = state.random, rules.owners[state.seed]
    if state.undo.count and below(random, 2):
        owner = rules.owners[inst.size + state.undo.routes[below(random, state.undo.count)]]
    index = below(random, len(rules.decisions))
    if owner.end_decision > owner.first_decision and happens(state, _RELATED_DECISION):
        index = rules.related[owner.first_decision + below(random, owner.end_decision - owner.first_decision)]
    decision, slot = rules.decisions[index], rules.bases[DECISION] + index
    rank = (get(rules.store, slot) - decision.lowest) // decision.step
    stride = 1 + int((decision.count - 1) * uniform(random) ** _STRIDE_POWER)
    rank = (rank + (stride if below(random, 2) else -stride)) % decision.count
    put(rules.store, slot, decision.lowest + rank * decision.step)
    rules.pinned = index


@unit_if(has_rules)
def _update_rules(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    for at in range(state.undo.count):
        r = state.undo.routes[at]
        for p in range(1, state.undo.lasts[r]):
            if state.undo.stops[r, p] < inst.size and plan.route_of[state.undo.stops[r, p]] < 0:
                leave(inst, plan, rules, state.undo.stops[r, p])
    rules.pinned = -1
    if len(rules.decisions) and uses(state, CHANGE_DECISION):
        _change_decision(inst, rules, state)
    return update_touched(inst, plan, rules, state.undo)


@unit
def ruin(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> bool:
    """Make some requests pending. False if what remains is invalid, which a matrix with short cuts can cause."""
    state.seed, ok = choose_seed(inst, state), True
    remove_strings(inst, plan, state)
    if state.requests.absent_count:
        recall_absent(inst, state)
    if rules.active:
        remove_partners(inst, plan, rules, state)
    if inst.has_flow:
        remove_siblings(inst, plan, state)
    for at in range(state.undo.count):
        compact(inst, plan, state.undo.routes[at])
        ok &= settle(inst, plan, state.undo.routes[at])
    if ok and state.anchor_count > 1 and uses(state, TAIL_SWAP):
        ok = swap_two_tails(inst, plan, state)
    elif ok and state.anchor_count and state.vehicles_differ and uses(state, VEHICLE_SWAP):
        ok = swap_vehicles(inst, plan, state) != 0
    return ok and plan.used <= state.max_routes and (not rules.active or _update_rules(inst, plan, rules, state) != 0)
