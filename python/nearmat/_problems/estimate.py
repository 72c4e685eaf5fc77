"""From observations with gaps to a valid matrix."""

from __future__ import annotations

from datetime import timedelta
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import Request, check_memory
from .._input.labels import Axis, listed
from .._input.slips import check_observations
from .._input.square import Square
from .._report.estimate import EstimateResult, EstimateStackResult
from .._types import Array, Json
from .nearness import ARGUMENTS
from .nearness_request import Nearness
from .observations import Observations, add_rows, read_observations, square_layout
from .options import Callback, Method, documented
from .single import result_of, send_one
from .stack import send_stack, share_cores, stack_request, stack_result, warn_of_items
from .windows import Windows, as_stack, groups, is_grouped, rolling

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import (
        Count,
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
    row_weights : array_like or Series, optional
        A weight for each row, as NumPy's `aweights`. A pair's `overlap` is then Kish's effective
        count of rows.
    halflife : float, optional
        In rows: the weights halve as they go back from the last row, as in ``DataFrame.ewm``.
    gaps : {"pairwise", "likelihood"}
        "likelihood" makes `raw` the normal estimate of greatest likelihood. That stays right when
        the gaps depend on values that were seen, but needs several rows for each column.
    window : int or str, optional
        Gives a stack, with an estimate from each run of so many rows, or of so long a time, such
        as "30D". For a pandas frame an estimate's key is the label of its last row. For any other
        table it is the estimate's position in the stack, counted from 0.
    step : int
        The rows from one window to the next. The first window starts at the first row."""


def _estimate(kind: str, keywords: Json) -> EstimateResult[Any]:
    """Solve for the arguments of either public function, which are its local variables."""
    data, warm_start = keywords.pop("data"), keywords["warm_start"]
    problem = Nearness(kind, keywords, from_rows=True)
    if problem["ordinal"] is not None and problem["kind"] != "polychoric":
        raise ValueError('ordinal applies only to kind="polychoric": pass that, or leave it out')
    if problem["window"] is None and problem["step"] != 1:
        raise ValueError("step is the rows from one window to the next: pass window too")
    if is_grouped(data) and problem["window"] is not None:
        raise ValueError("window does not combine with groups: call it on each group in turn")
    if is_grouped(data):
        return _estimate_each(groups(data, problem), problem, warm_start)
    observations = read_observations(data, problem)
    if problem["window"] is None:
        return _estimate_once(observations, problem, warm_start)
    return _estimate_each(rolling(observations, problem), problem, warm_start)


def _estimate_once(data: Observations, problem: Nearness, warm_start: Any) -> EstimateResult[Any]:
    axis, n = data.axis, data.axis.size
    check_memory(8.0 * n * n)
    request = problem.request("estimate", axis)
    _add_stages(request, data, problem, n, n)
    if problem["weights"] is None:
        request.output("weights", n, n)
    reply = send_one(request, problem, axis, warm_start)
    check_observations(data.rows, data.layout, axis)
    square = Square(request.outputs["raw"], axis, square_layout(data.layout, n))
    facts = _facts(reply, axis) | {"observations": len(data.rows), "weighted": True}
    result = result_of(EstimateResult, reply, request, problem, square, **facts)
    result._hold_stages(request.outputs)
    return result


def _estimate_each(windows: Windows, problem: Nearness, warm_start: Any) -> EstimateResult[Any]:
    data, count = windows.data, len(windows.spans)
    axis, n = data.axis, data.axis.size
    check_memory(8.0 * count * n * n)
    request = stack_request("estimate_stack", problem, axis, count, warm_start)
    _add_stages(request, data, problem, count, n, n)
    request.problem["from"]["spans"] = request.lend(windows.spans)
    share_cores(request, count, n)
    reply = send_stack(request, axis)
    check_observations(data.rows, data.layout, axis)
    stack = as_stack(windows, request.outputs["raw"])
    warn_of_items(reply, request, problem, stack)
    facts = _facts(reply, axis) | {"observations": np.diff(windows.spans).ravel(), "weighted": True}
    result = stack_result(EstimateStackResult, reply, request, problem, stack, **facts)
    result._hold_stages(request.outputs)
    return result


def _add_stages(request: Request, data: Observations, problem: Nearness, *shape: int) -> None:
    """Add the rows, and the outputs for what comes before the last repair."""
    add_rows(request, data, problem)
    request.output("raw", *shape)
    request.output("overlap", *shape)
    if problem["shrinkage"] is not None:
        request.output("shrunk", *shape)


def _facts(reply: Json, axis: Axis) -> Json:
    facts = {"ordinal": reply["ordinal"]} if "ordinal" in reply else {}
    if "tied" in reply:
        facts["tied"] = listed([axis.names[i] for i in reply["tied"]], 4)
    return facts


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
    row_weights: Any = None,
    halflife: float | None = None,
    gaps: str = "pairwise",
    window: int | str | timedelta | None = None,
    step: int = 1,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    constraints: Any = (),
    min_eigenvalue: float | None = None,
    max_eigenvalue: float | None = None,
    max_condition: float | None = None,
    decimals: Count | None = None,
    dtype: Any = None,
    rank: Count | None = None,
    factors: Count | None = None,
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
    return _estimate("correlation", locals())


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
    row_weights: Any = None,
    halflife: float | None = None,
    gaps: str = "pairwise",
    window: int | str | timedelta | None = None,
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
    decimals: Count | None = None,
    dtype: Any = None,
    rank: Count | None = None,
    factors: Count | None = None,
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
    return _estimate("covariance", locals())
