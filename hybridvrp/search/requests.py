"""The requests of a search: which are absent from the plan, and which are waiting to be inserted.

A request is served in one of its modes, or not at all. A mode is some activities, and an activity is a visit or a pair.
A visit or a pair is a request with one mode, and a group has a mode for each of its members. Where rules tie optional
visits together, as the days of a weekly pattern, lowering lists the modes.
"""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Annotated

import numpy as np

from hybridvrp.engine.state import Instance, Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Floats, Struct, Table, ints, record, rows, table
from hybridvrp.lowering.emit.flow import least_costs
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.numbers import Number
from hybridvrp.model.scope import Scope
from hybridvrp.model.travel import FORBIDDEN

REQUEST = record(
    "first end listed stock first_mode end_mode weight gain least_cost served missing slot absences stamp",
    "bulk remoteness ride saving",
)
"""It has activities[first:end]. If it is `listed` under an index, it has modes[first_mode:end_mode]. Otherwise that is
-1, and each activity is a mode, unless it supplies a `stock` of the flow. `gain` is the most prize that it can win, and
`least_cost` the least that its amounts can cost. So many activities are `served`, and so much
of its `weight` is `missing`. `slot` is its place in `Requests.absent`, or -1, and `absences` counts the iterations that
it spent there. It is pending while its `stamp` is that of `Requests`. A pair's `ride` is the leg between its ends.
`saving` is the most that a listed mode saves against serving nothing, for each of its activities."""
ACTIVITY = record("visit weight", "bound")
"""`visit` is the pickup of a pair. `bound` is scratch, as it is for a mode."""
MODE = record("members cost tried", "own_cost bound")
"""`members` has a bit for each activity of the request. The last three are scratch. `own_cost` is the part of `bound`
that does not depend on where the activities go."""


class Requests(Struct):
    stamp: int
    pending_count: int
    absent_count: int
    served: int
    missing: int
    """The sums over all requests."""
    table: Annotated[Table, REQUEST, 1]
    activities: Annotated[Table, ACTIVITY, 1]
    modes: Annotated[Table, MODE, 1]
    absent: Table
    pending: Table
    keys: Floats
    """Scratch for sorting the pending requests."""

    @property
    def are_plain_and_required(self) -> bool:
        """Whether each has one mode of one activity, and must be served."""
        return len(self.table) == len(self.activities) and bool(self.table.weight.all())


def _activities(solution: Solution) -> list[tuple[Sequence[int], int]]:
    """For each request: the visits of its activities, and its index if it is listed. The listed ones come first."""
    problem, listed = solution.scope.problem, solution.lowering.requests
    taken = {problem.job_of[visit] for request in listed for visit in request.visits}
    flow, visits = solution.inst.flow, solution.scope.visits
    supplying = [[visits[at] for at in flow.visits[first:end]] for first, end in flow.stocks[["first", "end"]].tolist()]
    taken |= {problem.job_of[visit] for own in supplying for visit in own}
    jobs = [job for job in np.unique(problem.job_of[solution.scope.visits]).tolist() if job not in taken]
    found: list[tuple[Sequence[int], int]] = [
        ([problem.leaders[visit] for visit in request.visits], index) for index, request in enumerate(listed)
    ]
    return found + [(own, -1) for own in supplying if own] + [(problem.jobs[job].choices, -1) for job in jobs]


def _weight(scope: Scope, visit: int) -> int:
    """That of an order is in its first part, unless the scope has only a share of it."""
    problem, amount = scope.problem, scope.problem.flow.amounts.get(visit)
    further = amount is not None and (
        amount.stock in scope.shares or problem.visits[visit] is not problem.places[visit]
    )
    return 0 if further else problem.jobs[problem.job_of[visit]].weight


def _saving(costs: Mapping[int, Number]) -> float:
    savings = ((costs[0] - cost) / mask.bit_count() for mask, cost in costs.items() if mask and 0 in costs)
    return float(max([0, *savings]))


