"""The commands `solve` and `check`."""

from __future__ import annotations

import logging
import os
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from hybridvrp.checkers.suite import Accelerations
from hybridvrp.cli.inputs import Params, cluster_client, input_files, load_model
from hybridvrp.cli.waiting import progress_bar
from hybridvrp.formats.detection import looks_like_request, read_saved_plan
from hybridvrp.formats.files import check_writable, make_folder
from hybridvrp.formats.tables.cells.parsing import own_mark, to_minutes, to_point
from hybridvrp.formats.tables.cells.windows import DAY
from hybridvrp.formats.vroom.answer import answer_text, error_text, is_answerable
from hybridvrp.model.errors import InputError, one_of
from hybridvrp.model.moments import moment_of, read_time
from hybridvrp.model.statement import OBJECTIVES
from hybridvrp.report.drivers import write_driver_pages
from hybridvrp.report.maps import tile_origin
from hybridvrp.report.outputs import RESUMABLE, check_output, write_result
from hybridvrp.report.terminal import print_result, say
from hybridvrp.report.wording import figure
from hybridvrp.search.paper.metaheuristics import PaperOptions
from hybridvrp.solve.api import DEFAULT_SECONDS, Model
from hybridvrp.solve.result import Result
from hybridvrp.solve.signals import ending_once_saved

_MOST_VIOLATIONS = 100
_LOCKS = {"lock_route": "lock_routes", "lock_until": "lock_until", "lock_vehicle": "lock_vehicles"}
_NEWS = ("delay", "position", "broken")
_log = logging.getLogger("hybridvrp")


def _save(result: Result, paths: list[Path], final: bool, params: Params) -> list[str]:
    """Write every output that can be written, and return what went wrong with the others."""
    problems = []
    writers = [partial(write_result, result, path, final, params["tiles"]) for path in paths]
    for write in writers + [partial(write_driver_pages, result, params["drivers"])] * (
        final and bool(params["drivers"])
    ):
        try:
            write()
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


def _outputs(model: Model, params: Params) -> list[Path]:
    """Checked now, so that no work is done in vain."""
    outputs = [Path(path) for path in params["output"] or ()]
    for path in outputs:
        check_output(model, path, input_files(params))
    if params["tiles"]:
        tile_origin(params["tiles"])
    if params["drivers"]:
        make_folder(Path(params["drivers"]))
        check_writable(Path(params["drivers"], "vehicle.html"))
    return outputs


