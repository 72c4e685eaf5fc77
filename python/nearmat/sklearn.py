"""A covariance estimator for scikit-learn that takes NaN."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from ._problems.estimate import estimate_covariance
from ._types import Array

try:
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        'nearmat.sklearn needs scikit-learn 1.6 or later: pip install "scikit-learn>=1.6"'
    ) from error

__all__ = ["NearestCovariance"]


class NearestCovariance(EmpiricalCovariance):  # type: ignore[misc]
    """`nearmat.estimate_covariance` as a scikit-learn estimator.

    Rows may have NaN, in `score` and `mahalanobis` too, which judge each row on the values
    that it has.

    Parameters
    ----------
    shrinkage : "auto", float or None
    min_periods, max_condition, min_eigenvalue : optional
        As in `nearmat.estimate_covariance`.
    store_precision : bool
        Whether `precision_` is computed.

    Attributes
    ----------
    covariance_, precision_ : array
    location_ : array
        The mean of each column's values.

    Examples
    --------
    >>> from nearmat.sklearn import NearestCovariance
    >>> NearestCovariance().fit([[1, 2], [2, np.nan], [3, 5], [6, 8]]).location_
    array([3., 5.])
    """

    def __init__(
        self,
        shrinkage: float | str | None = "auto",
        *,
        min_periods: int | None = None,
        max_condition: float | None = None,
        min_eigenvalue: float | None = None,
        store_precision: bool = True,
    ) -> None:
        self.shrinkage = shrinkage
        self.min_periods = min_periods
        self.max_condition = max_condition
        self.min_eigenvalue = min_eigenvalue
        self.store_precision = store_precision

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _read(self, X: Any, **checks: Any) -> Array:
        rows: Array = validate_data(
            self, X, dtype=np.float64, ensure_all_finite="allow-nan", **checks
        )
        return rows

    def fit(self, X: Any, y: Any = None) -> "NearestCovariance":
        """Estimate the covariance, and return this estimator.

        Parameters
        ----------
        X : array_like or DataFrame
            A row for each observation, with NaN for a gap.
        y : None
            Not used.
        """
        rows, options = self._read(X, ensure_min_samples=2), self.get_params()
        del options["store_precision"]
        labelled = X if hasattr(self, "feature_names_in_") else rows  # so that errors name them
        self.covariance_ = np.asarray(estimate_covariance(labelled, **options))
        self.location_ = np.nanmean(rows, axis=0)
        self.precision_ = self._inverse() if self.store_precision else None
        return self

    def get_precision(self) -> Array:
        """Return the inverse of `covariance_`."""
        return self._inverse() if self.precision_ is None else self.precision_

    def _inverse(self) -> Array:
        root = np.sqrt(self.covariance_.diagonal())
        units = np.outer(*[np.where(root > 0, root, 1)] * 2)  # so that they cost no digits
        inverse: Array = linalg.pinvh(self.covariance_ / units) / units
        return inverse

    def _whitened(self, X: Any) -> Iterator[tuple[Any, Array, float]]:
        """Yield, for each pattern of gaps, its rows, their distances, and the normalising term."""
        check_is_fitted(self)
        centred = self._read(X, reset=False) - self.location_
        known = ~np.isnan(centred) & (self.covariance_.diagonal() > 0)
        patterns, which = np.unique(known, axis=0, return_inverse=True)
        for k, seen in enumerate(patterns):
            rows = np.flatnonzero(which.ravel() == k)
            root = np.linalg.cholesky(self.covariance_[np.ix_(seen, seen)])
            white = np.linalg.solve(root, centred[np.ix_(rows, seen)].T)
            yield rows, (white**2).sum(axis=0), np.log(2 * np.pi * root.diagonal() ** 2).sum()

    def mahalanobis(self, X: Any) -> Array:
        """Return the squared Mahalanobis distance of each row.

        Parameters
        ----------
        X : array_like or DataFrame
            A row for each observation, with NaN for a gap.
        """
        rows, distances, _ = zip(*self._whitened(X), strict=True)
        return np.concatenate(distances)[np.argsort(np.concatenate(rows))]

    def score(self, X_test: Any, y: Any = None) -> float:
        """Return the mean Gaussian log-likelihood of the rows.

        Parameters
        ----------
        X_test : array_like or DataFrame
            A row for each observation, with NaN for a gap.
        y : None
            Not used.
        """
        terms = [distances + constant for _, distances, constant in self._whitened(X_test)]
        return float(-np.concatenate(terms).mean() / 2)
