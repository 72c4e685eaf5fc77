"""Runs the generator of a `methods.Custom`, a step each time that Go's loop asks."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._bridge.request import Request
from .._input.arguments import positive
from .._input.labels import Axis
from .._input.tables import read_array
from .._types import Array
from ..methods import Custom
from .nearness_request import as_nearest
from .options import send


class Problem:
    """What the generator is given: the start and the two maps, which Go computes."""

    def __init__(self, request: Request, axis: Axis) -> None:
        (self._spec, self._arrays), self._axis = as_nearest(request), axis
        warm = request.problem.get("warm_matrix")
        self._start = self._piece(None) if warm is None else self._arrays[warm]

    @property
    def start(self) -> Array:
        """The `warm_start` if there is one, and otherwise the input within its bounds."""
        return self._start.copy()

    def prox(self, at: Any, rho: float) -> Array:
        """Minimise half the squared distance plus ``rho / 2 * norm(X - at) ** 2``."""
        return self._piece(_read(at, "the matrix given to prox", self._axis), positive(rho, "rho"))

    def project(self, at: Any) -> Array:
        """Return the nearest matrix within the eigenvalue limits."""
        return self._piece(_read(at, "the matrix given to project", self._axis))

    def _piece(self, at: Array | None, rho: float | None = None) -> Array:
        request, n = Request("piece"), self._axis.size
        request.problem.update(self._spec)
        for array in self._arrays:
            request.lend(array)
        if at is not None:
            request.problem["at"] = request.lend(at)
        if rho is not None:
            request.problem["rho"] = rho
        result = request.output("matrix", n, n)
        send(request, self._axis)
        return result


def _read(matrix: Any, name: str, axis: Axis) -> Array:
    values, shape = read_array(matrix, name), (axis.size, axis.size)
    if values.shape != shape:
        raise ValueError(f"{name} has the shape {values.shape}: it must be {shape}")
    return values


def attach(request: Request, method: Custom, axis: Axis) -> None:
    """Make the generator the method of a request that has its whole problem."""
    if request.problem.get("skip_absent"):
        raise ValueError('a Custom method does not take absent="skip": drop those variables first')
    size, ended = 2 * axis.size**2 + 1, object()

    @functools.cache  # and not before the first step, for only then has an estimate its matrix
    def steps() -> Iterator[Any]:
        made = method.steps(Problem(request, axis))
        if not isinstance(made, Iterator):
            raise TypeError(
                f"steps returned a {type(made).__name__}: write it as a generator, which yields a "
                "matrix and its multiplier at each iteration"
            )
        return made

    def step(_: Array, __: float) -> Array:
        pair = next(steps(), ended)
        if pair is ended:
            return np.zeros(size)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(
                f"steps yielded a {type(pair).__name__}: yield a matrix and its multiplier"
            )
        matrix = _read(pair[0], "the matrix that steps yielded", axis)
        multiplier = _read(pair[1], "the multiplier that steps yielded", axis)
        return np.concatenate([matrix.ravel(), multiplier.ravel(), [1]])

    request.settings["method"] = {"name": "Custom", "function": request.function(step, size)}
