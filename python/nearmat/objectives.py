"""The terms of a block's objective in `nearmat.minimize`. They add up with ``+``.

A positive number times a term, or times a sum, scales it.

All but `Smooth` and `Proximal` are evaluated in Go. Where an array has the block's shape, a
scalar will do.

Examples
--------
>>> from nearmat.objectives import L1, LeastSquares
>>> nm.minimize(nm.Block(2, LeastSquares([3, 0.5]) + L1(1))).x.round(6)
array([2., 0.])
"""

import dataclasses as _dataclasses
from collections import abc as _abc
from typing import Any as _Any

from . import _types
from ._bridge import request as _request
from ._input import arguments as _arguments
from ._problems import operators as _operators
from ._problems import pieces as _pieces

__all__ = [
    "L1",
    "Hadamard",
    "Kronecker",
    "LeastSquares",
    "Linear",
    "LogDet",
    "Nuclear",
    "Proximal",
    "Smooth",
]

_Function = _abc.Callable[..., _Any]


@_dataclasses.dataclass(frozen=True, eq=False)
class Linear(_pieces.Term):
    """The sum of ``B * X``.

    Parameters
    ----------
    B : array_like

    Examples
    --------
    >>> nm.minimize(nm.Block(2, nm.objectives.Linear([1, -1]), [nm.sets.Box(0, 5)])).x
    array([0., 5.])
    """

    B: _Any

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        return {"kind": "linear", "first": self._lend(request, "B", shape)}


@_dataclasses.dataclass(frozen=True, eq=False)
class LeastSquares(_pieces.Term):
    """Half the sum of squares of ``weights * (X - target)``.

    Parameters
    ----------
    target : array_like
    weights : array_like, optional
    A : matrix, sparse matrix or LinearOperator, optional
        If given, ``A @ X.ravel()`` takes the place of X.

    Examples
    --------
    >>> fit = nm.objectives.LeastSquares([1, 3], A=[[1], [1]])
    >>> nm.minimize(nm.Block(1, fit)).x.round(6)
    array([2.])
    """

    target: _Any
    weights: _Any = None
    A: _Any = None

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        spec: _types.Json = {"kind": "least_squares"}
        if self.A is not None:
            spec["a"] = _operators.encode_map(request, self.A, "A of LeastSquares")
            shape = (spec["a"]["rows"],)
        if self.weights is not None:
            spec["second"] = self._lend(request, "weights", shape)
        return spec | {"first": self._lend(request, "target", shape)}


@_dataclasses.dataclass(frozen=True, eq=False)
class Hadamard(_pieces.Term):
    """Half the sum of ``H * X * X``.

    Parameters
    ----------
    H : array_like
        Not negative.

    Examples
    --------
    >>> from nearmat.objectives import Hadamard, Linear
    >>> nm.minimize(nm.Block(2, Hadamard([1, 4]) + Linear(-4))).x.round(6)
    array([4., 1.])
    """

    H: _Any

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        return {"kind": "hadamard", "first": self._lend(request, "H", shape)}


@_dataclasses.dataclass(frozen=True, eq=False)
class Kronecker(_pieces.Term):
    """Half the sum of ``X * (U @ X @ V)``, or ``x @ U @ x / 2`` for a vector.

    Parameters
    ----------
    U, V : array_like
        Symmetric and positive semidefinite. V is U by default, and 1 for a vector.

    Examples
    --------
    >>> from nearmat.objectives import Kronecker, Linear
    >>> nm.minimize(nm.Block(2, Kronecker([[2, 1], [1, 2]]) + Linear(-3))).x.round(6)
    array([1., 1.])
    """

    U: _Any
    V: _Any = None

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        rows, cols = (*shape, 1)[:2]
        if len(shape) == 1 and self.V is None:
            right = request.lend([1.0])
        else:
            right = self._lend(request, "U" if self.V is None else "V", (cols, cols))
        return {
            "kind": "kronecker",
            "first": self._lend(request, "U", (rows, rows)),
            "second": right,
        }


