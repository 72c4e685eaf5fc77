"""Shrinks a matrix until it is valid, and says what values an entry may take."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import Request, check_memory
from .._bridge.threads import suits_one_thread
from .._errors import ConvergenceWarning, warn
from .._input.arguments import aligned_matrix, finite, fixed_mask
from .._input.labels import Axis
from .._input.slips import check_matrix
from .._input.square import read_square, square_size
from .._report.facts import Facts
from .._report.validity import RangeResult, ShrinkResult
from .._types import Array
from . import constraints as _constraints
from .options import Options, in_words, send, solve
from .parameters import add_bound

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, Path, Plain, RangeKeywords, ShrinkKeywords, Table


def check_slips(values: Array, axis: Axis) -> None:
    unit = not (abs(values.diagonal() - 1) > 1e-6).any()
    check_matrix(values, axis, "correlation" if unit else "covariance", math.inf)


@overload
def shrink_to_valid(
    matrix: Plain, target: Any = None, **keywords: Unpack[ShrinkKeywords]
) -> ShrinkResult[Array]: ...
@overload
def shrink_to_valid(
    matrix: Table, target: Any = None, **keywords: Unpack[ShrinkKeywords]
) -> ShrinkResult[Table]: ...
@overload
def shrink_to_valid(
    matrix: Path, target: Any = None, **keywords: Unpack[ShrinkKeywords]
) -> ShrinkResult[Frame]: ...
@overload
def shrink_to_valid(
    matrix: Any, target: Any = None, **keywords: Unpack[ShrinkKeywords]
) -> ShrinkResult[Any]: ...
def shrink_to_valid(
    matrix: Any, target: Any = None, *, fixed: Any = None, min_eigenvalue: float | None = None
) -> ShrinkResult:
    """Move a matrix toward a valid target, just far enough (Higham, Strabić and Šego 2016).

    Parameters
    ----------
    matrix : array_like, DataFrame or path
        A correlation or covariance matrix with no unknown entry.
    target : array_like or DataFrame, optional
        By default the diagonal of `matrix`.
    fixed : boolean mask or list of (row, column), optional
        Entries that the target takes from `matrix`, so that they keep their values.
    min_eigenvalue : float, optional
        By default the result is just definite enough to simulate from.

    Returns
    -------
    ShrinkResult
        With the least `alpha`, and `matrix`, which is ``(1 - alpha) * C + alpha * T``.

    Raises
    ------
    ValueError
        If the target is not valid.

    Examples
    --------
    >>> nm.shrink_to_valid([[1, 1.2], [1.2, 1]], min_eigenvalue=0.1).matrix.round(6)
    array([[1. , 0.9],
           [0.9, 1. ]])
    """
    check_memory(6 * square_size(matrix))
    square, request = read_square(matrix, "matrix"), Request("shrink_to_valid")
    axis, spec = square.axis, request.problem
    if target is not None:
        spec["target"] = request.lend(aligned_matrix(target, axis, axis, "target"))
    if fixed is not None and (mask := fixed_mask(fixed, axis)) is not None:
        spec["fixed"] = request.lend(mask)
    if min_eigenvalue is not None:
        spec["min_eigenvalue"] = finite(min_eigenvalue, "min_eigenvalue")
    shrunk = request.output("matrix", axis.size, axis.size)
    request.problem["matrix"] = request.lend(square.values)
    reply = solve(request, axis)
    check_slips(square.values, axis)
    result = ShrinkResult._of(reply, {})
    result.alpha = float(reply["alpha"])
    given = {"target": target, "fixed": fixed, "min_eigenvalue": min_eigenvalue}
    facts: Facts = {
        "heading": "Shrunk matrix",
        "norm": "Frobenius",
        "alpha": f"{result.alpha:.6g} of the way to the target",
        "notes": square.notes,
        "arguments": {name: in_words(value) for name, value in given.items() if value is not None},
    }
    result._hold(shrunk, square.values, square.layout, axis, facts)
    return result


@overload
def valid_range(
    matrix: Plain, pairs: Any = None, **keywords: Unpack[RangeKeywords]
) -> RangeResult[Array]: ...
@overload
def valid_range(
    matrix: Table, pairs: Any = None, **keywords: Unpack[RangeKeywords]
) -> RangeResult[Table]: ...
@overload
def valid_range(
    matrix: Path, pairs: Any = None, **keywords: Unpack[RangeKeywords]
) -> RangeResult[Frame]: ...
@overload
def valid_range(
    matrix: Any, pairs: Any = None, **keywords: Unpack[RangeKeywords]
) -> RangeResult[Any]: ...
def valid_range(
    matrix: Any,
    pairs: Any = None,
    *,
    lower: Any = None,
    upper: Any = None,
    constraints: Any = (),
    time_limit: float | None = None,
    progress: bool | str = "auto",
) -> RangeResult:
    """Find the least and the greatest value that each pair may take in a valid matrix.

    The other known entries stay as they are, and the unknown ones are free. So the ranges
    hold one at a time: once you choose a value, ask again.

    Parameters
    ----------
    matrix : array_like, DataFrame or path
        A correlation or covariance matrix, with NaN for unknown. It need not be valid.
    pairs : boolean mask or list of (row, column), optional
        By default the unknown ones, or all if none is unknown. With unknown entries or
        `constraints`, each costs up to two solves.
    lower, upper, constraints
        As in `nearest_correlation`, with the other known entries fixed.
    time_limit : float, optional
        In seconds. The ends that it cuts off are NaN, and a warning counts them.
    progress : "auto" or bool
        By default a call that lasts a second shows a bar, in a terminal or a notebook.

    Returns
    -------
    RangeResult
        With `lower` and `upper`.

    Examples
    --------
    >>> ends = nm.valid_range([[1, 0.8, np.nan], [0.8, 1, 0.6], [np.nan, 0.6, 1]])
    >>> print(f"{abs(ends.lower[0, 2]):.3f} to {ends.upper[0, 2]:.3f}")
    0.000 to 0.960
    """
    check_memory(9 * square_size(matrix))
    request = Options("auto", None, None, time_limit, progress, None).request("valid_range")
    square = read_square(matrix, "matrix")
    axis, n = square.axis, square.axis.size
    given = np.where(np.isnan(square.values), square.values.T, square.values)
    unknown = np.isnan(given) & ~np.eye(n, dtype=bool)
    asked = unknown if unknown.any() else np.ones((n, n), bool)
    if pairs is not None:
        mask = fixed_mask(pairs, axis, "pairs")
        asked = np.zeros((n, n), bool) if mask is None else (mask == 1) | (mask.T == 1)
        request.problem["asked"] = request.lend(asked.astype(float))
    add_bound(request, "lower", lower, axis)
    add_bound(request, "upper", upper, axis)
    if constraints := _constraints.as_list(constraints):
        request.problem["constraints"] = _constraints.encode(request, constraints, axis, axis)
    ends = np.empty((2, n, n))
    request.output_into("lower", ends[0])
    request.output_into("upper", ends[1])
    request.problem["matrix"] = request.lend(square.values)
    request.total = int(asked.sum() - asked.diagonal().sum())  # two ends for each pair
    request.serial = suits_one_thread(n)
    reply = send(request, axis)
    check_slips(square.values, axis)
    if reply["unproved"]:
        why = "the known entries leave almost no room, so loosen or drop some"
        if reply["status"] == "time_limit":
            why = "raise time_limit, or ask about fewer pairs"
        warn(
            f"{reply['unproved']} ends could not be proved, and are NaN: {why}", ConvergenceWarning
        )
    result = RangeResult._of(reply, {})
    result._ends, result._input, result._asked = ends, given, asked
    result._layout, result._labels = square.layout, axis.labels
    return result
