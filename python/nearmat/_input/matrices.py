"""Finds the matrix in a table: by matching its header to its labels, or by its diagonal."""

import re
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .grid import DASH, DECORATED, NUMBER, TEXT, Grid
from .labels import key, listed
from .pairs import from_pairs
from .tableau import Table, tables

_NUMBERED = re.compile(r"\s*[(\[]?,?\s*(\d+)\s*,?(?:[.)\]:]\s*|\s+|$)(.*)")
_STATISTIC = re.compile(
    r"\b(m|n|sd|se|s\.d|mean|means|median|average|avg|std|stdev|dev|deviation|vol|vols|volatility|"
    r"volatilities|variance|sigma|return|returns|risk|yield|sharpe|min|max|alpha|α|total|obs|"
    r"skewness|kurtosis|range|weight|arithmetic|geometric|compound)\b",
    re.I,
)
_SIDE = 12  # rows or columns that may stand beside a matrix with no header


class Found(NamedTuple):
    values: Array
    labels: list[Any] | None
    notes: list[str]


class Mismatch(ValueError):
    """A table is meant for a matrix, and this says why it cannot be read as one."""


def _parts(label: Any) -> tuple[int | None, str]:
    """Return the number that a label starts with, and its letters."""
    text = str(key(label))
    numbered = _NUMBERED.fullmatch(text) if not re.fullmatch(r"\d+\.\d+", text) else None
    number, rest = (int(numbered[1]), numbered[2]) if numbered else (None, text)
    return number, re.sub(r"[\W_]+", "", rest.casefold())


def _abbreviates(cell: Any, label: Any) -> bool:
    if label is None:  # read_csv takes a variable called NA for a gap
        return str(cell).casefold() in ("na", "nan", "null", "none", "n/a")
    short, whole = _parts(re.sub(r"\.\d+$", "", str(cell)))[1], _parts(label)[1]
    letters = iter(whole)
    return bool(short) and short[0] == whole[:1] and all(letter in letters for letter in short)


def _match(header: list[Any], labels: list[Any]) -> dict[int, int]:
    """Return the column of each row whose label the header has."""
    parts = [(None, "") if label is None else _parts(label) for label in labels]
    exact: dict[Any, list[int]] = {}
    for i, (label, (number, letters)) in enumerate(zip(labels, parts, strict=True)):
        for name in {("is", key(label)), number, letters} - {None, "", ("is", "None")}:
            exact.setdefault(name, []).append(i)
    columns: dict[int, int] = {}
    for j, cell in enumerate(header):
        if cell is not None:
            number, letters = _parts(cell)
            rows = exact.get(("is", key(cell))) or exact.get(letters or number, [])
            if (row := next((i for i in rows if i not in columns), None)) is not None:
                columns[row] = j
    offsets = {j - i for i, j in columns.items()}
    if len(offsets) == 1:  # the rest may be abbreviated in their places
        offset = offsets.pop()
        for i, label in enumerate(labels):
            cell = header[i + offset] if 0 <= i + offset < len(header) else None
            if i not in columns and cell is not None and _abbreviates(cell, label):
                columns[i] = i + offset
    return columns


def _check_cells(table: Table, rows: list[int], columns: list[int], labels: Any) -> None:
    """Refuse words among the values. One on the diagonal, or just above it, is a header."""
    kinds = table.kinds[np.ix_(rows, columns)]
    for a, b in np.argwhere(kinds == TEXT).tolist():
        if not (0 <= b - a <= 1 and not (kinds[a, b:] == NUMBER).any()):
            where = listed([a, b] if labels is None else [labels[a], labels[b]])
            raise Mismatch(
                f"{table.texts[rows[a], columns[b]]!r} at ({where}) is not a number: correct it, "
                "or leave it blank if it is unknown"
            )


