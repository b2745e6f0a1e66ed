"""Inserts a request in its best mode."""

from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import review_mode, served_members, update
from hybridvrp.engine.schedule.network import SCHEDULED
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import mark
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import uniform
from hybridvrp.search.edits import CHOICE_BUDGET, restart, roll_back
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import EVERYWHERE, gather
from hybridvrp.search.lns.placing import place
from hybridvrp.search.penalties import absence_penalty, score
from hybridvrp.search.requests import Requests

_MOST_MODES = 3
"""That are carried out for one request."""
_ANY_MODE = 0.05
"""The chance that noise outweighs the bounds of the modes."""
_LOUD_NOISE, _FAINT_NOISE = 10, 1e-3
"""In typical legs."""


@kernel
def _bound_activities(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, served: int) -> None:
    """Estimate each on its own, if it tells the modes apart that have all the served ones."""
    requests, request, some, every = state.requests, state.requests.table[index], 0, -1
    for at in range(request.first_mode, request.end_mode):
        if requests.modes[at].members & served == served:
            some, every = some | requests.modes[at].members, every & requests.modes[at].members
    state.insertions.probing = True
    for at in range(request.first, request.end):
        requests.activities[at].bound = 0.0
        if (some & ~every) >> (at - request.first) & 1:
            gather(inst, plan, rules, state, at, at + 1, state.penalties.miss, EVERYWHERE)
            requests.activities[at].bound = state.insertions.cutoff
    state.insertions.probing = False


@kernel
def _bound_modes(state: Annealing, index: int, served: int) -> None:
    requests, request = state.requests, state.requests.table[index]
    noise = state.penalties.leg * (_LOUD_NOISE if uniform(state.random) < _ANY_MODE else _FAINT_NOISE)
    for at in range(request.first_mode, request.end_mode):
        mode = requests.modes[at]
        mode.own_cost, mode.tried, estimates = mode.cost + noise * uniform(state.random), False, 0.0
        for member in range(request.end - request.first):
            activity = requests.activities[request.first + member]
            if mode.members >> member & 1:
                estimates += activity.bound
            else:
                mode.own_cost += absence_penalty(state.penalties, index, activity.weight)
        mode.bound = mode.own_cost + estimates if mode.members & served == served else NEVER


@inlined
def _take_best_mode(requests: Requests, index: int) -> int:
    """The untried mode with the least bound, or -1."""
    best, least = -1, NEVER
    for at in range(requests.table[index].first_mode, requests.table[index].end_mode):
        if requests.modes[at].bound < least and not requests.modes[at].tried:
            best, least = at, requests.modes[at].bound
    if best >= 0:
        requests.modes[best].tried = True
    return best


@inlined
def _take_back(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> None:
    """The mode that was last carried out."""
    roll_back(inst, plan, rules, state.mode_undo, state.before_mode.top)
    state.check.cost, state.check.refused = state.before_mode.checked_cost, state.before_mode.refused


@kernel
def _carry_out(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, members: int, cutoff: float
) -> bool:
    """Place these activities one after the other, or else none."""
    request, check, before = state.requests.table[index], state.check, state.before_mode
    before.top, before.checked_cost, before.refused = mark(rules.store), check.cost, check.refused
    limit = score(plan, state.penalties, check) + cutoff
    restart(state.mode_undo)
    for step in range(request.end - request.first):
        at = request.end - 1 - step if state.last_activity_first else request.first + step
        room = min(limit - score(plan, state.penalties, check), state.penalties.miss)
        if members >> (at - request.first) & 1 and not place(inst, plan, rules, state, at, at + 1, room, EVERYWHERE):
            _take_back(inst, plan, rules, state)
            return False
    return True


@kernel
def _first_that_fits(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, served: int, cutoff: float
) -> bool:
    """While the cutoff binds, a mode with a higher bound will hardly pass where the best has failed."""
    for _ in range(_MOST_MODES if cutoff > state.penalties.dearest else 1):
        at = _take_best_mode(state.requests, index)
        if at >= 0 and _carry_out(inst, plan, rules, state, index, state.requests.modes[at].members & ~served, cutoff):
            return True
    return False


@kernel
def _truly_cheapest(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, served: int, cutoff: float
) -> bool:
    """A few modes are carried out for their true price. Of equal ones, the later wins."""
    before, best, least, in_place = score(plan, state.penalties, state.check), -1, NEVER, False
    for _ in range(_MOST_MODES):
        at = _take_best_mode(state.requests, index)
        if at < 0 or state.requests.modes[at].bound > least:
            break
        if in_place:
            _take_back(inst, plan, rules, state)
        mode = state.requests.modes[at]
        room = min(cutoff, least - mode.own_cost + _FAINT_NOISE * state.penalties.leg)
        in_place = _carry_out(inst, plan, rules, state, index, mode.members & ~served, room)
        if in_place:
            best, least = at, mode.own_cost + score(plan, state.penalties, state.check) - before
    if in_place or best < 0:
        return in_place
    return _carry_out(inst, plan, rules, state, index, state.requests.modes[best].members & ~served, cutoff)


@unit_if(lambda model: len(model.rules.listed_visits))
def _insert_listed(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float) -> bool:
    """The modes with all the activities that are still served are tried in the order of their bounds."""
    listed = state.requests.table[index].listed
    served = served_members(plan, rules, listed)
    _bound_activities(inst, plan, rules, state, index, served)
    _bound_modes(state, index, served)
    if state.compares_modes:
        placed = _truly_cheapest(inst, plan, rules, state, index, served, cutoff)
    else:
        placed = _first_that_fits(inst, plan, rules, state, index, served, cutoff)
    review_mode(plan, rules, listed)
    return update(inst, plan, rules, CHOICE_BUDGET) == SCHEDULED and placed


@inlined
def insert(
    inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int, cutoff: float, where: int
) -> bool:
    """Serve a request for less than `cutoff`. Where each mode is one activity, the insertions of all compete at
    once."""
    request = state.requests.table[index]
    if request.listed >= 0:
        return _insert_listed(inst, plan, rules, state, index, cutoff) != 0
    return place(inst, plan, rules, state, request.first, request.end, cutoff, where) != 0
