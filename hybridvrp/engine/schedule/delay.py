"""The actual times, where some cost favours a later start: from the early ones, shift blocks of stops while that pays.

A block is a node with all that must move when it does. The result is always a valid schedule, and so an upper bound
on the cost. It is often the cheapest, but not always.
"""

from hybridvrp.engine.features.breaks import break_of, last_chance
from hybridvrp.engine.features.windows import span_end
from hybridvrp.engine.schedule.choices import conflict, task_end, task_start
from hybridvrp.engine.schedule.network import (
    LINE,
    NO_EDGE,
    STEP,
    Network,
    cell_of,
    disturb,
    is_time_dependent,
    latest_alone,
    node_at,
    route_with,
    shortfall,
    weight_of,
)
from hybridvrp.engine.schedule.push import follow_times
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import Store, add, get, put
from hybridvrp.jit.kernels import inlined, kernel, unit_if

_MOST_SHIFTS, _MOST_RETREATS = 40, 6
_LEAST_GAIN = 1e-9


@inlined
def _join(net: Network, node: int, size: int) -> int:
    if net.in_block[node] == net.version:
        return size
    net.in_block[node], net.stack[size, 0] = net.version, node
    return size + 1


@kernel
def _follow(inst: Instance, plan: Plan, net: Network, store: Store, at: int) -> int:
    """How far the block's member `at` can move on its route if all that follows it moves too. Its wait for the next
    node goes beside it on the stack, where the origin stands for none."""
    node = net.stack[at, 0]
    r, p, time = route_with(inst, plan, node), cell_of(inst, plan, node), get(store, net.actual + node)
    room, spec, after = plan.cells[r, p].latest - time, inst.fleet[r], -1
    if inst.several_windows and node < inst.size:
        room = min(room, span_end(inst.spans, inst.details[node].first_span, inst.details[node].end_span, time) - time)
    if is_time_dependent(inst, r):  # A guess, which `strands` puts to the test.
        time += get(store, net.spans + node)
        while after < 0 and p < plan.routes[r].last:
            p += 1
            after = node_at(inst, plan, r, p)
    while after < 0 and p < plan.routes[r].last:
        time += plan.timing[r, p].stay
        for index in range(spec.breaks):
            if get(store, net.legs + r * net.most_breaks + index) == p:
                rest = break_of(inst, r, index)
                room = min(room, last_chance(inst, rest, time) - time)
                time += rest.duration
        time += plan.cells[r, p].drive
        p += 1
        after = node_at(inst, plan, r, p)
        if after < 0 and plan.stops[r, p] < inst.first_depot:
            detail = inst.details[plan.stops[r, p]]
            room = min(room, span_end(inst.spans, detail.first_span, detail.end_span, time) - time)
    net.stack[at, 1], net.stack[at, 2] = (
        (after, get(store, net.actual + after) - time) if after >= 0 else (net.origin, NO_EDGE)
    )
    return room


@inlined
def gap_of(net: Network, store: Store, index: int) -> int:
    """Of a term, in the actual times. -NO_EDGE if it does not apply."""
    term = net.terms[index]
    tail, head = get(store, net.actual + term.tail), get(store, net.actual + term.head)
    return tail + term.lag - head if min(tail, head) >= 0 and get(store, term.factor) else -NO_EDGE


@kernel
def _gather_block(inst: Instance, plan: Plan, net: Network, store: Store, first: int) -> tuple[int, int]:
    """Its size, and how far it can move. The members are on the stack."""
    net.version += 1
    size, done, room = _join(net, first, 0), 0, NO_EDGE
    while done < size and room > 0:
        node = net.nodes[net.stack[done, 0]]
        room = min(room, _follow(inst, plan, net, store, done))
        if net.stack[done, 2] <= 0:
            size = _join(net, net.stack[done, 1], size)
        for at in range(node.first_out, node.end_out):
            if shortfall(net, store, net.actual, net.lists[at]) >= 0:
                size = _join(net, net.edges[net.lists[at]].head, size)
        room = 0 if net.in_block[net.origin] == net.version else room
        done += 1
    return size, room


