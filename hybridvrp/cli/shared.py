"""The options that several commands share. Each set is written as the parameters of a function."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option


def _apply_settings(context: Context, path: Path | None) -> Path | None:
    if path is not None:
        from hybridvrp.cli.settings import defaults_from

        context.default_map = defaults_from(Path(path), context)
    return path


File = Annotated[Path, Argument(metavar="FILE", help="The problem, in any format of docs/formats.md.")]
Rounding = Annotated[str | None, Option(help="round, dimacs or exact. Default: the format's own convention.")]
Rules = Annotated[list[Path] | None, Option(metavar="FILE.py", help="Python that adds rules to the model. It is run.")]
Fleet = Annotated[Path | None, Option(help="The table of vehicles that goes with a table of orders.")]
Settings = Annotated[
    Path | None,
    Option(metavar="FILE.toml", is_eager=True, callback=_apply_settings, help="A file with any of these options."),
]
Osrm = Annotated[str | None, Option(metavar="URL", help="Take road travel from this OSRM server.")]
Roads = Annotated[Path | None, Option(metavar="MAP", help="Take road travel from an .osm.pbf or .graphml.")]
Detour = Annotated[float | None, Option(help="How many times longer roads are than straight lines.")]
Command = Callable[..., None]


def reading(
    settings: Settings = None,
    rules: Rules = None,
    rounding: Rounding = None,
    fleet: Fleet = None,
    vehicles: Annotated[int | None, Option(min=1, help="How many vehicles, all alike. Default: enough.")] = None,
    capacity: Annotated[list[str] | None, Option(help="Of each vehicle: 800, or kg=800 for each load.")] = None,
    shift: Annotated[str | None, Option(help="Of each vehicle, as in 08:00-17:00.")] = None,
    depot: Annotated[str | None, Option(help="LAT,LON or X,Y, the id of a row of the orders, or a table.")] = None,
    service: Annotated[str | None, Option(help="The time at each order, if the table has none.")] = None,
    column: Annotated[list[str] | None, Option(metavar="HEADING=KEY", help="What a column is.")] = None,
    mapping: Annotated[Path | None, Option(help="A file with a line HEADING=KEY for each such column.")] = None,
    speed: Annotated[
        float | None, Option(help="km/h with lat and lon (default 40); else distance per time (default 1).")
    ] = None,
    distances: Annotated[Path | None, Option(help="A table of distances between ids.")] = None,
    durations: Annotated[
        Path | None, Option("--durations", "--matrix", help="A table of travel times between ids.")
    ] = None,
    osrm: Osrm = None,
    roads: Roads = None,
    profile: Annotated[str | None, Option(help="car, truck or bicycle, for vehicles whose row has none.")] = None,
    detour: Detour = None,
    margin: Annotated[float | None, Option(help="Reach every stop so many minutes before its window closes.")] = None,
    encoding: Annotated[str | None, Option(help="The encoding of text files, where it is ambiguous.")] = None,
    decimal: Annotated[str | None, Option(help="point or comma: the decimal mark, where it is ambiguous.")] = None,
    date_order: Annotated[str | None, Option(help="dmy or mdy, where dates are ambiguous.")] = None,
    time_format: Annotated[
        str | None, Option(help="number, hhmm, h.mm, hours or days, where times are ambiguous.")
    ] = None,
    stations: Annotated[Path | None, Option(help="A table of places where vehicles charge or refuel.")] = None,
    traffic: Annotated[Path | None, Option(help="A table of factors on speed, by time of day.")] = None,
    classes: Annotated[
        Path | None, Option(help="A table between ids with the class of each arc, for --traffic.")
    ] = None,
    sheet: Annotated[list[str] | None, Option(help="The sheet with the orders, or TABLE=SHEET for another.")] = None,
    places: Annotated[Path | None, Option(help="A table of the places that the orders name by their ids.")] = None,
    skip_unplaced: Annotated[
        bool, Option("--skip-unplaced", help="Plan without the orders that have no place, and list them.")
    ] = False,
    split: Annotated[bool, Option("--split", help="Let vehicles share an order, unless its row says no.")] = False,
) -> None:
    """How the problem is read."""


def writing(
    output: Annotated[
        list[Path] | None, Option("--output", "-o", help=".sol .json .csv .xlsx .geojson .png .html")
    ] = None,
    drivers: Annotated[Path | None, Option(metavar="FOLDER", help="Write a page for each driver here.")] = None,
    tiles: Annotated[str | None, Option(metavar="URL", help="Where the map gets its streets when asked.")] = None,
) -> None:
    """Where the plan goes."""


def with_options(*sets: Command) -> Callable[[Command], Command]:
    """Give a command these options too. It finds their values in its context."""

    def extend(command: Command) -> Command:
        own = inspect.signature(command)
        added = [parameter for options in sets for parameter in inspect.signature(options).parameters.values()]

        @wraps(command)
        def extended(**given: Any) -> None:
            command(**{name: given[name] for name in own.parameters})

        vars(extended)["__signature__"] = own.replace(parameters=[*own.parameters.values(), *added])
        extended.__annotations__ = command.__annotations__ | {extra.name: extra.annotation for extra in added}
        return extended

    return extend
