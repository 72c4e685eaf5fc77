"""Runs the generator of a `methods.Custom`, a step each time that Go's loop asks."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._bridge.request import Request
from .._input.arguments import positive
from .._input.labels import Axis
from .._input.tables import read_array
from .._types import Array
from ..methods import Custom, _Method
from .nearness_request import as_nearest
from .options import send

# What a step may tell Go, or ask of it. See docs/c-api.md.
_ENDED, _YIELDED, _PROX, _PROJECT, _START, _MATRIX, _WEIGHTS = range(7)
_NOTHING = np.empty(0)


class Problem:
    """What the generator is given: a start, the data, and the two maps, which Go computes."""

    def __init__(self, request: Request, variable: tuple[int, ...], matrix: Any) -> None:
        """Take a request that waits for its first step, and the shape of the problem's variable."""
        self._request, self._variable, self._matrix = request, variable, matrix
        self._length = (request.event or {})["length"]
        copies, rest = divmod(self._length, math.prod(variable))
        self._shape = (self._length,) if rest else variable if copies == 1 else (copies, *variable)
        self._start = self._ask(_START).reshape(self._shape)

    @property
    def start(self) -> Array:
        """A first point, which is the `warm_start` if there is one."""
        return self._start.copy()

    @functools.cached_property
    def matrix(self) -> Any:
        """The data, with 0 for what is unknown, or None."""
        return self._data(_MATRIX) if self._matrix is None else self._matrix

    @functools.cached_property
    def weights(self) -> Array | None:
        """The weight of each entry of the data, which is 0 for what is unknown, or None."""
        return self._data(_WEIGHTS)

    def prox(self, at: Any, rho: float) -> Array:
        """Minimise the problem's function plus ``rho / 2 * norm(X - at) ** 2``."""
        return self._map(self._read(at, "the matrix given to prox"), positive(rho, "rho"))

    def project(self, at: Any) -> Array:
        """Return the nearest point of the problem's set."""
        return self._map(self._read(at, "the matrix given to project"), None)

    def _read(self, matrix: Any, name: str) -> Array:
        values = read_array(matrix, name)
        if values.shape != self._shape:
            raise ValueError(f"{name} has the shape {values.shape}: it must be {self._shape}")
        return values

    def _tell(self, what: int, *arrays: Any) -> None:
        """Write arrays into the exchange, and after them what they are."""
        for k, values in enumerate(arrays):
            self._request.exchange[k * self._length :][: np.size(values)] = np.ravel(values)
        self._request.exchange[2 * self._length] = what

    def _ask(self, what: int, *arrays: Any) -> Array:
        if "length" not in (self._request.event or {}):
            raise ValueError("the solve is not at a step: use the problem inside the generator")
        self._tell(what, *arrays)
        return self._request.exchange[: self._request.ask_again().get("answered", 0)].copy()

    def _data(self, what: int) -> Array | None:
        values = self._ask(what)
        return values.reshape(self._variable) if values.size else None

    def _map(self, at: Array, rho: float | None) -> Array:
        if "length" not in (self._request.event or {}) and "kind" in self._request.problem:
            return _piece(self._request, at, rho)
        found = self._ask(_PROJECT, at) if rho is None else self._ask(_PROX, at, rho)
        return found.reshape(self._shape)


def _piece(solved: Request, at: Array, rho: float | None) -> Array:
    """Apply a map of a nearness problem by a request of its own, as is needed between steps."""
    request, (spec, arrays) = Request("piece"), as_nearest(solved)
    for array in arrays:
        request.lend(array)
    request.problem.update(spec, at=request.lend(at), rho=rho)
    result = request.output("matrix", *at.shape)
    send(request, Axis(len(at)))
    return result


def attach(
    request: Request, method: _Method | str, *variable: int, copies: int = 1, matrix: Any = None
) -> None:
    """Make a generator the method of a request, if it is one.

    `variable` is the shape of the unknown, and `copies` bounds how many of it the method may get.
    """
    if not isinstance(method, Custom):
        return
    if request.problem.get("skip_absent"):
        raise ValueError('a Custom method does not take absent="skip": drop those variables first')
    steps = _Steps(method.steps, lambda: Problem(request, variable, matrix), request)
    function = request.function(steps.take, 2 * copies * math.prod(variable) + 1)
    request.settings["method"] = {"name": "Custom", "function": function, "scaled": method.scaled}


class _Steps:
    """Starts the generator when Go has a problem for it, and checks what it yields."""

    def __init__(self, steps: Any, problem: Callable[[], Problem], request: Request) -> None:
        self._steps, self._new_problem, self._request = steps, problem, request

    def take(self, _: Array, __: float) -> Array:
        if (self._request.event or {}).get("fresh"):
            self._problem = self._new_problem()
            self._made = self._steps(self._problem)
        if not isinstance(self._made, Iterator):
            raise TypeError(
                f"steps returned a {type(self._made).__name__}: write it as a generator, which "
                "yields a matrix and its multiplier at each iteration"
            )
        problem, pair = self._problem, next(self._made, _NOTHING)
        if pair is _NOTHING:
            problem._tell(_ENDED)
        elif isinstance(pair, tuple | list) and len(pair) == 2:
            matrix = problem._read(pair[0], "the matrix that steps yielded")
            problem._tell(
                _YIELDED, matrix, problem._read(pair[1], "the multiplier that steps yielded")
            )
        else:
            raise TypeError(
                f"steps yielded a {type(pair).__name__}: yield a matrix and its multiplier"
            )
        return _NOTHING
