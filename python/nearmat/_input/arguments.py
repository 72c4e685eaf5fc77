"""Reads the arguments that accompany a matrix, and aligns them with it."""

import functools
import itertools
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._errors import warn
from .._types import Array
from .labels import Axis
from .layout import Layout, is_a
from .sheet.found import is_source
from .square import is_list_of_pairs, read_as_given
from .tables import has_default_labels, is_frame, is_sparse, is_table, read_table, read_vector


def number(value: Any, name: str) -> float:
    """Return a real scalar, which may be infinite or NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, float | int | numbers.Real):
        raise TypeError(f"{name} is {value!r}: give a number")
    return float(value)


def finite(value: Any, name: str) -> float:
    if not math.isfinite(value := number(value, name)):
        raise ValueError(f"{name} is {value}: give a finite number")
    return float(value)


def positive(value: Any, name: str) -> float:
    if not (value := finite(value, name)) > 0:
        raise ValueError(f"{name} is {value:g}: give a positive number")
    return float(value)


def count(value: Any, name: str, least: int = 1) -> int:
    if not (value := finite(value, name)).is_integer() or value < least:
        raise ValueError(f"{name} is {value:g}: give a whole number, at least {least}")
    return min(int(value), 2**62)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}: give True or False")
    return bool(value)


def interval(lower: Any, upper: Any, name: str) -> dict[str, float]:
    """Return the bounds that are given. None and the infinity on its own side mean none."""
    return {
        side: finite(value, f"{side} of {name}")
        for side, value, absent in (("lower", lower, -math.inf), ("upper", upper, math.inf))
        if value is not None and number(value, f"{side} of {name}") != absent
    }


def is_scalar(thing: Any) -> bool:
    if isinstance(thing, str) and os.path.isfile(thing):
        return False
    return np.isscalar(thing) or (isinstance(thing, np.ndarray) and thing.ndim == 0)


def is_vector(thing: Any, axis: Axis | None = None) -> bool:
    """Tell a vector from a matrix. A Series with two levels is one if they are the axis's."""
    if is_list_of_pairs(thing):
        is_series = is_a(thing, "pandas", "Series") and len(thing) > 0
        if axis is None or not is_series:
            return False
        return bool(axis.find(thing.index[0]) or axis.under(thing.index[0]))
    if isinstance(thing, list | tuple):
        return not thing or np.ndim(thing[0]) == 0
    return isinstance(thing, Mapping) or (not is_frame(thing) and np.ndim(thing) == 1)


def aligned_vector(thing: Any, axis: Axis, name: str, absent: float | None = None) -> Array:
    """Return a vector in the axis's order. Labels that it lacks get `absent`, if there is one."""
    values, labels = read_vector(thing, name)
    if labels is None or values.ndim != 1:
        if values.shape != (axis.size,):
            raise ValueError(f"{name} has the shape {values.shape}: it needs {axis.size} entries")
        return values
    return spread(values, labels, axis, name, absent)


def spread(values: Array, labels: Any, axis: Axis, name: str, absent: float | None) -> Array:
    """Put labelled rows in the axis's order.

    The leading part of a hierarchical label stands for all under it, except for those that a
    longer label names.
    """
    result = np.full((axis.size, *values.shape[1:]), np.nan if absent is None else absent, float)
    labels = list(labels)
    blocks = {at: block for at, label in enumerate(labels) if (block := axis.under(label))}
    for at in sorted(blocks, key=lambda at: len(labels[at]) if type(labels[at]) is tuple else 1):
        result[blocks[at]] = values[at]
    own = [at for at in range(len(labels)) if at not in blocks]
    whole = absent is None and not blocks
    places = np.array(axis.places([labels[at] for at in own], name, whole), np.intp)
    result[places[places >= 0]] = values[own][places >= 0]
    if absent is None and blocks:
        covered = {*places.tolist(), *itertools.chain(*blocks.values())}
        axis.places([axis.names[at] for at in sorted(covered)], name, whole=True)
    return result


