"""The candidates that are not tables: a list of pairs, and a vector with its order."""

import itertools
import math
import re
from typing import Any

import numpy as np

from ..labels import key, listed
from ..pairs import from_pairs
from .cells import BLANK, DASH, NUMBER, TEXT, UNKNOWN, Row, Sheet
from .check import bad_cell
from .found import Found, Mismatch
from .names import typed

_WIDEST = 16  # columns of a list of pairs
_SAMPLE = 2000  # rows, from which its columns are told apart
_VALUE = re.compile(r"r|rho|ρ|corr?\w*|cov\w*|value|estimate|dist\w*|coef\w*|r2", re.I)


def _kind(row: Row, j: int) -> str:
    return row.kinds[j - row.start] if row.start <= j < row.end else BLANK


def _label_columns(rows: list[Row], columns: list[int]) -> tuple[int, int, bool] | None:
    """Return the two columns that name the same variables, and whether they are words that do."""
    cells = {
        j: [key(row.cell(j)) for row in rows]
        for j in columns
        if all(_kind(r, j) != BLANK for r in rows[1:])
    }
    words = {j: 2 * sum(_kind(row, j) == TEXT for row in rows) >= len(rows) for j in cells}
    best, found = (False, 0.0), None
    for a, b in itertools.combinations(cells, 2):
        left, right = set(cells[a]), set(cells[b])
        distinct = len(set(zip(cells[a], cells[b], strict=True)))
        share = len(left & right) / min(len(left), len(right))
        if (
            words[a] != words[b]
            or cells[a] == cells[b]
            or distinct < 0.5 * len(rows)
            or b == columns[-1]
            and len(columns) == 3
            and not words[b]
        ):
            continue
        enough = (
            words[a]
            and (share > 0 or len(columns) == 3)
            or len(rows) > 2
            and share > 0
            and len(left | right) <= len(rows) + 1
        )
        if enough and (words[a], share + 1e-9) > best:
            best, found = (words[a], share + 1e-9), (a, b, words[a] and share > 0)
    return found


def _value_column(
    sheet: Sheet, header: Row | None, rows: list[Row], columns: list[int], labels: tuple[int, int]
) -> int | None:
    others = [
        j
        for j in columns
        if j not in labels and 2 * sum(_kind(r, j) == NUMBER for r in rows) >= len(rows)
    ]
    if len(others) < 2:
        return others[0] if others else None

    def follows(j: int, side: int) -> bool:
        return len({(r.cell(side), r.cell(j)) for r in rows}) == len({r.cell(side) for r in rows})

    def counts(j: int) -> bool:
        values = [
            row.values[j - row.start] if _kind(row, j) == NUMBER else math.nan for row in rows
        ]
        return bool((np.diff(values) == 1).all())

    named = [j for j in others if header is not None and _VALUE.fullmatch(str(header.cell(j)))]
    free = [j for j in others if not (counts(j) or any(follows(j, side) for side in labels))]
    for left in (free, named, [j for j in named if j in free]):
        if len(left) == 1:
            return left[0]
    names = [header and header.cell(j) or sheet.name_of(rows[0], j) for j in free or others]
    raise Mismatch(
        f"in the list of pairs{sheet.within}, any of {listed(names)} could be the values: "
        "pass cells= to end at the one that is, or drop the others"
    )


def as_pairs(sheet: Sheet, only_words: bool) -> Found | None:
    """Read rows of two labels and a value. Labels that are numbers could be much else."""
    body = [k for k, row in enumerate(sheet.rows) if len(row.kinds) > 2 and NUMBER in row.kinds]
    if not body or any(len(sheet.rows[k].kinds) > _WIDEST for k in body):
        return None
    sample = [sheet.rows[k] for k in body[:_SAMPLE]]
    columns = sorted(
        {j for row in sample for j in range(row.start, row.end) if _kind(row, j) != BLANK}
    )
    sides = _label_columns(sample, columns) if 3 <= len(columns) <= _WIDEST else None
    if sides is None or only_words and not sides[2]:
        return None
    if not sides[2] and len(columns) > 3 and len({row.start for row in sample[1:]}) > 1:
        return None
    a, b, _ = sides
    names = {key(row.cell(j)) for row in sheet.rows[body[0] + 1 : body[-1] + 1] for j in (a, b)}

    def is_pair(row: Row) -> bool:
        return None not in (row.cell(a), row.cell(b)) and bool(
            {key(row.cell(a)), key(row.cell(b))} & names
        )

    first, last = body[0], body[-1]
    if len(body) > 1 and not is_pair(sheet.rows[first]) and sheet.rows[first].values[-1] == 0:
        first += 1  # pandas heads the values with a 0
    names |= {key(sheet.rows[first].cell(j)) for j in (a, b)}
    while (
        first > 0
        and is_pair(sheet.rows[first - 1])
        and not all(
            _kind(sheet.rows[first - 1], j) == TEXT
            and _VALUE.fullmatch(str(sheet.rows[first - 1].cell(j)))
            for j in columns[-1:]
        )
    ):
        first -= 1
    while last + 1 < len(sheet.rows) and is_pair(sheet.rows[last + 1]):
        last += 1
    rows = [row for row in sheet.rows[first : last + 1] if len(row.kinds) > 1]
    header = sheet.rows[first - 1] if first else None
    try:
        value = _value_column(sheet, header, rows[:_SAMPLE], columns, (a, b))
    except Mismatch:
        if sides[2]:
            raise
        return None  # numbers alone are too weak a sign that these are pairs
    if value is None:
        return None
    for row in rows:
        if _kind(row, value) not in (NUMBER, BLANK, UNKNOWN, DASH):
            raise bad_cell(row.cell(value), sheet.name_of(row, value) + sheet.within)
        if None in (row.cell(a), row.cell(b)):
            raise Mismatch(
                f"row {row.number + 1}{sheet.within} of the list of pairs lacks a label: "
                "give it, or pass cells="
            )
    entries = np.array(
        [row.values[value - row.start] if _kind(row, value) == NUMBER else np.nan for row in rows]
    )
    try:
        values, labels = from_pairs(
            [row.cell(a) for row in rows], [row.cell(b) for row in rows], entries
        )
    except ValueError as error:
        if len(columns) > 3 and not sides[2]:
            return None
        raise Mismatch(str(error)) from None
    dropped = [f"{len(columns) - 3} other columns were dropped"] * (len(columns) > 3)
    notes = [*sheet.notes, f"it is a list of {len(rows)} pairs", *dropped]
    return Found(
        values,
        typed(labels, sheet.decimal),
        notes,
        f"the list of pairs{sheet.within}",
        _misspelt(labels),
    )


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
    for indices in (
        (np.tril_indices, np.triu_indices) if len(numbers) - 1 == stated * (stated + 1) // 2 else ()
    ):
        square = np.full((stated, stated), np.nan)
        square[indices(stated)] = numbers[1:]
        if (square.diagonal() == 1).all():
            return Found(square, None, [*sheet.notes, "it is a triangle, row after row"])
    return None
