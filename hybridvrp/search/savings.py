"""Clarke and Wright's savings: a first plan from capacities, windows and the length of the day."""

from typing import Annotated

import numpy as np
from scipy.spatial import KDTree

from hybridvrp.jit.building import Runner
from hybridvrp.jit.interpreter import interpret
from hybridvrp.jit.kernels import inlined, unit
from hybridvrp.jit.struct import Matrix, Struct, Table, record, table
from hybridvrp.model.numbers import Ints
from hybridvrp.model.problem import Problem
from hybridvrp.model.routes import Route, Routes
from hybridvrp.model.scaled import VehicleSpec
from hybridvrp.model.travel import FORBIDDEN

_ALL_PAIRS_UP_TO = 400
_NEIGHBOURS = 60
_RADIAL_GAIN, _RADIAL_LOSS = 2.7, 2.0
"""Paessens's weights for how much nearer to the depot an arc leads, and for its length."""
_MOST_INTERPRETED_ARCS = 10_000
"""So few take plain Python a hundredth of a second."""

CHAIN = record("other_end visits work earliest latest leave back")
"""Kept at both ends of a chain. It takes `work` without waiting, must start by `latest`, and cannot end before
`earliest`. `leave` and `back` are the travel times from the start and to the end, for this visit alone."""
ARC = record("tail head time")


class Chains(Struct):
    open: int
    close: int
    max_duration: int
    max_stops: int
    reversible: bool
    chains: Annotated[Table, CHAIN, 1]
    loads: Matrix
    arcs: Annotated[Table, ARC, 1]
    capacity: Table
    beside: Matrix
    """[visit, before or after], -1 at an end. Reversible chains do not keep the two sides apart."""


@inlined
def _free_side(state: Chains, visit: int, side: int) -> int:
    if state.beside[visit, side] < 0:
        return side
    return 1 - side if state.reversible and state.beside[visit, 1 - side] < 0 else -1


@unit
def _merge(state: Chains) -> None:
    chains, arcs = state.chains, state.arcs
    for index in range(len(arcs)):
        tail, head = arcs[index].tail, arcs[index].head
        after, before = _free_side(state, tail, 1), _free_side(state, head, 0)
        left, right = chains[tail], chains[head]
        if after < 0 or before < 0 or left.other_end == head:
            continue
        first, last, count = left.other_end, right.other_end, left.visits + right.visits
        work = left.work + arcs[index].time + right.work
        earliest = max(left.earliest + arcs[index].time + right.work, right.earliest)
        latest = min(left.latest, right.latest - arcs[index].time - left.work)
        start = state.open + chains[first].leave
        fits = count <= state.max_stops and left.earliest + arcs[index].time <= right.latest and start <= latest
        fits &= max(earliest, start + work) + chains[last].back <= state.close
        fits &= max(work, earliest - latest) + chains[first].leave + chains[last].back <= state.max_duration
        for d in range(len(state.capacity)):
            fits &= state.loads[tail, d] + state.loads[head, d] <= state.capacity[d]
        if not fits:
            continue
        state.beside[tail, after], state.beside[head, before] = head, tail
        for d in range(len(state.capacity)):
            state.loads[first, d] = state.loads[last, d] = state.loads[tail, d] + state.loads[head, d]
        for end, other in ((first, last), (last, first)):
            chain = chains[end]
            chain.other_end, chain.visits = other, count
            chain.work, chain.earliest, chain.latest = work, earliest, latest


def _candidates(problem: Problem, visits: Ints) -> tuple[Ints, Ints]:
    """Pairs of places in `visits`: all of them when they are few, otherwise near neighbours."""
    count = len(visits)
    if count <= _ALL_PAIRS_UP_TO:
        return np.nonzero(~np.eye(count, dtype=bool))  # type: ignore[return-value]
    points = problem.travel.points()[visits]
    heads = KDTree(points).query(points, _NEIGHBOURS + 1)[1].ravel()
    tails = np.repeat(np.arange(count), _NEIGHBOURS + 1)
    return tails[tails != heads], heads[tails != heads]


