"""Constraints that leave a choice: one of several orders, or the order on a shared resource.

Where the early times break one, each way to repair it is tried as an edge, depth first. The times that this raises stay
raised, so a choice lasts until its route changes. From unset times the answer is exact, unless the budget runs out.
"""

from hybridvrp.engine.schedule.network import (
    NO_EDGE,
    REFUSED,
    SCHEDULED,
    UNDECIDED,
    Network,
    cell_of,
    lag_of,
    latest_alone,
    node_at,
    route_with,
    shortfall,
)
from hybridvrp.engine.schedule.push import drain, enqueue, restart
from hybridvrp.engine.state import Instance, Plan
from hybridvrp.engine.store import ONE, ZERO, Store, get, mark, rewind
from hybridvrp.jit.kernels import inlined, kernel, unit_if

_KNOCK_ON_WEIGHT = 4


@inlined
def task_start(net: Network, store: Store, base: int, task: int) -> int:
    return get(store, base + net.edges[task].head) + net.edges[task].begin


@inlined
def task_end(net: Network, store: Store, base: int, task: int) -> int:
    return get(store, base + net.edges[task].tail) + lag_of(net, store, task)


@kernel
def _overload(net: Network, store: Store, base: int, index: int, own: int) -> int:
    """How many tasks run at the first moment of task `own` at which they need too much. They are in `net.tasks`."""
    link, start, end = net.links[index], task_start(net, store, base, own), task_end(net, store, base, own)
    count = demand = 0
    for task in range(link.first, link.end):
        if task_start(net, store, base, task) < end and start < task_end(net, store, base, task):
            if get(store, base + net.edges[task].head) >= 0:
                net.tasks[count] = task
                count, demand = count + 1, demand + net.edges[task].demand
    first = NO_EDGE
    for at in range(count if demand > link.capacity else 0):
        moment, demand = max(start, task_start(net, store, base, net.tasks[at])), 0
        for other in range(count if moment < first else 0):
            if task_start(net, store, base, net.tasks[other]) <= moment < task_end(net, store, base, net.tasks[other]):
                demand += net.edges[net.tasks[other]].demand
        first = moment if demand > link.capacity else first
    running = 0
    for at in range(count if first < NO_EDGE else 0):
        if task_start(net, store, base, net.tasks[at]) <= first < task_end(net, store, base, net.tasks[at]):
            net.tasks[running] = net.tasks[at]
            running += 1
    return running


@unit_if(lambda model: len(model.rules.network.links))
def conflict(net: Network, store: Store, base: int, node: int) -> int:
    """Find a link of the node that the times from slot `base` break, or -1. `net.tasks` then has the tasks or the
    alternatives concerned, ended by -1."""
    for at in range(net.nodes[node].first_link, net.nodes[node].end_link if get(store, base + node) >= 0 else 0, 2):
        link, count = net.links[net.lists[at]], 0
        if not get(store, link.guard):
            continue
        net.work[link.first] += 2 * (link.end - link.first)
        if link.capacity >= 0:
            count = _overload(net, store, base, net.lists[at], net.lists[at + 1])
        for edge in range(link.first, link.end if link.capacity < 0 else 0):
            if shortfall(net, store, base, edge) <= 0:
                count = 0
                break
            net.tasks[count] = edge
            count += 1
        if count:
            net.tasks[count] = -1
            return net.lists[at]
    return -1


@kernel
def _add_option(
    inst: Instance, plan: Plan, net: Network, store: Store, first: int, tail: int, head: int, lag: int, moved: int
) -> None:
    """Keep the options from `first` in order: the least delay first, counting most what the next stop gets of it.
    Of equal ones, that which moves the node that has just `moved` disturbs the least."""
    time = get(store, net.early + tail) + lag
    if time > latest_alone(inst, plan, net, head):
        return
    r, p, knock_on = route_with(inst, plan, head), cell_of(inst, plan, head), 0
    if p < plan.routes[r].last and node_at(inst, plan, r, p + 1) >= 0:
        arrival = time + plan.timing[r, p].stay + plan.cells[r, p].drive
        knock_on = max(0, arrival - get(store, net.early + node_at(inst, plan, r, p + 1)))
    rank = 2 * (time - get(store, net.early + head) + _KNOCK_ON_WEIGHT * knock_on) + int(head != moved)
    at = net.edge_count
    while at > first and net.edges[at - 1].rank > rank:
        net.edges[at] = net.edges[at - 1]
        at -= 1
    edge = net.edges[at]
    edge.tail, edge.head, edge.lag, edge.rank, edge.stamp = tail, head, lag, rank, 0
    edge.guard, edge.tail_stay, edge.head_stay = ONE, ZERO, ZERO
    net.edge_count += 1


@kernel
def _branch(inst: Instance, plan: Plan, net: Network, store: Store) -> int:
    """List the ways to repair a broken link. SCHEDULED if none is broken, and UNDECIDED if there is no room."""
    first = net.edge_count
    for at in range(net.suspect_count):
        node = net.suspects[at]
        index = conflict(net, store, net.early, node)
        count = 0
        while index >= 0 and net.tasks[count] >= 0:
            count += 1
        for one in range(count):
            edge, lag = net.edges[net.tasks[one]], lag_of(net, store, net.tasks[one])
            if net.edge_count + count > len(net.edges):
                return UNDECIDED
            if net.links[index].capacity < 0:
                _add_option(inst, plan, net, store, first, edge.tail, edge.head, lag, node)
            # Intervals that meet in pairs share a moment, so two of these tasks must be put one after the other.
            for two in range(count if net.links[index].capacity >= 0 else 0):
                other = net.edges[net.tasks[two]]
                if one != two:
                    _add_option(inst, plan, net, store, first, edge.tail, other.head, lag - other.begin, node)
        if index >= 0:
            return REFUSED
    return SCHEDULED


@kernel
def _keep_options(inst: Instance, plan: Plan, net: Network, store: Store, depth: int) -> bool:
    restart(net)
    while True:
        for at in range(depth):
            if shortfall(net, store, net.early, net.frames[at].next - 1) > 0:
                enqueue(net, net.frames[at].next - 1)
        if not net.queue_count:
            return True
        if not drain(inst, plan, net, store):
            return False


@unit_if(lambda model: len(model.rules.network.links))
def choose(inst: Instance, plan: Plan, net: Network, store: Store, budget: int) -> int:
    """Repair the links of all nodes that have moved, with at most `budget` dead ends."""
    depth, consistent, net.edge_count = 0, True, net.fixed_edges
    while True:
        descending = consistent
        if consistent:
            frame = net.frames[depth]
            frame.next = net.edge_count
            verdict = _branch(inst, plan, net, store)
            if verdict != REFUSED:
                return verdict
            frame.end, frame.mark = net.edge_count, mark(store)
            depth += 1
        while depth and net.frames[depth - 1].next == net.frames[depth - 1].end:
            depth -= 1
            descending = False
        if depth == 0:
            return REFUSED
        budget -= not descending
        if budget < 0 or depth == len(net.frames):
            return UNDECIDED
        frame = net.frames[depth - 1]
        rewind(store, frame.mark)
        frame.next += 1
        net.edge_count = frame.end
        consistent = _keep_options(inst, plan, net, store, depth)
