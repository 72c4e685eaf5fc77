"""Reads many matrices at once: an array, a list, or the frame of rolling().corr()."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._bridge.request import check_memory
from .._types import Array
from .labels import Axis, listed
from .layout import Layout, is_a, xarray_layout
from .tables import read_array, read_table


class Stack(NamedTuple):
    """Matrices along one leading dimension, and what it takes to lay them out as they came."""

    values: Array
    axis: Axis
    layout: Layout = Layout()
    keys: Any = None
    rows: Any = None  # of a frame: where each of its rows is among those of the items

    def items(self) -> Axis:
        """Return the names of the items."""
        return Axis(len(self.values), self.layout.item_keys() if self.keys is None else self.keys)


def is_stack(thing: Any) -> bool:
    if isinstance(thing, np.ndarray):
        return thing.ndim > 2
    if is_a(thing, "pandas", "DataFrame"):
        if thing.index.nlevels <= thing.columns.nlevels:
            return False
        # Not a list of pairs, nor one matrix with the names of groups before its labels.
        rows, width = thing.shape
        paired = width == 1 and thing.index.get_level_values(-1).nunique() > 1
        return not paired and (rows != width or thing.index.get_level_values(0).nunique() == 1)
    return is_a(thing, "dask.array", "Array") or _depth(thing) > 2


def _depth(thing: Any) -> int:
    if isinstance(thing, list | tuple):
        return 1 + (_depth(thing[0]) if thing else 0)
    return int(getattr(thing, "ndim", 0))


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) < 3 or shape[-2] != shape[-1] or not shape[-1]:
        raise ValueError(
            f"{name} has the shape {shape}: a stack must be (k, n, n), with n > 0, or have more "
            "leading dimensions"
        )


def as_items(values: Array) -> Array:
    """Return a stack with its leading dimensions as one."""
    return values.reshape(math.prod(values.shape[:-2]), *values.shape[-2:])


def read_stack(stack: Any, name: str) -> Stack:
    if isinstance(stack, list | tuple) and is_a(stack[0], "pandas", "DataFrame"):
        import pandas as pd

        stack = pd.concat(stack, keys=range(len(stack)))
    if is_a(stack, "xarray", "DataArray"):
        return _read_xarray(stack, name)
    if is_a(stack, "pandas", "DataFrame"):
        return _read_frame(stack, name)
    check_memory(4.0 * np.prod(getattr(stack, "shape", 0), dtype=float))
    values = read_array(stack, name)
    check_shape(values.shape, name)
    layout = Layout(leading=values.shape[:-2]) if values.ndim > 3 else Layout()
    return Stack(as_items(values), Axis(values.shape[-1]), layout)


def _read_xarray(stack: Any, name: str) -> Stack:
    check_shape(stack.shape, name)
    layout, values = xarray_layout(stack), as_items(read_array(stack.values, name))
    axis = Axis(values.shape[1], layout.rows or layout.columns)
    if layout.rows and layout.columns and layout.rows != layout.columns:
        order = np.argsort(axis.places(layout.columns, f"the columns of {name}", whole=True))
        values, layout = values[..., order], layout._replace(columns=layout.rows)
    return Stack(values, axis, layout)


def _read_frame(stack: Any, name: str) -> Stack:
    table, _ = read_table(stack, name)
    levels, n = stack.index.nlevels, stack.shape[1]
    outer = stack.index.droplevel(list(range(levels - stack.columns.nlevels, levels)))
    inner = stack.index.droplevel(list(range(levels - stack.columns.nlevels)))
    if n and len(inner) % n == 0 and inner.equals(inner[:n].take(np.arange(len(inner)) % n)):
        item, variable = np.divmod(np.arange(len(inner)), n)  # this allows for a repeated date
        keys, labels = outer[::n], inner[:n]
    else:
        item, keys = outer.factorize(use_na_sentinel=False)
        variable, labels = inner.factorize(use_na_sentinel=False)
    axis, rows = Axis(len(labels), labels), item * n + variable
    if len(labels) != n or not n or len(np.unique(rows)) != len(rows):
        raise ValueError(
            f"{name} has more index levels than column levels, so it is read as a stack, but its "
            f"last level ({listed(labels)}) does not list each column ({listed(stack.columns)}) "
            "once for each item: pass the frame from rolling().corr() or groupby().corr()"
        )
    order = np.argsort(axis.places(list(stack.columns), f"the columns of {name}", whole=True))
    values = np.full((len(keys) * n, n), np.nan)
    values[rows] = table[:, order]
    layout = Layout("pandas", stack.index, stack.columns.take(order))
    return Stack(values.reshape(-1, n, n), axis, layout, keys, rows)
