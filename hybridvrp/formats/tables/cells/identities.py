"""Finds the id that a cell stood for before a spreadsheet program made a number or a date of it."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from decimal import Context, Decimal
from typing import Any

from hybridvrp.formats.tables.files.sheets import text
from hybridvrp.model.moments import moment_of

_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d{1,3})?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SHOWN_DIGITS = 15
"""A spreadsheet keeps no more."""


def _number(cell: str) -> Decimal | None:
    return Decimal(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def _day_and_month(cell: Any) -> frozenset[int] | None:
    """Of a date, also one such as 02-Jan."""
    parts = re.split(r"[-/. ]+", text(cell).lower())
    if len(parts) == 2 and sum(part[:3] in _MONTHS for part in parts) == 1 and any(map(str.isdecimal, parts)):
        return frozenset(int(part) if part.isdecimal() else _MONTHS.index(part[:3]) + 1 for part in parts)
    days = [day for day, _ in moment.days.values()] if (moment := moment_of(cell)) else []
    return frozenset((days[0].day, days[0].month)) if days else None


def _guises(name: str) -> Iterator[object]:
    yield name.casefold()
    if (number := _number(name)) is not None:
        yield from (number, Context(_SHOWN_DIGITS, rounding="ROUND_DOWN").plus(number))
    elif match := re.fullmatch(r"(\d\d?)[-/](\d\d?)", name):
        yield frozenset(map(int, match.groups()))


class Identities:
    def __init__(self, names: Iterable[str]) -> None:
        self.names = set(names)
        self._guises: dict[object, set[str]] = {}
        for name in self.names:
            for guise in _guises(name):
                self._guises.setdefault(guise, set()).add(name)

    def candidates(self, cell: Any) -> list[str]:
        """The ids that the cell may be. Its own text comes first, if that is one."""
        typed = text(cell)
        number = None if isinstance(cell, (dt.date, bool)) else _number(typed)
        guise = _day_and_month(cell) if number is None else number
        found = self._guises.get(guise, set()) if guise is not None else set()
        if number is not None and "e" in typed.lower() and not found:
            shown = Context(len(number.as_tuple().digits), rounding="ROUND_HALF_UP")
            found = {name for name in self.names if (own := _number(name)) is not None and shown.plus(own) == number}
        if typed in self.names:  # 034 is as it was written, but 34 may have been 034.
            return [typed, *sorted(name for name in found - {typed} if len(name) > len(typed))]
        return sorted(found or self._guises.get(typed.casefold(), set()))
