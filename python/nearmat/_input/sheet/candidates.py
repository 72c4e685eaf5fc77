"""The fourth stage: proposes where in a table its matrix may stand. Nothing here is believed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .cells import BLANK, DASH, DOUBTFUL, NUMBER, TEXT, UNKNOWN
from .names import abbreviates, match, parts
from .tables import Table, has_values

_HEADERS = 24  # rows of a table that are tried as its header
_TITLES = 3  # rows with numbers that may stand above a matrix
_SIDE = 12  # rows or columns that may stand beside a matrix with no header
_LABEL_COLUMNS = 8


class Place(NamedTuple):
    """The row and column of each variable. A triangle with no diagonal may lack one of each."""

    table: Table
    rows: list[int | None]
    columns: list[int | None]
    labels: list[Any] | None
    header: list[Any]  # a cell for each column of the table
    top: int = -1  # the header's row, if it has one
    side: int = -1  # the labels' column
    named: int = 0  # how many variables have their label on both sides


def _label_columns(table: Table, body: list[int]) -> list[int]:
    """Return the columns that have words beside values, and then the first that have anything."""
    words = np.count_nonzero(table.has(TEXT)[body], axis=0)
    used = np.flatnonzero((table.kinds[body] != BLANK.encode()).any(axis=0))
    wordy = np.flatnonzero(words >= min(2, len(body)))[:_LABEL_COLUMNS]
    return list(dict.fromkeys([*wordy.tolist(), *used[:2].tolist()]))


def _headers(table: Table, body: list[int]) -> Iterator[tuple[int, list[Any]]]:
    """Yield each row that may be a header, and the words that stand over each column's values."""
    words = table.has(TEXT)
    wordy = np.flatnonzero(np.count_nonzero(words, axis=1) > 1).tolist()
    above = range(body[min(_TITLES, len(body)) - 1] + 1)
    for i in list(dict.fromkeys([*above, *wordy]))[:_HEADERS]:
        if i < body[-1]:
            yield i, table.line(i)
    over = (
        words & (np.cumsum(table.numbers, axis=0, dtype=np.int32) == 0)
        if len(wordy) > 1
        else words[:0]
    )
    last: Any = (
        np.where(over.any(axis=0), len(over) - 1 - np.argmax(over[::-1], axis=0), -1)
        if len(over)
        else []
    )
    if len(set(last) - {-1}) > 1:
        yield -1, [None if i < 0 else table.cell(i, j) for j, i in enumerate(last)]


def _shifted(table: Table, top: int, header: list[Any]) -> Iterator[list[Any]]:
    """Yield a header as it stands, and as it would with or without a cell for the corner."""
    shifts = [0]
    if top >= 0 and table.sheet.name is None:
        row = table.rows[top]
        short = table.left + table.width - row.end
        if row.start == table.left and (table.sheet.loose or short):
            shifts = [1, 0] if short or row.kinds[0] == NUMBER else [0, 1]
        if table.sheet.loose:
            shifts += [short, -1]
    for shift in dict.fromkeys(shifts):
        yield [None] * shift + header[max(-shift, 0) :]


def by_labels(table: Table, same_names: bool) -> Iterator[Place]:
    """Yield the places at which a header names the rows."""
    body = [i for i, row in enumerate(table.rows) if has_values(row)]
    sides = {
        j: {i: table.cell(i, j) for i in range(len(table.rows))}
        for j in _label_columns(table, body)
    }
    for top, line in _headers(table, body):
        for side, cells in sides.items():
            for header in _shifted(table, top, line):
                place = Place(table, [], [], None, header, top, side)
                yield from _under(place, cells, body, same_names)


def _under(
    place: Place, cells: dict[int, Any], body: list[int], same_names: bool
) -> Iterator[Place]:
    """Yield the places that one header and one column of labels span."""
    table, header, top, side = place.table, place.header, place.top, place.side
    if top >= 0 and table.numbers[top, side] and header[side : side + 1] != [None]:
        return  # the corner is a value, as in any symmetric matrix with no labels
    labels = {i: cell for i, cell in cells.items() if i > top and cell is not None}
    order = [*range(side + 1, len(header)), *range(min(side, len(header)))]
    columns = match({j: header[j] for j in order if header[j] is not None}, labels)
    if top in body and (
        not _names_the_rows(table, top, header, columns, labels)
        or _is_first_variable(table, top, side, sorted(columns))
    ):
        columns = {}
    if columns:
        named = place._replace(named=len(columns))
        yield _placed(named, _paired(named, columns, cells, body, same_names), cells)
    if len(columns) < 2 and (numbered := _by_count(header, labels)):
        yield _placed(place, numbered, cells)


