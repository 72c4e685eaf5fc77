"""The result of `variance_range`."""

import math
from typing import Any, Generic

import numpy as np

from .._input.labels import Axis
from .._input.layout import Layout
from .._types import Array
from . import display
from .matrix import M
from .result import Result
from .units import deviations, products


class VarianceRangeResult(Result, Generic[M], kind="variances"):
    """The result of `variance_range`. As an array it is `lower` and `upper`.

    Attributes
    ----------
    lower, upper : float
        The least and the greatest variance of the book.
    matrices : pair of arrays or tables
        Valid matrices that fit what is known, and give those two variances.
    proved : pair of floats
        No such matrix gives a variance outside these. The status is "optimal" if each is within
        `tol` of its end.

    Examples
    --------
    >>> np.round(nm.variance_range([[1, np.nan], [np.nan, 1]], [1, 2]), 3)
    array([1., 9.])
    """

    lower: float
    upper: float
    proved: tuple[float, float]
    _matrices: Array
    _layout: Layout
    _labels: Any

    @property
    def matrices(self) -> tuple[M, M]:
        least, greatest = map(self._layout.wrap, self._matrices)
        return least, greatest

    def _values(self) -> Array:
        return np.array([self.lower, self.upper])

    def _summary(self) -> display.Summary:
        summary = display.Summary("Range of a book's variance", self, self._matrices.shape[1:])
        summary.add("variance", f"{self.lower:.6g} to {self.upper:.6g}")
        least, greatest = (math.sqrt(max(end, 0)) for end in (self.lower, self.upper))
        summary.add("deviation", f"{least:.6g} to {greatest:.6g}")
        summary.add("proved", f"within {self.proved[0]:.6g} and {self.proved[1]:.6g}")
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        names = Axis(self._matrices.shape[-1], self._labels).names
        titles = "Correlations of least variance", "Correlations of greatest variance"
        return [
            ("heatmap", title, matrix / products(deviations(matrix, matrix)), names, names, 1.0)
            for title, matrix in zip(titles, self._matrices, strict=True)
        ]
