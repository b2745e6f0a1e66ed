"""Numbered lines of numbers, as the benchmark formats have them."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hybridvrp.formats.files import Source
from hybridvrp.model.errors import InputError, LocatedError

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MOST_LINES = 5_000_000
_MOST_LINE_LENGTH = 20_000_000


class Line(NamedTuple):
    path: Source
    number: int
    text: str

    def error(self, cause: object) -> InputError:
        return LocatedError(f"{self.path}, line {self.number}: {cause}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this line's place in front of what the model refuses."""
        try:
            yield
        except LocatedError:
            raise
        except InputError as error:
            raise self.error(error) from None

    def numbers(self, count: int | None = None, what: str = "") -> list[float]:
        words = self.text.split()
        for word in words:
            if not NUMBER.fullmatch(word) or not math.isfinite(float(word)):
                raise self.error(f"{word[:40]!r} is not a number" + ": write decimals with a point" * ("," in word))
        if count is not None and len(words) != count:
            raise self.error(f"expected {count} numbers ({what}), but found {len(words)}: is the line cut short?")
        return [float(word) for word in words]

    def whole(self, value: float, what: str, least: int, most: int) -> int:
        if not float(value).is_integer() or not least <= value <= most:
            raise self.error(f"{what} is {value:.12g}, but must be a whole number from {least} to {most:,}")
        return int(value)


def split_lines(path: Source, text: str) -> list[Line]:
    """The lines that are not blank."""
    if text.count("\n") > _MOST_LINES:
        raise InputError(f"{path}: has more than the limit of {_MOST_LINES:,} lines")
    lines = [Line(path, number, line.strip()) for number, line in enumerate(io.StringIO(text), 1) if line.strip()]
    for line in lines:
        if len(line.text) > _MOST_LINE_LENGTH:
            raise line.error(f"is longer than the limit of {_MOST_LINE_LENGTH:,} characters")
    return lines