@kernel
def _free_room(net: Network, store: Store, size: int, room: int) -> int:
    """How far the block can move before it meets another node."""
    for member in range(size):
        node = net.nodes[net.stack[member, 0]]
        if net.in_block[net.stack[member, 1]] != net.version:
            room = min(room, net.stack[member, 2])
        for at in range(node.first_out, node.end_out):
            if net.in_block[net.edges[net.lists[at]].head] != net.version:
                room = min(room, -shortfall(net, store, net.actual, net.lists[at]))
    return room


@kernel
def _paying_shift(inst: Instance, plan: Plan, net: Network, store: Store, size: int, room: int) -> int:
    """How far the block can move before it meets another node or its cost changes slope. Zero if it gains nothing."""
    slope, room = 0.0, _free_room(net, store, size, room)
    for member in range(size):
        index, node = net.stack[member, 0], net.nodes[net.stack[member, 0]]
        for at in range(node.first_term, node.end_term):
            term, gap = net.terms[net.lists[at]], gap_of(net, store, net.lists[at])
            weight = weight_of(net, store, term)
            if gap == -NO_EDGE or net.in_block[term.tail] == net.in_block[term.head] or not weight:
                continue
            if term.form == LINE:
                slope += weight if term.tail == index else -weight
            elif term.tail == index:
                room = min(room, -gap) if gap < 0 else room
                slope += weight if gap == 0 or (gap > 0 and term.form != STEP) else 0.0
            elif gap > 0 and term.form != STEP:
                room, slope = min(room, gap), slope - weight
            elif gap > 0 and get(store, net.actual + index) + gap <= latest_alone(inst, plan, net, index):
                room, slope = min(room, gap), slope - weight / gap
    return room if slope < -_LEAST_GAIN else 0


@kernel
def _retreat(net: Network, store: Store, size: int) -> int:
    """How far the block must go back to get out of the way of a link that it has broken. Zero if it broke none."""
    for member in range(size if len(net.links) else 0):
        index, at, least, own_end = conflict(net, store, net.actual, net.stack[member, 0]), 0, NO_EDGE, -NO_EDGE
        if index < 0:
            continue
        while net.tasks[at] >= 0:
            if net.in_block[net.edges[net.tasks[at]].tail] == net.version:
                own_end = max(own_end, task_end(net, store, net.actual, net.tasks[at]))
            at += 1
        for other in range(at):
            task = net.tasks[other]
            if net.in_block[net.edges[task].head] != net.version:
                resource = net.links[index].capacity >= 0
                over = own_end - task_start(net, store, net.actual, task)
                least = min(least, over if resource else shortfall(net, store, net.actual, task))
        return least if least > 0 else NO_EDGE
    return 0


@unit_if(lambda model: model.rules.network.time_dependent)
def strands(inst: Instance, plan: Plan, net: Network, store: Store, size: int) -> bool:
    """Whether the block has left some time-dependent route with times that it cannot keep."""
    r = -1
    for member in range(size):
        before, r = r, route_with(inst, plan, net.stack[member, 0])
        if r != before and is_time_dependent(inst, r):
            disturb(net, r)
            if follow_times(inst, plan, store, r, net.actual, True) < 0:
                return True
    return False


@inlined
def _gains_alone(net: Network, store: Store, node: int) -> bool:
    """Whether some term rewards a later time of the node. What follows it has already moved as far as pays."""
    for at in range(net.nodes[node].first_term, net.nodes[node].end_term):
        term = net.terms[net.lists[at]]
        if term.head == node and gap_of(net, store, net.lists[at]) > (-NO_EDGE if term.form == LINE else 0):
            return True
    return False


@kernel
def _note_moved(inst: Instance, plan: Plan, net: Network, store: Store, size: int) -> None:
    for member in range(size):
        r = route_with(inst, plan, net.stack[member, 0])
        put(store, net.versions + r, net.version)
        disturb(net, r)


