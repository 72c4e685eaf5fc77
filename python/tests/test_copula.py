"""Rank correlations as the targets of a Gaussian copula."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import nearmat as nm
from yardstick import uniform

TO_RANKS = {
    "spearman": lambda r: 6 / np.pi * np.arcsin(r / 2),
    "kendall": lambda r: 2 / np.pi * np.arcsin(np.clip(r, -1, 1)),
}
pytestmark = pytest.mark.parametrize("kind", TO_RANKS)


def test_a_large_sample_has_the_rank_correlations(kind):
    names = [*"abcde"]
    fit = nm.nearest_correlation(pd.DataFrame(uniform(5, 1), names, names), kind=kind)
    fit = pickle.loads(pickle.dumps(fit))
    draws = np.random.default_rng(0).normal(size=(100_000, 5)) @ np.linalg.cholesky(fit.copula).T
    assert (pd.DataFrame(draws, columns=names).corr(kind) - fit.matrix).abs().max().max() < 0.012
    assert fit.copula.index.tolist() == names and ".copula" in repr(fit)


@pytest.mark.parametrize("seed", range(4))
def test_a_search_over_all_copulas_comes_no_nearer(kind, seed):
    c = uniform(6, seed)
    fit = nm.nearest_correlation(c, kind=kind)

    def miss(flat):
        rows = flat.reshape(6, 6) / np.linalg.norm(flat.reshape(6, 6), axis=1, keepdims=True)
        return np.linalg.norm(np.triu(TO_RANKS[kind](rows @ rows.T) - c, 1)) * np.sqrt(2)

    best = optimize.minimize(miss, np.eye(6).ravel()).fun
    assert fit.distance == pytest.approx(np.linalg.norm(fit.matrix - c))
    assert fit.lower_bound <= best and fit.distance <= best + 1e-4
    assert fit.status == ("feasible" if fit.distance else "optimal")


@pytest.mark.parametrize("seed", range(6))
def test_what_is_known_holds_on_the_scale_of_the_input(kind, seed):
    c = uniform(8, seed)
    c[2, 5] = c[5, 2] = np.nan
    fit = nm.nearest_correlation(c, kind=kind, fixed=[(0, 1)], lower=-0.2, min_eigenvalue=0.05)
    assert fit.converged and fit.matrix[0, 1] == c[0, 1] and fit.matrix[2:].min() >= -0.2
    assert np.linalg.eigvalsh(fit.copula)[0] > 0.05 - 1e-12
    assert np.allclose(TO_RANKS[kind](fit.copula), fit.matrix, rtol=0, atol=1e-14)


def test_targets_that_have_a_copula_are_kept_and_stacks_agree(kind):
    mild, wild = np.eye(4) + 0.3 * (1 - np.eye(4)), uniform(4, 2)
    fits = nm.nearest_correlation([mild, wild], kind=kind)
    assert fits.status[0] == "optimal" and np.array_equal(fits.matrix[0], mild)
    assert np.allclose(fits.copula[1], nm.nearest_correlation(wild, kind=kind).copula, atol=1e-6)
    assert nm.nearest_correlation(mild).copula is None


def test_a_valid_matrix_may_have_no_copula(kind):
    c = np.eye(3) - 0.49 * (1 - np.eye(3))
    with pytest.raises(nm.InfeasibleError) as caught:
        nm.nearest_correlation(c, kind=kind, fixed=np.ones((3, 3), bool))
    assert len(caught.value.entries) == 3 and "= -0.49" in str(caught.value)
    assert caught.value.widening == pytest.approx(0.49 + TO_RANKS[kind](-0.5), abs=1e-4)
    with pytest.raises(ValueError, match="only Equal"):
        nm.nearest_correlation(c, kind=kind, constraints=[nm.Variance(np.ones(3), upper=2)])
