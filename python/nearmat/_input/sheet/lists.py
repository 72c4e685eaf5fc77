"""The candidates that are not tables: a list of pairs, and a vector with its order."""

import itertools
import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ..labels import key, listed
from ..pairs import from_pairs
from .cells import BLANK, DASH, NUMBER, TEXT, UNKNOWN, Row, Sheet
from .check import bad_cell
from .found import Found, Mismatch
from .names import typed

# A list has at most so many columns. One with over _NARROW must repeat its labels on both sides.
_WIDEST, _NARROW = 64, 16
_SAMPLE = 2000  # rows, from which its columns are told apart
_NOTES = 12  # rows of titles and notes, which the shortest list may have
_WORD = r"r|rho|ρ|r2|corr?|correl\w*|cov|covar\w*|value|estimate|dist|distances?|coef\w*"
_VALUE = re.compile(rf"({_WORD})([ _.]({_WORD}))?", re.I)


class _Sides(NamedTuple):
    """The two columns of labels."""

    a: int
    b: int
    words: bool  # whether they are words
    shared: float  # the share of one's labels that the other has too

    @property
    def sure(self) -> bool:
        return self.words and self.shared > 0


def _kind(row: Row, j: int) -> str:
    return row.kinds[j - row.start] if row.start <= j < row.end else BLANK


def _mostly(kind: str, rows: list[Row], j: int) -> bool:
    return 2 * sum(_kind(row, j) == kind for row in rows) >= len(rows)


def _numbers(rows: list[Row], j: int) -> Array:
    return np.array([r.values[j - r.start] if _kind(r, j) == NUMBER else np.nan for r in rows])


def _may_pair(left: list[Any], right: list[Any], sides: _Sides, columns: list[int]) -> bool:
    """Tell whether two columns of cells could name the variables of a list."""
    rows, names = len(left), {*left, *right}
    if left == right or 2 * len(set(zip(left, right, strict=True))) < rows:
        return False
    if len(columns) > _NARROW and not (sides.sure and max(len({*left}), len({*right})) < rows):
        return False
    if sides.words:
        marks = any(not any(map(str.isalnum, "".join(side))) for side in (left, right))
        return not marks and (sides.shared > 0 or len(columns) == 3)
    last = len(columns) == 3 and sides.b == columns[-1]
    return not last and rows > 2 and sides.shared > 0 and len(names) <= rows + 1


def _label_columns(rows: list[Row], columns: list[int]) -> _Sides | None:
    """Return the two columns that best name the same variables."""
    full = [j for j in columns if all(_kind(row, j) != BLANK for row in rows[1:])]
    words = {j: _mostly(TEXT, rows, j) for j in full}
    cells = {
        j: [key(row.cell(j)) for row in rows] for j in full if words[j] or len(full) <= _NARROW
    }
    found = []
    for a, b in itertools.combinations(cells, 2):
        left, right = set(cells[a]), set(cells[b])
        sides = _Sides(a, b, words[a], len(left & right) / min(len(left), len(right)))
        if words[a] == words[b] and _may_pair(cells[a], cells[b], sides, columns):
            found.append(sides)
    return max(found, key=lambda sides: sides[2:], default=None)


def _is_free(rows: list[Row], j: int, sides: _Sides) -> bool:
    """Tell whether a column neither counts the rows, nor says something of one label alone."""
    for side in sides[:2]:
        if len({(r.cell(side), r.cell(j)) for r in rows}) == len({r.cell(side) for r in rows}):
            return False
    return not (np.diff(_numbers(rows, j)) == 1).all()


def _value_column(
    sheet: Sheet, names: dict[int, Any], rows: list[Row], sides: _Sides
) -> int | None:
    """Return the one column that can be the values. `names` has each column's heading, or None."""
    others = [j for j in names if j not in sides[:2] and _mostly(NUMBER, rows, j)]
    named = [j for j in others if _VALUE.fullmatch(str(names[j]))]
    free = [j for j in others if _is_free(rows, j, sides)]
    for left in (others, free, named, [j for j in named if j in free]):
        if len(left) == 1:
            return left[0]
    if not others or not sides.sure:  # numbers alone are too weak a sign that these are pairs
        return None
    rivals = [names[j] or sheet.name_of(rows[0], j) for j in free or others]
    raise Mismatch(
        f"in the list of pairs{sheet.within}, any of {listed(rivals)} could be the values: "
        "pass cells= to end at the one that is, or drop the others"
    )


def _extent(sheet: Sheet, body: list[int], sides: _Sides, last_column: int) -> tuple[int, int]:
    """Return the first and the last row of a list, which may have no value."""
    first, last = body[0], body[-1]
    names = {key(row.cell(j)) for row in sheet.rows[first + 1 : last + 1] for j in sides[:2]}

    def is_pair(row: Row) -> bool:
        cells = [row.cell(j) for j in sides[:2]]
        return None not in cells and not names.isdisjoint(map(key, cells))

    if len(body) > 1 and not is_pair(sheet.rows[first]) and sheet.rows[first].values[-1] == 0:
        first += 1  # pandas heads the values with a 0
    names |= {key(sheet.rows[first].cell(j)) for j in sides[:2]}
    while first and is_pair(above := sheet.rows[first - 1]):
        if _VALUE.fullmatch(str(above.cell(last_column))):
            break
        first -= 1
    while last + 1 < len(sheet.rows) and is_pair(sheet.rows[last + 1]):
        last += 1
    return first, last


