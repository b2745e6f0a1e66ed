"""Commands and their options. Work is imported inside each command, so that --help is immediate."""

import logging
import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from hybridvrp import __version__
from hybridvrp.cli.shared import (
    Detour,
    File,
    Fleet,
    Osrm,
    Roads,
    Rounding,
    Rules,
    Settings,
    reading,
    with_options,
    writing,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Seed = Annotated[int, Option(help="Seeds the random choices.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Vehicle routing with any rule. Exit 0: a complete, valid plan. 1: none, or a failed check. 2: bad input."""


@app.command()
@with_options(writing, reading)
def solve(
    context: typer.Context,
    file: File,
    time_limit: Annotated[
        float | None, Option(help="Seconds. Default: 10, or none with --moves or --iterations.")
    ] = None,
    seed: Seed = 1,
    workers: Annotated[int | None, Option(help="Cores. Default: all, or one with --moves or --iterations.")] = None,
    search: Annotated[str, Option(help="ruin-recreate, descent, tabu, gls, gts or exact.")] = "ruin-recreate",
    checker: Annotated[str | None, Option(help="cpsat, auto or native. Default: by the search.")] = None,
    moves: Annotated[int | None, Option(help="Stop after this many moves.")] = None,
    iterations: Annotated[int | None, Option(help="Stop after this many iterations.")] = None,
    initial: Annotated[Path | None, Option(metavar="PLAN", help="Start from this plan, whole or partial.")] = None,
    previous: Annotated[Path | None, Option(metavar="PLAN", help="Plan again from this, after changes.")] = None,
    lock_route: Annotated[list[str] | None, Option(metavar="VEHICLE", help="Its route stays as it is.")] = None,
    lock_until: Annotated[list[str] | None, Option(metavar="ID", help="Its route stays, up to this order.")] = None,
    lock_vehicle: Annotated[list[str] | None, Option(metavar="ID", help="This order keeps its vehicle.")] = None,
    now: Annotated[str | None, Option(metavar="TIME", help="What has begun by this time stays.")] = None,
    delay: Annotated[list[str] | None, Option(metavar="VEHICLE=MINUTES", help="It runs this far behind.")] = None,
    position: Annotated[list[str] | None, Option(metavar="VEHICLE=LAT,LON", help="Where it is, or an id.")] = None,
    broken: Annotated[list[str] | None, Option(metavar="VEHICLE", help="It has broken down where it is.")] = None,
    move_cost: Annotated[float | None, Option(help="The price of giving an order another vehicle.")] = None,
    balance: Annotated[str | None, Option(help="stops or hours: share the work among all vehicles.")] = None,
    balance_cost: Annotated[float | None, Option(help="For each stop too many, or minute of the longest day.")] = None,
    objective: Annotated[str | None, Option(help="cost, or vehicles for the fewest vehicles first.")] = None,
    cluster: Cluster = None,
    accept: Annotated[str | None, Option(help="The paper's descent: best or first.")] = None,
    tabu_length: Annotated[int | None, Option(help="Arcs in each tabu list. Default: 100.")] = None,
    penalty_factor: Annotated[float | None, Option(help="Lambda. Default: 0.2 for gls, 0.15 for gts.")] = None,
    without: Annotated[list[str] | None, Option(help="Switch off in-situ, touched-only, cache or conflicts.")] = None,
) -> None:
    """Find a plan. Ctrl-C ends the search and keeps the best one."""
    from hybridvrp.cli import solving

    raise typer.Exit(solving.solve(context.params))


@app.command()
@with_options(writing, reading)
def check(
    context: typer.Context,
    file: File,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A .sol file, a JSON plan or a route sheet.")],
    checker: Annotated[str, Option(help="cpsat, auto or native.")] = "cpsat",
) -> None:
    """Price a plan, name all that it breaks, and write it with its times."""
    from hybridvrp.cli import solving

    raise typer.Exit(solving.check(context.params))


@app.command()
@with_options(reading)
def inspect(
    context: typer.Context,
    file: File,
    save_columns: Annotated[Path | None, Option(help="Write what the columns are, for --mapping.")] = None,
) -> None:
    """Show how the files are understood, without solving."""
    from hybridvrp.cli import inspecting

    raise typer.Exit(inspecting.inspect(context.params))


@app.command()
def serve(
    context: typer.Context,
    settings: Settings = None,
    host: Annotated[str, Option(help="The address to listen on. 0.0.0.0 is every interface.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes a free one.")] = 3000,
    token: Annotated[str | None, Option(envvar="HYBRIDVRP_TOKEN", help="Requests must send it.")] = None,
    allow_origin: Annotated[list[str] | None, Option(metavar="URL", help="Its pages may call, or * for all.")] = None,
    speed: Annotated[float | None, Option(min=0.001, help="km/h along straight lines.")] = None,
    roads: Roads = None,
    osrm: Osrm = None,
    detour: Detour = None,
    workers: Annotated[int | None, Option(min=1, help="Solves at the same time. Default: the cores.")] = None,
    queue: Annotated[int, Option(min=0, help="How many more may wait.")] = 32,
    max_megabytes: Annotated[float, Option(min=0, max=100, help="Of a request.")] = 16,
    max_places: Annotated[int, Option(min=1, help="Of a problem, without its depots.")] = 1000,
    max_vehicles: Annotated[int, Option(min=1, help="Of a problem.")] = 200,
    max_seconds: Annotated[float, Option(min=0.01, max=10**6, help="Of a search.")] = 300,
    grace: Annotated[float, Option(min=1, max=10**6, help="Seconds past its limit until a solve is killed.")] = 30,
    lenient: Annotated[bool, Option("--lenient", help="Only warn of a misspelt key in a VROOM request.")] = False,
) -> None:
    """Answer VROOM's clients, solve saved models, and offer planners a page."""
    from hybridvrp.cli import serving

    serving.serve(context.params)


@app.command()
def init(target: Annotated[Path, Argument(help="A folder for two CSV files, or an .xlsx file.")] = Path()) -> None:
    """Write a template of orders and vehicles."""
    from hybridvrp.cli import template

    template.write_template(target)


@app.command("compile")
def compile_ahead() -> None:
    """Compile the whole search now, for an image or a read-only install."""
    from hybridvrp.cli import waiting

    waiting.compile_ahead()


@app.command()
def bench(
    context: typer.Context,
    paths: Annotated[list[Path], Argument(help="Instances, rules files, or folders of them.")],
    solvers: Annotated[
        str, Option(help="Of hybridvrp, hybridvrp:2 (two workers), pyvrp, hygese, ortools, vroom, gls...")
    ] = "hybridvrp",
    time_limit: Annotated[float, Option(help="Seconds for each run.", min=0.01)] = 10,
    seeds: Annotated[int, Option(help="Runs of each solver on each case.", min=1)] = 1,
    jobs: Annotated[int, Option(help="Runs at the same time.", min=1)] = 1,
    paper: Annotated[
        bool, Option("--paper", help="Run the paper's experiments instead, and draw figures 4 to 7.")
    ] = False,
    moves: Annotated[int, Option(help="Forward moves, with --paper.", min=1)] = 1000,
    output: Annotated[Path, Option("--output", "-o", help="The folder for tables and figures.")] = Path("results"),
    rounding: Rounding = None,
    cluster: Cluster = None,
) -> None:
    """Measure solvers side by side, or repeat the paper's experiments."""
    from hybridvrp.cli import studies

    raise typer.Exit((studies.paper if paper else studies.side_by_side)(context.params))


@app.command()
def compare_checkers(
    context: typer.Context,
    file: File,
    rules: Rules = None,
    time_limit: Annotated[float, Option(help="Seconds of search for each checker.")] = 5,
    changes: Annotated[int, Option(help="Candidate changes to replay.", min=1)] = 1000,
    seed: Seed = 1,
    output: Annotated[Path, Option("--output", "-o", help="The PNG picture.")] = Path("checkers.png"),
    rounding: Rounding = None,
    fleet: Fleet = None,
) -> None:
    """Replay the same changes through each checker, then search with each for the same time."""
    from hybridvrp.cli import studies

    raise typer.Exit(studies.checkers(context.params))


def main() -> None:
    from hybridvrp.model.errors import InputError, printable

    class Plain(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            return printable(record.getMessage())

    handler = logging.StreamHandler()
    handler.setFormatter(Plain())
    logging.getLogger("hybridvrp").addHandler(handler)
    logging.getLogger("hybridvrp").setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A half-written file fails again when it is collected.
    sys.unraisablehook = lambda failure: None if failure.exc_type is OSError else sys.__unraisablehook__(failure)
    try:
        try:
            app(prog_name="hybridvrp")
        finally:
            if not isinstance(sys.exception(), InputError):
                sys.stdout.flush()
    except (InputError, OSError) as error:
        problems = (
            error.problems if isinstance(error, InputError) else [f"{error.filename or 'output'}: {error.strerror}"]
        )
        print("\n".join(f"error: {printable(problem)}" for problem in problems), file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:  # So would what is left in the buffer, with another exit code.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(2)
