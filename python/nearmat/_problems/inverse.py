"""The graphical lasso."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import check_memory
from .._bridge.threads import suits_one_thread
from .._input.arguments import aligned_matrix, is_scalar, number
from .._input.square import read_square, square_size
from .._input.stacks import is_stack
from .._report.inverse import InverseResult
from .._report.result import Result
from .._types import Array
from .options import Callback, Options, solve
from .stress import with_unit_diagonal

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, InverseKeywords, Path, Plain, Table

_BEYOND_ANY = 1e100  # a penalty that stands for an infinite one, which JSON cannot hold


@overload
def sparse_inverse(
    matrix: Plain, penalty: Any, **keywords: Unpack[InverseKeywords]
) -> InverseResult[Array]: ...
@overload
def sparse_inverse(
    matrix: Table, penalty: Any, **keywords: Unpack[InverseKeywords]
) -> InverseResult[Table]: ...
@overload
def sparse_inverse(
    matrix: Path, penalty: Any, **keywords: Unpack[InverseKeywords]
) -> InverseResult[Frame]: ...
@overload
def sparse_inverse(
    matrix: Any, penalty: Any, **keywords: Unpack[InverseKeywords]
) -> InverseResult[Any]: ...
def sparse_inverse(
    matrix: Any,
    penalty: Any,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> InverseResult[Any]:
    """Estimate a precision matrix with exact zeros, by the graphical lasso, and prove it optimal.

    It minimises ``<S, K> - log det K + sum(penalty * abs(K))`` off the diagonal, where S is
    `matrix` as correlations. So the answer does not depend on the units.

    Parameters
    ----------
    matrix : array_like, DataFrame or path
        A correlation or covariance matrix, which need not be valid. An unknown entry forces a zero.
    penalty : float or array_like
        How far a correlation may be from that of `matrix`. In a matrix of penalties, infinity
        forces a zero, and the diagonal is not read.
    tol : float, optional
        The gap to prove, which is 1e-6 by default.
    warm_start : InverseResult or array_like, optional
        The result for a nearby penalty, or a precision matrix.
    max_iter, time_limit, progress, callback
        As in `nearest_correlation`.

    Returns
    -------
    InverseResult

    Raises
    ------
    InfeasibleError
        If no valid matrix is within the penalty. It gives the least penalty that would serve.

    Examples
    --------
    >>> chain = [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]]
    >>> nm.sparse_inverse(chain, 0.2).partial_correlations.round(2)
    array([[1.  , 0.37, 0.  ],
           [0.37, 1.  , 0.37],
           [0.  , 0.37, 1.  ]])
    """
    if is_stack(matrix) and getattr(matrix, "ndim", 3) != 2:
        raise ValueError("sparse_inverse takes one matrix: call it for each item of the stack")
    request = Options("auto", tol, max_iter, time_limit, progress, callback).request(
        "sparse_inverse"
    )
    check_memory(32 * square_size(matrix))
    square = read_square(matrix, "matrix")
    axis, n = square.axis, square.axis.size
    request.problem["matrix"] = request.lend(with_unit_diagonal(square.values))
    if not is_scalar(penalty):
        request.problem["penalties"] = request.lend(aligned_matrix(penalty, axis, axis, "penalty"))
    elif math.isnan(number(penalty, "penalty")) or penalty < 0:
        raise ValueError(f"penalty is {penalty}: give 0 or more, on the scale of correlations")
    else:
        request.problem["penalty"] = min(float(penalty), _BEYOND_ANY)
    if warm_start is not None:
        start = aligned_matrix(_precision_of(warm_start), axis, axis, "warm_start")
        request.problem["warm_precision"] = request.lend(start)
    found = np.empty((2, n, n))
    request.output_into("precision", found[0])
    request.output_into("matrix", found[1])
    request.serial = suits_one_thread(n)
    reply = solve(request, axis, lambda flat: {name: float(v[0]) for name, v in flat.items()})
    return InverseResult._of_reply(reply, found, square)


def _precision_of(warm_start: Any) -> Any:
    if isinstance(warm_start, InverseResult):
        return warm_start.precision
    if isinstance(warm_start, Result):
        raise TypeError("warm_start is the result of another kind of problem: give a precision")
    return warm_start
