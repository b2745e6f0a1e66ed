"""The readers advise the options of the command line. For a caller in Python, they become the arguments of `read`."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields

from hybridvrp.formats.options import ReadOptions
from hybridvrp.model.errors import InputError

_ARGUMENTS = {field.name.replace("_", "-"): field.name for field in fields(ReadOptions)} | {"column": "columns"}
_SWITCHES = ("split", "skip_unplaced")
_WORDS = "MAP|URL|dmy or mdy|comma|point|h.mm|hhmm|hours|days|number"
_VALUE = rf""""[^"\n]*"|'[^'\n]*'|[\w=]*AMOUNT|\w+,\w+|\w+\.csv|cp\d+|{_WORDS}"""
_OPTION = re.compile(rf"(?<![\w'-])--({'|'.join(_ARGUMENTS)})(?![\w-])(?: ({_VALUE})(?!\w))?")
_IN_PYTHON = ContextVar("in_python", default=False)


def _as_argument(option: re.Match[str]) -> str:
    name, value = _ARGUMENTS[option[1]], (option[2] or "").strip("\"'")
    if name in _SWITCHES or not value:
        return f"{name}=" + "True" * (name in _SWITCHES)
    key, is_pair, rest = value.rpartition("=")
    rest = rest if rest in ("AMOUNT", "MAP", "URL") else f'"{rest}"'.replace(" or mdy", '" or "mdy')
    if is_pair:
        return f'{name}={{"{key}": {rest}}}'
    return f"{name}=({value.replace(',', ', ')})" if re.fullmatch(r"\w+,\w+", option[2]) else f"{name}={rest}"


def _reword(record: logging.LogRecord) -> bool:
    if _IN_PYTHON.get():
        record.msg, record.args = _OPTION.sub(_as_argument, record.getMessage()), ()
    return True


@contextmanager
def advising_arguments() -> Iterator[None]:
    """In the errors and the warnings of the block."""
    logging.getLogger("hybridvrp").addFilter(_reword)
    token = _IN_PYTHON.set(True)
    try:
        yield
    except InputError as error:
        error.problems = [_OPTION.sub(_as_argument, problem) for problem in error.problems]
        error.args = tuple(error.problems)
        raise
    finally:
        _IN_PYTHON.reset(token)
