"""Opens a workbook of any kind. Its content tells the kind, as exports often have the wrong ending."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hybridvrp.formats.files import OLE_MARK, Source, read_bytes
from hybridvrp.formats.tables.files.frames import is_frame
from hybridvrp.formats.tables.files.ods import MEDIA_TYPE, ods_sheets
from hybridvrp.formats.tables.files.worksheets import Worksheet, unpack
from hybridvrp.formats.tables.files.xlsx import XlsxBook
from hybridvrp.model.errors import InputError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


def is_workbook(source: Any) -> bool:
    return not is_frame(source) and Path(source).suffix.lower() in WORKBOOK_SUFFIXES


def _sheets(path: Source, data: bytes) -> Sequence[Worksheet]:
    if data.startswith(OLE_MARK):
        from hybridvrp.formats.tables.files.xls import xls_sheets

        return xls_sheets(path, data)
    if not data.startswith(b"PK"):
        raise InputError(f"{path}: is no workbook, despite its name: save it as one, or if it is text, call it .csv")
    archive = unpack(path, data)
    if "mimetype" in archive.namelist() and archive.read("mimetype").startswith(MEDIA_TYPE):
        return ods_sheets(path, data)
    return XlsxBook(path, data).sheets


@contextmanager
def open_workbook(path: Source) -> Iterator[Sequence[Worksheet]]:
    """Sheets are parsed as they are read, so faults of the file can turn up anywhere inside this context."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield _sheets(path, data)
    except InputError:
        raise
    except Exception as error:  # The libraries raise whatever their zip, XML and record parsers do.
        cause = f"is not a readable workbook ({type(error).__name__}): save it again, without a password"
        raise InputError(f"{path}: {cause}") from None
