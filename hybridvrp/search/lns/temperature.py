"""Temperatures count in legs between near neighbours. This finds what such a leg costs where rules have a say."""

import numpy as np

from hybridvrp.engine.rules.estimates import update_profile
from hybridvrp.engine.rules.programs import sharpen
from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import tally
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import commit
from hybridvrp.jit.kernels import unit_if
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import set_rates

_WIDTH = 0.07
"""Of a smooth maximum at a temperature of one, as a share of its value. It narrows as the search cools."""
_STEP_SHARE = 0.3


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