def _names_the_rows(
    table: Table, top: int, header: list[Any], columns: dict[int, int], labels: dict[int, Any]
) -> bool:
    """Tell whether a row of numbers is a header. It must fit, and nearly all must match."""
    cells = [cell for cell in header if cell is not None]
    values = int(table.has(NUMBER, UNKNOWN)[top].sum())
    filled = np.count_nonzero(table.kinds != BLANK.encode(), axis=1)
    fits = not table.numbers[top, 0] or filled[top] < filled.max()  # it has no cell for the corner
    matched = {labels[i] for i in columns}
    repeated = sum(label in matched for label in labels.values()) > len(columns)
    return fits and not repeated and len(set(cells)) == len(cells) and len(columns) >= values - 1


def rises(numbers: Any) -> bool:
    """Tell whether some numbers are positive and rise, as tenors and quantiles do."""
    return bool((np.diff(numbers, prepend=0) > 0).all())


def _is_first_variable(table: Table, top: int, side: int, matched: list[int]) -> bool:
    """Tell whether a row of numbers matches a column only because the matrix is symmetric.

    An unknown first variance looks like the corner of a table whose labels are numbers.
    """
    numbers = table.values[top][table.numbers[top]]
    words = table.has(TEXT)
    whole = (numbers % 1 == 0).all()
    if whole and (np.diff(numbers) > 0).all() or words[top, side:].any():
        return False
    named_beside = words[[top, *matched], :side].all(axis=0).any()
    named_above = words[:top, side:].all(axis=1).any()
    like_tenors = len(numbers) > 2 and rises(numbers)
    marked = table.has(DASH, UNKNOWN)[top, side] and not like_tenors
    unmatched = table.numbers[top, side] and len(matched) < len(numbers)
    return bool(named_beside or named_above or not whole and (marked or unmatched))


def _by_count(header: list[Any], labels: dict[int, Any]) -> dict[int, int]:
    """Match a header that counts from 1 to the rows in their order."""
    counted = [
        j
        for j, cell in enumerate(header[:999])
        if parts(cell)[0] is not None and not parts(cell)[1]
    ]
    if len(counted) < 2 or [parts(header[j])[0] for j in counted] != [*range(1, len(counted) + 1)]:
        return {}
    return dict(zip(labels, counted, strict=False)) if len(labels) >= len(counted) else {}


def _paired(
    place: Place, columns: dict[int, int], cells: dict[int, Any], body: list[int], same_names: bool
) -> dict[int, int]:
    """Add the rows and columns that stand in each other's places, though their names differ."""
    table, header = place.table, place.header
    rows = sorted({*columns, *(i for i in body if i > place.top)})
    offsets = {columns[i] - k for k, i in enumerate(rows) if i in columns}
    if len(offsets) != 1:
        return columns
    offset, paired = offsets.pop(), dict(columns)
    for k, i in enumerate(rows):
        j = k + offset
        if (
            i in columns
            or not 0 <= j < min(len(header), table.width)
            or header[j] is None
            or j == place.side
        ):
            continue
        on_diagonal = table.values[i, j] == 1 or table.kinds[i, j] == DASH.encode()
        if abbreviates(header[j], cells[i]) or on_diagonal and not same_names:
            paired[i] = j
    return paired


def _placed(place: Place, columns: dict[int, int], cells: dict[int, Any]) -> Place:
    table, rows = place.table, sorted(columns)
    labels = [place.header[columns[i]] if cells[i] is None else cells[i] for i in rows]
    beside = place.side + 1
    if (
        table.numbers[rows, place.side].all()
        and beside < table.width
        and table.has(TEXT)[rows, beside].all()
    ):
        names = [table.cell(i, beside) for i in rows]  # the numbers only count the variables
        if len(set(names)) == len(names):
            return place._replace(
                rows=[*rows], columns=[columns[i] for i in rows], labels=names, side=beside
            )
    return place._replace(rows=[*rows], columns=[columns[i] for i in rows], labels=labels)


def by_shape(table: Table, diagonal: bool | None) -> Iterator[Place]:
    """Yield the squares and triangles that the values form, the largest first."""
    body = [i for i, row in enumerate(table.rows) if has_values(row)]
    filled = table.has(NUMBER, DASH, UNKNOWN, DOUBTFUL)
    yield from _by_one_side(table, body)
    for dropped in range(min(_TITLES + _SIDE, len(body))):
        for titles in range(max(dropped - _SIDE, 0), min(dropped, _TITLES) + 1):
            rows = body[titles : len(body) - dropped + titles]
            used = np.flatnonzero(filled[rows[0] : rows[-1] + 1].any(axis=0)).tolist()
            if len(rows) - 1 <= len(used) <= len(rows) + 2 * _SIDE:
                for first in range(min(_SIDE, len(used) - len(rows) + 2)):
                    yield from _shapes(table, rows, used[first : first + len(rows)], diagonal)


