"""Keeps the early times: a change pushes them forward only as far as they move, across routes too.

A removal first unsets the times that it may have held up. A push that returns to its own source is a cycle, which no
schedule can keep.
"""

from hybridvrp.engine.features.breaks import arrive_with_breaks
from hybridvrp.engine.features.windows import start_from
from hybridvrp.engine.schedule.labels import travel
from hybridvrp.engine.schedule.network import (
    Network,
    cell_of,
    disturb,
    earliest_alone,
    is_present,
    is_time_dependent,
    lag_of,
    node_at,
    route_with,
    shortfall,
)
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import Store, get, put
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.model.numbers import UNLIMITED

_WORK_OF_EDGE, _WORK_OF_PUSH = 4, 30
_MOST_PUSHES_FOR_BREAKS = 8
"""For each node. Breaks that move can keep pushing each other."""


@inlined
def restart(net: Network) -> None:
    """Forget the edges in the queue, and which edge pushed what."""
    net.stamp += 1
    net.queue_count = net.pushes = 0


@kernel
def enqueue(net: Network, index: int) -> None:
    if net.edges[index].stamp != net.stamp:
        at = net.queue_first + net.queue_count
        net.edges[index].stamp, net.queue[at if at < len(net.queue) else at - len(net.queue)] = net.stamp, index
        net.queue_count += 1


@inlined
def suspect(net: Network, node: int) -> None:
    record = net.nodes[node]
    if record.end_link > record.first_link and record.stamp != net.change:
        record.stamp, net.suspects[net.suspect_count] = net.change, node
        net.suspect_count += 1


@inlined
def _set(net: Network, store: Store, node: int, time: int, via: int) -> None:
    record = net.nodes[node]
    net.allowance -= record.rate * (max(time, record.due) - max(get(store, net.early + node), record.due))
    put(store, net.early + node, time)
    record.via, record.via_stamp = via, net.stamp
    for at in range(record.first_out, record.end_out):
        enqueue(net, net.lists[at])
    suspect(net, node)


@kernel
def enqueue_inward(net: Network, node: int) -> None:
    for at in range(net.nodes[node].first_in, net.nodes[node].end_in):
        enqueue(net, net.lists[at])


@inlined
def relay(net: Network, r: int) -> None:
    if net.spots[r].relaid != net.change:
        net.spots[r].relaid, net.relaid[net.relaid_count] = net.change, r
        net.relaid_count += 1


@kernel
def _stack_if_held(inst: Instance, plan: Plan, net: Network, store: Store, node: int, bound: int, depth: int) -> int:
    """Unset a node that `bound` may have held up, and stack it with its old time. Returns the new depth."""
    time = get(store, net.early + node)
    if time < 0 or (bound < time and not net.jumps) or not is_present(inst, plan, net, node):
        return depth
    if time <= earliest_alone(inst, plan, net, node):
        return depth
    net.stack[depth, 0], net.stack[depth, 1] = node, time
    put(store, net.early + node, -1)
    return depth + 1


@kernel
def unset(inst: Instance, plan: Plan, net: Network, store: Store, first: int) -> None:
    """Forget the early time of a node, and of all that it may have held up."""
    net.stack[0, 0], net.stack[0, 1], depth = first, get(store, net.early + first), 1
    put(store, net.early + first, -1)
    net.allowance = NEVER
    while depth:
        depth -= 1
        node, time = net.stack[depth, 0], net.stack[depth, 1]
        put(store, net.held + node, 0)
        for at in range(net.nodes[node].first_out, net.nodes[node].end_out if time >= 0 else 0):
            bound = time + lag_of(net, store, net.lists[at])
            depth = _stack_if_held(inst, plan, net, store, net.edges[net.lists[at]].head, bound, depth)
        if is_present(inst, plan, net, node):
            r, p = route_with(inst, plan, node), cell_of(inst, plan, node)
            relay(net, r)
            enqueue_inward(net, node)
            if p < plan.routes[r].last and time >= 0:
                bound = time + plan.timing[r, p].stay + plan.cells[r, p].drive
                while node_at(inst, plan, r, p + 1) < 0:
                    p += 1
                depth = _stack_if_held(inst, plan, net, store, node_at(inst, plan, r, p + 1), bound, depth)
        else:
            put(store, net.actual + node, -1)


@kernel
def _walk(inst: Instance, plan: Plan, net: Network, store: Store, r: int, first: int, time: int, via: int) -> bool:
    """Start cell `first` no sooner than `time`, and delay what follows. Without an edge `via`, go to the end."""
    whole = via < 0
    for p in range(first, plan.routes[r].last + 1):
        node = node_at(inst, plan, r, p)
        early = get(store, net.early + node) if node >= 0 else -1
        if time <= early and not whole:
            break
        if max(time, early) > plan.cells[r, p].latest:
            return False
        start = start_from(inst, plan, r, p, max(time, early))
        via = via if start == time else -1
        if node >= 0 and start > early:
            _set(net, store, node, start, via)
        time = start + plan.timing[r, p].stay + plan.cells[r, p].drive
    return True


