"""Reads back the matrix of a report that `to_excel` wrote, and that nobody has edited since."""

import contextlib
import datetime
import hashlib
import io
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from .decode import LARGEST_FILE
from .found import Found, need

# The sheets that every report starts with. Its matrix is on the first.
REPORT_SHEETS = "Result", "Input", "Changes", "Binding", "Summary"
# The row of the summary that names the type of each level of the labels.
LEVEL_TYPES = "types of the labels"
_TYPES: dict[str, tuple[type, Callable[[Any], Any]]] = {
    "text": (str, str),
    "integer": (int, int),
    "number": (float, float),
    "time": (datetime.datetime, lambda text: need("pandas", "pandas", "a date").Timestamp(text)),
    "date": (datetime.date, datetime.date.fromisoformat),
}


def type_of(labels: list[Any]) -> str:
    """Name the type that some labels share. Any other comes back as text."""
    shared = (n for n, (kind, _) in _TYPES.items() if all(isinstance(x, kind) for x in labels))
    return "text" if any(isinstance(x, bool) for x in labels) else next(shared, "text")


def seal(archive: zipfile.ZipFile) -> bytes:
    """Return the mark of a report that is as it was written. Saving it again breaks the mark."""
    members = [(member.filename, member.CRC) for member in archive.infolist()]
    return b"nearmat " + hashlib.sha256(repr(members).encode()).hexdigest().encode()


def as_report(content: bytes) -> Found | None:
    """Return the result in a report, or None if this is anything else."""
    calamine = need("python_calamine", "python-calamine", "reading a workbook")
    damage = zipfile.BadZipFile, calamine.CalamineError, ValueError, LookupError, RuntimeError
    with contextlib.suppress(*damage), zipfile.ZipFile(io.BytesIO(content)) as archive:
        largest = max(member.file_size for member in archive.infolist())
        if archive.comment == seal(archive) and largest <= LARGEST_FILE:
            return _result(calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)))
    return None


def _result(book: Any) -> Found:
    summary = {row[0]: row[1] for row in book.get_sheet_by_name(REPORT_SHEETS[-1]).to_python()}
    readers = [_TYPES[name][1] for name in summary[LEVEL_TYPES].split(", ")]
    table = book.get_sheet_by_name(REPORT_SHEETS[0]).to_python(skip_empty_area=False)
    depth = len(readers)
    corner, body = table[depth - 1][:depth], table[depth:]
    labels = [tuple(read(cell) for read, cell in zip(readers, row, strict=False)) for row in body]
    values = np.array([[_value(cell) for cell in row[depth:]] for row in body])
    if values.shape != (len(body),) * 2:
        raise ValueError("it is not square")
    notes = ["it is the result in a report of nearmat's"]
    if depth == 1:
        return Found(values, [label for (label,) in labels], notes)
    return Found(values, labels, notes, levels=[name or None for name in corner])


def _value(cell: Any) -> complex:
    if not isinstance(cell, str):
        return float(cell)
    return complex(cell.replace("i", "j")) if cell else np.nan
