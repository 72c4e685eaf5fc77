"""A covariance estimator for skfolio that takes NaN."""

from typing import Any

import numpy as np

from ._problems.estimate import estimate_covariance

try:
    from skfolio.moments import BaseCovariance
    from sklearn.utils.validation import validate_data
except ImportError as error:
    raise ImportError("nearmat.skfolio needs skfolio: pip install skfolio") from error

__all__ = ["NearestCovariance"]


class NearestCovariance(BaseCovariance):  # type: ignore[misc]
    """`nearmat.estimate_covariance` as a skfolio estimator.

    Returns may have NaN, as before a listing. An asset that has too few rows gets NaN, which
    skfolio's optimisers take to mean that it cannot be held.

    Parameters
    ----------
    shrinkage : "auto", float or None
    halflife, min_periods, max_condition, min_eigenvalue : optional
        As in `nearmat.estimate_covariance`.

    Attributes
    ----------
    covariance_ : array
    location_ : array
        The mean of each asset's returns.

    Examples
    --------
    >>> from nearmat.skfolio import NearestCovariance
    >>> returns = [[1, np.nan], [2, np.nan], [3, 5]]
    >>> NearestCovariance(shrinkage=None).fit(returns).covariance_
    array([[ 1., nan],
           [nan, nan]])
    """

    def __init__(
        self,
        shrinkage: float | str | None = "auto",
        *,
        halflife: float | None = None,
        min_periods: int | None = None,
        max_condition: float | None = None,
        min_eigenvalue: float | None = None,
    ) -> None:
        super().__init__(nearest=False)  # the estimate is valid already
        self.shrinkage = shrinkage
        self.halflife = halflife
        self.min_periods = min_periods
        self.max_condition = max_condition
        self.min_eigenvalue = min_eigenvalue

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None, **fit_params: Any) -> "NearestCovariance":
        """Estimate the covariance, and return this estimator.

        Parameters
        ----------
        X : array_like or DataFrame
            A row for each date, with NaN for a gap.
        y, fit_params
            Not used.
        """
        rows = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        labelled = X if hasattr(self, "feature_names_in_") else rows  # so that warnings name them
        estimate = estimate_covariance(labelled, absent="skip", **self.get_params())
        counts = np.count_nonzero(~np.isnan(rows), axis=0)
        self.location_ = np.nansum(rows, axis=0) / np.where(counts > 0, counts, np.nan)
        self._set_covariance(np.array(estimate))
        return self
