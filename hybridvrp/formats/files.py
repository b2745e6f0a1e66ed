"""The one place where files are read, decoded and written."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from hybridvrp.jit.folders import try_writing
from hybridvrp.model.errors import InputError, LocatedError
from hybridvrp.model.limits import MOST_BYTES, MOST_PROBLEMS

Source = str | os.PathLike[str]
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WESTERN_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßÀÁÂÃÄÅÆÇÈÉÊËÍÎÑÓÔÕÖØÚÜ"
_WESTERN_SIGNS = "\xa0€£°§«»‘’“”–—…·´"  # noqa: RUF001
OLE_MARK = bytes.fromhex("d0cf11e0a1b11ae1")
"""How an xls workbook begins, and any workbook with a password."""


@dataclass
class MemoryFile:
    """Stands for a file wherever one is read or written. Its name tells the format, and is never opened."""

    name: str
    content: bytes = b""

    def __fspath__(self) -> str:
        return self.name

    __str__ = __fspath__


class Problems:
    """Collects the faults of one input, to raise them all at once."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, cause: object) -> None:
        self.found.append(f"{place}: {cause}")
        if len(self.found) == MOST_PROBLEMS:
            self.found.append("there may be more: mend these first")
            self.raise_any()

    def raise_any(self) -> None:
        if self.found:
            raise LocatedError(*self.found)


def _read_within_limit(path: Source) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return file.read(MOST_BYTES + 1) if os.fstat(file.fileno()).st_size <= MOST_BYTES else None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_bytes(path: Source) -> bytes:
    data = path.content if isinstance(path, MemoryFile) else _read_within_limit(path)
    if data is None or len(data) > MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MOST_BYTES // 10**6} MB")
    return data


def _refuse_workbooks(path: Source, data: bytes) -> None:
    """Name a workbook that stands where text is read, whatever the file is called."""
    if data.startswith(OLE_MARK):
        raise InputError(f"{path}: is an old .xls workbook, not text: give it that ending, or save it as xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a workbook or an archive, not text: save it as xlsx or CSV, with that ending")


def read_text(path: Source, encoding: str | None = None) -> str:
    """The text with plain line ends. A byte-order mark decides the encoding, then `encoding`, then the bytes."""
    data = read_bytes(path)
    _refuse_workbooks(path, data)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and b"\0" in data[:4]:
        encoding = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding called {encoding!r}: try cp1252, cp1250 or cp1251") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        text = data.decode("cp1252", errors="replace")
        if encoding is not None or not _looks_western(text):
            cause = f"is not valid {encoding}" if encoding else "is not UTF-8, and its code page is ambiguous"
            advice = "save the file as UTF-8, or name the encoding, as in --encoding cp1250"
            raise InputError(f"{path}, line {line}: {cause}: {advice}") from None
    if "\0" in text:
        raise InputError(f"{path}, line {text.count(chr(10), 0, text.index(chr(0))) + 1}: is not text")
    if not text.strip():
        raise InputError(f"{path}, line 1: the file is empty")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _looks_western(text: str) -> bool:
    """Whether Windows-1252 gives ordinary Western European words. Other code pages give odd signs or runs."""
    unusual = re.search(
        f"[^\x00-\x7f{_WESTERN_LETTERS}{_WESTERN_SIGNS}]|[{_WESTERN_LETTERS}]{{4}}|\\w[£«§°][a-z]", text
    )
    return unusual is None


def check_writable(path: Source, inputs: Iterable[Source] = ()) -> None:
    """Refuse an output that could not be written, or that would replace an input."""
    if isinstance(path, MemoryFile):
        return
    target = Path(path)
    try:
        for source in inputs:
            if target.exists() and Path(source).exists() and target.samefile(source):
                raise InputError(f"{path}: is an input, and will not be overwritten: choose another name")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot be written: it is not a file, or it is read-only")
        try_writing(target.resolve().parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None


def write_atomically(path: Source, content: str | bytes) -> None:
    """Readers see the old file or the new one, never a part."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if isinstance(path, MemoryFile):
        path.content = data
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()
