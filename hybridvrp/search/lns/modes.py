"""Chooses the pattern in which a bundle of optional visits is served."""

from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.rules.update import pattern_of
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import unit
from hybridvrp.jit.random import uniform
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.gathering import EVERYWHERE, gather


@unit
def choose_pattern(inst: Instance, plan: Plan, rules: Rulebook, state: Annealing, index: int) -> None:
    """Of the patterns with all the visits that are still served, take the one whose other visits seem to cost least,
    each on its own. Its jobs are then wanted."""
    bundle, served, related = rules.bundles[index], pattern_of(plan, rules, index), rules.related
    some, every, count = 0, -1, bundle.end - bundle.first
    for at in range(bundle.first_pattern, bundle.end_pattern, 2):
        if related[at] & served == served:
            some, every = some | related[at], every & related[at]
    state.insertions.probing = True
    for member in range(count):
        state.member_prices[member] = 0.0
        if (some & ~every) >> member & 1:
            gather(
                inst,
                plan,
                rules,
                state,
                inst.nodes[related[bundle.first + member]].request,
                state.penalties.miss,
                EVERYWHERE,
            )
            state.member_prices[member] = state.insertions.cutoff
    state.insertions.probing = False
    chosen, least = served, NEVER
    noise = state.penalties.leg * 10 if uniform(state.random) < state.settings[0].whim else state.penalties.leg * 1e-3
    for at in range(bundle.first_pattern, bundle.end_pattern, 2):
        price = related[at + 1] + noise * uniform(state.random)
        for member in range(count):
            price += state.member_prices[member] * (related[at] >> member & 1)
        if related[at] & served == served and price < least:
            chosen, least = related[at], price
    for member in range(count):
        request = state.requests.table[inst.nodes[related[bundle.first + member]].request]
        request.decided, request.wanted = state.requests.stamp, chosen >> member & 1
