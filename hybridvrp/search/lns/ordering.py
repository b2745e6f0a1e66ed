"""The order in which the pending requests go back."""

from hybridvrp.engine.rules.rulebook import Rulebook, has_rules
from hybridvrp.engine.state import NEVER, Instance
from hybridvrp.jit.kernels import inlined, kernel, unit_if
from hybridvrp.jit.random import below, uniform
from hybridvrp.search.lns.annealing_state import Annealing, uses
from hybridvrp.search.lns.tactics import LONGEST_RIDE_FIRST, MOST_MISSED_FIRST
from hybridvrp.search.requests import Requests

_AT_RANDOM, _BULKIEST, _FARTHEST, _NEAREST, _NARROWEST, _FIRST_TO_OPEN, _LAST_TO_CLOSE = 4, 8, 10, 11, 13, 14, 15
"""An order is drawn as a number below the last of these, or below `_NEAREST` without windows. So the step up to each is
its weight."""
_BY_ABSENCES, _BY_RIDE = -1, -2
_TIE_BREAK, _BEFORE_ALL = 1e-3, -1e15


@inlined
def _key(inst: Instance, state: Annealing, index: int, order: int) -> float:
    """The least goes first. While a plan is built, that is the weightiest."""
    request, noise = state.requests.table[index], uniform(state.random)
    node = inst.nodes[state.requests.activities[request.first].visit]
    if request.stock >= 0 and inst.flow.stocks[request.stock].is_source:  # It must know what is loaded from it.
        return NEVER
    if state.building:
        return -request.weight - (1 / (2 + node.open) if inst.scheduled else request.remoteness / 2)
    if order < 0:
        return -(request.absences + 1) * noise if order == _BY_ABSENCES else -request.ride * (1 + 2 * noise)
    if order < _BULKIEST:
        return noise if order < _AT_RANDOM else noise * _TIE_BREAK - request.bulk
    if order < _NEAREST:
        return -request.remoteness if order < _FARTHEST else request.remoteness
    return float(node.close - node.open if order < _NARROWEST else node.open if order < _FIRST_TO_OPEN else -node.close)


@kernel
def sort_pending(inst: Instance, state: Annealing) -> None:
    requests, order = state.requests, below(state.random, _LAST_TO_CLOSE if inst.timed else _NEAREST)
    missed_first = requests.missing > 0 and not state.building and uses(state, MOST_MISSED_FIRST)
    if missed_first and below(state.random, 2):
        order = _BY_ABSENCES
    elif inst.paired and uses(state, LONGEST_RIDE_FIRST):
        order = _BY_RIDE
    for at in range(requests.pending_count):
        index, slot = requests.pending[at], at
        missed = missed_first and requests.table[index].missing
        key = _BEFORE_ALL - requests.table[index].absences if missed else _key(inst, state, index, order)
        while slot and requests.keys[slot - 1] > key:
            requests.keys[slot], requests.pending[slot] = requests.keys[slot - 1], requests.pending[slot - 1]
            slot -= 1
        requests.keys[slot], requests.pending[slot] = key, index


@inlined
def _call_forward(requests: Requests, index: int, done: int) -> None:
    """If the request is still pending, make it the next."""
    for later in range(done + 2, requests.pending_count):
        if requests.pending[later] == index:
            requests.pending[later], requests.pending[done + 1] = requests.pending[done + 1], index


@unit_if(has_rules)
def call_partners(inst: Instance, rules: Rulebook, requests: Requests, done: int) -> None:
    """The visits that share a vehicle with the request just placed, and those tied to it, go back next."""
    owner = rules.owners[requests.activities[requests.table[requests.pending[done]].first].visit]
    for at in range(owner.first_same, owner.end_tie):
        if at < owner.end_same or at >= owner.first_tie:
            _call_forward(requests, inst.nodes[rules.related[at]].request, done)
