"""Temperatures count in legs between near neighbours. This finds what such a leg costs where rules have a say,
and what prizes add to it."""

from typing import Any

import numpy as np

from hybridvrp.engine.rules.estimates import update_profile
from hybridvrp.engine.rules.programs import sharpen
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import assignment_delta, tally
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import commit
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import set_rates

_WIDTH = 0.07
"""Of a smooth maximum at a temperature of one, as a share of its value. It narrows as the search cools."""
_STEP_SHARE = 0.3
_PLACES_TRIED, _MOST_SAMPLED = 3, 100


@unit_if(lambda model: model.rules.costs)
def sample(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, temperature: float) -> None:
    """Fit the smooth maxima to the plan and the temperature, and fill in `state.marginals`: -1 where unserved."""
    if len(rules.aggregates):
        sharpen(rules, _WIDTH * min(temperature, 2.0) ** 0.5)
        tally(plan, rules)
        commit(rules.store)
    for visit in range(inst.size):
        state.marginals[visit] = -1.0
    for r in range(len(plan.routes)):
        state.insertions.rate = state.insertions.time_rate = 0.0
        if rules.sloped and plan.routes[r].last > 1:
            set_rates(inst, plan, rules, state, r)
        if inst.scheduled:
            update_profile(inst, plan, rules, r)
        typical = state.typical_legs[inst.fleet[r].kind]
        for p in range(1, plan.routes[r].last):
            by_time = state.insertions.time_rate + (rules.network.profiles[r, p].delay_slope if inst.scheduled else 0.0)
            if plan.stops[r, p] < inst.size:
                state.marginals[plan.stops[r, p]] = abs(state.insertions.rate * typical.price + by_time * typical.time)


def leg_price(state: Annealing, travel: float) -> float:
    """After `sample`. `travel` is what vehicles pay for the leg. If a short detour costs nothing at most places, the
    true changes that insertions made stand in. Zero if there were none."""
    served = state.marginals[state.marginals >= 0]
    return travel + float(np.median(served) if len(served) else 0) or _STEP_SHARE * state.step


@inlined
def _shares(request: Any) -> int:
    """The activities among which its `gain` is shared."""
    return request.end - request.first if request.listed >= 0 else 1


@kernel
def _best_gain(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int) -> float:
    """What an absent request would gain beside one of its neighbours, if no limit were in the way. Zero if half the
    shadow price would keep it out, lest that price feed on itself."""
    request, best, seen = state.requests.table[index], 0.0, 0
    visit = state.requests.activities[request.first].visit
    for rank in range(1, state.neighbours.shape[1]):
        r, p = plan.route_of[state.neighbours[visit, rank]], plan.position[state.neighbours[visit, rank]]
        if r >= 0 and seen < _PLACES_TRIED:
            spec, stops, seen = inst.fleet[r], plan.stops[r], seen + 1
            gain = request.gain / _shares(request) + request.saving
            if rules.may_fall and rules.reads_assignment:
                gain -= assignment_delta(inst, plan, rules, visit, r, 0.0)
            into, out = inst.arcs[spec.price_in, visit], inst.arcs[spec.price, visit]
            before, after = into[stops[p - 1]] + out[stops[p]], into[stops[p]] + out[stops[p + 1]]
            detour = float(max(0, min(before - plan.cells[r, p - 1].leg, after - plan.cells[r, p].leg)))
            if gain > (spec.rate + state.penalties.shadow / 2) * detour:
                best = max(best, gain - spec.rate * detour)
    return best


def has_prizes(model: Any) -> bool:
    """Rules may have them too."""
    by_rules = model.rules.may_fall and (model.rules.reads_assignment or len(model.rules.listed_visits))
    return bool(by_rules or model.inst.nodes.prize.any())


@unit_if(has_prizes)
def prize_at_stake(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing) -> float:
    """What an optional request that is absent would gain if no limit kept it out, on average over those that would
    gain. It is no more than the served ones win, as only these can make room."""
    requests, gains, gaining, won = state.requests, 0.0, 0, 0.0
    for at in range(0, requests.absent_count, 1 + requests.absent_count // _MOST_SAMPLED):
        request = requests.table[requests.absent[at]]
        if not request.weight and request.stock < 0:
            gain = _best_gain(inst, plan, rules, state, requests.absent[at])
            gains, gaining = gains + gain, gaining + int(gain > 0)
    for index in range(len(requests.table)):
        won += requests.table[index].gain if requests.table[index].slot < 0 else 0
    most = NEVER if rules.may_fall else won / max(1, len(requests.table) - requests.absent_count)
    return min(gains / (1 + gaining), most)
