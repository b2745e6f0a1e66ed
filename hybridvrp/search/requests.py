"""The jobs of a search: which are absent from the plan, and which are waiting to be inserted."""

from typing import Annotated

import numpy as np

from hybridvrp.engine.state import Plan
from hybridvrp.jit.kernels import inlined, kernel
from hybridvrp.jit.struct import Floats, Struct, Table, ints, record, table
from hybridvrp.lowering.solution import Solution
from hybridvrp.model.travel import FORBIDDEN

SINGLE, PAIR, GROUP = range(3)
_KINDS = {"visit": SINGLE, "pair": PAIR, "group": GROUP}

JOB = record("first end kind weight gain slot absences stamp decided wanted", "bulk remoteness ride")
"""Its visits are visits[first:end]. `gain` is the most prize that it can win. `slot` is its place in `Requests.absent`,
or -1. `absences` counts the iterations that it spent there. It is pending while its `stamp` is that of `Requests`.
A pair's `ride` is the length of the leg between its ends.
In a bundle, `decided` is that stamp once a pattern is chosen, which the job is `wanted` in or not."""


class Requests(Struct):
    stamp: int
    pending_count: int
    absent_count: int
    missing: int
    """The weight of the absent jobs."""
    table: Annotated[Table, JOB, 1]
    visits: Table
    absent: Table
    pending: Table
    keys: Floats
    """Scratch for sorting the pending jobs."""

    @property
    def are_required_singles(self) -> bool:
        """Whether each job is one visit that must be served."""
        return bool((self.table.kind == SINGLE).all() and self.table.weight.all())


def build_requests(solution: Solution) -> Requests:
    """Each node learns its job too."""
    scope, inst, problem = solution.scope, solution.inst, solution.scope.problem
    remoteness = (inst.arcs[0, np.unique(inst.fleet.start), : inst.size] % FORBIDDEN).min(axis=0)
    indexes, inst.nodes.request[: inst.size] = np.unique(problem.job_of[scope.visits], return_inverse=True)
    own = [problem.jobs[index] for index in indexes.tolist()]
    visits = np.array([scope.local_visit[visit] for job in own for visit in job.visits], dtype=np.int64)
    jobs, sizes = table(JOB, len(own)), [len(job.visits) for job in own]
    jobs.end = np.cumsum(sizes)
    jobs.first, jobs.slot = jobs.end - sizes, -1
    jobs.kind, jobs.weight = [_KINDS[job.kind] for job in own], [job.weight for job in own]
    if problem.prize.any():
        jobs.gain = [max(problem.prize[[*problem.served_with(first)]].sum() for first in job.choices) for job in own]
    firsts = visits[jobs.first]
    jobs.bulk = ((inst.delivery + inst.pickup + np.abs(inst.carried)) @ inst.load_weight)[firsts]
    jobs.remoteness = remoteness[firsts] / max(1, remoteness.max())
    jobs.ride = np.where(jobs.kind == PAIR, inst.arcs[0, firsts, inst.nodes.partner[firsts]] % FORBIDDEN, 0)
    count = len(jobs)
    return Requests(table=jobs, visits=visits, absent=ints(count), pending=ints(count), keys=np.zeros(count))


@inlined
def queue(jobs: Requests, job: int) -> None:
    if jobs.table[job].stamp != jobs.stamp:
        jobs.table[job].stamp = jobs.stamp
        jobs.pending[jobs.pending_count] = job
        jobs.pending_count += 1


@kernel
def update_absent(plan: Plan, jobs: Requests, index: int) -> None:
    job, served = jobs.table[index], False
    for at in range(job.first, job.end):
        served |= plan.route_of[jobs.visits[at]] >= 0
    if served and job.slot >= 0:
        jobs.absent_count -= 1
        moved = jobs.absent[job.slot] = jobs.absent[jobs.absent_count]
        jobs.table[moved].slot, job.slot = job.slot, -1
        jobs.missing -= job.weight
    elif not served and job.slot < 0:
        jobs.absent[jobs.absent_count], job.slot = index, jobs.absent_count
        jobs.absent_count += 1
        jobs.missing += job.weight
