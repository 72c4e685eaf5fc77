"""Replaces ordered categories by numbers that have their order."""

import importlib
from typing import Any

import numpy as np

from .layout import is_a


def with_codes(data: Any) -> tuple[Any, list[Any]]:
    """Return the table with those columns replaced, and their names.

    Categories that are numbers in ascending order keep their values.
    """
    if is_a(data, "pandas", "DataFrame"):
        return _pandas_codes(data)
    if is_a(data, "polars", "DataFrame"):
        names = [name for name, kind in data.schema.items() if type(kind).__name__ == "Enum"]
        return data.with_columns([data[name].to_physical() for name in names]), names
    if not is_a(data, "pyarrow", "Table", "RecordBatch"):
        return data, []
    pyarrow = importlib.import_module("pyarrow")
    ordered = [j for j, field in enumerate(data.schema) if getattr(field.type, "ordered", False)]
    if ordered and is_a(data, "pyarrow", "RecordBatch"):
        data = pyarrow.Table.from_batches([data])
    for j in ordered:
        data = data.set_column(j, data.column_names[j], pyarrow.array(_arrow_codes(data.column(j))))
    return data, [data.column_names[j] for j in ordered]


def _pandas_codes(data: Any) -> tuple[Any, list[Any]]:
    kinds = [getattr(dtype, "pyarrow_dtype", dtype) for dtype in data.dtypes]
    ordered = [j for j, kind in enumerate(kinds) if getattr(kind, "ordered", False)]
    data = data.copy(deep=False) if ordered else data
    for j in ordered:
        column = data.iloc[:, j].array
        if is_a(column, "pandas", "Categorical"):
            data.isetitem(j, _values(column.codes, np.asarray(column.categories)))
        else:
            data.isetitem(j, _arrow_codes(importlib.import_module("pyarrow").array(column)))
    return data, list(data.columns[ordered])


def _arrow_codes(column: Any) -> Any:
    if is_a(column, "pyarrow", "ChunkedArray"):
        column = column.combine_chunks()
    codes = column.indices.cast("int64").fill_null(-1).to_numpy()
    return _values(codes, column.dictionary.to_numpy(zero_copy_only=False))


def _values(codes: Any, categories: Any) -> Any:
    """Return a number for each code, and NaN for -1."""
    rising = categories.dtype.kind in "biuf" and (np.diff(categories.astype(float)) > 0).all()
    numbers = categories.astype(float) if rising else np.arange(len(categories))
    return np.append(numbers, np.nan)[codes]