@inlined
def _move(inst: Instance, plan: Plan, net: Network, store: Store, node: int, time: int, via: int) -> None:
    """To an earlier or a later time."""
    if time < get(store, net.early + node):
        enqueue_inward(net, node)
    if time != get(store, net.early + node):
        _set(net, store, node, time, via if time > earliest_alone(inst, plan, net, node) else -1)


@inlined
def _set_floors(inst: Instance, plan: Plan, store: Store, r: int, base: int) -> None:
    for p in range(plan.routes[r].last + 1):
        node = node_at(inst, plan, r, p)
        plan.labelling.floors[p] = get(store, base + node) if node >= 0 else -1


@unit
def follow_times(inst: Instance, plan: Plan, store: Store, r: int, base: int, pinned: bool) -> int:
    """The best label of a time-dependent route whose nodes start no sooner than the times from slot `base`, or just
    then."""
    _set_floors(inst, plan, store, r, base)
    plan.labelling.pinned, plan.labelling.stride = pinned, 0
    return travel(inst, plan, r)


@unit_if(lambda model: model.rules.network.time_dependent)
def lay_time_dependent(inst: Instance, plan: Plan, net: Network, store: Store, r: int, via: int) -> bool:
    """Like `lay_breaks`."""
    at, arrival = follow_times(inst, plan, store, r, net.held, False), 0
    for p in range(plan.routes[r].last, -1 if at >= 0 else plan.routes[r].last, -1):
        label, node = plan.labelling.labels[at], node_at(inst, plan, r, p)
        if node >= 0:
            _move(inst, plan, net, store, node, label.start, via)
            put(store, net.spans + node, max(0, arrival - label.start))
            arrival = label.arrival
        at = label.parent if p else at
    return at >= 0


@unit_if(lambda model: model.inst.fleet.breaks.any())
def lay_breaks(inst: Instance, plan: Plan, net: Network, store: Store, r: int, via: int) -> bool:
    """Choose the legs for the breaks of a route that get it home soonest, given how late its nodes are held."""
    _set_floors(inst, plan, store, r, net.held)
    if arrive_with_breaks(inst, plan, r)[0] >= UNLIMITED:
        return False
    taken = inst.fleet[r].breaks
    for p in range(plan.routes[r].last, -1, -1):
        node, best = node_at(inst, plan, r, p), inst.breaks.best[p, taken]
        if node >= 0:
            _move(inst, plan, net, store, node, best.start, via)
        for index in range(best.before, taken):
            put(store, net.legs + r * net.most_breaks + index, p - 1)
        taken = best.before
    return True


@inlined
def _is_laid_whole(inst: Instance, r: int) -> bool:
    return inst.fleet[r].breaks > 0 or is_time_dependent(inst, r)


@inlined
def _lay_whole(inst: Instance, plan: Plan, net: Network, store: Store, r: int, via: int) -> bool:
    if is_time_dependent(inst, r):
        return lay_time_dependent(inst, plan, net, store, r, via) != 0
    return lay_breaks(inst, plan, net, store, r, via) != 0


@kernel
def lay(inst: Instance, plan: Plan, net: Network, store: Store, r: int) -> bool:
    """Give every node of a route its time."""
    disturb(net, r)
    if plan.routes[r].last == 1:
        return True
    if _is_laid_whole(inst, r):
        return _lay_whole(inst, plan, net, store, r, -1)
    return _walk(inst, plan, net, store, r, 0, 0, -1)


@inlined
def _returns(net: Network, index: int) -> bool:
    """Whether this edge, or some other, is among the causes of its own tail."""
    node = net.nodes[net.edges[index].tail]
    for _ in range(net.pushes + 1):
        if node.via_stamp != net.stamp or node.via < 0:
            return False
        if node.via == index:
            break
        node = net.nodes[net.edges[node.via].tail]
    return True


@unit
def drain(inst: Instance, plan: Plan, net: Network, store: Store) -> bool:
    """Push until every edge in the queue holds. False if no schedule keeps them within the allowance."""
    while net.queue_count:
        index = net.queue[net.queue_first]
        net.queue_first = net.queue_first + 1 if net.queue_first + 1 < len(net.queue) else 0
        net.queue_count -= 1
        net.edges[index].stamp, gap, head = 0, shortfall(net, store, net.early, index), net.edges[index].head
        if index < net.fixed_edges:
            net.work[index] += _WORK_OF_PUSH if gap > 0 else _WORK_OF_EDGE
        if gap <= 0:
            continue
        if head == net.origin or net.allowance < 0 or _returns(net, index):
            return False
        net.pushes += 1
        r, time = route_with(inst, plan, head), get(store, net.early + head) + gap
        disturb(net, r)
        if _is_laid_whole(inst, r):
            put(store, net.held + head, time)
            if net.pushes > _MOST_PUSHES_FOR_BREAKS * net.origin or not _lay_whole(inst, plan, net, store, r, index):
                return False
        elif not _walk(inst, plan, net, store, r, cell_of(inst, plan, head), time, index):
            return False
    return True