def _has_roles(sheet: Sheet, rows: list[Row], names: dict[int, Any], sides: _Sides) -> bool:
    """Tell whether the further columns of a list are columns, and not the words of sentences.

    Titles and notes must not be nearly all of the sheet, either.
    """
    if len(sheet.rows) > _NOTES + 3 * len(rows) and len(rows) < _SAMPLE:
        return False
    if not sides.sure and len(names) > 3 and len({row.start for row in rows[1:]}) > 1:
        return False
    wordy = (j for j in names if j not in sides[:2] and _mostly(TEXT, rows, j))
    return not sheet.loose or all(names[j] is not None for j in wordy)


def as_pairs(sheet: Sheet, only_words: bool) -> Found | None:
    """Read rows of two labels and a value. Labels that are numbers could be much else."""
    body = [k for k, row in enumerate(sheet.rows) if len(row.kinds) > 2 and NUMBER in row.kinds]
    sample = [sheet.rows[k] for k in body[:_SAMPLE]]
    if not body or max(len(sheet.rows[k].kinds) for k in body) > _WIDEST:
        return None
    columns = sorted({j for r in sample for j in range(r.start, r.end) if _kind(r, j) != BLANK})
    sides = _label_columns(sample, columns) if 3 <= len(columns) <= _WIDEST else None
    if sides is None or only_words and not sides.sure:
        return None
    return _listed(sheet, columns, sides, *_extent(sheet, body, sides, columns[-1]))


def _listed(sheet: Sheet, columns: list[int], sides: _Sides, first: int, last: int) -> Found | None:
    rows = [row for row in sheet.rows[first : last + 1] if len(row.kinds) > 1]
    names = {j: sheet.rows[first - 1].cell(j) if first else None for j in columns}
    sample = rows[:_SAMPLE]
    value = (
        _value_column(sheet, names, sample, sides)
        if _has_roles(sheet, sample, names, sides)
        else None
    )
    if value is None:
        return None
    for row in rows:
        if _kind(row, value) not in (NUMBER, BLANK, UNKNOWN, DASH):
            raise bad_cell(row.cell(value), sheet.name_of(row, value) + sheet.within)
        if None in (row.cell(sides.a), row.cell(sides.b)):
            raise Mismatch(
                f"row {row.number + 1}{sheet.within} of the list of pairs lacks a label: "
                "give it, or pass cells="
            )
    left, right = ([row.cell(j) for row in rows] for j in sides[:2])
    try:
        values, labels = from_pairs(left, right, _numbers(rows, value))
    except ValueError as error:
        if len(columns) > 3 and not sides.sure:
            return None
        raise Mismatch(str(error)) from None
    taken = names[value] or f"the column of {sheet.name_of(rows[0], value)}"
    dropped = [f"its values are {taken!r}, and {len(columns) - 3} other columns were dropped"]
    notes = [*sheet.notes, f"it is a list of {len(rows)} pairs", *dropped * (len(columns) > 3)]
    place = f"the list of pairs{sheet.within}"
    return Found(values, typed(labels, sheet.decimal), notes, place, _misspelt(labels))


def _misspelt(labels: list[Any]) -> str | None:
    seen: dict[str, Any] = {}
    for label in labels:
        other = seen.setdefault(" ".join(str(label).casefold().split()), label)
        if other != label and len(str(label)) > 1:
            return (
                f"the pairs name both {other!r} and {label!r}, which are read as two variables: "
                "spell them alike if they are one"
            )
    return None


def as_vector(sheet: Sheet) -> Found | None:
    """Read the entries of a square or a triangle one after another, perhaps after their order."""
    rows = [row for row in sheet.rows if NUMBER in row.kinds]
    if (
        not rows
        or any(row.kinds.strip(NUMBER) for row in rows)
        or len(rows[0].kinds) > 1 < len(rows)
    ):
        return None
    numbers = np.concatenate([row.values for row in rows])
    stated = int(numbers[0]) if 1 < numbers[0] < len(numbers) and numbers[0] % 1 == 0 else 0
    for n, entries in ((stated, numbers[1:]), (math.isqrt(len(numbers)), numbers)):
        if (
            n > 1
            and len(entries) == n * n
            and np.allclose(square := entries.reshape(n, n), square.T, 1e-6, 0)
        ):
            return Found(
                square, None, [*sheet.notes, f"it is the {n}×{n} entries, one after another"]
            )
    is_triangle = stated > 0 and len(numbers) - 1 == stated * (stated + 1) // 2
    for indices in (np.tril_indices, np.triu_indices) * is_triangle:
        square = np.full((stated, stated), np.nan)
        square[indices(stated)] = numbers[1:]
        if (square.diagonal() == 1).all():
            return Found(square, None, [*sheet.notes, "it is a triangle, row after row"])
    return None
