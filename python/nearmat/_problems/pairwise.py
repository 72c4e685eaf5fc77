"""One estimate, from all the rows."""

from typing import Any

import numpy as np

from .._bridge.request import check_memory
from .._input.layout import Layout
from .._input.slips import check_observations, check_thin_columns
from .._input.square import Square
from .._report.estimate import EstimateResult
from .._report.matrix import MatrixResult
from .._types import Array
from .nearness_request import Nearness
from .observations import Estimator, Observations, toward_diagonal, trust, unit_free
from .options import solve


def pairwise(data: Observations, how: Estimator, skip: bool = False) -> tuple[Square, Array]:
    """Return the pairwise estimate and the overlaps."""
    axis, n = data.axis, data.axis.size
    check_memory(8.0 * n * n)
    request = how.request("pairwise", data)
    request.problem["min_periods"] = how.least_rows()
    raw, overlap = request.output("matrix", n, n), request.output("overlap", n, n)
    reply = solve(request, axis)
    for i in np.flatnonzero(np.isnan(raw.diagonal()))[: 0 if skip else 1]:
        cause = 'is constant, so it has no correlation: drop it, or pass absent="skip"'
        if overlap[i, i] < max(how.least_rows(), 2):
            cause = f"has only {overlap[i, i]:g} observations: "
            cause += 'drop it, lower min_periods, or pass absent="skip"'
        raise ValueError(axis.fill("column {0} of data ", [i]) + cause)
    check_observations(data.rows, data.layout, axis)
    how.warn_of_pairs(reply, raw, axis)
    return Square(raw, axis, square_layout(data.layout, n)), overlap


def square_layout(given: Layout, n: int) -> Layout:
    """Return the layout of a matrix that has the columns of a table on both sides."""
    if given.kind == "xarray":
        name = list(given.label_column)[-1]
        return Layout("xarray", given.columns, given.columns, {name: n, f"{name}_2": n})
    return Layout(given.kind, given.columns if given.kind == "pandas" else None, given.columns)


def _weights(raw: Array, overlap: Array) -> Array:
    return unit_free(raw) if overlap.min() == overlap.max() else trust(raw, overlap)


def _shrunk(
    data: Observations, raw: Square, overlap: Array, how: Estimator, problem: Nearness
) -> Array:
    if not how.is_automatic():
        repair = problem.bare()
        if repair.weights is None:
            repair.weights = _weights(raw.values, overlap)
        return toward_diagonal(np.asarray(repair.solve(raw, None, MatrixResult)), how.shrinkage)
    present = ~np.isnan(raw.values.diagonal())
    check_thin_columns(np.where(present, overlap.diagonal(), 0), raw.axis)
    request, n = how.request("shrink", data, present), int(present.sum())
    part, shrunk = request.output("matrix", n, n), np.full(raw.values.shape, np.nan)
    solve(request, raw.axis)
    shrunk[np.ix_(present, present)] = part
    return shrunk


def estimate_once(
    data: Observations, how: Estimator, problem: Nearness, warm_start: Any
) -> EstimateResult[Any]:
    raw, overlap = pairwise(data, how, problem.absent == "skip")
    given, plain = raw, how.shrinkage is None
    if not plain:
        given = raw._replace(values=_shrunk(data, raw, overlap, how, problem))
    arguments = problem.described()
    if problem.weights is None:
        problem.weights = _weights(raw.values, overlap) if plain else unit_free(given.values)
    result = problem.solve(given, warm_start, EstimateResult)
    result._hold_estimate(raw.values, overlap, None if plain else given.values)
    result._facts["observations"] = len(data.rows)
    result._facts["arguments"] = arguments | how.described()
    return result
