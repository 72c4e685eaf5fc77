"""The result of an estimate from observations."""

from typing import Any

import numpy as np

from .matrix import MatrixResult


class EstimateResult(MatrixResult, kind="estimate"):
    """The result of `estimate_correlation` or `estimate_covariance`.

    Attributes
    ----------
    raw : array or table
        The pairwise estimate.
    overlap : array or table
        The count of rows that each pair has in common.

    Examples
    --------
    >>> nm.estimate_covariance([[1, 2], [2, np.nan], [3, 4]]).raw
    array([[1., 2.],
           [2., 2.]])
    """

    _overlap: np.ndarray[Any, Any]

    @property
    def raw(self) -> Any:
        return self._layout.wrap(self._input.copy())

    @property
    def overlap(self) -> Any:
        return self._layout.wrap(self._overlap)
