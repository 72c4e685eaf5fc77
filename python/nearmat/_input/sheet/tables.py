"""Cuts a sheet into tables, and mends those that were printed in pieces or without their gaps."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .cells import BLANK, DASH, DOUBTFUL, NUMBER, TEXT, UNKNOWN, Row, Sheet
from .found import Mismatch

_ABOVE = 12  # rows in which a header is looked for
_SPARSEST = 40  # cells of a large table's rectangle, for each that is filled


def has_values(row: Row) -> bool:
    kinds = row.kinds
    if NUMBER in kinds:  # a header may have a label that looks like a number
        return (
            kinds.count(TEXT) < 3
            or kinds.rstrip(TEXT) == kinds
            or 2 * kinds.count(NUMBER) >= kinds.count(TEXT)
        )
    marks = kinds.count(DASH) + kinds.count(UNKNOWN) + kinds.count(DOUBTFUL)
    return marks > 0 and kinds[-1] != TEXT and kinds.count(TEXT) <= max(marks - 1, 1)


class Table:
    """Some rows of a sheet, as a rectangle."""

    def __init__(self, sheet: Sheet, rows: list[Row]) -> None:
        self.sheet, self.rows = sheet, rows
        self.left = min(row.start for row in rows)
        self.width = max(row.end for row in rows) - self.left
        area = self.width * len(rows)
        if area > 1e6 + _SPARSEST * sum(len(row.kinds) for row in rows):
            raise Mismatch(
                f"the table at {self.span()} is nearly empty: pass cells= for the matrix"
            )
        self.kinds = np.frombuffer(
            "".join(
                (" " * (r.start - self.left) + r.kinds).ljust(self.width) for r in rows
            ).encode(),
            "S1",
        ).reshape(len(rows), self.width)

    @functools.cached_property
    def numbers(self) -> Any:
        return self.has(NUMBER)

    @functools.cached_property
    def values(self) -> Any:
        values = np.full(self.kinds.shape, np.nan)
        for i, row in enumerate(self.rows):
            values[i, row.start - self.left : row.end - self.left] = row.values
        return values

    def has(self, *kinds: str) -> Any:
        """Return a mask of the cells of some kinds."""
        return functools.reduce(np.logical_or, (self.kinds == kind.encode() for kind in kinds))

    def cell(self, i: int, j: int) -> Any:
        return self.rows[i].cell(self.left + j)

    def line(self, i: int) -> list[Any]:
        return [self.cell(i, j) for j in range(self.width)]

    def name_of(self, i: int, j: int) -> str:
        return self.sheet.name_of(self.rows[i], self.left + j)

    def span(self) -> str:
        return f"{self.name_of(0, 0)}:{self.name_of(-1, self.width - 1)}{self.sheet.within}"


def _counts(row: Row) -> list[float]:
    """Return the numbers of a row if they count up by ones, as a header's may."""
    if not 0 < row.kinds.count(NUMBER) <= 64:
        return []
    numbers = [value for value in row.values if value == value]
    return numbers if all(value == numbers[0] + k for k, value in enumerate(numbers)) else []


