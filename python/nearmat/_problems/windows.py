"""Finds the rows of each window or group, and lays their estimates out as a stack."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from .._input.arguments import count
from .._input.layout import Layout, is_a
from .._input.stacks import Stack
from .._input.tables import take
from .._types import Array
from .nearness_request import Nearness
from .observations import Observations, read_observations, row_weights, square_layout


class Windows(NamedTuple):
    data: Observations
    spans: Any  # the first row of each, and the row after its last
    keys: Any


def is_grouped(data: Any) -> bool:
    grouped = is_a(data, "pandas.core.groupby", "GroupBy")
    return grouped or is_a(data, "pandas.core.resample", "Resampler")


def rolling(data: Observations, problem: Nearness) -> Windows:
    """Return the windows of so many rows, or of so long a time."""
    window, labels = problem["window"], data.layout.rows
    of_xarray = data.layout.kind == "xarray" and labels is not None
    by_time = isinstance(window, str | datetime.timedelta | np.timedelta64)
    if by_time or is_a(window, "pandas.tseries.offsets", "BaseOffset"):
        spans = _spans_in_time(labels, window, max(problem["min_periods"] or 0, 2))
    else:
        spans = _spans_of_rows(len(data.rows), count(window, "window", 2))
    spans = spans[:: problem["step"]]
    last = spans[:, 1] - 1
    keys = next(iter(data.layout.label_column.values()))[last] if of_xarray else take(labels, last)
    return Windows(data, spans, keys)


def _spans_of_rows(total: int, length: int) -> Any:
    if length > total:
        raise ValueError(f"window is {length}, and data has only {total} rows: shorten it")
    ends = np.arange(length, total + 1)
    return np.column_stack([ends - length, ends])


def _spans_in_time(labels: Any, window: Any, least: int) -> Any:
    """Return pandas' windows, less those that have too few rows for an estimate."""
    import pandas as pd

    times = pd.Index([] if labels is None else labels)
    if times.inferred_type in ("date", "datetime"):
        times = pd.DatetimeIndex(times)
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex):
        raise TypeError(
            f"window is {window!r}, and the rows of data are not labelled by time: index them by "
            "their dates, or give a count of rows"
        )
    if times.hasnans or not times.is_monotonic_increasing:
        raise ValueError("a window in time needs the rows in order: sort data by its dates")
    try:
        span = pd.Timedelta(window) if isinstance(window, np.timedelta64) else window
        counts = pd.Series(1.0, times).rolling(span).count().to_numpy().astype(int)
    except ValueError:
        raise ValueError(
            f'window is {window!r}: give a fixed length of time, such as "30D" or, for calendar '
            f"periods, pass data.resample({window!r})"
        ) from None
    ends = np.flatnonzero(counts >= least) + 1
    if not ends.size:
        raise ValueError(f"no window of {window!r} has {least} rows: lengthen it")
    return np.column_stack([ends - counts[ends - 1], ends])


def groups(grouped: Any, problem: Nearness) -> Windows:
    """Put each group's rows together. A group that has none is left out."""
    import pandas as pd

    if is_a(grouped, "pandas.core.resample", "_GroupByMixin"):
        raise TypeError(
            "data is a resample within groups: group by both at once, as in "
            'data.groupby(["desk", pd.Grouper(freq="MS")])'
        )
    counts = grouped.count()
    if counts.ndim != 2:
        raise ValueError("data is one grouped column: group a DataFrame, with all its variables")
    keys = getattr(grouped, "exclusions", ()) if not getattr(grouped, "as_index", True) else ()
    frames = [(name, frame) for name, frame in grouped if len(frame)]
    if not frames:
        raise ValueError("data has no group with a row in it: check what it is grouped by")
    names = [name[0] if isinstance(name, tuple) and len(name) == 1 else name for name, _ in frames]
    index = pd.Index(names)
    if index.nlevels == counts.index.nlevels:
        index = index.set_names(counts.index.names)
    ends = np.cumsum([len(frame) for _, frame in frames])
    table = pd.concat([frame for _, frame in frames])
    table = table.loc[:, [name in counts.columns and name not in keys for name in table.columns]]
    # Under a named index, a first column of text is not mistaken for the rows' labels.
    data = read_observations(table.reset_index(drop=True).rename_axis("row"), problem, weigh=False)
    if problem["row_weights"] is not None:
        data = data._replace(weights=_weights_by_group(grouped, table.index, problem))
    return Windows(data, np.column_stack([[0, *ends[:-1]], ends]), index)


def _weights_by_group(grouped: Any, rows: Any, problem: Nearness) -> Any:
    """Return the weights of the rows, in the order in which the groups have them."""
    whole = grouped.obj.index
    by_time = is_a(grouped, "pandas.core.resample", "Resampler")
    if whole.is_unique:
        order = whole.get_indexer(rows)
    elif by_time:
        order = np.arange(len(rows))
    else:  # a row in no group has NaN, which comes last
        group = grouped.ngroup().to_numpy(float, na_value=np.nan)
        order = np.argsort(group, kind="stable")[: len(rows)]
    labelled = is_a(problem["row_weights"], "pandas", "Series")
    if by_time and not labelled or not whole[order].equals(rows):
        raise ValueError(
            "row_weights cannot be matched to the rows of these groups: give a Series with the "
            "index of data, and sort data by that index"
        )
    return np.asarray(row_weights(problem, len(whole), whole))[order]


def as_stack(windows: Windows, values: Array) -> Stack:
    """Lay the items out as rolling().corr() does, or along a first dimension."""
    given, axis, keys = windows.data.layout, windows.data.axis, windows.keys
    if given.kind == "xarray":
        square, rows = square_layout(given, axis.size), next(iter(given.label_column))
        dimensions = {rows: len(values) if keys is None else keys, **square.label_column}
        return Stack(values, axis, square._replace(label_column=dimensions))
    if given.kind != "pandas":
        return Stack(values, axis, Layout(), keys)
    import pandas as pd

    rows = np.arange(len(values) * axis.size)
    sides = keys.take(rows // axis.size), given.columns.take(rows % axis.size)
    levels = [side.get_level_values(level) for side in sides for level in range(side.nlevels)]
    layout = Layout("pandas", pd.MultiIndex.from_arrays(levels), given.columns)
    return Stack(values, axis, layout, keys, rows)
