"""Sets some entries of a matrix, and lets the others follow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import Request, check_memory
from .._bridge.threads import suits_one_thread
from .._errors import InfeasibleError
from .._input.arguments import aligned_matrix, number, positions
from .._input.labels import Axis, listed
from .._input.square import is_list_of_pairs, read_square, square_size
from .._input.stacks import is_stack
from .._input.tables import column_of, is_frame, read_array
from .._report.facts import Facts
from .._report.matrix import MatrixResult
from .._types import Array
from .conflict import Conflict
from .nearness_request import Nearness
from .options import Callback, Options, solve

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, Path, Plain, StressKeywords, Table


@overload
def stress(base: Plain, views: Any, **keywords: Unpack[StressKeywords]) -> MatrixResult[Array]: ...
@overload
def stress(base: Table, views: Any, **keywords: Unpack[StressKeywords]) -> MatrixResult[Table]: ...
@overload
def stress(base: Path, views: Any, **keywords: Unpack[StressKeywords]) -> MatrixResult[Frame]: ...
@overload
def stress(base: Any, views: Any, **keywords: Unpack[StressKeywords]) -> MatrixResult[Any]: ...
def stress(
    base: Any,
    views: Any,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> MatrixResult[Any]:
    """Set some entries of a correlation or covariance matrix, and let the others follow.

    The result is the matrix with those entries whose normal distribution is nearest to that of
    `base`, in the Kullback-Leibler divergence. Variances without a view stay as they are.

    Parameters
    ----------
    base : array_like, DataFrame or path
        A positive definite matrix.
    views : array_like, DataFrame, path, list of (row, column, value), or dict
        A matrix has NaN where there is no view, and may leave out labels. A dict maps
        (row, column) to a value.
    tol, max_iter, time_limit, progress, callback
        As in `nearest_correlation`.

    Returns
    -------
    MatrixResult
        Its `distance` is the divergence, and `binding` says what each view costs.

    Raises
    ------
    InfeasibleError
        If the views cannot hold together. Its `entries` names them.

    Examples
    --------
    >>> base = [[1, 0.3, 0.5], [0.3, 1, 0.2], [0.5, 0.2, 1]]
    >>> nm.stress(base, {(0, 1): 0.8}).matrix.round(3)
    array([[1.   , 0.8  , 0.517],
           [0.8  , 1.   , 0.433],
           [0.517, 0.433, 1.   ]])
    """
    if is_stack(base) and getattr(base, "ndim", 3) != 2:
        raise ValueError("stress takes one base matrix: call it for each item of the stack")
    options = Options("auto", tol, max_iter, time_limit, progress, callback)
    request = options.request("stress")
    check_memory(12 * square_size(base))
    values, axis, layout, notes = read_square(base, "base")
    values, n = with_unit_diagonal(values), axis.size
    held = _read_views(views, axis)
    request.problem.update(base=request.lend(values), views=request.lend(held))
    matrix, dual = request.output("matrix", n, n), request.output("dual", n, n)
    request.serial = suits_one_thread(n)
    try:
        reply = solve(request, axis, lambda flat: _same_views(held, values)[0].certificate(flat, n))
    except InfeasibleError as error:
        _explain(error, held, values, axis)
        raise
    result: MatrixResult[Any] = MatrixResult._of(reply, {"entries": dual})
    facts: Facts = {
        "heading": "Stressed matrix",
        "measure": "Kullback-Leibler divergence",
        "notes": notes,
        "fixed": ~np.isnan(held) & ~np.diag(held.diagonal() == values.diagonal()),
        "arguments": options.described(),
    }
    result._hold(matrix, values, layout, axis, facts)
    return result


def with_unit_diagonal(values: Array) -> Array:
    """Fill a diagonal that is wholly blank, as that of a table of correlations may be."""
    blank = np.isnan(values.diagonal()).all()
    return np.where(np.eye(len(values)), 1.0, values) if blank else values


def _read_views(views: Any, axis: Axis) -> Array:
    if isinstance(views, list | tuple) and all(type(v) is tuple and len(v) == 3 for v in views):
        is_matrix = len(views) == 3 == axis.size and isinstance(views[0][0], float)
        if not is_matrix:
            return _from_pairs([(view[:2], view[2]) for view in views], axis)
    if is_frame(views) and views.shape[1] == 3 and is_list_of_pairs(views):
        rows, columns = (column_of(views, at).tolist() for at in range(2))
        values = read_array(column_of(views, 2), "views").tolist()
        return _from_pairs(list(zip(zip(rows, columns, strict=True), values, strict=True)), axis)
    if isinstance(views, Mapping):
        return _from_pairs(list(views.items()), axis)
    return aligned_matrix(views, axis, axis, "views", np.nan)


def _from_pairs(views: list[tuple[Any, Any]], axis: Axis) -> Array:
    held = np.full((axis.size, axis.size), np.nan)
    for pair, view in views:
        value = number(view, f"the view on {pair!r}")
        places = positions([pair], axis, axis, "views").tolist()
        for i, j in places:
            if np.isnan(value) or (i == j and len(places) > 1):  # a block spares the diagonal
                continue
            if held[i, j] != value and not np.isnan(held[i, j]):
                raise ValueError(
                    f"views has ({listed([axis.names[i], axis.names[j]])}) as {held[i, j]:g} and "
                    f"as {value:g}: keep one"
                )
            held[i, j] = held[j, i] = value
    return held


def _same_views(held: Array, base: Array) -> tuple[Nearness, Array]:
    """Return the nearness problem that has the same constraints, and its matrix."""
    target = np.where(np.isnan(held), held.T, held)
    fixed = ~np.isnan(target) & ~np.eye(len(base), dtype=bool)
    target = np.where(np.isnan(target), np.diag(base.diagonal()), target)
    arguments = {"keep_variances": True, "weights": "correlation", "fixed": fixed}
    return Nearness("covariance", arguments), target


def _explain(error: InfeasibleError, held: Array, base: Array, axis: Axis) -> None:
    problem, target = _same_views(held, base)
    request: Request = problem.request("nearest", axis)
    request.problem["matrix"] = request.lend(target)
    Conflict.of(request, axis, error.variables).describe(error)
