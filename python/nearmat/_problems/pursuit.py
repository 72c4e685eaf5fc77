"""Basis pursuit."""

from typing import Any

from .._bridge.threads import suits_one_thread
from .._input.arguments import aligned_vector, finite
from .._input.labels import Axis
from .._input.layout import Layout
from .._input.tables import is_table, read_table
from .._report.pursuit import PursuitResult
from .custom import attach
from .operators import encode_map
from .options import Callback, Method, Options, documented, solve


@documented()
def basis_pursuit(
    A: Any,
    b: Any,
    sigma: float = 0,
    *,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> PursuitResult:
    """Find the solution of ``A @ x = b`` with the least sum of magnitudes.

    Parameters
    ----------
    A : array_like, DataFrame, sparse matrix or LinearOperator
        Of any rank.
    b : array_like or Series
    sigma : float
        For noisy data: asks only that the norm of ``A @ x - b`` be at most this.
    <options>

    Returns
    -------
    PursuitResult
        With `x`, `objective` and `residual`. If it is optimal, the residual is at most
        `sigma` plus ``tol / 100`` of the norm of b.

    Raises
    ------
    InfeasibleError
        If the equations are inconsistent.

    Examples
    --------
    >>> nm.basis_pursuit([[1, 0, 1], [0, 1, 1]], [2, 2]).x.round(9)
    array([0., 0., 2.])
    """
    options = Options(method, tol, max_iter, time_limit, progress, callback)
    request, layout = options.request("basis_pursuit"), Layout()
    if is_table(A):
        A, layout = read_table(A, "A")
    request.problem["a"] = spec = encode_map(request, A, "A")
    rows, columns = Axis(spec["rows"], layout.rows), Axis(spec["cols"], layout.columns)
    request.problem["b"] = request.lend(aligned_vector(b, rows, "b"))
    if finite(sigma, "sigma"):
        request.problem["sigma"] = float(sigma)
    if warm_start is not None:
        start = warm_start.x if isinstance(warm_start, PursuitResult) else warm_start
        request.problem["warm"] = request.lend(aligned_vector(start, columns, "warm_start"))
    x, multipliers = request.output("x", columns.size), request.output("dual", rows.size)
    # With noise the work is on the support, which has about a quarter of the rows.
    request.serial = bool(sigma) and suits_one_thread(rows.size // 4)
    attach(request, method, columns.size, matrix=A)
    request.watch(columns.size)
    reply = solve(request, rows)
    result = PursuitResult._of(reply, {"multipliers": multipliers})
    result.objective, result.residual = float(reply["objective"]), float(reply["distance"])
    result._x, result._layout = x, layout
    return result
