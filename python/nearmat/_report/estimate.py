"""The result of an estimate from observations."""

from typing import Any

import numpy as np

from .._types import Array
from . import display
from .matrix import MatrixResult


class EstimateResult(MatrixResult, kind="estimate"):
    """The result of `estimate_correlation` or `estimate_covariance`.

    Attributes
    ----------
    raw : array or table
        The pairwise estimate.
    overlap : array or table
        The count of rows that each pair has in common.
    shrunk : array, table or None
        The estimate under `shrinkage`, to which the constraints were applied.

    Examples
    --------
    >>> nm.estimate_covariance([[1, 2], [2, np.nan], [3, 4]]).raw
    array([[1., 2.],
           [2., 2.]])
    """

    _remedy = 'For that, pass shrinkage="auto"'
    _overlap: np.ndarray[Any, Any]
    _shrunk: Array | None = None

    @property
    def raw(self) -> Any:
        return self._layout.wrap(self._input.copy())

    @property
    def overlap(self) -> Any:
        return self._layout.wrap(self._overlap)

    @property
    def shrunk(self) -> Any:
        return None if self._shrunk is None else self._layout.wrap(self._shrunk.copy())

    def _before(self) -> Array:
        return super()._before() if self._shrunk is None else self._shrunk.copy()

    def _summary(self) -> display.Summary:
        summary = super()._summary()
        summary.add(
            "shrinkage", "distance and changes are from .shrunk" * (self._shrunk is not None)
        )
        return summary
