"""What the commands share: the model with its rules, and a cluster."""

from __future__ import annotations

import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import hybridvrp
from hybridvrp.formats.detection import read_problem
from hybridvrp.formats.files import read_text
from hybridvrp.formats.options import ReadOptions
from hybridvrp.model.errors import InputError
from hybridvrp.solve.api import Model

Params = Mapping[str, Any]
"""A command's arguments and options by name."""
_OTHER_INPUTS = ("depot", "places", "roads", "settings", "mapping", "initial", "previous", "plan")


def input_files(params: Params) -> list[str]:
    named = [
        params.get(key)
        for key in ("file", "fleet", "distances", "durations", "stations", "traffic", "classes", *_OTHER_INPUTS)
    ]
    return [path for path in [*named, *(params.get("rules") or ())] if path]


def apply_rules(model: Model, path: str) -> dict[str, Any]:
    """Run a rules file, which sees `model` and `hv`, then its `rules(model)` if it has one. Returns its names."""
    names: dict[str, Any] = {"__name__": "rules", "__file__": str(path), "model": model, "hv": hybridvrp}
    if Path(path).suffix.lower() != ".py":
        raise InputError(f"{path}: --rules runs Python code, so it takes only a file whose name ends in .py")
    source, before = read_text(path), (len(model.rules), len(model.paths))
    try:
        exec(compile(source, path, "exec"), names)
        function = names.get("rules") if callable(names.get("rules")) else None
        if function is not None and (len(model.rules), len(model.paths)) == before:
            function(model)
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{path}, line {lines[-1] if lines else getattr(error, 'lineno', 1)}: {cause}") from None
    if function is None and (len(model.rules), len(model.paths)) == before and "checker" not in names:
        raise InputError(f"{path}: adds no rule: define rules(model), or call model.add(...)")
    return names


def load_model(params: Params, reader: Any = read_problem) -> tuple[Model, Any]:
    """The model, and the `checker` that a rules file defines, if any."""
    columns = [*[Path(params.get("mapping") or "")] * bool(params.get("mapping")), *(params.get("column") or ())]
    if bare := [line for line in params.get("column") or () if "=" not in line]:
        raise InputError(f"--column '{bare[0]}': write a heading, '=' and what it is, as in Kd-Nr=id")
    given = {**params, "columns": columns or None}
    given |= {repeated: list(params.get(repeated) or ()) or None for repeated in ("capacity", "sheet")}
    options = {field.name: given[field.name] for field in fields(ReadOptions) if given.get(field.name) is not None}
    model, checker = reader(Path(params["file"]), **options), None
    for path in params.get("rules") or ():
        checker = apply_rules(model, path).get("checker", checker)
    return model, checker


@contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client

        client = Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise InputError("--cluster needs the extra: pip install '.[cluster]'") from None
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError, TimeoutError):  # If the scheduler is gone, the plan is still safe.
            client.close(timeout=1)
