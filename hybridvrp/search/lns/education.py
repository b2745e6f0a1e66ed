"""Education: a child gets the visits that it lacks, and a short cooling that ruins only near its new legs."""

from hybridvrp.engine.rules.rulebook import Rulebook
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.jit.kernels import unit
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.lns.annealing_state import Annealing
from hybridvrp.search.lns.loop import anneal
from hybridvrp.search.penalties import loosen, tighten

_TIGHTENING = 3
_STEPS = 5
"""Each is half as hot as the last."""


@unit
def educate(
    inst: Instance,
    plan: Plan,
    rules: Rulebook,
    state: Annealing,
    effort: int,
    temperature: float,
    to_beat: float,
    most: int,
) -> int:
    """Take up to `most` iterations and return how many: in each step, `effort` for each visit of `state.focus`.

    Overload and warp grow dearer while they last. A child is given up once it costs `to_beat`, or too
    much more."""
    penalties, share = state.penalties, 1.0
    excess, warp, violation = penalties.overload.price, penalties.warp.price, penalties.violation.price
    state.stale = state.building = True
    done = anneal(inst, plan, rules, state, 1, 0.0)
    state.building = False
    for _ in range(_STEPS):
        count = min(1 + effort * state.focus_count, most - done)
        done += anneal(inst, plan, rules, state, count, temperature * share * penalties.leg)
        tighten(plan, penalties, _TIGHTENING)
        if plan.cost == to_beat or plan.cost > to_beat + share * penalties.leg * state.focus_count**0.5:
            break
        share /= 2
    loosen(penalties, excess, warp, violation)
    state.focus_count = 0
    return done


def educate_child(search: Annealer, effort: int, temperature: float, most: int) -> int:
    """The same from Python, for the plan that is loaded, and to the end. The best plan of the search is then the
    child's."""
    search.forget_best()
    search.go_on()
    done = search.call(educate, search.inst, search.plan, search.rules, search.state, effort, temperature, NEVER, most)
    search.raise_failure()
    search.count_work()
    return done