@_dataclasses.dataclass(frozen=True)
class L1(_pieces.Term):
    """The sum of the magnitudes of the entries, times `weight`.

    Parameters
    ----------
    weight : float or array_like
        An array has a weight for each entry.

    Examples
    --------
    >>> block = nm.Block(2, nm.objectives.L1(), [nm.Linear([1, 2], lower=4)])
    >>> nm.minimize(block).x.round(6)
    array([0., 2.])
    """

    weight: _Any = 1.0

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        if not _arguments.is_scalar(self.weight):
            return {"kind": "l1", "first": self._lend(request, "weight", shape)}
        return {"kind": "l1", "weight": _arguments.finite(self.weight, "weight of L1")}


@_dataclasses.dataclass(frozen=True)
class LogDet(_pieces.Term):
    """Minus the logarithm of the determinant, times `weight`. It makes the block symmetric.

    Parameters
    ----------
    weight : float

    Examples
    --------
    >>> from nearmat.objectives import Linear, LogDet
    >>> nm.minimize(nm.Block((2, 2), LogDet() + Linear([[2, 1], [1, 1]]))).x.round(6)
    array([[ 1., -1.],
           [-1.,  2.]])
    """

    weight: float = 1.0

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        return {"kind": "log_det", "weight": _arguments.positive(self.weight, "weight of LogDet")}


@_dataclasses.dataclass(frozen=True)
class Nuclear(_pieces.Term):
    """The sum of the singular values, times `weight`.

    Parameters
    ----------
    weight : float

    Examples
    --------
    >>> from nearmat.objectives import LeastSquares, Nuclear
    >>> fit = nm.minimize(nm.Block((2, 2), LeastSquares(np.diag([3, 0.5])) + Nuclear(1)))
    >>> fit.x.diagonal().round(6)
    array([2., 0.])
    """

    weight: float = 1.0

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        return {"kind": "nuclear", "weight": _arguments.finite(self.weight, "weight of Nuclear")}


def _value(request: _request.Request, value: _Function | None, shape: _pieces.Shape) -> _Any:
    return None if value is None else _operators.expose(request, value, "value", shape, ())


@_dataclasses.dataclass(frozen=True)
class Smooth(_pieces.Term):
    """Your own differentiable convex function.

    Parameters
    ----------
    gradient : callable
        Of X. Outside the function's domain it should return NaN, and the block then needs
        a `start` inside.
    value : callable, optional
        Of X. Without it the result's `objective` is NaN. `sets.AtMost` needs it.

    Examples
    --------
    >>> term = nm.objectives.Smooth(lambda x: np.exp(x) - 2)
    >>> nm.minimize(nm.Block(1, term)).x.round(4)
    array([0.6931])
    """

    gradient: _Function
    value: _Function | None = None

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        gradient = _operators.expose(request, self.gradient, "gradient", shape, shape)
        return {"kind": "smooth", "function": gradient, "value": _value(request, self.value, shape)}


@_dataclasses.dataclass(frozen=True)
class Proximal(_pieces.Term):
    """Your own convex function f, given by its proximal map.

    Parameters
    ----------
    prox : callable
        ``prox(V, step)`` returns the X that minimises ``step * f(X)`` plus half the sum of
        squares of ``X - V``.
    value : callable, optional
        Of X. Without it the result's `objective` is NaN.

    Examples
    --------
    >>> from nearmat.objectives import LeastSquares, Proximal
    >>> ridge = Proximal(lambda v, step: v / (1 + step))
    >>> nm.minimize(nm.Block(1, LeastSquares(4) + ridge)).x.round(6)
    array([2.])
    """

    prox: _Function
    value: _Function | None = None

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        prox = _operators.expose(request, self.prox, "prox", shape, shape, stepped=True)
        return {"kind": "proximal", "function": prox, "value": _value(request, self.value, shape)}
