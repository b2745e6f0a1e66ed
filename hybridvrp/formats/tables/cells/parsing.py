"""Numbers, durations and flags as people type them. A ValueError carries the cause and the fix."""

from __future__ import annotations

import ast
import datetime as dt
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from hybridvrp.formats.benchmarks.lines import NUMBER
from hybridvrp.formats.tables.files.sheets import text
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
PRIORITIES = {"low": 0, "normal": 1, "standard": 1, "regular": 1, "medium": 1, "high": 2, "express": 2, "urgent": 3}
PRIORITIES |= {"critical": 3}
_PLACEHOLDER = re.compile(
    r"[-\u2010-\u2015\u2212]+|[./]|n[./]?a\.?|none|null|nil|nan|nat|\(?(blank|empty)\)?|\[\]", re.I
)
_UNDECIDED = re.compile(r"\?+|tb[acd]|unknown", re.IGNORECASE)
_WIDE = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
"""From the full-width characters of East Asian keyboards."""
_NAMES = {".": "point", ",": "comma"}


class Share(float):
    """What was written as a percentage."""


@lru_cache(100_000)
def _readings(cell: str) -> dict[str, float]:
    """What the text means for each decimal mark under which it is a number."""
    cell = cell.translate(_WIDE).replace("\u2212", "-")
    if _SPACED.fullmatch(cell):
        cell = re.sub(r"[\s'’]", "", cell)  # noqa: RUF001
    found = {}
    for mark, other in (".,", ",."):
        plain = cell.replace(other, "") if _GROUPED[other].fullmatch(cell) else cell
        if other not in plain and NUMBER.fullmatch(plain := plain.replace(mark, ".")):
            found[mark] = float(plain)
    return found


def is_placeholder(cell: Any) -> bool:
    """Whether the cell is a way to write nothing, such as N/A or a dash."""
    return isinstance(cell, str) and _PLACEHOLDER.fullmatch(cell) is not None


def is_undecided(cell: Any) -> bool:
    return isinstance(cell, str) and _UNDECIDED.fullmatch(cell) is not None


def is_numeral(cell: Any) -> bool:
    return bool(_readings(cell)) if isinstance(cell, str) else is_number(cell) and not isinstance(cell, bool)


def is_quantity(cell: Any) -> bool:
    """A number, perhaps with a unit after it."""
    return is_numeral(
        re.sub(r"(?<=\d)\s*(m3|m³|%|[a-z]{1,7})\.?$", "", cell, flags=re.I) if isinstance(cell, str) else cell
    )


def is_percentage(cell: Any) -> bool:
    return isinstance(cell, str) and cell.endswith("%") and is_numeral(cell[:-1].strip())


def is_padded_time(cell: Any) -> bool:
    return isinstance(cell, str) and re.fullmatch(r"[0-2]\d[0-5]\d", cell) is not None


def is_ambiguous(cell: Any) -> bool:
    return isinstance(cell, str) and len(set(_readings(cell).values())) > 1


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that these cells prove."""
    texts = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    return {mark for cell in texts if len(found := _readings(cell)) == 1 for mark in found}


def own_mark(cell: Any) -> str:
    """The decimal mark of a number that is written without marks for thousands, such as a latitude."""
    return "," if "," in str(cell) else "."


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


def to_point(cell: Any) -> tuple[float, float] | None:
    """Two numbers in one cell, as in '52.1, 5.1'."""
    number = r"([-+]?\d+(?:\.\d+)?)"
    match = re.fullmatch(rf"[(\[]?\s*{number}\s*[,;]\s*{number}\s*[)\]]?", cell) if isinstance(cell, str) else None
    return (float(match[1]), float(match[2])) if match else None


def is_flag(cell: Any) -> bool:
    return text(cell).lower() in _FLAGS


def to_flag(cell: Any) -> bool:
    if not is_flag(cell):
        raise ValueError(f"'{text(cell)[:40]}' is neither yes nor no")
    return _FLAGS[text(cell).lower()]


def items_of(cell: Any) -> list[Any] | None:
    """Of a list as JSON or Python writes it, as in ["fridge", "lift"]."""
    if isinstance(cell, str) and cell[:1] + cell[-1:] in ("[]", "()", "{}"):
        with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            if isinstance(items := ast.literal_eval(cell), (list, tuple, set)):
                return list(items)
    return None


def to_words(cell: Any) -> list[str]:
    items = items_of(cell)
    words = re.split(r"[,;|\n]", text(cell)) if items is None else map(text, items)
    return [word.strip() for word in words if word.strip()]


def to_skills(cell: Any) -> list[str]:
    """Skills are compared without regard to letter case, width or a closing full stop."""
    return [word.translate(_WIDE).casefold().rstrip(".") or word for word in to_words(cell)]
