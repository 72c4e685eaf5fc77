"""Completes a matrix of distances to a Euclidean one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from .._bridge.request import Request, check_memory, unpack
from .._input.arguments import (
    aligned_matrix,
    count,
    fixed_mask,
    flag,
    is_scalar,
    is_vector,
    partial_weights,
)
from .._input.labels import Axis
from .._input.slips import check_distances
from .._input.square import read_square, square_size
from .._input.tables import read_array
from .._report.distances import DistanceResult
from .._report.facts import Facts
from .._types import Array, Json
from .custom import attach
from .nearness_request import kernel
from .options import Callback, Method, Options, documented, solve
from .parameters import add_bound
from .single import warm_matrix

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._keywords import DistanceKeywords, Frame, Path, Plain, Table


def _is_condensed(thing: Any) -> bool:
    return isinstance(thing, np.ndarray | list | tuple) and is_vector(thing)


def _expanded(vector: Any, name: str) -> Array:
    values = read_array(vector, name)
    n = (1 + math.isqrt(1 + 8 * len(values))) // 2
    if n * (n - 1) != 2 * len(values) or n < 2:
        raise ValueError(
            f"{name} has {len(values)} entries, and a condensed vector has n(n - 1)/2: pass "
            "what pdist returns, or a square matrix"
        )
    check_memory(20.0 * n * n)
    matrix, (i, j) = np.zeros((n, n)), np.triu_indices(n, 1)
    matrix[i, j] = matrix[j, i] = values
    return matrix


def _add_bound(request: Request, name: str, bound: Any, axis: Axis) -> None:
    if bound is None or is_scalar(bound):
        add_bound(request, name, bound, axis)
    else:  # without the checks that are for correlations
        request.problem[name] = request.lend(aligned_matrix(bound, axis, axis, name, np.nan))


@overload
def complete_distances(
    distances: Plain, **keywords: Unpack[DistanceKeywords]
) -> DistanceResult[Array]: ...
@overload
def complete_distances(
    distances: Table, **keywords: Unpack[DistanceKeywords]
) -> DistanceResult[Table]: ...
@overload
def complete_distances(
    distances: Path, **keywords: Unpack[DistanceKeywords]
) -> DistanceResult[Frame]: ...
@overload
def complete_distances(
    distances: Any, **keywords: Unpack[DistanceKeywords]
) -> DistanceResult[Any]: ...
@documented()
def complete_distances(
    distances: Any,
    *,
    weights: Any = None,
    fixed: Any = None,
    lower: Any = None,
    upper: Any = None,
    dim: int | None = None,
    squared: bool = False,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: Any = None,
    progress: bool | str = "auto",
    callback: Callback = None,
) -> DistanceResult:
    """Find the nearest Euclidean distance matrix (Zhang 2009, (6.2)).

    The fit, and the result's `distance`, are on squared distances.

    Parameters
    ----------
    distances : array_like or DataFrame
        NaN means unknown, and one triangle is enough. The known entries and the upper bounds must
        connect all the points. SciPy's condensed vector comes back as one, and the other
        matrices may then be condensed too.
    weights : array_like, DataFrame or Series, optional
        A matrix or a vector, as in `nearest_correlation`.
    fixed : boolean mask or list of (row, column), optional
        Entries that keep their values.
    lower, upper : float, array_like or DataFrame, optional
        A scalar bounds the unknown distances. A matrix bounds every one where it is finite.
    dim : int, optional
        Asks for points in so many dimensions, which are fitted to the distances themselves. The
        status is then "feasible". Bounds and fixed distances that the points miss are in
        `violations`, with a warning.
    squared : bool
        Whether `distances`, the bounds and the result are squared.
    <options>

    Returns
    -------
    DistanceResult
        With `matrix`, `distance`, and the method ``coordinates(dim)``.

    Examples
    --------
    A detour cannot be shorter than the direct way:

    >>> nm.complete_distances([[0, 1, 3], [1, 0, 1], [3, 1, 0]]).matrix[0].round(3)
    array([0.   , 1.453, 2.906])
    """
    options = Options(method, tol, max_iter, time_limit, progress, callback)
    request = options.request("complete_distances")
    if condensed := _is_condensed(distances):
        size = len(distances)
        distances = _expanded(distances, "distances")
        given = {"weights": weights, "fixed": fixed, "lower": lower, "upper": upper}
        weights, fixed, lower, upper = (
            _expanded(value, name) if _is_condensed(value) and len(value) == size else value
            for name, value in given.items()
        )
    check_memory(20 * square_size(distances))
    values, axis, layout, notes = read_square(distances, "distances")
    n, spec = axis.size, request.problem
    spec.update(matrix=request.lend(values), squared=flag(squared, "squared"))
    if weights is not None:
        spec["weights"] = request.lend(partial_weights(weights, axis))
    if fixed is not None and (mask := fixed_mask(fixed, axis)) is not None:
        spec["fixed"] = request.lend(mask)
    _add_bound(request, "lower", lower, axis)
    _add_bound(request, "upper", upper, axis)
    if dim is not None:
        spec["dim"] = count(dim, "dim")
    if warm_start is not None:
        start = warm_matrix(warm_start)
        start = _expanded(start, "warm_start") if _is_condensed(start) else start
        start = aligned_matrix(start, axis, axis, "warm_start")
        spec["warm_matrix"] = request.lend(start)
    matrix, spectral = request.output("matrix", n, n), request.output("spectral", n, n)
    if lower is not None or upper is not None:
        request.output_into("entries", np.zeros((n, n)))
    attach(request, method, n, n)
    request.watch(n, n, arrange=(lambda x: x[np.triu_indices(n, 1)]) if condensed else None)

    def certificate(flat: Json) -> Json:
        return {"spectral": flat["spectral"].reshape(n, n)} | kernel(flat["kernel"], n)

    reply = solve(request, axis, certificate)
    check_distances(values, axis)
    dual = {"spectral": spectral} | kernel(unpack(reply.get("kernel")), n)
    if "entries" in request.outputs:
        dual["entries"] = request.outputs["entries"]
    result = DistanceResult._of(reply, dual)
    facts: Facts = {
        "title": "Euclidean distance matrix",
        "norm": "squared distances, Frobenius",
        "weighted": weights is not None,
        "squared": bool(squared),
        "spectrum": False,
        "notes": notes,
        "condensed": condensed,
    }
    if "fixed" in spec:
        facts["fixed"] = request.lent(spec["fixed"]) == 1
    result._hold(matrix, values, layout, axis, facts)
    return result