def _spans_days(model: Model) -> bool:
    return "origin" in model.source.get("clock", {}) and len({van.shift[0] // DAY for van in model.vehicles}) > 1


def _by_vehicle(params: Params, option: str) -> dict[str, str]:
    for given in (given for given in params[option] or () if "=" not in given):
        raise InputError(f"--{option} '{given}': write a vehicle, '=' and its {option}")
    return dict(given.rsplit("=", 1) for given in params[option] or ())


def _news(model: Model, params: Params) -> dict[str, Any]:
    """What the planner knows of the vehicles, as arguments of `replan`."""
    if any(params[key] for key in _NEWS) and not params["now"]:
        raise InputError("--delay, --position and --broken need --now, the time of day")
    delays, positions = {}, dict[str, Any]()
    for vehicle, delay in _by_vehicle(params, "delay").items():
        try:
            delays[vehicle] = to_minutes(delay, own_mark(delay))[0]
        except ValueError as cause:
            raise InputError(f"--delay of '{vehicle}': {cause}") from None
    for vehicle, place in _by_vehicle(params, "position").items():
        point = to_point(place)
        positions[vehicle] = point[:: -1 if model.metric == "earth" else 1] if point else place
    return {"delays": delays, "positions": positions, "broken": params["broken"] or ()}


def _add_wishes(model: Model, params: Params) -> None:
    """An earlier plan with its locks, and balance."""
    locks: dict[str, Any] = {name: params[key] or () for key, name in _LOCKS.items()}
    if params["previous"]:
        if params["initial"]:
            raise InputError("give --previous or --initial, not both")
        now = params["now"] and read_time(params["now"], model.source.get("clock", {}))
        if params["now"] and now is None:
            raise InputError(f"--now '{params['now']}' is no time: write it as the route sheet has them")
        if now is not None and _spans_days(model) and not getattr(moment_of(params["now"]), "days", True):
            raise InputError(f"--now '{params['now']}' has no date, but the orders are on several days: add it")
        earlier = read_saved_plan(params["previous"], model, encoding=params["encoding"], changed=True)
        model.replan(earlier, **locks, **_news(model, params), now=now, move_cost=params["move_cost"] or 0)
    elif any(locks.values()) or any(params[key] for key in ("now", "move_cost", *_NEWS)):
        raise InputError("locks, --now and --move-cost need --previous, the plan to keep to")
    if params["balance"]:
        if model.columns and params["vehicles"] is None and not any(note.role == "vehicles" for note in model.columns):
            raise InputError("--balance shares the work among all vehicles: say how many with --vehicles")
        model.balance(params["balance"], params["balance_cost"])
    elif params["balance_cost"] is not None:
        raise InputError("--balance-cost needs --balance")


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
    initial = params["initial"] and read_saved_plan(params["initial"], model, encoding=params["encoding"])
    _add_wishes(model, params)
    outputs = _outputs(model, params)
    resumable = [path for path in outputs if path.suffix.lower() in RESUMABLE]
    switches = [field.name.replace("_", "-") for field in fields(Accelerations)]
    off = {one_of(name, switches, "acceleration").replace("-", "_"): False for name in params["without"] or ()}
    paper = {key: params[key] for key in ("accept", "tabu_length", "penalty_factor") if params[key] is not None}
    counted = params["moves"] is not None or params["iterations"] is not None
    seconds = params["time_limit"] or (None if counted else DEFAULT_SECONDS)
    with ending_once_saved(planned := threading.Event()):
        with cluster_client(params["cluster"]) as client, progress_bar(seconds) as show:

            def progress(cost: float) -> None:
                planned.set()
                show(cost)

            result = model.solve(
                **{key: params[key] for key in ("time_limit", "seed", "workers", "search", "moves", "iterations")},
                checker=params["checker"] if own_checker is None else own_checker,
                initial=initial,
                callback=(lambda better: _save(better, resumable, False, params)) if resumable else None,
                progress=progress,
                options=PaperOptions(**paper) if paper else None,
                accelerations=Accelerations(**off),
                client=client,
            )
            problems = _save(result, outputs, True, params) if result.verdict is not None else []
        return _show(result, problems, unsaved=len(problems) >= len(outputs))


def _show(result: Result, problems: list[str], unsaved: bool) -> int:
    """Print the plan, and return the exit code. `problems` are those of writing it."""
    if result.interrupted:
        _log.warning("Interrupted: this is the best plan so far.")
    try:
        if is_answerable(result.model) and unsaved:
            print(answer_text(result), end="", flush=True)
        else:
            print_result(result, whole=bool(problems))
        sys.stdout.flush()
    except OSError as error:
        rescued = _rescue(result) if unsaved and result.verdict is not None else ""
        problems.append(f"the standard output cannot be written: {error.strerror}{rescued}")
    if problems:
        raise InputError(*problems)
    return 0 if result.complete else 1


def check(params: Params) -> int:
    model, own_checker = load_model(params)
    plan = read_saved_plan(params["plan"], model, encoding=params["encoding"])
    outputs = _outputs(model, params)
    verdict = model.check(plan, params["checker"] if own_checker is None else own_checker)
    problems = _save(Result.of(verdict), outputs, True, params)
    say(*verdict.violations[:_MOST_VIOLATIONS])
    if len(verdict.violations) > _MOST_VIOLATIONS:
        say(f"... and {len(verdict.violations) - _MOST_VIOLATIONS} more")
    state = "valid" if verdict.valid else "undecided" if verdict.undecided else "invalid"
    say(f"{state}: cost {figure(verdict.cost)}, {len(verdict.reading.routes)} routes")
    if problems:
        raise InputError(*problems)
    return 0 if verdict.valid else 1
