"""Prices the rules on the schedule, and tries later times for those that no terms describe.

Such a rule is a black box. A time that it reads is shifted by some amounts, and the programs tell what each is worth.
"""

from hybridvrp.engine.rules.legs import review_legs
from hybridvrp.engine.rules.programs import propagate, run
from hybridvrp.engine.rules.rulebook import ARRIVAL, OWN_TIME, TO_VIOLATION, Rulebook
from hybridvrp.engine.schedule.delay import disturb_if_delayed, shift_by
from hybridvrp.engine.schedule.network import REFUSED, SCHEDULED, has_network, node_at
from hybridvrp.engine.schedule.retime import settle_times
from hybridvrp.engine.state import BEYOND_ALL, Instance, Plan
from hybridvrp.engine.store import BY_TIME, COST, STEERING, VIOLATION, get, mark, rewind
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.model.numbers import UNLIMITED

_HALVINGS = 5
"""All the room is tried, half of it, and so on."""
_STEPS_ASIDE = 12
_PRECISION = 32
"""A shift that only saves cost is found to within this part of itself."""
_MISSES_PER_WAIT, _LONGEST_WAIT = 8, 30
Worth = tuple[int, int, int]
"""The violation of the plan, the shortfall of the probed rule, and the cost. Less is better."""


@kernel
def _reprice(inst: Instance, plan: Plan, rules: Rulebook) -> bool:
    """False if some route cannot keep its times."""
    kept = not rules.reads_legs or review_legs(inst, plan, rules) != 0
    propagate(inst, plan, rules, BY_TIME)
    return kept


@kernel
def _worth(rules: Rulebook, program: int) -> Worth:
    shortfall = max(0, run(rules, program)) if rules.programs[program].target == TO_VIOLATION else 0
    return get(rules.store, VIOLATION), shortfall, get(rules.store, COST) + get(rules.store, STEERING)


@kernel
def _try(inst: Instance, plan: Plan, rules: Rulebook, program: int, node: int, amount: int) -> tuple[Worth, int]:
    """What a shift would be worth, and how far it would get."""
    top = mark(rules.store)
    moved = shift_by(inst, plan, rules.network, rules.store, node, amount)
    worth = _worth(rules, program) if _reprice(inst, plan, rules) and moved > 0 else (BEYOND_ALL, 0, 0)
    rewind(rules.store, top)
    return worth, abs(moved)


@kernel
def _refine(
    inst: Instance, plan: Plan, rules: Rulebook, program: int, node: int, best: int, least: Worth, stride: int
) -> int:
    """The best shift within twice the stride of this one. Of equal ones, it is the shortest."""
    while stride and (least[1] or stride * _PRECISION > best):
        for amount in range(best - stride, best + 2 * stride, 2 * stride):
            worth, moved = _try(inst, plan, rules, program, node, amount)
            if (worth, moved) < (least, best):
                best, least = moved, worth
                break
        stride = (stride + 1) // 2 if stride > 1 else 0
    return best


