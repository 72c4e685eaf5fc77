"""From observations with gaps to a valid matrix."""

from typing import Any

import numpy as np

from .._bridge.request import Request, check_memory
from .._input.arguments import count, flag
from .._input.labels import Axis
from .._input.square import Square
from .._input.tables import Layout, read_table
from .._report.estimate import EstimateResult
from .._types import Array
from .nearness import ARGUMENTS
from .nearness_request import Nearness
from .options import Callback, Method, documented, solve

_DATA = """data : array_like, DataFrame or table
        An observation in each row and a variable in each column, with NaN in the gaps.
    min_periods : int, optional
        A pair with fewer observations in common is unknown, as is one with under two."""


def pairwise(data: Any, covariance: bool, min_periods: int | None) -> tuple[Square, Array]:
    """Return the pairwise estimate and the overlaps."""
    values, given = read_table(data, "data")
    if values.ndim != 2 or len(values) < 2 or not values.shape[1]:
        raise ValueError(
            f"data has the shape {values.shape}: it needs a column for each variable, and at "
            "least two rows"
        )
    n = values.shape[1]
    check_memory(8.0 * n * n)
    axis, request = Axis(n, given.columns), Request("pairwise")
    least = 0 if min_periods is None else count(min_periods, "min_periods", 0)
    request.problem.update(data=request.lend(values), covariance=covariance, min_periods=least)
    raw, overlap = request.output("matrix", n, n), request.output("overlap", n, n)
    solve(request, axis)
    for i in np.flatnonzero(np.isnan(raw.diagonal()))[:1]:
        cause = "is constant, so it has no correlation: drop it"
        if overlap[i, i] < max(least, 2):
            cause = f"has only {overlap[i, i]:g} observations: drop it, or lower min_periods"
        raise ValueError(axis.fill("column {0} of data ", [i]) + cause)
    rows = given.columns if given.kind == "pandas" else None
    return Square(raw, axis, Layout(given.kind, rows, given.columns)), overlap


def _trust(raw: Array, overlap: Array) -> Array:
    """Weigh each entry by the reciprocal of its standard error, up to a constant."""
    variances = raw.diagonal()
    units = np.where(variances > 0, variances, variances.max() or 1)
    if overlap.min() == overlap.max():
        return np.asarray(1 / units)
    return np.asarray(np.sqrt(overlap / overlap.max() / units / units[:, None]))


def _estimate(data: Any, min_periods: Any, problem: Nearness, warm_start: Any) -> EstimateResult:
    square, overlap = pairwise(data, problem.kind != "correlation", min_periods)
    if problem.weights is None:
        problem.weights = _trust(square.values, overlap)
    result: EstimateResult = problem.solve(square, warm_start, EstimateResult)
    result._overlap = overlap.astype(np.int64)
    return result


@documented(data=_DATA, arguments=ARGUMENTS)
def estimate_correlation(
    data: Any,
    *,
    min_periods: int | None = None,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    constraints: Any = (),
    min_eigenvalue: float | None = None,
    max_eigenvalue: float | None = None,
    max_condition: float | None = None,
    decimals: int | None = None,
    dtype: Any = None,
    norm: str = "fro",
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> EstimateResult:
    """Estimate a valid correlation matrix from observations with gaps.

    The pairwise estimate, the same as ``DataFrame.corr``, is the result's `raw`, and the
    count of observations that each pair has in common is its `overlap`. Unless `weights`
    is given, each entry is trusted by the root of its share of the longest overlap.

    Parameters
    ----------
    <data>
    <arguments>

    Examples
    --------
    >>> gap = np.nan
    >>> data = [[1, 1, gap], [2, 2, gap], [gap, 1, 1], [gap, 2, 2], [1, gap, 2], [2, gap, 1]]
    >>> fit = nm.estimate_correlation(data)
    >>> fit.raw[0].round(3), fit.matrix[0].round(3)
    (array([ 1.,  1., -1.]), array([ 1. ,  0.5, -0.5]))
    """
    problem = Nearness.of("correlation", locals())
    return _estimate(data, min_periods, problem, warm_start)


@documented(data=_DATA, arguments=ARGUMENTS)
def estimate_covariance(
    data: Any,
    *,
    min_periods: int | None = None,
    keep_variances: bool = False,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    constraints: Any = (),
    min_eigenvalue: float | None = None,
    max_eigenvalue: float | None = None,
    max_condition: float | None = None,
    decimals: int | None = None,
    dtype: Any = None,
    norm: str = "fro",
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> EstimateResult:
    """Estimate a valid covariance matrix from observations with gaps.

    As `estimate_correlation`, from ``DataFrame.cov``. The default weights are also divided
    by the two volatilities, so that the units of a variable do not matter.

    Parameters
    ----------
    <data>
    keep_variances : bool
        Whether the diagonal stays as it is estimated.
    <arguments>

    Examples
    --------
    >>> nm.estimate_covariance([[1, 2], [2, np.nan], [3, 4], [4, 9]]).overlap
    array([[4, 3],
           [3, 3]])
    """
    kind = "keep_variances" if flag(keep_variances, "keep_variances") else "covariance"
    problem = Nearness.of(kind, locals())
    return _estimate(data, min_periods, problem, warm_start)
