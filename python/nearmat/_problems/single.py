"""Solves for one matrix."""

import functools
import math
import warnings
from typing import Any, TypeVar

import numpy as np

from .._bridge.request import Request, unpack
from .._bridge.threads import suits_one_thread
from .._errors import InfeasibleError, warn
from .._input import slips
from .._input.arguments import finite, shared_part
from .._input.labels import Axis
from .._input.square import Square
from .._report.facts import Facts
from .._report.matrix import MatrixResult
from .._report.result import Result
from .._types import Json
from ..methods import Custom
from .conflict import Conflict
from .custom import attach
from .nearness_request import SINGULAR, Nearness, kernel
from .options import solve

_R = TypeVar("_R", bound=MatrixResult)

_DEFERRED = 128  # the order above which the bound under `factors` waits until it is asked for
_INLINE = 24  # the order up to which Newton's method is too brief to need interrupting


def solve_square(square: Square, problem: Nearness, warm_start: Any) -> MatrixResult[Any]:
    """Solve for a matrix that has been read."""
    values, axis = square.values, square.axis
    request = problem.request("nearest", axis)
    inline = axis.size <= _INLINE and len(request.problem) == 1 and not request.settings
    inline = inline and problem.ranks is None and not np.isnan(values).any()
    # A matrix in Fortran order is its own transpose in C order, and so crosses uncopied.
    flipped = not values.flags.c_contiguous and values.flags.f_contiguous
    flipped = flipped and not isinstance(problem.options.method, Custom)
    request.problem["matrix"] = request.lend(values.T if flipped else values)
    try:
        reply = send_one(request, problem, axis, warm_start, inline)
    except ValueError as error:
        if not flipped or type(error) is not ValueError or request.iterated:
            raise
        reply = {}
    if not reply:  # once more, for a message that has rows and columns the right way round
        upright = square._replace(values=np.ascontiguousarray(values))
        return solve_square(upright, problem, warm_start)
    plain = problem["weights"] is None and problem["norm"] == "fro"
    slips.check_matrix(values, axis, problem.kind, float(reply["distance"]) if plain else math.inf)
    return result_of(MatrixResult, reply, request, problem, square)


def send_one(
    request: Request, problem: Nearness, axis: Axis, warm_start: Any, inline: bool = False
) -> Json:
    """Finish a request for one matrix, and send it. An error of infeasibility names its entries."""
    if warm_start is not None:
        _add_warm_start(request, warm_start, axis)
    others = problem.arguments.keys() & {"weights", "fixed", "lower", "upper", "kind"}
    if problem["factors"] and axis.size > _DEFERRED and not others and not problem.from_rows:
        request.problem["no_convex_bound"] = True
    attach(request, problem.options.method, axis.size, axis.size)
    if problem.ranks is None:
        request.watch(axis.size, axis.size)
    request.serial = suits_one_thread(axis.size)
    try:
        return solve(request, axis, lambda flat: problem.certificate(flat, axis.size), inline)
    except InfeasibleError as error:
        Conflict.of(request, axis, error.variables).describe(error)
        raise


def result_of(
    kind: type[_R], reply: Json, request: Request, problem: Nearness, square: Square, **more: Any
) -> _R:
    """Return the result of a reply, and warn of what is wrong with it. `more` are further facts."""
    n = square.axis.size
    if reply.get("singular"):
        warn(f"the result is {SINGULAR}")
    dual = problem.dual(request.outputs, n)
    if "kernel" in reply:
        dual |= kernel(unpack(reply["kernel"]), n)
    if "face" in reply:
        dual["face"] = problem.face_in(reply["face"], n)
    facts: Facts = problem.facts(request) | more  # type: ignore[assignment]
    facts["notes"], facts["completed"] = square.notes, "completed" in reply
    result = kind._of_reply(reply, dual, problem.cast(request.outputs["matrix"]), square, facts)
    if (
        "no_convex_bound" in request.problem
        and result.status == "feasible"
        and not result.lower_bound
    ):
        given = square._replace(values=result._input)
        result._defer_bound(functools.partial(_convex, given, problem))
    if facts.get("heywood"):
        warn(
            f"the factors leave {facts['heywood']} no variance of their own (a Heywood case): "
            "check their correlations, or change the number of factors"
        )
    return result


def _convex(square: Square, problem: Nearness) -> MatrixResult[Any]:
    """Solve without the structure, for its bound."""
    quiet = {"max_iter": None, "time_limit": None, "progress": False, "callback": None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the input's slips have been told of already
        return solve_square(square, problem.replace(factors=None, min_eigenvalue=0, **quiet), None)


def _add_warm_start(request: Request, warm_start: Any, axis: Axis) -> None:
    values = shared_part(warm_matrix(warm_start), axis, "warm_start")
    is_result = isinstance(warm_start, MatrixResult)
    new = np.isnan(values).all(axis=0)
    if is_result and new.all():  # it is an item that failed
        return
    if new.any() and not new.all():  # those variables start independent of the others
        values = values.copy()
        values[new], values[:, new] = 0, 0
        values[new, new] = _variances(request)[new]
    request.problem["warm_matrix"] = request.lend(values)
    if is_result and "spectral" in warm_start.dual:
        spectral = warm_start._layout.wrap(warm_start.dual["spectral"])
        spectral = np.nan_to_num(shared_part(spectral, axis, "warm_start"))
        request.problem["warm_spectral"] = request.lend(spectral)
        request.problem["warm_distance"] = finite(warm_start.distance, "distance of warm_start")


def _variances(request: Request) -> Any:
    """Return those of a request's matrix, with 1 for any that is not known yet."""
    if "matrix" not in request.problem:
        return np.ones(len(request.outputs["matrix"]))
    return np.nan_to_num(abs(request.lent(request.problem["matrix"]).diagonal()), nan=1)


def warm_matrix(warm_start: Any) -> Any:
    """Return the matrix to start from, given one or a result that has one."""
    if not isinstance(warm_start, Result):
        return warm_start
    if not isinstance(warm_start, MatrixResult):
        raise TypeError("warm_start is the result of another kind of problem: give a matrix")
    return warm_start.matrix