def shared_part(thing: Any, axis: Axis, name: str) -> Array:
    """Return an earlier matrix in the axis's order, with NaN for the variables that are new.

    Variables that have since been dropped are left out.
    """
    values, layout = _read_table(thing, name, square=True)
    if layout.columns is None or axis.labels is None or has_default_labels(layout.columns):
        return _align(values, layout, axis, axis, name, None)
    rows = layout.columns if has_default_labels(layout.rows) or layout.rows is None else layout.rows
    down, across = ([bool(axis.find(label)) for label in side] for side in (rows, layout.columns))
    if values.shape != (len(down), len(across)) or not any(down) or not any(across):
        return _align(values, layout, axis, axis, name, None)  # which says what is wrong
    kept = [list(itertools.compress(*side)) for side in ((rows, down), (layout.columns, across))]
    layout = layout._replace(rows=kept[0], columns=kept[1])
    return _align(values[np.ix_(down, across)], layout, axis, axis, name, np.nan)


def aligned_matrix(
    thing: Any, rows: Axis, columns: Axis, name: str, absent: float | None = None
) -> Array:
    """Return a matrix in the axes' order. Labels that it lacks get `absent`, if there is one."""
    values, layout = _read_table(thing, name, square=rows is columns)
    return _align(values, layout, rows, columns, name, absent)


def _read_table(thing: Any, name: str, square: bool) -> tuple[Array, Layout]:
    if square and (is_source(thing) or is_list_of_pairs(thing)):
        values, _, layout, _ = read_as_given(thing, name)
        return values, layout
    return read_table(thing, name, square)


def _align(
    values: Array, layout: Layout, rows: Axis, columns: Axis, name: str, absent: float | None
) -> Array:
    shape = rows.size, columns.size
    if layout.columns is None:
        if values.shape != shape:
            raise ValueError(f"{name} has the shape {values.shape}: it must be {shape}")
        return values
    labels = layout.rows
    named = not has_default_labels(layout.columns)
    if has_default_labels(labels) and named and rows is columns and len(values) == values.shape[1]:
        labels = layout.columns
    elif labels is None:
        if len(values) != rows.size:
            raise ValueError(f"{name} has {len(values)} unlabelled rows: it needs {rows.size}")
        labels = rows.names
    down = np.array(rows.places(labels, name, whole=absent is None), np.intp)
    across = np.array(columns.places(layout.columns, name, whole=absent is None), np.intp)
    result = np.full(shape, np.nan if absent is None else absent, np.float64)
    result[np.ix_(down[down >= 0], across[across >= 0])] = values[np.ix_(down >= 0, across >= 0)]
    return result


def partial_weights(thing: Any, axis: Axis) -> Array:
    """Return a vector or a matrix of weights, with 1 for the labels or the pairs that it lacks."""
    if is_list_of_pairs(thing) and not is_vector(thing, axis):
        weights = aligned_matrix(thing, axis, axis, "weights", absent=np.nan)
        listed = ~np.isnan(weights) | np.eye(axis.size, dtype=bool)
        return np.where(listed, weights, 1)
    if is_vector(thing, axis):
        values, labels = read_vector(thing, "weights")
        complete = labels is None or axis.is_among(labels)
        return aligned_vector(thing, axis, "weights", None if complete else 1)
    values, layout = _read_table(thing, "weights", square=True)
    named = [layout.columns, layout.rows][: 1 if has_default_labels(layout.rows) else 2]
    if layout.columns is None or all(map(axis.is_among, named)):
        return _align(values, layout, axis, axis, "weights", None)
    weights = _align(values, layout, axis, axis, "weights", 1)
    given = _align(np.ones(values.shape), layout, axis, axis, "weights", 0) == 1
    return np.where(given, weights, weights.T)


def with_diagonal(weights: Array) -> Array:
    """Fill a blank diagonal of weights, for a problem in which the diagonal cannot move."""
    blank = np.flatnonzero(np.isnan(weights.diagonal()))
    if blank.size:
        weights = weights.copy()
        known = np.nan_to_num(np.fmax(weights[blank], weights.T[blank]), posinf=0)
        weights[blank, blank] = known.max(axis=1)
    return weights


_SEQUENCES = tuple, list, np.ndarray
_PLAIN = frozenset((int, str, np.int64))


def _members(side: Any, axis: Axis, name: str) -> list[int]:
    """Return the positions on one side of a pair: of a label, a level, or each in a list."""
    several = isinstance(side, list | range | np.ndarray) or is_a(side, "pandas", "Index")
    if not several or (isinstance(side, list) and axis.labels is not None and axis.find(side)):
        return axis.select(side, name)
    return [at for label in side for at in axis.select(label, name)]


