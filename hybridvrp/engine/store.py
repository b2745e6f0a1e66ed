"""The numbers that rules and the schedule keep with a plan. Each change is logged on a trail, so that it can be undone,
and wakes the programs that read the number."""

from typing import Annotated

from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Matrix, Struct, Table, record

ZERO, ONE, COST, VIOLATION, STEERING = range(5)
"""The first slots: two constants; what the rules cost and how far they are broken; what a smooth maximum adds."""
BY_ASSIGNMENT, BY_ORDER, BY_TIME = range(3)
"""The levels in which programs wait, by what they read: who serves whom, the order of routes, or times too."""

SLOT = record("value stamp first end")
"""The programs in watchers[first:end] read it. It is on the trail already if its `stamp` is the store's."""
WATCHER = record("program guard key")
"""It is woken only while the slot `guard` has the value `key`, or just had it. Otherwise its value is known."""
ALARM = record("level rung")


class Store(Struct):
    top: int
    stamp: int
    lost: bool
    """The trail was full, so a rewind did not restore everything. The plan must be loaded again."""
    slots: Annotated[Table, SLOT, 1]
    trail: Matrix
    """[entry, slot or old value]"""
    watchers: Annotated[Table, WATCHER, 1]
    alarms: Annotated[Table, ALARM, 1]
    """[program]"""
    awake: Matrix
    """[level, place]"""
    awake_count: Table


@inlined
def get(store: Store, index: int) -> int:
    return store.slots[index].value


@inlined
def wake(store: Store, program: int) -> None:
    alarm = store.alarms[program]
    if not alarm.rung:
        alarm.rung = True
        store.awake[alarm.level, store.awake_count[alarm.level]] = program
        store.awake_count[alarm.level] += 1


@kernel
def _write(store: Store, index: int, value: int) -> None:
    slot = store.slots[index]
    if slot.stamp != store.stamp:
        if store.top < len(store.trail):
            slot.stamp, store.trail[store.top, 0], store.trail[store.top, 1] = store.stamp, index, slot.value
            store.top += 1
        else:
            store.lost = True
    old, slot.value = slot.value, value
    for at in range(slot.first, slot.end):
        watcher = store.watchers[at]
        if get(store, watcher.guard) == watcher.key or (watcher.key == old and watcher.guard == index):
            wake(store, watcher.program)


@inlined
def put(store: Store, index: int, value: int) -> None:
    if store.slots[index].value != value:
        _write(store, index, value)


@kernel
def add(store: Store, index: int, amount: int) -> None:
    put(store, index, get(store, index) + amount)


@inlined
def mark(store: Store) -> int:
    """A point on the trail that `rewind` can go back to."""
    store.stamp += 1
    return store.top


@kernel
def rewind(store: Store, top: int) -> None:
    """Programs that are awake stay so, and find nothing changed."""
    while store.top > top:
        store.top -= 1
        store.slots[store.trail[store.top, 0]].value = store.trail[store.top, 1]
    store.stamp += 1


@inlined
def commit(store: Store) -> None:
    store.top = 0
    store.stamp += 1
