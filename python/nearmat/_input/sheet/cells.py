"""The third stage: sorts each cell into a number or not, and keeps it as it was written."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..cells import is_blank, printed, readings

# The kinds of cell. A dash stands for a diagonal or for no value, and UNKNOWN is a word such as
# NA. A DOUBTFUL cell looks like a number, but cannot be taken for one.
BLANK, NUMBER, TEXT, DASH, UNKNOWN, DOUBTFUL = " nt-?!"
_DASH = re.compile(r"[-\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}_]{1,3}|…|\.{1,3}")
_P_VALUE = re.compile(r"(?<=[\d*]) ?[(\[][p<= ]{0,4}0?[.,]\d+[)\]]$")  # after a coefficient
_REAL = r"[\d.]+(e[+-]?\d+)?"
COMPLEX = re.compile(rf"\(?-?{_REAL} ?[+-] ?{_REAL}[ij]\)?", re.I)
_RANGE = re.compile(r"\$?([A-Z]{1,3})\$?([1-9]\d*):\$?([A-Z]{1,3})\$?([1-9]\d*)")
_LONGEST_NUMBER = 400  # characters
_HEAD = 4  # the cells of a wide row that may be labels, and are sorted one by one
_WIDE = 16  # the cells from which a row is tried as plain numbers


class Fault(str):
    """A cell of a workbook that has no value to read. It says why."""


class Row(NamedTuple):
    """A row from its first filled cell to its last."""

    number: int  # in the sheet, from 0
    start: int
    kinds: str
    values: Any  # NaN where a cell is not a number
    cells: Sequence[Any]

    @property
    def end(self) -> int:
        return self.start + len(self.kinds)

    def cell(self, column: int) -> Any:
        """Return a cell as it was written, less its padding, or None if it is empty."""
        at = column - self.start
        if not 0 <= at < len(self.kinds) or self.kinds[at] == BLANK:
            return None
        cell = self.cells[at]
        return cell if type(cell) is not str else _unwrapped(cell)

    def widened(self, column: int, count: int) -> "Row":
        """Return the row with empty cells put in at a column."""
        at = column - self.start
        if at <= 0:
            return self._replace(start=self.start + count)
        if at >= len(self.kinds):
            return self
        kinds, cells = self.kinds[:at] + BLANK * count + self.kinds[at:], list(self.cells)
        values = np.insert(self.values, at, [np.nan] * count)
        return Row(
            self.number, self.start, kinds, values, [*cells[:at], *[""] * count, *cells[at:]]
        )


class Sheet(NamedTuple):
    name: str | None  # None for a text file or a frame
    rows: list[Row]  # those that are not empty
    notes: list[str]
    # Where each column is in the sheet, if empty ones have been left out.
    columns: Sequence[int] | None = None
    # Whether spaces alone part the cells, so that their places in a row say little.
    loose: bool = False
    decimal: str | None = None

    def column(self, at: int) -> int:
        return at if self.columns is None else self.columns[min(at, len(self.columns) - 1)]

    def name_of(self, row: Row, column: int) -> str:
        """Return a cell's name, as a spreadsheet has it."""
        return f"{letters(self.column(column))}{row.number + 1}"

    @property
    def within(self) -> str:
        return "" if self.name is None else f" of sheet {self.name!r}"


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def column_of(name: str) -> int:
    return functools.reduce(lambda total, c: 26 * total + ord(c) - ord("A") + 1, name, 0) - 1


def window(cells: str | None) -> tuple[range, range]:
    """Return the rows and the columns that `cells` names, or all."""
    if cells is None:
        return range(2**62), range(2**62)
    named = _RANGE.fullmatch(cells.strip().upper()) if isinstance(cells, str) else None
    if named is None:
        raise ValueError(f'cells is {cells!r}: give two corners, such as "B3:K12"')
    top, bottom = sorted((int(named[2]), int(named[4])))
    left, right = sorted((column_of(named[1]), column_of(named[3])))
    return range(top - 1, bottom), range(left, right + 1)


def _unwrapped(text: str) -> str:
    text = text.strip()
    return (
        text[2:-2] if len(text) > 4 and text[:2] == text[-2:] == "**" else text
    )  # Markdown's bold


@functools.lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    return readings(printed(_P_VALUE.sub("", _unwrapped(text))))


