"""The commands `bench` and `compare-checkers`."""

from __future__ import annotations

from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from hybridvrp.bench import experiments
from hybridvrp.bench.cases import find_cases, load_case
from hybridvrp.bench.comparison import compare_checkers
from hybridvrp.bench.sweep import Measurement, mapper, summary, sweep
from hybridvrp.cli.inputs import Params, cluster_client, input_files, load_model
from hybridvrp.formats.detection import read_problem
from hybridvrp.formats.files import check_writable, make_folder, write_atomically
from hybridvrp.formats.tables.routesheet.writing import csv_text
from hybridvrp.model.errors import InputError
from hybridvrp.report.terminal import print_table, say
from hybridvrp.report.wording import figure


def _prepare(params: Params) -> tuple[list[Path], Path]:
    cases, folder = find_cases(map(Path, params["paths"])), Path(params["output"])
    make_folder(folder)
    check_writable(folder / "summary.csv", cases)
    return cases, folder


def _show(rows: list[list[str]], path: Path | None = None) -> None:
    say("")
    print_table(rows[0], rows[1:])
    if path is not None:
        write_atomically(path, csv_text(rows))


def side_by_side(params: Params) -> int:
    (cases, folder), solvers, done = _prepare(params), params["solvers"].split(","), []
    header = [field.name for field in fields(Measurement)]
    with cluster_client(params["cluster"]) as client:
        run_all = mapper(params["jobs"], client)
        for run in sweep(cases, solvers, params["seeds"], params["time_limit"], params["rounding"], run_all):
            done.append(run)
            gap = "" if run.gap is None else f" ({run.gap:+.2f}%)"
            outcome = run.failure if run.cost is None else figure(run.cost) + gap
            say(f"{run.case} {run.solver} seed {run.seed}: {outcome}")
            write_atomically(folder / "runs.csv", csv_text([header, *map(astuple, done)]))
    _show(summary(done), folder / "summary.csv")
    return 0 if all(run.cost is not None for run in done if run.solver.startswith("hybridvrp")) else 1


def paper(params: Params) -> int:
    (cases, folder), trials = _prepare(params), []
    for trial in experiments.run_trials(cases, params["moves"], params["rounding"]):
        trials.append(trial)
        say(f"{trial.case} {trial.search}: {figure(trial.cost)}")
    if not all(trial.valid for trial in trials):
        say(*(f"{trial.case} {trial.search}: no complete plan" for trial in trials if not trial.valid))
        return 1
    experiments.draw_figures(trials, params["moves"], folder)
    _show(experiments.class_table(trials), folder / "summary.csv")
    _show(experiments.speed_table(trials), folder / "speed.csv")
    _show(experiments.ablation_table(cases, params["rounding"]), folder / "accelerations.csv")
    return 0


def _read_case(path: Path, **options: Any) -> Any:
    return read_problem(path, **options) if "fleet" in options else load_case(path, **options)


def checkers(params: Params) -> int:
    model, own = load_model(params, _read_case)
    if Path(params["output"]).suffix.lower() != ".png":
        raise InputError(f"{params['output']}: the picture's name must end in .png")
    check_writable(params["output"], input_files(params))
    others = None if own is None else {type(own).__name__: own}
    comparison = compare_checkers(model, params["time_limit"], params["changes"], params["seed"], others)
    _show(comparison.backend_table())
    say(*(f"{backend.name}: {backend.refusal}" for backend in comparison.backends if backend.refusal))
    _show(comparison.work_table())
    comparison.draw(params["output"])
    say("", f"picture: {params['output']}")
    return 0
