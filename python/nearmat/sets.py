"""The sets of a block in `nearmat.minimize`.

`nearmat.Linear` (a half-space or a hyperplane), `nearmat.Variance`, `nearmat.Equal` and
`nearmat.Ball` are sets too.

Examples
--------
>>> target = nm.objectives.LeastSquares([[1, 2], [2, 1]])
>>> nm.minimize(nm.Block((2, 2), target, [nm.sets.Spectral(0), nm.sets.Box(upper=1)])).x.round(4)
array([[1., 1.],
       [1., 1.]])
"""

import dataclasses as _dataclasses
import math as _math
from collections import abc as _abc
from typing import Any as _Any

from . import _types
from ._bridge import request as _request
from ._input import arguments as _arguments
from ._problems import operators as _operators
from ._problems import pieces as _pieces

__all__ = ["AtMost", "Box", "Projection", "Spectral"]


@_dataclasses.dataclass(frozen=True)
class Spectral(_pieces.Piece):
    """The symmetric matrices with their eigenvalues between two limits.

    Parameters
    ----------
    lower, upper : float or None
        By default, the positive semidefinite matrices.

    Examples
    --------
    >>> target = nm.objectives.LeastSquares(np.diag([-1, 5]))
    >>> nm.minimize(nm.Block((2, 2), target, [nm.sets.Spectral(0, 2)])).x.diagonal().round(6)
    array([0., 2.])
    """

    lower: float | None = 0.0
    upper: float | None = None

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        return {"kind": "spectral", **_arguments.interval(self.lower, self.upper, "Spectral")}


@_dataclasses.dataclass(frozen=True, eq=False)
class Box(_pieces.Piece):
    """Bounds on every entry, the diagonal included.

    Parameters
    ----------
    lower, upper : float or array_like, optional
        NaN means no bound, and equal bounds fix an entry.

    Examples
    --------
    >>> block = nm.Block(2, nm.objectives.LeastSquares(9), [nm.sets.Box(upper=[1, np.nan])])
    >>> nm.minimize(block).x.round(6)
    array([1., 9.])
    """

    lower: _Any = None
    upper: _Any = None

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        lower = self._lend(request, "lower", shape, -_math.inf)
        upper = self._lend(request, "upper", shape, _math.inf)
        return {"kind": "box", "first": lower, "second": upper}


@_dataclasses.dataclass(frozen=True, eq=False)
class AtMost(_pieces.Piece):
    """A convex quadratic or smooth constraint: a sum of terms is at most `upper`.

    Parameters
    ----------
    terms : term or list of terms
        Differentiable ones from `nearmat.objectives`.
    upper : float

    Examples
    --------
    >>> from nearmat.objectives import Hadamard, Linear
    >>> nm.minimize(nm.Block(2, Linear([-3, -4]), [nm.sets.AtMost(Hadamard(2), 1)])).x.round(5)
    array([0.6, 0.8])
    """

    terms: _Any
    upper: float

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        terms = [term._encode(request, shape) for term in _pieces.as_terms(self.terms)]
        upper = _arguments.finite(self.upper, "upper of AtMost")
        return {"kind": "at_most", "terms": terms, "upper": upper}


@_dataclasses.dataclass(frozen=True)
class Projection(_pieces.Piece):
    """Your own closed convex set.

    Parameters
    ----------
    project : callable
        Returns the point of the set that is nearest to its argument.

    Examples
    --------
    >>> constant = nm.sets.Projection(lambda v: np.full_like(v, v.mean()))
    >>> nm.minimize(nm.Block(2, nm.objectives.LeastSquares([1, 3]), [constant])).x.round(6)
    array([2., 2.])
    """

    project: _abc.Callable[..., _Any]

    def _encode(self, request: _request.Request, shape: _pieces.Shape) -> _types.Json:
        project = _operators.expose(request, self.project, "project", shape, shape)
        return {"kind": "projection", "function": project}
