"""Cuts a grid into tables: runs of rows with numbers, each with its labels and its header."""

import re
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .grid import BLANK, DASH, NUMBER, TEXT, Grid

_ABOVE = 12  # rows in which a header is looked for
# The rows that SPSS and others print under each row of correlations, and what they call that row.
_SIDE_ROW = re.compile(r"sig\b.*|n|p|p[- ]?value|df|sum of squares.*", re.I)
_COEFFICIENT = re.compile(r"\s*(pearson('s)? (correlation|r)|correlation coefficient)$", re.I)
_CHUNK = re.compile(r"columns? \d+( (through|and) \d+)?:?", re.I)  # MATLAB wraps wide matrices


class Table(NamedTuple):
    values: Array
    kinds: np.ndarray[Any, Any]
    labels: list[Any]  # of the rows; None where there is none
    headers: list[list[Any]]  # the rows above, nearest first
    texts: dict[tuple[int, int], Any]  # the words among the values
    first_row: int


def _words(grid: Grid, row: int) -> list[Any]:
    return [grid.texts[row, j] for j in np.flatnonzero(grid.kinds[row] == TEXT).tolist()]


def _is_header(grid: Grid, row: int) -> bool:
    """Tell whether a row that has numbers only counts or names the columns."""
    at = np.flatnonzero(grid.kinds[row] == NUMBER)
    values = np.abs(grid.numbers[row, at])
    counting = len(values) > 1 and (np.diff(values) == 1).all() and values[0] % 1 == 0
    if counting:  # whole numbers may be values too, in a row like the last or like its column
        mirrored = np.array_equal(grid.numbers[row : row + len(at), at[0]], values)
        inside = row > 0 and np.array_equal(
            grid.kinds[row - 1] == NUMBER, grid.kinds[row] == NUMBER
        )
        counting = not mirrored and not inside
    words = _words(grid, row)
    return bool(counting or len(words) > max(len(values), 2) or _CHUNK.match(_line(grid, row)))


def _line(grid: Grid, row: int) -> str:
    cells = (grid.label(row, j) for j in range(min(grid.kinds.shape[1], 6)))
    return " ".join(str(cell) for cell in cells if cell is not None)


def _runs(grid: Grid) -> list[list[int]]:
    """Return the rows of each table. A heading or a gap inside one does not end it."""
    runs: list[list[int]] = [[]]
    numbers = ((grid.kinds == NUMBER) | (grid.kinds == DASH)).any(axis=1)
    detailed = any(isinstance(t, str) and _COEFFICIENT.search(t) for t in grid.texts.values())
    for row in range(len(numbers)):
        words = _words(grid, row)
        if detailed and words and _SIDE_ROW.fullmatch(str(words[-1])):
            continue
        if numbers[row] and not _is_header(grid, row):
            runs[-1].append(row)
        elif runs[-1] and (numbers[row] or len(words) > 2 or _heads(grid, row, runs[-1][-1])):
            runs.append([])
    if detailed:
        grid.notes.append("rows of significance and counts were dropped")
    return [run[_states_order(grid, run) :] for run in runs if run]


def _heads(grid: Grid, row: int, last: int) -> bool:
    """Tell whether a row has words, and only in the columns where an earlier one has numbers."""
    words = grid.kinds[row] == TEXT
    return bool(words.any() and not words[0] and (grid.kinds[last, words] == NUMBER).all())


def _states_order(grid: Grid, run: list[int]) -> bool:
    """Tell whether the first row only counts the others, as Fortran programs expect."""
    first, *rest = (grid.numbers[i, grid.kinds[i] == NUMBER].tolist() for i in run[:2])
    return first == [len(run) - 1] and len(rest) == 1 and len(rest[0]) != 2


def _label_column(grid: Grid, rows: list[int]) -> int | None:
    """Return the last column of words before the numbers, passing over groups and units."""
    best = None
    for j in range(min(grid.kinds.shape[1], 8)):
        kinds = grid.kinds[rows, j]
        if 2 * np.count_nonzero(kinds == TEXT) > len(rows) - (len(rows) > 2):
            distinct = len({_COEFFICIENT.sub("", str(grid.label(i, j))) for i in rows})
            if best is None or distinct >= best[0]:
                best = distinct, j
    return None if best is None else best[1]


