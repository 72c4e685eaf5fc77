"""From observations with gaps to a valid matrix."""

from typing import Any

import numpy as np

from .._bridge.request import Request, check_memory
from .._input.arguments import count, flag, number
from .._input.labels import Axis
from .._input.slips import check_observations, check_thin_columns
from .._input.square import Square
from .._input.tables import Layout, read_table
from .._report.estimate import EstimateResult
from .._report.matrix import MatrixResult
from .._types import Array
from .nearness import ARGUMENTS
from .nearness_request import Nearness
from .options import Callback, Method, Options, documented, solve

_DATA = """data : array_like, DataFrame or table
        An observation in each row and a variable in each column, with NaN in the gaps.
    min_periods : int, optional
        A pair with fewer observations in common is unknown, as is one with under two.
    shrinkage : "auto" or float, optional
        "auto" estimates a matrix that is fit to invert, from the rows themselves. A number
        from 0 to 1 shrinks the repaired pairwise estimate that far toward its diagonal. Either
        is the result's `shrunk`: the other arguments apply to it, and `distance` is from it."""


def pairwise(
    values: Array, given: Layout, covariance: bool, min_periods: int | None, skip: bool = False
) -> tuple[Square, Array]:
    """Return the pairwise estimate and the overlaps."""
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
    for i in np.flatnonzero(np.isnan(raw.diagonal()))[: 0 if skip else 1]:
        cause = "is constant, so it has no correlation: drop it"
        if overlap[i, i] < max(least, 2):
            cause = f"has only {overlap[i, i]:g} observations: "
            cause += 'drop it, lower min_periods, or pass absent="skip"'
        raise ValueError(axis.fill("column {0} of data ", [i]) + cause)
    check_observations(values, given, axis)
    if given.kind == "xarray":
        name = list(given.label_column)[-1]
        return Square(
            raw, axis, Layout("xarray", given.columns, given.columns, {name: n, f"{name}_2": n})
        ), overlap
    rows = given.columns if given.kind == "pandas" else None
    return Square(raw, axis, Layout(given.kind, rows, given.columns)), overlap


def _unit_free(matrix: Array) -> Array:
    variances = np.nan_to_num(matrix.diagonal())
    least = variances[variances > 0].min() if (variances > 0).any() else 1
    return np.asarray(1 / np.where(variances > 0, variances, least))


def _trust(raw: Array, overlap: Array) -> Array:
    """Weigh each entry by the reciprocal of its standard error, up to a constant."""
    weights = _unit_free(raw)
    if overlap.min() == overlap.max():
        return weights
    return np.asarray(np.sqrt(overlap / overlap.max() * weights * weights[:, None]))


def _intensity(shrinkage: Any) -> float | None:
    """Return a number to shrink by, or None for "auto"."""
    if isinstance(shrinkage, str) and shrinkage == "auto":
        return None
    if isinstance(shrinkage, str) or not 0 <= number(shrinkage, "shrinkage") <= 1:
        raise ValueError(f'shrinkage is {shrinkage!r}: give "auto", a number from 0 to 1, or None')
    return float(shrinkage)


def _shrunk(rows: Array, raw: Square, overlap: Array, shrinkage: Any, problem: Nearness) -> Array:
    request, present = Request("shrink"), ~np.isnan(raw.values.diagonal())
    inside, n = np.ix_(present, present), np.count_nonzero(present)
    if (intensity := _intensity(shrinkage)) is None:
        check_thin_columns(np.where(present, overlap.diagonal(), 0), raw.axis)
        request.problem.update(
            data=request.lend(rows[:, present]), covariance=problem.kind != "correlation"
        )
    else:
        weights = _trust(raw.values, overlap) if problem.weights is None else problem.weights
        options = problem.options._replace(method="auto", callback=None)
        repaired = Nearness(problem.kind, options, weights, absent=problem.absent).solve(
            raw, None, MatrixResult
        )
        request.problem.update(
            matrix=request.lend(np.asarray(repaired)[inside]), intensity=intensity
        )
    part, shrunk = request.output("matrix", int(n), int(n)), np.full(raw.values.shape, np.nan)
    solve(request, raw.axis)
    shrunk[inside] = part
    return shrunk


def _estimate(
    data: Any, min_periods: Any, shrinkage: Any, problem: Nearness, warm_start: Any
) -> EstimateResult:
    rows, layout = read_table(data, "data")
    raw, overlap = pairwise(
        rows, layout, problem.kind != "correlation", min_periods, problem.absent == "skip"
    )
    given = raw
    if shrinkage is not None:
        given = raw._replace(values=_shrunk(rows, raw, overlap, shrinkage, problem))
    if problem.weights is None:
        pairs = shrinkage is None
        problem.weights = _trust(raw.values, overlap) if pairs else _unit_free(given.values)
    result = problem.solve(given, warm_start, EstimateResult)
    result._overlap = overlap.astype(np.int64)
    if shrinkage is not None:
        result._input, result._shrunk = raw.values, given.values
    return result


@documented(data=_DATA, arguments=ARGUMENTS)
def estimate_correlation(
    data: Any,
    *,
    min_periods: int | None = None,
    shrinkage: float | str | None = None,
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
    rank: int | None = None,
    factors: int | None = None,
    norm: str = "fro",
    absent: str = "raise",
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
    problem = Nearness(
        "correlation",
        Options(method, tol, max_iter, time_limit, progress, callback),
        weights=weights,
        fixed=fixed,
        lower=lower,
        upper=upper,
        constraints=constraints,
        min_eigenvalue=min_eigenvalue,
        max_eigenvalue=max_eigenvalue,
        max_condition=max_condition,
        decimals=decimals,
        dtype=dtype,
        rank=rank,
        factors=factors,
        norm=norm,
        absent=absent,
    )
    return _estimate(data, min_periods, shrinkage, problem, warm_start)


@documented(data=_DATA, arguments=ARGUMENTS)
def estimate_covariance(
    data: Any,
    *,
    min_periods: int | None = None,
    shrinkage: float | str | None = None,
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
    rank: int | None = None,
    factors: int | None = None,
    norm: str = "fro",
    absent: str = "raise",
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
    problem = Nearness(
        kind,
        Options(method, tol, max_iter, time_limit, progress, callback),
        weights=weights,
        fixed=fixed,
        lower=lower,
        upper=upper,
        constraints=constraints,
        min_eigenvalue=min_eigenvalue,
        max_eigenvalue=max_eigenvalue,
        max_condition=max_condition,
        decimals=decimals,
        dtype=dtype,
        rank=rank,
        factors=factors,
        norm=norm,
        absent=absent,
    )
    return _estimate(data, min_periods, shrinkage, problem, warm_start)
