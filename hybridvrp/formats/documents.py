"""JSON within limits, and access to it that says where a fault is."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hybridvrp.formats.files import Problems, Source
from hybridvrp.model.errors import InputError, LocatedError, suggest

MOST_NESTING = 250
MOST_CONTAINERS = 2_000_000
MOST_VALUES = 26_000_000
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')


def parse_json(path: Source, text: str) -> Any:
    if text.count('"') > 4 * MOST_CONTAINERS or text.count(",") > MOST_VALUES:
        raise InputError(f"{path}: has more than the limit of {MOST_VALUES:,} values or {2 * MOST_CONTAINERS:,} texts")
    signs = np.frombuffer(_STRING.sub("", text).encode(errors="replace"), dtype=np.uint8) | 32
    brackets = signs[(signs == ord("{")) | (signs == ord("}"))]
    if (
        len(brackets) > 2 * MOST_CONTAINERS
        or np.where(brackets == ord("{"), 1, -1).cumsum().max(initial=0) > MOST_NESTING
    ):
        raise InputError(
            f"{path}: is nested more than {MOST_NESTING} deep, or has over {MOST_CONTAINERS:,} lists and objects"
        )

    def no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise ValueError(f"the key '{key}' is given twice in one object")
            found[key] = value
        return found

    def no_constants(word: str) -> None:
        raise ValueError(f"{word} is not a JSON number")

    try:
        return json.loads(text, object_pairs_hook=no_repeats, parse_constant=no_constants)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: is not valid JSON: {error.msg}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def dump_json(document: Any) -> str:
    """One line for each item of a top-level list, which keeps large files readable and small."""

    def value(item: Any) -> str:
        if isinstance(item, list) and item and isinstance(item[0], dict):
            return "[\n" + ",\n".join("    " + json.dumps(row, allow_nan=False) for row in item) + "\n  ]"
        return json.dumps(item, allow_nan=False)

    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {value(item)}" for key, item in document.items()) + "\n}\n"


class Walker:
    """Collects the faults of one document."""

    def __init__(self, path: Source) -> None:
        self.path, self.problems = path, Problems()

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """What goes wrong inside is noted against `place`, and reading goes on after it."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            for problem in error.problems:
                self.problems.add(f"{self.path}, {place}", problem)
        except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError) as error:
            self.problems.add(f"{self.path}, {place}", f"a value has the wrong form ({error})")

    def items(self, document: dict[str, Any], key: str, most: int = MOST_CONTAINERS) -> Iterator[tuple[str, Any]]:
        """The entries of an optional list, each with its place."""
        entries = document.get(key, [])
        if not isinstance(entries, list) or len(entries) > most:
            self.problems.add(f"{self.path}, {key}", f"must be a list of at most {most:,} entries")
            return
        yield from ((f"{key}[{at}]", entry) for at, entry in enumerate(entries))


def fields(entry: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """An object whose keys are all known."""
    if not isinstance(entry, dict):
        raise InputError(f"must be an object, not {json.dumps(entry)[:40]}")
    problems = [f"unknown key '{key[:60]}': {suggest(key, known)}" for key in entry if key not in known]
    problems += [f"the key '{key}' is missing" for key in required if key not in entry]
    if problems:
        raise InputError(*problems)
    return entry


def check_version(path: Source, document: dict[str, Any], newest: int) -> None:
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: the key 'version' must be a whole number from 1")
    if version > newest:
        raise InputError(
            f"{path}: has format version {version}, but this release reads up to {newest}: upgrade hybridvrp"
        )
