"""Lays a frame or an array out as a sheet, so that it is read as the file that it came from."""

import itertools
from typing import Any

import numpy as np

from ..cells import is_blank
from .cells import NUMBER, UNKNOWN, Row, Sheet, decimal_mark, to_row, window
from .found import Choices

_SAMPLE = 60  # rows and columns, from which the decimal mark of numbers stored as text is found


def column_names(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def is_nameless(label: Any) -> bool:
    return is_blank(label) or str(label).startswith(("Unnamed: ", "_duplicated_"))


def _rows(frame: Any, kind: str) -> list[list[Any]]:
    names = [name[-1] if isinstance(name, tuple) else name for name in column_names(frame)]
    counted = kind == "pandas" and names == list(range(len(names)))
    header = [None if counted or is_nameless(label) else label for label in names]
    if kind == "pandas":
        index = frame.index
        unnamed = (
            index.name is None and index.dtype.kind == "i" and (counted or list(index) != names)
        )
        levels = 0 if unnamed else index.nlevels
        cells = np.column_stack(
            [index.to_frame().to_numpy(object)[:, :levels], frame.to_numpy(object)]
        )
        return [[None] * levels + header, *cells.tolist()]
    if kind == "polars":
        columns = [column.to_list() for column in frame.get_columns()]
    else:
        columns = [column.to_pylist() for column in frame.columns]
    return [header, *map(list, zip(*columns, strict=True))]


def frame_sheet(frame: Any, kind: str, choices: Choices, name: str | None = None) -> Sheet:
    """Return a pandas, polars or pyarrow table as a sheet, with its header for the first row."""
    table, (down, across) = _rows(frame, kind), window(choices.cells)
    decimal = choices.decimal or decimal_mark(
        itertools.chain(*(row[:_SAMPLE] for row in table[:_SAMPLE]))
    )
    rows = (
        to_row(k, row[across.start : across.stop], decimal, across.start)
        for k, row in enumerate(table)
        if k in down
    )
    return Sheet(name, [row for row in rows if row], [], None, False, decimal)


def _array_sheet(array: Any, choices: Choices, name: str | None) -> Sheet:
    down, across = window(choices.cells)
    values = np.asarray(array[down.start : down.stop, across.start : across.stop], np.float64)
    kinds = np.where(np.isnan(values), np.uint8(ord(UNKNOWN)), np.uint8(ord(NUMBER)))
    rows = [
        Row(down.start + k, across.start, kinds[k].tobytes().decode(), row, row)
        for k, row in enumerate(values)
    ]
    return Sheet(name, rows if values.size else [], [])


def stored_sheets(stored: dict[str | None, Any], choices: Choices) -> list[Sheet]:
    """Return the tables of a file that says its own shape, or the one that `sheet` names."""
    names, sheet = list(stored), choices.sheet
    if isinstance(sheet, int) and -len(names) <= sheet < len(names):
        names = [names[sheet]]
    elif sheet in names and sheet is not None:
        names = [sheet]
    elif sheet is not None:
        raise ValueError(f"there is no array {sheet!r}: choose one of {names}, or leave sheet out")
    sheets = []
    for name in names:
        table = stored[name]
        if not isinstance(table, np.ndarray):
            sheets.append(frame_sheet(table, "pandas", choices, name))
        elif table.ndim in (1, 2) and table.dtype.kind in "fiub":
            sheets.append(_array_sheet(np.atleast_2d(table), choices, name))
        elif len(names) == 1:
            raise ValueError(
                f"the array has the shape {table.shape} and the dtype {table.dtype}: "
                "load it yourself, and pass it"
            )
    return sheets
