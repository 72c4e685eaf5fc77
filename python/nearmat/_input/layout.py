"""Puts results back into the kind of container that the input came in."""

import importlib.util
import itertools
import sys
from typing import Any, NamedTuple

import numpy as np

from .._errors import warn
from .._types import Array


def is_a(thing: Any, module: str, *names: str) -> bool:
    """Test for a class of an optional package, without importing it."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(thing, tuple(getattr(loaded, n) for n in names))


class Layout(NamedTuple):
    """How to give an array the container and labels of the input. Results store it."""

    kind: str = "numpy"  # or "pandas", "polars", "pyarrow", "xarray"
    rows: Any = None
    columns: Any = None
    # Where polars and pyarrow keep the row labels. For xarray, each dimension's labels or size.
    label_column: Any = None
    # What pandas wrote into an Arrow table, so that it can have its index back.
    metadata: str | None = None
    # The leading dimensions of an array of matrices, if it has several.
    leading: tuple[int, ...] = ()
    # The dimensions and values of xarray's coordinates other than the labels, by name.
    coordinates: Any = None

    def wrap(self, values: Array) -> Any:
        """Return a matrix in this layout."""
        if self.kind == "numpy" or self._unavailable():
            return self.unflattened(values)
        if self.kind == "pandas":
            import pandas as pd

            return pd.DataFrame(values, index=self.rows, columns=self.columns, copy=False)
        if self.kind == "xarray":
            return self._wrap_xarray(values)
        names, data = list(map(str, self.columns)), list(np.array(values.T, order="C"))
        if self.label_column is not None:
            names, data = [self.label_column, *names], [self.rows, *data]
        if self.kind == "polars":
            import polars as pl

            return pl.DataFrame(dict(zip(names, data, strict=True)))
        import pyarrow as pa

        metadata = None if self.metadata is None else {"pandas": self.metadata}
        return pa.table(data, names, metadata=metadata)

    def wrap_vector(self, values: Any, labels: Any) -> Any:
        """Return a vector, as a Series if the input was pandas'."""
        stacked = self.kind == "xarray" and len(self.label_column) > 2
        if not (stacked or self.kind == "pandas") or self._unavailable():
            return self.unflattened(values)
        if stacked:
            return self._data_array(values, dict(list(self.label_column.items())[:-2]))
        import pandas as pd

        return pd.Series(values, index=labels, copy=False)

    def unflattened(self, values: Any) -> Any:
        """Return an array that has an entry for each item with the stack's leading dimensions."""
        return values.reshape(*self.leading, *values.shape[1:]) if self.leading else values

    def item_keys(self) -> list[Any] | None:
        """Return a key for each item, where the leading dimensions give more than a position."""
        dimensions = self.leading
        if self.kind == "xarray":
            dimensions = tuple(self.label_column.values())[:-2]
        sides = [range(each) if isinstance(each, int) else each.tolist() for each in dimensions]
        if len(sides) > 1:
            return list(itertools.product(*sides))
        return sides[0] if sides and isinstance(sides[0], list) else None

    def of_one_item(self, labels: Any) -> "Layout":
        """Return the layout of one matrix of a stack."""
        if self.kind == "xarray":
            return self._replace(label_column=dict(list(self.label_column.items())[-2:]))
        return Layout("pandas", labels, self.columns) if self.kind == "pandas" else Layout()

    def _unavailable(self) -> bool:
        """Tell, with a warning, whether a result has been opened where its container is missing."""
        if sys.modules.get(self.kind) or importlib.util.find_spec(self.kind):
            return False
        warn(f"this result gives arrays without labels: install {self.kind} to have its tables")
        return True

    def _wrap_xarray(self, values: Array) -> Any:
        dimensions = dict(self.label_column)
        last_two = list(dimensions)[-2:], (self.rows, self.columns), values.shape[-2:]
        for name, labels, size in zip(*last_two, strict=True):
            dimensions[name] = _coordinate(labels, dimensions[name]) if labels else size
        return self._data_array(values, dimensions)

    def _data_array(self, values: Any, dimensions: dict[Any, Any]) -> Any:
        import xarray

        shape = [each if isinstance(each, int) else len(each) for each in dimensions.values()]
        array = xarray.DataArray(values.reshape(shape), dims=list(dimensions))
        for name, labels in dimensions.items():
            if is_a(labels, "pandas", "MultiIndex"):
                array = array.assign_coords(xarray.Coordinates.from_pandas_multiindex(labels, name))
            elif not isinstance(labels, int):
                array = array.assign_coords({name: (name, labels)})
        kept = [d for d, now in dimensions.items() if _are_same(now, self.label_column[d])]
        for name, (along, coordinate) in (self.coordinates or {}).items():
            if all(dimension in kept for dimension in along):
                array = array.assign_coords({name: (along, coordinate)})
        return array


def _are_same(labels: Any, given: Any) -> bool:
    if labels is given or given is None or isinstance(given, int) or isinstance(labels, int):
        return labels is given or (isinstance(given, int) and labels == given)
    return list(labels) == list(given)


def _coordinate(labels: Any, given: Any) -> Any:
    """Return labels in the type of the coordinate that was given, if they are still its own."""
    import pandas as pd

    if isinstance(given, pd.Index) and list(given) == list(labels):
        return given
    if isinstance(given, pd.Index) and given.is_unique and given.isin(labels).all():
        return given.take(given.get_indexer(labels))
    if isinstance(labels[0], tuple | pd.Timestamp | pd.Timedelta):
        return pd.Index(labels, tupleize_cols=False)
    return list(labels)


def xarray_labels(thing: Any, dimension: Any) -> Any:
    """Return a dimension's size, or its labels: as an Index where NumPy would change them."""
    if dimension not in thing.coords:
        return thing.sizes[dimension]
    index = thing.indexes.get(dimension)
    dtype = thing[dimension].dtype
    if index is None or (isinstance(dtype, np.dtype) and dtype.kind in "biufUS"):
        return thing[dimension].values
    return index


def xarray_layout(thing: Any) -> Layout:
    """Return the layout of a DataArray of two or more dimensions."""
    own = {d: xarray_labels(thing, d) for d in thing.dims}
    rows, columns = (None if isinstance(c, int) else list(c.tolist()) for c in [*own.values()][-2:])
    others = {
        name: (coordinate.dims, np.array(coordinate.values))
        for name, coordinate in thing.coords.items()
        if name not in thing.dims and name not in thing.indexes
    }
    return Layout("xarray", rows, columns, own, coordinates=others)