def positions(pairs: Any, rows: Axis, columns: Axis, name: str) -> np.ndarray[Any, Any]:
    """Return a list of (row, column) pairs as a table of positions."""
    if isinstance(pairs, str) or not isinstance(pairs, Iterable):
        raise TypeError(f"{name} is {pairs!r}: give a list of (row, column) pairs")
    table: list[tuple[int, int]] = []
    row = functools.cache(lambda label: rows.select(label, name))
    column = functools.cache(lambda label: columns.select(label, name))
    for pair in pairs.tolist() if isinstance(pairs, np.ndarray) else pairs:
        if not isinstance(pair, _SEQUENCES) or len(pair) != 2:
            raise ValueError(f"{name} has {pair!r}: give a list of pairs, like [(row, column)]")
        left, right = pair
        if type(left) in _PLAIN and type(right) in _PLAIN:  # as thousands of pairs usually are
            table += itertools.product(row(left), column(right))
        else:
            table += itertools.product(_members(left, rows, name), _members(right, columns, name))
    return np.array(table, np.intp).reshape(-1, 2)


def fixed_mask(fixed: Any, axis: Axis, name: str = "fixed") -> Array | None:
    """Return `fixed`, a mask or a list of pairs, as a mask, or None if it marks nothing."""
    if isinstance(fixed, Mapping):
        raise TypeError(
            f"{name} is a mapping: write the values into the matrix, and list the pairs"
        )
    if isinstance(fixed, str) and not os.path.isfile(fixed):
        raise TypeError(f"{name} is {fixed!r}: give a list of (row, column) pairs")
    two = isinstance(fixed, tuple) and len(fixed) == 2
    if two and all(type(part) is np.ndarray and part.dtype.kind == "i" for part in fixed):
        doubt = f"{name} looks like the output of np.where, not like pairs: pass the mask itself"
        if len(fixed[0]) != 2:
            raise ValueError(doubt)
        warn(doubt)
    if _is_mask(fixed, axis):
        mask = aligned_matrix(fixed, axis, axis, name, absent=0)
        if not ((mask == 0) | (mask == 1) | np.isnan(mask)).all():
            raise ValueError(
                f"{name} has values other than True and False: write the values to keep into the "
                "matrix, and mark their places"
            )
    else:
        mask = np.zeros((axis.size, axis.size))
        mask[tuple(positions(as_pairs(fixed, name), axis, axis, name).T)] = 1
    return mask if (mask == 1).any() else None


def as_pairs(fixed: Any, name: str) -> Any:
    """Return a pair of lists as a list of that one pair, which names a block."""
    if not isinstance(fixed, tuple) or len(fixed) != 2:
        return fixed
    if not all(isinstance(side, list | range) or is_a(side, "pandas", "Index") for side in fixed):
        return fixed
    if not all(isinstance(side, list) and len(side) == 2 for side in fixed):
        return [fixed]
    warn(
        f"{name} is two lists of two, and is read as the two pairs {tuple(fixed[0])} and "
        f"{tuple(fixed[1])}: for the block between the lists, write [(rows, columns)]"
    )
    return fixed


def _is_mask(fixed: Any, axis: Axis) -> bool:
    if (
        is_table(fixed)
        or is_sparse(fixed)
        or is_list_of_pairs(fixed)
        and is_a(fixed, "pandas", "Series")
    ):
        return True
    rows = isinstance(fixed, list | tuple) and len(fixed) > 0
    if not rows and not isinstance(fixed, np.ndarray):
        return False
    first = fixed[0] if len(fixed) else ()
    return isinstance(first, _SEQUENCES) and len(first) > 0 and _are_rows_of_mask(fixed, axis)


def _are_rows_of_mask(fixed: Any, axis: Axis) -> bool:
    """Tell the rows of a mask from pairs."""
    n, first = axis.size, fixed[0]
    if isinstance(first[0], float) and len(first) == 2 and axis.labels is not None:
        return not all(axis.find(label) for pair in fixed for label in pair) or (
            n == 2 and not isinstance(first, tuple)
        )
    if isinstance(first[0], bool | np.bool_ | float):
        return True
    if n == 2 == len(fixed) == len(first) and isinstance(fixed, np.ndarray):
        raise ValueError(
            "fixed is a 2×2 array, which may be a mask or two pairs: pass booleans, or a list "
            "of tuples"
        )
    return len(first) != 2 and len(fixed) == len(first)
