"""Row weights, half-lives, windows by time, and the likelihood with gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import nearmat as nm


def returns(rows=300, n=5, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, n))) * 10.0 ** np.arange(n)
    frame = pd.DataFrame(values, pd.bdate_range("2020", periods=rows), [*"abcdefgh"][:n])
    return frame.mask(rng.random(frame.shape) < gaps)


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("halflife", [5, 60.5])
def test_a_halflife_is_that_of_pandas(halflife, gaps):
    data = returns(gaps=gaps)
    recent, last = data.ewm(halflife=halflife), data.index[-1]
    for estimate, theirs in (
        (nm.estimate_covariance, recent.cov()),
        (nm.estimate_correlation, recent.corr()),
    ):
        np.testing.assert_allclose(estimate(data, halflife=halflife).raw, theirs.loc[last], 1e-9)


def test_row_weights_are_those_of_numpy_and_align_by_label():
    data = returns()
    weights = pd.Series(np.random.default_rng(1).random(300), data.index)
    fit = nm.estimate_covariance(data, row_weights=1e-20 * weights[::-1])
    np.testing.assert_allclose(fit.raw, np.cov(data.T, aweights=weights), 1e-10)
    np.testing.assert_allclose(fit.overlap, weights.sum() ** 2 / (weights**2).sum())


@pytest.mark.parametrize("bad", [-1, np.inf, np.nan, 0])
def test_weights_that_cannot_be_are_an_error(bad):
    with pytest.raises(ValueError, match="row_weights"):
        nm.estimate_covariance(returns(), row_weights=np.r_[bad, np.full(299, bad != 0)])


@pytest.mark.filterwarnings("ignore")
def test_windows_by_time_are_those_of_rolling():
    data = returns(90, 3)
    fits, theirs = nm.estimate_covariance(data, window="30D"), data.rolling("30D").cov()
    for day in data.index[[10, 40, 89]]:
        np.testing.assert_allclose(fits[day].raw, theirs.loc[day], 1e-9)


def test_the_likelihood_is_greatest():
    data = returns(120, 2).to_numpy(copy=True) / [1, 10]
    data[data[:, 0] < 0, 1] = np.nan
    both = np.isfinite(data[:, 1])

    def covariance(p):
        root = np.array([[p[2], 0], [p[3], p[4]]])
        return root @ root.T

    def loss(p):
        s = covariance(p)
        alone = multivariate_normal.logpdf(data[~both, 0], p[0], s[0, 0]).sum()
        return -alone - multivariate_normal.logpdf(data[both], p[:2], s).sum()

    best = covariance(minimize(loss, [0, 0, 1, 0, 1], tol=1e-9).x)
    np.testing.assert_allclose(nm.estimate_covariance(data, gaps="likelihood").raw, best, 1e-3)


def test_too_few_rows_for_the_likelihood_get_a_warning():
    with pytest.warns(UserWarning, match="rows"):
        nm.estimate_correlation(returns(14, 8, 0.2), gaps="likelihood")


def test_a_halflife_follows_a_storm():
    calm = returns(500, gaps=0.05)
    stormy = calm * np.where(np.arange(500) < 440, 1, 3)[:, None]
    before, after = (
        np.diag(nm.estimate_covariance(rows, shrinkage="auto", halflife=10).matrix)
        for rows in (calm, stormy)
    )
    assert (after / before > 7).all()
