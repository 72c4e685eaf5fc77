"""The last stage: a candidate must agree with itself, and account for every number around it."""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ..labels import key, listed
from .around import bordered, is_bounded, set_aside
from .candidates import Place, rises
from .cells import BLANK, COMPLEX, DASH, DOUBTFUL, NUMBER, TEXT, UNKNOWN, Fault, sort_text
from .found import Choices, Found, Mismatch, Unlikely
from .levels import with_levels
from .names import typed
from .shape import check_header, check_shape, is_marked
from .tables import has_values

_APART = 0.011  # as a correlation: what two triangles may differ by, in their last printed decimal
_BAND = 32  # rows that are compared at once, which fit in the cache
_CORNER = 60  # rows and columns, from which the writing of numbers is judged


class Reading(NamedTuple):
    found: Found
    marked: bool  # whether the diagonal is ones, zeros or dashes, which shows that it is one
    aside: int  # the rows and columns of numbers that were left out
    place: Place


def _picked(place: Place, source: Any, empty: Any) -> Any:
    """Return the square of a table's values or kinds at a place."""
    width = place.table.width
    down = [k for k, i in enumerate(place.rows) if i is not None]
    across = [k for k, j in enumerate(place.columns) if j is not None and j < width]
    inner = source[
        np.ix_([place.rows[k] or 0 for k in down], [place.columns[k] or 0 for k in across])
    ]
    if len(down) == len(across) == len(place.rows):
        return inner
    square = np.full((len(place.rows),) * 2, empty, source.dtype)
    square[np.ix_(down, across)] = inner
    return square


def _cell(place: Place, a: int, b: int) -> tuple[Any, str]:
    """Return the cell of two variables, and where it is."""
    i, j = place.rows[a] or 0, place.columns[b] or 0
    named = "" if place.labels is None else f" ({listed([place.labels[a], place.labels[b]])})"
    return place.table.cell(i, j), f"{place.table.name_of(i, j)}{named}"


def bad_cell(cell: Any, where: str) -> Mismatch:
    """Return the error for a cell that should be a number."""
    if isinstance(cell, Fault):
        return Mismatch(f"{where} has {cell}: correct it, or leave it blank if it is unknown")
    if COMPLEX.fullmatch(str(cell)):
        return Mismatch(f"{cell!r} at {where} is complex: load the table yourself, and pass it")
    readings = {sort_text(str(cell), mark) for mark in ".,"}
    if any(kind == NUMBER for kind, _ in readings):
        either = " or ".join(
            f"{value:g}" for kind, value in sorted(readings)[::-1] if kind == NUMBER
        )
        return Mismatch(f'{cell!r} at {where} may be {either}: pass decimal="." or decimal=","')
    shown = cell if len(str(cell)) < 60 else str(cell)[:60] + "…"
    return Mismatch(
        f"{shown!r} at {where} is not a number: correct it, leave it blank if it is unknown, or "
        "pass cells= to leave it out"
    )


def _check_cells(place: Place, kinds: Any) -> None:
    """Refuse words among the values, but for a header that runs down an empty triangle."""
    numbers = kinds == NUMBER.encode()
    for a, b in np.argwhere((kinds == TEXT.encode()) | (kinds == DOUBTFUL.encode())).tolist():
        heads = a <= b and kinds[a, b] == TEXT.encode() and not numbers[: a + 1, b].any()
        heads = heads and not numbers[a, b:].any() and (numbers[b:, a].any() or a == b)
        if not heads or a == b and numbers.diagonal().any():
            raise bad_cell(*_cell(place, a, b))


def _may_have_slid(place: Place, k: int, dashes: Any) -> bool:
    """Tell whether a row has a dash out of place, and a first number that may end its label."""
    i, j = place.rows[k] or 0, place.columns[k] or 0
    row = place.table.rows[i]
    first = row.cell(row.start + row.kinds.find(NUMBER))
    astray = bool((dashes[k] & ~dashes[:, k]).any())  # an unknown entry has a mirror image
    beyond = DASH.encode() in place.table.kinds[i, j + 1 : j + 2]
    return str(first).isdigit() and (astray or beyond)


