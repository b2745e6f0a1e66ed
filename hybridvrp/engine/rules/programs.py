"""Runs the programs that a change has woken, and passes their values on."""

import math

from hybridvrp.engine.rules import rulebook as op
from hybridvrp.engine.rules.rulebook import EXP_UNIT, NOTHING, TO_COST, TO_GUARD, TO_VIOLATION, Rulebook
from hybridvrp.engine.rules.sweeps import overlap, overload
from hybridvrp.engine.schedule.retime import note_guard
from hybridvrp.engine.state import VIOLATION_UNIT, Instance, Plan
from hybridvrp.engine.store import COST, STEERING, VIOLATION, add, get, put
from hybridvrp.jit.kernels import inlined, kernel, unit, unit_if
from hybridvrp.jit.linking import call_back

_MOST_TURNS = 1000
"""For each program. Decisions that are defined by each other can push themselves up without end."""
_LOW_PRIME, _HIGH_PRIME, _MULTIPLIER = 2_147_483_647, 2_147_483_629, 1_103_515_245
_WORK_OF_RUN, _MOST_WORK_OF_RUN, _WORK_OF_CALL, _WORK_OF_SORTING = 6, 60, 2000, 20
"""In instructions. A long program jumps over most of its own."""
_WORST_VIOLATION = 1 << 36
_MOST_EXPONENT = 14.0
"""Above it, a smooth maximum gives way to the true one."""


@inlined
def _look_up(rules: Rulebook, first: int, end: int, key: int) -> int:
    low, high = first, end
    while low < high:
        middle = (low + high) >> 1
        if rules.entries[middle].key < key:
            low = middle + 1
        else:
            high = middle
    return rules.entries[low if low < end and rules.entries[low].key == key else end].value


@unit_if(lambda model: len(model.rules.calls.answers))
def _call(rules: Rulebook, program: int, number: int, first: int, count: int) -> int:
    """The arguments are on the stack from `first` on. Their digest stays clear of overflow, so that plain Python gets
    the same."""
    calls, low, high = rules.calls, number + 1, number + 1
    for at in range(count):
        value = calls.arguments[at] = rules.stack[first + at]
        low = (low * _MULTIPLIER + value % _LOW_PRIME) % _LOW_PRIME
        high = (high * _MULTIPLIER + value % _HIGH_PRIME) % _HIGH_PRIME
    answer, digest = calls.answers[low & (len(calls.answers) - 1)], high * _LOW_PRIME + low + 1
    if answer.digest != digest:
        call_back(calls.address, number)
        answer.digest, answer.value = digest, calls.value
        rules.work[program] += _WORK_OF_CALL * (1 + count)
    return answer.value


@unit_if(lambda model: len(model.rules.calls.answers) or len(model.rules.events))
def _reduce(rules: Rulebook, program: int, code: int, number: int, first: int, count: int) -> int:
    """The value of an instruction that takes many numbers off the stack."""
    if code == op.CALL:
        return _call(rules, program, number, first, count)
    rules.work[program] += _WORK_OF_SORTING * count
    return overlap(rules, first, first + count) if code == op.OVERLAP else overload(rules, first, first + count)


