"""Runs the stages, and takes the one reading that passes its check."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..._errors import warn
from ..._types import Array
from .cells import DOUBTFUL, NUMBER, TEXT, Sheet
from .check import bad_cell
from .choose import in_table
from .decode import content_of, text_of
from .formats import stored_tables
from .found import Choices, Found, Mismatch, Unlikely
from .frames import stored_sheets
from .lists import as_pairs, as_vector
from .names import typed
from .report import as_report
from .split import text_sheets
from .tables import Table, has_values, tables
from .workbook import MAGIC, workbook_sheets

_LISTED = 5  # tables, in a message


def _versions(content: bytes | str, choices: Choices) -> Iterator[list[Sheet]]:
    """Yield a file's sheets. A text file has a version for each separator that it may have."""
    stored = stored_tables(content)
    if stored is not None:
        yield stored_sheets(stored, choices)
    elif isinstance(content, bytes) and content.startswith(MAGIC):
        yield workbook_sheets(content, choices)
    elif choices.sheet is not None:
        raise ValueError(f"sheet is {choices.sheet!r}, but this is a text file: leave sheet out")
    else:
        notes: list[str] = []
        text = text_of(content, choices.encoding, notes)
        del content
        yield from ([sheet] for sheet in text_sheets(text, choices, notes))


def read_file(source: Any, choices: Choices) -> Found:
    """Return the one matrix in a file, or raise a ValueError that says why there is not one."""
    content, refusals = content_of(source), []
    whole = choices.sheet is None and choices.cells is None
    if whole and isinstance(content, bytes) and content.startswith(MAGIC[0]) and b"xl/" in content:
        report = as_report(content)
        if report is not None:
            return report
    versions = _versions(content, choices)
    del content  # which a text file no longer needs once it is decoded
    for sheets in versions:
        try:
            return find_matrix(sheets, choices)
        except Unlikely as refusal:
            refusals.append(refusal)
        except Mismatch as refusal:
            raise ValueError(str(refusals[0] if refusals else refusal)) from None
    raise ValueError(str(refusals[0]))


def _in_sheet(
    sheet: Sheet, choices: Choices, shapes: list[str]
) -> tuple[list[Found], list[Mismatch]]:
    pairs = as_pairs(sheet, only_words=True)
    if pairs is not None:
        return [pairs], []
    found, faults, unsure = [], [], False
    for table in tables(sheet):
        readings, meant, slight = in_table(table, choices)
        found += [reading.found for reading in readings]
        unsure |= any(r.aside and r.place.named < max(len(r.place.rows), 3) for r in readings)
        faults += [Mismatch(f"in the table at {table.span()}, {fault}") for fault in meant]
        if len(shapes) < _LISTED:
            shapes.append(_described(table, slight))
    widest = max((len(row.kinds) for row in sheet.rows), default=0)
    tall = sum(map(has_values, sheet.rows)) > widest + 1
    if found and not (unsure and tall) or faults and not tall:
        return found, faults
    other = as_vector(sheet) or as_pairs(sheet, only_words=False)
    return (found, faults) if other is None else ([other], [])


def _described(table: Table, slight: list[Mismatch]) -> str:
    """Say what a table is, and why it is no matrix."""
    rows, columns = (int(table.numbers.any(axis=1 - side).sum()) for side in (0, 1))
    told = f"{rows}×{columns} numbers at {table.span()}"
    reasons = [fault for fault in slight[:2] if not isinstance(fault, Unlikely)]
    if abs(rows - columns) > 1:
        return told
    if reasons:
        return f"{told}, where {reasons[0]}"
    triangle = table.numbers.sum() < 0.8 * rows * columns
    return (
        told
        + ", which may be a triangle with no diagonal: pass diagonal=True or diagonal=False"
        * bool(triangle)
    )


def find_matrix(sheets: Iterable[Sheet], choices: Choices) -> Found:
    """Return the one matrix in some sheets. Unlikely means that none looks like one."""
    found: list[Found] = []
    faults: list[Mismatch] = []
    shapes: list[str] = []
    sheets = list(sheets)
    for sheet in sheets:
        passed, failed = _in_sheet(sheet, choices, shapes)
        found, faults = found + passed, faults + failed
    if faults and not found:
        raise faults[0]
    if len(found) > 1 or faults:
        each = [*(matrix.place for matrix in found), *map(str, faults)]
        more = f"; and {len(each) - _LISTED} more" * (len(each) > _LISTED)
        raise Mismatch(
            f"several tables could be the matrix: {'; '.join(each[:_LISTED])}{more}. "
            f"Pass {'sheet= or ' * (len(sheets) > 1)}cells="
        )
    matrix = found[0] if found else _lone_number(sheets)
    if matrix is None:
        raise Unlikely(
            f"no square table of numbers was found. There are: {'; '.join(shapes) or 'none'}. "
            "Pass cells=, separator= or decimal= to say where and how it is written or, "
            "for observations, call estimate_correlation"
        )
    if matrix.doubt is not None:
        warn(matrix.doubt)
    return matrix


def _lone_number(sheets: list[Sheet]) -> Found | None:
    """Read a matrix of one variable."""
    rows = [row for sheet in sheets for row in sheet.rows[:3]]
    if (
        not 0 < len(rows) < 3
        or rows[-1].kinds not in (NUMBER, TEXT + NUMBER)
        or rows[:-1]
        and rows[0].kinds not in (TEXT, 2 * TEXT)
    ):
        return None
    names = (
        [rows[-1].cell(rows[-1].start)]
        if TEXT in rows[-1].kinds
        else [row.cell(row.end - 1) for row in rows[:-1]]
    )
    return Found(np.array([[rows[-1].values[-1]]]), names or None, [])


def _only_table(source: Any) -> Table:
    sheets = [
        sheet
        for sheet in next(_versions(content_of(source), Choices()))
        if any(map(has_values, sheet.rows))
    ]
    if len(sheets) != 1:
        raise ValueError(
            f"the file has {len(sheets)} tables of numbers: load the one that you mean, and pass it"
        )
    sheet = sheets[0]
    widest = max(len(row.kinds) for row in sheet.rows)
    wide = [
        k for k, row in enumerate(sheet.rows) if len(row.kinds) > (widest > 2) or has_values(row)
    ]
    return Table(sheet, sheet.rows[wide[0] : wide[-1] + 1])


def read_rectangle(source: Any) -> tuple[Array, list[Any] | None, list[Any] | None]:
    """Return the values of a plain table, and the labels of its rows and columns if it has any."""
    table = _only_table(source)
    words = table.has(TEXT, DOUBTFUL)
    cornerless = table.cell(0, 0) is None and None not in table.line(0)[1:] and table.width > 1
    steps = np.diff(table.values[1:, 0])
    counted = cornerless and len(steps) > 0 and bool((steps == 1).all())
    left = int(counted or 2 * words[1:, 0].sum() > len(words) - 1)
    top = int(counted or cornerless and left or 2 * words[0, left:].sum() > table.width - left)
    for i, j in np.argwhere(words[top:, left:])[:1].tolist():
        raise ValueError(
            str(bad_cell(table.cell(top + i, left + j), table.name_of(top + i, left + j)))
        )
    down = [table.cell(i, 0) for i in range(top, len(table.rows))]
    across = table.line(0)
    across = (
        across[:-1] if left and across[-1] is None and across[0] is not None else across[left:]
    )  # R has no corner
    return (
        table.values[top:, left:],
        typed(down, table.sheet.decimal) if left else None,
        typed(across, table.sheet.decimal) if top else None,
    )
