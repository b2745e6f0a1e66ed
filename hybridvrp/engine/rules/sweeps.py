"""Measures how far a large global constraint is broken, by sorting its items. They are numbers on the stack, and the
last of an item without a value is NOTHING."""

from typing import Any

from hybridvrp.engine.rules.rulebook import NOTHING, Rulebook
from hybridvrp.jit.kernels import inlined, kernel, unit_if

_GAP_RATIO = 3


def _has_sweeps(model: Any) -> bool:
    return len(model.rules.events) > 0


@inlined
def _put(rules: Rulebook, at: int, time: int, value: int) -> None:
    rules.events[at].time, rules.events[at].value = time, value


@kernel
def _sort(rules: Rulebook, count: int) -> None:
    """Shell's sort, which needs no room and no recursion."""
    events, gap = rules.events, count
    while gap > 1:
        gap = gap // _GAP_RATIO + 1 if gap > 2 else 1
        for end in range(gap, count):
            at, time, value = end, events[end].time, events[end].value
            while at >= gap and (events[at - gap].time, events[at - gap].value) > (time, value):
                events[at] = events[at - gap]
                at -= gap
            _put(rules, at, time, value)


@unit_if(_has_sweeps)
def overlap(rules: Rulebook, first: int, end: int) -> int:
    count, total, reach = 0, 0, NOTHING
    for at in range(first, end, 2):
        if rules.stack[at + 1] != NOTHING:
            _put(rules, count, rules.stack[at], rules.stack[at + 1])
            count += 1
    _sort(rules, count)
    for at in range(count):
        start, finish = rules.events[at].time, rules.events[at].value
        total += max(0, start - finish) + (max(1, min(reach, finish) - start) if reach > start else 0)
        total, reach = min(total, -NOTHING), max(reach, finish)
    return total


@unit_if(_has_sweeps)
def overload(rules: Rulebook, first: int, end: int) -> int:
    capacity, count, in_use = rules.stack[end - 1], 0, 0
    total = int(capacity < 0)
    for at in range(first, end - 1, 3):
        start, finish, demand = rules.stack[at], rules.stack[at + 1], rules.stack[at + 2]
        if demand != NOTHING and (start > finish or demand < 0):
            total += 1
        elif demand > 0:
            _put(rules, count, start, demand)
            _put(rules, count + 1, finish, -demand)
            count += 2
    _sort(rules, count)
    for at in range(count - 1):
        in_use += rules.events[at].value
        total += rules.events[at + 1].time - rules.events[at].time if in_use > capacity else 0
    return total
