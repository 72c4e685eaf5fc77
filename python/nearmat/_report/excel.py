"""Writes a result as a workbook for a reviewer. Every cell is a number or text, never a formula."""

import contextlib
import hashlib
import os
import re
import shutil
import sys
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._input.cells import readings
from .._input.sheet.found import need
from .._input.sheet.workbook import REPORT_SHEETS
from . import display, numbers
from .units import are_mixed

_MOST_COLUMNS, _MOST_ROWS = 16_383, 1_048_575  # Excel's, beside the labels
_ROSE, _FELL, _FILLED = (240, 150, 60), (100, 160, 235), "D9CCEE"
_SHADES = 12  # of each colour, since a workbook holds few styles
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_GUIDE = [
    ("Result", "The matrix to use. A bold entry was fixed."),
    ("Input", "The matrix that the changes are measured from. A blank entry was unknown."),
    (
        "Changes",
        "The result less the input. Orange rose, blue fell, and darker moved farther for its "
        "variables' sizes. Violet was unknown, and is filled in.",
    ),
    (
        "Binding",
        "The fixed entries, bounds and constraints that hold the result back. The price is the "
        "fall in distance for each unit by which one is loosened.",
    ),
    (
        "Proof",
        "No valid matrix that meets the constraints is nearer to the input than the lower bound. "
        'The status "optimal" means that the distance is within the tolerance of that bound.',
    ),
]


def write(result: Any, path: Any, overwrite: bool) -> None:
    openpyxl = need("openpyxl", "openpyxl", "writing a workbook")
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is a {type(path).__name__}: give the name of a file")
    named = Path(path).expanduser()
    if named.suffix.lower() != ".xlsx":
        raise ValueError(f"path is {str(named)!r}: end it in .xlsx, or Excel will not open it")
    if not named.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {str(named.parent)!r}: make it first")
    if len(result._array) > _MOST_COLUMNS:
        raise ValueError(f"a sheet holds {_MOST_COLUMNS:,} variables at most: save a Parquet file")
    target, further = named.resolve(), result._further_sheets()
    _check_replaceable(target, overwrite)
    # The workbook is finished under another name, so a failure leaves the old file whole.
    draft = target.with_name(f".{uuid.uuid4().hex}.xlsx")
    try:
        _Book(openpyxl).fill(result, further).save(draft)
        with zipfile.ZipFile(draft, "a") as archive:
            archive.comment = _seal(archive)
        _check_replaceable(target, overwrite)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _seal(archive: zipfile.ZipFile) -> bytes:
    """Return the mark of a report that is as it was written. Saving it again breaks the mark."""
    members = [(member.filename, member.CRC) for member in archive.infolist()]
    return b"nearmat " + hashlib.sha256(repr(members).encode()).hexdigest().encode()


