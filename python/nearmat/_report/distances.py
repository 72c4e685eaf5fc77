"""The result of a completion of distances."""

import functools
from typing import Any

import numpy as np

from .._input.arguments import count
from .._types import Array
from .matrix import M, MatrixResult


class DistanceResult(MatrixResult[M], kind="distances"):
    """The result of `complete_distances`. `coordinates` gives its points.

    Attributes
    ----------
    matrix : array or table
        A Euclidean distance matrix, condensed if the input was.

    Examples
    --------
    >>> nm.complete_distances([[0, 2], [2, 0]]).distance
    0.0
    """

    _is_of_risk = False

    def coordinates(self, dim: int = 2) -> Any:
        """Place the points in `dim` dimensions, by classical scaling.

        Parameters
        ----------
        dim : int

        Returns
        -------
        array or DataFrame
            A row for each point, centred, with the widest direction first. The distances
            are exact if `dim` is as many as the points need.

        Examples
        --------
        >>> nm.complete_distances([[0, 2], [2, 0]]).coordinates(1).round(6)
        array([[ 1.],
               [-1.]])
        """
        return self._by_variable(self._points(count(dim, "dim")))

    @functools.cached_property
    def matrix(self) -> M:
        matrix: M = self._values() if self._facts.get("condensed") else self._wrap(self._array)
        return matrix

    def _units(self) -> Array:
        return np.full(self._array.shape, self._array.max() or 1)

    def _values(self) -> Any:
        condensed = self._facts.get("condensed")
        return self._array[np.triu_indices(len(self._array), 1)] if condensed else self._array

    @property
    def condition(self) -> float:
        """The largest singular value over the least."""
        return float(np.linalg.cond(self._array))

    def _points(self, dim: int) -> Array:
        squared = self._array if self._facts["squared"] else self._array**2
        centred = squared - squared.mean(axis=0)
        values, vectors = np.linalg.eigh((centred.mean(axis=1)[:, None] - centred) / 2)
        points = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :dim]
        signs = np.where(points[0] < 0, -1, 1)  # the same on every machine
        return np.pad(points * signs, ((0, 0), (0, dim - points.shape[1])))

    def _panels(self) -> list[tuple[Any, ...]]:
        return [self._change_panel(), ("points", self._points(2), self._names())]
