"""Reads a symmetric matrix, whose rows and columns must name the same variables."""

from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from .cells import is_blank
from .labels import Axis, listed
from .tables import Layout, has_default_labels, read_table, take


class Square(NamedTuple):
    values: Array
    axis: Axis
    layout: Layout


def square_size(thing: Any) -> float:
    """Return the entries of a square container, or 0, without reading any of them."""
    shape = list(getattr(thing, "shape", ()))
    return float(shape[0]) ** 2 if len(shape) == 2 and shape[0] == shape[1] else 0.0


def read_square(thing: Any, name: str) -> Square:
    """Return a square matrix, with its columns in the order of its rows."""
    values, layout = read_table(thing, name, square=True)
    if values.ndim != 2:
        raise ValueError(
            f"{name} has {values.ndim} dimensions: pass a square matrix"
            + (", or a stack of shape (k, n, n)" if values.ndim > 3 else "")
        )
    rows, columns = layout.rows, layout.columns
    agree = len(values) == values.shape[1] and (rows is None or list(rows) == list(columns))
    if not agree or (rows is not None and any(map(is_blank, rows))):
        values, layout = _reconcile(*_drop_padding(values, layout), name)
    if not values.size:
        raise ValueError(f"{name} is empty: it needs at least one variable")
    labels = layout.columns if has_default_labels(layout.rows) else layout.rows
    return Square(values, Axis(len(values), labels), layout)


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
            nameless = [i for i in empty[side] if _is_nameless(labels[side][i])]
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


def _is_nameless(label: Any) -> bool:
    return is_blank(label) or str(label).startswith(("Unnamed: ", "_duplicated_"))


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
            "them match or, if these are raw observations, call estimate_correlation"
        )
    order = np.argsort(rows.places(columns.names, f"the columns of {name}", whole=True))
    return values[:, order], layout._replace(columns=take(layout.columns, order))
