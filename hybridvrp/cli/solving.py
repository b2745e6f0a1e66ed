"""The commands `solve` and `check`."""

from __future__ import annotations

import logging
import os
import tempfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from hybridvrp.checkers.suite import Accelerations
from hybridvrp.cli.inputs import Params, cluster_client, input_files, load_model
from hybridvrp.cli.waiting import progress_bar
from hybridvrp.formats.detection import looks_like_request, read_plan
from hybridvrp.formats.vroom.answer import answer_text, error_text, is_answerable
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.statement import OBJECTIVES
from hybridvrp.report.outputs import RESUMABLE, check_output, write_result
from hybridvrp.report.terminal import print_result, say
from hybridvrp.report.wording import figure
from hybridvrp.search.paper.metaheuristics import PaperOptions
from hybridvrp.solve.api import DEFAULT_SECONDS
from hybridvrp.solve.result import Result

_MOST_VIOLATIONS = 100
_log = logging.getLogger("hybridvrp")


def _save(result: Result, paths: list[Path], final: bool) -> list[str]:
    """Write every output that can be written, and return what went wrong with the others."""
    problems = []
    for path in paths:
        try:
            write_result(result, path, reasons=final)
        except InputError as error:
            problems += error.problems
    return problems


def _rescue(result: Result) -> str:
    """Save a plan that would otherwise be lost, and say where."""
    for folder in (tempfile.gettempdir, Path.cwd):
        with suppress(InputError, OSError):
            write_result(result, path := Path(folder(), f"hybridvrp-{os.urandom(4).hex()}.plan.json"))
            return f": the plan is saved as {path}"
    return ""


def solve(params: Params) -> int:
    try:
        return _solve(params)
    except InputError as error:
        if not params["output"] and looks_like_request(params["file"]):
            with suppress(OSError):
                print(error_text(error), end="", flush=True)
        raise


def _solve(params: Params) -> int:
    model, own_checker = load_model(params)
    if params["objective"]:
        model.objective = one_of(params["objective"], OBJECTIVES, "objective")
    initial = params["initial"] and read_plan(params["initial"], model, encoding=params["encoding"])
    outputs = [Path(path) for path in params["output"] or ()]
    for path in outputs:
        check_output(model, path, input_files(params))
    resumable = [path for path in outputs if path.suffix.lower() in RESUMABLE]
    switches = [field.name.replace("_", "-") for field in fields(Accelerations)]
    off = {one_of(name, switches, "acceleration").replace("-", "_"): False for name in params["without"] or ()}
    paper = {key: params[key] for key in ("accept", "tabu_length", "penalty_factor") if params[key] is not None}
    counted = params["moves"] is not None or params["iterations"] is not None
    with (
        cluster_client(params["cluster"]) as client,
        progress_bar(params["time_limit"] or (None if counted else DEFAULT_SECONDS)) as progress,
    ):
        result = model.solve(
            **{key: params[key] for key in ("time_limit", "seed", "workers", "search", "moves", "iterations")},
            checker=params["checker"] if own_checker is None else own_checker,
            initial=initial,
            callback=(lambda better: _save(better, resumable, final=False)) if resumable else None,
            progress=progress,
            options=PaperOptions(**paper) if paper else None,
            accelerations=Accelerations(**off),
            client=client,
        )
        problems = _save(result, outputs, final=True) if result.verdict is not None else []
    if result.interrupted:
        _log.warning("Interrupted: this is the best plan so far.")
    unsaved = len(problems) == len(outputs)
    try:
        if is_answerable(model) and unsaved:
            print(answer_text(result), end="", flush=True)
        else:
            print_result(result, whole=bool(problems))
    except OSError as error:
        rescued = _rescue(result) if unsaved and result.verdict is not None else ""
        problems.append(f"the standard output cannot be written: {error.strerror}{rescued}")
    if problems:
        raise InputError(*problems)
    return 0 if result.complete else 1


def check(params: Params) -> int:
    model, own_checker = load_model(params)
    plan = read_plan(params["plan"], model, encoding=params["encoding"])
    verdict = model.check(plan, params["checker"] if own_checker is None else own_checker)
    say(*verdict.violations[:_MOST_VIOLATIONS])
    if len(verdict.violations) > _MOST_VIOLATIONS:
        say(f"... and {len(verdict.violations) - _MOST_VIOLATIONS} more")
    state = "valid" if verdict.valid else "undecided" if verdict.undecided else "invalid"
    say(f"{state}: cost {figure(verdict.cost)}, {len(verdict.reading.routes)} routes")
    return 0 if verdict.valid else 1