def _check_replaceable(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise IsADirectoryError(f"{str(target)!r} is a folder: give the name of a file")
    if overwrite or not target.exists():
        return
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(target) as archive:
        if archive.comment == _seal(archive):
            return
    raise FileExistsError(
        f"{str(target)!r} exists, and is not a report of nearmat's or has been edited since: "
        "choose another name, or pass overwrite=True"
    )


def _colour(shade: float) -> str | None:
    if np.isnan(shade):
        return _FILLED
    strength = np.ceil(abs(shade) * _SHADES) / _SHADES
    tints = (round(255 - strength * (255 - part)) for part in (_ROSE if shade > 0 else _FELL))
    return "".join(f"{tint:02X}" for tint in tints) if shade else None


class _Book:
    def __init__(self, openpyxl: Any) -> None:
        self._openpyxl, self._book = openpyxl, openpyxl.Workbook(write_only=True)
        self._bold = openpyxl.styles.Font(bold=True)
        self._fills: dict[str, Any] = {}
        self._sheet: Any = None

    def fill(self, result: Any, further: dict[str, Any]) -> Any:
        """Write every sheet, and return the workbook."""
        after, before, names = np.asarray(result._array), result._before(), result._names()
        units, fixed = result._units(), result._facts.get("fixed", np.zeros(after.shape, bool))
        form = "General" if are_mixed(np.sqrt(units.diagonal())) else _format(units.max())
        first, given, changes, binding, summary = REPORT_SHEETS
        self._matrix(first, after, names, form, bold=fixed | fixed.T)
        self._matrix(given, before, names, form)
        self._matrix(changes, after - before, names, form, display.shades(before, after, units))
        columns = result._binding()
        rows = [*zip(*columns.values(), strict=True)] or [("Nothing binds.",)]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS - 1 :] = [(f"Cut here, of {len(rows)} in all.",)]
        self._table(binding, [12, 30, 30, 12, 14, 14], [(tuple(columns), rows)])
        self._table(summary, [22, 120], _summary(result))
        for name, matrix in further.items():
            self._matrix(name, matrix, names, "General")
        self._book.properties.creator = "nearmat"
        return self._book

    def _start(self, name: str, widths: Iterable[int], frozen: str | None) -> None:
        self._sheet = self._book.create_sheet(name)
        self._sheet.freeze_panes = frozen
        for at, width in enumerate(widths, 1):
            self._sheet.column_dimensions[self._openpyxl.utils.get_column_letter(at)].width = width

    def _cell(self, value: Any, bold: bool = False, form: str = "", colour: Any = None) -> Any:
        cell = self._openpyxl.cell.WriteOnlyCell(self._sheet)
        if isinstance(value, complex):  # as Excel's own functions write one
            value = None if np.isnan(value) else f"{float(value.real)}{float(value.imag):+}i"
        if isinstance(value, int | float | np.floating | np.integer) and np.isfinite(value):
            # As text of the type of a number, since openpyxl would write only 16 digits.
            cell.value = repr(
                float(value) if isinstance(value, float | np.floating) else int(value)
            )
            cell.data_type, cell.number_format = "n", form or "General"
        elif value is not None and not (isinstance(value, float | np.floating) and value != value):
            cell.value = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
            cell.data_type, cell.number_format = "s", "@"
        if bold:
            cell.font = self._bold
        if colour is not None:
            if colour not in self._fills:
                self._fills[colour] = self._openpyxl.styles.PatternFill("solid", fgColor=colour)
            cell.fill = self._fills[colour]
        return cell

    def _matrix(
        self, name: str, values: Any, names: Any, form: str, shades: Any = None, bold: Any = None
    ) -> None:
        labels = [label if type(label) is int else _text(label) for label in names]
        if len(labels) == 1 and readings(str(labels[0])):  # which would be read as a value
            labels = [f"variable {labels[0]}"]
        widest = min(max(len(str(label)) for label in labels), 60) + 2
        self._start(name, [widest, *[max(min(widest, 24), 12)] * len(labels)], "B2")
        self._sheet.append([None, *(self._cell(label, True) for label in labels)])
        for i, row in enumerate(values):
            colours = [None] * len(row) if shades is None else map(_colour, shades[i].tolist())
            heavy = [False] * len(row) if bold is None else bold[i].tolist()
            cells = map(self._cell, row.tolist(), heavy, [form] * len(row), colours)
            self._sheet.append([self._cell(labels[i], True), *cells])

    def _table(self, name: str, widths: list[int], parts: Iterable[tuple[Any, Any]]) -> None:
        self._start(name, widths, None)
        for heads, rows in parts:
            self._sheet.append([self._cell(head, True) for head in heads])
            for row in rows:
                self._sheet.append([self._cell(value) for value in row])
            self._sheet.append([])


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    return label if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def _format(unit: float) -> str:
    decimals = numbers.decimals_for(unit)
    return "General" if decimals is None else "0." + "0" * (decimals + 1)


def _summary(result: Any) -> Iterator[tuple[Any, Any]]:
    shown = result._summary()
    figures = [
        ("status", result.status),
        ("distance", result.distance),
        ("lower bound", result.lower_bound),
        ("gap", result.distance - result.lower_bound),
        ("written by", f"nearmat {sys.modules['nearmat'].__version__}"),
    ]
    yield [shown.title], figures
    yield ["In words"], shown.facts()
    arguments = result._facts.get("arguments", {"(unknown)": "this result does not record them"})
    yield ["Arguments"], arguments.items() or [("none", "every argument was at its default")]
    yield ["How to read this"], _GUIDE