def _by_header(table: Table) -> Found | None:
    matches = [(_match(header, table.labels), header) for header in table.headers]
    columns, header = max(matches, key=lambda match: len(match[0]), default=({}, []))
    filled = table.kinds == NUMBER
    if len(columns) < 2 or 2 * len(columns) < np.count_nonzero(filled.any(axis=1)):
        return None
    rows, taken = sorted(columns), set(columns.values())
    labels = [header[columns[i]] if table.labels[i] is None else table.labels[i] for i in rows]
    _check_cells(table, rows, [columns[i] for i in rows], labels)
    values = table.values[np.ix_(rows, [columns[i] for i in rows])]
    left = [j for j in range(len(header)) if j not in taken and filled[rows, j].any()]
    below = [i for i in range(len(filled)) if i not in columns and filled[i, sorted(taken)].any()]
    # A triangle without its diagonal may lack the first or last variable on each axis.
    bounded = not (np.abs(values) > 1).any()
    for side, after in ((np.tril, True), (np.triu, False)):
        if not np.isnan(
            np.where(side(np.ones(values.shape, bool), 1 - 2 * after), np.nan, values)
        ).all():
            continue
        j, i = (min(taken) - 1, rows[-1] + 1) if after else (max(taken) + 1, rows[0] - 1)
        if i in below and not _is_statistic(table.labels[i]):
            below.remove(i)
            values = _bordered(values, table.values[i, [columns[k] for k in rows]], after)
            rows = [*rows, i] if after else [i, *rows]
            labels = [table.labels[k] for k in rows]
        if j in left and not _is_statistic(header[j]):
            left.remove(j)
            values = _bordered(values, table.values[rows, j], not after)
            labels = [header[j], *labels] if after else [*labels, header[j]]
        break
    strays = [
        header[j]
        for j in left
        if not _is_statistic(header[j]) and not (bounded and (np.abs(table.values[:, j]) > 1).any())
    ]
    absent = [table.labels[i] for i in below if not _is_statistic(table.labels[i])]
    if strays or absent:
        raise Mismatch(
            f"only the columns have {listed(strays) or 'nothing'}, and only the rows have "
            f"{listed(absent) or 'nothing'}: make the labels match, or drop those"
        )
    beside = [header[j] for j in left] + [table.labels[i] for i in below]
    notes = [f"{listed(beside)} stood beside the matrix, and were dropped"] * bool(beside)
    if any(key(header[j]) != key(table.labels[i]) for i, j in columns.items()):
        notes.append("the columns were matched to the rows by number or by a likeness of name")
    return Found(values, labels, notes)


def _is_statistic(label: Any) -> bool:
    return label is not None and bool(_STATISTIC.search(str(label).replace("_", " ")))


def _bordered(values: Array, entries: Array, after: bool) -> Array:
    """Add a variable, with its entries against the others."""
    wider = np.pad(values, (not after, after) * np.ones(2, int), constant_values=np.nan)
    wider[-1 if after else 0, slice(-1) if after else slice(1, None)] = entries
    return wider


def _mirrors(values: Array) -> bool:
    """Tell whether a square is symmetric as printed, where both triangles have a value."""
    with np.errstate(invalid="ignore"):
        scale = np.nanmax(np.abs(values), initial=0)
        return not (np.abs(values - values.T) > 0.011 * scale).any()


def _has_diagonal(square: Array, kinds: Any, placed: bool) -> bool:
    """Tell whether a square has a correlation's diagonal.

    Blanks count only if the square is `placed` by other means: beside any triangle there are some.
    """
    if (square.diagonal() == 1).all() or (square.diagonal() == 100).all():
        return True
    touching = (np.isfinite(square.diagonal(1)) | np.isfinite(square.diagonal(-1))).all()
    touching &= len(square) < 3 or not (square.diagonal(-1) == 1).all()  # the real one, a row down
    blank = placed and not np.isin(kinds, (NUMBER, DASH)).any()
    return bool(touching and (blank or (kinds == DASH).all()))


