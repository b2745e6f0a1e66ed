"""The counts of a label towards the limits on hours. `model.hours` states the rules."""

from typing import Any

from hybridvrp.engine.state import Instance, Labelling
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.model.numbers import UNLIMITED


@inlined
def _limit(inst: Instance, r: int, index: int) -> Any:
    return inst.breaks.limits[inst.fleet[r].kind, index]


@inlined
def _still_owed(inst: Instance, labelling: Labelling, r: int, at: int, index: int) -> int:
    limit = _limit(inst, r, index)
    return limit.duration - limit.first_part * (labelling.labels[at].begun >> index & 1)


@inlined
def start_counts(inst: Instance, labelling: Labelling, r: int, at: int) -> None:
    labelling.labels[at].begun = 0
    for index in range(inst.fleet[r].limits):
        labelling.spent[at, index] = _limit(inst, r, index).spent
        labelling.labels[at].begun |= _limit(inst, r, index).begun << index


@inlined
def copy_label(inst: Instance, labelling: Labelling, r: int, target: int, source: int) -> None:
    labelling.labels[target] = labelling.labels[source]
    for index in range(inst.fleet[r].limits):
        labelling.spent[target, index] = labelling.spent[source, index]


@inlined
def count_work(inst: Instance, labelling: Labelling, r: int, at: int, driving: int, at_stop: int) -> None:
    for index in range(inst.fleet[r].limits):
        labelling.spent[at, index] += driving + at_stop * _limit(inst, r, index).counts_work


@inlined
def room_of(inst: Instance, labelling: Labelling, r: int, at: int) -> int:
    room = UNLIMITED
    for index in range(inst.fleet[r].limits):
        room = min(room, _limit(inst, r, index).allowed - labelling.spent[at, index])
    return room


@inlined
def has_worked(inst: Instance, labelling: Labelling, r: int, at: int) -> bool:
    most = 0
    for index in range(inst.fleet[r].limits):
        most = max(most, labelling.spent[at, index])
    return most > 0


@kernel
def take_break(inst: Instance, labelling: Labelling, r: int, at: int, length: int) -> None:
    label = labelling.labels[at]
    label.time += length
    for index in range(inst.fleet[r].limits):
        if length >= _still_owed(inst, labelling, r, at, index):
            labelling.spent[at, index], label.begun = 0, label.begun & ~(1 << index)
        elif 0 < _limit(inst, r, index).first_part <= length:
            label.begun |= 1 << index


@kernel
def due_break(inst: Instance, labelling: Labelling, r: int, at: int, early: bool) -> int:
    ahead, length = UNLIMITED if early else 0, 0
    for index in range(inst.fleet[r].limits):
        if labelling.spent[at, index] >= _limit(inst, r, index).allowed:
            ahead = min(ahead, _limit(inst, r, index).allowed)
    for index in range(inst.fleet[r].limits):
        if _limit(inst, r, index).allowed - labelling.spent[at, index] <= ahead:
            length = max(length, _still_owed(inst, labelling, r, at, index))
    return length


@inlined
def catching_up(inst: Instance, labelling: Labelling, r: int, one: int, other: int) -> int:
    length, lacking = 0, labelling.labels[other].begun & ~labelling.labels[one].begun
    for index in range(inst.fleet[r].limits):
        if labelling.spent[one, index] > labelling.spent[other, index]:
            length = max(length, _still_owed(inst, labelling, r, one, index))
        elif lacking >> index & 1:
            length = max(length, _limit(inst, r, index).first_part)
    return length
