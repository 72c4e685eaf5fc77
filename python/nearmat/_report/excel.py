"""Writes a result as a workbook for a reviewer. Every cell is a number or text, never a formula."""

import contextlib
import hashlib
import io
import math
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

from .._input.sheet.found import need
from .._input.sheet.report import LEVEL_TYPES, REPORT_SHEETS, seal, type_of
from .._types import Json
from . import cells, display, numbers, proof
from .units import are_mixed

_MOST_COLUMNS, _MOST_ROWS = 16_383, 1_048_575  # Excel's, beside the labels
_ROSE, _FELL, _FILLED = (240, 150, 60), (100, 160, 235), "D9CCEE"
_EXACT_BELOW = 10**15  # Excel keeps 15 digits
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
    (
        "Equal book",
        "It holds one standard deviation of each variable. Its ratio is its own standard deviation "
        "under the result, over that under the input.",
    ),
    (
        "Hash",
        "That of the values on the sheet Input, row by row, as little-endian doubles, with NaN for "
        "a blank.",
    ),
]


def write(result: Any, path: Any, overwrite: bool, further: Json, books: Json | None) -> None:
    """Write the report. `further` has more matrices by name, and `books` an impact's columns."""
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
    target = named.resolve()
    _check_replaceable(target, overwrite)
    # The workbook is finished under another name, so a failure leaves the old file whole.
    draft = target.with_name(f".{uuid.uuid4().hex}.xlsx")
    try:
        book = _Book(openpyxl)
        book.fill(result, further, books)
        book.save(draft)
        with zipfile.ZipFile(draft, "a") as archive:
            archive.comment = seal(archive)
        _check_replaceable(target, overwrite)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _check_replaceable(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise IsADirectoryError(f"{str(target)!r} is a folder: give the name of a file")
    if overwrite or not target.exists():
        return
    with contextlib.suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(target) as archive:
        if archive.comment == seal(archive):
            return
    raise FileExistsError(
        f"{str(target)!r} exists, and is not a report of nearmat's or has been edited since: "
        "choose another name, or pass overwrite=True"
    )


def _colour(step: float) -> str:
    """Return the fill of a change that is so many shades up, or down."""
    strength = abs(step) / _SHADES
    tints = (round(255 - strength * (255 - part)) for part in (_ROSE if step > 0 else _FELL))
    return "".join(f"{tint:02X}" for tint in tints)


class _Book:
    def __init__(self, openpyxl: Any) -> None:
        self._openpyxl, self._book = openpyxl, openpyxl.Workbook(write_only=True)
        self._sheet: Any = None
        self._bodies: dict[Any, cells.Body] = {}  # by sheet
        self._levels: list[list[Any]] = []  # the labels, with a list for each level
        self._corner: list[Any] = []  # the names of the levels

    def fill(self, result: Any, further: Json, books: Json | None) -> None:
        """Lay out every sheet."""
        after, before, units = np.asarray(result._array), result._before(), result._units()
        fixed = result._facts.get("fixed", np.zeros(after.shape, bool))
        form = "General" if are_mixed(np.sqrt(units.diagonal())) else _format(units.max())
        levels = _by_level(result._names())
        self._levels = [list(map(_label, level)) for level in levels]
        self._corner = list(getattr(result._labels, "names", ())) if len(levels) > 1 else []
        first, given, changes, binding, summary = REPORT_SHEETS
        self._matrix(first, after, form, bold=fixed | fixed.T)
        self._matrix(given, before, form)
        self._matrix(changes, after - before, form, display.shades(before, after, units))
        columns = result._binding()
        rows = [*zip(*columns.values(), strict=True)] or [("Nothing binds.",)]
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS - 1 :] = [(f"Cut here, of {len(rows)} in all.",)]
        self._table(binding, [12, 30, 30, 12, 14, 14], [(tuple(columns), rows)])
        self._table(summary, [22, 120], _summary(result, levels, "Multipliers" in further))
        if books is not None:
            rows = [*zip(*books.values(), strict=True)]
            self._table("Impact", [30, 16, 16, 12], [(tuple(books), rows)])
        for name, matrix in further.items():
            self._matrix(name, matrix, "General")
        self._book.properties.creator = "nearmat"

    def save(self, path: Path) -> None:
        self._book.save(path)
        bodies = {sheet.path.lstrip("/"): body for sheet, body in self._bodies.items()}
        cells.save(io.BytesIO(path.read_bytes()), bodies, path)

    def _start(self, name: str, widths: Iterable[int], frozen: str | None) -> None:
        self._sheet = self._book.create_sheet(name)
        self._sheet.freeze_panes = frozen
        for at, width in enumerate(widths, 1):
            self._sheet.column_dimensions[self._openpyxl.utils.get_column_letter(at)].width = width

    def _styled(self, bold: bool, form: str, colour: str | None = None) -> Any:
        """Return an empty cell."""
        cell = self._openpyxl.cell.WriteOnlyCell(self._sheet)
        cell.number_format = form
        if bold:
            cell.font = self._openpyxl.styles.Font(bold=True)
        if colour is not None:
            cell.fill = self._openpyxl.styles.PatternFill("solid", fgColor=colour)
        return cell

    def _cell(self, value: Any, bold: bool = False) -> Any:
        if isinstance(value, np.number):
            value = value.item()
        if value is None or (isinstance(value, float | complex) and value != value):
            return None
        if isinstance(value, complex):
            value = cells.complex_text(value)
        is_number = isinstance(value, float | int) and math.isfinite(value)
        cell = self._styled(bold, "General" if is_number else "@")
        if is_number:
            cell.value = repr(value + 0)  # as text, since openpyxl would write only 16 digits
        else:
            cell.value = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", _text(value))
        cell.data_type = "n" if is_number else "s"
        return cell

    def _matrix(
        self, name: str, values: Any, form: str, shades: Any = None, bold: Any = None
    ) -> None:
        depth, n = len(self._levels), len(values)
        widths = [min(max(len(str(label)) for label in level), 60) + 2 for level in self._levels]
        frozen = f"{self._openpyxl.utils.get_column_letter(depth + 1)}{depth + 1}"
        self._start(name, [*widths, *[max(min(max(widths), 24), 12)] * n], frozen)
        for at, level in enumerate(self._levels, 1):
            corner = self._corner if at == depth and self._corner else [None] * depth
            self._sheet.append([self._cell(label, True) for label in (*corner, *level)])
        for labels in zip(*self._levels, strict=True):
            self._sheet.append([self._cell(label, True) for label in labels])
        styles = np.full((n, n), self._styled(False, form).style_id, np.int32)
        if bold is not None:
            styles[bold] = self._styled(True, form).style_id
        if shades is not None:
            steps = np.sign(shades) * np.ceil(abs(shades) * _SHADES)
            styles[np.isnan(steps)] = self._styled(False, form, _FILLED).style_id
            for step in np.unique(steps[abs(steps) > 0]):
                styles[steps == step] = self._styled(False, form, _colour(step)).style_id
        letters = [self._openpyxl.utils.get_column_letter(depth + j + 1) for j in range(n)]
        self._bodies[self._sheet] = cells.Body(values, styles, letters, depth)

    def _table(self, name: str, widths: list[int], parts: Iterable[tuple[Any, Any]]) -> None:
        self._start(name, widths, None)
        for heads, rows in parts:
            self._sheet.append([self._cell(head, True) for head in heads])
            for row in rows:
                self._sheet.append([self._cell(value) for value in row])
            self._sheet.append([])


