"""The nearest correlation matrix and the nearest covariance matrix."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

from .._bridge.request import check_memory
from .._input.cells import NotReal
from .._input.hermitian import is_complex
from .._input.layout import is_a
from .._input.square import Square, read_square, square_size
from .._input.stacks import is_stack, read_stack
from .._report.matrix import MatrixResult
from .._types import Array, Json
from .hermitian import solve_hermitian
from .lazy import solve_lazily
from .nearness_request import Nearness
from .options import Callback, Method, documented
from .parameters import changed, defaults_of
from .plain import solve_plainly
from .single import solve_square
from .stack import solve_stack

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import (
        CorrelationKeywords,
        Count,
        CovarianceKeywords,
        Frame,
        Path,
        Plain,
        Table,
    )

ARGUMENTS = """weights : array_like, DataFrame or Series, optional
        A matrix H >= 0, to minimise the norm of ``H * (X - C)``, or a vector w > 0, for
        ``H[i, j] = sqrt(w[i] * w[j])``. For a covariance, "correlation" sets w to the
        reciprocals of the variances, so that units do not matter. Labels left out get 1.
    fixed : boolean mask or list of (row, column), optional
        Entries that keep their values. Marking one triangle marks both, and a pair of lists
        marks every entry between them.
    lower, upper : float, array_like or DataFrame, optional
        A scalar bounds the entries that are off the diagonal and not fixed. A matrix
        bounds every entry, except where it is NaN or infinite.
    constraints : list of Linear, Variance, Equal or Ball
        Further conditions on the result, such as a bound on the variance of a portfolio.
    min_eigenvalue, max_eigenvalue : float, optional
        Hard limits. By default the result is just definite enough to simulate from.
    max_condition : float, optional
        A limit on the largest eigenvalue over the least, for a result that is fit to invert.
        Under ``weights="correlation"`` it is the correlation matrix's, and the variances
        are kept.
    decimals : int, optional
        Rounds every entry, so that the matrix is valid as rounded. The status is then
        "feasible" unless it is proved nearest all the same.
    dtype : numpy.float32, optional
        Returns single precision, in which Cholesky succeeds. The status is as for `decimals`.
    rank, factors : int, optional
        Asks for ``L @ L.T``, or for that plus a diagonal, where `L` has so many columns and is
        the result's `loadings`. The status is "feasible" unless it is proved nearest. They
        combine with `weights`, `fixed`, `lower` and `upper`. With `factors`, `min_eigenvalue`
        is the least variance that each variable keeps as its own.
    norm : {"fro", "max"}
        The Frobenius norm, or the largest change.
    absent : {"raise", "skip"}
        With "skip", a variable with no data is left out, and comes back as NaN.
    <options>

    Returns
    -------
    MatrixResult, StackResult or EstimateResult
        With `matrix` in the input's container and labels, `distance`, and the
        `lower_bound` that proves it. For a stack, these have one entry for each item.

    Raises
    ------
    InfeasibleError
        If it is proved that no matrix meets the constraints.
    ValueError, TypeError
        If the input is not valid.
    MemoryError
        At once, if the problem is too large for this machine."""


def _nearest(kind: str, keywords: Json, is_bare: Callable[[Json], bool]) -> MatrixResult[Any]:
    """Solve for the arguments of either public function, which are its local variables."""
    matrix = keywords.pop("matrix")
    given = {} if is_bare(keywords) else changed(keywords)
    result = solve_plainly(matrix, kind, given)
    if result is None:
        return _read_and_solve(matrix, Nearness(kind, given), given.get("warm_start"))
    return result


def _read_and_solve(matrix: Any, problem: Nearness, warm_start: Any) -> MatrixResult[Any]:
    if is_a(matrix, "dask.array", "Array"):
        solve = solve_hermitian if is_complex(matrix) else solve_lazily
        return solve(matrix, problem, warm_start)
    stacked = is_stack(matrix)
    check_memory(problem.copies() * square_size(matrix))
    try:
        given = read_stack(matrix, "matrix") if stacked else read_square(matrix, "matrix")
    except NotReal:
        given = None
    if given is None:
        return solve_hermitian(matrix, problem, warm_start)
    if isinstance(given, Square):
        return solve_square(given, problem, warm_start)
    result: MatrixResult = solve_stack(given, problem, warm_start)
    return result


@overload
def nearest_correlation(
    matrix: Plain, **keywords: Unpack[CorrelationKeywords]
) -> MatrixResult[Array]: ...
@overload
def nearest_correlation(
    matrix: Table, **keywords: Unpack[CorrelationKeywords]
) -> MatrixResult[Table]: ...
@overload
def nearest_correlation(
    matrix: Path, **keywords: Unpack[CorrelationKeywords]
) -> MatrixResult[Frame]: ...
@overload
def nearest_correlation(
    matrix: Any, **keywords: Unpack[CorrelationKeywords]
) -> MatrixResult[Any]: ...
@documented(arguments=ARGUMENTS)
def nearest_correlation(
    matrix: Any,
    *,
    kind: str = "pearson",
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
) -> MatrixResult:
    """Find the nearest valid correlation matrix that respects what is known.

    Parameters
    ----------
    matrix : array_like, DataFrame, path, list of pairs, or a stack of them
        NaN means unknown, and one triangle is enough. Unknown entries are completed to the
        maximum determinant. A complex matrix must be Hermitian.
    kind : {"pearson", "spearman", "kendall"}
        For rank correlations, the result's `copula` is the matrix of a Gaussian copula, and its
        `matrix` the rank correlations which that gives. Eigenvalue limits are on the copula, and
        all else is on the rank correlations. The status may be "feasible".
    <arguments>

    Examples
    --------
    >>> names = ["bonds", "stocks", "gold"]
    >>> c = pd.DataFrame([[1, 0.9, -0.6], [0.9, 1, 0.5], [-0.6, 0.5, 1]], names, names)
    >>> fit = nm.nearest_correlation(c, fixed=[("bonds", "stocks")])
    >>> fit.status
    'optimal'
    >>> fit.matrix.round(3)
            bonds  stocks   gold
    bonds    1.00   0.900 -0.270
    stocks   0.90   1.000  0.177
    gold    -0.27   0.177  1.000
    """
    return _nearest("correlation", locals(), _is_bare_correlation)


@overload
def nearest_covariance(
    matrix: Plain, **keywords: Unpack[CovarianceKeywords]
) -> MatrixResult[Array]: ...
@overload
def nearest_covariance(
    matrix: Table, **keywords: Unpack[CovarianceKeywords]
) -> MatrixResult[Table]: ...
@overload
def nearest_covariance(
    matrix: Path, **keywords: Unpack[CovarianceKeywords]
) -> MatrixResult[Frame]: ...
@overload
def nearest_covariance(
    matrix: Any, **keywords: Unpack[CovarianceKeywords]
) -> MatrixResult[Any]: ...
@documented(arguments=ARGUMENTS)
def nearest_covariance(
    matrix: Any,
    *,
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
) -> MatrixResult:
    """Find the nearest valid covariance matrix that respects what is known.

    Parameters
    ----------
    matrix : array_like, DataFrame, path, list of pairs, or a stack of them
        NaN means unknown, as in `nearest_correlation`. Every variance must be known.
    keep_variances : bool
        Whether the diagonal stays as it is.
    <arguments>

    Examples
    --------
    >>> nm.nearest_covariance([[4, 7], [7, 9]], keep_variances=True).matrix.round(6)
    array([[4., 6.],
           [6., 9.]])
    """
    return _nearest("covariance", locals(), _is_bare_covariance)


_is_bare_correlation = defaults_of(nearest_correlation)
_is_bare_covariance = defaults_of(nearest_covariance)
