"""The user's word on what columns mean: `--column "Kd-Nr=id"`, or a file of such lines."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from hybridvrp.formats.files import read_text
from hybridvrp.formats.tables.columns.headings import COLUMNS
from hybridvrp.formats.tables.files.sheets import heading, text
from hybridvrp.model.entities import ColumnNote
from hybridvrp.model.errors import InputError

REMARK = "remark"


class Entry(NamedTuple):
    """`role` is the one table that it is for, if it names one. `origin` is where the user wrote it."""

    role: str | None
    title: str
    target: str
    origin: str
    kept: bool
    """It is from a file, which may well name columns that today's tables lack."""

    def names(self, cell: Any) -> bool:
        """A star in the title stands for any text."""
        stars = "*" in self.title and "*" not in text(cell)
        return (
            fnmatchcase(text(cell).casefold(), self.title.casefold()) if stars else heading(self.title) == heading(cell)
        )


def _entry(line: str, origin: str, kept: bool) -> Entry:
    title, sign, target = (part.strip().strip('"') for part in line.rpartition("="))
    if not (title and sign and target):
        raise InputError(f"{origin}: write a heading, '=' and what it is, as in Kd-Nr=id")
    role, colon, rest = title.partition(":")
    scoped = bool(colon and rest) and role.strip() in COLUMNS
    return Entry(role.strip() if scoped else None, rest.strip() if scoped else title, target, origin, kept)


class ColumnMap:
    def __init__(self, given: Any, encoding: str | None) -> None:
        """From a dict, a file's path, or a list of those and of lines. Later entries come before earlier ones."""
        self.entries: list[Entry] = []
        self.used: set[Entry] = set()
        several = isinstance(given, Iterable) and not isinstance(given, (str, Mapping))
        for part in given if several else [] if given is None else [given]:
            if isinstance(part, Mapping):
                self.entries += [_entry(f"{a}={b or REMARK}", f"the column '{a}={b}'", False) for a, b in part.items()]
            elif isinstance(part, os.PathLike) or (isinstance(part, str) and "=" not in part):
                lines = enumerate(map(str.strip, read_text(part, encoding).splitlines()), 1)
                wanted = ((number, line) for number, line in lines if line and not line.startswith("# "))
                self.entries += [_entry(line, f"{part}, line {number}", True) for number, line in wanted]
            elif isinstance(part, str):
                self.entries.append(_entry(part, f"the column '{part}'", False))
            else:
                raise InputError(f"columns takes a dict from headings to their meanings, or a file, not {part!r}")

    def find(self, cell: Any, role: str) -> list[Entry]:
        return [entry for entry in reversed(self.entries) if entry.role in (None, role) and entry.names(cell)]


def mapping_text(notes: Iterable[ColumnNote]) -> str:
    """A file of the lines that give these columns their meanings."""
    lines = ["# For hybridvrp's --mapping. Each line has a table, a heading in it, and what that column is."]
    for note in notes:
        target = (note.key or REMARK) + f" ({note.unit})" * bool(note.unit)
        lines += [f"{note.role}: {' '.join(note.heading.split())} = {target}"] * (note.heading != target)
    return "\n".join([*lines, ""])