def _by_level(names: list[Any]) -> list[list[Any]]:
    depths = {len(name) if isinstance(name, tuple) else 0 for name in names}
    hierarchical = len(depths) == 1 and min(depths) > 1
    return [list(level) for level in zip(*names, strict=True)] if hierarchical else [names]


def _label(label: Any) -> Any:
    """Return a label as text, unless it is a whole number that Excel holds exactly."""
    return label if type(label) is int and abs(label) < _EXACT_BELOW else _text(label)


def _text(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_text, label))
    return label if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def _format(unit: float) -> str:
    decimals = numbers.decimals_for(unit)
    return "General" if decimals is None else "0." + "0" * (decimals + 1)


def _hash(values: Any) -> str:
    """Return the SHA-256 of a matrix, as `_GUIDE` defines it."""
    plain = np.where(np.isnan(values), np.nan, values + 0.0)  # one NaN, and no negative zero
    kind = "<c16" if np.iscomplexobj(plain) else "<f8"
    return hashlib.sha256(plain.astype(kind).tobytes("C")).hexdigest()


def _summary(result: Any, levels: list[list[Any]], proved: bool) -> Iterator[tuple[Any, Any]]:
    shown = result._summary()
    figures = [
        ("status", result.status),
        ("distance", result.distance),
        ("lower bound", result.lower_bound),
        ("gap", result.distance - result.lower_bound),
        *(("equal book's ratio", ratio) for ratio in result._equal_book()),
        ("input's SHA-256", _hash(result._before())),
        (LEVEL_TYPES, ", ".join(map(type_of, levels))),
        ("written by", f"nearmat {sys.modules['nearmat'].__version__}"),
    ]
    yield [shown.title], figures
    yield ["In words"], shown.facts()
    arguments = result._facts.get("arguments", {"(unknown)": "this result does not record them"})
    yield ["Arguments"], arguments.items() or [("none", "every argument was at its default")]
    yield ["How to read this"], _GUIDE + [("To check it", proof.FORMULA)] * proved