def _by_diagonal(table: Table) -> Found | None:
    """Find the largest square with a diagonal of ones, dashes or blanks; or take the whole."""
    height, width = table.values.shape
    values = np.pad(table.values, ((0, 0), (0, 1)), constant_values=np.nan)
    kinds = np.pad(table.kinds, ((0, 0), (0, 1)))
    spare, squares = [0], []
    while spare[-1] < min(_SIDE, height - 2) and _is_statistic(table.labels[-1 - spare[-1]]):
        spare.append(spare[-1] + 1)
    for n in (height - dropped for dropped in spare):
        for first in range(min(width + 2 - n, _SIDE)):
            at = slice(n), slice(first, first + n)
            sides = [[*map(_is_statistic, header[: first + 1])] for header in table.headers]
            placed = first == 0 or [*[True] * first, False] in sides
            if n > 1 and _has_diagonal(values[at], kinds[at].diagonal(), placed):
                squares.append((first, n))
    for first, n in squares:
        if n == width or _mirrors(values[:n, first : first + n]):
            return _square_of(table, first, n)
    first = width - height
    counted = first == 1 and (np.diff(table.values[:, 0]) == 1).all()
    if first == 0 or counted:
        square = table.values[:, first:]
        if np.isnan(square[np.triu_indices(height, 1)]).all() and (square.diagonal() < 0).any():
            raise Mismatch(
                "this triangle has no diagonal, so it is not clear where it starts: add the "
                "diagonal, or label the rows and columns"
            )
        return _square_of(table, first, height)
    return None


def _square_of(table: Table, first: int, n: int) -> Found:
    width = table.values.shape[1]
    columns = list(range(first, min(first + n, width)))
    values = np.full((n, n), np.nan)
    values[:, : len(columns)] = table.values[:n, columns]
    labels: Any = table.labels[:n]
    named = [header[first : first + n] for header in table.headers]
    named = [header for header in named if len(header) == n and None not in header]
    down = [table.texts.get((k, first + k)) for k in range(n)]
    if None in labels:
        own = [down] if all(table.kinds[k, c] == TEXT for k, c in enumerate(columns)) else []
        labels = next((each for each in own + named if None not in each), None)
    elif (
        (
            named
            and sorted(map(str, named[0])) != sorted(map(str, labels))
            and len(set(named[0])) == n
        )
        and not np.isin(values.diagonal(), (1, 100)).all()
        and not _mirrors(values)
    ):
        raise Mismatch(
            f"the columns are {listed(named[0])}, and the rows {listed(labels)}: make them match"
        )
    _check_cells(table, list(range(n)), columns, labels)
    beside = len(table.labels) - n, width - len(columns)
    notes = [f"{beside[0]} rows and {beside[1]} columns beside the matrix were dropped"] * any(
        beside
    )
    if named and labels is not None and named[0] != labels:
        notes.append("the columns were matched to the rows by position")
    return Found(values, labels, notes)


def _with_numeric_labels(table: Table) -> list[Table]:
    """Return the readings in which the first column, and perhaps the first row, are labels."""
    if any(label is not None for label in table.labels) or min(table.values.shape) < 2:
        return []
    labels = [
        None if v != v else int(v) if v.is_integer() else v for v in table.values[:, 0].tolist()
    ]
    texts = {(i, j - 1): t for (i, j), t in table.texts.items()}
    headers = [header[1:] for header in table.headers]
    readings = [
        Table(table.values[:, 1:], table.kinds[:, 1:], labels, headers, texts, table.first_row)
    ]
    if labels[0] is None:
        values, kinds = table.values[1:, 1:], table.kinds[1:, 1:]
        texts = {(i - 1, j): t for (i, j), t in texts.items()}
        readings.insert(
            0,
            Table(
                values, kinds, labels[1:], [table.values[0, 1:].tolist()], texts, table.first_row
            ),
        )
    return readings