def _check_dashes(place: Place, kinds: Any) -> None:
    """Where spaces part the cells, dashes that miss the diagonal show that rows slid."""
    if not place.table.sheet.loose:
        return
    numbers, dashes = kinds.diagonal() == NUMBER.encode(), kinds == DASH.encode()
    if dashes.diagonal().any():
        for k in np.flatnonzero(numbers).tolist():
            if _may_have_slid(place, k, dashes):
                cell, where = _cell(place, k, k)
                raise Mismatch(
                    f"the diagonal has dashes, but {cell} at {where}: put quotes around each label "
                    "that ends in a number, or part the cells with tabs"
                )
    printed = [i is not None for i in place.rows]
    in_each_row = dashes[printed].any(axis=1).all()
    if in_each_row and not (place.named or numbers.any() or dashes.diagonal()[printed].all()):
        raise Unlikely("each of its rows has a dash, but not on the diagonal")


def _check_slide(place: Place, values: Array) -> None:
    """An upper triangle that slid to the left can pass for a square, if gaps face its numbers."""
    table = place.table
    rows = [table.rows[i] for i in place.rows if i is not None]
    ends = [row.end for row in rows if has_values(row)]
    last_column = table.left + max(j for j in place.columns if j is not None)
    if set(np.diff(ends)) != {-1} or ends[-1] > last_column:
        return
    unknown = np.isnan(values)
    both_sides = np.triu(~unknown, 1).any() and np.tril(~unknown, -1).any()
    if table.sheet.loose or both_sides and (unknown != unknown.T).any():
        raise Unlikely("it is an upper triangle without its empty cells")


def _may_differ(values: Array) -> bool:
    """Tell quickly whether any entry is farther from its mirror image than rounding explains."""
    with np.errstate(all="ignore"):
        for k in range(0, len(values), _BAND):
            rows, columns = values[k : k + _BAND, k:], values[k:, k : k + _BAND].T
            if (np.abs(rows - columns) > 1e-9 * np.abs(rows)).any():
                return True
    return False


def _mirrored(place: Place, values: Array, choices: Choices, notes: list[str]) -> Array:
    """Return the values with each triangle filled from the other, which they must agree with."""
    if not _may_differ(values):
        return values
    if choices.asymmetric and (
        place.named > 1 or len(place.table.rows) == place.table.width == len(values)
    ):
        return values
    if len(values) > 2 and (values.diagonal() == 1).all():
        for side in (values, values.T):
            if not np.triu(side, 1).any() and 2 * np.count_nonzero(np.tril(side, -1)) > len(values):
                notes.append("one triangle was all zeros, and was filled from the other")
                return np.tril(side) + np.tril(side, -1).T
    with np.errstate(all="ignore"):
        root = np.sqrt(np.abs(values.diagonal()))
        unit = (
            np.outer(root, root) if (root > 0).any() else np.fmax.reduce(np.abs(values), axis=None)
        )
        apart = np.abs(values - values.T) > _APART * np.fmax(unit, np.abs(values))
    for a, b in np.argwhere(apart)[:1].tolist():
        (one, here), (other, there) = _cell(place, a, b), _cell(place, b, a)
        raise Mismatch(
            f"the triangles differ, with {one} at {here} and {other} at {there}: correct one, or "
            "leave one triangle blank"
        )
    return values


def _corner_doubt(place: Place) -> str | None:
    """Labels that are fractions may be the entries of a first variable with no known variance."""
    table = place.table
    if place.top < 0 or TEXT in table.rows[place.top].kinds:
        return None
    names = table.values[place.top][table.numbers[place.top]]
    corner = table.kinds[place.top, place.side].decode()
    if (names % 1 == 0).all() or corner not in (DASH, UNKNOWN) and rises(names):
        return None
    return (
        f"the numbers beside and below {table.name_of(place.top, place.side)} were read as labels: "
        "if they are values, add a header of names, and if not, put a word in that corner"
    )


def _without_reliabilities(place: Place, values: Array, notes: list[str]) -> None:
    """A journal puts them in brackets on the diagonal, where they would read as negative."""
    negative = np.flatnonzero(values.diagonal() < 0).tolist()
    if (
        negative
        and is_bounded(values)
        and all(str(_cell(place, k, k)[0]).startswith("(") for k in negative)
    ):
        values[negative, negative] = 1
        notes.append("the reliabilities in brackets on the diagonal were dropped")


def _with_empty_places(place: Place, values: Array) -> tuple[Array, list[Any] | None]:
    """Where rows have no labels, keep the place of a variable whose row and column are empty."""
    table = place.table
    if place.side >= 0 or None in place.rows or None in place.columns or table.sheet.loose:
        return values, place.labels
    down = np.array([table.rows[i or 0].number for i in place.rows])
    across = np.array([table.sheet.column(table.left + (j or 0)) for j in place.columns])
    at = down - down[0]
    if (
        at[-1] == len(at) - 1
        or at[-1] > 2 * len(at) - 2
        or not np.array_equal(at, across - across[0])
    ):
        return values, place.labels
    wider = np.full((at[-1] + 1,) * 2, np.nan)
    wider[np.ix_(at, at)] = values
    names = place.header[place.columns[0] :][: len(wider)]
    if place.labels is not None and (len(names) < len(wider) or None in names):
        return values, place.labels
    return wider, place.labels and names


