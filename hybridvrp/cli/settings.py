"""A TOML file with the options that a planner would repeat for each command."""

from __future__ import annotations

import datetime as dt
import tomllib
from pathlib import Path
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

from hybridvrp.formats.files import read_text
from hybridvrp.formats.tables.build.sources import is_table
from hybridvrp.model.errors import InputError, suggest

_OWN = ("settings", "help")
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", Path: "the name of a file", str: "a text"}


def _options_of(command: Any) -> dict[str, str]:
    """The name of a parameter by that of its option."""
    names = ((name[2:], option.name) for option in command.params for name in option.opts if name.startswith("--"))
    return {name: parameter for name, parameter in names if name not in _OWN}


def _single(kind: type, value: Any, folder: Path) -> Any:
    """The name of a file counts from the folder of the settings."""
    fitting = {bool: (bool,), int: (int,), float: (int, float)}.get(kind, (str, int, float, dt.time, dt.datetime))
    if type(value) not in fitting:
        raise ValueError(f"must be {_KINDS[kind]}")
    return value if kind in (bool, int, float) else str(folder / str(value) if kind is Path else value)


def _value(parameter: str, hint: Any, given: Any, folder: Path) -> Any:
    kind = next((own for own in get_args(hint) if own is not NoneType), hint)
    if parameter == "depot":
        given = ",".join(map(str, given)) if isinstance(given, list) else given
        kind = Path if is_table(str(given)) else kind
    if get_origin(kind) is not list:
        return _single(kind, given, folder)
    if isinstance(given, dict):
        given = [f"{key}={value}" for key, value in given.items()]
    return [_single(get_args(kind)[0], value, folder) for value in (given if isinstance(given, list) else [given])]


def defaults_from(path: Path, context: Any) -> dict[str, Any]:
    """For the options of the context's command. Those that only other commands have are passed over."""
    try:
        given = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not TOML: {error}. A text needs quotes, as in shift = '08:00-17:00'") from None
    own, found, faults = _options_of(context.command), {}, []
    hints = get_type_hints(context.command.callback)
    known = {name for command in context.find_root().command.commands.values() for name in _options_of(command)}
    for key, value in given.items():
        if (name := key.replace("_", "-")) not in known:
            faults.append(f"{path}: there is no option '{key}': {suggest(name, sorted(known))}")
        elif name in own:
            try:
                found[own[name]] = _value(own[name], hints[own[name]], value, path.parent)
            except ValueError as cause:
                faults.append(f"{path}: '{key}' {cause}")
    if faults:
        raise InputError(*faults)
    return found
