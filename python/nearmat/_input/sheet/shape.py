"""Judges a candidate that no labels vouch for. Its shape must show where it starts and ends."""

from typing import Any

import numpy as np

from ..._types import Array
from ..labels import key
from .around import is_bounded
from .candidates import Place
from .cells import BLANK, DASH, NUMBER, TEXT, UNKNOWN
from .found import Choices, Mismatch, Unlikely

_BEYOND = 1.05  # a correlation past this, from rounding or a pairwise estimate, is rare
_RARE = 0.34  # the share of a triangle's entries that may be, if it has a diagonal of variances
_LIKE_CORRELATIONS = 0.1  # a triangle within ±1 may lack its diagonal if some entry is this large


def is_marked(values: Array, kinds: Any) -> bool:
    diagonal, marks = values.diagonal(), kinds.diagonal()
    known = diagonal[~np.isnan(diagonal)]
    if not known.size:
        return bool(2 * np.count_nonzero(marks == DASH.encode()) >= len(marks))
    return bool(known[0] in (0, 1, 100) and np.abs(known - known[0]).max() < 1e-6)


def _could_be_variances(values: Array) -> bool:
    diagonal = values.diagonal()
    known = ~np.isnan(values) & ~np.eye(len(values), dtype=bool)
    with np.errstate(all="ignore"):
        beyond = np.abs(values) > _BEYOND * np.sqrt(np.outer(diagonal, diagonal))
    return bool(not (diagonal < 0).any() and beyond.sum() <= _RARE * known.sum())


def _states(place: Place, n: int) -> bool:
    """Tell whether a line above has only the order, as Fortran programs and PHYLIP expect."""
    first = min(i for i in place.rows if i is not None)
    return any(row.kinds == NUMBER and row.values[0] == n for row in place.table.rows[:first])


def check_shape(
    place: Place, values: Array, kinds: Any, aside: list[str], choices: Choices
) -> str | None:
    """Raise Unlikely unless the candidate is a matrix. Return a doubt that remains, if any."""
    known, n, marked = ~np.isnan(values), len(values), is_marked(values, kinds)
    below, above = np.tril(known, -1), np.triu(known, 1)
    both = (below & above.T).sum()
    full = both > 0 and 2 * both >= max(below.sum(), above.sum())
    if not (below.any() or above.any()):
        raise Unlikely("it has only a diagonal")
    if not full:
        _check_diagonal(place, known, kinds, aside)
    _check_roles(place, known, full)
    shows_start = (marked or full) and n > 2 or _states(place, n)
    if below.any() and above.any() and not full or aside and not shows_start:
        raise Unlikely("nothing shows where it starts")
    if full or choices.diagonal is not None:
        return None
    if not known.diagonal().any():
        _check_strict(place, values[1:, :-1] if below.any() else values[:-1, 1:], marked, n)
    elif not (marked or _states(place, n)):
        return _variances_doubt(place, values, kinds if below.any() else kinds.T)
    return None


def _check_diagonal(place: Place, known: Any, kinds: Any, aside: list[str]) -> None:
    present = known.any(axis=0) | known.any(axis=1)
    blanks = np.count_nonzero(kinds.diagonal()[present] == BLANK.encode())
    lacks_last = None in place.columns  # a triangle may leave out its last column
    placed = not (place.table.sheet.loose or aside) and 2 * blanks < present.sum()
    if not placed and known.diagonal().any() and blanks > lacks_last:
        raise Unlikely("its diagonal is part blank")


def _check_roles(place: Place, known: Any, full: bool) -> None:
    """Refuse a candidate that leaves more of its table without a role than it reads."""
    table, n, rows = place.table, len(known), [i for i in place.rows if i is not None]
    if n == 2 and np.delete(table.numbers, rows, axis=0).sum() > known.sum():
        raise Unlikely("most of the table's numbers are outside it")
    words = table.has(TEXT)[place.top + 1 : max(rows) + 1].sum() - len(rows) * (place.side >= 0)
    if place.top >= 0 and n == 2 and words > known.sum():
        raise Unlikely("most of the table is words that are not its labels")
    if full and not known[0, 1:].any() and known[1:, 0].any():
        raise Unlikely("its first row is a title")
    if place.labels is not None and (
        None in place.labels or len(set(map(key, place.labels))) < min(n, 2)
    ):
        raise Unlikely("some of its rows have no label")


def _variances_doubt(place: Place, values: Array, kinds: Any) -> str | None:
    """Judge a triangle whose diagonal is variances. `kinds` has it as the lower one."""
    facing = kinds[np.triu_indices(len(values), 1)] == BLANK.encode()
    if facing.any() and not facing.all():
        raise Unlikely("its empty triangle has some marks")
    if not _could_be_variances(values):
        raise Unlikely("its diagonal cannot be variances")
    if is_bounded(values) and np.nanmax(values) > _LIKE_CORRELATIONS and place.labels is None:
        return (
            "the triangle was read with its diagonal, as a covariance: "
            "pass diagonal=True if it is one, and diagonal=False if not"
        )
    return None


def _check_strict(place: Place, inner: Array, marked: bool, n: int) -> None:
    """Refuse a triangle with no diagonal, if its values look as if they include one."""
    has_mark = is_marked(inner, place.table.kinds[:1, :1])
    if _states(place, n):
        if has_mark:
            raise Unlikely("it has a diagonal")
    elif not marked and place.labels is None:
        if has_mark or _could_be_variances(inner) or not is_bounded(inner):
            raise Unlikely("it may have a diagonal")
    elif not marked and (inner.diagonal() == 1).all():
        raise Unlikely("it has a diagonal")


def check_header(place: Place, n: int) -> None:
    """A row of numbers that is taken for a header must look like names, and a header must fit."""
    table, names = place.table, [cell for cell in place.header if cell is not None]
    if place.top < 0:
        return
    numbers = table.values[place.top][table.numbers[place.top]]
    has_gaps = table.has(DASH, UNKNOWN)[place.top].any()
    if not (numbers % 1 == 0).all() and (has_gaps or not (np.diff(numbers) > 0).all()):
        raise Unlikely("the row above it is values")
    dashed = DASH in table.rows[place.top].kinds[1:]
    if len(numbers) > 1 and (dashed or len(set(numbers)) < len(numbers)):
        raise Unlikely("the row above it is values")
    over = sum(
        place.header[j] is not None
        for j in place.columns
        if j is not None and j < len(place.header)
    )
    if (
        place.side < 0
        and over == len(place.columns)
        and len(names) > n
        and len(names) > table.numbers[place.top + 1 :].any(axis=0).sum()
        and not table.sheet.loose
    ):
        raise Mismatch(
            f"the header has {len(names)} names for {n} rows: label the rows, or pass cells="
        )
