"""A sheet of cells, from a file or a frame, with each cell sorted into a number or not."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .cells import is_blank, printed, readings

BLANK, NUMBER, TEXT, DASH = range(4)  # a dash stands for a diagonal, or for no value
DECORATED = "marks of significance were dropped, and brackets read as minus signs"
_DASH = re.compile(r"[-\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}_]{1,3}|[.…]|\.\.\.?")
_P_VALUE = re.compile(r"(?<=[\d*])\s*[(\[][p<= ]*0?[.,]\d+[)\]]$")  # after a coefficient


class Grid(NamedTuple):
    numbers: Array  # NaN where a cell is not one
    kinds: np.ndarray[Any, Any]
    texts: dict[tuple[int, int], Any]  # the other cells that are not empty, as they came
    notes: list[str]  # what was dropped or reinterpreted

    def label(self, row: int, column: int) -> Any:
        """Return a cell as a label, or None if it is empty."""
        if (row, column) in self.texts:
            return self.texts[row, column]
        value = float(self.numbers[row, column])
        return None if value != value else int(value) if value.is_integer() else value


def coefficient(text: str) -> str:
    """Return a cell without the marks and the p-value that are printed around a number."""
    return printed(_P_VALUE.sub("", text.strip()))


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that most numbers show, or None if none shows one."""
    found = (readings(coefficient(cell)) for cell in cells if isinstance(cell, str))
    shown = [next(iter(each)) for each in found if len(each) == 1]
    return max(",.", key=shown.count) if shown else None


def to_grid(rows: Iterable[Sequence[Any]], shape: tuple[int, int], mark: str | None) -> Grid:
    """Sort the cells of each row. A row of plain numbers goes at the speed of NumPy."""
    grid = Grid(np.full(shape, np.nan), np.zeros(shape, np.int8), {}, [])
    decorated = False
    for i, row in enumerate(rows):
        slow = len(row)
        if slow > 16 and (values := _plain(row[4:], mark)) is not None:
            grid.numbers[i, 4 : 4 + len(values)], slow = values, 4
        for j, cell in enumerate(row[:slow]):
            if isinstance(cell, str):
                decorated |= _sort_text(grid, i, j, cell.strip(), mark)
            elif isinstance(cell, int | float | np.number) and not isinstance(cell, complex):
                grid.numbers[i, j] = cell
            elif not is_blank(cell):
                grid.kinds[i, j], grid.texts[i, j] = TEXT, cell
    grid.kinds[~np.isnan(grid.numbers)] = NUMBER
    if decorated:
        grid.notes.append(DECORATED)
    return grid


def _plain(cells: Sequence[Any], mark: str | None) -> Array | None:
    try:
        if mark == ",":
            if "." in (line := "\n".join(cells)):
                return None
            cells = line.replace(",", ".").split("\n")
        return np.array([np.nan if cell == "" else float(cell) for cell in cells])
    except (ValueError, TypeError):
        return None


def _sort_text(grid: Grid, i: int, j: int, text: str, mark: str | None) -> bool:
    """Sort one cell, and tell whether it was a number with marks around it."""
    if not text:
        return False
    found = readings(bare := coefficient(text))
    if len(found) == 2 and mark is None and "," in bare:
        raise ValueError(
            f"{text!r} in row {i + 1} may be {found['.']:g} or {found[',']:g}: read the file "
            "with decimal= and thousands= set"
        )
    value = found.get(mark or ".", np.nan) if found else np.nan
    if value == value:
        grid.numbers[i, j] = value
        if bare != text:
            grid.texts[i, j] = text
        return bare != text
    grid.texts[i, j] = text[2:-2] if re.fullmatch(r"\*\*.+\*\*", text) else text  # Markdown's bold
    if _DASH.fullmatch(text):
        grid.kinds[i, j] = DASH
    elif len(found) < 2:  # and not a word for "unknown"
        grid.kinds[i, j] = TEXT
    return False
