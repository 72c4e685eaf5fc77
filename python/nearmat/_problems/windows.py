"""An estimate for each window of rows, or for each group, as a stack."""

from typing import Any, NamedTuple

import numpy as np

from .._bridge.request import check_memory
from .._input.arguments import count
from .._input.layout import Layout, is_a
from .._input.slips import check_observations
from .._input.stacks import Stack
from .._input.tables import take
from .._report.estimate import EstimateStackResult
from .._types import Array, Json
from .nearness_request import Nearness
from .observations import (
    Estimator,
    Observations,
    read_observations,
    toward_diagonal,
    trust,
    unit_free,
)
from .options import send
from .pairwise import square_layout
from .stack import share_cores, solve_items, solve_stack


class Windows(NamedTuple):
    data: Observations
    spans: Any  # the first row of each, and the row after its last
    keys: Any


def is_grouped(data: Any) -> bool:
    grouped = is_a(data, "pandas.core.groupby", "GroupBy")
    return grouped or is_a(data, "pandas.core.resample", "Resampler")


def rolling(data: Observations, window: Any, step: Any) -> Windows:
    if isinstance(window, str):
        raise TypeError(
            f"window is {window!r}: give a count of rows or, for calendar periods, pass "
            f"data.resample({window!r})"
        )
    length, total = count(window, "window", 2), len(data.rows)
    if length > total:
        raise ValueError(f"window is {length}, and data has only {total} rows: shorten it")
    ends = np.arange(length, total + 1, count(step, "step"))
    labels = data.layout.rows
    if data.layout.kind == "xarray" and labels is not None:
        labels = next(iter(data.layout.label_column.values()))[ends - 1]
    else:
        labels = take(labels, ends - 1)
    return Windows(data, np.column_stack([ends - length, ends]), labels)


def groups(grouped: Any, kind: str) -> Windows:
    """Put each group's rows together. A group that has none is left out."""
    import pandas as pd

    counts = grouped.count()
    if counts.ndim != 2:
        raise ValueError("data is one grouped column: group a DataFrame, with all its variables")
    keys = getattr(grouped, "exclusions", ()) if not getattr(grouped, "as_index", True) else ()
    columns = [name for name in counts.columns if name not in keys]
    frames = {name: frame for name, frame in grouped if len(frame)}
    if not frames:
        raise ValueError("data has no group with a row in it: check what it is grouped by")
    names = [name[0] if isinstance(name, tuple) and len(name) == 1 else name for name in frames]
    index = pd.Index(names)
    if index.nlevels == counts.index.nlevels:
        index = index.set_names(counts.index.names)
    ends = np.cumsum([len(frame) for frame in frames.values()])
    # Under a named index, a first column of text is not mistaken for the rows' labels.
    table = pd.concat(frames.values())[columns].reset_index(drop=True).rename_axis("row")
    return Windows(read_observations(table, kind), np.column_stack([[0, *ends[:-1]], ends]), index)


def _as_stack(windows: Windows, values: Array) -> Stack:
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


def _pairwise(windows: Windows, how: Estimator, problem: Nearness) -> Json:
    axis, shape = windows.data.axis, (len(windows.spans), *[windows.data.axis.size] * 2)
    check_memory(8.0 * np.prod(shape, dtype=float))
    request = how.request("windows", windows.data)
    request.problem.update(min_periods=how.least_rows(), spans=request.lend(windows.spans))
    for name in ("matrix", "overlap", *["shrunk"] * how.is_automatic()):
        request.output(name, *shape)
    request.total, request.progress = shape[0], problem.options.progress
    share_cores(request, *shape[:2])
    how.warn_of_pairs(send(request, axis), request.outputs["matrix"], axis)
    return request.outputs


def _weights(problem: Nearness, values: Array, overlap: Array | None) -> dict[str, Array]:
    """Return the weights that each item would have alone, as the request names them."""
    if problem.weights is not None:
        return {}
    weights = {"item_variable_weights": unit_free(values)}
    if overlap is not None and (uneven := np.ptp(overlap, axis=(1, 2)) > 0).any():
        weights["item_weights"] = np.where(uneven[:, None, None], trust(values, overlap), np.nan)
    elif problem.kind == "correlation":
        return {}
    return weights


def estimate_each(
    windows: Windows, how: Estimator, problem: Nearness, warm_start: Any
) -> EstimateStackResult[Any]:
    problem.request("nearest_stack", windows.data.axis, 0)  # a bad argument is refused at once
    found = _pairwise(windows, how, problem)
    check_observations(windows.data.rows, windows.data.layout, windows.data.axis)
    raw, overlap, shrunk = found["matrix"], found["overlap"], found.get("shrunk")
    stack = _as_stack(windows, raw)
    if how.shrinkage is not None and shrunk is None:
        repaired, _ = solve_items(stack, problem.bare(), _weights(problem, raw, overlap))
        shrunk = toward_diagonal(repaired.outputs["matrix"], how.shrinkage)
    if shrunk is not None:
        stack = stack._replace(values=shrunk)
    weights = _weights(problem, stack.values, overlap if shrunk is None else None)
    result: EstimateStackResult[Any] = solve_stack(
        stack, problem, warm_start, weights, EstimateStackResult
    )
    result._hold_estimate(raw, overlap, shrunk)
    result._facts["observations"] = np.diff(windows.spans).ravel()
    result._facts["arguments"] = problem.described() | how.described()
    return result
