"""Buffers, bytes and dicts in place of files."""

from __future__ import annotations

import codecs
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

from hybridvrp.formats.files import OLE_MARK, MemoryFile, Source, read_text
from hybridvrp.model.errors import InputError
from hybridvrp.model.limits import MOST_BYTES

_BENCHMARK = re.compile(r"\A[\d\s.]+\n|^\s*(DIMENSION\s*:|CUST NO|Route\s*#)", re.MULTILINE | re.IGNORECASE)
_BINARY = (".xlsx", ".png")


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"JSON has no {type(value).__name__}")
    return value.tolist()


def _own_name(buffer: Any) -> str | None:
    """An open file has a `name`, and an upload of a web framework a `filename`."""
    names = (getattr(buffer, key, None) for key in ("filename", "name"))
    return next((PurePath(name).name for name in names if isinstance(name, str) and PurePath(name).suffix), None)


def _suffix_by_content(file: MemoryFile, encoding: str | None) -> str:
    if file.content.startswith((b"PK\x03\x04", OLE_MARK)):
        return ".xlsx"  # The content tells which kind of workbook it is.
    start = read_text(file, encoding)[:10_000]
    return ".json" if start.lstrip().startswith(("{", "[")) else ".txt" if _BENCHMARK.search(start) else ".csv"


def as_file(given: Any, role: str, encoding: str | None = None) -> Any:
    """A buffer or bytes as a file that is named after its role, if it has no name. Anything else stays as it is."""
    if not isinstance(given, bytes | bytearray) and (not hasattr(given, "read") or hasattr(given, "columns")):
        return given
    try:
        content = given.read(MOST_BYTES + 1) if hasattr(given, "read") else bytes(given)
    except (OSError, ValueError) as error:
        raise InputError(f"{role}: the buffer cannot be read: {error}") from None
    if isinstance(content, str):  # The mark keeps `encoding` from applying to what is decoded already.
        content = codecs.BOM_UTF8 + content.encode(errors="replace")
    if not isinstance(content, bytes):
        raise InputError(f"{role}: the buffer gives neither bytes nor text")
    if not content.removeprefix(codecs.BOM_UTF8):
        raise InputError(f"{role}: the buffer is empty, or at its end: call its seek(0) first")
    return MemoryFile(_own_name(given) or role + _suffix_by_content(MemoryFile(role, content), encoding), content)


def as_document(given: Any, role: str, encoding: str | None = None) -> Any:
    """The same, where a dict may stand for JSON."""
    if not isinstance(given, Mapping):
        return as_file(given, role, encoding)
    try:
        return MemoryFile(f"{role}.json", json.dumps(dict(given), default=_plain).encode())
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{role}: the dict is not plain data: {error}") from None


@contextmanager
def as_output(target: Any, extension: str | None) -> Iterator[Source]:
    """The file to write. If the target is a buffer, it gets the content afterwards."""
    if not hasattr(target, "write"):
        if extension is not None:
            raise InputError(f"{target}: a file's name tells its format, so format= is only for a buffer")
        yield target
        return
    if (name := f"buffer.{extension.lstrip('.')}" if extension else _own_name(target)) is None:
        raise InputError('a buffer has no name to tell the format: give one, as in format="csv"')
    if (is_text := isinstance(target, io.TextIOBase)) and name.lower().endswith(_BINARY):
        raise InputError(f"{name}: this format is no text: give a buffer of bytes, such as io.BytesIO()")
    yield (file := MemoryFile(name))
    target.write(file.content.decode("utf-8-sig") if is_text else file.content)
