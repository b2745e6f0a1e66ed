"""Rules that fixed routes decide, run as small stack programs."""

from hybridvrp.native import state as op
from hybridvrp.native.jit import inlined, kernel, unit
from hybridvrp.native.state import GRADE, Instance, Plan, Rulebook

_WORST_GRADE = 1 << 36


@kernel
def _read_order(inst: Instance, plan: Plan, rules: Rulebook, code: int, a: int, b: int) -> int:
    """A variable that depends on the order of a route. Those of vehicles come last."""
    if code >= op.PATH_END:
        route = plan.routes[a]
        if code == op.PATH_END:
            return rules.path_values[b, inst.size + a]
        if code == op.ARRIVAL:
            return plan.cells[a, route.last].ready
        return route.distance if code == op.DISTANCE else route.driving if code == op.DRIVING else route.duration
    r, p = plan.route_of[a], plan.position[a]
    if r < 0:
        return 0
    if code == op.POSITION:
        rank = 0
        for before in range(1, p + 1):
            rank += plan.stops[r, before] < inst.size
        return rank
    if code == op.NEXT:
        return inst.details[plan.stops[r, p + 1]].row
    if code == op.ABOARD:
        return plan.loads[r, b, p].aboard
    if code == op.PATH:
        return rules.path_values[b, a]
    return plan.cells[r, p].ready - (plan.timing[r, p].stay if code == op.START else 0)


@inlined
def _look_up(rules: Rulebook, first: int, end: int, key: int) -> int:
    low, high = first, end
    while low < high:
        middle = (low + high) >> 1
        if rules.keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return rules.values[low if low < end and rules.keys[low] == key else end]


@unit
def run(inst: Instance, plan: Plan, rules: Rulebook, index: int) -> int:
    """The value of a program: zero if what it needs is unserved or idle, and graded if it is hard."""
    program, stack = rules.programs[index], rules.stack
    depth = top = 0
    for at in range(program.first, program.end):
        code, a, b = rules.code[at].op, rules.code[at].a, rules.code[at].b
        if code == op.NEED_SERVED or code == op.NEED_USED:
            if plan.route_of[a] < 0 if code == op.NEED_SERVED else plan.routes[a].visits == 0:
                return 0
        elif code == op.CONSTANT or code >= op.SERVED:
            stack[depth] = top
            depth += 1
            if code == op.CONSTANT:
                top = a
            elif code == op.TOTAL:
                top = rules.totals[a, b]
            elif code == op.VEHICLE:
                top = inst.fleet[max(0, plan.route_of[a])].number
            elif code == op.SERVED:
                top = int(plan.route_of[a] >= 0)
            elif code <= op.COUNT:
                top = plan.routes[a].visits if code == op.COUNT else int(plan.routes[a].visits > 0)
            else:
                top = _read_order(inst, plan, rules, code, a, b)
        elif code == op.SCALE:
            top = top * a + b
        elif code == op.AT_MOST:
            top = int(top <= a)
        elif code == op.EQUAL:
            top = int(top == 0)
        elif code == op.NOT:
            top = 1 - top
        elif code == op.LOOKUP:
            top = _look_up(rules, a, b, top)
        else:
            depth -= 1
            if code == op.ADD:
                top = stack[depth] + top * a
            elif code == op.MULTIPLY:
                top *= stack[depth]
            else:
                top = max(top, stack[depth]) if code == op.MAXIMUM else min(top, stack[depth])
    if program.hard and top > 0:
        return GRADE // 2 + int(min(top / program.grain * GRADE, _WORST_GRADE))
    return top


@kernel
def update(inst: Instance, plan: Plan, rules: Rulebook, index: int) -> None:
    program = rules.programs[index]
    value = run(inst, plan, rules, index)
    if program.hard:
        plan.broken += value - program.value
    else:
        plan.cost += value - program.value
    program.value = value


@inlined
def review_watchers(inst: Instance, plan: Plan, rules: Rulebook, owner: int) -> None:
    for at in range(rules.watch_at[owner], rules.watch_at[owner + 1]):
        update(inst, plan, rules, rules.watch[at])


@inlined
def _share(rules: Rulebook, visit: int, r: int, sign: int) -> None:
    for at in range(rules.share_at[visit], rules.share_at[visit + 1], 2):
        rules.totals[r, rules.shares[at]] += sign * rules.shares[at + 1]


@unit
def review(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> None:
    """Bring up to date every program that reads route r or one of its visits."""
    if len(rules.watch) == 0 and not rules.linked:
        return
    stops, last = plan.stops[r], plan.routes[r].last
    if rules.totals.shape[1]:
        for total in range(rules.totals.shape[1]):
            rules.totals[r, total] = 0
        for p in range(1, last):
            if stops[p] < inst.size:
                _share(rules, stops[p], r, 1)
    for path in range(len(rules.path_values)):
        values = rules.path_values[path]
        value = values[len(values) - 1]
        for p in range(1, last + 1):
            value += rules.path_steps[path, inst.fleet[r].mode, stops[p - 1], stops[p]]
            values[stops[p] if stops[p] < inst.size else inst.size + r] = value
    if rules.watch_at[inst.size]:
        for p in range(1, last):
            if stops[p] < inst.size:
                review_watchers(inst, plan, rules, stops[p])
    review_watchers(inst, plan, rules, inst.size + r)


@unit
def toll(inst: Instance, plan: Plan, rules: Rulebook, visit: int, r: int, broken_price: float) -> float:
    """What the programs that depend only on who serves whom would add if route r took the unserved `visit`."""
    counted = rules.share_at[visit + 1] > rules.share_at[visit] or rules.counts_stops or plan.routes[r].visits == 0
    if not counted and rules.watch_at[visit + 1] == rules.watch_at[visit]:
        return 0.0
    plan.route_of[visit] = r
    plan.routes[r].visits += 1
    _share(rules, visit, r, 1)
    change = 0.0
    for side in range(2 if counted else 1):
        owner = inst.size + r if side else visit
        for at in range(rules.watch_at[owner], rules.watch_at[owner + 1]):
            program = rules.programs[rules.watch[at]]
            if program.assignment:
                step = run(inst, plan, rules, rules.watch[at]) - program.value
                change += step * broken_price if program.hard else step
    _share(rules, visit, r, -1)
    plan.routes[r].visits -= 1
    plan.route_of[visit] = -1
    return change


@inlined
def tags_allow(plan: Plan, rules: Rulebook, visit: int, r: int) -> bool:
    """Whether `visit` on route r is with all its served mates and none of its foes."""
    for at in range(rules.mate_at[visit], rules.mate_at[visit + 1]):
        other = plan.route_of[rules.mates[at]]
        if other >= 0 and other != r:
            return False
    for at in range(rules.foe_at[visit], rules.foe_at[visit + 1]):  # noqa: SIM110
        if plan.route_of[rules.foes[at]] == r:
            return False
    return True


@unit
def tags_hold(inst: Instance, plan: Plan, rules: Rulebook, r: int) -> bool:
    if rules.tagged:
        for p in range(1, plan.routes[r].last):
            if plan.stops[r, p] < inst.size and not tags_allow(plan, rules, plan.stops[r, p], r):
                return False
    return True
