"""The result of a factor model."""

from typing import Any

from .._input.layout import Layout
from .._types import Array
from .matrix import M, MatrixResult


class FactorResult(MatrixResult[M], kind="factor"):
    """The result of `nearest_factor_covariance`.

    Attributes
    ----------
    factor_covariance : array or DataFrame
    specific_variance : array or Series

    Examples
    --------
    >>> nm.nearest_factor_covariance(np.eye(2), [[1], [1]], [[0]], [1, 1]).specific_variance
    array([1., 1.])
    """

    _factor: Array
    _factor_layout: tuple[Any, ...]
    _specific: Array

    @property
    def factor_covariance(self) -> Any:
        return Layout(*self._factor_layout).wrap(self._factor)

    @property
    def specific_variance(self) -> Any:
        return self._layout.wrap_vector(self._specific, self._labels)
