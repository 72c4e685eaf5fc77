"""Reconciles a covariance matrix with a factor model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import check_memory
from .._input.arguments import aligned_matrix, aligned_vector, is_vector
from .._input.labels import Axis
from .._input.layout import Layout
from .._input.square import read_square, square_size
from .._input.tables import is_frame, read_table
from .._report.factor import FactorResult
from .._report.result import Result
from .._types import Array
from .options import Callback, Method, Options, documented, solve

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, Path, Plain, SolverKeywords, Table


def _specific(given: Any, assets: Axis) -> Array:
    if is_vector(given):
        return aligned_vector(given, assets, "specific_variance")
    matrix = aligned_matrix(given, assets, assets, "specific_variance")
    if np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()):
        raise ValueError("specific_variance has entries off its diagonal: give a vector")
    return matrix.diagonal()


@overload
def nearest_factor_covariance(
    matrix: Plain,
    exposures: Any,
    factor_covariance: Any,
    specific_variance: Any,
    **keywords: Unpack[SolverKeywords],
) -> FactorResult[Array]: ...
@overload
def nearest_factor_covariance(
    matrix: Table,
    exposures: Any,
    factor_covariance: Any,
    specific_variance: Any,
    **keywords: Unpack[SolverKeywords],
) -> FactorResult[Table]: ...
@overload
def nearest_factor_covariance(
    matrix: Path,
    exposures: Any,
    factor_covariance: Any,
    specific_variance: Any,
    **keywords: Unpack[SolverKeywords],
) -> FactorResult[Frame]: ...
@overload
def nearest_factor_covariance(
    matrix: Any,
    exposures: Any,
    factor_covariance: Any,
    specific_variance: Any,
    **keywords: Unpack[SolverKeywords],
) -> FactorResult[Any]: ...
@documented()
def nearest_factor_covariance(
    matrix: Any,
    exposures: Any,
    factor_covariance: Any,
    specific_variance: Any,
    *,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> FactorResult:
    """Adjust three estimates together until they form a valid factor model.

    The result has ``X = V @ F @ V.T + diag(d)``, with F semidefinite and d not negative,
    and the least sum of squared changes to X, F and d (Zhang 2009, (5.9)).

    Parameters
    ----------
    matrix : array_like or DataFrame
        The assets' covariance, n by n.
    exposures : array_like or DataFrame
        V, n by k. It is not changed, and its columns may be collinear.
    factor_covariance : array_like or DataFrame
        F, k by k.
    specific_variance : array_like or Series
        d, of length n.
    <options>

    Returns
    -------
    FactorResult
        With `matrix`, `factor_covariance`, `specific_variance`, and as `distance` the root
        of that sum.

    Examples
    --------
    >>> fit = nm.nearest_factor_covariance([[2, 1], [1, 2]], [[1], [1]], [[1.4]], [1, 1])
    >>> fit.factor_covariance.round(3), fit.specific_variance.round(3)
    (array([[1.1]]), array([0.95, 0.95]))
    """
    options = Options(method, tol, max_iter, time_limit, progress, callback)
    request = options.request("factor_covariance")
    check_memory(4 * square_size(matrix))
    values, assets, layout, _ = read_square(matrix, "matrix")
    covariance, factors, factor_layout, _ = read_square(factor_covariance, "factor_covariance")
    if factors.labels is None and is_frame(exposures):  # the factors take the exposures' names
        kind, _, names, *_ = read_table(exposures, "exposures")[1]
        if len(names) == factors.size:
            factors = Axis(factors.size, names)
            factor_layout = Layout(kind, names if kind == "pandas" else None, names)
    n, k = assets.size, factors.size
    request.problem.update(
        matrix=request.lend(values.T if values.flags.f_contiguous else values),
        exposures=request.lend(aligned_matrix(exposures, assets, factors, "exposures")),
        factor_covariance=request.lend(covariance),
        specific_variance=request.lend(_specific(specific_variance, assets)),
    )
    if isinstance(warm_start, Result):
        if not isinstance(warm_start, FactorResult):
            raise TypeError("warm_start is the result of another kind of problem: give an F")
        warm_start = warm_start.factor_covariance
    if warm_start is not None:
        start = aligned_matrix(warm_start, factors, factors, "warm_start")
        request.problem["warm_matrix"] = request.lend(start)
    dual = {
        "matrix": request.output("dual_matrix", n, n),
        "factor_covariance": request.output("dual_factor", k, k),
        "specific_variance": request.output("dual_specific", n),
    }
    x, f = request.output("matrix", n, n), request.output("factor_covariance", k, k)
    specific = request.output("specific_variance", n)
    result = FactorResult._of(solve(request, assets), dual)
    title = f"covariance with {k} factor{'s' * (k > 1)}"
    result._hold(x, values, layout, assets, {"title": title, "norm": "Frobenius"})
    result._factor, result._factor_layout, result._specific = f, tuple(factor_layout), specific
    return result
