"""From observations with gaps to a valid matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

from .._input.arguments import flag
from .._report.estimate import EstimateResult
from .._types import Array
from .nearness import ARGUMENTS
from .nearness_request import Nearness, rank_kind
from .observations import Estimator, read_observations
from .options import Callback, Method, Options, documented
from .pairwise import estimate_once
from .windows import estimate_each, groups, is_grouped, rolling

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import (
        EstimateCorrelationKeywords,
        EstimateCovarianceKeywords,
        Frame,
        Path,
        Plain,
        Table,
    )

_DATA = """data : array_like, DataFrame, table, or a pandas groupby or resample
        An observation in each row and a variable in each column, with NaN in the gaps. Groups
        give a stack, with an estimate from each.
    min_periods : int, optional
        A pair with fewer observations in common is unknown, as is one with under two.
    shrinkage : "auto" or float, optional
        "auto" estimates a matrix that is fit to invert, from the rows themselves. A number
        from 0 to 1 shrinks the repaired pairwise estimate that far toward its diagonal. Either
        is the result's `shrunk`: the other arguments apply to it, and `distance` is from it.
    window : int, optional
        Gives a stack, with an estimate from each run of so many rows, keyed by its last row.
    step : int
        The rows from one window to the next. The first window starts at the first row."""


def _estimate(
    data: Any, how: Estimator, window: Any, step: Any, problem: Nearness, warm_start: Any
) -> EstimateResult:
    how.check()
    if window is None and step != 1:
        raise ValueError("step is the rows from one window to the next: pass window too")
    if is_grouped(data) and window is not None:
        raise ValueError("window does not combine with groups: call it on each group in turn")
    if is_grouped(data):
        return estimate_each(groups(data, how.kind), how, problem, warm_start)
    observations = read_observations(data, how.kind)
    if window is None:
        return estimate_once(observations, how, problem, warm_start)
    return estimate_each(rolling(observations, window, step), how, problem, warm_start)


@overload
def estimate_correlation(
    data: Plain, **keywords: Unpack[EstimateCorrelationKeywords]
) -> EstimateResult[Array]: ...
@overload
def estimate_correlation(
    data: Table, **keywords: Unpack[EstimateCorrelationKeywords]
) -> EstimateResult[Table]: ...
@overload
def estimate_correlation(
    data: Path, **keywords: Unpack[EstimateCorrelationKeywords]
) -> EstimateResult[Frame]: ...
@overload
def estimate_correlation(
    data: Any, **keywords: Unpack[EstimateCorrelationKeywords]
) -> EstimateResult[Any]: ...
@documented(data=_DATA, arguments=ARGUMENTS)
def estimate_correlation(
    data: Any,
    *,
    kind: str = "pearson",
    ordinal: Any = None,
    min_periods: int | None = None,
    shrinkage: float | str | None = None,
    window: int | None = None,
    step: int = 1,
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
    kind : {"pearson", "spearman", "kendall", "polychoric"}
        The rank correlations give a `copula` too, as in `nearest_correlation`. "polychoric" is
        the correlation of the normal variables behind ordered answers.
    ordinal : list of labels, or a boolean for each column, optional
        For "polychoric", the columns that are ordered answers. By default they are the ordered
        categoricals, and any with at most 10 values. A pair with one other column is polyserial,
        and with two it is Pearson's.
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
        ranks=rank_kind(kind, ("pearson", "polychoric")),
    )
    how = Estimator(kind, ordinal, min_periods, shrinkage)
    return _estimate(data, how, window, step, problem, warm_start)


@overload
def estimate_covariance(
    data: Plain, **keywords: Unpack[EstimateCovarianceKeywords]
) -> EstimateResult[Array]: ...
@overload
def estimate_covariance(
    data: Table, **keywords: Unpack[EstimateCovarianceKeywords]
) -> EstimateResult[Table]: ...
@overload
def estimate_covariance(
    data: Path, **keywords: Unpack[EstimateCovarianceKeywords]
) -> EstimateResult[Frame]: ...
@overload
def estimate_covariance(
    data: Any, **keywords: Unpack[EstimateCovarianceKeywords]
) -> EstimateResult[Any]: ...
@documented(data=_DATA, arguments=ARGUMENTS)
def estimate_covariance(
    data: Any,
    *,
    min_periods: int | None = None,
    shrinkage: float | str | None = None,
    window: int | None = None,
    step: int = 1,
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
    how = Estimator("covariance", None, min_periods, shrinkage)
    return _estimate(data, how, window, step, problem, warm_start)