def _table(grid: Grid, rows: list[int], ceiling: int) -> Table:
    column = _label_column(grid, rows)
    first = 0 if column is None else column + 1
    if column is not None:
        labelled = [i for i in rows if grid.label(i, column) is not None]
        if len(rows) - len(labelled) >= len(labelled) - 1 > 1:  # as Stata and SAS print p-values
            rows = labelled
            grid.notes.append("the rows without a label were dropped")
        # A triangle without its diagonal has a row with a label alone, before or after the rest.
        for row in (rows[0] - 1, rows[-1] + 1):
            if ceiling <= row < len(grid.kinds) and np.flatnonzero(grid.kinds[row]).tolist() == [
                column
            ]:
                rows = sorted([*rows, row])
    labels = [None if column is None else grid.label(i, column) for i in rows]
    labels = [_COEFFICIENT.sub("", each) if isinstance(each, str) else each for each in labels]
    above = range(rows[0] - 1, max(rows[0] - _ABOVE, ceiling) - 1, -1)
    width = grid.kinds.shape[1]
    headers = [[grid.label(i, j) for j in range(width)] for i in above if grid.kinds[i].any()]
    for header in headers:  # R leaves out the corner, so that the names start a cell early
        short = header[-1] is None and None not in header[:-1]
        if column == 0 and short and _same(header[0], labels[0]):
            header.insert(0, header.pop())
    last = width
    if column and not grid.kinds[rows, first:].any():  # the labels stand on the right
        first, last = 0, column
    place, span = {row: k for k, row in enumerate(rows)}, slice(first, last)
    texts = {(place[i], j - first): t for (i, j), t in grid.texts.items() if i in place}
    texts = {(i, j): t for (i, j), t in texts.items() if 0 <= j < last - first}
    values, kinds = grid.numbers[rows, span], grid.kinds[rows, span]
    return Table(values, kinds, labels, [header[span] for header in headers], texts, rows[0] + 1)


def _same(a: Any, b: Any) -> bool:
    return str(a).casefold() == str(b).casefold()


def _trimmed(table: Table) -> Table:
    """Drop the columns that have neither a value nor a name."""
    used = (table.kinds != BLANK).any(axis=0)
    for header in table.headers[:1]:
        used |= np.array([cell is not None for cell in header], bool)
    if used.all():
        return table
    at, place = np.flatnonzero(used).tolist(), np.cumsum(used) - 1
    return table._replace(
        values=table.values[:, used],
        kinds=table.kinds[:, used],
        headers=[[header[j] for j in at] for header in table.headers],
        texts={(i, int(place[j])): t for (i, j), t in table.texts.items() if used[j]},
    )


def _continues(left: Table, right: Table) -> bool:
    """Tell whether a table is the next columns of one that was too wide to print."""
    count = len(right.labels)
    narrow = left.values.shape[1] + right.values.shape[1] <= len(left.labels)
    return narrow and count <= len(left.labels) and left.labels[-count:] == right.labels


def _joined(left: Table, right: Table) -> Table:
    pad = ((len(left.labels) - len(right.labels), 0), (0, 0))
    headers = [a + b for a, b in zip(left.headers[:1], right.headers[:1], strict=False)]
    moved = {(i + pad[0][0], j + left.values.shape[1]): t for (i, j), t in right.texts.items()}
    return left._replace(
        values=np.hstack([left.values, np.pad(right.values, pad, constant_values=np.nan)]),
        kinds=np.hstack([left.kinds, np.pad(right.kinds, pad)]),
        headers=headers,
        texts=left.texts | moved,
    )


def tables(grid: Grid) -> list[Table]:
    found: list[Table] = []
    ceiling, chunked = 0, any(_CHUNK.match(_line(grid, i)) for i in range(min(len(grid.kinds), 9)))
    for rows in _runs(grid):
        table, ceiling = _table(grid, rows, ceiling), rows[-1] + 1
        table = _trimmed(table._replace(headers=[]) if chunked else table)
        if not table.values.size:
            continue
        if found and _continues(found[-1], table):
            found[-1] = _joined(found[-1], table)
        else:
            found.append(table)
    return found
