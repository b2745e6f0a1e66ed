"""Numbers, durations and flags as people type them. A ValueError carries the cause and the fix."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Any

from hybridvrp.formats.lines import NUMBER
from hybridvrp.formats.sheets import text
from hybridvrp.model.numbers import is_number

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?") for mark, other in (".,", ",.")}
_SPACED = re.compile(r"[-+]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?")  # noqa: RUF001
_SPAN = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
_UNITS = {"min": 1, "mins": 1, "minute": 1, "minutes": 1, "h": 60, "hr": 60, "hour": 60, "hours": 60, "s": 1 / 60}
_FLAGS = {
    "yes": True,
    "y": True,
    "true": True,
    "1": True,
    "x": True,
    "no": False,
    "n": False,
    "false": False,
    "0": False,
}
_NAMES = {".": "point", ",": "comma"}


def _readings(cell: str) -> dict[str, float]:
    """What the text means for each decimal mark under which it is a number."""
    cell = cell.replace("\u2212", "-")
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[\s'’]", "", cell)  # noqa: RUF001
    found = {}
    for mark, other in (".,", ",."):
        plain = cell.replace(other, "") if _GROUPED[other].fullmatch(cell) else cell
        if other not in plain and NUMBER.fullmatch(plain := plain.replace(mark, ".")):
            found[mark] = float(plain)
    return found


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove."""
    texts = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    return {mark for cell in texts if len(found := _readings(cell)) == 1 for mark in found}


def to_number(cell: Any, mark: str | None) -> float:
    """`mark` settles a text such as 1.234, which is a number either way."""
    if is_number(cell) and not isinstance(cell, bool):
        found = {".": float(cell)}
    else:
        found = _readings(cell) if isinstance(cell, str) else {}
    if not found or not all(map(math.isfinite, found.values())):
        raise ValueError(f"'{text(cell)[:40]}' is not a number: write digits only, such as 12 or 7.5")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if mark is None:
        choices = " or ".join(f"{value:g} (--decimal {_NAMES[key]})" for key, value in found.items())
        raise ValueError(f"'{cell}' is ambiguous, and may be {choices}")
    return found[mark]


def to_minutes(cell: Any, mark: str | None) -> tuple[float, bool]:
    """A duration, and whether it stated its unit."""
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds() / 60, True
    if isinstance(cell, dt.time):
        return cell.hour * 60 + cell.minute + cell.second / 60, True
    if isinstance(cell, str) and (span := _SPAN.fullmatch(cell)):
        return int(span[1]) * 60 + int(span[2]) + int(span[3] or 0) / 60, True
    if isinstance(cell, str) and (unit := re.fullmatch(r"([\d.,]+)\s*([a-z]+)\.?", cell.lower())) and unit[2] in _UNITS:
        return to_number(unit[1], mark) * _UNITS[unit[2]], True
    return to_number(cell, mark), False


def to_flag(cell: Any) -> bool:
    if text(cell).lower() not in _FLAGS:
        raise ValueError(f"'{text(cell)[:40]}' is neither yes nor no")
    return _FLAGS[text(cell).lower()]


def to_words(cell: Any) -> list[str]:
    return [word.strip() for word in re.split(r"[,;|\n]", text(cell)) if word.strip()]
