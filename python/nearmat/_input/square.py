"""Reads a symmetric matrix, whose rows and columns must name the same variables."""

import re
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .cells import NotReal, is_blank, readings
from .labels import Axis, Duplicate, listed
from .layout import Layout, is_a
from .pairs import from_pairs
from .sheet import read
from .sheet.found import Choices, Found, Mismatch, Unlikely, is_source, need
from .sheet.frames import column_names, frame_sheet, is_nameless
from .symmetry import averaged
from .tables import (
    check_duplicates,
    has_default_labels,
    has_text_in,
    is_frame,
    kind_of,
    read_table,
    read_vector,
    take,
)


class Square(NamedTuple):
    values: Array
    axis: Axis
    layout: Layout
    notes: tuple[str, ...] = ()  # what was dropped or reinterpreted


def square_size(thing: Any) -> float:
    """Return the entries of a square container, or 0, without reading any of them."""
    shape = list(getattr(thing, "shape", ()))
    return float(shape[0]) ** 2 if len(shape) == 2 and shape[0] == shape[1] else 0.0


def read_square(thing: Any, name: str) -> Square:
    """Return a symmetric matrix, with its columns in the order of its rows."""
    square = read_file(thing, Choices()) if is_source(thing) else read_as_given(thing, name)
    return symmetrised(square)


def symmetrised(square: Square) -> Square:
    """Average the triangles, if they differ only in their last decimal."""
    if (mean := averaged(square.values)) is None:
        return square
    return square._replace(values=mean[0], notes=(*square.notes, mean[1]))


def read_as_given(thing: Any, name: str) -> Square:
    """Return a square matrix as `read_square` does, but leave its triangles as they are."""
    if type(thing) is np.ndarray:
        return _read_tidy(thing, name)
    if is_source(thing):
        return read_file(thing, Choices(asymmetric=True, truths=name in ("fixed", "pairs")))
    if is_a(thing, "pandas", "DataFrame") and thing.index.nlevels == 2 and thing.shape[1] == 1:
        thing = thing.iloc[:, 0]
    if is_a(thing, "pandas", "Series") and thing.index.nlevels == 2:
        left, right = (thing.index.get_level_values(level) for level in (0, 1))
        return _labelled(Found(*from_pairs(left, right, read_vector(thing, name)[0]), []))
    if _is_list_of_triples(thing):
        left, right, values = zip(*thing, strict=True)
        return _labelled(Found(*from_pairs(left, right, read_vector(values, name)[0]), []))
    if not is_frame(thing):
        check_duplicates(thing, name)
        return _read_tidy(thing, name)
    _check_header(thing, name)
    try:
        square = _read_tidy(thing, name)
    except Duplicate as error:
        raise ValueError(str(error)) from None
    except NotReal:
        raise
    except (ValueError, TypeError) as refusal:
        return _read_untidy(thing, name, refusal)
    attrs = getattr(thing, "attrs", {})
    whole = attrs.get("nearmat order", len(thing)) == len(thing)
    read_before = attrs.get("nearmat", ()) if whole else ()
    return square._replace(notes=(*read_before, *square.notes))


def _is_list_of_triples(thing: Any) -> bool:
    """Tell whether nested lists are two labels and a value in each row, and not a matrix."""
    if not isinstance(thing, list | tuple) or not thing:
        return False
    if not all(isinstance(row, list | tuple) and len(row) == 3 for row in thing):
        return False
    labels = [label for row in thing for label in row[:2]]
    if len(thing) != 3 and all(isinstance(row, tuple) for row in thing):
        return all(isinstance(label, int | np.integer | str) for label in labels)
    return all(isinstance(label, str) and not readings(label) for label in labels)


def is_list_of_pairs(thing: Any) -> bool:
    """Tell whether a container has a row for each pair of labels."""
    if is_a(thing, "pandas", "Series"):
        return bool(thing.index.nlevels == 2)
    if is_a(thing, "pandas", "DataFrame") and thing.shape[1] == 1:
        return bool(thing.index.nlevels == 2)
    if is_frame(thing):
        return thing.shape[1] == 3 and has_text_in(thing, 1)
    return _is_list_of_triples(thing)


def read_file(source: Any, choices: Choices, real: bool = True) -> Square:
    need("pandas", "pandas", "reading a file")
    found = read.read_file(source, choices)
    if real and np.iscomplexobj(found.values):
        raise ValueError("the file has a complex matrix: pass what read_matrix returns for it")
    return _labelled(found)


def _labelled(found: Found, kind: str = "pandas") -> Square:
    values = np.where(np.isnan(found.values), found.values.T, found.values)
    labels: Any = found.labels
    if labels is not None and all(re.fullmatch(r"\[\d+,\]", str(label)) for label in labels):
        labels = None  # as R counts them
    if kind != "pandas":
        labels = labels or list(range(len(values)))
        layout = Layout(kind, labels, labels, "variable")
    else:
        pandas = need("pandas", "pandas", "reading a file")
        labels = pandas.RangeIndex(len(values)) if labels is None else pandas.Index(labels)
        labels = labels.set_names(found.levels) if found.levels else labels
        layout = Layout(kind, labels, labels)
    return Square(values, Axis(len(values), labels), layout, tuple(found.notes))