def _as_pairs(grid: Grid) -> Found | None:
    """Read rows of two labels and one number."""
    rows = np.flatnonzero((grid.kinds == NUMBER).any(axis=1)).tolist()
    columns = np.flatnonzero(grid.kinds[rows].any(axis=0)).tolist()
    if len(columns) == 4 and len(rows) > 2 and (np.diff(grid.numbers[rows[1:], 0]) == 1).all():
        columns = columns[1:] if (grid.kinds[rows, 1] == TEXT).all() else columns  # row numbers
    if len(columns) != 3 or (grid.kinds[rows, columns[2]] != NUMBER).any():
        return None
    if not (grid.kinds[np.ix_(rows, columns[:2])] == TEXT).any(axis=0).all():
        codes = grid.numbers[np.ix_(rows, columns[:2])]
        if len(rows) < 4 or (codes % 1 != 0).any() or not set(codes[:, 0]) & set(codes[:, 1]):
            return None
    left, right = ([grid.label(i, j) for i in rows] for j in columns[:2])
    if grid.numbers[rows[0], columns[2]] == 0 and not {left[0], right[0]} & {*left[1:], *right[1:]}:
        rows, left, right = rows[1:], left[1:], right[1:]  # pandas heads the values with a 0
    values, labels = from_pairs(left, right, grid.numbers[rows, columns[2]])
    return Found(values, labels, [f"it is a list of {len(rows)} pairs"])


def _in_table(table: Table) -> Found | None:
    for reading in (*_with_numeric_labels(table), table):
        if (found := _by_header(reading)) is not None:
            return found
    lone = np.count_nonzero(table.kinds, axis=1).clip(max=1)  # a title or a note is no row
    for kept in (
        slice(None),
        slice(1 - lone[0], None),
        slice(len(lone) - 1 + lone[-1]),
        slice(1 - lone[0], len(lone) - 1 + lone[-1]),
    ):
        start = kept.start or 0
        texts = {(i - start, j): t for (i, j), t in table.texts.items()}
        part = Table(
            table.values[kept], table.kinds[kept], table.labels[kept], table.headers, texts, 0
        )
        if (found := _by_diagonal(part)) is not None and not np.isnan(found.values).all():
            unknown = np.isnan(found.values)
            if not any(unknown[end].all() and unknown[:, end].all() for end in (0, -1)):
                return found
    return None


def find_matrix(grids: dict[str | None, Grid]) -> Found:
    """Return the one matrix in the grids, or raise a ValueError that says why there is not one."""
    found: dict[str, Found] = {}
    faults, shapes = [], []
    for sheet, grid in grids.items():
        within = "" if sheet is None else f" of sheet {sheet!r}"
        if (pairs := _as_pairs(grid)) is not None:
            found[f"the list of pairs{within}"] = pairs._replace(notes=grid.notes + pairs.notes)
            continue
        for table in tables(grid):
            shapes.append("×".join(map(str, table.values.shape)))
            try:
                matrix = _in_table(table)
            except Mismatch as fault:
                faults.append(Mismatch(f"in the table from row {table.first_row}{within}, {fault}"))
                continue
            if matrix is not None and (len(matrix.values) > 1 or np.count_nonzero(grid.kinds) <= 4):
                n, diagonal = len(matrix.values), matrix.values.diagonal()
                if DECORATED in grid.notes and ((diagonal >= -1) & (diagonal < 0)).all():
                    np.fill_diagonal(matrix.values, 1)
                    matrix.notes.append(
                        "the reliabilities in brackets on the diagonal were dropped"
                    )
                place = f"the {n}×{n} table from row {table.first_row}{within}"
                found[place] = matrix._replace(notes=[f"it is {place}", *grid.notes, *matrix.notes])
    real = {place: each for place, each in found.items() if len(each.values) > 1}
    if faults and not real:
        raise faults[0]
    if not real and len(shapes) > 1:  # a lone number in a title is no matrix
        found = {}
    if len(real or found) > 1 or faults:
        raise Mismatch(
            "several tables could be the matrix: "
            f"{'; '.join([*(real or found), *map(str, faults)])}. "
            "Pass sheet=, or copy the one that you mean"
        )
    if not found:
        raise ValueError(
            f"no square table of numbers was found (there are: {', '.join(shapes[:5]) or 'none'}): "
            "give each variable a row and a column or, for observations, call estimate_correlation"
        )
    return next(iter((real or found).values()))
