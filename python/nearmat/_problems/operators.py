"""Linear maps and the user's own functions, as Go can call them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._bridge.request import Request
from .._input.layout import is_a
from .._input.tables import is_sparse, read_array
from .._types import Array, Json
from .constraints import entries


def expose(
    request: Request,
    function: Callable[..., Any],
    name: str,
    takes: tuple[int, ...],
    gives: tuple[int, ...],
    stepped: bool = False,
) -> int:
    """Register a function of an array, and of a step if `stepped`, and check what it returns."""
    if not callable(function):
        raise TypeError(f"{name} is {function!r}: give a function")
    size, count = int(np.prod(takes)), int(np.prod(gives))

    def evaluate(exchange: Array, step: float) -> Array:
        x = exchange[:size].reshape(takes).copy()
        values = read_array(function(x, step) if stepped else function(x), f"the value of {name}")
        if values.shape != gives and (values.size != count or len(gives) > 1):
            raise ValueError(f"{name} returned the shape {values.shape}: it must return {gives}")
        return values.ravel()

    return request.function(evaluate, size, count)


def is_operator(thing: Any) -> bool:
    return is_a(thing, "scipy.sparse.linalg", "LinearOperator")


def encode_map(request: Request, a: Any, name: str) -> Json:
    """Return a dense matrix, a sparse one or a LinearOperator as part of a request."""
    if not is_operator(a) and not is_sparse(a):
        a = read_array(a, name)
    if len(a.shape) != 2 or 0 in a.shape:
        raise ValueError(f"{name} has the shape {a.shape}: it must be a matrix, and not empty")
    rows, cols = map(int, a.shape)
    spec: Json = {"rows": rows, "cols": cols}
    if is_sparse(a):
        return spec | {"entries": request.lend(entries(a, name))}
    if not is_operator(a):
        return spec | {"matrix": request.lend(a)}

    def adjoint(y: Array) -> Any:
        try:
            return a.rmatvec(y)
        except NotImplementedError:
            raise TypeError(f"{name} has no rmatvec: give the LinearOperator one") from None

    return spec | {
        "apply": expose(request, a.matvec, f"matvec of {name}", (cols,), (rows,)),
        "adjoint": expose(request, adjoint, f"rmatvec of {name}", (rows,), (cols,)),
    }
