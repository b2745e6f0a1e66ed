"""Set partitioning: the cheapest plan that can be made of pooled routes.

It knows of rules only what they cost each route when it was pooled, so its plan is a start for a run that repairs it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as lp
from scipy import sparse

from hybridvrp.checkers.budget import Budget
from hybridvrp.cpmodel.builder import Builder
from hybridvrp.cpmodel.solver import LIGHT, Answer
from hybridvrp.cpmodel.stopping import run_until
from hybridvrp.jit.kernels import now
from hybridvrp.jit.struct import Table
from hybridvrp.model.language.encoding import Lin
from hybridvrp.model.numbers import Floats
from hybridvrp.model.routes import DecidedRoutes, Routes, decisions_of
from hybridvrp.search.lns.annealer import Annealer
from hybridvrp.search.pool import Pooled
from hybridvrp.search.population.route_exchange import seat

_COLUMNS_PER_ROW = range(2, 8)
_GLOP_SETTINGS = "use_dual_simplex:true use_preprocessing:false"
_GRID = 100_000
"""CP-SAT takes whole numbers. The gap between the relaxation and the best plan is so many."""


class _Program(NamedTuple):
    """A column for each route. A row for each job and each limit on vehicles, which sums to `upper` at most, and
    exactly if it is `needed`."""

    matrix: Any
    costs: Floats
    upper: Floats
    needed: Any

    @property
    def slack(self) -> Table:
        """For each row that is not needed, how much of it may stay empty."""
        return self.upper[~self.needed].astype(int)


def _program(search: Annealer, pool: Pooled, best: Routes) -> _Program:
    """Requests with listed modes keep those that they have in `best`."""
    problem, jobs, job_of = search.scope.problem, search.scope.problem.jobs, search.scope.problem.job_of.tolist()
    limits = [*np.diff(search.inst.kinds), *[len(best)] * problem.fewest_vehicles]
    fleet = [len(jobs) + len(limits) - 1] * problem.fewest_vehicles
    columns = [[*{job_of[s] for s in stops if s < problem.size}, len(jobs) + kind, *fleet] for kind, stops in pool]
    offsets, shape = np.cumsum([0, *map(len, columns)]), (len(jobs) + len(limits), len(columns))
    matrix = sparse.csc_array((np.ones(offsets[-1]), [row for rows in columns for row in rows], offsets), shape=shape)
    upper, needed = (
        np.append(np.ones(len(jobs)), limits),
        np.array([job.weight > 0 for job in jobs] + [False] * len(limits)),
    )
    served = problem.vehicle_of(best)
    for visit in (visit for request in search.lowering.requests for visit in request.visits):
        needed[job_of[visit]] = upper[job_of[visit]] = visit in served
    return _Program(matrix, np.array([entry.cost for entry in pool.values()]) / search.penalties.leg, upper, needed)


def _with_slack(program: _Program) -> _Program:
    """With a column that fills each row which is not needed. Those come first."""
    spare = sparse.eye_array(len(program.upper), format="csc")[:, ~program.needed]
    matrix = sparse.hstack([spare, program.matrix], format="csc")
    return program._replace(matrix=matrix, costs=np.append(np.zeros(spare.shape[1]), program.costs))


class _Relaxation(NamedTuple):
    cost: float
    reduced_costs: Floats


def _relax(program: _Program, seconds: float, budget: Budget) -> _Relaxation | None:
    """The linear relaxation, or None if the time runs out."""
    model, solver, count = lp.ModelBuilderHelper(), lp.ModelSolverHelper("glop"), len(program.costs)
    bounds, rows = (np.zeros(count), np.full(count, np.inf)), sparse.csr_matrix(program.matrix)
    model.fill_model_from_sparse_data(*bounds, program.costs, program.upper, program.upper, rows)
    solver.set_solver_specific_parameters(_GLOP_SETTINGS)
    solver.set_time_limit_in_seconds(seconds)
    run_until(budget.out_of_time, lambda: solver.solve(model), solver.interrupt_solve)
    if solver.status() != lp.SolveStatus.OPTIMAL:
        return None
    return _Relaxation(solver.objective_value(), solver.reduced_costs())


def _exact_cover(
    search: Annealer, program: _Program, columns: Table, prices: Table, below: int, seconds: float
) -> Answer:
    """The cheapest cover by these columns of a program with slack. Variable i + 1 stands for `columns[i]`."""
    cp, rows, totals = Builder(search.scope.problem), program.matrix[:, columns].tocsr(), program.upper.astype(int)
    spare = program.slack.tolist()
    taken = np.array([cp.new(0, spare[column] if column < len(spare) else 1) for column in columns.tolist()])
    for row, total in enumerate(totals.tolist()):
        own = taken[rows.indices[rows.indptr[row] : rows.indptr[row + 1]]].tolist()
        if total == 1:
            cp.post(f"exactly_one{{literals:{own}}}")
        else:
            cp.require(Lin(dict.fromkeys(own, 1)), total, total)
    goal = Lin(dict(zip(taken.tolist(), prices[columns].tolist())))
    cp.require(goal, None, below - 1)
    return cp.solve(LIGHT, seconds, minimise=goal, stopped=search.checkers.budget.out_of_time)


def _choose(search: Annealer, program: _Program, known: int, seconds: float) -> list[int]:
    """The routes of the cheapest plan found. The first `known` routes make one.

    The linear relaxation gives each column a reduced cost, and a plan costs their sum more than the relaxation. That
    bounds the search so well that CP-SAT is fastest without a relaxation of its own. It gets the columns with the
    least reduced costs, and more of them each time it is through."""
    deadline, full, spare = now() + seconds, _with_slack(program), len(program.slack)
    relaxed = _relax(full, seconds, search.checkers.budget)
    if relaxed is None or (gap := program.costs[:known].sum() - relaxed.cost) < 1e-6:
        return list(range(known))
    prices = np.ceil(_GRID * (relaxed.reduced_costs / gap).clip(0, 1)).astype(np.int64)
    order, chosen = spare + np.argsort(prices[spare:], kind="stable"), np.arange(spare, spare + known)
    deadline, below = max(deadline, now() + seconds / 2), _GRID
    for count in (per_row * len(full.upper) for per_row in _COLUMNS_PER_ROW):
        columns = np.unique(np.concatenate([np.arange(spare), chosen, order[:count]]))
        answer = _exact_cover(search, full, columns, prices, below, deadline - now())
        if answer.found:
            amounts = np.array(answer.solution[1:])
            chosen, below = columns[(amounts > 0) & (columns >= spare)], int(prices[columns] @ amounts)
        if answer.status in ("feasible", "unknown") or count >= len(order) or prices[order[count]] >= below:
            break
    return (chosen - spare).tolist()


def partition(search: Annealer, pool: Pooled, best: Routes, seconds: float) -> Routes | None:
    """A plan that seems cheaper than `best`."""
    own = search.pooled(best)
    if len(own) < len(best) or seconds <= 0:
        return None
    pool = own | pool  # Its own routes come first, in the best order that is known of each.
    entries = list(pool.values())
    chosen = [entries[at] for at in _choose(search, _program(search, pool, best), len(own), seconds)]
    if sum(entry.cost for entry in chosen) >= sum(entry.cost for entry in own.values()):
        return None
    brought = {key: value for entry in chosen for key, value in entry.decisions.items()}
    seated = seat(search, [(entry.vehicle, entry.route) for entry in chosen])
    return DecidedRoutes(seated, {}, {**decisions_of(best), **brought})
