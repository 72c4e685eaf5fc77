"""Accounts for the rows and columns of numbers around a candidate: as variables, or set aside."""

from collections import Counter
from typing import Any, NamedTuple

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


class _Triangle(NamedTuple):
    place: Place
    rows: list[int]
    columns: list[int]
    lower: bool
    strict: bool  # whether it has no diagonal
    bounded: bool  # whether its values lie within ±1
    empty: bool

    def adjoins(self, name: Any, entries: Array, neighbour: Any, step: int, sure: bool) -> bool:
        """Tell whether a row or a column beside it is one more variable."""
        if name is None or not len(entries) or 2 * np.isnan(entries).sum() > len(entries):
            return False
        if parts(neighbour)[0] is not None:
            return parts(name)[0] == (parts(neighbour)[0] or 0) + step
        fits = not self.bounded or self.empty or is_bounded(entries)
        return fits and (sure and self.strict and self.bounded or not names_a_statistic(name))

    def further_row(self, labels: list[Any]) -> int | None:
        table, side = self.place.table, self.place.side
        i = self.rows[-1] + 1 if self.lower else self.rows[0] - 1
        while self.lower and i < len(table.rows) and table.cell(i, side) is None:
            i += 1
        if not self.place.top < i < len(table.rows):
            return None
        if table.numbers[i, side] and not table.numbers[self.rows, side].any():
            return None
        entries = table.values[i, [j for j in self.columns if j < table.width]]
        last = i + 1 == len(table.rows) or not has_values(table.rows[i + 1])
        neighbour, step = (labels[-1], 1) if self.lower else (labels[0], -1)
        return i if self.adjoins(table.cell(i, side), entries, neighbour, step, last) else None

    def further_column(self, has_row: bool) -> int | None:
        table, header, side = self.place.table, self.place.header, self.place.side
        j = min(self.columns) - 1 if self.lower else max(self.columns) + 1
        if (
            not 0 <= j < min(len(header), table.width)
            or j == side
            or self.lower
            and not self.strict
        ):
            return None
        alone = has_row and (j == side + 1 or not self.lower)
        own, step = (self.columns[0], -1) if self.lower else (self.columns[-1], 1)
        return (
            j
            if self.adjoins(header[j], table.values[self.rows, j], header[own], step, alone)
            else None
        )


def bordered(place: Place, values: Array) -> Place:
    """Add the variables that a triangle names on one side only, for lack of a diagonal."""
    known, table = ~np.isnan(values), place.table
    lower, upper = not np.triu(known, 1).any(), not np.tril(known, -1).any()
    if lower and upper and len(values) == 1:
        after = (place.rows[0] or 0) + 1
        lower = after < len(table.rows) and has_values(table.rows[after])
    if not (lower or upper) or None in place.rows or place.labels is None:
        return place
    rows, columns = ([at for at in side if at is not None] for side in (place.rows, place.columns))
    strict = not known.diagonal().any()
    triangle = _Triangle(place, rows, columns, lower, strict, is_bounded(values), not known.any())
    variables = list(zip(place.rows, place.columns, place.labels, strict=True))
    if (i := triangle.further_row(place.labels)) is not None:
        variables.insert(len(variables) if lower else 0, (i, None, table.cell(i, place.side)))
    if (j := triangle.further_column(i is not None)) is not None:
        variables.insert(0 if lower else len(variables), (None, j, place.header[j]))
    down, across, labels = map(list, zip(*variables, strict=True))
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


def _is_no_variable(place: Place, j: int, rows: list[int], columns: list[int], name: Any) -> bool:
    """Tell whether a column stands apart, is written otherwise, counts or names a statistic."""
    table = place.table
    words = " ".join(str(table.cell(i, j) or "") for i in range(max(rows[0] - 6, 0), rows[0]))
    between = slice(j + 1, min(columns)) if j < min(columns) else slice(max(columns) + 1, j)
    apart = not table.numbers[rows, between].any(axis=0).all() and place.labels is not None
    own, other = (str(table.cell(rows[-1], at)).endswith("%") for at in (j, columns[0]))
    counts = len(rows) > 1 and (np.diff(table.values[rows, j]) == 1).all()
    return bool(apart or own != other or counts or names_a_statistic(f"{name or ''} {words}"))


def _stray_columns(
    place: Place, at: list[int], rows: list[int], columns: list[int], bounded: bool
) -> list[tuple[Any, bool]]:
    table, found = place.table, {}
    for j in at:
        name = place.header[j] if j < len(place.header) else None
        wild = bounded and not is_bounded(table.values[rows, j])
        sure = wild or _is_no_variable(place, j, rows, columns, name)
        found[j] = name if name is not None else f"the column of {table.name_of(rows[0], j)}", sure
    if place.named == len(columns) and any(found[j][1] for j in found if j < columns[0]):
        found = {j: (name, sure or j < min(columns)) for j, (name, sure) in found.items()}
    return _vouched(found, min(columns), max(columns))


def _is_title(place: Place, i: int, count: int, rows: list[int], width: int) -> bool:
    lone = count == 1 and not rows[0] < i < rows[-1] and (width > 2 or i < rows[0])
    return lone or place.named > 1 and i < place.top


def _stray_rows(
    place: Place, counts: dict[int, int], rows: list[int], columns: list[int], bounded: bool
) -> list[tuple[Any, bool]]:
    table, found, words = place.table, {}, place.table.has(TEXT)[:, : min(columns)]
    names = {
        i: " ".join(str(table.cell(i, j)) for j in np.flatnonzero(words[i]).tolist())
        for i in counts
    }
    own, repeats = set(map(key, place.labels or ())), Counter(names.values())
    for i, name in names.items():
        unlabelled = name not in own or table.cell(i, place.side) is None
        if place.side >= 0 and repeats[name] >= max(len(rows) - 2, 2) and unlabelled:
            found[i] = name or "the rows with no label", True  # one stands under each variable
            continue
        wild = (
            bounded
            and not is_bounded(table.values[i, columns])
            and (place.side >= 0 or i < rows[0])
        )
        is_statistic = name not in own and (wild or names_a_statistic(name))
        sure = is_statistic or _is_title(place, i, counts[i], rows, len(columns))
        found[i] = name or f"row {table.rows[i].number + 1}", sure
    return _vouched(found, rows[0], rows[-1])


def _vouched(found: dict[int, tuple[Any, bool]], first: int, last: int) -> list[tuple[Any, bool]]:
    """Take one that is set aside to vouch for those that stand beyond it, away from the matrix."""
    before = max((k for k, (_, sure) in found.items() if sure and k < first), default=-1)
    after = min((k for k, (_, sure) in found.items() if sure and k > last), default=np.inf)
    return [(name, sure or k < before or k > after) for k, (name, sure) in found.items()]