@unit
def _seek(inst: Instance, plan: Plan, rules: Rulebook, at: int, node: int) -> None:
    """Shift a node by what is worth most. Unless the rule is broken, that ends if one tick does harm. If it changes
    nothing, a longer shift is tried the less often, the more often that was in vain."""
    probe = rules.probes[at]
    before = _worth(rules, probe.program)
    least, best = _try(inst, plan, rules, probe.program, node, 1)
    plateau, amount = least == before and not before[1], UNLIMITED
    probe.wait -= int(plateau)
    if not best or (least > before and not before[1]) or (plateau and probe.wait >= 0):
        return
    for _ in range(_HALVINGS + 1):
        worth, moved = _try(inst, plan, rules, probe.program, node, amount) if amount > 1 else (least, 0)
        best, least = (moved, worth) if worth < least else (best, least)
        amount = moved // 2
    if plateau:
        probe.misses = 0 if least < before else probe.misses + 1
        probe.wait = min(probe.misses // _MISSES_PER_WAIT, _LONGEST_WAIT)
    if least < before:
        best = _refine(inst, plan, rules, probe.program, node, best, least, max(amount, (best + 1) // 2))
        shift_by(inst, plan, rules.network, rules.store, node, best)
        _reprice(inst, plan, rules)


@unit_if(lambda model: model.rules.probes.has_slope.any())
def _step_aside(inst: Instance, plan: Plan, rules: Rulebook, program: int, node: int) -> None:
    """For a node that is in a clash: the first of some ever longer shifts that ends it, or else the best."""
    before = least = _worth(rules, program)
    best, amount = 0, 1
    for attempt in range(_STEPS_ASIDE):
        worth, moved = _try(inst, plan, rules, program, node, amount)
        best, least = (moved, worth) if worth < least else (best, least)
        if moved < amount or not worth[1] or (attempt == 0 and worth[1] == before[1]):
            break
        amount += max(1, before[1] // 2, amount // 2)
    if best:
        shift_by(inst, plan, rules.network, rules.store, node, best)
        _reprice(inst, plan, rules)


@kernel
def _seek_before(inst: Instance, plan: Plan, rules: Rulebook, at: int, visit: int) -> None:
    """A visit is reached later if its vehicle leaves later, or else the stop before it."""
    r, p = plan.route_of[visit], plan.position[visit] - 1
    _seek(inst, plan, rules, at, node_at(inst, plan, r, 0))
    while node_at(inst, plan, r, p) < 0:
        p -= 1
    if p:
        _seek(inst, plan, rules, at, node_at(inst, plan, r, p))


@inlined
def _may_gain(rules: Rulebook, at: int) -> bool:
    probe, store = rules.probes[at], rules.store
    if get(store, probe.guard) != probe.key or get(store, rules.network.actual + probe.node) < 0:
        return False
    return get(store, rules.programs[probe.program].slot) > probe.least


@unit_if(lambda model: len(model.rules.probes))
def _probe(inst: Instance, plan: Plan, rules: Rulebook, count: int, seeking: bool) -> None:
    """For the rules on the first so many disturbed routes that could do better. Unless it is `seeking`, it only
    disturbs the routes on which their times are delayed, as those may now be too late."""
    net = rules.network
    for index in range(count):
        r = net.disturbed[index]
        for p in range(plan.routes[r].last if plan.routes[r].last > 1 else -1, -1, -1):
            node = node_at(inst, plan, r, p)
            for at in range(rules.first_probe[max(0, node)], rules.first_probe[node + 1]):
                if not _may_gain(rules, at):
                    continue
                if not seeking:
                    disturb_if_delayed(inst, plan, net, rules.store, rules.probes[at].node)
                elif rules.probes[at].has_slope:
                    _step_aside(inst, plan, rules, rules.probes[at].program, rules.probes[at].node)
                elif rules.probes[at].later == OWN_TIME:
                    _seek(inst, plan, rules, at, rules.probes[at].node)
                elif rules.probes[at].later == ARRIVAL:
                    _seek_before(inst, plan, rules, at, rules.probes[at].node)


@unit_if(has_network)
def price_times(inst: Instance, plan: Plan, rules: Rulebook) -> int:
    """After the schedule has changed. The delays are chosen again if that has broken a rule which presses on them."""
    net, count = rules.network, rules.network.disturbed_count
    if not _reprice(inst, plan, rules):
        return REFUSED
    if len(rules.probes):
        _probe(inst, plan, rules, count, False)
    if net.disturbed_count > count or (rules.presses and get(rules.store, VIOLATION)):
        settle_times(inst, plan, net, rules.store)
        if not _reprice(inst, plan, rules):
            return REFUSED
    if len(rules.probes):
        _probe(inst, plan, rules, net.disturbed_count, True)
    return SCHEDULED
