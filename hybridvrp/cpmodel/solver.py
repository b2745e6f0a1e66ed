"""Runs CP-SAT on a finished model, so that neither its answer nor its time depends on the size of the numbers."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache
from typing import Any

from ortools.sat.python import cp_model_helper as sat

from hybridvrp.cpmodel.stopping import run_until
from hybridvrp.model.errors import InputError, TooLarge
from hybridvrp.model.language.encoding import Lin

LIGHT = "num_workers:1 cp_model_probing_level:0 symmetry_level:0 linearization_level:0"
"""For fixed routes, which propagation nearly decides."""
LIGHT_WITH_LP = LIGHT + " linearization_level:1 add_lp_constraints_lazily:false"
"""The whole relaxation proves a schedule the cheapest at once. Propagation would take a step of time at a time."""
FIRST_SOLUTION = " stop_after_first_solution:true"
DOMAINS = " fill_tightened_domains_in_response:true keep_all_feasible_solutions_in_presolve:true"
_SOUND = (
    # The presolve of OR-Tools 9.15 cuts off valid solutions once numbers pass 32 bits. google/or-tools#5293 is one of
    # its faults, and the setting that avoids that one leaves others. These searches presolve on their own account.
    "cp_model_presolve:false use_lns:false variables_shaving_level:0 "
    "ignore_subsolvers:'objective_shaving*' ignore_subsolvers:'variables_shaving*' "
    # The newer propagator never looks at the clock. On a fine grid, it can move a bound step by step until memory ends.
    "new_linear_propagation:false "
    # The gap is measured in floats, which cannot tell large integers apart.
    "absolute_gap_limit:0 "
    # Otherwise CP-SAT removes Python's handler for Ctrl-C.
    "catch_sigint_signal:false "
)
_CREEPING_SOLUTIONS, _CREEPING_SHARE = 4, 1e-3
"""A search creeps if this many solutions in a row each close less than this share of the gap."""


@cache
def _parameters(text: str) -> Any:
    parameters = sat.SatParameters()
    for setting in (_SOUND + text).split():
        if not parameters.merge_text_format(setting):
            raise ValueError(f"CP-SAT has no setting {setting}")
    return parameters


def parse(text: str, proto: Any) -> Any:
    """Fill the proto from its text. After a fault, the parser leaves the part before it: a model with fewer rules."""
    if not proto.parse_text_format(text):
        raise TooLarge("CP-SAT cannot take this model: a number in it is not a whole number within 64 bits")
    return proto


class Answer:
    """`status` is optimal, feasible, infeasible or unknown."""

    def __init__(self, response: Any) -> None:
        self.response = response
        self.status: str = response.status.name.lower()
        self.found = self.status in ("optimal", "feasible")
        self.solution: list[int] = list(response.solution) if self.found else []
        self.bound: int = response.inner_objective_lower_bound
        """No solution has a lower objective. The objective's constant is not counted."""

    def value(self, term: Lin) -> int:
        return term.constant + sum(factor * self.solution[index] for index, factor in term.terms.items())

    def holds(self, literal: int) -> bool:
        return bool(self.solution[literal]) if literal >= 0 else not self.solution[~literal]


class _Progress(sat.SolutionCallback):
    """Passes solutions on, and stops a search that creeps."""

    def __init__(self, goal: Lin, notify: Callable[[Answer], None] | None) -> None:
        super().__init__()
        self.goal, self.notify = goal, notify
        self.best: int | None = None
        self.small_steps = 0

    @property
    def creeping(self) -> bool:
        return self.small_steps >= _CREEPING_SOLUTIONS

    def OnSolutionCallback(self) -> None:
        answer = Answer(self.Response())
        before, self.best = self.best, answer.value(self.goal)
        small = before is not None and before - self.best < _CREEPING_SHARE * (before - answer.bound)
        self.small_steps = self.small_steps + 1 if small or self.creeping else 0
        if self.creeping:
            self.StopSearch()
        elif self.notify:
            self.notify(answer)


def run(
    proto: Any, settings: str, seconds: float, stopped: Callable[[], bool] | None = None, callback: Any = None
) -> Answer:
    """One solve. With `stopped`, it runs on a thread and can be ended."""
    parameters, solver = sat.SatParameters(), sat.SolveWrapper()
    parameters.copy_from(_parameters(settings))
    parameters.max_time_in_seconds = max(seconds, 1e-3)
    solver.set_parameters(parameters)
    if callback is not None:
        solver.add_solution_callback(callback)
    if stopped is None:
        response = solver.solve(proto)
    else:
        response = run_until(stopped, lambda: solver.solve(proto), solver.stop_search)
    if response.status == sat.CpSolverStatus.MODEL_INVALID:
        cause = response.solution_info.strip()[:300]
        raise (TooLarge if "overflow" in cause or "int64" in cause else InputError)(
            f"CP-SAT cannot take this model: {cause}"
        )
    return Answer(response)


def minimise(
    proto: Any,
    goal: Lin,
    settings: str,
    seconds: float,
    stopped: Callable[[], bool] | None = None,
    on_solution: Callable[[Answer], None] | None = None,
) -> Answer:
    """On a fine grid of times, CP-SAT may improve a schedule by one step at a time, a billion times over. It is then
    stopped, and the range that is left for the goal is halved until a solve ends by itself."""
    deadline, goal = time.perf_counter() + seconds, Lin(goal.terms)
    proto.objective.vars.extend(list(goal.terms))
    proto.objective.coeffs.extend(list(goal.terms.values()))
    best = run(proto, settings, seconds, stopped, progress := _Progress(goal, on_solution))
    if not progress.creeping or best.status != "feasible":
        return best
    proto.clear_solution_hint()
    if settings.startswith(LIGHT_WITH_LP):  # The usual branching can creep from conflict to conflict too.
        settings += " search_branching:LP_SEARCH"
    lowest, halving = best.bound, True
    while lowest < (value := best.value(goal)):
        # The solve that is asked for just any better solution often proves at once that there is none.
        highest = (lowest + value - 1) // 2 if halving else value - 1
        proto.objective.domain.clear()
        proto.objective.domain.extend([lowest, highest])
        answer = run(proto, settings, deadline - time.perf_counter(), stopped, progress := _Progress(goal, on_solution))
        if answer.status == "infeasible":
            lowest = highest + 1
        elif answer.found:
            best, lowest = answer, answer.value(goal) if answer.status == "optimal" else max(lowest, answer.bound)
        if answer.status in ("feasible", "unknown") and not progress.creeping:
            break
        halving = answer.status != "infeasible"
    best.bound, best.status = lowest, "feasible" if lowest < best.value(goal) else "optimal"
    return best