def _check_header(frame: Any, name: str) -> None:
    """Refuse a frame whose header is a row of values, or whose lines were never split."""
    names = column_names(frame)
    if len(names) == 1 and len(re.findall(r"[;\t|]", str(names[0]))) > 1:
        raise ValueError(
            f"{name} has one column, {names[0]!r}, so it was read with the wrong separator: pass "
            "sep= to read_csv, or pass the path itself"
        )
    corner = getattr(getattr(frame, "index", None), "name", None)
    if len(names) == len(frame) and corner is None or len(names) > len(frame) + 1:
        return
    cells = [re.sub(r"(\.\d+)\.\d+$", r"\1", c) if isinstance(c, str) else c for c in names]
    cells = [corner, *cells] if len(names) == len(frame) else cells
    numbers = [readings(str(cell)).get(".", np.nan) for cell in cells]
    if len(names) >= len(frame) > 0 and not np.isnan(numbers).any() and any(v % 1 for v in numbers):
        raise ValueError(
            f"the header of {name} is {listed(cells, 4)}, which is its first row of values, so a "
            "variable is lost: read it with header=None and no index_col, or pass the path itself"
        )


def _read_untidy(frame: Any, name: str, refusal: Exception) -> Square:
    """Read a frame as the sheet that it came from. If that has no matrix, raise the refusal."""
    kind, choices = kind_of(frame), Choices(asymmetric=True, same_names=True)
    try:
        found = read.find_matrix([frame_sheet(frame, kind, choices)], choices)
    except Unlikely:
        raise refusal from None
    except Mismatch as mismatch:
        raise ValueError(f"{name} cannot be read: {mismatch}") from None
    if len(found.values) < 2:
        raise refusal
    return _labelled(found, kind)


def _read_tidy(thing: Any, name: str) -> Square:
    values, layout = read_table(thing, name, square=True)
    if layout.kind == "xarray" and None in (layout.rows, layout.columns):
        return Square(values, Axis(len(values), layout.rows or layout.columns), layout)
    if values.ndim != 2:
        raise ValueError(f"{name} has {values.ndim} dimensions: pass one square matrix")
    rows, columns = layout.rows, layout.columns
    notes: tuple[str, ...] = ()
    agree = len(values) == values.shape[1] and (rows is None or list(rows) == list(columns))
    if not agree or (rows is not None and any(map(is_blank, rows))):
        shape = values.shape
        values, layout = _reconcile(*_drop_padding(values, layout), name)
        dropped = zip(np.subtract(shape, values.shape), ("row", "column"), strict=True)
        notes = tuple(f"dropped {k} empty {what}{'s' * int(k > 1)}" for k, what in dropped if k)
    if not values.size:
        raise ValueError(f"{name} is empty: it needs at least one variable")
    labels = layout.columns if has_default_labels(layout.rows) else layout.rows
    return Square(values, Axis(len(values), labels), layout, notes)


def _unlabelled(layout: Layout) -> bool:
    """Tell whether one axis only counts, so that the two can be matched by position alone."""
    return has_default_labels(layout.rows) or has_default_labels(layout.columns)


def _drop_padding(values: Array, layout: Layout) -> tuple[Array, Layout]:
    """Drop the empty rows and columns that have no counterpart on the other axis."""
    labels = layout.rows, layout.columns
    empty = [np.flatnonzero(np.isnan(values).all(axis=1 - side)).tolist() for side in (0, 1)]
    for side in (0, 1):
        if labels[side] is not None and not has_default_labels(labels[side]):
            other = Axis(values.shape[1 - side], labels[1 - side])
            nameless = [i for i in empty[side] if is_nameless(labels[side][i])]
            alone = [i for i in empty[side] if not other.find(labels[side][i])]
            empty[side] = nameless if _unlabelled(layout) else sorted({*nameless, *alone})
    for side in (0, 1):
        excess = values.shape[side] - values.shape[1 - side]
        if not has_default_labels(labels[1 - side]):
            excess += len(empty[1 - side])
        if has_default_labels(labels[side]) and len(empty[side]) != excess:
            empty[side] = []
    if not empty[0] and not empty[1]:
        return values, layout
    rows, columns = (np.delete(np.arange(values.shape[side]), empty[side]) for side in (0, 1))
    layout = layout._replace(rows=_keep(layout.rows, rows), columns=_keep(layout.columns, columns))
    return values[np.ix_(rows, columns)], layout


def _keep(labels: Any, at: Any) -> Any:
    counting = labels is not None and has_default_labels(labels)
    return labels[: len(at)] if counting else take(labels, at)


def _reconcile(values: Array, layout: Layout, name: str) -> tuple[Array, Layout]:
    n, width = values.shape
    if not values.size:
        return values, layout
    rows, columns = Axis(n, layout.rows), Axis(width, layout.columns)
    strays = [label for label in columns.names if not rows.find(label)]
    if n != width:
        advice = "if these are raw observations, call estimate_correlation or estimate_covariance"
        if abs(n - width) == 1:
            advice = "a row or a column is missing, or one of labels was read as values"
        if not _unlabelled(layout) and len(strays) < width:
            strays += [label for label in rows.names if not columns.find(label)]
            advice = f"only one axis has {listed(strays)}; drop them, or add them to the other"
        raise ValueError(f"{name} is {n}×{width}, and must be square: {advice}")
    if layout.rows is None or (strays and _unlabelled(layout)):
        return values, layout
    if strays:
        absent = [label for label in rows.names if not columns.find(label)]
        raise ValueError(
            f"the rows and columns of {name} have different labels: only the columns have "
            f"{listed(strays)}, and only the rows have {listed(absent) or 'duplicates'}. Make "
            "them match"
        )
    order = np.argsort(rows.places(columns.names, f"the columns of {name}", whole=True))
    return values[:, order], layout._replace(columns=take(layout.columns, order))