class _Run:
    """The rows of one table so far."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.size = 0  # of the rows, up to the last that has values
        self.last: Row | None = None  # with values
        self.top: Row | None = None  # the first with values
        self.unseen: set[Any] = set()  # names in the headers that no row has had

    def add(self, row: Row) -> None:
        self.rows.append(row)
        if not has_values(row):
            if self.last is None:
                del self.rows[:-_ABOVE]
            return
        if self.top is None:
            self.top = row
            self.unseen = {r.cell(j) for r in self.rows[:-1] for j in range(r.start, r.end)} - {
                None
            }
        self.last, self.size = row, len(self.rows)
        self.unseen.difference_update(self._heads(row))

    def finished(self) -> list[Row]:
        """Return the rows. After the last value, only what may be a variable's label is kept."""
        after = [row for row in self.rows[self.size :] if row.kinds.count(TEXT) <= 2]
        return self.rows[: self.size] + [
            r for r in after if self.unseen.intersection(self._heads(r)) or self._ends_triangle(r)
        ]

    def _ends_triangle(self, row: Row) -> bool:
        """Tell whether a lone label follows an upper triangle, and is no wordier than the rest."""
        if self.top is None or self.last is None or row.kinds != TEXT:
            return False
        if (row.number, row.start) != (self.last.number + 1, self.last.start):
            return False
        if not self.last.kinds.count(NUMBER) <= 2 <= self.top.kinds.count(NUMBER):
            return False
        body = [each for each in self.rows[: self.size] if has_values(each)]
        if any(each.kinds[0] != TEXT for each in body):
            return False
        wordiest = max(len(str(each.cells[0]).split()) for each in body)
        return len(str(row.cells[0]).split()) <= wordiest

    @staticmethod
    def _heads(row: Row) -> list[Any]:
        return [row.cell(j) for j in range(row.start, min(row.start + 3, row.end))]

    def ends_at(self, row: Row, following: Row | None) -> bool:
        """Tell whether a row heads another table, given the next that has values."""
        if self.last is None or self.top is None or following is None:
            return False
        if self._goes_on(row, following):
            return True
        if has_values(row):  # a header that counts, as the first did
            first, own = _counts(self.top), _counts(row)
            if len(first) < 2 or not own or own[0] not in (first[0], first[-1] + 1):
                return False
            corner = self.top.kinds[0] == TEXT and row.cells[0] == self.top.cells[0]
            return (
                corner
                or row.kinds[0] == NUMBER
                and len(row.kinds) < len(following.kinds)
                and len(self.rows) > 2
            )
        first_value = self.last.start + max(self.last.kinds.find(NUMBER), 0)
        if row.end <= first_value + (row.start == self.last.start):
            return False  # a heading, or the label of a row that has no values
        stairs = following.end == self.last.end + 1 and following.start <= self.last.start + 1
        stairs |= self._names_a_step(row, following)
        return not (stairs or self.unseen.intersection(self._heads(following))) or self._repeats(
            following
        )

    def _names_a_step(self, row: Row, following: Row) -> bool:
        """Tell whether a group's heading also has the next row's label, above its diagonal."""
        few = row.kinds.count(TEXT) <= 2 < following.kinds.count(NUMBER)
        return few and row.cell(row.end - 1) in self._heads(following)

    def _goes_on(self, row: Row, following: Row) -> bool:
        """Tell whether a row names more of the rows so far, and their labels then start again."""
        starts = [each.cells[0] for each in self.rows[: _ABOVE + 2]]
        if len(following.kinds) != len(row.kinds) + 1 or following.cells[0] not in starts:
            return False
        if len(row.kinds) >= len(self.rows) or len(self.rows[-1].kinds) < len(following.kinds):
            return False
        labels = [each.cells[0] for each in self.rows]
        return len(set(labels)) >= len(labels) - 1 and set(row.cells) <= set(labels)

    def _repeats(self, row: Row) -> bool:
        return (
            self.top is not None
            and row.kinds[0] == TEXT
            and row.cells[0] == self.top.cells[0]
            and self.top is not self.last
            and (row.kinds[1:2] != TEXT)
        )


def _runs(sheet: Sheet) -> Iterator[list[Row]]:
    following: list[Row | None] = [None]
    for row in reversed(sheet.rows[1:]):
        following.append(row if has_values(row) else following[-1])
    run = _Run()
    for row, after in zip(sheet.rows, reversed(following), strict=False):
        if run.ends_at(row, after):
            yield run.finished()
            run = _Run()
        run.add(row)
    if run.last is not None:
        yield run.finished()


