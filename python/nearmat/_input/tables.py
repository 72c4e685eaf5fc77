"""Reads any container as values and labels."""

import json
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._errors import warn
from .._types import Array
from .cells import is_blank, readings, to_floats
from .labels import key, listed
from .layout import Layout, is_a, xarray_labels, xarray_layout
from .sheet.found import is_source, need
from .sheet.read import read_rectangle


def _index_first(table: Any) -> tuple[Any, bool]:
    """Move the index that `Table.from_pandas` adds last to the front, and drop further levels."""
    stored = (table.schema.pandas_metadata or {}).get("index_columns", ())
    index = [table.column_names.index(name) for name in stored if name in table.column_names]
    rest = [j for j in range(table.num_columns) if j not in index]
    return table.select(index[-1:] + rest), bool(index)


def _pandas_metadata(table: Any, index: Any) -> str | None:
    """Return what pandas needs to read a result that has the table's index and columns."""
    given = table.schema.pandas_metadata
    if not given or index not in given["index_columns"]:
        return None
    floats = {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
    columns = [
        column if column["field_name"] == index else column | floats
        for column in given["columns"]
        if column["field_name"] in table.column_names
    ]
    return json.dumps(given | {"index_columns": [index], "columns": columns})


def is_sparse(thing: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(thing))


def is_frame(thing: Any) -> bool:
    return (
        is_a(thing, "pandas", "DataFrame")
        or is_a(thing, "polars", "DataFrame")
        or is_a(thing, "pyarrow", "Table", "RecordBatch")
    )


def is_table(thing: Any) -> bool:
    """Tell whether a thing may have labels on two axes."""
    return is_frame(thing) or is_source(thing) or is_a(thing, "xarray", "DataArray")


def kind_of(frame: Any) -> str:
    """Return the library of a frame."""
    if is_a(frame, "pandas", "DataFrame"):
        return "pandas"
    return "polars" if is_a(frame, "polars", "DataFrame") else "pyarrow"


def column_of(frame: Any, at: int) -> np.ndarray[Any, Any]:
    return _column(frame, kind_of(frame), at)


def has_text_in(frame: Any, at: int) -> bool:
    """Tell whether a column of a frame holds labels, and not numbers."""
    return _holds_labels(column_of(frame, at), (), square=False)


def check_duplicates(thing: Any, name: str) -> None:
    """Warn if a sparse matrix of data has an entry twice, which SciPy takes for their sum."""
    if not is_sparse(thing) or thing.ndim != 2 or getattr(thing, "has_canonical_format", True):
        return
    stored = thing.tocoo()
    places = np.sort(stored.row.astype(np.int64) * thing.shape[1] + stored.col)
    twice = places[1:][places[1:] == places[:-1]]
    if twice.size:
        warn(
            f"{name} has {len(np.unique(twice))} of its entries stored twice, the first at "
            f"{divmod(int(twice[0]), thing.shape[1])}, and each is read as their sum: keep one "
            "value for each, or call its sum_duplicates() if the sums are meant"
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
    if is_a(thing, "xarray", "DataArray") and thing.ndim == 2:
        return read_array(thing.values, name), xarray_layout(thing)
    if is_source(thing):
        values, down, across = read_rectangle(thing)
        pandas = need("pandas", "pandas", "reading a file")
        frame = pandas.DataFrame(values, down, across, copy=False)
        return values, Layout("pandas", frame.index, frame.columns)
    if not is_frame(thing):
        return read_array(thing, name), Layout()
    indexed = False
    if is_a(thing, "pyarrow", "Table", "RecordBatch"):
        thing, indexed = _index_first(thing)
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
    if indexed or (
        numbered and len(names) > 1 and _holds_labels(_column(thing, kind, 0), names[1:], square)
    ):
        rows = _row_labels(thing, kind, names[0])
        label_column, names = names[0], names[1:]
    first = label_column is not None
    values = (
        thing.to_numpy()[:, first:] if plain else _values(thing, kind, first, rows, names, name)
    )
    metadata = _pandas_metadata(thing, label_column) if indexed else None
    return values, Layout(kind, rows, names, None if kind == "pandas" else label_column, metadata)


def _row_labels(thing: Any, kind: str, heading: Any) -> Any:
    """Return the first column of a frame, as labels."""
    if kind == "pandas":
        unnamed = key(heading) in ("", "index", "Unnamed: 0")
        return sys.modules["pandas"].Index(thing.iloc[:, 0]).rename(None if unnamed else heading)
    return thing[heading].to_list() if kind == "polars" else thing.column(0).to_pylist()


def _values(thing: Any, kind: str, first: int, rows: Any, names: Any, name: str) -> Array:
    """Return the columns of a frame from the first on, whatever their types."""
    columns = [_column(thing, kind, first + j) for j in range(len(names))]
    numeric = all(column.dtype.kind in "fiubc" for column in columns)
    columns = [column if numeric else _objects(column) for column in columns]
    cells = np.stack(columns, axis=1) if columns else np.empty((0, 0))

    def locate(at: tuple[int, ...]) -> str:
        return f"({listed([at[0] if rows is None else rows[at[0]], names[at[1]]])})"

    return to_floats(cells, name, locate)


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
    column = table.column(at)
    if sys.modules["pyarrow"].types.is_dictionary(column.type):  # whose nulls NumPy would lose
        column = column.cast(column.type.value_type)
    return np.asarray(column.to_numpy(zero_copy_only=False))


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
    elif is_a(thing, "xarray", "DataArray") and thing.ndim == 1 and thing.dims[0] in thing.coords:
        labels = xarray_labels(thing, thing.dims[0]).tolist()
    return read_array(thing, name), labels
