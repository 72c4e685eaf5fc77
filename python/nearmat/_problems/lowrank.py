"""Completes a matrix by the least nuclear norm."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import unpack
from .._input.arguments import aligned_matrix, positive
from .._input.labels import Axis
from .._input.layout import Layout
from .._input.tables import check_duplicates, is_sparse, read_table
from .._report.lowrank import LowRankResult
from .._report.result import Result
from .._types import Array
from .constraints import entries
from .custom import attach
from .options import Callback, Method, Options, documented, solve

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import Frame, LowRankKeywords, Path, Plain, Table


def _known(matrix: Any) -> tuple[Array, tuple[int, ...], Layout]:
    if is_sparse(matrix) and matrix.ndim == 2:
        check_duplicates(matrix, "matrix")
        table = entries(matrix, "matrix")
        return table[~np.isnan(table[:, 2])], matrix.shape, Layout()
    values, layout = read_table(matrix, "matrix")
    if values.ndim != 2:
        raise ValueError(f"matrix has {values.ndim} dimensions: it needs two")
    seen = ~np.isnan(values)
    return np.column_stack([*np.nonzero(seen), values[seen]]), values.shape, layout


def _start(warm_start: Any, rows: Axis, columns: Axis) -> tuple[Array, Array]:
    """Return two factors of the matrix to start from."""
    if isinstance(warm_start, LowRankResult):
        u, s, vt = warm_start.factors
        rank = Axis(len(s))
        left = aligned_matrix(u, rows, rank, "warm_start") * s
        return left, aligned_matrix(vt, rank, columns, "warm_start").T
    if isinstance(warm_start, Result):
        raise TypeError("warm_start is the result of another kind of problem: give a matrix")
    start = aligned_matrix(warm_start, rows, columns, "warm_start")
    if not np.isfinite(start).all():
        raise ValueError("warm_start has an entry that is not finite: give a complete matrix")
    u, s, vt = np.linalg.svd(start, full_matrices=False)
    kept = s > 1e-12 * s.max(initial=0)
    return u[:, kept] * s[kept], vt[kept].T


@overload
def complete_low_rank(
    matrix: Plain, **keywords: Unpack[LowRankKeywords]
) -> LowRankResult[Array]: ...
@overload
def complete_low_rank(
    matrix: Table, **keywords: Unpack[LowRankKeywords]
) -> LowRankResult[Table]: ...
@overload
def complete_low_rank(
    matrix: Path, **keywords: Unpack[LowRankKeywords]
) -> LowRankResult[Frame]: ...
@overload
def complete_low_rank(matrix: Any, **keywords: Unpack[LowRankKeywords]) -> LowRankResult[Any]: ...
@documented()
def complete_low_rank(
    matrix: Any,
    *,
    penalty: float | None = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> LowRankResult:
    """Fill in a matrix of low rank from some of its entries (Zhang 2009, (6.6) and (6.9)).

    Parameters
    ----------
    matrix : array_like, DataFrame or sparse matrix
        Of any shape, with NaN where unknown. In a sparse matrix the stored entries, zeros
        included, are the known ones. Every row and column needs one.
    penalty : float, optional
        By default the known entries are matched, and the nuclear norm is least. For noisy
        data, give a penalty to minimise half the squared error on the known entries plus
        `penalty` times the nuclear norm.
    <options>

    Returns
    -------
    LowRankResult
        With `objective`, `rank`, `factors` as ``(U, s, Vt)``, the `distance` on the known
        entries, and `matrix`, which is built only when it is asked for.

    Examples
    --------
    >>> table = np.outer([1, 2, 3, 2], [2, 1, 2, 3]).astype(float)
    >>> table[0, 1] = np.nan
    >>> fit = nm.complete_low_rank(table)
    >>> fit.rank, fit.matrix[0].round(4)
    (1, array([2., 1., 2., 3.]))
    """
    options = Options(method, tol, max_iter, time_limit, progress, callback)
    request = options.request("complete_low_rank")
    known, (m, n), layout = _known(matrix)
    rows, columns = Axis(m, layout.rows), Axis(n, layout.columns)
    request.problem.update(rows=m, cols=n, entries=request.lend(known))
    if penalty is not None:
        request.problem["penalty"] = positive(penalty, "penalty")
    if warm_start is not None:
        left, right = _start(warm_start, rows, columns)
        if left.size:
            request.problem.update(warm_left=request.lend(left), warm_right=request.lend(right))
    multipliers = request.output("dual", len(known))
    attach(request, method, m, n, copies=2)
    request.watch(m, n)
    reply = solve(request, Axis(m + n, rows.names + columns.names))
    places = known[:, :2].T.astype(np.int32)
    dual = {"rows": places[0], "columns": places[1], "multipliers": multipliers}
    result, s = LowRankResult._of(reply, dual), unpack(reply["values"])
    u, v = unpack(reply["left"]).reshape(m, len(s)), unpack(reply["right"]).reshape(n, len(s))
    result._factors, result._input, result._layout = (u, s, v.T), known, layout
    result.objective = float(reply["objective"])
    return result