@kernel
def _shift(inst: Instance, plan: Plan, net: Network, store: Store, node: int) -> None:
    for _ in range(_MOST_SHIFTS):
        if not _gains_alone(net, store, node):
            return
        size, room = _gather_block(inst, plan, net, store, node)
        wanted = step = _paying_shift(inst, plan, net, store, size, room) if room > 0 else 0
        moved = retreats = 0
        while step:
            for member in range(size):
                add(store, net.actual + net.stack[member, 0], step)
            moved, retreats = moved + step, retreats + 1
            back = _retreat(net, store, size) if moved else 0
            if moved and not back and net.time_dependent and strands(inst, plan, net, store, size):
                back = (moved + 1) // 2
            step = -moved if back and retreats > _MOST_RETREATS else -min(moved, back)
        _note_moved(inst, plan, net, store, size if moved else 0)
        if moved < wanted or not moved:
            return


@unit_if(lambda model: len(model.rules.probes))
def shift_by(inst: Instance, plan: Plan, net: Network, store: Store, node: int, amount: int) -> int:
    """Start a node up to so much later, with all that this pushes. Returns by how much. That is negative if the times
    then break a link or a route, and the store must be rewound."""
    moved, kept = 0, True
    for _ in range(_MOST_SHIFTS):
        size, room = _gather_block(inst, plan, net, store, node) if moved < amount else (0, 0)
        step = min(amount - moved, _free_room(net, store, size, room)) if room > 0 else 0
        if step <= 0:
            break
        for member in range(size):
            add(store, net.actual + net.stack[member, 0], step)
        _note_moved(inst, plan, net, store, size)
        moved, kept = moved + step, _retreat(net, store, size) == 0
        kept = kept and not (net.time_dependent and strands(inst, plan, net, store, size))
    return moved if kept else -moved


@kernel
def disturb_if_delayed(inst: Instance, plan: Plan, net: Network, store: Store, node: int) -> None:
    if get(store, net.actual + node) > get(store, net.early + node):
        disturb(net, route_with(inst, plan, node))


@kernel
def _free_node(inst: Instance, plan: Plan, net: Network, store: Store, node: int) -> bool:
    """Disturb the other routes whose delays leave this node no room at its early time. True if a link was broken."""
    for at in range(net.nodes[node].first_in, net.nodes[node].end_in):
        if shortfall(net, store, net.actual, net.lists[at]) > 0:
            disturb_if_delayed(inst, plan, net, store, net.edges[net.lists[at]].tail)
    if not len(net.links) or conflict(net, store, net.actual, node) < 0:
        return False
    at = 0
    while net.tasks[at] >= 0:
        disturb_if_delayed(inst, plan, net, store, net.edges[net.tasks[at]].tail)
        at += 1
    return True


@unit_if(lambda model: model.rules.network.delays)
def delay(inst: Instance, plan: Plan, net: Network, store: Store) -> None:
    """Put the disturbed routes back to their early times, and then shift their blocks from the last to the first."""
    reset = freed = 0
    while freed < net.disturbed_count:
        while reset < net.disturbed_count:
            r = net.disturbed[reset]
            for p in range(plan.routes[r].last + 1):
                node = node_at(inst, plan, r, p)
                if node >= 0:
                    put(store, net.actual + node, get(store, net.early + node))
            reset += 1
        r, again = net.disturbed[freed], False
        for p in range(plan.routes[r].last + 1):
            if node_at(inst, plan, r, p) >= 0:
                again |= _free_node(inst, plan, net, store, node_at(inst, plan, r, p))
        freed += not again or reset == net.disturbed_count
    for index in range(net.disturbed_count):
        r = net.disturbed[index]
        for p in range(plan.routes[r].last if plan.routes[r].last > 1 else -1, -1, -1):
            node = node_at(inst, plan, r, p)
            for at in range(
                net.nodes[node].first_term if node >= 0 else 0, net.nodes[node].end_term if node >= 0 else 0
            ):
                head = net.terms[net.lists[at]].head
                if head != net.origin and gap_of(net, store, net.lists[at]) > 0 and route_with(inst, plan, head) != r:
                    _shift(inst, plan, net, store, head)
            if node >= 0 and net.nodes[node].eager:
                _shift(inst, plan, net, store, node)