@inlined
def run(rules: Rulebook, index: int) -> int:
    """The value of a program, or NOTHING if what it needs is unserved or idle."""
    program, stack, store = rules.programs[index], rules.stack, rules.store
    depth, top, at = 0, 0, program.first
    while at < program.end:
        code, a, b = rules.code[at].op, rules.code[at].a, rules.code[at].b
        at += 1
        if code == op.NEED:
            if not get(store, rules.operands[program.operands + a]):
                return NOTHING
        elif code <= op.CONSTANT:
            stack[depth] = top
            depth += 1
            top = a if code == op.CONSTANT else get(store, rules.operands[program.operands + a])
        elif code == op.ADD_LOAD:
            top += b * get(store, rules.operands[program.operands + a])
        elif code == op.SCALE:
            top = top * a + b
        elif code == op.AT_LEAST:
            top = max(top, a)
        elif code == op.AT_MOST:
            top = int(top <= a)
        elif code == op.IS_ZERO:
            top = int(top == 0)
        elif code == op.LOOKUP:
            top = _look_up(rules, a, b, top)
        elif code == op.CEILING:
            top = -((b - top) // a)
        elif code == op.NEED_TOP:
            if top == 0:
                return NOTHING
        elif code == op.JUMP:
            at += a
        elif code >= op.CALL:
            stack[depth], depth = top, depth + 1 - b
            top = _reduce(rules, index, code, a, depth, b)
        else:
            depth -= 1
            if code == op.JUMP_BY_TOP:
                at, top = at + top, stack[depth]
            elif code == op.ADD:
                top = stack[depth] + top * a
            elif code == op.KEEP_IF:
                top = stack[depth] if top else NOTHING
            elif code == op.MULTIPLY:
                top *= stack[depth]
            else:
                top = max(top, stack[depth])
    return top


@kernel
def _power(rules: Rulebook, index: int, value: int) -> int:
    aggregate = rules.aggregates[index]
    exponent = (value - aggregate.level) / aggregate.width
    return int(math.exp(min(exponent, _MOST_EXPONENT)) * EXP_UNIT) if exponent > -_MOST_EXPONENT else 0


@inlined
def share_of(rules: Rulebook, index: int, term: int) -> float:
    """How much of a rise in the slot `term` a smooth maximum passes on."""
    total = get(rules.store, rules.aggregates[index].smooth)
    return _power(rules, index, get(rules.store, term)) / total if total else 0.0


@kernel
def _steer(rules: Rulebook, index: int, total: int) -> None:
    aggregate, store, above = rules.aggregates[index], rules.store, 0
    if total:
        smooth = aggregate.level + aggregate.width * math.log(total / EXP_UNIT)
        above = int(aggregate.weight * max(0.0, smooth - get(store, aggregate.slot)))
    add(store, STEERING, above - get(store, aggregate.smooth + 1))
    put(store, aggregate.smooth, total)
    put(store, aggregate.smooth + 1, above)


@unit_if(lambda model: model.rules.aggregates.largest.any())
def change_maximum(rules: Rulebook, index: int, old: int, new: int) -> None:
    aggregate, store = rules.aggregates[index], rules.store
    largest = max(new, get(store, aggregate.slot))
    if old == largest:
        largest = NOTHING
        for term in range(aggregate.first, aggregate.end):
            largest = max(largest, get(store, rules.programs[term].slot))
    put(store, aggregate.slot, largest)
    if aggregate.width:
        _steer(rules, index, get(store, aggregate.smooth) + _power(rules, index, new) - _power(rules, index, old))


@unit_if(lambda model: len(model.rules.aggregates))
def sharpen(rules: Rulebook, share: float) -> None:
    """Centre each smooth maximum on its present value, and make it this share of that value wide."""
    for index in range(len(rules.aggregates)):
        aggregate, total = rules.aggregates[index], 0
        if aggregate.weight and get(rules.store, aggregate.slot) != NOTHING:
            aggregate.level = get(rules.store, aggregate.slot)
            aggregate.width = max(0.25, abs(aggregate.level) * share)
            for term in range(aggregate.first, aggregate.end):
                total += _power(rules, index, get(rules.store, rules.programs[term].slot))
            _steer(rules, index, total)


@inlined
def _note_decisions(rules: Rulebook, index: int) -> None:
    for at in range(rules.programs[index].first_related, rules.programs[index].end_related):
        decision = rules.decisions[rules.related[at]]
        if not decision.near:
            decision.near, rules.near[rules.near_count] = True, rules.related[at]
            rules.near_count += 1


@unit
def propagate(inst: Instance, plan: Plan, rules: Rulebook, last_level: int) -> None:
    """Run what is awake in the levels up to this one."""
    store, level, routes = rules.store, 0, rules.bases[op.ROUTE]
    turns = _MOST_TURNS * len(rules.programs)
    while level <= last_level:
        if not store.awake_count[level]:
            level += 1
            continue
        store.awake_count[level] -= 1
        index = store.awake[level, store.awake_count[level]]
        program, value, store.alarms[index].rung = rules.programs[index], 0, False
        if program.one < 0 or get(store, routes + program.one) == get(store, routes + program.other):
            value = run(rules, index)
        rules.work[index] += min(_WORK_OF_RUN + program.end - program.first, _MOST_WORK_OF_RUN)
        largest = program.target >= 0 and rules.aggregates[program.target].largest
        if value == NOTHING and not largest:
            value = 0
        elif program.target == TO_VIOLATION and value > 0:
            value = VIOLATION_UNIT // 2 + int(min(value / program.scale * VIOLATION_UNIT, _WORST_VIOLATION))
        if program.target != TO_GUARD:
            _note_decisions(rules, index)
        old = get(store, program.slot)
        turns -= 1
        store.lost |= turns < 0
        if value == old or turns < 0:
            continue
        put(store, program.slot, value)
        level = 0
        if largest:
            change_maximum(rules, program.target, old, value)
        elif program.target >= 0:
            add(store, rules.aggregates[program.target].slot, value - old)
        elif program.target != TO_GUARD:
            add(store, COST if program.target == TO_COST else VIOLATION, value - old)
        elif program.end_related > program.first_related:
            note_guard(inst, plan, rules.network, store, program.first_related, program.end_related, value != 0)