def _check_blanks(place: Place, kinds: Any) -> None:
    """Where spaces part the cells, a row that ends before its diagonal has lost a blank."""
    diagonal = kinds.diagonal()
    if not place.table.sheet.loose or 2 * np.count_nonzero(diagonal == NUMBER.encode()) <= len(
        kinds
    ):
        return
    for k in np.flatnonzero(diagonal == BLANK.encode()).tolist():
        if place.columns[k] is not None and (kinds[k] == NUMBER.encode()).any():
            raise Mismatch(
                f"the row of {_cell(place, k, k)[1]} ends before its diagonal, so a blank in it "
                "cannot be placed: write NA for an unknown entry"
            )


def _check_dots(place: Place, values: Array) -> None:
    """Refuse 1.380 beside 990, if no number shows whether a dot parts decimals or thousands."""
    corner = values[:_CORNER, :_CORNER]
    if place.table.sheet.decimal is not None or not (corner[np.isfinite(corner)] % 1).any():
        return
    cells = {_cell(place, a, b)[0]: (a, b) for a, b in np.argwhere(corner > -1).tolist()}
    whole = [cell for cell in cells if isinstance(cell, str) and cell.isdigit()]
    for cell in cells if whole else ():
        if isinstance(cell, str) and "." in cell and (cell[-1] == "0" or max(map(len, whole)) > 1):
            raise bad_cell(*_cell(place, *cells[cell]))


def _notes(place: Place, labels: list[Any] | None, aside: list[str]) -> list[str]:
    """Say what was dropped or reinterpreted."""
    verb = "was" if len(aside) == 1 else "were"
    notes = [f"{listed(aside)} stood beside the matrix, and {verb} dropped"] * bool(aside)
    header = place.header if place.side >= 0 else []
    named = zip(place.columns, labels or (), strict=False)
    if any(j is not None and j < len(header) and key(header[j]) != key(x) for j, x in named):
        notes.append("the columns were matched to the rows by number, place or a likeness of name")
    return notes


def _where(place: Place, n: int) -> str:
    rows = [i for i in place.rows if i is not None]
    columns = [j for j in place.columns if j is not None] + [place.side] * (place.side >= 0)
    corner = place.table.name_of(rows[0] if place.top < 0 else place.top, min(columns))
    last = place.table.name_of(rows[-1], max(columns))
    return f"the {n}×{n} table at {corner}:{last}{place.table.sheet.within}"


def check(place: Place, choices: Choices) -> Reading:
    """Return what a candidate reads as, or raise a Mismatch that says why it is no matrix."""
    table, notes = place.table, list(place.table.sheet.notes)
    values = _picked(place, table.values, np.nan)
    if place.named or place.top >= 0 and place.side >= 0 and None not in place.columns:
        wider = bordered(place, values)
        if len(wider.rows) > len(place.rows):
            place, values = wider, _picked(wider, table.values, np.nan)
    n, kinds = len(values), _picked(place, table.kinds, BLANK)
    if n < 2 or place.named == 1 and n != 3 and not is_marked(values, kinds):
        raise Unlikely("one label is too few to go by")
    _check_cells(place, kinds)
    if np.isnan(values).all():
        raise Unlikely("it has no values")
    _check_dashes(place, kinds)
    _check_slide(place, values)
    _check_blanks(place, kinds)
    _check_dots(place, values)
    _without_reliabilities(place, values, notes)
    marked = is_marked(values, kinds)
    aside = set_aside(place, is_bounded(values), choices)
    values = _mirrored(place, values, choices, notes)
    sure = place.named > 1 or place.named and not aside
    doubt = _corner_doubt(place) if sure else check_shape(place, values, kinds, aside, choices)
    values, labels = _with_empty_places(place, values)
    if not sure:
        check_header(place, len(values))
    where = _where(place, len(values))
    notes = [f"it is {where}", *notes, *_notes(place, labels, aside)]
    found = Found(values, labels and typed(labels, table.sheet.decimal), notes, where, doubt)
    return Reading(with_levels(place, found), marked, len(aside), place)
