"""Users' variables near a change take the best value that each can find alone."""

from hybridvrp.engine.rules.programs import propagate
from hybridvrp.engine.rules.rulebook import DECISION, Rulebook
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import COST, VIOLATION, get, mark, put, rewind
from hybridvrp.jit.kernels import kernel, unit_if

_FEW_VALUES = 8
_MOST_TURNS = 64


@kernel
def _improves(inst: Instance, plan: Plan, rules: Rulebook, index: int, rank: int, last_level: int) -> bool:
    """Give a decision the value of this rank if less is then broken, or as much at a lower cost."""
    store, decision, near = rules.store, rules.decisions[index], rules.near_count
    if not 0 <= rank < decision.count:
        return False
    violation, cost, top = get(store, VIOLATION), get(store, COST), mark(store)
    put(store, rules.bases[DECISION] + index, decision.lowest + rank * decision.step)
    propagate(inst, plan, rules, last_level)
    if get(store, VIOLATION) < violation or (get(store, VIOLATION) == violation and get(store, COST) < cost):
        return True
    rewind(store, top)
    while rules.near_count > near:
        rules.near_count -= 1
        rules.decisions[rules.near[rules.near_count]].near = False
    return False


@kernel
def _is_at_rest(rules: Rulebook, index: int) -> bool:
    store, slot = rules.store, rules.store.slots[rules.bases[DECISION] + index]
    for at in range(slot.first, slot.end):
        if get(store, rules.programs[store.watchers[at].program].slot):
            return False
    return not rules.decisions[index].restless


@unit_if(lambda model: len(model.rules.decisions))
def repair_decisions(inst: Instance, plan: Plan, rules: Rulebook, last_level: int) -> None:
    """Try all values if they are few, and otherwise strides that double while they gain and halve when they do not."""
    turns = _MOST_TURNS + len(rules.decisions)
    while rules.near_count:
        rules.near_count, turns = rules.near_count - 1, turns - 1
        index = rules.near[rules.near_count]
        decision = rules.decisions[index]
        if turns > 0 and decision.repairable and index != rules.pinned and not _is_at_rest(rules, index):
            own = (get(rules.store, rules.bases[DECISION] + index) - decision.lowest) // decision.step
            for rank in range(decision.count if decision.count <= _FEW_VALUES else 0):
                if rank != own:
                    _improves(inst, plan, rules, index, rank, last_level)
            stride = 0 if decision.count <= _FEW_VALUES else 1 + decision.count // _FEW_VALUES
            while stride:
                if _improves(inst, plan, rules, index, own + stride, last_level):
                    own, stride = own + stride, 2 * stride
                elif _improves(inst, plan, rules, index, own - stride, last_level):
                    own, stride = own - stride, 2 * stride
                else:
                    stride //= 2
        decision.near = False