def _by_one_side(table: Table, body: list[int]) -> Iterator[Place]:
    """Yield the square that a header or a column of labels spans, if a row or column is empty.

    A triangle is like that when its first or last variance is unknown.
    """
    if table.sheet.loose or not body:
        return
    words, top = table.has(TEXT), body[0] - 1
    if words[:, 0].all():
        place = Place(table, [*range(len(words))], [*range(1, table.width)], None, [], side=0)
    elif top >= 0 and words[top].all():
        place = Place(table, [*body], [*range(table.width)], None, table.line(top), top)
    else:
        return
    square = table.kinds[place.top + 1 :, place.side + 1 :]
    if square.shape != (len(place.rows),) * 2 or (square == TEXT.encode()).any():
        return
    filled = square != BLANK.encode()
    in_row, in_column = filled.any(axis=1), filled.any(axis=0)
    if (in_row | in_column).all() and not (in_row & in_column).all():
        yield _labelled(place)


def _side_of(table: Table, rows: list[int], columns: list[int], top: int) -> int:
    """Return the column that labels some rows, or -1."""
    left = range(columns[0] - 1, -1, -1)
    right = range(columns[-1] + 1, min(columns[-1] + 2, table.width))
    for j in (*left, *right):
        if 2 * np.count_nonzero(table.kinds[rows, j] == TEXT.encode()) >= len(rows):
            return int(j)
    if not left or (table.kinds[rows, left[0]] == BLANK.encode()).any():
        return -1
    beside = table.values[rows, left[0]]
    alone = top < 0 and len(left) == 1 and not right and len(columns) == len(rows)
    names = _counts_up(beside) or alone and _is_ordered(beside) and _is_full(table, rows, columns)
    return left[0] if names else -1


def _shapes(
    table: Table, rows: list[int], columns: list[int], diagonal: bool | None
) -> Iterator[Place]:
    if not columns:
        return
    top = next((i for i in range(rows[0] - 1, -1, -1) if len(table.rows[i].kinds) > 1), -1)
    header, side = table.line(top) if top >= 0 else [], _side_of(table, rows, columns, top)
    place = Place(table, [*rows], [*columns], None, header, top, side)
    if len(columns) < len(rows):  # the last variable has only its diagonal, which is left out
        yield _labelled(place._replace(columns=[*columns, None]))
        return
    if diagonal is not False or _is_full(table, rows, columns):
        yield _labelled(place)
    if diagonal is not True and not _is_full(table, rows, columns):
        yield _labelled(_without_diagonal(place, rows, columns))


def _without_diagonal(place: Place, rows: list[int], columns: list[int]) -> Place:
    """Add the variable that a triangle with no diagonal has no values for, on one side."""
    table = place.table
    lower = len(rows) < 2 or table.kinds[rows[0], columns[-1]] != NUMBER.encode()
    lone = rows[0] - 1 if lower else rows[-1] + 1
    named = (
        place.side >= 0 and 0 <= lone < len(table.rows) and table.cell(lone, place.side) is not None
    )
    is_own = named and not has_values(table.rows[lone]) and not _stands_apart(table, lone, rows)
    own = lone if is_own else None
    if lower:
        return place._replace(rows=[own, *rows], columns=[*columns, None])
    return place._replace(rows=[*rows, own], columns=[None, *columns])


def _stands_apart(table: Table, lone: int, rows: list[int]) -> bool:
    """Tell whether more empty lines part a line from some rows than part them from each other."""
    numbers = [table.rows[i].number for i in rows]
    own = table.rows[lone].number
    return bool(min(abs(own - number) for number in numbers) > np.diff(numbers).max(initial=1))


def _is_full(table: Table, rows: list[int], columns: list[int]) -> bool:
    square = table.numbers[np.ix_(rows, columns)]
    return bool(np.triu(square, 1).any() and np.tril(square, -1).any())


def _counts_up(values: Any) -> bool:
    """Tell whether a column is whole numbers that rise, and so may name the rows."""
    steps = np.diff(values)
    return bool(
        len(steps)
        and (steps > 0).all()
        and (values % 1 == 0).all()
        and (len(steps) > 1 or steps[0] == 1)
    )


def _is_ordered(values: Any) -> bool:
    """Tell whether a column only rises or only falls, as tenors and quantiles do."""
    steps = np.diff(values)
    return len(steps) > 1 and bool((steps > 0).all() or (steps < 0).all())


def _labelled(place: Place) -> Place:
    """Take the labels from the side, or else from a header with a name for each variable."""
    table, n = place.table, len(place.rows)
    names = [cell for cell in place.header if cell is not None]
    over = [None if j is None or j >= len(place.header) else place.header[j] for j in place.columns]
    if table.sheet.loose or None in over:
        over = names[-n:] if len(names) in (n, n + (place.side >= 0)) else over
    if place.side < 0:
        return place._replace(labels=None if None in over else over)
    labels = [None if i is None else table.cell(i, place.side) for i in place.rows]
    return place._replace(
        labels=[a if a is not None else b for a, b in zip(labels, over, strict=True)]
    )
