"""rank and factors, against published figures, a plain L-BFGS, and bounds checked in NumPy."""

import pickle

import numpy as np
import pandas as pd
import pytest

import nearmat as nm
from yardstick import of_factors, of_rank, pairwise, uniform

pytestmark = pytest.mark.filterwarnings("ignore:.*Heywood")


@pytest.mark.parametrize(
    ("rank", "distance"),
    [
        (2, 156.392381),
        (5, 78.828747),
        (10, 38.682576),
        (20, 15.70687),
        (50, 4.139174),
        (125, 1.047921),
    ],
)
def test_the_table_of_gao_and_sun(rank, distance):
    c = 0.5 + 0.5 * np.exp(-0.05 * abs(np.subtract.outer(range(500), range(500))))
    fit = nm.nearest_correlation(c, rank=rank)
    assert fit.distance == pytest.approx(distance, rel=1e-5)
    assert fit.status == "optimal" or rank == 2
    y = fit.dual["diagonal"] * fit.distance
    top = np.linalg.eigvalsh(c + np.diag(y))[-rank:]
    assert np.sqrt((c**2).sum() - (top**2).sum() + 2 * y.sum()) == pytest.approx(fit.lower_bound)


@pytest.mark.parametrize("c", [pairwise(100), uniform(30), uniform(8)])
@pytest.mark.parametrize(("name", "peer"), [("rank", of_rank), ("factors", of_factors)])
def test_no_farther_than_plain_lbfgs(c, name, peer):
    fit = nm.nearest_correlation(c, **{name: 4})
    assert fit.converged
    assert fit.lower_bound <= fit.distance <= np.linalg.norm(peer(c, 4) - c) * (1 + 1e-4)
    assert np.array_equal(fit.matrix, nm.nearest_correlation(c, **{name: 4}).matrix)


@pytest.mark.parametrize("seed", range(120))
def test_with_every_argument_that_they_take(seed):
    rng = np.random.default_rng(seed)
    n, name = int(rng.integers(3, 14)), ("rank", "factors")[seed % 2]
    k, covariance = int(rng.integers(2, n + 1)), seed % 3 == 0
    units = 10 ** (rng.uniform(-0.5, 0.5, n) + rng.integers(-4, 4)) if covariance else np.ones(n)
    truth = rng.normal(size=(n, k))
    truth *= (units / np.linalg.norm(truth, axis=1))[:, None]
    truth = truth @ truth.T

    def mask(share):
        upper = np.triu(rng.random((n, n)) < share * rng.integers(2), 1)
        return upper | upper.T

    fixed, bounded, noise = (
        mask(0.1),
        mask(0.3),
        np.outer(units, units) * (uniform(n, seed) - np.eye(n)),
    )
    c = np.where(mask(0.2) & ~fixed, np.nan, truth + 0.4 * noise * ~fixed)
    h = [np.ones((n, n)), np.outer(w := rng.uniform(0.5, 2, n), w), 1.5 + uniform(n, seed + 1)]
    options = {"weights": [None, w**2, h[2]][which := rng.integers(3)], "fixed": fixed}
    options["upper"] = upper = np.where(bounded, truth + 0.05 * np.outer(units, units), np.nan)
    if covariance:
        options["keep_variances"] = bool(rng.integers(2))
    call = nm.nearest_covariance if covariance else nm.nearest_correlation
    fit, convex = call(c, **options, **{name: k}), call(c, **options)
    x, slack = fit.matrix, 1e-5 * units.max() ** 2
    rest = (x - fit.loadings @ fit.loadings.T) / units.max() ** 2
    assert fit.converged and (x[fixed] == c[fixed]).all() and not (x > upper).any()
    assert abs(rest - np.diag(rest.diagonal().clip(0) * (name == "factors"))).max() < 1e-8
    assert fit.distance == pytest.approx(np.sqrt(np.nansum((h[which] * (x - c)) ** 2)))
    assert fit.distance >= convex.lower_bound - slack
    assert fit.lower_bound <= np.sqrt(np.nansum((h[which] * (truth - c)) ** 2)) + slack
    assert k < n or name == "factors" or abs(fit.distance - convex.distance) < 3 * slack


def test_loadings_are_labelled_ordered_and_stored():
    names = [*"abcdefgh"]
    fit = nm.nearest_correlation(pd.DataFrame(uniform(8), names, names), rank=3)
    loadings = pickle.loads(pickle.dumps(fit)).loadings
    assert list(loadings.index) == names and (loadings.sum() >= 0).all()
    assert (loadings**2).sum().is_monotonic_decreasing
    assert "explaining" in repr(fit) and "Loadings" in [a.get_title() for a in fit.plot().axes]


def test_a_heywood_case_is_named():
    c = pd.DataFrame([[1, 0.9, 0.9], [0.9, 1, 0.5], [0.9, 0.5, 1]], [*"abc"], [*"abc"])
    with pytest.warns(UserWarning, match="'a' no variance"):
        assert "Heywood" in repr(nm.nearest_correlation(c, factors=1))


def test_a_rank_too_low_is_not_called_infeasible():
    with pytest.warns(nm.ConvergenceWarning, match="one may exist"):
        fit = nm.nearest_correlation(np.eye(3), rank=2, fixed=np.ones((3, 3), bool))
    assert not fit.converged and fit.violations["rank"] > 0.1
    with pytest.raises(nm.InfeasibleError):
        nm.nearest_correlation(np.eye(3), rank=2, upper=-0.6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rank": 0}, "at least 1"),
        ({"factors": 4}, "from 1 to 3"),
        ({"rank": 1, "factors": 1}, "choose one"),
        ({"rank": 2, "min_eigenvalue": 0.1}, "singular"),
        ({"rank": 2, "decimals": 2}, "rounding"),
        ({"rank": 2, "method": "ADMM"}, "auto"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        nm.nearest_correlation(np.eye(3), **options)


def test_tight_bounds_at_a_low_rank_are_met():
    fit = nm.nearest_correlation(pairwise(100), rank=10, lower=0.1, upper=0.7)
    assert fit.converged and abs(fit.matrix - fit.loadings @ fit.loadings.T).max() < 2e-9
