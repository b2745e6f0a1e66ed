"""The one exception that bad input raises, and help in wording it."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """Bad input. `problems` holds one message for each fault that was found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)
        self.columns: list[Any] = []
        """As in a model, if tables were being read."""

    def __str__(self) -> str:
        return "\n".join(self.problems)


class LocatedError(InputError):
    """Its messages already say where each fault is."""


class TooLarge(InputError):
    """The model's scaled numbers do not fit in 64-bit integers."""


class NoTruthValue(InputError, TypeError):
    """An expression was used where Python wants True or False."""


def suggest(word: object, known: Iterable[str]) -> str:
    """Advice for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    near = get_close_matches(str(word), choices, n=1, cutoff=0.7)
    if near:
        return f"did you mean '{near[0]}'?"
    return "choose from " + ", ".join(choices[:30]) if choices else "there is none to choose from"


def one_of(value: object, known: Iterable[str], what: str) -> str:
    choices = list(known)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {what} {value!r}: {suggest(value, choices)}")
    return value


def printable(text: object) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


class OutOfTime(Exception):
    """Ends work that has passed its deadline. It never reaches a user."""
