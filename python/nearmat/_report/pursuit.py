"""The result of basis pursuit."""

from typing import Any

import numpy as np

from .._input.layout import Layout
from .._types import Array
from . import display
from .result import Result


class PursuitResult(Result, kind="pursuit"):
    """The result of `basis_pursuit`.

    Attributes
    ----------
    x : array or Series
    objective : float
        The sum of the magnitudes of `x`.
    residual : float
        The norm of ``A @ x - b``.

    Examples
    --------
    >>> round(nm.basis_pursuit([[1, 2]], [4]).objective, 6)
    2.0
    """

    objective: float
    residual: float
    _x: Array
    _layout: Layout

    @property
    def x(self) -> Any:
        return self._layout.wrap_vector(self._x, self._layout.columns)

    def _values(self) -> Array:
        return self._x

    def _summary(self) -> display.Summary:
        summary = display.Summary("Basis pursuit", self)
        summary.add("non-zeros", f"{np.count_nonzero(self._x)} of {len(self._x)}")
        summary.add_proof("objective", self.objective)
        summary.add("residual", f"{self.residual:.2g}")
        return summary

    def _panels(self) -> list[tuple[Any, ...]]:
        return [("series", "The solution", self._x, self._layout.columns)]