def _chains(problem: Problem, spec: VehicleSpec, visits: Ints, radial: bool) -> list[Route]:
    travel = problem.travel
    outward, leave = travel.legs(spec.mode, spec.start, visits)
    homeward, back = travel.legs(spec.mode, visits, spec.end)
    tails, heads = _candidates(problem, visits)
    between, times = travel.legs(spec.mode, visits[tails], visits[heads])
    saving = homeward[tails] + outward[heads] - between
    shape = _RADIAL_GAIN * np.abs(homeward[tails] - outward[heads]) - _RADIAL_LOSS * between if radial else 0
    order = np.argsort(-saving - shape, kind="stable")
    order = order[(between[order] < FORBIDDEN) & ((saving[order] >= 0) | (len(visits) <= _ALL_PAIRS_UP_TO))]
    arcs = table(ARC, len(order))
    arcs.tail, arcs.head, arcs.time = tails[order], heads[order], times[order]

    chains = table(CHAIN, len(visits))
    hulls = np.array([(problem.windows[v][0][0], problem.windows[v][-1][1]) for v in visits.tolist()])
    chains.other_end, chains.visits, chains.leave, chains.back = np.arange(len(visits)), 1, leave, back
    chains.work = problem.service[visits] + problem.setup[visits]
    chains.earliest, chains.latest = hulls[:, 0] + chains.work, hulls[:, 1]
    state = Chains(
        open=spec.open,
        close=spec.close,
        max_duration=spec.max_duration,
        max_stops=spec.max_stops,
        reversible=travel.symmetric and not problem.timed,
        chains=chains,
        arcs=arcs,
        loads=np.maximum(*problem.whole_loads)[visits],
        capacity=np.array(spec.capacity, dtype=np.int64),
        beside=np.full((len(visits), 2), -1, dtype=np.int64),
    )
    if len(arcs) <= _MOST_INTERPRETED_ARCS:
        interpret(_merge, state)
    else:
        Runner([_merge], problem.size)(_merge, state)

    beside, names, ends = state.beside.tolist(), visits.tolist(), chains.other_end.tolist()
    routes = []
    for first, sides in enumerate(beside):
        if (min(sides) < 0 and first <= ends[first]) if state.reversible else sides[0] < 0:
            route, previous, here = [], -1, first
            while here >= 0:
                route.append(names[here])
                previous, here = here, sum(beside[here]) - previous
            routes.append(tuple(route))
    return routes


def savings(problem: Problem, radial: bool = False) -> Routes:
    """Routes for the jobs that are one visit. They stay within the fleet, so some jobs may be left out,
    and they ignore rules, so a local search must `adopt` them.

    Plain savings makes round clusters. The best routes are long and thin instead, as they serve visits on their way
    out and back. `radial` favours that shape, for problems too large for a search to find it."""
    # Prizes are in too: a search easily drops a visit that does not pay, but seldom opens a route that does.
    singles = (job for job in problem.jobs if job.kind == "visit")
    visits = np.array([job.visits[0] for job in singles if job.weight or problem.prize[job.visits[0]]], dtype=np.int64)
    bases: dict[tuple[int, int], list[int]] = {}
    for vehicle in sorted(range(len(problem.specs)), key=lambda k: problem.specs[k].capacity, reverse=True):
        bases.setdefault((problem.specs[vehicle].start, problem.specs[vehicle].end), []).append(vehicle)
    nearest, base_of = np.full(len(visits), np.inf), np.zeros(len(visits), dtype=np.int64)
    for index, vehicles in enumerate(bases.values()):
        spec = problem.specs[vehicles[0]]
        trip = (
            problem.travel.legs(spec.mode, spec.start, visits)[0] + problem.travel.legs(spec.mode, visits, spec.end)[0]
        )
        base_of[trip < nearest] = index
        nearest = np.minimum(nearest, trip)
    routes: Routes = {}
    for index, vehicles in enumerate(bases.values()):
        if (base_of == index).any():
            chains = _chains(problem, problem.specs[vehicles[0]], visits[base_of == index], radial)
            routes.update(zip(vehicles, sorted(chains, key=len, reverse=True)))
    return routes
