"""Reads any container as values and labels, and puts results back into the same kind."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._bridge.request import check_memory
from .._types import Array
from .cells import is_blank, readings, to_floats
from .labels import key, listed


class Layout(NamedTuple):
    """How to give an array the container and labels of the input. Results store it."""

    kind: str = "numpy"  # or "pandas", "polars", "pyarrow"
    rows: Any = None
    columns: Any = None
    label_column: str | None = None  # where polars and pyarrow keep the row labels

    def wrap(self, values: Array) -> Any:
        """Return a matrix in this layout."""
        if self.kind == "numpy":
            return values
        if self.kind == "pandas":
            import pandas as pd

            return pd.DataFrame(values, index=self.rows, columns=self.columns, copy=False)
        data = {} if self.label_column is None else {self.label_column: self.rows}
        data.update(zip(map(str, self.columns), np.array(values.T, order="C"), strict=True))
        if self.kind == "polars":
            import polars as pl

            return pl.DataFrame(data)
        import pyarrow as pa

        return pa.table(data)

    def wrap_vector(self, values: Any, labels: Any) -> Any:
        """Return a vector, as a Series if the input was pandas'."""
        if self.kind != "pandas":
            return values
        import pandas as pd

        return pd.Series(values, index=labels, copy=False)


def is_a(thing: Any, module: str, *names: str) -> bool:
    """Test for a class of an optional package, without importing it."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(thing, tuple(getattr(loaded, n) for n in names))


def is_sparse(thing: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(thing))


def is_frame(thing: Any) -> bool:
    return (
        is_a(thing, "pandas", "DataFrame")
        or is_a(thing, "polars", "DataFrame")
        or is_a(thing, "pyarrow", "Table", "RecordBatch")
    )


def has_default_labels(labels: Any) -> bool:
    """Tell whether labels only number the rows or columns."""
    return labels is None or (is_a(labels, "pandas", "RangeIndex") and labels.name is None)


def take(labels: Any, positions: Any) -> Any:
    if is_a(labels, "pandas", "Index"):
        return labels.take(positions)
    return None if labels is None else [labels[i] for i in positions]


def read_array(thing: Any, name: str) -> Array:
    """Return unlabelled input as float64, with NaN where it is masked or blank."""
    if type(thing) is np.ndarray and thing.dtype == np.float64:
        return thing
    if is_sparse(thing):
        check_memory(float(np.prod(thing.shape, dtype=float)))
        thing = thing.toarray()
    try:
        cells = np.asarray(thing)
    except ValueError:
        raise ValueError(
            f"{name} has rows of different lengths: pad them, with NaN where an entry is unknown"
        ) from None
    if cells.ndim == 0 and not isinstance(thing, int | float | np.generic | np.ndarray):
        raise TypeError(
            f"{name} is a {type(thing).__name__}: pass an array, nested lists, a sparse matrix, "
            "or a pandas, polars or pyarrow table"
        )
    if masked := is_a(thing, "numpy.ma", "MaskedArray"):
        cells = thing.filled(0)
    values = to_floats(cells, name, lambda at: f"({listed(at)})")
    return np.where(np.ma.getmaskarray(thing), np.nan, values) if masked else values


def read_table(thing: Any, name: str, square: bool = False) -> tuple[Array, Layout]:
    """Return the values and the layout of a two-dimensional container.

    A first column of text or dates is taken for the row labels. In a table that should be
    `square`, so is one of numbers that repeats the other columns' names.
    """
    if not is_frame(thing):
        return read_array(thing, name), Layout()
    kind = type(thing).__module__.partition(".")[0]
    if is_a(thing, "pandas", "DataFrame"):
        kind, rows, names = "pandas", thing.index, thing.columns
        plain = all(dtype == np.float64 for dtype in set(thing.dtypes))
    else:
        kind = "polars" if is_a(thing, "polars", "DataFrame") else "pyarrow"
        rows, names = None, list(thing.columns if kind == "polars" else thing.column_names)
        plain = False
    label_column = None
    # Dropping blank rows leaves their gaps in a default index, so any unnamed integers will do.
    numbered = rows is None or (rows.name is None and rows.dtype.kind == "i")
    if numbered and len(names) > 1 and _holds_labels(_column(thing, kind, 0), names[1:], square):
        if kind == "pandas":
            unnamed = key(names[0]) in ("", "index", "Unnamed: 0")
            rows = sys.modules["pandas"].Index(thing.iloc[:, 0])
            rows = rows.rename(None if unnamed else names[0])
        else:
            rows = thing[names[0]].to_list() if kind == "polars" else thing.column(0).to_pylist()
        label_column, names = names[0], names[1:]
    first = label_column is not None
    if plain:
        values = thing.to_numpy()[:, first:]
    else:
        columns = [_column(thing, kind, first + j) for j in range(len(names))]
        numeric = all(column.dtype.kind in "fiubc" for column in columns)
        columns = [column if numeric else _objects(column) for column in columns]
        cells = np.stack(columns, axis=1) if columns else np.empty((0, 0))

        def locate(at: tuple[int, ...]) -> str:
            return f"({listed([at[0] if rows is None else rows[at[0]], names[at[1]]])})"

        values = to_floats(cells, name, locate)
    return values, Layout(kind, rows, names, None if kind == "pandas" else label_column)


def _objects(column: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    return column.astype(str if column.dtype.kind in "mM" else object).astype(object)


def _column(table: Any, kind: str, at: int) -> np.ndarray[Any, Any]:
    if kind == "pandas":
        column = table.iloc[:, at]
        if column.dtype.kind in "fiub":
            return np.asarray(column.to_numpy(np.float64, na_value=np.nan))
        return np.asarray(column)
    if kind == "polars":
        return np.asarray(table.to_series(at).to_numpy())
    return np.asarray(table.column(at).to_numpy(zero_copy_only=False))


def _holds_labels(column: np.ndarray[Any, Any], others: Any, square: bool) -> bool:
    if column.dtype.kind == "M":
        return True
    if column.dtype.kind in "fiubc" and not square:
        return False
    cells = [cell for cell in column.tolist() if not is_blank(cell)]
    if square and len(cells) <= len(others) and len(column) != len(others) + 1:
        keys = {key(cell) for cell in cells}
        if cells and len(keys) == len(cells) and keys <= {key(name) for name in others}:
            return True
    words = [
        not readings(cell) if isinstance(cell, str) else hasattr(cell, "year") for cell in cells
    ]
    return 2 * sum(words) > len(words)


def read_vector(thing: Any, name: str) -> tuple[Array, Any]:
    """Return the values of a vector, and its labels if it is a Series or a mapping."""
    labels = None
    if isinstance(thing, Mapping):
        labels, thing = list(thing), list(thing.values())
    elif is_a(thing, "pandas", "Series"):
        labels, thing = thing.index, _column(thing.to_frame(), "pandas", 0)
    return read_array(thing, name), labels
