"""Reads many matrices at once: a 3-D array, a list, or the frame of rolling().corr()."""

from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._types import Array, Json
from .labels import Axis, listed
from .tables import Layout, is_a, read_array, read_table, xarray_layout


def is_stack(thing: Any) -> bool:
    if isinstance(thing, np.ndarray):
        return thing.ndim == 3
    if is_a(thing, "pandas", "DataFrame"):
        if thing.index.nlevels <= thing.columns.nlevels:
            return False
        # Not a list of pairs, nor one matrix with the names of groups before its labels.
        rows, width = thing.shape
        paired = width == 1 and thing.index.get_level_values(-1).nunique() > 1
        return not paired and (rows != width or thing.index.get_level_values(0).nunique() == 1)
    if is_a(thing, "xarray", "DataArray"):
        return bool(thing.ndim > 2)
    if isinstance(thing, list | tuple):
        return len(thing) > 0 and _depth(thing[0]) == 2
    return is_a(thing, "dask.array", "Array") or getattr(thing, "ndim", 0) == 3


def _depth(thing: Any) -> int:
    if isinstance(thing, list | tuple):
        return 1 + (_depth(thing[0]) if thing else 0)
    return int(getattr(thing, "ndim", 0))


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 3 or shape[1] != shape[2] or not shape[1]:
        raise ValueError(f"{name} has the shape {shape}: a stack must be (k, n, n), with n > 0")


def read_stack(stack: Any, name: str) -> tuple[Array, Axis, Json]:
    """Return the items, their axis and, for a frame, what it takes to rebuild it."""
    if isinstance(stack, list | tuple) and is_a(stack[0], "pandas", "DataFrame"):
        import pandas as pd

        stack = pd.concat(stack, keys=range(len(stack)))
    if is_a(stack, "xarray", "DataArray"):
        layout = xarray_layout(stack)
        values = read_array(stack.values, name).reshape(-1, *stack.shape[-2:])
        check_shape(values.shape, name)
        axis = Axis(values.shape[1], layout.rows or layout.columns)
        if layout.rows and layout.columns and layout.rows != layout.columns:
            order = np.argsort(axis.places(layout.columns, f"the columns of {name}", whole=True))
            values, layout = values[..., order], layout._replace(columns=layout.rows)
        return values, axis, {"layout": layout}
    if not is_a(stack, "pandas", "DataFrame"):
        check_memory(4.0 * np.prod(getattr(stack, "shape", 0), dtype=float))
        values = read_array(stack, name)
        check_shape(values.shape, name)
        return values, Axis(values.shape[1]), {}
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
    return values.reshape(-1, n, n), axis, {"keys": keys, "rows": rows, "layout": layout}
