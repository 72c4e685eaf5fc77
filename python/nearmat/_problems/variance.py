"""Finds how small and how large the variance of a portfolio may be."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import Request, check_memory
from .._bridge.threads import suits_one_thread
from .._input.books import read_books
from .._input.square import read_square, square_size
from .._report.units import mirrored
from .._report.variance import VarianceRangeResult
from .._types import Array
from . import constraints as _constraints
from .conflict import solve_as
from .nearness_request import Nearness
from .options import Options
from .parameters import add_bound
from .stress import with_unit_diagonal
from .validity import check_slips

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, Path, Plain, Table, VarianceKeywords


@overload
def variance_range(
    matrix: Plain, exposures: Any, **keywords: Unpack[VarianceKeywords]
) -> VarianceRangeResult[Array]: ...
@overload
def variance_range(
    matrix: Table, exposures: Any, **keywords: Unpack[VarianceKeywords]
) -> VarianceRangeResult[Table]: ...
@overload
def variance_range(
    matrix: Path, exposures: Any, **keywords: Unpack[VarianceKeywords]
) -> VarianceRangeResult[Frame]: ...
@overload
def variance_range(
    matrix: Any, exposures: Any, **keywords: Unpack[VarianceKeywords]
) -> VarianceRangeResult[Any]: ...
def variance_range(
    matrix: Any,
    exposures: Any,
    *,
    lower: Any = None,
    upper: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    time_limit: float | None = None,
    progress: bool | str = "auto",
) -> VarianceRangeResult[Any]:
    """Find the least and the greatest variance of a book, over all valid matrices that fit.

    An entry may vary if it is unknown, or if a matrix `lower` or `upper` bounds it. The rest hold.

    Parameters
    ----------
    matrix : array_like, DataFrame or path
        A correlation or covariance matrix, with NaN for unknown.
    exposures : array_like, Series or dict
        The book. A label that is left out has none.
    lower, upper : float, array_like or DataFrame, optional
        A scalar bounds the unknown entries. A matrix bounds every entry where it is finite.
    constraints : list of Linear, Variance, Equal or Ball
    tol : float, optional
        The relative accuracy of each end, which is 1e-4 by default. An end below 1% of the
        variance that the book would have with no correlation is measured against that 1%.
    time_limit, progress
        As in `nearest_correlation`.

    Returns
    -------
    VarianceRangeResult
        With `lower` and `upper`, the `matrices` that reach them, and the `proved` outer bounds.

    Raises
    ------
    InfeasibleError
        If no valid matrix fits what is known.

    Examples
    --------
    >>> ends = nm.variance_range([[1, 0.8, np.nan], [0.8, 1, 0.6], [np.nan, 0.6, 1]], [1, 1, 1])
    >>> print(f"{ends.lower:.2f} to {ends.upper:.2f}")
    5.80 to 7.72
    """
    check_memory(28 * square_size(matrix))
    request = Options("auto", tol, None, time_limit, progress, None).request("variance_range")
    square = read_square(matrix, "matrix")
    axis, n = square.axis, square.axis.size
    books = read_books(exposures, axis)
    if len(books.names) != 1:
        raise ValueError(f"exposures has {len(books.names)} books: ask about one at a time")
    given = mirrored(with_unit_diagonal(square.values))
    request.problem["matrix"] = request.lend(with_unit_diagonal(square.values))
    request.problem["exposures"] = request.lend(books.exposures[:, 0])
    add_bound(request, "lower", lower, axis)
    add_bound(request, "upper", upper, axis)
    if constraints := _constraints.as_list(constraints):
        request.problem["constraints"] = _constraints.encode(request, constraints, axis, axis)
    matrices = np.empty((2, n, n))
    request.output_into("least", matrices[0])
    request.output_into("greatest", matrices[1])
    request.serial = suits_one_thread(n)
    reply = solve_as(request, axis, *_same_constraints(request, given, constraints))
    check_slips(square.values, axis)
    result: VarianceRangeResult[Any] = VarianceRangeResult._of(reply, {})
    result.lower, result.upper = map(float, reply["variances"])
    result.proved = float(reply["proved"][0]), float(reply["proved"][1])
    result._matrices, result._layout, result._labels = matrices, square.layout, axis.labels
    return result


def _same_constraints(request: Request, given: Array, constraints: Any) -> tuple[Nearness, Array]:
    """Return the nearness problem that has the constraints of a range, and that one's matrix."""
    spec, diagonal = request.problem, np.eye(len(given), dtype=bool)
    ends = []
    for side, tighter in (("lower", np.fmax), ("upper", np.fmin)):
        scalar = np.where(
            np.isnan(given) & ~diagonal, spec.get(f"off_diagonal_{side}", np.nan), np.nan
        )
        bound = request.lent(spec[side]) if side in spec else scalar
        bound = np.where(np.isfinite(bound), bound, np.nan)
        ends.append(tighter(bound, bound.T))
    held = np.isnan(ends[0]) & np.isnan(ends[1])
    held |= diagonal & np.allclose(given.diagonal(), 1)
    lower, upper = (np.where(held, given, end) for end in ends)
    variances, kept = np.diag(np.nan_to_num(upper.diagonal(), nan=1)), held.diagonal().all()
    if kept:
        lower[diagonal] = upper[diagonal] = np.nan
    arguments = {"lower": lower, "upper": upper, "constraints": constraints, "keep_variances": kept}
    return Nearness("covariance", arguments | {"weights": "correlation"}), variances
