"""Solvers side by side over cases and seeds. Every plan is priced by the same CP-SAT check."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

from hybridvrp.bench.cases import best_known, best_known_fleet, load_case
from hybridvrp.bench.run import PEERS, SEEDLESS, SOLVERS, Run, perform
from hybridvrp.checkers.suite import Checkers
from hybridvrp.checkers.verdict import Verdict
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.problem import Problem

_GAP_OF_A_VEHICLE = 5


@dataclass(frozen=True)
class Measurement:
    """`cost` is None if there was no complete valid plan, and `failure` then says why."""

    family: str
    case: str
    solver: str
    seed: int
    cost: float | None
    best_known: float | None
    failure: str = ""
    used_seconds: float | None = None
    megabytes: float | None = None
    iterations: int | None = None
    first_plan_seconds: float | None = None
    extra_vehicles: int = 0
    """Above the best known plan, where fewer vehicles come first. Costs compare only if there are none."""

    @property
    def gap(self) -> float | None:
        if self.cost is None or not self.best_known:
            return None
        return _GAP_OF_A_VEHICLE * self.extra_vehicles or 100 * (self.cost - self.best_known) / abs(self.best_known)


def check_solvers(solvers: Sequence[str]) -> None:
    for solver in solvers:
        name = one_of(re.sub(r":[1-9]\d*$", "", solver), SOLVERS, "solver")
        if name in PEERS and (name != solver or importlib.util.find_spec(name) is None):
            raise InputError(f"{name} runs on one thread, and needs the extra: pip install '.[bench]'")


def mapper(jobs: int, client: Any) -> Callable[..., Iterator[Any]]:
    """A `map` that runs so many calls at once here, or runs them on a Dask cluster."""
    return (ThreadPoolExecutor(jobs) if client is None else client.get_executor(pure=False)).map


def sweep(
    cases: Sequence[Path],
    solvers: Sequence[str],
    seeds: int,
    seconds: float,
    rounding: str | None,
    run_all: Callable[..., Iterator[Any]],
) -> Iterator[Measurement]:
    check_solvers(solvers)
    models = {str(path): load_case(path, rounding) for path in cases}
    known = {name: best_known(Path(name), model) for name, model in models.items()}
    runs = [
        Run(name, len(model.places), solver, seed, seconds, rounding)
        for name, model in models.items()
        for seed in range(1, seeds + 1)
        for solver in solvers
        if seed == 1 or solver not in SEEDLESS
    ]
    for run, report in zip(runs, run_all(perform, runs)):
        cost, path = None, Path(run.path)
        if "routes" in report:
            routes = {vehicle: tuple(route) for vehicle, route in report.pop("routes") if route}
            verdict = Verdict(Checkers(Problem(models[run.path]), "cpsat"), routes)
            report["extra_vehicles"] = len(routes) - (best_known_fleet(path, models[run.path]) or len(routes))
            cost, report["failure"] = (verdict.cost, "") if verdict.valid else (None, str(verdict.violations[0]))
        yield Measurement(path.resolve().parent.name, path.stem, run.solver, run.seed, cost, known[run.path], **report)


def summary(measurements: Sequence[Measurement]) -> list[list[str]]:
    """A header, and a row for each family and solver. Means are over the runs that gave a valid plan."""
    groups: dict[tuple[str, str], list[Measurement]] = {}
    for measurement in measurements:
        groups.setdefault((measurement.family, measurement.solver), []).append(measurement)

    def column(runs: list[Measurement], field: str, combine: Callable[[list[float]], float], form: str) -> str:
        values = [value for run in runs if (value := getattr(run, field)) is not None]
        return format(combine(values), form) if values else "-"

    rows = [["set", "solver", "valid", "mean cost", "mean gap %", "worst gap %", "longest s", "peak MB"]]
    for (family, solver), runs in groups.items():
        valid = f"{sum(run.cost is not None for run in runs)}/{len(runs)}"
        quality = [column(runs, "cost", mean, ".1f"), column(runs, "gap", mean, ".3f"), column(runs, "gap", max, ".2f")]
        effort = [column(runs, "used_seconds", max, ".2f"), column(runs, "megabytes", max, ".0f")]
        rows.append([family, solver, valid, *quality, *effort])
    return rows