def sort_text(text: str, decimal: str | None) -> tuple[str, float]:
    """Return the kind of a cell, and its value."""
    text = text.strip()
    if not text:
        return BLANK, math.nan
    if len(text) > _LONGEST_NUMBER or text.upper() == "#DIV/0!":
        return TEXT, math.nan
    found = _readings(text)
    if not found:
        like_one = text[0] in "<>" and _readings(text[1:]) or COMPLEX.fullmatch(text)
        return DOUBTFUL if like_one else DASH if _DASH.fullmatch(text) else TEXT, math.nan
    if all(map(math.isnan, found.values())):
        return UNKNOWN, math.nan
    if decimal is None and len(found) == 2 and "," in text and found["."] != found[","]:
        return DOUBTFUL, math.nan
    value = found.get(decimal or ".")
    return (DOUBTFUL, math.nan) if value is None else (NUMBER, value)


def is_word(text: str) -> bool:
    """Tell whether a cell is text under either decimal mark."""
    return sort_text(text, ".")[0] == TEXT


def _sort(cell: Any, decimal: str | None) -> tuple[str, float]:
    if isinstance(cell, Fault):
        return DOUBTFUL, math.nan
    if isinstance(cell, str):
        return sort_text(cell, decimal)
    if is_blank(cell):
        return BLANK, math.nan
    if isinstance(cell, float | np.integer | np.floating):
        return NUMBER, float(cell)
    if isinstance(cell, int) and abs(cell) < 1e308:
        return NUMBER, float(cell)
    return TEXT, math.nan


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that most numbers show, or None if none shows one."""
    texts = (c.strip() for c in cells if isinstance(c, str) and len(c) <= _LONGEST_NUMBER)
    shown = [next(iter(found)) for found in map(_readings, texts) if len(found) == 1]
    return max(".,", key=shown.count) if shown else None


class _Resplit(Sequence[Any]):
    """The cells of a wide row of numbers. To save memory, most are split again on demand."""

    def __init__(
        self, cells: Sequence[Any], again: Callable[[], Sequence[Any]], start: int
    ) -> None:
        self._head, self._size = cells[start : start + _HEAD], len(cells) - start
        self._again, self._start = again, start

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice) or at >= len(self._head):
            self._head = self._again()[self._start :]
        return self._head[at]


def to_row(
    number: int,
    cells: Sequence[Any],
    decimal: str | None,
    start: int = 0,
    again: Callable[[], Sequence[Any]] | None = None,
) -> Row | None:
    """Sort the cells of a row, or return None if all are empty. `again` splits the row anew."""
    plain = _plain(cells[_HEAD:], decimal) if len(cells) > _WIDE else None
    slow = [_sort(cell, decimal) for cell in (cells if plain is None else cells[:_HEAD])]
    kinds = "".join(kind for kind, _ in slow)
    values: Any = [value for _, value in slow]
    if plain is not None:
        kinds, values = kinds + plain[0], np.concatenate([values, plain[1]])
    first, end = len(kinds) - len(kinds.lstrip()), len(kinds.rstrip())
    if not end:
        return None
    kept = cells[first:end] if plain is None or again is None else _Resplit(cells, again, first)
    return Row(number, start + first, kinds[first:end], values[first:end], kept)


def _plain(cells: Sequence[Any], decimal: str | None) -> tuple[str, Any] | None:
    """Read plain numbers and empty cells at the speed of NumPy, or return None."""
    try:
        if isinstance(cells[0], str):
            line = "\n".join(cells)
            if "_" in line or decimal == "," and "." in line:  # which float() would take
                return None
            cells = line.replace(",", ".").split("\n") if decimal == "," else cells
        elif decimal == ",":
            return None
        blanks = [cell == "" for cell in cells] if "" in cells else None
        numbers = cells if blanks is None else [c if c != "" else math.nan for c in cells]
        values = np.fromiter(map(float, numbers), np.float64, len(cells))
    except (ValueError, TypeError, OverflowError):
        return None
    kinds = np.where(np.isnan(values), np.uint8(ord(UNKNOWN)), np.uint8(ord(NUMBER)))
    if blanks is not None:
        kinds[blanks] = ord(BLANK)
    return kinds.tobytes().decode(), values
