"""Writes what the schedule decides about the legs of a route: when each ends, and how long it takes in traffic."""

from hybridvrp.engine.features.breaks import break_of, first_chance
from hybridvrp.engine.features.windows import start_from
from hybridvrp.engine.rules.paths import review_paths
from hybridvrp.engine.rules.rulebook import DRIVING, REACHED, Rulebook, set_slot
from hybridvrp.engine.schedule.network import is_time_dependent, node_at
from hybridvrp.engine.schedule.push import follow_times
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import get
from hybridvrp.jit.kernels import kernel, unit_if


@kernel
def _review_steady(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    """A break begins as soon as it can. Until then the vehicle drives."""
    net, store = rules.network, rules.store
    start = get(store, net.actual + node_at(inst, plan, r, 0))
    for p in range(plan.routes[r].last - 1):
        time, drive, node = start + plan.timing[r, p].stay, plan.cells[r, p].drive, node_at(inst, plan, r, p + 1)
        for index in range(inst.fleet[r].breaks):
            if get(store, net.legs + r * net.most_breaks + index) == p:
                rest = break_of(inst, r, index)
                begin = first_chance(inst, rest, time)
                time, drive = begin + rest.duration, max(0, drive - (begin - time))
        if node >= 0:
            set_slot(rules, REACHED, node, time + drive)
        start = get(store, net.actual + node) if node >= 0 else start_from(inst, plan, r, p + 1, time + drive)


@unit_if(lambda model: model.rules.network.time_dependent)
def _review_time_dependent(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> bool:
    at, labels = follow_times(inst, plan, rules.store, r, rules.network.actual, True), plan.labelling.labels
    if at < 0:
        return False
    set_slot(rules, DRIVING, r, labels[at].driving)
    for p in range(plan.routes[r].last, 0, -1):
        label, at = labels[at], labels[at].parent
        rules.drives[p] = label.driving - labels[at].driving
        if plan.stops[r, p] < inst.size:
            set_slot(rules, REACHED, plan.stops[r, p], label.arrival)
    if len(rules.path_initials) or len(rules.recurrences):
        review_paths(inst, plan, rules, r, True)
    return True


@unit_if(lambda model: model.rules.reads_legs)
def review_legs(inst: Instance, plan: Plan, rules: Rulebook) -> bool:
    """Of the disturbed routes. False if one cannot keep its times."""
    for at in range(rules.network.disturbed_count):
        r = rules.network.disturbed[at]
        if plan.routes[r].last > 1 and is_time_dependent(inst, r):
            if not _review_time_dependent(inst, plan, rules, r):
                return False
        elif plan.routes[r].last > 1 and rules.bases[REACHED] >= 0:
            _review_steady(inst, plan, rules, r)
    return True
