"""Accounts for the rows and columns of numbers around a candidate: as variables, or set aside."""

from typing import Any

import numpy as np

from ..._types import Array
from ..labels import key, listed
from .candidates import Place
from .cells import TEXT
from .found import Choices, Mismatch
from .names import names_a_statistic, parts
from .tables import has_values


def is_bounded(values: Array) -> bool:
    return not (
        np.fmax.reduce(values, axis=None) > 1 + 1e-6
        or np.fmin.reduce(values, axis=None) < -1 - 1e-6
    )


def bordered(place: Place, values: Array) -> Place:
    """Add the variables that a triangle names on one side only, for lack of a diagonal."""
    known = ~np.isnan(values)
    lower, upper = not np.triu(known, 1).any(), not np.tril(known, -1).any()
    strict, table = not known.diagonal().any(), place.table
    if lower and upper and len(values) == 1:
        after = (place.rows[0] or 0) + 1
        lower = after < len(table.rows) and has_values(table.rows[after])
    if not (lower or upper) or None in place.rows or place.labels is None:
        return place
    rows = [i for i in place.rows if i is not None]
    columns = [j for j in place.columns if j is not None]
    inside = [j for j in columns if j < table.width]
    i, j = (rows[-1] + 1, min(columns) - 1) if lower else (rows[0] - 1, max(columns) + 1)
    while lower and i < len(table.rows) and table.cell(i, place.side) is None:
        i += 1
    end, start = (-1, 0) if lower else (0, -1)
    bounded, labels = is_bounded(values), place.labels

    def is_variable(name: Any, entries: Array, neighbour: Any, step: int, sure: bool) -> bool:
        if name is None or not len(entries) or 2 * np.isnan(entries).sum() > len(entries):
            return False
        if parts(neighbour)[0] is not None:
            return parts(name)[0] == (parts(neighbour)[0] or 0) + step
        return not (bounded and known.any() and not is_bounded(entries)) and (
            sure or not names_a_statistic(name)
        )

    row = column = False
    step = 1 if lower else -1
    wordy = not table.numbers[rows, place.side].any()
    if place.top < i < len(table.rows) and not (wordy and table.numbers[i, place.side]):
        last = i + 1 == len(table.rows) or not has_values(table.rows[i + 1])
        row = is_variable(
            table.cell(i, place.side),
            table.values[i, inside],
            labels[end],
            step,
            strict and last and bounded,
        )
    if 0 <= j < min(len(place.header), table.width) and j != place.side and (strict or not lower):
        alone = row and strict and (j == place.side + 1 or not lower)
        column = is_variable(
            place.header[j],
            table.values[rows, j],
            place.header[columns[start]],
            -step,
            alone and bounded,
        )
    down, across, labels = list(place.rows), list(place.columns), list(labels)
    if row:
        at = len(down) if lower else 0
        down.insert(at, i)
        across.insert(at, None)
        labels.insert(at, table.cell(i, place.side))
    if column:
        at = 0 if lower else len(down)
        down.insert(at, None)
        across.insert(at, j)
        labels.insert(at, place.header[j])
    return place._replace(rows=down, columns=across, labels=labels)


def set_aside(place: Place, bounded: bool, choices: Choices) -> list[str]:
    """Return the names of the rows and columns of numbers that have no counterpart.

    Each must be shown not to be a variable: by its values, by where it stands, or last by its name.
    """
    table, n = place.table, len(place.rows)
    rows = [i for i in place.rows if i is not None]
    columns = [j for j in place.columns if j is not None and j < table.width]
    beside = table.numbers[rows].any(axis=0)
    beside[columns] = False
    beside[max(place.side, 0)] &= place.side < 0
    below = np.count_nonzero(table.numbers[:, columns], axis=1)
    below[rows] = 0
    below[max(place.top, 0)] *= place.top < 0
    strays = _stray_columns(place, np.flatnonzero(beside).tolist(), rows, columns, bounded)
    absent = _stray_rows(
        place, {i: below[i] for i in np.flatnonzero(below).tolist()}, rows, columns, bounded
    )
    doubts = [[name for name, sure in each if not sure] for each in (strays, absent)]
    if (doubts[0] or doubts[1]) and not (choices.cells and place.named == n):
        raise Mismatch(
            f"only the columns have {listed(doubts[0]) or 'nothing'}, and only the rows have "
            f"{listed(doubts[1]) or 'nothing'}: make the labels match, "
            "or pass cells= for the matrix"
        )
    return list(dict.fromkeys(str(name) for name, _ in strays + absent))


def _stray_columns(
    place: Place, at: list[int], rows: list[int], columns: list[int], bounded: bool
) -> list[tuple[Any, bool]]:
    table, found = place.table, {}
    used = table.numbers[rows].any(axis=0)
    for j in at:
        name = place.header[j] if j < len(place.header) else None
        words = " ".join(str(table.cell(i, j) or "") for i in range(max(rows[0] - 6, 0), rows[0]))
        between = range(j + 1, min(columns)) if j < min(columns) else range(max(columns) + 1, j)
        apart = not used[between.start : between.stop].all() and place.labels is not None
        percent = str(table.cell(rows[-1], j)).endswith("%") != str(
            table.cell(rows[-1], columns[0])
        ).endswith("%")
        counts = len(rows) > 1 and (np.diff(table.values[rows, j]) == 1).all()
        wild = bounded and not is_bounded(table.values[rows, j])
        sure = apart or percent or counts or wild or names_a_statistic(f"{name or ''} {words}")
        found[j] = name if name is not None else f"the column of {table.name_of(rows[0], j)}", sure
    if place.named == len(columns) and any(
        sure for j, (_, sure) in found.items() if j < columns[0]
    ):
        found = {j: (name, sure or j < min(columns)) for j, (name, sure) in found.items()}
    return _vouched(found, min(columns), max(columns))


def _stray_rows(
    place: Place, counts: dict[int, int], rows: list[int], columns: list[int], bounded: bool
) -> list[tuple[Any, bool]]:
    table, found = place.table, {}
    names = {
        i: " ".join(
            str(table.cell(i, j)) for j in range(min(columns)) if table.kinds[i, j] == TEXT.encode()
        )
        for i in counts
    }
    own = {key(label) for label in place.labels or ()}
    repeats: dict[str, int] = {}
    for name in names.values():
        repeats[name] = repeats.get(name, 0) + 1
    for i, count in counts.items():
        name, outside = names[i], not rows[0] < i < rows[-1]
        unlabelled = name not in own or table.cell(i, place.side) is None
        under_each = place.side >= 0 and repeats[name] >= max(len(rows) - 2, 2) and unlabelled
        title = (
            outside
            and count == 1
            and (len(columns) > 2 or i < rows[0])
            or place.named > 1
            and i < place.top
        )
        wild = (
            bounded
            and not is_bounded(table.values[i, columns])
            and (place.side >= 0 or i < rows[0])
        )
        sure = under_each or title or name not in own and (wild or names_a_statistic(name))
        found[i] = name or f"row {table.rows[i].number + 1}", sure
        if under_each:
            found[i] = name or "the rows with no label", True
    return _vouched(found, rows[0], rows[-1])


def _vouched(found: dict[int, tuple[Any, bool]], first: int, last: int) -> list[tuple[Any, bool]]:
    """Take one that is set aside to vouch for those that stand beyond it, away from the matrix."""
    before = max((k for k, (_, sure) in found.items() if sure and k < first), default=-1)
    after = min((k for k, (_, sure) in found.items() if sure and k > last), default=np.inf)
    return [(name, sure or k < before or k > after) for k, (name, sure) in found.items()]
