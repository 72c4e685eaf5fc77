"""The result of a completion of distances."""

import functools
from typing import Any

import numpy as np

from .._errors import warn
from .._input.arguments import count
from .._types import Array
from . import binding
from .facts import Facts
from .matrix import M, MatrixResult

_NOTICED = 0.05  # the share by which `coordinates` may shorten the known distances without a word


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
            are exact if `dim` is as many as the points need. It warns if the known ones are
            over 5% shorter.

        Examples
        --------
        >>> nm.complete_distances([[0, 2], [2, 0]]).coordinates(1).round(6)
        array([[ 1.],
               [-1.]])
        """
        points = self._points(count(dim, "dim"))
        if (lost := self._shortening(points)) > _NOTICED:
            warn(
                f"in {dim} dimensions the known distances are {lost:.0%} shorter than in the "
                f"matrix, which needs more: pass dim={dim} to complete_distances for points that "
                "fit them"
            )
        return self._by_variable(points)

    def _shortening(self, points: Array) -> float:
        """Return the share of their length that the known distances lose among some points."""
        known = ~np.isnan(self._before()) & ~np.eye(len(points), dtype=bool)
        known = known if known.any() else ~known  # there are only bounds
        lengths = (points**2).sum(axis=1)
        kept = np.maximum(lengths[:, None] + lengths - 2 * points @ points.T, 0)[known]
        whole = (np.sqrt(abs(self._array)) if self._facts["squared"] else self._array)[known].sum()
        return float(1 - np.sqrt(kept).sum() / whole) if whole else 0.0

    def _binding(self) -> dict[str, Any]:
        """Return the bounds that bind. Their prices are for each unit of squared distance."""
        facts: Facts = {"arguments": {}, **self._facts}
        ones = np.eye(len(self._array))  # since the diagonal of distances gives no units
        noise = binding.noise_of(self.distance, "interior") / self._units().max() ** 2
        return binding.binding(self._array, ones, self.dual, facts, self._names(), noise)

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