def _add_flow(inst: Instance, requests: Table, firsts: Table) -> None:
    """The stocks learn their requests too."""
    flow = inst.flow
    requests.stock = flow.amounts.stock[firsts]
    supplying = np.flatnonzero(requests.stock >= 0)
    flow.stocks.request[requests.stock[supplying]] = supplying
    requests.least_cost = least_costs(inst, requests.stock, firsts)
    last = flow.stocks.end_period[requests.stock[supplying]] - 1
    requests.bulk[supplying] = flow.periods.least[last] * flow.amounts.bulk[firsts[supplying]]


def build_requests(solution: Solution) -> Requests:
    """Each node learns its request too."""
    scope, inst, problem, listed = solution.scope, solution.inst, solution.scope.problem, solution.lowering.requests
    own, indexes = zip(*_activities(solution))
    requests, sizes = table(REQUEST, len(own)), list(map(len, own))
    requests.end = np.cumsum(sizes)
    requests.first, requests.listed, requests.slot = requests.end - sizes, indexes, -1
    requests.end_mode[: len(listed)] = np.cumsum([len(request.costs) for request in listed])
    requests.first_mode[1 : len(listed)] = requests.end_mode[: max(0, len(listed) - 1)]
    modes = [(mask, int(cost * problem.cost_scale), 0, 0, 0) for own in listed for mask, cost in own.costs.items()]
    weights = (_weight(scope, visit) for visits in own for visit in visits)
    activities = rows(ACTIVITY, ((scope.local_visit[v], w, 0) for v, w in zip(chain.from_iterable(own), weights)))

    visits, nodes = activities.visit, inst.nodes
    partners = np.where(nodes.role[visits], nodes.partner[visits], visits)
    nodes.request[visits] = nodes.request[partners] = np.repeat(np.arange(len(own)), sizes)
    prizes = nodes.prize[visits] + nodes.prize[partners] * (partners != visits)
    supplies = np.array([visits[0] in problem.flow.amounts for visits in own])
    for field, values in (("weight", activities.weight), ("gain", prizes)):
        together, alone = (way.reduceat(values, requests.first) for way in (np.add, np.maximum))
        requests[field] = np.where((requests.listed >= 0) | supplies, together, alone)
    firsts, remoteness = visits[requests.first], (inst.arcs[0, np.unique(inst.fleet.start)] % FORBIDDEN).min(axis=0)
    requests.bulk = ((inst.delivery + inst.pickup + np.abs(inst.carried)) @ inst.load_weight)[firsts]
    requests.remoteness = remoteness[firsts] / max(1, remoteness[: inst.size].max())
    requests.ride = inst.arcs[0, firsts, partners[requests.first]] % FORBIDDEN
    requests.saving[: len(listed)] = [_saving(request.costs) * problem.cost_scale for request in listed]
    requests.stock = -1
    if inst.has_flow:
        _add_flow(inst, requests, firsts)
    lists = {"absent": ints(len(own)), "pending": ints(len(own)), "keys": np.zeros(len(own))}
    return Requests(table=requests, activities=activities, modes=rows(MODE, modes), **lists)


@inlined
def queue(requests: Requests, index: int) -> None:
    if requests.table[index].stamp != requests.stamp:
        requests.table[index].stamp = requests.stamp
        requests.pending[requests.pending_count] = index
        requests.pending_count += 1


@kernel
def coverage(plan: Plan, requests: Requests, index: int) -> tuple[int, int]:
    """How many of its activities the plan serves, and how much of its weight it misses."""
    request, served, missing = requests.table[index], 0, requests.table[index].weight
    for at in range(request.first, request.end):
        if plan.route_of[requests.activities[at].visit] >= 0:
            served, missing = served + 1, missing - requests.activities[at].weight
    return served, max(0, missing)


@kernel
def update_absent(plan: Plan, requests: Requests, index: int) -> None:
    """A request is absent if it is not served, or in a mode that misses some weight."""
    request, (served, missing) = requests.table[index], coverage(plan, requests, index)
    requests.served += served - request.served
    requests.missing += missing - request.missing
    request.served, request.missing, absent = served, missing, missing > 0 or served == 0
    if not absent and request.slot >= 0:
        requests.absent_count -= 1
        moved = requests.absent[request.slot] = requests.absent[requests.absent_count]
        requests.table[moved].slot, request.slot = request.slot, -1
    elif absent and request.slot < 0:
        requests.absent[requests.absent_count], request.slot = index, requests.absent_count
        requests.absent_count += 1
