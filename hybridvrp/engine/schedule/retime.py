"""Brings the schedule up to date after routes have changed: unset, push, choose, delay."""

from hybridvrp.engine.schedule.choices import choose
from hybridvrp.engine.schedule.delay import delay
from hybridvrp.engine.schedule.network import (
    REFUSED,
    SCHEDULED,
    Network,
    disturb,
    has_network,
    is_present,
    node_at,
    route_with,
)
from hybridvrp.engine.schedule.push import drain, enqueue, enqueue_inward, lay, relay, restart, suspect, unset
from hybridvrp.engine.state import NEVER, Instance, Plan
from hybridvrp.engine.store import ONE, Store, get, put
from hybridvrp.jit.kernels import kernel, unit_if


@kernel
def begin_change(net: Network) -> None:
    net.change, net.allowance = net.change + 1, NEVER
    net.relaid_count = net.disturbed_count = net.suspect_count = 0
    restart(net)


@unit_if(has_network)
def note_route(inst: Instance, plan: Plan, net: Network, store: Store, r: int, gained: bool) -> None:
    """A route that only `gained` visits keeps its times as lower bounds, unless an old choice is in its way."""
    relay(net, r)
    gained &= not net.setups
    for p in range(plan.routes[r].last + 1 if gained and not net.firm else 0):
        node = node_at(inst, plan, r, p)
        gained &= node < 0 or get(store, net.early + node) <= plan.cells[r, p].latest
    for p in range(plan.routes[r].last + 1):
        node = node_at(inst, plan, r, p)
        if node >= 0 and not gained:
            unset(inst, plan, net, store, node)
        elif node >= 0 and get(store, net.early + node) < 0:
            enqueue_inward(net, node)


@unit_if(has_network)
def note_node(inst: Instance, plan: Plan, net: Network, store: Store, node: int) -> None:
    """The node has left the plan, or something that held it up no longer applies."""
    if node != net.origin:
        unset(inst, plan, net, store, node)


@unit_if(has_network)
def note_guard(inst: Instance, plan: Plan, net: Network, store: Store, first: int, end: int, on: bool) -> None:
    """The guard of edges[first:end] has been switched."""
    for index in range(first, end):
        edge = net.edges[index]
        if not on:
            note_node(inst, plan, net, store, edge.head)
        elif edge.guard != ONE:  # Otherwise the guard is that of a link.
            enqueue(net, index)
        for side in range(2 if on else 0):
            node = edge.head if side else edge.tail
            if is_present(inst, plan, net, node):
                suspect(net, node)
                disturb(net, route_with(inst, plan, node))


@kernel
def settle_times(inst: Instance, plan: Plan, net: Network, store: Store) -> None:
    """Give the disturbed routes their actual times, once they have their early ones."""
    if net.delays:
        delay(inst, plan, net, store)
    net.version += 1
    for at in range(net.disturbed_count):
        put(store, net.versions + net.disturbed[at], net.version)


@unit_if(has_network)
def retime(inst: Instance, plan: Plan, net: Network, store: Store, budget: int) -> int:
    """After a refusal the store must be rewound, or all routes noted again."""
    for at in range(net.relaid_count):
        if not lay(inst, plan, net, store, net.relaid[at]):
            return REFUSED
    if (net.queue_count and not drain(inst, plan, net, store)) or net.allowance < 0:
        return REFUSED
    net.allowance = NEVER
    verdict = choose(inst, plan, net, store, budget) if net.suspect_count else SCHEDULED
    if verdict == SCHEDULED:
        settle_times(inst, plan, net, store)
    return verdict