def _is_header(row: Row, labels: dict[Any, int]) -> bool:
    if not has_values(row):
        return row.cell(row.end - 1) in labels
    return bool(_counts(row)) or all(row.cell(j) in labels for j in range(row.start, row.end))


def _joined(left: list[Row], right: list[Row]) -> list[Row] | None:
    """Return a table with the next columns that were printed below it, or None if they are not."""
    body = [row for row in right[1:] if has_values(row)]
    places = {row.cell(row.start): k for k, row in reversed(list(enumerate(left)))}
    labelled = [row for row in body if row.cell(row.start) in places]
    if not labelled or 2 * len(labelled) < len(body) - 1 or len(left) < 3:
        return None
    head = [row for row in right if row.number < labelled[0].number][-1]
    names = _cells(head)[-max(len(r.kinds) for r in labelled) + 1 :]
    if not all(name in places or _counts(head) for name in names):
        return None
    top = next((k for k, row in enumerate(left[: _ABOVE + 1]) if _is_header(row, places)), None)
    if top is None or set(names) & set(_cells(left[top])[1:]):
        return None
    return _appended(left, top, head, len(names), labelled)


def _cells(row: Row) -> list[Any]:
    return [row.cell(j) for j in range(row.start, row.end)]


def _appended(left: list[Row], top: int, head: Row, width: int, labelled: list[Row]) -> list[Row]:
    """Add the last cells of a header to the row at `top`, and each labelled row to its own."""
    order = [*range(top, -1, -1), *range(len(left) - 1, top, -1)]  # the first below the header wins
    places = {left[k].cell(left[k].start): k for k in order}
    end, rows = max(row.end for row in left[top:]), list(left)
    rows[top] = left[top]._replace(start=left[top].start + end - left[top].end)
    for k, row, skip in [
        (top, head, len(head.kinds) - width),
        *((places[r.cell(r.start)], r, 1) for r in labelled),
    ]:
        old, gap = rows[k], end - rows[k].end
        rows[k] = old._replace(
            kinds=old.kinds + BLANK * gap + row.kinds[skip:],
            values=np.concatenate([old.values, [np.nan] * gap, row.values[skip:]]),
            cells=[*old.cells[: len(old.kinds)], *[""] * gap, *row.cells[skip:]],
        )
    return rows


def tables(sheet: Sheet) -> Iterator[Table]:
    held: list[Row] = []
    for rows in _runs(sheet):
        joined = _joined(held, rows) if held else None
        if held and joined is None:
            yield Table(sheet, held)
        held = joined or rows
    if held:
        yield Table(sheet, held)


def respaced(table: Table) -> Iterator[Table]:
    """Yield the table as it may have been before its empty cells were left out.

    An upper triangle has then slid to the left, and a row has closed over its diagonal.
    """
    body = [k for k, row in enumerate(table.rows) if has_values(row)]
    for first in range(min(3, len(body) - 1)):
        for last in range(len(body), max(len(body) - 2, first + 1), -1):
            kept = body[first:last]
            steps = {
                table.rows[a].end - table.rows[b].end for a, b in zip(kept, kept[1:], strict=False)
            }
            labels = table.rows[kept[-1]].start + table.rows[kept[-1]].kinds.rfind(TEXT) + 1
            if steps == {1}:
                for column in dict.fromkeys((labels, table.rows[kept[-1]].end - 1)):
                    for more in (0, 1):
                        yield _moved(table, {k: (column, a + more) for a, k in enumerate(kept)})
                return
            if steps == {0} and table.sheet.loose:
                column = table.rows[kept[0]].end - len(kept) + 1
                if column in (labels, table.left + 1):
                    yield _moved(table, {k: (column + a, 1) for a, k in enumerate(kept)})


def _moved(table: Table, gaps: dict[int, tuple[int, int]]) -> Table:
    rows = [row.widened(*gaps[k]) if k in gaps else row for k, row in enumerate(table.rows)]
    return Table(table.sheet, rows)
