"""Estimates that are fit to invert, and the scikit-learn estimator."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.covariance import EmpiricalCovariance, ledoit_wolf
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

import nearmat as nm
from nearmat.sklearn import NearestCovariance
from yardstick import returns


def auto(data, **options):
    return nm.estimate_covariance(data, shrinkage="auto", **options)


def risk(estimate, truth):
    w = np.linalg.solve(estimate, np.ones(len(truth)))
    return np.sqrt(w @ truth @ w) / w.sum()


@pytest.mark.parametrize(("n", "rows"), [(60, 250), (80, 60), (60, 60)])
def test_a_portfolio_is_safer_than_by_filling_with_the_mean(n, rows):
    ratios = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        loadings = rng.normal(size=(n, 3)) * 0.4 + [0.8, 0, 0]
        truth = loadings @ loadings.T + np.diag(rng.uniform(0.3, 2, n))
        data = rng.multivariate_normal(np.zeros(n), truth, rows)
        data[np.isnan(returns(n, seed, rows))] = np.nan
        ours, filled = auto(data).matrix, np.nan_to_num(data - np.nanmean(data, axis=0))
        ratios.append(
            (risk(ours, truth) / risk(ledoit_wolf(filled)[0], truth), ours.sum() / truth.sum())
        )
    safer, equal_weights = np.mean(ratios, axis=0)
    assert safer < 0.97 and 0.8 < equal_weights < 1.2


def test_many_rows_give_the_truth():
    truth = np.array([[4, 1.2, -1], [1.2, 1, 0], [-1, 0, 9]])
    data = np.random.default_rng(0).multivariate_normal([5, 0, -5], truth, 40_000)
    data[np.random.default_rng(1).random(data.shape) < 0.1] = np.nan
    units = np.sqrt(np.outer(truth.diagonal(), truth.diagonal()))
    assert np.abs((auto(data).matrix - truth) / units).max() < 0.03


def awkward():
    data = returns(30, days=120)
    data[:60, 0], data[60:, 1], data[:, 2], data[:110, 4] = np.nan, np.nan, data[:, 3], np.nan
    return np.vstack([data, np.full((2, 30), np.nan)])


@pytest.mark.filterwarnings("ignore:.* observations or fewer")
@pytest.mark.parametrize(
    "data",
    [awkward(), np.nan_to_num(awkward()), returns(90, days=30), [[1, 2], [2, 5]], [[1], [2]]],
)
def test_awkward_data_in_any_units(data):
    fit, units = auto(data), np.geomspace(1e-6, 1e6, np.shape(data)[1])
    c = nm.estimate_correlation(data, shrinkage="auto")
    assert (
        fit.distance == c.distance == 0 and (fit.matrix == fit.shrunk).all() and c.condition < 1e4
    )
    assert (auto(data).matrix == fit.matrix).all()
    root = np.sqrt(fit.matrix.diagonal())
    assert np.allclose(
        auto(data * units).matrix / np.outer(units * root, units * root), c.matrix, atol=1e-9
    )


def test_constraints_apply_to_the_shrunk_matrix():
    data = pd.DataFrame(returns(8, days=60), columns=[*"abcdefgh"])
    for shrinkage in ("auto", 0.25):
        fit = nm.estimate_correlation(data, shrinkage=shrinkage, upper=0.2)
        assert fit.matrix.equals(nm.nearest_correlation(fit.shrunk, upper=0.2).matrix)
        assert fit.distance == pytest.approx(np.linalg.norm(fit.matrix - fit.shrunk))
        assert np.allclose(fit.raw, data.corr()) and "shrunk" in repr(fit)
    plain = nm.estimate_correlation(data)
    assert np.allclose(fit.shrunk, 0.75 * plain.matrix + 0.25 * np.eye(8)) and plain.shrunk is None


def test_a_nearly_singular_estimate_names_the_remedy():
    assert 'shrinkage="auto"' in repr(nm.estimate_covariance(returns(40, days=40)))


@pytest.mark.parametrize("shrinkage", ["ledoit", 1.5, -0.1, np.nan, True])
def test_a_bad_shrinkage_is_named(shrinkage):
    with pytest.raises((ValueError, TypeError), match="shrinkage"):
        nm.estimate_covariance(returns(4), shrinkage=shrinkage)


@parametrize_with_checks([NearestCovariance()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_scores_are_likelihoods_of_the_values_that_are_there():
    data = returns(5, days=80)
    data = data[np.isfinite(data).any(axis=1)]
    fitted = NearestCovariance().fit(data)
    mean, s = fitted.location_, fitted.covariance_
    seen = [(row, np.isfinite(row)) for row in data]
    densities = [multivariate_normal(mean[k], s[np.ix_(k, k)]).logpdf(row[k]) for row, k in seen]
    assert fitted.score(data) == pytest.approx(np.mean(densities))
    whole = data[np.isfinite(data).all(axis=1)]
    assert np.allclose(fitted.mahalanobis(whole), EmpiricalCovariance.mahalanobis(fitted, whole))
    assert np.allclose(fitted.precision_ @ s, np.eye(5))


def test_a_grid_search_prefers_shrinkage():
    data = np.random.default_rng(0).permutation(returns(30, days=90))
    search = GridSearchCV(NearestCovariance(), {"shrinkage": [None, "auto", 1.0]}, cv=3).fit(data)
    assert search.best_params_ == {"shrinkage": "auto"}
