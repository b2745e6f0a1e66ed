"""Writes the quantities that change along a route: loads, paths and sums over legs."""

from hybridvrp.engine.features.stations import level_after
from hybridvrp.engine.rules import rulebook as kind
from hybridvrp.engine.rules.programs import run
from hybridvrp.engine.rules.rulebook import Rulebook, set_slot
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import put
from hybridvrp.jit.kernels import inlined, unit_if
from hybridvrp.model.travel import FORBIDDEN


@inlined
def _describe_leg(inst: Instance, plan: Plan, rules: Rulebook, r: int, p: int, before: int) -> None:
    """The one that leads to cell p. These slots are scratch, so they are neither logged nor watched."""
    slots, leg, tail, head = rules.store.slots, rules.leg, plan.stops[r, p - 1], plan.stops[r, p]
    slots[leg + kind.BEFORE].value, slots[leg + kind.LEG_DRIVING].value = before, rules.drives[p]
    slots[leg + kind.LEG_DISTANCE].value = inst.arcs[inst.fleet[r].length, tail, head] % FORBIDDEN
    slots[leg + kind.ORIGIN].value, slots[leg + kind.DESTINATION].value = inst.details[tail].row, inst.details[head].row
    for d in range(0 if inst.plain_load else inst.capacity.shape[1]):
        slots[leg + kind.LEG_LOAD + d].value = plan.loads[r, d, p - 1].aboard


@unit_if(lambda model: len(model.rules.recurrences))
def _take_steps(inst: Instance, plan: Plan, rules: Rulebook, r: int, index: int) -> None:
    own, last = rules.recurrences[index], plan.routes[r].last
    value, program = own.initial, rules.programs[own.program]
    for p in range(1, last + 1 if last > 1 else 1):
        _describe_leg(inst, plan, rules, r, p, value)
        value = run(rules, own.program)
        if own.at_visits >= 0 and plan.stops[r, p] < inst.size:
            put(rules.store, own.at_visits + plan.stops[r, p], value)
    rules.work[own.program] += last * (kind.LEG_LOAD + program.end - program.first)
    if own.at_ends >= 0:
        put(rules.store, own.at_ends + r, value)


@unit_if(
    lambda model: len(model.rules.path_initials) + len(model.rules.recurrences) or model.rules.bases[kind.ABOARD] >= 0
)
def review_paths(inst: Instance, plan: Plan, rules: Rulebook, r: int, in_traffic: bool) -> None:
    """`in_traffic` says that `rules.drives` has the times of the legs. Otherwise they are those without traffic."""
    stops, last, plain = plan.stops[r], plan.routes[r].last, inst.arcs[inst.fleet[r].plain]
    for d in range(inst.capacity.shape[1] if rules.bases[kind.ABOARD] >= 0 else 0):
        for p in range(1, last):
            if stops[p] < inst.size:
                set_slot(rules, kind.ABOARD, d * inst.size + stops[p], plan.loads[r, d, p].aboard)
    for path in range(len(rules.path_initials)):
        value = rules.path_initials[path]
        for p in range(1, last + 1):
            value += rules.path_steps[path, inst.fleet[r].mode, stops[p - 1], stops[p]]
            if in_traffic:
                value += rules.path_rates[path] * (rules.drives[p] - plain[stops[p - 1], stops[p]])
            value = level_after(inst, r, path, stops[p], p, value) if p < last else value
            if stops[p] < inst.size:
                set_slot(rules, kind.PATH, path * inst.size + stops[p], value)
        set_slot(rules, kind.PATH_END, path * len(inst.fleet) + r, value)
    for p in range(1, last + 1 if len(rules.recurrences) and not in_traffic else 1):
        rules.drives[p] = plain[stops[p - 1], stops[p]]
    for index in range(len(rules.recurrences)):
        if rules.recurs_on[r, index]:
            _take_steps(inst, plan, rules, r, index)
